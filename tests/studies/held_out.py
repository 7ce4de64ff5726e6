"""How well are Karlsruhe tests predicted by a fit that has not seen them?"""

import sys

import numpy as np

import soilbayes
from soilbayes.assess.least_squares import own_parameters
from tests.studies.campaigns import karlsruhe, options


def latin_square():
    """Five folds, each with one test of every density and every pressure.

    The tests are numbered through the five pressures of one density, and then of the next.
    """
    return [[f"TMD{5 * density + (density + fold) % 5 + 1}" for density in range(5)] for fold in range(5)]


def regression_of_a_and_b(fit):
    """The error at the last reading when ln A and B themselves are regressed on Dr, each test left out."""
    own = [own_parameters(fit.model, test) for test in fit.tests]
    table = np.array([(np.log(v["A"]), v["B"]) for v in own])
    dr, errors = np.array([test.covariates["Dr"] for test in fit.tests]), []
    for i, test in enumerate(fit.tests):
        log_a, b = np.polyval(np.polyfit(np.delete(dr, i), np.delete(table, i, 0), 1), dr[i])
        strain = fit.model.law.evaluate({"A": np.exp(log_a), "B": b, "sigma1": test.values["sigma1"]})["eps1"]
        errors.append(abs((strain[-1] - strain[0]) / test.values["eps1"][-1] - 1))
    return np.mean(errors)


def show(title, result):
    one = result.isel(channel=0)
    print(title)
    for name in ("coverage", "width", "last_width"):
        print(f"  {name} at 50, 80, 90, 95 %: " + ", ".join(f"{x:.2%}" for x in one[name].values))
    for name in ("crps", "error", "baseline_error", "last_error", "baseline_last_error"):
        print(f"  {name}: {one[name].item():.2%}")
    print(f"  {result.attrs['verdict']} {result.attrs['warnings']}", flush=True)
    return one.sel(level=0.9)


def main():
    scheduler = options(__doc__).scheduler
    fit = karlsruhe("power", "oedometer")
    oedometer = show("power, each oedometer test left out", soilbayes.validate(fit, scheduler=scheduler))
    print(f"  last_error of regressing ln A and B: {regression_of_a_and_b(fit):.2%}")
    fit = karlsruhe("softening", "drained", highest=0.2)
    drained = show(
        "softening, five folds", soilbayes.validate(fit, folds=latin_square(), scheduler=scheduler)
    )
    targets = {
        "oedometer coverage from 85 to 97 %": 0.85 <= oedometer["coverage"] <= 0.97,
        "oedometer error at the end at most 8 %": oedometer["last_error"] <= 0.08,
        "oedometer band at the end at most 40 %": oedometer["last_width"] <= 0.40,
        "drained coverage from 85 to 97 %": 0.85 <= drained["coverage"] <= 0.97,
        "drained error at most 4.2 %": drained["error"] <= 0.042,
        "drained band at most 18 %": drained["width"] <= 0.18,
    }
    for target, met in targets.items():
        print(f"{'met' if met else 'MISSED'}: {target}")
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
