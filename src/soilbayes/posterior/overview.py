"""A fit in a few numbers and lines."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from soilbayes.cautions import as_attributes
from soilbayes.laws.arrays import Values
from soilbayes.model.tested import UNNAMED
from soilbayes.posterior import strength
from soilbayes.posterior.characteristic import are_strata, characteristic_values
from soilbayes.posterior.intervals import BAND, band
from soilbayes.quantities import QUANTITIES, STRAINS, quantity

if TYPE_CHECKING:
    from soilbayes.posterior.fit import Fit

# Each variable of a summary, and the dimension that names its entries.
PARTS = {"parameters": "coefficient", "spreads": "spread", "typical": "parameter", "undrained": "strength"}
PLACES = ("depth", "sigma_v0")
MOST_COLUMNS = 6


def typical_conditions(fit: Fit) -> Values:
    """The covariates in the middle of the tests."""
    tested = fit.model.tested
    return {
        name: tested.middle(name) if name in tested.covariates else np.nan for name in fit.model.covariates
    }


def overview(fit: Fit, level: float) -> xr.Dataset:
    """What `summary` returns."""
    model, population = fit.model, fit.population
    typical = population.parameters(typical_conditions(fit))
    parts = {
        "parameters": {name: population.values[name] for name in model.coefficients},
        "spreads": {name: population.values[name] for name in model.scale_parameters},
        "typical": {p.name: np.broadcast_to(typical[p.name], len(population)) for p in model.law.parameters},
    }
    parts |= {"undrained": found} if (found := strength.strength(fit)) else {}
    checks = fit.record("checks")
    result = xr.Dataset(
        {
            part: ((PARTS[part], "band"), np.reshape([band(x, level) for x in draws.values()], (-1, 3)))
            for part, draws in parts.items()
        },
        {"band": list(BAND)} | {PARTS[part]: list(draws) for part, draws in parts.items()},
        {
            "law": model.law.name,
            "level": level,
            "specimen_count": len(fit.tests),
            "simulated": int(fit.simulated),
            "converged": int(fit.converged),
            **{key: checks[key] for key in ("r_hat", "ess_bulk", "ess_tail", "divergences")},
            "uninformed": "\n".join(checks["uninformed"]),
            "notes": "\n".join(fit.record("notes")),
            **as_attributes(fit.own_cautions),
        },
    )
    if are_strata(fit) and (values := characteristic_values(fit)).size:
        result["characteristic"] = values
    with_own = model.law.memory and model.channels and fit.tests
    return result.merge(_specimens(fit, level)) if with_own else result


def _specimens(fit: Fit, level: float) -> xr.Dataset:
    """Each tested specimen's own parameters, with where it was taken from."""
    law, names = fit.model.law, [test.name for test in fit.tests]
    own = [fit.model.fixed | fit.specimen_parameters(name) for name in names]
    rows = [[band(np.atleast_1d(v[p.name]), level) for p in law.parameters] for v in own]
    coords: dict[str, Any] = {"specimen": names}
    for key in (key for key in PLACES if key in fit.model.tested.covariates):
        coords[key] = ("specimen", [test.covariates.get(key, np.nan) for test in fit.tests])
    return xr.Dataset({"specimens": (("specimen", "parameter", "band"), rows)}, coords)


def _specimen_lines(fit: Fit, result: xr.Dataset) -> list[str]:
    """A table of the parameters that differ between specimens; none for a law with many."""
    if "specimens" not in result or result.sizes["parameter"] > MOST_COLUMNS or fit.model.law.kinds:
        return []
    places = [key for key in PLACES if key in result.coords]
    rows = [["", *(quantity(key).heading(key) for key in places), *result["parameter"].values]]
    for name in result.sortby(places[0])["specimen"].values if places else result["specimen"].values:
        one = result.sel(specimen=name)
        cells = [f"{mid:.3g} ({low:.3g} to {high:.3g})" for low, mid, high in one["specimens"].values]
        rows.append([name, *(f"{one[key].item():g}" for key in places), *cells])
    return ["", f"Each specimen: median and {result.level * 100:g} % interval", *_table(rows)]


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _characteristic_lines(result: xr.Dataset) -> list[str]:
    if "characteristic" not in result:
        return []
    rows = [["", "", "median", "mean", "local", ""]]
    for stratum in result["characteristic"]:
        name, count = stratum["stratum"].item(), stratum["tests"].item()
        label = "" if name == UNNAMED and len(result["stratum"]) == 1 else f"{name} ({count})"
        for one in stratum.dropna("quantity"):
            unit = "" if one["unit"] == "1" else one["unit"].item()
            rows.append(
                [
                    label,
                    one["quantity"].item(),
                    *(f"{x:.4g}" if x > 999 else f"{x:.3g}" for x in one.values),
                    unit,
                ]
            )
            label = ""
    return [
        "",
        "Characteristic values: the cautious 5 % values of the stratum's mean, and at one place",
        *_table(rows),
    ]


