"""What a validation says, in sentences. One curve's readings miss together, so specimens are the unit."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from soilbayes.assess.results import FEW, percent
from soilbayes.cautions import Caution, warning
from soilbayes.errors import some
from soilbayes.quantities import STRAINS

# A band wider than this share of a curve's size says little of it.
WIDE = 0.8
# A 90 % band that holds less than this is not said to hold, even where too few specimens show that it fails.
MOSTLY = 0.75
STRAIN_RANGES = {
    "below 1 % strain": (0, 0.01),
    "from 1 to 5 % strain": (0.01, 0.05),
    "above 5 % strain": (0.05, 9),
}


def verdict(result: xr.Dataset, heavy: bool) -> str:
    parts = []
    for name in result["channel"].values:
        one = result.sel(channel=name)
        each = one["specimen_coverage"].dropna("specimen").values
        if not each.size:
            continue
        held, wide = each.mean(), one["width"].sel(level=0.9).item()
        judged = "as they should, within chance" if len(each) >= FEW else "on too few specimens to judge"
        if failed := too_few(each):
            judged = "too few: do not rely on them"
        # Curves that miss as a whole scatter by 0.3, which a campaign without a miss cannot show.
        elif held > 0.9 + 2 * max(_error(each), 0.3 / np.sqrt(len(each))):
            judged = "more than they need to: they are on the safe side"
        beside, log = one["baseline_error"].item(), bool(one.coords.get("log", 0))
        size = _factor if log else percent
        parts.append(
            f"The 90 % bands on {name} held {percent(held)} of the held-out values, {judged}; the median is "
            f"off by {size(one['error'].item())}"
            + (f", against {size(beside)} for least squares and regression." if np.isfinite(beside) else ".")
        )
        if log:
            parts.append(f"They span {size(wide)}.")
        elif wide > WIDE and not failed:
            how = "hold only by being wide" if held >= MOSTLY else "miss that many though they are wide"
            parts.append(f"They {how}: {percent(wide)} of the values' size.")
        parts += _along(one, str(name))
    if outliers := result["specimen"].values[result["outlier"].values].tolist():
        remedy = "" if heavy else ", or fit again with --heavy-tails"
        parts.append(
            f"Outlying: {some(outliers)}. Check {'those tests' if outliers[1:] else 'that test'}{remedy}."
        )
    else:
        parts.append("No specimen is an outlier.")
    return " ".join(parts)


def _factor(log: float) -> str:
    return f"a factor of {np.exp(log):.3g}"


def failures(result: xr.Dataset) -> Iterator[Caution]:
    """What the verdict says is wrong, as cautions for work that goes on to use the fit."""
    each = (one.dropna("specimen").values for one in result["specimen_coverage"].transpose("channel", ...))
    if any(len(held) and too_few(held) for held in each):
        yield warning("bands-fail", "Its bands held too few of the readings of tests that were left out.")
    if outliers := result["specimen"].values[result["outlier"].values].tolist():
        yield warning("outlier", f"Validation finds {some(outliers)} far from the other tests.")


def _error(coverage: np.ndarray) -> float:
    return max(coverage.std(ddof=1) if len(coverage) > 1 else 1.0, 0.15) / np.sqrt(len(coverage))


def too_few(coverage: np.ndarray) -> bool:
    return bool(coverage.mean() < 0.9 - 2 * _error(coverage))


def _ranges(x: np.ndarray, drive: str) -> dict[str, tuple[float, float]]:
    """Ranges of strain, or thirds of the tested stresses on a log scale."""
    if drive in STRAINS:
        return dict(STRAIN_RANGES)
    _, a, b, _ = np.geomspace(x[x > 0].min(), x.max(), 4)
    return {
        f"below {a:.0f} kPa": (0, a),
        f"from {a:.0f} to {b:.0f} kPa": (a, b),
        f"above {b:.0f} kPa": (b, np.inf),
    }


def _along(one: xr.Dataset, channel: str) -> Iterator[str]:
    """Where along the curve the band fails, and where the median is off to one side."""
    if "driven_by" not in one.coords:
        return
    drive = one["driven_by"].item()
    x, y = one[drive if drive in one.coords else "drive"].values, one["observed"].values
    lower, median, upper = one["predicted"].transpose("band", ...).values
    if log := bool(one.coords.get("log", 0)):
        y, lower, median, upper = np.log([y, lower, median, upper])
    scored = np.isfinite(y + median) & (upper > lower)
    if not scored.any():
        return
    readings = np.ma.array(y, mask=~scored)
    size = 1.0 if log else readings.ptp(1) if channel == "e" else np.abs(readings).max(1)
    for where, (low, high) in _ranges(x[scored], drive).items():
        outside = ~(scored & (x >= low) & (x < high))
        held = np.ma.array((lower <= y) & (y <= upper), mask=outside).mean(1).compressed()
        off = (np.ma.array(median - y, mask=outside).mean(1) / size).compressed()
        if len(off) < 3:
            continue
        if too_few(held):
            yield f"They fail {where}, where they held {percent(held.mean())}."
        # Three ranges are looked at, and a hundredth of the curve's size is of no account.
        if abs(off.mean()) > max(
            stdtrit(len(off) - 1, 1 - 0.025 / 3) * off.std(ddof=1) / np.sqrt(len(off)), 0.01
        ):
            side = "high" if off.mean() > 0 else "low"
            by = _factor(abs(off.mean())) if log else f"{percent(abs(off.mean()))} of the curve's size"
            yield f"The median is too {side} {where}, by {by}."
