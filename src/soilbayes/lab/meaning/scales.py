"""Bringing values to the product's units, and refusing where the unit is in doubt."""

import re

import numpy as np

from soilbayes.errors import InputError, unknown
from soilbayes.lab.formats.sheet import forgive
from soilbayes.lab.meaning.columns import STRAINS
from soilbayes.lab.meaning.questions import Question
from soilbayes.lab.specimen import Covariates
from soilbayes.lab.words.headings import parse_heading, squeeze
from soilbayes.lab.words.numbers import TEXT, to_numbers
from soilbayes.lab.words.units import EXAMPLES, OWN_UNIT, parse_unit
from soilbayes.lab.words.vocabulary import TERMS

_VOIDS = ("e", "e_before", "e_after", "e0", "e0_consolidated", "e_min", "e_max")
_RANGES = {
    **dict.fromkeys(STRAINS, (-1.0, 1.0)),
    **dict.fromkeys(_VOIDS, (1e-9, 40.0)),
    "porosity": (0.0, 0.97),
    "Dr": (-0.5, 1.5),
    "eps_ratio": (0.0, 1.0),
    "rho_d": (0.0, 10.0),
    **dict.fromkeys(("height", "diameter", "height_consolidated", "diameter_consolidated"), (1e-3, 3.0)),
}
# After C for consolidated come I, A or K0 for its path, D or U, and C, E or M for the kind of shearing.
_DRAINAGE = {
    "drained": r"drained|d|(tx)?c(i|a|k0|ko)?d[cem]?|drainiert|gedraineerd|排水|固结排水",
    "undrained": r"undrained|u|(tx)?(c(i|a|k0|ko)?|u)u[cem]?|undrainiert|ongedraineerd|不排水|固结不排水",
    "dry": "dry|trocken|干|干燥|干砂",
}


def factor(unit: str, kind: str, place: str, key: str) -> float:
    """What takes a value in `unit` to the product's unit of that `kind`."""
    parsed = parse_unit(unit)
    if parsed is None or parsed.kind != kind:
        sentence = (
            f"'{unit}' is not a unit of {key}, which takes {EXAMPLES[kind]}; --columns can leave it out"
        )
        trial, choices = {"units": {key: usual_unit(kind)}}, {key: usual_units(kind)}
        raise Question(place, sentence, {"units": {key: "UNIT"}}, trial, choices=choices)
    return parsed.factor


def usual_units(kind: str) -> list[str]:
    return re.split(", | or ", EXAMPLES[kind])


def usual_unit(kind: str) -> str:
    return usual_units(kind)[0]


def settle_unit(name: str, values: np.ndarray, unit: str | None, told: bool, place: str) -> str | None:
    """The unit of a known column: that stated, else the only one its values allow, else None."""
    largest = np.nanmax(np.abs(values), initial=0.0)
    percent = unit is not None and parse_unit(unit) == parse_unit("%")
    if told:
        return unit
    if name in _VOIDS and (unit is None or (percent and largest < 10)):
        return "1"
    if name == "Dr" and percent and 0 < largest <= 1:
        sentence = f"Dr is said to be in percent but is at most {largest:g}, so it seems to be a fraction"
        raise Question(place, sentence, {"units": {"Dr": "fraction"}})
    if unit is not None:
        return unit
    if name in ("Dr", "porosity"):
        return "%" if np.nanmedian(np.abs(values)) > 1.5 or largest > 5 else "1"
    if name in ("K", "K0", "stress_ratio", "eta") or (name == "eps_ratio" and largest < 0.1) or largest == 0:
        return OWN_UNIT[TERMS[name].kind]
    return "%" if name in STRAINS and 1 < largest <= 100 else None


def check_range(name: str, values: np.ndarray, rows: np.ndarray | None, place: str) -> None:
    """Refuse what cannot be. A few readings far from the rest, such as -999, are made blank in `values`."""
    low, high = _RANGES.get(name, (-np.inf, np.inf))
    outside = (values < low) | (values > high)
    if outside.any():
        value = values[outside][0]
        unit = OWN_UNIT[TERMS[name].kind].replace("1", "as a ratio")
        fault = f": {name} comes to {value:g} ({unit}), outside {round(low, 3):g} to {high:g}"
        advice = f"Correct the value or its unit: {name} takes {EXAMPLES[TERMS[name].kind]}."
        stray = (name == "e" and value <= 0) or abs(value) > 10 * np.nanmax(
            np.abs(values[~outside]), initial=0
        )
        if rows is None or not stray or TERMS[name].role != "channel":
            where = "" if rows is None else f", row {rows[outside][0]}"
            raise InputError(f"{place}{where}{fault}. {advice}")
        forgive(rows[outside], len(rows), place, fault, advice)
        values[outside] = np.nan


def drainage_in(text: str) -> str | None:
    return next((name for name, words in _DRAINAGE.items() if re.fullmatch(words, squeeze(text))), None)


def drainage(text: str, place: str) -> str:
    if found := drainage_in(text):
        return found
    raise InputError(f"{place}: {unknown('drainage', text, _DRAINAGE)}")


def given_covariates(given: dict[str, float | str], place: str) -> Covariates:
    """Covariates from a flag or a campaign: numbers in the product's units, or text such as "70 %"."""
    result: Covariates = {}
    for key, value in given.items():
        name = parse_heading(key).name or key
        kind = TERMS[name].kind if name in TERMS else None
        values, bad, unclear, units = to_numbers(np.array([str(value).strip()], TEXT), set())
        if kind == "text" or bad or unclear or np.isnan(values[0]):
            if kind not in (None, "text"):
                raise InputError(f"{place}: {key} must be a number, with or without a unit, not '{value}'.")
            result[name] = drainage(str(value), place) if name == "drainage" else str(value)
            continue
        unit = next(iter(units), parse_heading(key).unit)
        if name == "Dr" and unit is None:
            unit = settle_unit(name, values, None, False, place)
        if unit and (parsed := parse_unit(unit)):
            if kind and parsed.kind != kind:
                raise InputError(f"{place}: {key} takes {EXAMPLES[kind]}, not {unit}.")
            values = values * parsed.factor
        check_range(name, values, None, place)
        result[name] = tidy_float(values[0])
    return result


def tidy_float(value: float) -> float:
    """Without the last digits that a change of unit disturbs, so that 55 % is 0.55."""
    return float(f"{value:.14g}")
