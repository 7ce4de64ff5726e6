"""The public `learn`: from the tests of many sites to a model file whose priors are those of a new site."""

import os
import re
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from soilbayes.cautions import note, noting, warn, warning
from soilbayes.errors import InputError, some
from soilbayes.files import PathLike, validated
from soilbayes.inference.learning.gibbs import STILL, Archive
from soilbayes.inference.learning.on_site import filled_in, in_own_terms, suits, table_columns
from soilbayes.lab.curves import Window, select_curves
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.read import read_specimens
from soilbayes.lab.sources import sources
from soilbayes.lab.specimen import Curve, Specimen, TableRow
from soilbayes.lab.tables import read_table
from soilbayes.limits import check_whole
from soilbayes.model.description import FORMAT, Description, Learnt, Seen, model_path, read_description
from soilbayes.model.hierarchy import Model, usual_between
from soilbayes.model.scales import Z95
from soilbayes.model.tested import STRATUM, Tested, level_of
from soilbayes.outputs import Kind, check_output, writing
from soilbayes.posterior.bands import generator
from soilbayes.progress import working

SWEEPS = 3000
FEW_SITES = 5
LENT = 0.25
# The two halves of the chain may differ by this share of a learnt prior's deviation.
STEADY = 0.6
# Soils are grouped by this factor in e0. A group's stresses are those that this share of its tests passed.
E0_STEP, PASSED = 1.5, 0.2


@working("Learning")
def learn(
    model: PathLike,
    data: Any,
    *,
    output: PathLike,
    credit: str = "",
    sweeps: int = SWEEPS,
    force: bool = False,
    seed: int = 0,
    **reading: Any,
) -> Path:
    """Write a model file whose priors are what an archive of sites says of the next one.

    Parameters
    ----------
    model
        The model whose priors are the start: a built-in name, or a path.
    data
        Paths, globs or campaign files, each of tests or of tables of their parameters. A test's site is its
        `site` or `study`, or else its file. Each site counts as one, however many tests it has.
    output
        The model file to write.
    credit
        Words on whose data these are, which go into the file.
    sweeps
        The number of the sampler's passes. More make the result steadier.
    force
        Lets an output replace a file of another kind.
    seed
        The same seed gives the same result on one machine.
    **reading
        The options of `inspect`.

    Returns
    -------
    The path of the file, which `fit` takes in place of a model's name.

    Examples
    --------
    >>> soilbayes.learn("natural-clay", ["archive/*.ags"], output="ours.toml")  # doctest: +SKIP
    """
    rng, items = generator(seed), list(data) if isinstance(data, list | tuple) else [data]
    check_whole("draws in a chain", sweeps, "sweeps", least=40)
    if Path(output).suffix.lower() != ".toml":
        raise InputError(f"{output}: the result is a model file. Give a name that ends in .toml.")
    inputs = [x for x in (model_path(model), *items) if isinstance(x, str | os.PathLike)]
    check_output(output, Kind.MODEL, inputs, force=force)
    description = read_description(model)
    with noting():
        tests = archive_tests(description, items, validated(ReadOptions, reading, "the reading options"))
    learnt = learnt_from(description, tests, sweeps, rng, str(model))
    assert learnt.learnt
    learnt.learnt.sources = " ".join(filter(None, [learnt.learnt.sources, credit]))
    if earlier := description.learnt:
        learnt.learnt.sources += f" It started from priors learnt on {earlier.sites} sites. {earlier.sources}"
    with writing(output, Kind.MODEL, force=force) as temporary:
        temporary.write_text(_text(learnt, sweeps, seed), "utf-8", newline="")
    return Path(output)


def site_of(test: Any) -> str:
    named = test.covariates.get("site", test.covariates.get("study"))
    return Path(test.source).stem if named is None else level_of(named)


def archive_tests(description: Description, items: Sequence[Any], options: ReadOptions) -> list[Any]:
    """The curves and then the table rows, of the soils that the model is for."""
    law, rows, others = description.find_law(), [], []
    if not items:
        raise InputError("no data were given. Name the files of several sites.")
    for item in items:
        table = read_table(item, table_columns(law), options)
        rows += table or []
        others += [item] if table is None else []
    found = [in_own_terms(test, law) for test in (*_specimens(others, options), *rows)]
    for why, kept in (
        (f"the soil is none of {', '.join(description.soils)}", lambda test: suits(description, test)),
        (f"there is no {' or '.join(law.conditions)}", lambda test: {*law.conditions} <= {*test.covariates}),
    ):
        if odd := [test.name for test in found if not kept(test)]:
            warn(note("left-out", f"Left out {some(odd)}: {why}."))
            found = list(filter(kept, found))
    if not found:
        raise InputError("no test is left to learn from. Check the data.")
    curves, wanted = [test for test in found if not isinstance(test, TableRow)], description.data
    if curves:
        window = Window(wanted.lowest, wanted.upper, wanted.points, wanted.unloading is not False)
        curves, _, cautions = select_curves(curves, law, list(description.channels), window)
        warn(*cautions)
    return [*curves, *(test for test in found if isinstance(test, TableRow))]


