"""Whether a fit can be trusted, and what to tell an engineer if it cannot."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from soilbayes.cautions import Caution, critical, warning
from soilbayes.errors import some
from soilbayes.inference.diagnostics import diagnose
from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.likelihood import residuals, scale_parameters_of
from soilbayes.quantities import quantity

R_HAT = 1.01
ESS = 400
# This share of the steps may diverge, if a run with longer steps gave the same posterior.
DIVERGING = 1e-3
# The data did not inform an unknown whose posterior is still this share of its prior's width.
UNINFORMED = 0.8
# A law does not describe a channel when it misses by this share of the readings' size.
POOR_FIT = 0.15
# The same for the steps of a compression curve, each over a factor e in stress.
POOR_STEPS = 0.25


def _stacked(posterior: xr.Dataset) -> np.ndarray:
    return np.concatenate([x.values.reshape(*x.shape[:2], -1) for x in posterior.values()], axis=-1)


def _same_bands(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two runs put every variable's median and 90 % interval within their Monte Carlo error.

    The limit is that which chance passes once in a hundred fits, at any of all those places.
    """
    levels = np.array([0.05, 0.5, 0.95])
    below = (first < np.quantile(second, levels, (0, 1))[:, None, None]).mean((1, 2))
    inverse = sum(1 / diagnose(np.moveaxis(x, -1, 0))[1:].min(0) for x in (first, second))
    errors = np.sqrt(np.outer(levels * (1 - levels), inverse))
    return bool((np.abs(below - levels[:, None]) < -ndtri(0.005 / below.size) * errors).all())


def convergence(
    posterior: xr.Dataset, diverging: np.ndarray, longer_steps: xr.Dataset | None = None, thin: int = 1
) -> dict[str, Any]:
    """The worst R-hat and effective sample sizes over every variable that is not fixed.

    `longer_steps` is an earlier run's posterior. Each draw stands for `thin` of the sampler's.
    """
    names = [str(name) for name, data in posterior.items() for _ in range(data[0, 0].size)]
    draws = _stacked(posterior)
    varies = draws.min((0, 1)) < draws.max((0, 1))
    varies[0] |= not varies.any()  # chains that never moved must fail, not pass for want of variables
    r_hat, bulk, tail = diagnose(np.moveaxis(draws, -1, 0)[varies])
    r_hat, bulk, tail = np.fmin(r_hat, 99.0), np.nan_to_num(bulk), np.nan_to_num(tail)
    failing = (r_hat > R_HAT) | (bulk < ESS) | (tail < ESS)
    harmless = not diverging.any() or (
        diverging.mean() <= DIVERGING * thin
        and longer_steps is not None
        and _same_bands(_stacked(longer_steps)[..., varies], draws[..., varies])
    )
    return {
        "converged": bool(not failing.any() and harmless),
        "r_hat": float(r_hat.max()),
        "ess_bulk": float(bulk.min()),
        "ess_tail": float(tail.min()),
        "divergences": int(diverging.sum()),
        "failing": list(dict.fromkeys(np.array(names)[varies][failing].tolist())),
    }


def explain(checks: dict[str, Any]) -> list[Caution]:
    """What is wrong with a fit that did not converge, and what to do."""
    if checks["converged"]:
        return []
    causes = []
    if checks["r_hat"] > R_HAT:
        causes.append(f"its independent runs disagree (R-hat {checks['r_hat']:.3f}, above {R_HAT})")
    if (least := min(checks["ess_bulk"], checks["ess_tail"])) < ESS:
        causes.append(f"it has too few effective draws ({least:.0f}, below {ESS})")
    if checks["divergences"]:
        causes.append(f"the sampler lost its way {checks['divergences']} times (divergences)")
    if stopped := checks.get("stopped"):
        cause = "its time limit ran out (--time-limit)" if stopped == "time" else "it was interrupted"
        causes.append(f"{cause}, and this is the best attempt until then")
    which = f" The trouble is in {', '.join(checks['failing'][:6])}." if checks["failing"] else ""
    return [
        critical(
            "not-converged",
            f"The fit did not converge, so do not rely on it: {'; '.join(causes)}.{which} Look at the tests "
            "with `soilbayes inspect --plot`, and leave out one that the law cannot follow (--exclude); fix "
            "or narrow the prior of a parameter that they cannot determine; or ask for more draws (--draws).",
        )
    ]


