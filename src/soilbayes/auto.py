"""The public `auto`: from a laboratory's files to ranked fits, a report and a starting site."""

import contextlib
import os
import re
import shlex
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from soilbayes.assess.comparison import compare
from soilbayes.assess.recommendation import Recommendation
from soilbayes.assess.refits import specimens
from soilbayes.assess.shortlist import Subject, subjects
from soilbayes.assess.validation import validate
from soilbayes.cautions import Caution, as_attributes, doubt, grave, noting, remark, warn
from soilbayes.errors import InputError, SoilbayesWarning, some
from soilbayes.files import PathLike, validated
from soilbayes.ground.site.starter import starting_site, suits_a_layer
from soilbayes.inference.fitting import DRAWS, bound_to, fit
from soilbayes.lab.inspection import Monitoring, ParameterTable, understand
from soilbayes.lab.new_campaign import write_campaign
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.rates import RATES
from soilbayes.lab.sources import folder_globs, sources
from soilbayes.lab.specimen import Specimen
from soilbayes.lab.tidy import write_tidy
from soilbayes.model.description import read_description
from soilbayes.outputs import Kind, check_output, make_folder, write_netcdf, writing
from soilbayes.posterior.bands import generator
from soilbayes.posterior.fit import Fit, load
from soilbayes.posterior.records import to_groups
from soilbayes.posterior.simulation import tidy
from soilbayes.progress import log, working
from soilbayes.report.page import write_report

# Up to so many specimens, a validation leaves out each in turn; more are dealt into so many folds.
MOST_ALONE, FOLDS = 8, 5


@dataclass
class _Run:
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
        self.commands.append(" ".join(_quoted(str(word)) for word in line))
        self.files += [output] if output else []


@working("Working through the campaign")
def auto(data: Any, output: PathLike, *, seed: int = 0, force: bool = False, **reading: Any) -> xr.Dataset:
    """Fit the laws that suit each kind of test in `data`, rank and validate them, and write a report.

    `data` and `reading` are as for `fit`, and `data` may name folders too. The folder `output` gets the
    fits, `report.html` and, if there are compression tests, a `site.toml` to edit. Run again, it keeps each
    fit that is to the same tests with the same options, and a site that was edited. Any other file that is
    in its way is replaced only with `force`.

    Along `fit`, the result has each one's `law` and `subject`, and whether it `converged` and is
    `recommended`. Its attributes are `text`, which says what was found, `commands`, `files`, and
    `complete`, which is 0 if some subject has no fit that converged.
    """
    generator(seed)
    options = validated(ReadOptions, reading, "the reading options")
    items = [one for item in (data if isinstance(data, list | tuple) else [data]) for one in _opened(item)]
    with noting() as said, _quietly():
        found = understand(items, options)
    if isinstance(found, Monitoring):
        raise InputError(
            "these are records of settlement, not tests. Name them in a site file, under [[plate]]."
        )
    run = _Run(make_folder(output), seed, force, cautions=list(said))
    check_output(run.folder / "report.html", Kind.REPORT, force=force)
    with _quietly():
        _name_data(run, items, options, found)
        # The tests as every fit will read them, with the same names for their files.
        found = understand(run.data, run.options)
        assert not isinstance(found, Monitoring)
        chosen = _choose(run, found)
        tests = found.rows if isinstance(found, ParameterTable) else found
        choices = [_study(run, subject, tests) for subject in chosen]
        if not any(one.ranked or one.unconverged for one in choices):
            raise InputError("no law could be fitted. " + " ".join(map(str, run.cautions[len(said) :])))
        _report(run, choices)
        _site(run, choices)
    warn(*dict.fromkeys(run.cautions))
    return _result(run, choices)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Each step has its own cautions, of which `auto` passes on those that bear on what it recommends."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SoilbayesWarning)
        yield


