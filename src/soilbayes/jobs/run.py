"""What the steps of `auto` share: the data's name, fits that are kept, and the record of commands."""

import contextlib
import os
import re
import shlex
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from soilbayes.cautions import Caution
from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.inference.fitting import DRAWS, bound_to, fit
from soilbayes.lab.inspection import ParameterTable
from soilbayes.lab.new_campaign import write_campaign
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.sources import sources
from soilbayes.lab.tidy import write_tidy
from soilbayes.model.description import read_description
from soilbayes.outputs import Kind, check_output
from soilbayes.posterior.fit import Fit, load
from soilbayes.posterior.records import to_groups
from soilbayes.progress import log, working


@dataclass
class Run:
    """What every step needs, and what the steps have done. `data` and `options` are what a fit reads."""

    folder: Path
    seed: int
    force: bool
    data: list[str] = field(default_factory=list)
    options: ReadOptions = field(default_factory=ReadOptions)
    commands: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)

    def ran(self, *words: object, output: Path | None = None, flag: str = "-o") -> None:
        """Record a step as the command that does the same."""
        seed = ("--seed", self.seed) if self.seed and words[0] != "inspect" else ()
        line = ["soilbayes", *words, *((flag, output) if output else ()), *seed]
        self.commands.append(" ".join(quoted(str(word)) for word in line))
        self.files += [output] if output else []


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Each step has its own cautions, of which `auto` passes on those that bear on what it recommends."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SoilbayesWarning)
        yield


def quoted(word: str) -> str:
    if re.fullmatch(r"[\w./:=+-]+", word.replace(os.sep, "/")):
        return word
    return '"' + word.replace('"', '""') + '"' if os.name == "nt" else shlex.quote(word)


def name_data(run: Run, items: list[Any], options: ReadOptions, found: Any) -> None:
    """Give the later commands one short name for the data, and for how they are read."""
    if not all(isinstance(item, str) for item in items):
        if isinstance(found, ParameterTable):
            raise InputError("auto takes a table of parameters from a file. Save it as CSV, or use fit.")
        path = run.folder / "tests.csv"
        check_output(path, Kind.READINGS, [x.label for x in sources(items, options)], force=run.force)
        write_tidy(found, path, force=run.force)
        run.data, run.files = [str(path)], [path]
    elif isinstance(found, ParameterTable) or any(item.lower().endswith(".toml") for item in items):
        run.data, run.options = items, options
    else:
        path = run.folder / "campaign.toml"
        write_campaign(items, options, [one.name for one in found], path, force=run.force)
        if found:
            run.ran("inspect", *items, *options.flags(), output=path, flag="--campaign")
        run.data = [str(path)]


def fitted(run: Run, path: Path, model: str, found: list[Any], names: Collection[str], title: str) -> Fit:
    """The fit to those of the tests `found` that have these `names`. With none, it is the learnt prior."""
    others = [one.name for one in found if one.name not in names]
    data, options = (run.data, run.options) if names else ([], ReadOptions())
    if names and (result := _earlier(run, path, model, [one for one in found if one.name in names])):
        log.info(f"Keeping {path}, which is to the same tests.")
    else:
        log.info(f"Fitting {model} to {title}.")
        others = others if names else []
        with working(f"Fitting {model}"):
            result = fit(model, data, exclude=others, seed=run.seed, **options.stated())
        if result.record("checks").get("stopped") == "interrupt":
            raise KeyboardInterrupt
        result.save(path, force=run.force)
    lists = others if not others or any("," in name for name in others) else [",".join(others)]
    exclude = [word for names in lists for word in ("--exclude", names)]
    run.ran("fit", model, *data, *options.flags(), *exclude, output=path)
    return result


def _earlier(run: Run, path: Path, law: str, found: list[Any]) -> Fit | None:
    """The fit at `path`, if fitting again would give the same."""
    try:
        kept = load(path)
    except InputError:
        return None
    model, tests, _, _ = bound_to(read_description(law), found, law)
    # A fit writes out the constants that its tests set.
    descriptions = [one.description.model_dump(exclude={"constants"}) for one in (model, kept.model)]
    same = (
        descriptions[0] == descriptions[1]
        and model.constants == kept.model.constants
        and all(kept.tree[name].to_dataset().equals(group) for name, group in to_groups(tests).items())
        and kept.tree.attrs["seed"] == run.seed
        and kept.simulated == any(getattr(one, "simulated", False) for one in found)
        and kept.tree["posterior"].sizes["draw"] == DRAWS
        and kept.record("checks").get("stopped") != "interrupt"
        and kept.record("versions")["soilbayes"] == version("soilbayes")
    )
    return kept if same else None
