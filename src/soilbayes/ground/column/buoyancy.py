"""The weight that soil and fill lose as they sink below the present water level."""

import numpy as np

from soilbayes.ground.column.loading import Step
from soilbayes.ground.column.mesh import Mesh
from soilbayes.ground.site import Site

# A load is taken for fill of this unit weight, to tell when all of it has sunk.
FILL_WEIGHT = 18.0


class Sinking:
    """Arrays broadcast to (cell, position, draw). `factor` is the field's settlement over the calculated."""

    def __init__(self, site: Site, mesh: Mesh, factor: np.ndarray) -> None:
        self.loss, self.factor, self.h = site.buoyant_loss, factor, mesh.h[:, None, None]
        self.bases = np.cumsum(self.h, 0)
        losses = [
            x.unit_weight - x.wet_weight + site.unit_weight_water if x.saturated_unit_weight else self.loss
            for x in site.layer
        ]
        self.weights = np.array(losses)[mesh.layer, None, None] * self.h

    def _losses(self, compression: np.ndarray, step: Step) -> tuple[np.ndarray, np.ndarray]:
        """The stress lost by the load, (position, draw), and by each cell that began above the water."""
        dry = int(np.searchsorted((self.bases - self.h).ravel(), step.water))
        h, depths = self.h[:dry], self.bases[:dry] - step.water
        below = np.tensordot(self.h[dry:, 0, 0], compression[dry:], 1) * self.factor
        own = np.minimum(compression[:dry] * self.factor, 0.95) * h
        tops = below + np.cumsum(own[::-1], 0)[::-1]
        wet = np.clip((depths + tops - own) / (h - own), 0, 1) - np.clip(depths / h, 0, 1)
        depth, height = step.top - step.water, step.standing / FILL_WEIGHT
        sunk = np.clip(depth + (tops[0] if dry else below), 0, height) - np.clip(depth, 0, height)
        return self.loss * sunk, wet * (self.weights * step.present)[:dry]

    def _relief(self, compression: np.ndarray, step: Step) -> np.ndarray:
        load, soil = self._losses(compression, step)
        relief = np.empty(compression.shape)
        relief[: len(soil)], relief[len(soil) :] = load + np.cumsum(soil, 0) - soil / 2, load + soil.sum(0)
        return np.minimum(relief, 0.95 * step.stress)

    def improved(
        self, relief: np.ndarray, compression: np.ndarray, slope: np.ndarray, step: Step
    ) -> np.ndarray:
        """Newton's step for the stress that is lost: the more the fill sinks, the less it weighs."""
        give = self.loss * self.factor * np.tensordot(self.h.ravel(), slope, 1)
        return relief + (self._relief(compression, step) - relief) / (1 + give)

    def error(self, relief: np.ndarray, compression: np.ndarray, step: Step) -> np.ndarray:
        """How far `relief` is out at the base, in metres of sinking."""
        load, soil = self._losses(compression, step)
        return np.abs(np.minimum(load + soil.sum(0), 0.95 * step.stress[-1]) - relief[-1]).ravel() / self.loss
