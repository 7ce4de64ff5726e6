"""The laws that are known by name: those of this folder, and users' own."""

import hashlib
import importlib
import inspect
import pkgutil
import sys
import traceback
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

from soilbayes import laws
from soilbayes.errors import InputError, unknown
from soilbayes.laws.base import Law
from soilbayes.laws.namespace import completed
from soilbayes.laws.trust import permit

_own: dict[str, Law] = {}


@cache
def _built_in() -> dict[str, Law]:
    modules = (f"{laws.__name__}.{found.name}" for found in pkgutil.iter_modules(laws.__path__))
    return {law.name: law for name in modules for law in _laws_in(importlib.import_module(name))}


def _laws_in(module: object) -> list[Law]:
    return [value for value in vars(module).values() if isinstance(value, Law)]


def all_laws() -> dict[str, Law]:
    return dict(sorted((_built_in() | _own).items()))


def is_built_in(name: str) -> bool:
    return name in _built_in()


def get_law(name: str) -> Law:
    known = all_laws()
    if name not in known:
        raise InputError(unknown("law", name, known))
    return known[name]


def register(law: Law) -> Law:
    """Make a law of your own known by its name, for as long as this Python process runs.

    Parameters
    ----------
    law
        A `Law`, or what `state_law` returned; see docs/adding-a-law.md.

    Returns
    -------
    The same law.

    Examples
    --------
    >>> soilbayes.register(JANBU)  # doctest: +SKIP
    """
    if _built_in().get(law.name, law) is not law:
        raise InputError(f"'{law.name}' is the name of a built-in law. Give yours another.")
    if not is_built_in(law.name):
        _try_out(own := completed(law))
        _own[law.name] = own
    return law


def _try_out(law: Law) -> None:
    """Evaluate a user's law once, so that a slip in it is named now and not met deep in a fit."""
    for field in ("parameters", "outputs", "given"):
        if not isinstance(getattr(law, field), tuple | list):
            raise InputError(
                f"the law '{law.name}': {field} must be a tuple; one of one item ends in a comma."
            )
    inside = {
        p.name: 0.5 if p.scale == "natural" else p.lower + min(p.upper - p.lower, 1) / 2
        for p in law.parameters
    }
    values = dict.fromkeys((law.drive, *law.conditions), 0.5) | inside
    try:
        out = law.evaluate({name: np.full((2, 1), value) for name, value in values.items()})
    except Exception as error:  # whatever the user's code raises
        frames = traceback.extract_tb(error.__traceback__)
        own = [
            frame
            for frame in frames
            if frame.filename == inspect.getsourcefile(inspect.unwrap(law.equations))
        ]
        where = f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
        raise InputError(
            f"the law '{law.name}' failed{where}: {type(error).__name__}: {error}. It gets arrays "
            f"of {', '.join([*values, *law.constants])}; use xp for every choice and function."
        ) from None
    if missing := [name for name in law.outputs if name not in out]:
        raise InputError(f"the law '{law.name}' does not return its output {missing[0]}. Check the spelling.")


def law_from(module: str | None, name: str) -> Law:
    """The law `name`, which a file says is in `module`. A built-in law never runs one."""
    if module and not is_built_in(name):
        register_module(module)
    return get_law(name)


def register_module(module: str) -> None:
    """Run a user's Python file, or import a module by name, and register the laws that it defines."""
    permit(module)
    try:
        loaded = _run_file(Path(module)) if module.endswith(".py") else importlib.import_module(module)
    except Exception as error:  # whatever the user's code raises
        raise InputError(f"{module}: the law's module failed: {type(error).__name__}: {error}") from None
    for law in _laws_in(loaded):
        register(law)


def _run_file(path: Path) -> object:
    """From the source itself: Python's own cache misses an edit made within the second."""
    source = path.read_bytes()
    name = "soilbayes_law_" + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except Exception:
            del sys.modules[name]
            raise
    return sys.modules[name]
