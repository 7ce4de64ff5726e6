"""How well the laws with a memory predict measured tests that they have not seen."""

import logging
import os
import sys
import time

import numpy as np

import soilbayes as sb
from soilbayes.inference.fitting import prepare
from soilbayes.laws.hardening_cap import initial_modulus
from soilbayes.model.description import read_description
from tests.studies.campaigns import options

KARLSRUHE = {"e_min": 0.677, "e_max": 1.054}
CLAYS = ("forth-till", "glasgow-clay", "london-clay", "portadown-peat", "tyne-clay")
DRAINED = {"Dobrany": "dobrany/*.xlsx"} | {
    name: f"soils/{name}-drained.csv"
    for name in ("nerlerk-sand", "fundao-tailings", "brasted-sand", "modena-clay")
}


def measured(*patterns):
    data = os.environ.get("SOILBAYES_LAB_DATA") or sys.exit("Set SOILBAYES_LAB_DATA to the measurements.")
    return [f"{data}/{pattern}" for pattern in patterns]


def fitted(name, model, *patterns, **reading):
    began = time.process_time()
    fit = sb.fit(model, measured(*patterns), **reading)
    checks = fit.record("checks")
    print(
        f"{name}: {len(fit.tests)} tests, {'converged' if fit.converged else 'NOT CONVERGED'} at attempt "
        f"{checks['attempts']}, {time.process_time() - began:.0f} CPU seconds",
        flush=True,
    )
    return fit


def held_out(fit, scheduler, folds=None):
    """Print and return each channel's coverage. Errors are each test's root mean square, averaged."""
    result = sb.validate(fit, folds=folds, scheduler=scheduler)
    missed = np.sqrt(((result["predicted"].sel(band="median") - result["observed"]) ** 2).mean("reading"))
    for name in result["channel"].values:
        one = result.sel(channel=name, level=0.9)
        strain = (
            f"; {100 * missed.sel(channel=name).mean().item():.2f} % strain" if name.endswith("epsv") else ""
        )
        if name == "eps1":
            last = result["observed"].sel(channel=name).to_pandas().ffill(axis=1).iloc[:, -1].values
            strain = f"; {(missed.sel(channel=name) / last).mean().item():.1%} of the last strain"
        print(
            f"  {name}: holds {one['coverage'].item():.1%}, width {one['width'].item():.0%}, error "
            f"{one['error'].item():.1%} (least squares {one['baseline_error'].item():.1%}){strain}",
            flush=True,
        )
    if "did not converge" in result.attrs["warnings"]:
        print("  Some refit did not converge.")
    return result["coverage"].sel(level=0.9)


def clays(scheduler):
    held = [
        held_out(fitted(name, "preconsolidated", f"soils/{name}-oedometer.csv"), scheduler).item()
        for name in CLAYS
    ]
    print(f"Pooled, with each soil weighing the same: {np.mean(held):.1%}")
    for pattern in ("ags4/motherwell.ags", "ags4/portadown.ags", "ags3/tyne.ags"):
        fitted(pattern, "preconsolidated", pattern)
    fitted("clay-oedometer", "preconsolidated", "clay-oedometer/*.csv", units={"sigma1": "kPa"})


def karlsruhe(scheduler, law="hypoplastic"):
    fit = fitted(f"Karlsruhe, {law}", law, "karlsruhe/oedometer/*", "karlsruhe/drained/*", **KARLSRUHE)
    held_out(fit, scheduler, folds=5)
    return fit


def exported(title, fits, **asked):
    try:
        sets = sb.export(fits, draws=200, **asked)
    except sb.InputError as error:
        return print(f"  export {title}: refused: {error}", flush=True)
    table = sets["hardening_soil"].to_pandas()
    solved = np.isfinite(initial_modulus({name: table[name].values for name in table}))
    moved = (sets["hardening_soil"] != sets["as_read"]).any("hs_parameter").values
    print(
        f"  export {title}: {solved.sum()} of 200 sets are solvable, and {moved.sum()} were moved", flush=True
    )


def hardening(scheduler):
    exported("of its own", karlsruhe(scheduler, "hardening-soil"), given={"Dr": 0.55})
    shear = fitted("Karlsruhe, shear", "softening-dilatancy", "karlsruhe/drained/*", **KARLSRUHE)
    ring = fitted("Karlsruhe, oedometer", "power-rebound", "karlsruhe/oedometer/*", **KARLSRUHE)
    exported("of those two", [shear, ring], given={"Dr": 0.55})
    state = fitted(
        "Karlsruhe, hypoplastic", "hypoplastic", "karlsruhe/oedometer/*", "karlsruhe/drained/*", **KARLSRUHE
    )
    exported("of hypoplastic", state, given={"Dr": 0.55})


def drained(scheduler):
    """The other soils with drained tests, in three folds, and their exports by each route."""
    for soil, pattern in DRAINED.items():
        for law in ("hardening-soil", "hypoplastic"):
            try:
                fit = fitted(f"{soil}, {law}", law, pattern, draws=500)
            except sb.InputError as error:
                print(f"{soil}, {law}: refused: {error}", flush=True)
                continue
            held_out(fit, scheduler, folds=3)
            tested = fit.model.tested
            exported(f"of {law}", fit, given={"e0": tested.middle("e0")} if "e0" in tested.covariates else {})


def undrained(fit, pattern):
    """Score a fit to drained tests on the undrained ones of the same soil."""
    tests = prepare(read_description("hypoplastic"), measured(pattern), [], {}, "hypoplastic")[1]
    population, rng = fit.population.view("undrained"), np.random.default_rng(0)
    for test in tests:
        new, scores = population.replicate(test, rng), []
        for name in ("q", "p"):
            y, (low, middle, high) = test.values[name], np.quantile(new[name], [0.05, 0.5, 0.95], axis=0)
            error = np.sqrt(np.mean((middle - y) ** 2)) / y.max()
            scores.append(f"{name} holds {np.mean((low <= y) & (y <= high)):.0%}, error {error:.0%}")
        print(f"  undrained {test.name}: {'; '.join(scores)}", flush=True)


def sands(scheduler):
    for name in ("nerlerk-sand", "fundao-tailings"):
        fit = fitted(name, "hypoplastic", f"soils/{name}-drained.csv", draws=500)
        held_out(fit, scheduler)
        undrained(fit, f"soils/{name}-undrained.csv")


def modena(scheduler):
    fit = fitted("Modena", "cam-clay-element", "soils/modena-clay-*.csv")
    print(sb.summary(fit)["typical"].to_pandas().round(3))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (clays, karlsruhe, sands, modena, hardening, drained)}
    asked = options(__doc__, names=studies)
    logging.getLogger("soilbayes").setLevel(logging.WARNING)
    for key in asked.only:
        studies[key](asked.scheduler)
