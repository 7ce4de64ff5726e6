"""The namespace that a user's law gets: NumPy or PyTensor, with the functions that only the other has."""

import functools
import math
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

from soilbayes.laws.arrays import Namespace, Values

_COMPOSED: dict[str, Callable[..., Any]] = {
    "hypot": lambda xp, x, y: xp.sqrt(x * x + y * y),
    "radians": lambda xp, x: x * (math.pi / 180),
    "degrees": lambda xp, x: x * (180 / math.pi),
    "absolute": lambda xp, x: abs(x),
    "sigmoid": lambda xp, x: 1 / (1 + xp.exp(-x)),
    "softplus": lambda xp, x: xp.logaddexp(0.0, x),
}
_WITHOUT_XP = ("limits", "refuses", "doubts", "undetermined", "unusable")
_SPECIAL = ("erf", "erfc", "gammaln")


class _Completed:
    def __init__(self, xp: Namespace) -> None:
        self._xp = xp

    def __getattr__(self, name: str) -> Any:
        if name in _COMPOSED and not hasattr(self._xp, name):
            return functools.partial(_COMPOSED[name], self._xp)
        if name in _SPECIAL and not hasattr(self._xp, name):
            from scipy import special

            return getattr(special, name)
        return getattr(self._xp, name)


def _completing(function: Callable[..., Values]) -> Callable[..., Values]:
    @functools.wraps(function)
    def call(xp: Namespace, *values: Any) -> Values:
        return function(_Completed(xp), *values)

    return call


def completed[T](law: T) -> T:
    """The law, or a part of one, with each function that takes `xp` given the completed namespace."""
    assert is_dataclass(law) and not isinstance(law, type)
    changes: dict[str, Any] = {}
    for field in fields(law):
        value = getattr(law, field.name)
        if is_dataclass(value):
            changes[field.name] = completed(value)
        elif field.name == "kinds":
            changes["kinds"] = {kind: completed(one) for kind, one in value.items()}
        elif callable(value) and field.name not in _WITHOUT_XP:
            changes[field.name] = _completing(value)
    return replace(law, **changes)
