"""A settlement in a few plain lines."""

import datetime

import numpy as np
import xarray as xr

from soilbayes.cautions import Weight, cautions_of

MOST_POINTS = MOST_TIMES = 12


def _mm(metres: float) -> str:
    value = float(metres) * 1000
    return f"{value:.0f}" if abs(value) >= 99.95 else f"{round(value, 1) + 0.0:.1f}"


def _spread(band: xr.DataArray) -> str:
    low, median, high = map(_mm, band.values)
    return f"{median} mm" if low == high else f"{median} mm ({low} to {high})"


def _percent(probability: float, draws: int) -> str:
    if draws > 1 and not 0.001 <= probability <= 0.999:
        return "under 0.1 %" if probability < 0.5 else "over 99.9 %"
    return f"{probability * 100:.3g} %" if probability >= 0.1 else f"{probability * 100:.2g} %"


def _day(result: xr.Dataset, day: float) -> str:
    zero = result.attrs.get("day_zero")
    date = f" ({datetime.date.fromisoformat(zero) + datetime.timedelta(round(day))})" if zero else ""
    return f"day {round(day) if day >= 10 else float(f'{day:.2g}'):g}{date}"


def _handover_lines(result: xr.Dataset) -> list[str]:
    if "after_handover" not in result:
        return []
    attrs = result.attrs
    when = (
        f"the end of '{attrs['handover_stage']}'"
        if "handover_stage" in attrs
        else _day(result, attrs["handover_day"])
    )
    line = f"After handover, at {when}: {_spread(result['point_after_handover'][:, 0])}."
    if "handover_exceedance" in result:
        share = _percent(float(result["handover_exceedance"][0]), result.sizes["draw"])
        line += f" The probability of more than {_mm(attrs['handover_limit'])} mm is {share}."
    return [line]


def _removal_lines(result: xr.Dataset) -> list[str]:
    if "removal" not in result or not np.isfinite(day := result["removal_day"].item()):
        return []
    line = f"The stage '{result.attrs['removal_stage']}' may start on {_day(result, np.ceil(day))}"
    if result.sizes["draw"] == 1:
        return [f"{line}, to keep that limit."]
    low, median, high = ("never" if np.isnan(x) else f"{x:.0f}" for x in result["removal"].values)
    return [
        f"{line}, to keep that limit with {result.attrs['removal_probability'] * 100:g} % probability. "
        f"The first day that will do is {median} ({low} to {high})."
    ]


def _plate_lines(result: xr.Dataset) -> list[str]:
    lines = []
    for name in result["plate"].values if "plate_curve" in result else ():
        finals = {"the hyperbolic method": "hyperbolic_final", "Asaoka's": "asaoka_final"}
        values = {method: result[key].sel(plate=name).item() for method, key in finals.items()}
        if said := [f"{_mm(x)} mm by {method}" for method, x in values.items() if np.isfinite(x)]:
            lines.append(
                f"If its load stayed as it is, the plate at {name} would end at {' and '.join(said)}."
            )
        else:
            lines.append(
                f"The hyperbolic and Asaoka methods give no forecast for the plate at {name}: they need five "
                "readings that slow down under a constant load."
            )
    return lines


def _history_lines(result: xr.Dataset) -> list[str]:
    """At the times asked for; without any, when half and nine tenths of the settlement have come."""
    if "history" not in result:
        return []
    if result.sizes["time"] == result.sizes["day"]:
        median, final = result["settlement_curve"].values[1], float(result["settlement"].median())
        if final <= 0 or median.max() < 0.9 * final:
            return []
        half, most = np.interp(
            [0.5 * final, 0.9 * final], np.maximum.accumulate(median), result["day"].values
        )
        return [
            f"The median reaches half of its final value on {_day(result, half)}, and 90 % on "
            f"{_day(result, most)}."
        ]
    times = result["time"].values
    shown = [
        f"  {_day(result, day)}: {_spread(result['history'][:, i])}"
        for i, day in enumerate(times[:MOST_TIMES])
    ]
    more = [f"  and {len(times) - MOST_TIMES} more, which --json and --output give"] * (
        len(times) > MOST_TIMES
    )
    return ["Against time:", *shown, *more]


def settlement_lines(result: xr.Dataset, *, warned: bool = True) -> list[str]:
    """The answers in what `settle` returned, then its notes. If `warned`, grave warnings follow the first."""
    final = result["stage_settlement"].isel(stage=-1)
    first, points = final.isel(point=0), result["point"].values.tolist()
    low, median, high = map(_mm, first.values)
    lines = [f"Final settlement at {points[0]}: {median} mm"]
    if result.sizes["draw"] > 1:
        lines[0] += f" (median), and with {result.attrs['level'] * 100:g} % probability {low} to {high} mm"
    lines[0] += ", from simulated tests." if result.attrs["simulated"] else "."
    lines += [f"Warning: {one}" for one in cautions_of(result) if warned and one.weight == Weight.GRAVE]
    if "settlement_before_update" in result:
        lines.append(
            f"Before the field measurements it was {_spread(result['settlement_before_update'])}; "
            f"{float(result['effective_draws']):.0f} effective draws remain."
        )
    elif "effective_draws" in result:
        lines.append("This is without the field measurements, which leave too few effective draws.")
    if "exceedance" in result:
        share = _percent(float(result["exceedance"][0]), result.sizes["draw"])
        lines.append(f"The probability of more than {_mm(result.attrs['limit'])} mm is {share}.")
    lines += _handover_lines(result) + _removal_lines(result)
    if "overfill" in result and np.isfinite(result["overfill"]):
        sure = f" or above with {result.attrs['overfill_probability'] * 100:g} % probability"
        base = "more" if result.attrs["overfill_covers"] == "all" else "above design level by handover"
        lines.append(
            f"Overfill: place {_mm(result['overfill'].item())} mm {base} to end at design level"
            f"{sure if result.sizes['draw'] > 1 else ''}."
        )
    lines += _plate_lines(result) + _history_lines(result)
    if result.sizes["stage"] > 1:
        lines.append("After each stage:")
        for name in result["stage"].values:
            at = result[["stage_settlement", "stage_increment"]].sel(stage=name).isel(point=0)
            lines.append(
                f"  {name}: {_spread(at['stage_settlement'])}; in this stage {_spread(at['stage_increment'])}"
            )
    if result.sizes["layer"] > 1:
        lines.append("From each layer:")
        for i, name in enumerate(result["layer"].values):
            part = float(result["layer_share"][i]) * 100
            lines.append(f"  {name}: {_spread(result['layer_settlement'][:, i])}, {part:.0f} %")
    if len(points) > 1:
        lines.append("At other points:")
        for i, name in enumerate(points[1:MOST_POINTS], start=1):
            gap = _spread(result["differential"][:, i])
            lines.append(f"  {name}: {_spread(final[:, i])}; {points[0]} settles {gap} more")
        if len(points) > MOST_POINTS:
            lines.append(f"  and {len(points) - MOST_POINTS} more, which --json and --output give")
    return lines + str(result.attrs["notes"]).splitlines()
