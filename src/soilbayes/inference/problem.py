"""One posterior, in the variables that the sampler moves."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from soilbayes.cache import digest
from soilbayes.inference import assembly
from soilbayes.laws.arrays import Values
from soilbayes.laws.identity import identity
from soilbayes.model.hierarchy import Model
from soilbayes.posterior import laplace


class Centring(NamedTuple):
    """How far each unknown is sampled as its stratum's own mean, and not as a standard effect.

    That suits a well-tested stratum, whose mean stays put as the link and the deviation between strata
    change. `link` and `between` are the places of those two, and the transform is the identity `about`.
    """

    share: np.ndarray
    lean: np.ndarray
    link: np.ndarray
    between: np.ndarray
    about: np.ndarray


@dataclass(frozen=True)
class Problem:
    """A position is `v`, and then each specimen's `z` (see `laplace`).

    `basis` stacks three matrices, and u = origin + shift v + exp(stretch v) (inner v). The first
    entries of `v` set the scale parameters, and through `stretch` how far the rest move the links: with few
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
            (model.unconstrained, model.scale_parameters),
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

    def _split(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        v, z = np.split(position, [self.free], axis=-1)
        return v, z.reshape(*v.shape[:-1], -1, len(self.model.scattered)) if self.near else None

    def centred(self, position: np.ndarray) -> np.ndarray:
        return assembly.centred(np, self.arrays, position[..., : self.free])[0]

    def unknowns(self, position: np.ndarray) -> np.ndarray:
        return assembly.unknowns(np, self.arrays, position[..., : self.free])[0]

    @np.errstate(all="ignore")
    def specimens(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        u, z = self.unknowns(position), self._split(position)[1]
        return assembly.specimens(assembly.NUMPY, self.model, self.arrays, u, z)

    @np.errstate(all="ignore")
    def log_density(self, position: np.ndarray) -> np.ndarray:
        """Compiled code is checked against this before use."""
        return assembly.log_density(assembly.NUMPY, self.model, self.arrays, *self._split(position))
