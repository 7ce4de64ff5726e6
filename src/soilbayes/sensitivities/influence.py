"""How far one specimen, or one prior, moves the answer."""

import numpy as np

from soilbayes.assess.jobs import Runner
from soilbayes.assess.leave_out import leave_out, smoothed
from soilbayes.cautions import Caution
from soilbayes.posterior.intervals import quantiles
from soilbayes.sensitivities.targets import Target

POWERS = (0.5, 2.0)
GRID = 400


class Weighed:
    """The bands of fixed outcomes (draw, repeat), under any weights on the draws."""

    def __init__(self, outcomes: np.ndarray, level: float) -> None:
        self.levels = quantiles(level)
        self.grid = np.quantile(outcomes[np.isfinite(outcomes)], (np.arange(GRID) + 0.5) / GRID)
        self.below = np.stack([(outcomes <= x).mean(1) for x in self.grid], axis=-1)
        self.valid = np.isfinite(outcomes).mean(1)

    def bands(self, weights: np.ndarray) -> np.ndarray:
        """Lower, median and upper value for each row of `weights`."""
        shares = weights @ self.below / np.maximum(weights @ self.valid, 1e-300)[:, None]
        return np.array([np.interp(self.levels, row, self.grid) for row in shares])

    def changes(self, weights: np.ndarray) -> np.ndarray:
        """Those less the band under even weights, whose Monte Carlo error they share."""
        return self.bands(weights) - self.bands(np.ones((1, len(self.below))))


def without_each(
    target: Target, index: int, whole: np.ndarray, level: float, runner: Runner, seed: int
) -> tuple[dict[str, np.ndarray], list[Caution]]:
    """The band without each specimen of one fit, given the `whole` one; and warnings."""
    without, cautions = leave_out(target.fits[index], runner, seed)
    found, shared = {}, None
    for name, one in without.items():
        weights = np.exp(one.log_weights)[None]
        if one.refitted:
            found[name] = Weighed(target.draws(unknowns={index: one.u}), level).bands(weights)[0]
        else:
            shared = shared or Weighed(target.draws(unknowns={index: one.u}), level)
            found[name] = whole + shared.changes(weights)[0]
    return found, cautions


def power_scaled(target: Target, index: int, whole: np.ndarray, weighed: Weighed) -> dict[str, np.ndarray]:
    """The band, (power, band), with each prior of one fit raised to each of `POWERS`."""
    model, u = target.fits[index].model, target.unknowns(index)
    found = {}
    for i in np.flatnonzero(model.prior_sd * ~np.isin(model.names, model.effects)):
        log_prior = -0.5 * ((u[:, i] - model.prior_mean[i]) / model.prior_sd[i]) ** 2
        weights = np.exp([smoothed((power - 1) * log_prior)[0] for power in POWERS])
        found[model.names[i]] = whole + weighed.changes(weights)
    return found