def _opened(item: Any) -> list[Any]:
    """A folder as globs of the laboratory files in it and below it; simulated tests as a table."""
    if isinstance(item, xr.Dataset) and "law" in item.attrs:
        return [tidy(item)]
    if not isinstance(item, str | os.PathLike):
        return [item]
    return folder_globs(item) if os.path.isdir(item) else [os.fspath(item)]


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w./:=+-]+", word.replace(os.sep, "/")):
        return word
    return '"' + word.replace('"', '""') + '"' if os.name == "nt" else shlex.quote(word)


def _name_data(run: _Run, items: list[Any], options: ReadOptions, found: Any) -> None:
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
        run.ran("inspect", *items, *options.flags(), output=path, flag="--campaign")
        run.data = [str(path)]


def _choose(run: _Run, found: list[Specimen] | ParameterTable) -> list[Subject]:
    """The subjects and their laws, once it is known that their fits can be written."""
    if not (chosen := subjects(found)):
        raise InputError("no law suits these tests. To see why, fit one: soilbayes fit LAW FILES -o fit.nc")
    for subject in chosen:
        for law in subject.laws:
            check_output(_fit_path(run, subject, law), Kind.FIT, force=run.force)
    if isinstance(found, ParameterTable):
        return chosen
    used = {name for subject in chosen for name in subject.specimens}
    if unused := [one.name for one in found if one.name not in used]:
        run.cautions.append(doubt("left-out", f"No law was fitted to {some(unused)}. `fit` says why."))
    strata = {str(one.covariates["stratum"]).casefold() for one in found if "stratum" in one.covariates}
    if len(strata) > 1:
        sentence = (
            f"The tests are of {len(strata)} strata ({some(sorted(strata))}), and were fitted as one soil. "
            "Choose one with --stratum."
        )
        run.cautions.append(grave("several-strata", sentence))
    return chosen


def _study(run: _Run, subject: Subject, found: list[Any]) -> Recommendation:
    fits = []
    for law in subject.laws:
        with _going_on(run, "law-failed", f"The law '{law}' could not be fitted to {subject.title}"):
            fits.append(_fitted(run, subject, law, found))
    choice = Recommendation(subject, [x for x in fits if x.converged], [x for x in fits if not x.converged])
    if not choice.ranked:
        sentence = f"No fit to {subject.title} converged, so none is recommended."
        run.cautions.append(grave("not-converged", sentence))
        return choice
    if len(choice.ranked) > 1 and len(subject.specimens) > 1:
        with _going_on(run, "not-ranked", f"The fits to {subject.title} could not be ranked"):
            log.info(f"Ranking the fits to {subject.title}.")
            choice.comparison = compare(choice.ranked, seed=run.seed)
            run.ran("compare", *(one.path for one in choice.ranked))
            by_label = {one.label: one for one in choice.ranked}
            choice.ranked = [by_label[label] for label in choice.comparison["fit"].values]
    # The ranking has shown already that any other fit predicts new specimens worse.
    for one in choice.close:
        with _going_on(run, "not-validated", f"{one.label} could not be validated"):
            choice.validations += _validated(run, one)
    run.cautions += choice.doubts
    return choice


@contextlib.contextmanager
def _going_on(run: _Run, code: str, failure: str) -> Iterator[None]:
    """A step that fails, for whatever reason, costs a caution and not the other steps."""
    try:
        yield
    except Exception as error:
        run.cautions.append(doubt(code, f"{failure}: {error}"))


def _fit_path(run: _Run, subject: Subject, law: str) -> Path:
    return run.folder / f"{subject.kind}-{law}.nc"


def _fitted(run: _Run, subject: Subject, law: str, found: list[Any]) -> Fit:
    path = _fit_path(run, subject, law)
    others = [one.name for one in found if one.name not in subject.specimens]
    if result := _earlier(run, path, law, [one for one in found if one.name not in others]):
        log.info(f"Keeping {path}, which is to the same tests.")
    else:
        log.info(f"Fitting {law} to {subject.title}.")
        with working(f"Fitting {law}"):
            result = fit(law, run.data, exclude=others, seed=run.seed, **run.options.stated())
        if result.record("checks")["stopped"] == "interrupt":
            raise KeyboardInterrupt
        result.save(path, force=run.force)
    lists = others if any("," in name for name in others) else [",".join(others)] * bool(others)
    exclude = [word for names in lists for word in ("--exclude", names)]
    run.ran("fit", law, *run.data, *run.options.flags(), *exclude, output=path)
    return result


