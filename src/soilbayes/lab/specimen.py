"""What the readers hand on: specimens, and tables of per-test parameters."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

type Covariates = dict[str, float | str]


@dataclass(frozen=True)
class Specimen:
    """One test, in kPa and fractions, with effective stresses and compression positive.

    `readings` has the dimension `reading`, in the order of the test. Its variables are the
    channels, read or derived (NaN where blank). Its coordinates are `row`, the line of the file;
    `branch`, one of "loading", "unloading" and "reloading"; and `cycle`, the number of unloadings
    begun so far. "loading" is first loading: it takes in the reading at which an unloading turns,
    and readings that pass the earlier maximum after a loop. Softening is still loading.

    `covariates` holds what is constant over the test: `Dr`, `e0`, `K`, `sigma3`, `drainage`, ...
    """

    name: str
    source: str
    covariates: Covariates
    readings: xr.Dataset
    notes: tuple[str, ...] = ()
    simulated: bool = False


@dataclass(frozen=True)
class TableRow:
    """The parameters that were fitted to one test, in the product's units; blanks are left out."""

    name: str
    source: str
    row: int
    covariates: Covariates
    parameters: dict[str, float]
    flag: str = ""

    @property
    def specimen(self) -> str:
        """Each row is a specimen of its own, where a `Curve` may be one of several."""
        return self.name


@dataclass(frozen=True)
class Curve:
    """The reduced readings of one branch of one specimen, or of its whole path: what a law is fitted to.

    `values` maps each channel to its readings, and `rows` gives their lines in the file.
    """

    name: str
    specimen: str
    source: str
    covariates: Covariates
    values: dict[str, np.ndarray]
    rows: np.ndarray

    @property
    def kind(self) -> str:
        """The kind of test, where the law has a state; else nothing."""
        return str(self.covariates.get("path", ""))


def channels_of(kind: str, keys: Iterable[str]) -> list[str]:
    """The channels of one kind of test, out of keys such as `drained_q`."""
    return [key.removeprefix(f"{kind}_") for key in keys if key.startswith(f"{kind}_")]
