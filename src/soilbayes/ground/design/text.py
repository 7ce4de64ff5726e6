"""A settlement in a few plain lines."""

import numpy as np
import xarray as xr

from soilbayes.cautions import Weight, cautions_of
from soilbayes.ground.design.wording import (
    at_worst,
    band_words,
    chance,
    day_reaching,
    day_words,
    less_or_more,
    millimetres,
    plate_lines,
)

MOST_POINTS = MOST_TIMES = 12


def _handover_lines(result: xr.Dataset) -> list[str]:
    if "after_handover" not in result:
        return []
    attrs = result.attrs
    when = (
        f"the end of '{attrs['handover_stage']}'"
        if "handover_stage" in attrs
        else day_words(result, attrs["handover_day"])
    )
    worst = result["point_after_handover"].sel(point=attrs["handover_point"])
    where = f"{at_worst(result, 'handover')}, the worst point" if result.sizes["point"] > 1 else ""
    line = f"After handover, at {when}: {band_words(worst)}{where}."
    if "handover_exceedance" in result:
        share = chance(result, "handover_exceedance")
        line += f" The probability of more than {millimetres(attrs['handover_limit'])} mm is {share}."
    return [line]


def _removal_lines(result: xr.Dataset) -> list[str]:
    if "removal" not in result or not np.isfinite(day := result["removal_day"].item()):
        return []
    line = f"The stage '{result.attrs['removal_stage']}' may start on {day_words(result, np.ceil(day))}"
    line += f", to keep that limit{at_worst(result, 'removal')}"
    if result.sizes["draw"] == 1:
        return [f"{line}."]
    low, median, high = ("never" if np.isnan(x) else f"{x:.0f}" for x in result["removal"].values)
    return [
        f"{line} with {result.attrs['removal_probability'] * 100:g} % probability. "
        f"The first day that will do is {median} ({low} to {high})."
    ]


def _history_lines(result: xr.Dataset) -> list[str]:
    """At the times asked for; without any, when half and nine tenths of the settlement have come."""
    if "history" not in result:
        return []
    if result.sizes["time"] == result.sizes["day"]:
        half, most = (day_reaching(result, share) for share in (0.5, 0.9))
        if half is None or most is None:
            return []
        return [
            f"The median reaches half of its final value on {day_words(result, half)}, and 90 % on "
            f"{day_words(result, most)}."
        ]
    times = result["time"].values
    shown = [
        f"  {day_words(result, day)}: {band_words(result['history'][:, i])}"
        for i, day in enumerate(times[:MOST_TIMES])
    ]
    if len(times) > MOST_TIMES:
        shown.append(f"  and {len(times) - MOST_TIMES} more, which --json and --output give")
    return ["Against time:", *shown]


def settlement_lines(result: xr.Dataset, *, warned: bool = True) -> list[str]:
    """The answers in what `settle` returned, then its notes. If `warned`, critical warnings come second."""
    final = result["stage_settlement"].isel(stage=-1)
    first, points = final.isel(point=0), result["point"].values.tolist()
    low, median, high = map(millimetres, first.values)
    lines = [f"Final settlement at {points[0]}: {median} mm"]
    if result.sizes["draw"] > 1:
        lines[0] += f" (median), and with {result.attrs['level'] * 100:g} % probability {low} to {high} mm"
    lines[0] += ", from simulated tests." if result.attrs["simulated"] else "."
    lines += [f"Warning: {one}" for one in cautions_of(result) if warned and one.weight == Weight.CRITICAL]
    if "creep_without_works" in result:
        creep = band_words(result["creep_without_works"])
        lines.append(f"Of that, {creep} is creep that would come without the works.")
    if "settlement_before_update" in result:
        lines.append(
            f"Before the field measurements it was {band_words(result['settlement_before_update'])}; "
            f"{float(result['effective_draws']):.0f} effective draws remain."
        )
    elif "effective_draws" in result:
        lines.append("This is without the field measurements, which leave too few effective draws.")
    if "exceedance" in result:
        limit = f"{millimetres(result.attrs['limit'])} mm{at_worst(result, 'limit')}"
        lines.append(f"The probability of more than {limit} is {chance(result, 'exceedance')}.")
    lines += _handover_lines(result) + _removal_lines(result)
    if "overfill" in result and np.isfinite(result["overfill"]):
        sure = f", or above it, with {result.attrs['overfill_probability'] * 100:g} % probability"
        base = "more" if result.attrs["overfill_covers"] == "all" else "above design level by handover"
        lines.append(
            f"Overfill: place {millimetres(result['overfill'].item())} mm {base} to end at design level"
            f"{at_worst(result, 'overfill')}{sure if result.sizes['draw'] > 1 else ''}."
        )
    lines += plate_lines(result) + _history_lines(result)
    if result.sizes["stage"] > 1:
        lines.append("After each stage:")
        for name in result["stage"].values:
            at = result[["stage_settlement", "stage_increment"]].sel(stage=name).isel(point=0)
            total, own = map(band_words, at.values())
            lines.append(f"  {name}: {total}; in this stage {own}")
    if result.sizes["layer"] > 1:
        lines.append("From each layer:")
        for i, name in enumerate(result["layer"].values):
            part = float(result["layer_share"][i]) * 100
            lines.append(f"  {name}: {band_words(result['layer_settlement'][:, i])}, {part:.0f} %")
    if len(points) > 1:
        lines.append("At other points:")
        for i, name in enumerate(points[1:MOST_POINTS], start=1):
            lines.append(f"  {name}: {band_words(final[:, i])}; it settles {less_or_more(result, i)}")
        if len(points) > MOST_POINTS:
            lines.append(f"  and {len(points) - MOST_POINTS} more, which --json and --output give")
    return lines + str(result.attrs["notes"]).splitlines()
