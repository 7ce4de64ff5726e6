"""`soilbayes compare`, `validate` and `sensitivity`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import soilbayes
from soilbayes.cli.flags import Force, Given, Json, Level, Output, Seed, assignments, single_values
from soilbayes.cli.messages import wrote
from soilbayes.cli.output import attributes_of, by_band, number, print_json, print_paragraph, print_table
from soilbayes.quantities import quantity

if TYPE_CHECKING:
    import xarray as xr

Scheduler = Annotated[str | None, Parameter(help="Run the refits on the Dask cluster at this address.")]
SHOWN = 5


def _percent(share: Any) -> str:
    return f"{100 * float(share):.1f}" if math.isfinite(share) else "-"


def _each(result: "xr.Dataset", dimension: str) -> "dict[Any, xr.Dataset]":
    return {name: result.isel({dimension: i}) for i, name in enumerate(result[dimension].values.tolist())}


def compare(
    *fits: Path,
    output: Output = None,
    force: Force = False,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Rank fits to the same tests by how well each predicts a specimen that it has not seen.

    Parameters
    ----------
    fits
        Two or more fits, which may differ in law, links, priors or tails.
    output
        Write the ranking and each specimen's scores as netCDF.
    """
    from soilbayes.outputs import Kind, check_netcdf, write_netcdf

    check_netcdf(output, Kind.COMPARISON, fits, force=force)
    result = soilbayes.compare(list(fits), scheduler=scheduler, seed=seed)
    write_netcdf(result, output, Kind.COMPARISON, force=force)
    keys = ("law", "elpd", "weight", "se", "difference", "difference_se", "told_apart", "waic")
    ranking = [
        {"fit": name}
        | {key: one[key].item() for key in keys}
        | {"refitted": one["specimen"].values[one["refitted"].values].tolist()}
        for name, one in _each(result, "fit").items()
    ]
    if json:
        print_json({"ranking": ranking} | attributes_of(result), result)
    else:
        _print_ranking(result, ranking)
    wrote(output)


def _print_ranking(result: "xr.Dataset", ranking: list[dict[str, Any]]) -> None:
    print_paragraph(result.attrs["verdict"])
    print(f"\n{result.sizes['specimen']} specimens left out in turn; scored on {result.attrs['scored']}.\n")
    print_table(
        ["fit", "law", "elpd", "behind by", "weight", "WAIC elpd", "refits"],
        (
            [
                row["fit"],
                row["law"],
                f"{row['elpd']:.1f} ± {row['se']:.1f}",
                f"{row['difference']:.1f} ± {row['difference_se']:.1f}" if place else "",
                f"{row['weight']:.2f}",
                f"{row['waic']:.1f}",
                str(len(row["refitted"])),
            ]
            for place, row in enumerate(ranking)
        ),
    )


def _folds(texts: list[str] | None) -> Any:
    """One word is a count or a covariate; anything else names the specimens of one fold each."""
    if not texts:
        return None
    if len(texts) == 1 and "," not in texts[0]:
        return int(texts[0]) if texts[0].removeprefix("-").isdecimal() else texts[0]
    return [[name.strip() for name in text.split(",") if name.strip()] for text in texts]


