"""Bands at very many points: drawn at a few hundred of them, the knots, and interpolated in between."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

# Up to this many points, each is a knot.
DRAWN = 1000
# Between two knots, the drive changes by less than this share of its range, and by less than this in log.
OF_RANGE, IN_LOG = 1 / 200, 0.02
# Below this share of the greatest, the logarithm counts no further.
FLOOR = 1e-6


class Knots:
    """`x` is a path, which a law with `memory` follows in its order. `along` has what else varies on it."""

    def __init__(self, x: np.ndarray, along: Mapping[str, np.ndarray], memory: bool) -> None:
        self.x = x
        self.order = np.arange(len(x)) if memory else np.argsort(x, kind="stable")
        path = x[self.order]
        steps = np.abs(np.diff(np.log(np.maximum(path, FLOOR * path.max() + 1e-300)))) / IN_LOG
        for values in (x, *along.values()):
            steps = np.maximum(
                steps, np.abs(np.diff(values[self.order])) / (OF_RANGE * np.ptp(values) or 1.0)
            )
        moves = np.flatnonzero(np.diff(path))
        turns = moves[1:][np.diff(np.sign(np.diff(path)[moves])) != 0]
        # Both ends are kept of each step that enters a new stretch, leaves a turn, or leaves zero stress.
        stretch = np.floor(np.cumsum([0.0, *steps]))
        kept = np.concatenate([np.flatnonzero(np.diff(stretch)), turns, moves[path[moves] == 0]])
        self.kept = np.unique([0, *kept, *(kept + 1), len(x) - 1])
        self.travelled = np.cumsum([0.0, *np.abs(np.diff(path))])

    @property
    def places(self) -> np.ndarray:
        """Where the knots are in `x`."""
        return self.order[self.kept]

    def filled(self, bands: xr.Dataset, name: str) -> xr.Dataset:
        """`bands` at the knots, whose dimension is `name`, carried to all of `x`."""
        at = self.travelled[np.argsort(self.order)]
        variables = {
            key: (
                data.dims,
                [np.interp(at, self.travelled[self.kept], row) for row in data.values],
                data.attrs,
            )
            for key, data in bands.items()
        }
        return xr.Dataset(
            variables, {name: (name, self.x, bands[name].attrs), "band": bands["band"]}, bands.attrs
        )
