"""The summary's answers in a client's words: how much, when, and how much after handover."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from soilbayes.ground.design.wording import (
    at_worst,
    band_words,
    chance,
    day_reaching,
    day_words,
    less_or_more,
    millimetres,
)
from soilbayes.ground.site import Site
from soilbayes.ground.site.values import YEAR
from soilbayes.plots import style


class Answer(NamedTuple):
    """`figure` is empty where the site does not ask the question."""

    question: str
    figure: str
    lines: list[str]


def answers(site: Site, result: xr.Dataset) -> list[Answer]:
    return [_how_much(site, result), _when(result), _after_handover(result)]


def _movement(result: xr.Dataset, band: xr.DataArray) -> tuple[str, list[str]]:
    """The median, and its range in a sentence. Heave is called so, and has no minus sign."""
    heaves = band.values[1] < 0
    low, median, high = map(millimetres, -band.values[::-1] if heaves else band.values)
    sentence = f"With {style.percent(result.level)} probability it is from {low} to {high} mm."
    return f"{median} mm{' of heave' if heaves else ''}", ([sentence] if result.sizes["draw"] > 1 else [])


def _against_limit(result: xr.Dataset, name: str, key: str, where: str = "") -> list[str]:
    if name not in result:
        return []
    limit = f"the limit of {style.number(result.attrs[key] * 1000, 6)} mm"
    if result.sizes["draw"] == 1:
        what = f"The settlement{where}" if where else "That"
        return [f"{what} is {'over' if result[name].max() else 'within'} {limit}."]
    return [f"The chance of passing {limit}{where} is {chance(result, name)}."]


def _overfill(result: xr.Dataset, covers: str) -> list[str]:
    if result.attrs.get("overfill_covers") != covers or not np.isfinite(result["overfill"]):
        return []
    extra = f"{millimetres(result['overfill'].item())} mm"
    what = (
        f"Place {extra} more fill," if covers == "all" else f"Build {extra} above design level by handover,"
    )
    sure = f", or above it, with {style.percent(result.attrs['overfill_probability'])} probability"
    sure = sure if result.sizes["draw"] > 1 else ""
    return [f"{what} to end at design level{at_worst(result, 'overfill')}{sure}."]


def _how_much(site: Site, result: xr.Dataset) -> Answer:
    first = site.point[0]
    figure, lines = _movement(result, result["stage_settlement"].isel(stage=-1, point=0))
    lines = lines or ["Every input of the site is stated exactly, so there is no range."]
    if site.end:
        lines.append(f"That is on {day_words(result, site.end)}.")
    elif site.creeps:
        lines.append(
            f"It includes creep for {(result.attrs['last_day'] - site.ramps[0, 0]) / YEAR:.0f} years."
        )
    if "settlement_before_update" in result:
        lines.append(
            f"Before the field readings the forecast was {band_words(result['settlement_before_update'])}."
        )
    if "creep_without_works" in result:
        lines.append(
            f"Of it, {band_words(result['creep_without_works'])} is creep that would come without the works."
        )
    lines += _against_limit(result, "exceedance", "limit", at_worst(result, "limit") if site.limit else "")
    # A plate below the first point is no differential settlement.
    gaps = result["differential"].values[1] * [(x.x, x.y) != (first.x, first.y) for x in site.point]
    if gaps[i := int(np.abs(gaps).argmax())]:
        lines.append(f"The point “{site.point[i].name}” settles {less_or_more(result, i)}.")
    return Answer(f"How much in all, at “{first.name}”?", figure, lines + _overfill(result, "all"))


def _when(result: xr.Dataset) -> Answer:
    if "history" not in result:
        line = "No rates or dates were given. Each stage is taken to settle in full, and creep is left out."
        return Answer("When?", "", [line])
    half, most = (day_reaching(result, share) for share in (0.5, 0.9))
    rest = "" if most is None else f", and nine tenths by {day_words(result, most)}"
    lines = [] if half is None else [f"Half of it has come by {day_words(result, half)}{rest}."]
    if "removal" in result and np.isfinite(day := result["removal_day"].item()):
        sure = f" with {style.percent(result.attrs['removal_probability'])} probability"
        sure = sure if result.sizes["draw"] > 1 else ""
        lines.append(
            f"To keep the limit after handover{at_worst(result, 'removal')}{sure}, the stage "
            f"“{result.attrs['removal_stage']}” may start on {day_words(result, np.ceil(day))} or later, "
            "with handover moved to match."
        )
    return Answer("When?", "" if most is None else f"90 % {_within(most)}", lines or ["See the plot below."])


def _within(days: float) -> str:
    if days < 1:
        return "within a day"
    length, unit = (YEAR, "year") if days > 730 else (YEAR / 12, "month") if days > 90 else (1.0, "day")
    count = round(days / length)
    return f"in {count} {unit}{'s' if count > 1 else ''}"


def _after_handover(result: xr.Dataset) -> Answer:
    question = "How much after handover?"
    if "after_handover" not in result:
        return Answer(question, "", ["No handover was given."])
    figure, lines = _movement(
        result, result["point_after_handover"].sel(point=result.attrs["handover_point"])
    )
    if where := at_worst(result, "handover"):
        lines.insert(0, f"That is{where}, the worst of the points.")
    lines += _against_limit(result, "handover_exceedance", "handover_limit")
    if stage := result.attrs.get("handover_stage"):
        lines.append(f"Handover is taken to follow the stage “{stage}”.")
    else:
        lines.append(f"Handover is on {day_words(result, result.attrs['handover_day'])}.")
    return Answer(question, figure, lines + _overfill(result, "after handover"))
