"""The stiffness of ground that was not tested, from its description."""

from math import exp, log, sqrt
from typing import NamedTuple

SOURCE = "Obrzud & Truty (2012), after Kézdi (1974) and Prat et al. (1995), as listed by geotechdata.info"
# Young's modulus in MPa. Each range runs from the least of the silty soil to the most of the clean one.
_YOUNG: dict[str, dict[str, tuple[float, float]]] = {
    "sand": {"loose": (7, 30), "medium dense": (12, 50), "dense": (20, 80), "": (7, 80)},
    "gravel": {"loose": (7, 80), "medium dense": (12, 160), "dense": (20, 320), "": (7, 320)},
}
_JUDGED = {"topsoil": (0.5, 5), "soft made ground": (1, 8), "made ground": (3, 30), "rock": (100, 2000)}
# The constrained modulus over Young's, for a Poisson's ratio of 0.3.
_CONSTRAINED = 1.35
_Z90 = 1.645


class Assumed(NamedTuple):
    """A lognormal constrained modulus, which is from `low` to `high` kPa with 90 % probability."""

    kind: str
    low: float
    high: float
    source: str

    @property
    def log_deviation(self) -> float:
        return log(self.high / self.low) / (2 * _Z90)

    @property
    def mean(self) -> float:
        return sqrt(self.low * self.high) * exp(self.log_deviation**2 / 2)

    @property
    def sd(self) -> float:
        return self.mean * sqrt(exp(self.log_deviation**2) - 1)


def assumed(soil: str, state: str) -> Assumed:
    """`state` is the density or the consistency in the log, if any."""
    state = state.removeprefix("very ")
    if soil in _YOUNG:
        state = state if state in _YOUNG[soil] else ""
        kind, (low, high), source = f"{state} {soil}".strip(), _YOUNG[soil][state], SOURCE
    else:
        kind = "soft made ground" if soil == "made ground" and state == "soft" else soil
        (low, high), source = _JUDGED[kind], "a judgement"
    return Assumed(kind, 1000 * _CONSTRAINED * low, 1000 * _CONSTRAINED * high, source)
