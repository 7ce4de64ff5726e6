"""The public `auto`: from a laboratory's files to ranked fits, a report and a starting site."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from soilbayes.assess.comparison import compare
from soilbayes.assess.recommendation import Recommendation
from soilbayes.assess.refits import specimens
from soilbayes.assess.shortlist import Subject, subjects
from soilbayes.assess.validation import validate
from soilbayes.cautions import as_attributes, critical, note, noting, warn, warning
from soilbayes.errors import InputError, some
from soilbayes.files import PathLike, validated
from soilbayes.ground.site.starter import starting_site, suits_a_layer
from soilbayes.jobs.investigation import investigate, is_investigation
from soilbayes.jobs.run import Run, fitted, name_data, quietly, quoted
from soilbayes.lab.inspection import Monitoring, ParameterTable, understand
from soilbayes.lab.logs.investigation import read_investigation
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.rates import RATES
from soilbayes.lab.sources import folder_globs
from soilbayes.lab.specimen import Specimen
from soilbayes.outputs import Kind, check_output, make_folder, write_netcdf, writing
from soilbayes.posterior.bands import generator
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.simulation import tidy
from soilbayes.progress import log, working
from soilbayes.report.page import write_report

# Up to so many specimens, a validation leaves out each in turn; more are dealt into so many folds.
MOST_ALONE, FOLDS = 8, 5


@working("Working through the campaign")
def auto(
    data: Any,
    output: PathLike,
    *,
    pressure: float | None = None,
    model: PathLike | None = None,
    seed: int = 0,
    force: bool = False,
    **reading: Any,
) -> xr.Dataset:
    """Fit the laws that suit each kind of test, rank and validate them, and write a report.

    Data with borehole logs are a site investigation: its strata get one fit, and each borehole a site file.

    Parameters
    ----------
    data
        As for `fit`, or folders.
    output
        The folder for the fits, `report.html`, and site files to edit. A second run keeps each fit whose
        tests and options are the same, and any site that was edited.
    pressure
        A wide load in kPa, under which to settle every borehole.
    model
        For a site investigation, a model to use in place of the learnt one for natural ground.
    seed
        The same seed gives the same result on one machine.
    force
        Lets an output replace a file of another kind.
    **reading
        The options of `inspect`.

    Returns
    -------
    A dataset. Along `fit` it has each one's `law` and `subject`, and whether it `converged` and is
    `recommended`. Its attributes are `text`, which says what was found, `commands`, `files`, and `complete`,
    which is 0 if some subject has no fit that converged. With `pressure`, it has along `borehole` the band
    `settlement` in metres, `assumed_share`, and what the hole `ends` in; the attribute `test_next` names a
    stratum.

    Examples
    --------
    >>> print(soilbayes.auto("data/simulated/oedometer/*.csv", "results", e_min=0.8, e_max=1.2).text)
    """
    generator(seed)
    options = validated(ReadOptions, reading, "the reading options")
    items = [one for item in (data if isinstance(data, list | tuple) else [data]) for one in _opened(item)]
    with quietly():
        ground = read_investigation(items, options)
    if is_investigation(ground, options, pressure, model):
        run = Run(make_folder(output), seed, force)
        with quietly():
            result = investigate(run, items, options, ground, pressure, model)
        warn(*dict.fromkeys(run.cautions))
        return result
    with noting() as said, quietly():
        found = understand(items, options)
    if isinstance(found, Monitoring):
        raise InputError(
            "these are records of settlement, not tests. Name them in a site file, under [[plate]]."
        )
    run = Run(make_folder(output), seed, force, cautions=list(said))
    check_output(run.folder / "report.html", Kind.REPORT, force=force)
    with quietly():
        name_data(run, items, options, found)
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


def _opened(item: Any) -> list[Any]:
    """A folder as globs of the laboratory files in it and below it; simulated tests as a table."""
    if isinstance(item, xr.Dataset) and "law" in item.attrs:
        return [tidy(item)]
    if not isinstance(item, str | os.PathLike):
        return [item]
    return folder_globs(item) if os.path.isdir(item) else [os.fspath(item)]


def _choose(run: Run, found: list[Specimen] | ParameterTable) -> list[Subject]:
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
        run.cautions.append(warning("left-out", f"No law was fitted to {some(unused)}. `fit` says why."))
    strata = {str(one.covariates["stratum"]).casefold() for one in found if "stratum" in one.covariates}
    if len(strata) > 1:
        sentence = (
            f"The tests are of {len(strata)} strata ({some(sorted(strata))}), and were fitted as one soil. "
            "Choose one with --stratum."
        )
        run.cautions.append(critical("several-strata", sentence))
    return chosen


def _study(run: Run, subject: Subject, found: list[Any]) -> Recommendation:
    fits = []
    for law in subject.laws:
        with _going_on(run, "law-failed", f"The law '{law}' could not be fitted to {subject.title}"):
            fits.append(
                fitted(run, _fit_path(run, subject, law), law, found, subject.specimens, subject.title)
            )
    choice = Recommendation(subject, [x for x in fits if x.converged], [x for x in fits if not x.converged])
    if not choice.ranked:
        sentence = f"No fit to {subject.title} converged, so none is recommended."
        run.cautions.append((warning if subject.extra else critical)("not-converged", sentence))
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
    run.cautions += choice.warnings
    return choice


@contextlib.contextmanager
def _going_on(run: Run, code: str, failure: str) -> Iterator[None]:
    """A step that fails, for whatever reason, costs a caution and not the other steps."""
    try:
        yield
    except Exception as error:
        run.cautions.append(warning(code, f"{failure}: {error}"))


def _fit_path(run: Run, subject: Subject, law: str) -> Path:
    return run.folder / f"{subject.kind}-{law}.nc"


def _validated(run: Run, one: Fit) -> list[tuple[Path, xr.Dataset]]:
    assert one.path
    if (count := len(specimens(one))) < 2:
        return []
    folds, path = None if count <= MOST_ALONE else FOLDS, one.path.with_stem(f"{one.path.stem}-validation")
    log.info(f"Validating {one.label}.")
    result = validate(one, folds=folds, seed=run.seed)
    write_netcdf(result, path, Kind.VALIDATION, force=run.force)
    run.ran("validate", one.path, *(("--folds", folds) if folds else ()), output=path)
    return [(path, result)]


def _report(run: Run, choices: list[Recommendation]) -> None:
    fits = [one for choice in choices for one in choice.reported]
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


def _site(run: Run, choices: list[Recommendation]) -> None:
    """The site's ground is invented, so its settlement is no part of the report."""
    best = sorted(
        (x for x in choices if x.ranked and not x.subject.extra),
        key=lambda one: one.subject.kind != "oedometer",
    )
    lines = [one.ranked[0] for one in best if suits_a_layer(one.ranked[0].model.law)]
    loading, unloading = (
        next((one for one in lines if one.model.law.branch == branch), None)
        for branch in ("loading", "unloading")
    )
    rates = next((one.ranked[0] for one in best if one.ranked[0].model.law.outputs[0] in RATES), None)
    if not loading:
        run.cautions.append(note("no-site", "No site file was written: that needs a fit in compression."))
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
        run.cautions.append(warning("site-kept", sentence))


def _result(run: Run, choices: list[Recommendation]) -> xr.Dataset:
    lines = [line for choice in choices for line in (*choice.lines, "")]
    lines.append(f"Open {run.folder / 'report.html'} in a browser.")
    if (site := run.folder / "site.toml") in run.files:
        lines.append(
            f"Put your own ground and loads in {site}, and run: soilbayes settle {quoted(str(site))}"
        )
    for one in (choice.ranked[0] for choice in choices if choice.subject.extra and choice.ranked):
        soil = [f"{name}={one.model.tested.middle(name):.2g}" for name in one.model.covariates]
        given = f" --given {','.join(soil)}" if soil else ""
        lines.append(
            f"For PLAXIS, name your soil in: soilbayes export {quoted(one.label)}{given} -o soil.log"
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
            "complete": int(all(choice.ranked or choice.subject.extra for choice in choices)),
            "simulated": int(any(one.simulated for one, _ in rows)),
        }
        | as_attributes(run.cautions),
    )