def _specimens(items: list[Any], options: ReadOptions) -> list[Specimen]:
    """An archive always has a file that cannot be read, and one such does not stop the rest."""
    try:
        return read_specimens(items, options) if items else []
    except InputError:
        if any(source.options != options or source.given for source in sources(items, options)):
            raise
    readable, errors = [], []
    for source in sources(items, options):
        try:
            read_specimens(source.item, options)
            readable.append(source.item)
        except InputError as error:
            errors.append(error)
    if not readable:
        raise errors[0]
    warn(*(warning("left-out", f"Left out {error}") for error in errors))
    return read_specimens(readable, options)


def learnt_from(
    description: Description, tests: list[Any], sweeps: int, rng: np.random.Generator, source: str
) -> Description:
    """`description` with the priors of a new site."""
    file = description.model_copy(deep=True, update={"format": FORMAT, "strata": True})
    record = file.learnt = _record(file, tests)
    for term in (term for part in file.parameters.values() for term in (part, *part.terms)):
        if term.on in record.covariates and term.about is None and term.link != "proportional":
            term.about = float(f"{np.median(record.covariates[term.on].usual):.2g}")
    # A row without a covariate has, as a rule, none of the parameters that follow it.
    tests = filled_in(file, file.find_law(), tests)[0]
    model = _bound(file, tests, source)
    sites = [site_of(test) for test in tests]
    strata = [
        f"{site}\n{_stratum_of(test, i)}" for i, (site, test) in enumerate(zip(sites, tests, strict=True))
    ]
    numbers = (np.unique(names, return_inverse=True)[1] for names in (sites, strata))
    means, deviations = Archive(model, tests, next(numbers), next(numbers), rng).sample(sweeps)
    mean, sd = means.mean(0), np.sqrt(means.var(0) + (deviations**2).mean(0))
    for link in model.links:
        slopes = range(len(sd))[model.slices[link.parameter.name]][1:]
        sd[slopes] = means.std(0)[slopes]
    first, second = (half.mean(0) for half in np.array_split(means, 2))
    if shaky := np.array(model.names)[(np.abs(first - second) > STEADY * sd) & (model.prior_sd > 0)].tolist():
        warn(
            warning("not-converged", f"The learning of {some(shaky)} has not settled. Ask for more --sweeps.")
        )
    if record.sites < FEW_SITES:
        sentence = (
            f"With {record.sites} of at least {FEW_SITES} sites, how sites differ comes from the starting "
            "priors. A table names each test's site in a column 'site'."
        )
        warn(warning("few-sites", sentence))
    _set_priors(file, model, mean[:, None] + Z95 * sd[:, None] * [-1, 1])
    if earlier := description.learnt:
        record.stresses = sorted(record.stresses + earlier.stresses)
        record.sites, record.tests = record.sites + earlier.sites, record.tests + earlier.tests
        for name, seen in earlier.covariates.items():
            own = record.covariates.setdefault(name, seen)
            own.range = min(*own.range, *seen.range), max(*own.range, *seen.range)
    return file


def _stratum_of(test: Any, place: int) -> str:
    """Without a stratum, a kind of soil stands for one. A row with neither is a stratum by itself."""
    named = test.covariates.get(STRATUM, test.covariates.get("soil"))
    if named is None:
        return f"row {place}" if isinstance(test, TableRow) else ""
    return level_of(named).casefold()