def validate(
    fit: Path,
    /,
    *,
    folds: list[str] | None = None,
    output: Output = None,
    force: Force = False,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Check a fit's bands on specimens that it has not seen, beside least squares and regression.

    Parameters
    ----------
    folds
        A number of folds, balanced in the covariates; or a covariate whose values group the
        specimens, such as stratum; or one fold's specimens, as in S1,S2, with the flag repeated for
        each fold. By default each specimen is left out in turn.
    output
        Write the scores and the held-out bands as netCDF.
    """
    from soilbayes.outputs import Kind, check_netcdf, write_netcdf

    check_netcdf(output, Kind.VALIDATION, [fit], force=force)
    result = soilbayes.validate(fit, folds=_folds(folds), scheduler=scheduler, seed=seed)
    write_netcdf(result, output, Kind.VALIDATION, force=force)
    if json:
        print_json(_validation_json(result) | attributes_of(result), result)
    else:
        _print_validation(result)
    wrote(output)


def _validation_json(result: "xr.Dataset") -> dict[str, Any]:
    from soilbayes.assess.validation import SCORES

    return {
        "levels": result["level"].values,
        "channels": {
            name: {key: one[key].values for key in SCORES} for name, one in _each(result, "channel").items()
        },
        "specimens": [
            {"name": name} | {key: one[key].values for key in ("fold", "surprise", "outlier")}
            for name, one in _each(result, "specimen").items()
        ],
    }


def _print_validation(result: "xr.Dataset") -> None:
    print_paragraph(result.attrs["verdict"])
    channels = _each(result, "channel")
    size = "curve's peak" + (" (for e, its range)" if "e" in channels else "")
    size = size if result.sizes["reading"] > 1 else "column's mean"
    print(
        f"\n{result.sizes['specimen']} tests held out in {result['fold'].max().item()} folds. "
        f"Figures are in percent; widths and errors, of each {size}."
    )
    levels = [f"{level:.0%}" for level in result["level"].values]
    rows = {"held": "coverage", "mean width": "width", "width at the end": "last_width"}
    print()
    print_table(
        ["band", *levels],
        (
            [f"{name}: {words}", *map(_percent, one[key].values)]
            for name, one in channels.items()
            for words, key in rows.items()
        ),
    )
    errors = ("error", "baseline_error", "last_error", "baseline_last_error", "crps")
    print()
    print_table(
        [
            "error",
            "of the median",
            "of least squares",
            "median at the end",
            "least squares at the end",
            "CRPS",
        ],
        ([name, *(_percent(one[key]) for key in errors)] for name, one in channels.items()),
    )


def sensitivity(
    subject: Path,
    /,
    *,
    at: Annotated[list[str] | None, Parameter(help="One point of the curve, as in sigma1=200.")] = None,
    given: Given = None,
    of: str | None = None,
    candidates: list[str] | None = None,
    level: Level = 0.9,
    output: Output = None,
    force: Force = False,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Show what the uncertainty of one number is made of, what moves it, and which test to run next.

    Parameters
    ----------
    subject
        A fit, for a point on its curve; or a site file (.toml), for its settlement.
    of
        The law's output to study, such as eps1 or q; for a site, settlement or after_handover.
    candidates
        The tests that could be run next, as in Dr=0.3,0.6,0.9; by default, steps through those made.
    output
        Write the whole study as netCDF.
    """
    from soilbayes.ground.site import read_site
    from soilbayes.outputs import Kind, check_netcdf, write_netcdf

    inputs = read_site(subject).files if subject.suffix.lower() == ".toml" else [subject]
    check_netcdf(output, Kind.SENSITIVITY, inputs, force=force)
    result = soilbayes.sensitivity(
        subject,
        at=assignments("at", at),
        given=single_values("given", given),
        of=of,
        candidates=assignments("candidates", candidates),
        level=level,
        scheduler=scheduler,
        seed=seed,
    )
    write_netcdf(result, output, Kind.SENSITIVITY, force=force)
    if json:
        print_json(_sensitivity_json(result) | attributes_of(result), result)
    else:
        _print_sensitivity(result)
    wrote(output)


def _sensitivity_json(result: "xr.Dataset") -> dict[str, Any]:
    return {
        "interval": by_band(result["interval"]),
        "variance": result["variance"].to_series().to_dict(),
        "share": result["share"].to_series().to_dict(),
        "what_if": {
            name: {"factor": one["factor"].values} | by_band(one["what_if"])
            for name, one in _each(result, "scaled").items()
        },
        "without": {
            name: by_band(one["without"]) | {"shift": one["specimen_shift"].values}
            for name, one in _each(result, "specimen").items()
        },
        "power_scaled": {
            name: {"power": one["power"].values}
            | by_band(one["power_scaled"])
            | {"shift": one["prior_shift"].values}
            for name, one in _each(result, "prior").items()
        },
        "candidates": {
            name: {key: one[key].values for key in ("added", "narrowing", "population_narrowing")}
            for name, one in _each(result, "candidate").items()
        },
    } | {
        key: result[key].to_series().to_dict() if result[key].ndim else result[key].item()
        for key in ("input_share", "input_narrowing", "reading_narrowing")
        if key in result
    }


def _print_sensitivity(result: "xr.Dataset") -> None:
    shown = quantity(result.attrs["quantity"])
    headings = [shown.heading("median"), "lower", "upper"]

    def cells(bands: "xr.DataArray") -> list[str]:
        return [number(bands.sel(band=end).item() * shown.factor) for end in ("median", "lower", "upper")]

    def table(top: list[str], rows: list[list[str]]) -> None:
        if rows:
            print()
            print_table(top, rows)

    def largest(dimension: str) -> "dict[Any, xr.Dataset]":
        order = result[f"{dimension}_shift"].values.argsort()[::-1][:SHOWN]
        return _each(result.isel({dimension: order}), dimension)

    print_paragraph(result.attrs["verdict"])
    print(f"\nMedian and {result.attrs['level'] * 100:g} % band of {result.attrs['of']}.")
    table(
        ["what if", *headings],
        [["as fitted", *cells(result["interval"])]]
        + [
            [f"{name} × {factor:g}", *cells(scaled["what_if"])]
            for name, one in _each(result, "scaled").items()
            for factor, scaled in _each(one, "factor").items()
        ],
    )
    table(
        ["source", "variance [%]"],
        [[name, _percent(x["share"])] for name, x in _each(result, "source").items()],
    )
    table(
        ["without", *headings, "shift [% of width]"],
        [
            [name, *cells(x["without"]), _percent(x["specimen_shift"])]
            for name, x in largest("specimen").items()
        ],
    )
    table(
        ["prior", "shift [% of width]"],
        [[name, _percent(x["prior_shift"])] for name, x in largest("prior").items()],
    )
    for key, *top in (
        ("input_share", "stated input", "variance alone [%]"),
        ("reading_narrowing", "weeks of readings", "narrowing [%]"),
    ):
        if key in result:
            table(
                top,
                [
                    [str(name), _percent(x[key])]
                    for name, x in _each(result, str(result[key].dims[0])).items()
                ],
            )
    added = result["added"].values
    table(
        ["narrowing [%] from", *(f"{n} more" for n in added), *(f"average soil: {n}" for n in added)],
        [
            [name, *map(_percent, x["narrowing"].values), *map(_percent, x["population_narrowing"].values)]
            for name, x in _each(result, "candidate").items()
        ],
    )
