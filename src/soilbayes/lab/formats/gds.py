"""GDSLAB `.gds` exports: the columns that GDSLAB has corrected for area."""

from dataclasses import replace

from soilbayes.lab.formats.sheet import Body, Sheet
from soilbayes.lab.words.headings import parse_heading
from soilbayes.lab.words.languages import squeeze

# Most of the other columns are zeros from transducers that are not fitted.
_KEPT = ("stagenumber", "axialstrain", "effaxialstress", "effradialstress", "deviatorstress", "porepressure")
_RAW = ("stagenumber", "axialdisplacement", "loadcell", "radialpressure", "porepressure")


def is_gds(sheet: Sheet) -> bool:
    return [squeeze(heading) for heading in sheet.headings[:2]] == ["stagenumber", "timesincestartoftests"]


def gds_sheet(sheet: Sheet) -> Sheet:
    places = {squeeze(parse_heading(text).title): place for place, text in enumerate(sheet.headings)}
    wanted = _KEPT if all(key in places for key in _KEPT) else _RAW
    if not all(key in places for key in wanted):
        return sheet
    kept = {places[key]: sheet.headings[places[key]] for key in wanted}
    stated = {squeeze(parse_heading(line.split(",")[0].strip('"')).title) for _, line in sheet.remarks}
    if "backvolume" in places and {"initialheight", "initialdiameter"} <= stated:
        # The back volume counts water pushed into the specimen, so it falls in compression.
        kept[places["backvolume"]] = "Volume change (mm3) (compression negative)"

    def load() -> Body:
        rows, columns = sheet.load()
        return rows, [columns[place] for place in kept]

    return replace(sheet, headings=list(kept.values()), load=load, grid=None)