def _bound(file: Description, tests: list[Any], source: str) -> Model:
    """The model on all the tests together, if it is one that can learn."""
    law, curves = file.find_law(), [test for test in tests if isinstance(test, Curve)]
    tested = Tested.of(tests, law, list(file.channels))
    tested = replace(tested, channels=list(file.channels) if curves else [], rounding={})
    file.between = file.between or {name: usual_between(ends) for name, ends in file.scatter.items()}
    # The sampler moves a parameter by way of its scatter, so one that has none is lent a little.
    model = Model(file, tested, source)
    lent = {link.parameter.name: (LENT * max(link.prior_sd[0], STILL),) * 2 for link in model.links}
    with suppress(InputError):
        lending = {"scatter": lent | file.scatter, "between": lent | file.between}
        model = Model(file.model_copy(update=lending), tested, source)
    if (
        law.kinds
        or model.heavy
        or model.links_are_working != model.scatter_is_working
        or (law.working and law.working.at_test)
        or {link.parameter.name for link in model.links} != set(model.scattered)
        or not all(link.is_plain and not any(column.level for column in link.columns) for link in model.links)
    ):
        raise InputError(
            f"{source}: to learn its priors, a model needs normal scatter, "
            "and links to numbers, each on the parameter's own scale. natural-clay has that."
        )
    return model


def _record(file: Description, tests: list[Any]) -> Learnt:
    """What the tests covered. The usual values count each site alike."""
    sites = np.array([site_of(test) for test in tests])
    files = list(dict.fromkeys(Path(test.source).name for test in tests))
    label = (
        "simulated tests" if any(test.covariates.get("origin") == "simulated" for test in tests) else "tests"
    )
    record = Learnt(sources=f"The {label} in {', '.join(files)}.", sites=len(set(sites)), tests=len(tests))
    linked = (term.on for part in file.parameters.values() for term in (part, *part.terms) if term.on)
    for name in dict.fromkeys(linked):
        have = np.array([isinstance(test.covariates.get(name), float) for test in tests])
        if have.any():
            values = np.array([test.covariates[name] for test, has in zip(tests, have, strict=True) if has])
            _, which, counts = np.unique(sites[have], return_inverse=True, return_counts=True)
            levels = np.arange(0.05, 1, 0.1)
            usual = np.quantile(values, levels, weights=1 / counts[which], method="inverted_cdf")
            record.covariates[name] = Seen(
                range=_rounded([values.min(), values.max()]), usual=_rounded(usual)
            )
    drive, groups = file.find_law().drive, dict[int, list[Any]]()
    for test in (test for test in tests if isinstance(test, Curve) and "e0" in test.covariates):
        e0, x = float(test.covariates["e0"]), test.values[drive]
        groups.setdefault(round(np.log(e0) / np.log(E0_STEP)), []).append((e0, x.min(), x.max()))
    for _, group in sorted(groups.items()):
        columns = zip(np.transpose(group), (0.5, PASSED, 1 - PASSED), strict=True)
        record.stresses.append(_rounded([np.quantile(x, share, method="nearest") for x, share in columns]))
    return record


def _rounded(values: Any) -> Any:
    return tuple(float(f"{x:.3g}") for x in values)


def _set_priors(file: Description, model: Model, ends: np.ndarray) -> None:
    """Put `ends`, (unknown, low and high) on the scales of `u`, in place of the file's priors."""
    file.constants, file.scatter_unless, file.undrained = dict(model.constants), {}, None
    for name, both, free in zip(model.scale_parameters, np.exp(ends), model.prior_sd, strict=False):
        part, _, of = name.partition("_")
        if free and part in ("scatter", "between"):
            getattr(file, part)[of] = _rounded(both)
        elif free:
            setattr(file.channels[of], part, _rounded(both))
    for link in model.links:
        section = file.parameters[link.parameter.name] = model.sections[link.parameter.name]
        level, *slopes = ends[model.slices[link.parameter.name]]
        section.prior, section.times = _rounded(link.scale.back(np, level)), None
        for term in (term for term in (section, *section.terms) if term.on in link.covariates):
            term.slope = _rounded(slopes.pop(0))
            term.curvature = _rounded(slopes.pop(0)) if term.link == "quadratic" else None


def _text(file: Description, sweeps: int, seed: int) -> str:
    assert file.learnt
    how = (
        f"Priors learnt by soilbayes from {file.learnt.tests} tests on {file.learnt.sites} sites, which "
        "[learnt] names. Each is the central 95 % range for a new site. In the learning, every site had "
        "links, scatter, strata, misfit and noise of its own, about means that were sampled with them "
        f"({sweeps} sweeps, seed {seed})."
    )
    heading = textwrap.fill(how, 110, initial_indent="# ", subsequent_indent="# ")
    content = {"format": FORMAT} | file.model_dump(exclude_defaults=True, mode="json")
    # One line for each list of numbers.
    text = re.sub(r"\[\n((?:\s+[-+.\de]+,\n)+)\s*\]", _in_line, tomli_w.dumps(content))
    return f"{heading}\n{text}"


def _in_line(found: re.Match[str]) -> str:
    return f"[{' '.join(found[1].split()).removesuffix(',')}]"
