"""The readings of a site's settlement plates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from soilbayes.errors import InputError, unknown
from soilbayes.ground.site.keys import Plate, Site

MOST_READINGS = 60


@dataclass(frozen=True)
class Record:
    """One plate: every reading, and the indices of those `used`. It read zero on the day `zeroed`."""

    name: str
    point: int
    days: np.ndarray
    settlement: np.ndarray
    sd: float
    zeroed: float
    until: float
    simulated: bool

    @cached_property
    def known(self) -> np.ndarray:
        return np.flatnonzero((self.days > self.zeroed) & (self.days <= self.until))

    @cached_property
    def used(self) -> np.ndarray:
        days = self.days[self.known]
        if len(days) <= MOST_READINGS:
            return self.known
        return self.known[np.unique(np.searchsorted(days, np.linspace(days[0], days[-1], MOST_READINGS)))]

    @property
    def last_day(self) -> float:
        return float(self.days[self.used[-1]])


def read_plates(site: Site) -> list[Record]:
    records: list[Record] = []
    for i, plate in enumerate(site.plate, start=1):
        try:
            records.append(_read(site, plate))
        except InputError as error:
            raise InputError(f"{site.source}: plate[{i}]: {error}") from None
        if records[-1].point in [record.point for record in records[:-1]]:
            raise InputError(
                f"{site.source}: plate[{i}].point: another plate is there. Name a [[point]] for each."
            )
    return records


def _read(site: Site, plate: Plate) -> Record:
    from soilbayes.lab.plates import read_plates as read_file  # the readers are slow to import

    path = site.folder / plate.file
    found = {one.name: one for one in read_file(path, plate.columns, plate.units, site.day_zero, plate.dates)}
    if len(found) > 1 and plate.name not in found:
        lacking = (
            unknown("plate", plate.name, found) if plate.name else f"Give name, one of: {', '.join(found)}."
        )
        raise InputError(f"{path} holds several plates. {lacking}")
    own = found.get(plate.name or "") or next(iter(found.values()))
    if own.start and not site.day_zero:
        raise InputError(f"{path} has dates, from {own.start}. Add day_zero, the date of day 0, at the top.")
    if own.time[0] < 0 and own.settlement[own.time < 0].max() > 3 * plate.sd:
        raise InputError(f"{path} shows settlement before day 0. Make day_zero earlier.")
    if np.abs(own.settlement).max() >= site.tops[-1]:
        raise InputError(f"{path} shows more settlement than the ground is deep. Check the unit.")
    if site.end and own.time[-1] > site.end:
        raise InputError(f"{path} runs to day {own.time[-1]:g}. Make end later than that.")
    zeroed = (
        plate.zeroed if plate.zeroed is not None else (max(own.time[0], 0) if own.settlement[0] == 0 else 0)
    )
    until = np.inf if plate.until is None else plate.until
    point = site.point_index(plate.point)
    record = Record(
        site.point[point].name, point, own.time, own.settlement, plate.sd, float(zeroed), until, own.simulated
    )
    if not len(record.known):
        raise InputError(
            f"{path} has no reading after day {zeroed:g}{f' and up to {until:g}' if until < np.inf else ''}."
        )
    return record