def scale_unit(fit: Fit, name: str) -> tuple[float, str]:
    """The factor and unit in which people read a scale parameter."""
    kind, _, of = name.partition("_")
    if kind in ("scatter", "between"):
        parameter = fit.model.known[of]
        natural = parameter.scale == "natural"
        return 1.0, parameter.unit.replace("1", "") if natural else f"on the {parameter.scale} scale"
    form, (view, of) = fit.model.channels[of].form, fit.model.channel(of)
    if kind == "length":
        return 1.0, "in log stress" if view.law.by_stress else "in the fourth root of strain"
    if form == "proportional" or (kind == "misfit" and form != "absolute"):
        return 100.0, {"walk": "% of each step", "confined": "% of p"}.get(form, f"% of {of}")
    return quantity(of).factor, quantity(of).shown_unit + (" strain" if of in STRAINS else "")


def summary_text(fit: Fit, level: float = 0.9) -> str:
    """The summary as lines for people; the fit's warnings are not among them."""
    result, model = overview(fit, level), fit.model
    kind = ("test{}" if model.channels else "row{} of a parameter table").format(
        "s" if len(fit.tests) > 1 else ""
    )
    kind = f"simulated {kind}" if fit.simulated else kind
    lines = [
        f"Law '{model.law.name}' calibrated on {len(fit.tests)} {kind}.",
        f"{'Converged' if fit.converged else 'NOT CONVERGED'}: R-hat at most {result.r_hat:.3f}, at least "
        f"{min(result.ess_bulk, result.ess_tail):.0f} effective draws, {result.divergences} divergences.",
    ]
    if not fit.tests:
        lines = [f"Law '{model.law.name}' with no tests: these are the learnt priors."]
    if learnt := model.description.learnt:
        lines.append(f"The priors were learnt from {learnt.tests} tests on {learnt.sites} sites.")
    links = [f"  {link.formula}" for link in model.links]
    links += [f"  {name} = {value:g} (fixed)" for name, value in (model.constants | model.fixed).items()]

    def at(soil: Values) -> str:
        shown = [name for name in model.covariates if name in model.tested.covariates]
        said = (f"{name} = {x if isinstance(x := soil[name], str) else format(x, '.3g')}" for name in shown)
        return f" at {', '.join(said)}" if shown else ""

    titles = {"typical": f"The law's parameters{at(typical_conditions(fit))}"}
    if "undrained" in result:
        titles["undrained"] = f"Undrained strength of a new specimen{at(strength.undrained_soil(fit))}"
    titles |= {"parameters": "Coefficients", "spreads": "Scatter, misfit and noise"}
    units = {p.name: p.unit for p in model.law.parameters}
    constants = {
        link.columns[0].coefficient: link.parameter.unit for link in model.links if not link.columns[0].on
    }
    width = max(map(len, [*model.scale_parameters, *model.coefficients, *QUANTITIES]))
    for part, title in titles.items():
        if part == "parameters":
            lines += [*_characteristic_lines(result), *_specimen_lines(fit, result), "", "Links", *links]
        lines += ["", f"{title}: median and {level * 100:g} % interval"]
        for name, row in zip(result[PARTS[part]].values, result[part].values, strict=True):
            factor, unit = scale_unit(fit, name) if part == "spreads" else (1.0, "")
            unit = {"typical": units, "parameters": constants, "undrained": strength.UNITS}.get(part, {}).get(
                name, unit
            )
            unit = "" if unit == "1" else unit
            low, median, high = (format(x, ".0f" if 1e4 <= abs(x) < 1e7 else ".4g") for x in row * factor)
            lines.append(f"  {name:<{width}} {median:>11}   {low:>11} to {high:<11} {unit}".rstrip())
    return "\n".join([*lines, "", *fit.record("notes")]).rstrip()
