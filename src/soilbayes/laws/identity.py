"""What a law computes, as a digest: its functions are run on symbols that record each operation.

So an edit to a helper module or in a notebook changes the identity, and a new comment does not.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from soilbayes.cache import digest
from soilbayes.laws.base import Law
from soilbayes.laws.registry import get_law, is_built_in


def _spelt(value: Any) -> Any:
    """Numbers are cut to twelve digits, since platforms differ in the last."""
    if isinstance(value, _Symbol):
        return value.key
    if isinstance(value, dict):
        return {name: _spelt(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _spelt(value.tolist())
    if isinstance(value, list | tuple):
        return [_spelt(item) for item in value]
    if isinstance(value, slice):
        return ["slice", _spelt([value.start, value.stop, value.step])]
    if isinstance(value, int | float):
        return f"{value:.12g}"
    if callable(value) and not isinstance(value, type):
        raise TypeError("a function has no spelling")
    return str(value)


class _Symbol:
    """The digest of a value's whole history. As the namespace `xp`, its attributes are the functions."""

    def __init__(self, *history: Any) -> None:
        self.key = digest(_spelt(history))

    def __getattr__(self, name: str) -> "_Symbol":
        if name.startswith("_"):
            raise AttributeError(name)
        return _Symbol(self, name)

    def __call__(self, *arguments: Any, **options: Any) -> "_Symbol":
        return _Symbol(self, arguments, options)

    def __array_ufunc__(self, function: Any, method: str, *arguments: Any, **options: Any) -> "_Symbol":
        return _Symbol(function.__name__, method, arguments, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> "_Symbol":
        return _Symbol(function.__name__, arguments, options)

    def integrate(self, step: Callable[..., Any], state: Any, along: Any, fixed: Any) -> dict[str, "_Symbol"]:
        """A loop is known by its inputs and one of its steps."""
        loop = _Symbol(state, along, step(fixed | {name: _Symbol(name) for name in (*state, *along)}))
        return {name: _Symbol(loop, name) for name in state}

    def __bool__(self) -> bool:
        raise TypeError("a symbol has no value to branch or loop on")

    __iter__ = __bool__


def _recording(name: str, swapped: bool = False) -> Callable[..., _Symbol]:
    return lambda *operands: _Symbol(name, operands[::-1] if swapped else operands)


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor", "matmul"):
    setattr(_Symbol, f"__{_name}__", _recording(_name))
    setattr(_Symbol, f"__r{_name}__", _recording(_name, swapped=True))
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "pos", "abs", "invert", "getitem"):
    setattr(_Symbol, f"__{_name}__", _recording(_name))


def _traced(function: Callable[..., Any], names: list[str]) -> Any:
    """The graph of a function; or, if it needs real numbers, its values to six digits over a wide range."""
    try:
        return _spelt(function(_Symbol("xp"), {name: _Symbol(name) for name in names}))
    except Exception:  # whatever a user's code raises on symbols
        phases = np.sin(np.outer(np.arange(1, len(names) + 1) ** 2, np.arange(1, 201)))
        with np.errstate(all="ignore"):
            out = function(np, dict(zip(names, np.exp(phases * np.linspace(0.5, 8, 200)), strict=True)))
        return {name: [f"{x:.6g}" for x in np.ravel(values)] for name, values in out.items()}


def identity(law: Law) -> str:
    """Two laws with one identity give the same fits and predictions."""
    if is_built_in(law.name) and get_law(law.name) is law:
        return _of_built_in(law.name)
    return _identity(law)


@cache
def _of_built_in(name: str) -> str:
    return _identity(get_law(name))


def _identity(law: Law) -> str:
    parameters = [(p.name, p.lower, p.upper) for p in (*law.parameters, *law.working_parameters)]
    names = [name for name, _, _ in parameters] + [law.drive, *law.conditions, *law.constants, *law.defaults]
    names += ["sigma1_start", "sigma_max"] if law.memory else []
    names += law.working.internal if law.working else ()
    functions = [(law.equations, names), (law.derived, [*names, *law.outputs])]
    if law.working:
        functions += [(f, names) for f in (law.working.to_law, law.working.from_law, law.working.at_test)]
    graphs = [function and _traced(function, given) for function, given in functions]
    declared = [parameters, law.drive, law.conditions, dict(law.constants), law.outputs, law.branch]
    return digest(_spelt(declared), graphs, *map(_identity, law.kinds.values()))
