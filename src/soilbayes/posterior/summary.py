"""A fit in a few numbers and lines."""

import numpy as np
import xarray as xr

from soilbayes.cautions import as_attributes
from soilbayes.files import PathLike
from soilbayes.laws.arrays import Values
from soilbayes.posterior.bands import BAND, band
from soilbayes.posterior.fit import Fit, load
from soilbayes.quantities import QUANTITIES, STRAINS, quantity

# Each variable of a summary, and the dimension that names its entries.
PARTS = {"parameters": "coefficient", "spreads": "spread", "typical": "parameter"}


def typical_conditions(fit: Fit) -> Values:
    """The covariates in the middle of the tests."""
    tested = fit.model.tested
    return {
        name: tested.middle(name) if name in tested.covariates else np.nan for name in fit.model.covariates
    }


def summary(fit: Fit | PathLike, *, level: float = 0.9) -> xr.Dataset:
    """The lower, median and upper value of everything that was calibrated.

    `parameters` has the links' coefficients, under the names of the model file. `spreads` has the
    scatter of each parameter (a standard deviation on its scale, so 0.1 on a log scale is 10 %) and
    each channel's noise, misfit and correlation length. `typical` has the law's own parameters for
    the population in the middle of the tests. Those intervals are marginal: for a set of
    parameters that belong together, use `export`.
    """
    fit = load(fit)
    model, population = fit.model, fit.population
    typical = population.parameters(typical_conditions(fit))
    parts = {
        "parameters": {name: population.values[name] for name in model.coefficients},
        "spreads": {name: population.values[name] for name in model.spreads},
        "typical": {p.name: np.broadcast_to(typical[p.name], len(population)) for p in model.law.parameters},
    }
    checks = fit.record("checks")
    return xr.Dataset(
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


def spread_unit(fit: Fit, name: str) -> tuple[float, str]:
    """The factor and unit in which people read a spread."""
    kind, _, of = name.partition("_")
    if kind == "scatter":
        parameter = fit.model.known[of]
        natural = parameter.scale == "natural"
        return 1.0, parameter.unit.replace("1", "") if natural else f"on the {parameter.scale} scale"
    form = fit.model.channels[of].form
    if kind == "length":
        return 1.0, "in log stress" if fit.model.law.by_stress else "in the fourth root of strain"
    if form == "proportional" or (kind == "misfit" and form != "absolute"):
        return 100.0, "% of each step" if form == "walk" else f"% of {of}"
    return quantity(of).factor, quantity(of).shown_unit + " strain" * (of in STRAINS)


def summary_text(fit: Fit, level: float = 0.9) -> str:
    """The summary as lines for people; the fit's warnings are not among them."""
    result, model = summary(fit, level=level), fit.model
    kind = ("test{}" if model.channels else "row{} of a parameter table").format("s" * (len(fit.tests) > 1))
    lines = [
        f"Law '{model.law.name}' calibrated on {len(fit.tests)} {'simulated ' * fit.simulated}{kind}.",
        f"{'Converged' if fit.converged else 'NOT CONVERGED'}: R-hat at most {result.r_hat:.3f}, at least "
        f"{min(result.ess_bulk, result.ess_tail):.0f} effective draws, {result.divergences} divergences.",
        *fit.record("notes"),
        "",
        "Links",
        *(f"  {link.formula}" for link in model.links),
        *(f"  {name} = {value:g} (fixed)" for name, value in (model.constants | model.fixed).items()),
    ]
    middle = ", ".join(
        f"{name} = {value if isinstance(value, str) else format(value, '.3g')}"
        for name, value in typical_conditions(fit).items()
        if name in model.tested.covariates
    )
    titles = {
        "parameters": "Coefficients",
        "spreads": "Scatter, misfit and noise",
        "typical": f"The law's parameters{' at ' + middle if middle else ''}",
    }
    units = {p.name: p.unit for p in model.law.parameters}
    constants = {
        link.columns[0].coefficient: link.parameter.unit for link in model.links if not link.columns[0].on
    }
    width = max(map(len, [*model.names, *QUANTITIES]))
    for part, title in titles.items():
        lines += ["", f"{title}: median and {level * 100:g} % interval"]
        for name, row in zip(result[PARTS[part]].values, result[part].values, strict=True):
            factor, unit = spread_unit(fit, name) if part == "spreads" else (1.0, "")
            unit = {"typical": units, "parameters": constants}.get(part, {}).get(name, unit)
            unit = "" if unit == "1" else unit
            low, median, high = (format(x, ".0f" if 1e4 <= abs(x) < 1e7 else ".4g") for x in row * factor)
            lines.append(f"  {name:<{width}} {median:>11}   {low:>11} to {high:<11} {unit}".rstrip())
    return "\n".join(lines)
