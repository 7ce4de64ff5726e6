"""GDSLAB `.gds` exports: one stage of a test, from the columns that GDSLAB has corrected for area."""

from dataclasses import replace

import numpy as np

from soilbayes.errors import InputError
from soilbayes.lab.formats.sheet import Body, Sheet
from soilbayes.lab.options import remedy
from soilbayes.lab.words.headings import parse_heading, squeeze
from soilbayes.lab.words.numbers import decimal_marks, sample, to_numbers

# Most of the other columns are zeros from transducers that are not fitted.
_KEPT = ("stagenumber", "axialstrain", "effaxialstress", "effradialstress", "deviatorstress", "porepressure")
_RAW = ("stagenumber", "axialdisplacement", "loadcell", "radialpressure", "porepressure")


def is_gds(sheet: Sheet) -> bool:
    return [squeeze(heading) for heading in sheet.headings[:2]] == ["stagenumber", "timesincestartoftests"]


def gds_sheet(sheet: Sheet, stage: int | None) -> Sheet:
    """Keep `stage`; without one, the stage that holds nearly all of the axial movement."""
    places = {squeeze(parse_heading(text).title): place for place, text in enumerate(sheet.headings)}
    wanted = _KEPT if all(key in places for key in _KEPT) else _RAW
    if not all(key in places for key in wanted):
        return sheet
    headings = [sheet.headings[places[key]] for key in wanted]
    # The back volume counts water pushed into the specimen, so it falls in compression.
    has_volume = "backvolume" in places and {"initialheight", "initialdiameter"} <= {
        squeeze(parse_heading(line.split(",")[0].strip('"')).title) for _, line in sheet.preamble
    }

    def load() -> Body:
        rows, columns = sheet.load()
        kept = [columns[places[key]] for key in wanted]
        marks = decimal_marks(cell for column in columns for cell in sample(column, 50))
        stages, movement = (to_numbers(column, marks).values for column in kept[:2])
        chosen = stages == _choose(stages, movement, stage, sheet, headings[1])
        kept = [column[chosen] for column in kept]
        if has_volume:
            volume = to_numbers(columns[places["backvolume"]][chosen], marks).values
            kept.append(volume - volume[0])
        return rows[chosen], kept

    volume = ["Volume change (mm3) (compression negative)"] if has_volume else []
    return replace(sheet, headings=headings + volume, load=load)


def _choose(stages: np.ndarray, movement: np.ndarray, stage: int | None, sheet: Sheet, heading: str) -> int:
    known = np.isfinite(stages) & np.isfinite(movement)
    spans = {int(one): float(np.ptp(movement[known & (stages == one)])) for one in np.unique(stages[known])}
    listing = "; ".join(f"{one}: {np.sum(stages == one)} rows, {span:.3g}" for one, span in spans.items())
    largest = max(spans, key=spans.__getitem__, default=1)
    if stage in spans:
        return stage
    if stage is None and spans and spans[largest] >= 0.8 * sum(spans.values()):
        sheet.notes.append(
            f"stage {largest} of {len(spans)} was read, since it holds most of the axial movement; "
            "--stage chooses another"
        )
        return largest
    problem = "it is not clear which stage to read" if stage is None else f"there is no stage {stage}"
    raise InputError(
        f"{sheet.source}: {problem}. The stages, with their range of {heading}, are {listing}. "
        f"Add, for instance, {remedy('stage', largest)}."
    )