def _earlier(run: _Run, path: Path, law: str, found: list[Any]) -> Fit | None:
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


def _validated(run: _Run, one: Fit) -> list[tuple[Path, xr.Dataset]]:
    assert one.path
    if (count := len(specimens(one))) < 2:
        return []
    folds, path = None if count <= MOST_ALONE else FOLDS, one.path.with_stem(f"{one.path.stem}-validation")
    log.info(f"Validating {one.label}.")
    result = validate(one, folds=folds, seed=run.seed)
    write_netcdf(result, path, Kind.VALIDATION, force=run.force)
    run.ran("validate", one.path, *(("--folds", folds) if folds else ()), output=path)
    return [(path, result)]


def _report(run: _Run, choices: list[Recommendation]) -> None:
    fits = [one for choice in choices for one in choice.ranked or choice.unconverged]
    validations = [one for choice in choices for one in choice.validations]
    path = run.folder / "report.html"
    with noting() as said:
        write_report(
            fits,
            path,
            validations=[result for _, result in validations],
            comparisons=[one.comparison for one in choices if one.comparison is not None],
            seed=run.seed,
            force=run.force,
        )
    run.cautions += [one for one in said if one.code == "incomplete"]
    flags = [word for saved, _ in validations for word in ("--validation", saved)]
    run.ran("report", *(one.path for one in fits), *flags, output=path)


def _site(run: _Run, choices: list[Recommendation]) -> None:
    """The site's ground is invented, so its settlement is no part of the report."""
    best = sorted((one for one in choices if one.ranked), key=lambda one: one.subject.kind != "oedometer")
    lines = [one.ranked[0] for one in best if suits_a_layer(one.ranked[0].model.law)]
    loading, unloading = (
        next((one for one in lines if one.model.law.branch == branch), None)
        for branch in ("loading", "unloading")
    )
    rates = next((one.ranked[0] for one in best if one.ranked[0].model.law.outputs[0] in RATES), None)
    if not loading:
        run.cautions.append(remark("no-site", "No site file was written: that needs a fit in compression."))
        return
    path = run.folder / "site.toml"
    try:
        with writing(path, Kind.SITE, force=run.force) as temporary:
            temporary.write_text(starting_site(loading, unloading, rates), "utf-8")
        run.files.append(path)
    except InputError:
        sentence = (
            f"{path} was left as it is. Check that it names the fit that you want, such as {loading.label}."
        )
        run.cautions.append(doubt("site-kept", sentence))


def _result(run: _Run, choices: list[Recommendation]) -> xr.Dataset:
    lines = [line for choice in choices for line in (*choice.lines, "")]
    lines.append(f"Open {run.folder / 'report.html'} in a browser.")
    if (site := run.folder / "site.toml") in run.files:
        lines.append(
            f"Put your own ground and loads in {site}, and run: soilbayes settle {_quoted(str(site))}"
        )
    lines += ["", "These commands were run:", *(f"  {command}" for command in run.commands)]
    rows = [(one, choice) for choice in choices for one in choice.ranked + choice.unconverged]
    return xr.Dataset(
        {
            "converged": ("fit", [one.converged for one, _ in rows]),
            "recommended": ("fit", [one in choice.ranked[:1] for one, choice in rows]),
        },
        {
            "fit": [one.label for one, _ in rows],
            "law": ("fit", [one.model.law.name for one, _ in rows]),
            "subject": ("fit", [choice.subject.title for _, choice in rows]),
        },
        {
            "text": "\n".join(lines),
            "commands": "\n".join(run.commands),
            "files": "\n".join(map(str, run.files)),
            "complete": int(all(choice.ranked for choice in choices)),
            "simulated": int(any(one.simulated for one, _ in rows)),
        }
        | as_attributes(run.cautions),
    )
