"""Units that follow from the identities between columns."""

import numpy as np

from soilbayes.lab.words.units import parse_unit
from soilbayes.lab.words.vocabulary import NORMAL, TERMS

# Each sum is zero.
_IDENTITIES: list[dict[str, float]] = [
    {"sigma1": 1, "sigma3": -1, "q": -1},
    {"sigma1": 1 / 3, "sigma3": 2 / 3, "p": -1},
    {"sigma3": 1, "q": 1 / 3, "p": -1},
    {"sigma1": 1, "q": -2 / 3, "p": -1},
    {"sigma1_total": 1, "sigma3_total": -1, "q": -1},
    *({f"{name}_total": 1.0, "u": -1, name: -1} for name in NORMAL),
    {"eps1": 1, "eps3": 2, "epsv": -1},
]
_UNITS = {"stress": ("kPa", "MPa", "Pa", "psi", "psf", "ksf", "kgf/cm2", "bar", "tsf"), "ratio": ("%", "1")}


def units_by_identity(bare: dict[str, np.ndarray], settled: dict[str, np.ndarray]) -> dict[str, str]:
    """The unit of those `bare` columns that, in just one unit, complete an identity with `settled` ones."""
    found: dict[str, str] = {}
    for identity in _IDENTITIES:
        open_ = [name for name in identity if name in bare]
        if not (0 < len(open_) < 3 and identity.keys() <= {*bare, *settled}):
            continue
        rest = sum(identity[name] * settled[name] for name in identity if name not in open_)
        own = sum(identity[name] * bare[name] for name in open_)
        known = np.isfinite(rest + own)
        size = np.abs(np.compress(known, rest)).sum()
        fitting = [
            unit
            for unit in _UNITS[TERMS[open_[0]].kind]
            if (parsed := parse_unit(unit))
            and np.abs(np.compress(known, rest + parsed.factor * own)).sum() < 0.008 * size
        ]
        if len(fitting) == 1:
            found |= dict.fromkeys(open_, fitting[0])
    return found
