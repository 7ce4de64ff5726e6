"""The columns of one test, in the product's units, to which the last step adds what follows from them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from soilbayes.cautions import Caution, Weight, warn
from soilbayes.errors import InputError
from soilbayes.lab.specimen import Covariates
from soilbayes.lab.words.vocabulary import TERMS


class Unknown(NamedTuple):
    """A column of numbers that was not understood. `kind` is that of its unit, or empty."""

    place: int
    key: str
    label: str
    unit: str | None
    kind: str
    values: np.ndarray


@dataclass
class Measured:
    """`origins` says where each channel came from, and `keys` how a flag names its column.

    `units` are those of the user's own channels. `effective` names the stresses known to be so, and
    `turned` the channels whose sign was reversed, `asked` the covariates that the user gave.
    `stages` has an index into `stage_names` for each row. `labels` are those of the file's columns, `named`
    those that the user named, and `used` those that went into another channel. `answered` are those
    whose meaning or unit the user gave, and `naming` those that also name the specimen.
    """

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
    keys: dict[str, str] = field(default_factory=dict)
    asked: set[str] = field(default_factory=set)
    turned: list[str] = field(default_factory=list)
    unknown: list[Unknown] = field(default_factory=list)
    stages: np.ndarray | None = None
    stage_names: list[str] = field(default_factory=list)
    apparatus: str = ""
    own_channel: bool = False
    labels: dict[str, str] = field(default_factory=dict)
    named: set[str] = field(default_factory=set)
    used: set[str] = field(default_factory=set)
    naming: set[str] = field(default_factory=set)
    answered: set[str] = field(default_factory=set)

    def keep(self, mask: np.ndarray) -> None:
        self.rows = self.rows[mask]
        self.channels = {
            name: own[mask] for name, own in self.channels.items() if np.isfinite(own[mask]).any()
        }
        self.unknown = [one._replace(values=one.values[mask]) for one in self.unknown]
        self.stages = None if self.stages is None else self.stages[mask]

    def any(self, *names: str) -> bool:
        return not self.channels.keys().isdisjoint(names)

    def has(self, *names: str) -> bool:
        return self.channels.keys() >= {*names}

    def add(self, name: str, values: np.ndarray, origin: str, *used: str) -> None:
        """Set a channel, unless it is there already. `used` are the channels that it was made from."""
        if name not in self.channels and np.isfinite(values).any():
            self.channels[name], self.origins[name] = values, origin
            self.used.update(used)

    def number(self, name: str) -> float | None:
        value = self.covariates.get(name)
        return None if isinstance(value, str) else value

    def note(self, code: str, message: str, weight: Weight = Weight.NOTE) -> None:
        """A line in the specimen's notes that is also given as a caution."""
        self.notes.append(message)
        warn(Caution(code, weight, f"{self.place}: {message}.", self.name))

    def warning(self, code: str, message: str) -> None:
        self.note(code, message, Weight.WARNING)

    def unlikely(self, code: str, message: str, of_stress: bool = True) -> None:
        """A warning on what a file says, but a refusal where the user named those stresses or strains."""
        bearing = any((TERMS[name].kind in ("stress", "force")) == of_stress for name in self.answered)
        if bearing and "test_type" not in self.asked:
            raise self.error(
                f"{message}. This follows from the names and units that you gave. If they are right, add "
                "--covariates test_type=oedometer, isotropic, shear or stress-path."
            )
        self.warning(code, message)

    def not_used(self, label: str, reason: str, named: bool) -> None:
        """A note on a column that was recognised, and a warning if the user named it."""
        if named:
            self.note("column-not-used", f"{label} is not used: {reason}")
        else:
            self.notes.append(f"{label} is not used: {reason}")

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    @property
    def place(self) -> str:
        return self.source if self.name in self.source else f"{self.source}, specimen '{self.name}'"


def first(values: np.ndarray) -> float:
    """The first value that is not blank."""
    return float(values[np.isfinite(values).argmax()])


def spread(values: np.ndarray) -> float:
    width = float(np.fmax.reduce(values) - np.fmin.reduce(values)) if len(values) else 0.0
    return width if width > 0 else 0.0  # of blanks alone, it is NaN


def together(*channels: np.ndarray) -> list[np.ndarray]:
    """The readings at which none of the channels is blank."""
    known = np.isfinite(sum(channels))
    return [values[known] for values in channels]


def radial(test: Measured) -> np.ndarray | None:
    """The radial stress, total or effective, by whichever columns there are."""
    channels = test.channels
    if test.any("sigma3_total", "sigma3"):
        return channels["sigma3_total" if test.has("sigma3_total") else "sigma3"]
    if test.has("p", "q"):
        return channels["p"] - channels["q"] / 3
    if test.has("sigma1", "q"):
        return channels["sigma1"] - channels["q"]
    held = test.number("sigma3")
    return None if held is None else np.full(len(test.rows), held)


def deviator(test: Measured) -> np.ndarray | None:
    """The deviator stress, or the load that stands for it, by whichever columns there are."""
    channels = test.channels
    if test.has("q"):
        return channels["q"]
    for axial, lateral in (
        ("sigma1", "sigma3"),
        ("sigma1_total", "sigma3_total"),
        ("sigma1", "sigma3_total"),
    ):
        if test.has(axial, lateral):
            return channels[axial] - channels[lateral]
    if not test.has("load") or (cell := radial(test)) is None:
        return None
    load = channels["load"]  # without the area, give it the size of the cell pressure
    return load * (np.nanmax(np.abs(cell)) + 1) / (np.nanmax(np.abs(load)) or 1)


def levels_off(stress: np.ndarray, strain: np.ndarray) -> bool:
    """Whether three quarters of the stress come in the first half of the strain, as near failure.

    Of a load that is held, only the end counts, so creep is no failure.
    """
    stress, strain = (np.abs(values - values[:1]) for values in together(stress, strain))
    if len(stress) < 5 or not stress.max() or not strain.max():
        return False
    stress, strain = (np.maximum.accumulate(values) / values.max() for values in (stress, strain))
    ends = np.flatnonzero(np.diff(np.round(20 * stress), append=np.inf))
    return len(ends) > 2 and bool(np.interp(0.5, strain[ends], stress[ends]) > 0.75)


def rises_with(q: np.ndarray, cell: np.ndarray, strain: np.ndarray | None) -> bool:
    """Whether the radial stress rises with the axial one, as in compression and not in shear."""
    if strain is not None and spread(q) > 0.2 * spread(cell) and levels_off(q, strain):
        return False
    if strain is not None:
        farthest = np.argmax(np.nan_to_num(np.abs(strain - first(strain))))
        if cell[farthest] < 0.8 * first(cell) and np.nanmax(q) > first(q) + 0.05 * first(cell):
            return False  # it liquefies
    if -2 * np.nanmin(q) > np.nanmax(q) > 0.1 * np.nanmax(cell) and np.nanmax(cell) < 1.5 * first(cell):
        return False  # cycles of compression and extension
    axial, cell = together(q + cell, cell)
    if len(axial) < 2 or spread(cell) <= 0.1 * spread(axial) or spread(cell) < 0.2 * cell.max():
        return False
    end = int(np.abs(axial - axial[0]).argmax()) + 1
    along = (cell[:end] - cell[0]) * np.sign(axial[end - 1] - axial[0])
    return bool(along[-1] > 0 and -along.min() <= 0.03 * spread(cell))
