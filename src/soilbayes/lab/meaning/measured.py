"""The columns of one test, in the product's units, to which the last step adds what follows from them."""

from dataclasses import dataclass, field

import numpy as np

from soilbayes.cautions import Caution, Weight, warn
from soilbayes.errors import InputError
from soilbayes.lab.specimen import Covariates


@dataclass
class Measured:
    """`origins` says where each channel came from; `effective` names the stresses known to be so."""

    name: str
    source: str
    rows: np.ndarray
    channels: dict[str, np.ndarray] = field(default_factory=dict)
    covariates: Covariates = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    effective: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False

    def has(self, *names: str) -> bool:
        return all(name in self.channels for name in names)

    def add(self, name: str, values: np.ndarray, origin: str) -> None:
        """Set a channel, unless it is there already."""
        if name not in self.channels and np.isfinite(values).any():
            self.channels[name], self.origins[name] = values, origin

    def number(self, name: str) -> float | None:
        value = self.covariates.get(name)
        return None if isinstance(value, str) else value

    def remark(self, code: str, message: str, weight: Weight = Weight.REMARK) -> None:
        """A note that is also a warning."""
        self.notes.append(message)
        warn(Caution(code, weight, f"{self.place}: {message}.", self.name))

    def doubt(self, code: str, message: str) -> None:
        self.remark(code, message, Weight.DOUBT)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    @property
    def place(self) -> str:
        return self.source if self.name in self.source else f"{self.source}, specimen '{self.name}'"


def first(values: np.ndarray) -> float:
    """The first value that is not blank."""
    return float(values[np.isfinite(values).argmax()])


def spread(values: np.ndarray) -> float:
    finite = values[np.isfinite(values)]
    return float(np.ptp(finite)) if finite.size else 0.0


def together(*channels: np.ndarray) -> list[np.ndarray]:
    """The readings at which none of the channels is blank."""
    known = np.all([np.isfinite(values) for values in channels], axis=0)
    return [values[known] for values in channels]
