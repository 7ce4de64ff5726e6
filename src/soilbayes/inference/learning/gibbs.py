"""Sampling one level above a fit: every site has its own unknowns `u`, which differ as normals do.

A fit's sampler would need a vector of thousands for that. Here each level is drawn given the others,
for all sites at once. Given the specimens' unconstrained parameters the links and strata are a linear model,
so they are drawn exactly, and integrated out of the Metropolis steps that move the scale parameters.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from soilbayes.lab.specimen import Curve
from soilbayes.model.hierarchy import Model
from soilbayes.posterior import laplace
from soilbayes.posterior.arrays import pack, rounding_errors
from soilbayes.posterior.likelihood import residuals, whiten
from soilbayes.progress import counted

# The deviation between sites has a lognormal prior this wide, about 0.7 of the starting prior's own.
# For a scale parameter it is narrower, since few sites have the tests to show theirs.
WIDTH, SCALE_WIDTH = 0.6, 0.2
# The share of the sweeps that is left out while the chain settles.
WARM_UP = 0.25
STILL = 1e-6


def _sums(groups: np.ndarray) -> Any:
    """A function that adds up the first axis of an array within each group."""
    matrix = csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
    return lambda x: (matrix @ x.reshape(len(x), -1)).reshape(-1, *x.shape[1:])


class Archive:
    """The state of the chain. Curves come before table rows; `sites` and `strata` number each test's own.

    Every link is to one scattered parameter. Axes: specimen n, stratum k, site s, parameter p, weight j.
    """

    def __init__(
        self,
        model: Model,
        tests: Sequence[Any],
        sites: np.ndarray,
        strata: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.rng, self.site, self.stratum = model, rng, sites, strata
        self.site_of = sites[np.unique(strata, return_index=True)[1]]
        self.in_stratum, self.in_site, self.of_strata = _sums(strata), _sums(sites), _sums(self.site_of)
        self.count = count = len(model.scattered)
        self._read([x for x in tests if isinstance(x, Curve)], [x for x in tests if not isinstance(x, Curve)])
        # The variance of the starting prior is shared between the mean of all sites and their differences.
        self.prior_sd = np.maximum(model.prior_sd, STILL) / np.sqrt(2)
        self.mean, self.sd = model.prior_mean.copy(), self.prior_sd.copy()
        self.u = np.tile(self.mean, (sites.max() + 1, 1))
        self.between = np.array([model.scale_parameters.index(f"between_{name}") for name in model.scattered])
        self.errors = [
            i for i in range(count, len(model.scale_parameters) - count) if model.prior_sd[i] and self.curves
        ]
        self.offset = np.zeros((len(self.site_of), count))
        self.sizes = self.in_stratum(self.seen)
        # How many numbers bear on each scale parameter of each site.
        self.evidence = np.zeros((len(self.u), len(model.scale_parameters)))
        self.evidence[:, :count] = self.in_site(self.seen)
        self.evidence[:, self.between] = self.of_strata(1.0 * (self.sizes > 0))
        for i in self.errors:
            self.evidence[:, i] = self._by_site(
                self.arrays[f"seen_{model.scale_parameters[i].partition('_')[2]}"].sum(-1)
            )
        self.x_sum = self.in_stratum(self.design)
        self.x_squares = self.in_site(self.design[..., None] * self.design[..., None, :])
        self.likelihood = self._likelihood(self.x, self.u)

    def _read(self, curves: list[Curve], rows: list[Any]) -> None:
        """Each test's unconstrained parameters `x`, which of them it has `seen`, and the links' `design`."""
        model, self.curves, parts = self.model, len(curves), []
        if curves:
            self.arrays = pack(model, curves) | model.anchor_arrays
            for name in (name for name, channel in model.channels.items() if channel.form != "proportional"):
                self.arrays[f"resolution_{name}"] = rounding_errors(curves, name)[:, None]
            at = laplace.best_unconstrained(model, model.prior_mean, self.arrays)
            curvature = laplace.derivatives(model, at, model.prior_mean, self.arrays)[1]
            parts.append((at, np.diagonal(curvature, axis1=1, axis2=2) > 0, self.arrays["design"]))
        if rows:
            table = pack(model, rows)
            parts.append((table["observed"], table["seen"], table["design"]))
        self.x, seen, design = map(np.concatenate, zip(*parts, strict=True))
        self.seen = seen * 1.0
        links = [[link.parameter.name for link in model.links].index(name) for name in model.scattered]
        # The places in `u` of each link's weights, padded with the first and marked as not `real`.
        ranges = [range(len(model.names))[model.slices[name]] for name in model.scattered]
        width = max(map(len, ranges))
        self.real = np.arange(width) < np.array([len(own) for own in ranges])[:, None]
        self.places = np.array([[*own, *[own[0]] * (width - len(own))] for own in ranges])
        self.design = design[:, np.array(links)[:, None], self.places] * self.real * self.seen[..., None]
        # A site's slopes turn about its own soils. `shift` takes the common weights there.
        middle = self.in_site(self.design) / np.maximum(self.in_site(self.seen), 1)[..., None]
        self.shift = np.tile(np.eye(width), (*middle.shape[:2], 1, 1))
        self.shift[..., 0, 1:] = middle[..., 1:]
        self.design[..., 1:] -= (middle[self.site] * self.seen[..., None])[..., 1:]

    def _by_site(self, of_curves: np.ndarray) -> np.ndarray:
        return np.bincount(self.site[: self.curves], of_curves, len(self.u))

    def _likelihood(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        if not self.curves:
            return np.zeros(0)
        own = np.exp(u[self.site[: self.curves]])
        scale_parameters = {name: own[:, i, None] for i, name in enumerate(self.model.scale_parameters)}
        total = np.zeros(self.curves)
        with np.errstate(all="ignore"):
            for name, part in residuals(
                np, self.model, x[: self.curves], scale_parameters, self.arrays
            ).items():
                white, log_sd = whiten(*part, self.arrays[f"seen_{name}"])
                total -= (0.5 * white**2 + log_sd).sum(-1)
        return np.nan_to_num(total, nan=-1e300)

    def _accepted(self, gain: np.ndarray) -> np.ndarray:
        return gain > -self.rng.exponential(size=gain.shape)

    def _linked(self) -> np.ndarray:
        return (self.design * self.u[:, self.places][self.site]).sum(-1)

    def _move_specimens(self) -> None:
        """Steps that keep the prior, of random length, to suit loose and tight parameters alike."""
        n, rng = self.curves, self.rng
        centre = (self._linked() + self.offset[self.stratum])[:n]
        scatter = np.exp(self.u[self.site[:n], : self.count])
        for p in range(self.count if n else 0):
            length, trial = np.exp(rng.uniform(-2.0, 0.0, n)), self.x[:n].copy()
            trial[:, p] = centre[:, p] + np.sqrt(1 - length**2) * (trial[:, p] - centre[:, p])
            trial[:, p] += length * scatter[:, p] * rng.standard_normal(n)
            likelihood = self._likelihood(trial, self.u)
            taken = self._accepted(likelihood - self.likelihood) & (self.seen[:n, p] > 0)
            self.x[:n][taken], self.likelihood[taken] = trial[taken], likelihood[taken]

    def _move_sites(self, p: int) -> None:
        """Shift each site's level with all its specimens, which alone would hold one another in place."""
        place, rng = self.places[p, 0], self.rng
        step = self.sd[place] * np.exp(rng.uniform(-2.5, 0.5, len(self.u))) * rng.standard_normal(len(self.u))
        step[self.site[self.curves :]] = 0.0
        trial = self.x.copy()
        trial[:, p] += step[self.site]
        likelihood = self._likelihood(trial, self.u)
        off = self.u[:, place] - self.shift[:, p, 0] @ self.mean[self.places[p]]
        gain = self._by_site(likelihood - self.likelihood) - step * (off + step / 2) / self.sd[place] ** 2
        taken = self._accepted(gain)
        self.u[taken, place] += step[taken]
        self.x[taken[self.site]] = trial[taken[self.site]]
        self.likelihood = np.where(taken[self.site[: self.curves]], likelihood, self.likelihood)

    def _trial(self, places: Any) -> tuple[np.ndarray, np.ndarray]:
        """`u` with some scale parameters moved, and the gain in their log prior."""
        trial, sd = self.u.copy(), self.sd[places]
        step = 2.0 / np.sqrt(self.evidence[:, places] + sd**-2)
        trial[:, places] += step * self.rng.standard_normal(step.shape)
        new, old = (((u[:, places] - self.mean[places]) / sd) ** 2 for u in (trial, self.u))
        return trial, (old - new) / 2

    def _move_error(self, place: int) -> None:
        trial, gain = self._trial(place)
        likelihood = self._likelihood(self.x, trial)
        taken = self._accepted(gain + self._by_site(likelihood - self.likelihood))
        self.u[taken] = trial[taken]
        self.likelihood = np.where(taken[self.site[: self.curves]], likelihood, self.likelihood)

    def _variances(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Within each stratum; and the factor on the sum of its residuals that gives its likeliest offset."""
        within, between = (np.exp(2 * u[self.site_of][:, own]) for own in (slice(self.count), self.between))
        return within, between / (within + self.sizes * between)

    def _move_links(self) -> None:
        """The deviations of the weights between sites, then their means, then each site's own."""
        rng, places, real = self.rng, self.places, self.real
        shrink, x = self._variances(self.u)[1][..., None], self.x * self.seen
        within = np.exp(2 * self.u[:, : self.count, None])
        shared = self.of_strata((shrink * self.x_sum)[..., None] * self.x_sum[..., None, :])
        precision = (self.x_squares - shared) / within[..., None]
        pull = self.in_site(self.design * x[..., None])
        pull = (pull - self.of_strata(shrink * self.x_sum * self.in_stratum(x)[..., None])) / within
        eye, mean = np.eye(places.shape[1]), self.mean[places]
        usual = self.prior_sd[places]

        def evidence(sd: np.ndarray) -> np.ndarray:
            left = (pull - (precision @ self.shift @ mean[..., None])[..., 0]) * sd
            total = eye + sd[..., None] * precision * sd[..., None, :]
            fit = (left * np.linalg.solve(total, left[..., None])[..., 0]).sum(-1) - np.linalg.slogdet(total)[
                1
            ]
            return (fit.sum(0) - ((np.log(sd / usual) / WIDTH) ** 2).sum(-1)) / 2

        sd = self.sd[places]
        trial = sd * np.exp(0.25 * rng.standard_normal(sd.shape) * real)
        sd = np.where(self._accepted(evidence(trial) - evidence(sd))[:, None], trial, sd)
        fade = self.shift.mT @ np.linalg.inv(eye + precision * sd[..., None, :] ** 2)
        overall = (fade @ precision @ self.shift).sum(0) + eye / usual[..., None] ** 2
        drawn = (fade @ pull[..., None])[..., 0].sum(0) + self.model.prior_mean[places] / usual**2
        mean = self._normal(overall, drawn)
        weights = self._normal(
            precision + eye / sd[..., None] ** 2, pull + (self.shift @ mean[..., None])[..., 0] / sd**2
        )
        self.mean[places[real]], self.sd[places[real]] = mean[real], sd[real]
        self.u[:, places[real]] = weights[:, real]

    def _normal(self, precision: np.ndarray, pull: np.ndarray) -> np.ndarray:
        root = np.linalg.cholesky(precision)
        white = np.linalg.solve(root, pull[..., None]) + self.rng.standard_normal((*pull.shape, 1))
        return np.linalg.solve(root.mT, white)[..., 0]

    def _move_strata(self) -> None:
        """Each site's scatter and deviation between strata, and then the strata's offsets."""
        residual = (self.x - self._linked()) * self.seen
        total, squares = self.in_stratum(residual), self.in_stratum(residual**2)

        def evidence(u: np.ndarray) -> np.ndarray:
            within, shrink = self._variances(u)
            size = self.sizes * np.log(within) - np.log1p(-self.sizes * shrink)
            return -self.of_strata((squares - shrink * total**2) / within + size) / 2

        for places in (np.arange(self.count), self.between):
            trial, gain = self._trial(places)
            taken = self._accepted(gain + evidence(trial) - evidence(self.u))
            self.u[:, places] = np.where(taken, trial[:, places], self.u[:, places])
        within, shrink = self._variances(self.u)
        self.offset = shrink * total + np.sqrt(shrink * within) * self.rng.standard_normal(total.shape)

    def _move_scale_parameters(self) -> None:
        """Their logs' means and deviations over the sites. A site that says nothing has no vote."""
        own, rng = slice(len(self.model.scale_parameters)), self.rng
        u, votes, usual, sd = self.u[:, own], self.evidence > 0, self.prior_sd[own], self.sd[own]
        precision = votes.sum(0) / sd**2 + usual**-2
        mean = ((u * votes).sum(0) / sd**2 + self.model.prior_mean[own] / usual**2) / precision
        mean += rng.standard_normal(len(mean)) / np.sqrt(precision)
        squares = ((u - mean) ** 2 * votes).sum(0)

        def evidence(sd: np.ndarray) -> np.ndarray:
            return (
                -votes.sum(0) * np.log(sd) - (squares / sd**2 + (np.log(sd / usual) / SCALE_WIDTH) ** 2) / 2
            )

        trial = sd * np.exp(0.25 * rng.standard_normal(len(sd)))
        sd = np.where(self._accepted(evidence(trial) - evidence(sd)), trial, sd)
        self.mean[own], self.sd[own] = mean, sd
        self.u[:, own] = np.where(votes, u, mean + sd * rng.standard_normal(u.shape))

    def sample(self, sweeps: int) -> tuple[np.ndarray, np.ndarray]:
        """Draws of the mean and of the deviation of `u` between sites: (draw, unknown) each."""
        kept = []
        for sweep in counted(range(sweeps), "Learning", sweeps):
            self._move_specimens()
            for place in self.errors[sweep % 3 :: 3]:
                self._move_error(place)
            self._move_links()
            for p in range(sweep % 2, self.count if self.curves else 0, 2):
                self._move_sites(p)
            self._move_strata()
            self._move_scale_parameters()
            kept.append((self.mean.copy(), self.sd.copy()))
        means, deviations = np.array(kept[int(WARM_UP * sweeps) :]).swapaxes(0, 1)
        return means, deviations
