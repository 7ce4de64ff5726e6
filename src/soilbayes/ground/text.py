"""A settlement in a few plain lines."""

import numpy as np
import xarray as xr

MOST_POINTS = 12


def _mm(metres: float) -> str:
    value = float(metres) * 1000
    return f"{value:.0f}" if abs(value) >= 99.95 else f"{round(value, 1) + 0.0:.1f}"


def _spread(band: xr.DataArray) -> str:
    low, median, high = map(_mm, band.values)
    return f"{median} mm" if low == high else f"{median} mm ({low} to {high})"


def _chance(probability: float, draws: int) -> str:
    if draws > 1 and not 0.001 <= probability <= 0.999:
        return "under 0.1 %" if probability < 0.5 else "over 99.9 %"
    return f"{probability * 100:.3g} %" if probability >= 0.1 else f"{probability * 100:.2g} %"


def settlement_lines(result: xr.Dataset) -> list[str]:
    """The answers in what `settle` returned, then its notes. Its warnings are not among them."""
    final = result["stage_settlement"].isel(stage=-1)
    first, points = final.isel(point=0), result["point"].values.tolist()
    low, median, high = map(_mm, first.values)
    lines = [f"Final settlement at {points[0]}: {median} mm"]
    if result.sizes["draw"] > 1:
        lines[0] += f" (median), and with {result.attrs['level'] * 100:g} % probability {low} to {high} mm"
    lines[0] += ", from simulated tests." if result.attrs["simulated"] else "."
    if "settlement_before_update" in result:
        lines.append(
            f"Before the field measurements it was {_spread(result['settlement_before_update'])}; "
            f"{float(result['effective_draws']):.0f} effective draws remain."
        )
    elif "effective_draws" in result:
        lines.append("This is without the field measurements, which leave too few effective draws.")
    if "exceedance" in result:
        chance = _chance(float(result["exceedance"][0]), result.sizes["draw"])
        lines.append(f"The probability of more than {_mm(result.attrs['limit'])} mm is {chance}.")
    if "overfill" in result and np.isfinite(result["overfill"]):
        sure = f" or above with {result.attrs['overfill_probability'] * 100:g} % probability"
        lines.append(
            f"Overfill: place {_mm(result['overfill'].item())} mm more to end at design level"
            f"{sure if result.sizes['draw'] > 1 else ''}."
        )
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
            share = float(result["layer_share"][i]) * 100
            lines.append(f"  {name}: {_spread(result['layer_settlement'][:, i])}, {share:.0f} %")
    if len(points) > 1:
        lines.append("At other points:")
        for i, name in enumerate(points[1:MOST_POINTS], start=1):
            gap = _spread(result["differential"][:, i])
            lines.append(f"  {name}: {_spread(final[:, i])}; {points[0]} settles {gap} more")
        if len(points) > MOST_POINTS:
            lines.append(f"  and {len(points) - MOST_POINTS} more, which --json and --output give")
    return lines + str(result.attrs["notes"]).splitlines()
