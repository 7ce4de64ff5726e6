"""How the numbers of a settlement are put to people, in the terminal and on the page alike."""

import datetime
from typing import Any

import numpy as np
import xarray as xr


def millimetres(metres: Any) -> str:
    """To a tenth of a millimetre below 100 mm."""
    value = float(metres) * 1000
    return f"{value:z.1f}" if abs(value) < 99.95 else f"{value:.0f}"


def band_words(band: xr.DataArray) -> str:
    """As in: 121 mm (88.9 to 166)."""
    low, median, high = map(millimetres, band.values)
    return f"{median} mm" if low == high else f"{median} mm ({low} to {high})"


def less_or_more(result: xr.Dataset, point: int) -> str:
    """How a point settles beside the first, as in: less, by 12.0 mm (8.0 to 17.0)."""
    gap = result["differential"][:, point]
    return f"less, by {band_words(gap)}" if gap[1] >= 0 else f"more, by {band_words(-gap[::-1])}"


def chance(result: xr.Dataset, name: str) -> str:
    """The probability `name` at the worst point. Draws cannot show that something is certain."""
    probability = float(result[name].max())
    if result.sizes["draw"] > 1 and not 0.001 <= probability <= 0.999:
        return "under 0.1 %" if probability < 0.5 else "over 99.9 %"
    return f"{probability * 100:.3g} %" if probability >= 0.1 else f"{probability * 100:.2g} %"


def at_worst(result: xr.Dataset, verdict: str) -> str:
    """As in: ' at shoulder'. It is empty if the site has one point."""
    return f" at {result.attrs[f'{verdict}_point']}" if result.sizes["point"] > 1 else ""


def date_of(result: xr.Dataset, day: float) -> str:
    """Empty where the site has no calendar."""
    zero = result.attrs.get("day_zero")
    return str(datetime.date.fromisoformat(zero) + datetime.timedelta(round(day))) if zero else ""


def day_words(result: xr.Dataset, day: float) -> str:
    """As in: day 365 (2026-03-03)."""
    date = date_of(result, day)
    return f"day {round(day) if day >= 10 else float(f'{day:.2g}'):g}{f' ({date})' if date else ''}"


def day_reaching(result: xr.Dataset, share: float) -> float | None:
    """The first day on which the median has this share of the final settlement or heave, if it ever has."""
    final = float(result["settlement"].median())
    if not final:
        return None
    done, days = result["settlement_curve"].values[1] / final, result["day"].values
    if not (done >= share).any():
        return None
    last = int(np.argmax(done >= share))
    step = slice(max(last - 1, 0), last + 1)
    return float(np.interp(share, done[step], days[step]))


def plate_lines(result: xr.Dataset) -> list[str]:
    """What the two classical methods forecast for each plate."""
    lines = []
    for name in result["plate"].values if "plate_curve" in result else ():
        finals = {"the hyperbolic method": "hyperbolic_final", "Asaoka's": "asaoka_final"}
        values = {method: result[key].sel(plate=name).item() for method, key in finals.items()}
        if said := [f"{millimetres(x)} mm by {method}" for method, x in values.items() if np.isfinite(x)]:
            lines.append(
                f"If its load stayed as it is, the plate at {name} would end at {' and '.join(said)}."
            )
        else:
            lines.append(
                f"The hyperbolic and Asaoka methods give no forecast for the plate at {name}: they need five "
                "readings that slow down under a constant load."
            )
    return lines
