"""The one error and the one warning that users meet."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_noted: ContextVar[list[str]] = ContextVar("noted")


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy; commands exit 2."""


class SoilbayesWarning(UserWarning):
    """Something to know before relying on a result."""


def warn(message: str) -> None:
    """Give a `SoilbayesWarning`; commands print it on standard error."""
    if message not in (noted := _noted.get([])):
        noted.append(message)
        warnings.warn(message, SoilbayesWarning, stacklevel=3)


@contextmanager
def noting() -> Iterator[list[str]]:
    """List the warnings that this thread gives in the block, where each is given only once."""
    token = _noted.set([])
    try:
        yield _noted.get()
    finally:
        _noted.reset(token)


def unknown(kind: str, name: str, allowed: Iterable[str]) -> str:
    """Word the complaint about a misspelt name: the nearest match, then all that are allowed."""
    names = list(allowed)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    return f"unknown {kind} '{name}'.{hint} Allowed: {', '.join(names) or 'none'}."