def notes(checks: dict[str, Any]) -> list[str]:
    """What to know of a fit, though it does not make it doubtful."""
    found = []
    if checks["converged"] and checks["divergences"]:
        found.append(
            f"The sampler had {checks['divergences']} divergence{'s' if checks['divergences'] > 1 else ''}. "
            "Shortening its steps moved no interval beyond its Monte Carlo error, so the fit counts as "
            "converged."
        )
    if checks["uninformed"]:
        found.append(f"The data did not inform {', '.join(checks['uninformed'])}: these come from the prior.")
    return found


def uninformed(model: Model, u: np.ndarray) -> list[str]:
    """The unknowns that come out as they went in."""
    wide = u.std(0) > UNINFORMED * model.prior_sd
    unmoved = np.abs(u.mean(0) - model.prior_mean) < model.prior_sd
    # What a learnt model owes to its priors is said for each stratum.
    told = model.names if model.description.learnt else model.effects
    return [name for name, both in zip(model.names, wide & unmoved, strict=True) if both and name not in told]


def prior_conflicts(model: Model, u: np.ndarray) -> list[Caution]:
    """A warning if the data push a coefficient or a scatter far into its prior's tail."""
    distance = (u.mean(0) - model.prior_mean) / np.where(model.prior_sd > 0, model.prior_sd, np.inf)
    count = len(model.scale_parameters)
    # A scale parameter far below its prior only means clean data.
    far = np.concatenate(
        [distance[:count] > 3.5, np.abs(distance[count:]) > (3.5 if model.description.learnt else 2.5)]
    )
    names = [
        name for name, is_far in zip(model.names, far, strict=True) if is_far and name not in model.effects
    ]
    if not names:
        return []
    return [
        warning(
            "prior-conflict",
            f"The tests put {', '.join(names)} well outside what the model '{model.law.name}' expects of a "
            "soil. The law may be at its limit, so try another; or a unit may be wrong; or the tests may be "
            "of several soils. If none of these is so, widen the prior in the model file.",
        )
    ]


def poor_fits(model: Model, unconstrained: np.ndarray, u: np.ndarray, arrays: Values) -> list[Caution]:
    """A warning for each channel that the law misses, even with each specimen's own parameters."""
    warnings, scale_parameters = [], scale_parameters_of(model, u)
    for name, (residual, _) in residuals(np, model, unconstrained, scale_parameters, arrays).items():
        form, seen = model.channels[name].form, arrays[f"seen_{name}"] > 0
        if not seen.any():
            continue
        if form == "walk":
            miss, limit = scale_parameters[f"misfit_{name}"].item(), POOR_STEPS
            # Only a law of first loading that has no yield stress of its own is helped by a higher window.
            never_yields = model.law.branch == "loading" and not model.law.memory
            how = "of each step. " + (
                "For an overconsolidated soil, fit above its yield stress (--lowest); else try"
                if never_yields
                else "Try"
            )
        else:
            y = np.ma.array(arrays[f"y_{name}"], mask=~seen)
            size = 1.0 if form == "proportional" else np.abs(y).max(-1) + 1e-12
            miss = float(np.ma.median(np.sqrt((np.ma.array(residual, mask=~seen) ** 2).mean(-1)) / size))
            # A channel that the model expects to be rough, as cv is, is allowed for.
            rough = 5 * model.channels[name].noise[0] if form == "proportional" else 0.0
            limit, how = max(POOR_FIT, rough), "of the readings' size. Try"
        if model.description.learnt:
            # Its priors say how far the law misses on other sites.
            section = model.channels[name]
            limit = max(limit, np.hypot(section.misfit[1], section.noise[1]))
        if miss > limit:
            view, output = model.channel(name)
            warnings.append(
                warning(
                    "poor-fit",
                    f"The law '{model.law.name}' does not follow the measured {quantity(output).meaning}"
                    f"{f' in {view.kind} tests' if view.kind else ''}: it typically misses by {miss:.0%} "
                    f"{how} another law.",
                    name,
                )
            )
    return warnings


def left_open(model: Model, tests: Sequence[Any], posterior: xr.Dataset) -> list[Caution]:
    """What each test could not determine, by the law's own account."""
    found: dict[str | None, list[str]] = {}
    names = [p.name for p in model.law.parameters if f"specimen_{p.name}" in posterior]
    for i, test in enumerate(tests):
        if model.channels and model.law.undetermined:
            own = {name: posterior[f"specimen_{name}"].values[..., i].ravel() for name in names}
            why = model.law.undetermined(model.fixed | test.covariates | test.values | own)
            found.setdefault(why, []).append(test.name)
    return [warning("undetermined", f"In {some(own)}, {why}.") for why, own in found.items() if why]
