"""One posterior, in the variables that the sampler moves."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from soilbayes.cache import digest
from soilbayes.laws.arrays import Array, Namespace, Values
from soilbayes.laws.identity import identity
from soilbayes.model.hierarchy import Model
from soilbayes.posterior import laplace
from soilbayes.posterior.likelihood import LOG_ROOT_2PI, centres, log_likelihood, log_scatter


class Centring(NamedTuple):
    """How far each unknown is sampled as its stratum's own mean, and not as a standard effect.

    That suits a well-tested stratum, whose mean stays put as the link and the spread between strata
    change. `link` and `spread` are the places of those two, and the transform is the identity `about`.
    """

    share: np.ndarray
    lean: np.ndarray
    link: np.ndarray
    spread: np.ndarray
    about: np.ndarray


def uncentred(xp: Namespace, y: Array, arrays: Values) -> tuple[Array, Array]:
    """The unknowns, from the variables of a `Centring`; and the log Jacobian."""
    if "centring_share" not in arrays:
        return y, 0.0
    moved = y - arrays["centring_about"]
    link, spread = (moved[..., arrays[f"centring_{name}"].astype("int64")] for name in ("link", "spread"))
    log_factor = -arrays["centring_share"] * spread
    return (y - arrays["centring_lean"] * link) * xp.exp(log_factor), log_factor.sum(-1)


@dataclass(frozen=True)
class Problem:
    """A position is `v`, and then each specimen's `z` (see `laplace`).

    `basis` stacks three matrices, and u = origin + shift v + exp(stretch v) (inner v). The first
    entries of `v` set the spreads, and through `stretch` how far the rest move the links: with few
    specimens a link is known only as well as the scatter is small. Before that, `skew` shortens
    each entry's steps on the side where the posterior ends in a wall, as that of a small noise does.

    With strata, a `centring` comes last.

    Any `origin`, `basis`, `near` and `centring` give the same posterior; good ones make it standard normal.
    """

    model: Model
    tests: Values
    origin: np.ndarray
    basis: np.ndarray
    near: laplace.Quadratic | None
    skew: np.ndarray | float = 0.0
    centring: Centring | None = None

    @cached_property
    def arrays(self) -> Values:
        """Everything that the compiled density reads, in a fixed order."""
        sd = self.model.prior_sd
        arrays = self.tests | self.model.anchor_arrays | (self.near._asdict() if self.near else {})
        arrays |= {"origin": self.origin, "basis": self.basis, "prior_mean": self.model.prior_mean}
        arrays |= {
            f"centring_{name}": x for name, x in (self.centring._asdict() if self.centring else {}).items()
        }
        arrays["skew"] = np.broadcast_to(self.skew, self.free)
        arrays["prior_weight"] = np.divide(1, sd, out=np.zeros_like(sd), where=sd > 0)
        return {
            name: np.array(np.nan_to_num(arrays[name]), dtype=float, order="C") for name in sorted(arrays)
        }

    @property
    def structure(self) -> str:
        """A digest of all that shapes the graph. Every number is data, and is left out."""
        model = self.model
        return digest(
            identity(model.law),
            (model.heavy, model.links_are_working, model.scatter_is_working),
            (model.coordinates, model.spreads),
            [(link.parameter, link.scale) for link in model.links],
            [link.anchors and (link.anchors.parameter, link.anchors.positive) for link in model.links],
            any(link.anchors for link in model.links) and (model.slices, bool(model.effects)),
            [(name, channel.form) for name, channel in model.channels.items()],
            [(name, x.ndim) for name, x in self.arrays.items()],
        )

    @property
    def free(self) -> int:
        return self.basis.shape[2]

    @property
    def size(self) -> int:
        return self.free + (len(self.tests["design"]) * len(self.model.scattered) if self.near else 0)

    def _skewed(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        v = position[..., : self.free]
        bend = np.sqrt(1 + v**2)
        return v + self.skew * (bend - 1), np.log1p(self.skew * v / bend).sum(-1)

    def centred(self, position: np.ndarray) -> np.ndarray:
        """The unknowns as `origin` and `basis` have them."""
        shift, stretch, inner = (self._skewed(position)[0] @ matrix.T for matrix in self.basis)
        return self.origin + shift + np.exp(stretch) * inner

    def unknowns(self, position: np.ndarray) -> np.ndarray:
        return uncentred(np, self.centred(position), self.arrays)[0]

    def specimens(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each specimen's coordinates, its departure from the population, and the log Jacobian."""
        u, count = self.unknowns(position), len(self.model.scattered)
        with np.errstate(all="ignore"):
            at = centres(np, self.model, u, self.arrays)
        if not self.near:
            return at, at[..., :0], np.zeros(at.shape[:-1])
        z = position[..., self.free :].reshape(*at.shape[:-1], count)
        departure, log_volume = laplace.departures(self.near, at, u, z)
        at[..., :count] += departure
        return at, departure, log_volume

    def log_density(self, position: np.ndarray) -> np.ndarray:
        """The twin of `graph.build` in NumPy, against which compiled code is checked before use."""
        model, arrays = self.model, self.arrays
        u, log_jacobian = uncentred(np, self.centred(position), arrays)
        standard = (u - model.prior_mean) * arrays["prior_weight"]
        prior = (-0.5 * standard**2 - LOG_ROOT_2PI).sum(-1)
        skewed, log_slope = self._skewed(position)
        prior = prior + log_jacobian + log_slope + skewed @ self.basis[1].sum(0)
        at, departure, log_volume = self.specimens(position)
        if not model.channels:
            departure = arrays["observed"] - at[..., : len(model.scattered)]
            return prior + (arrays["seen"] * log_scatter(model, departure, u)).sum((-1, -2))
        each = log_likelihood(model, at, u, arrays) + log_scatter(model, departure, u).sum(-1) + log_volume
        return prior + each.sum(-1)
