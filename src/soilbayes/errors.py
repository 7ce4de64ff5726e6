"""The one error and the one warning that users meet."""

import difflib
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy; commands exit 2."""


class SoilbayesWarning(UserWarning):
    """Something to know before relying on a result. `caution` has its `code` and `weight`."""

    caution: Any = None


def unknown(kind: str, name: str, allowed: Iterable[str]) -> str:
    """Word the complaint about a misspelt name: the nearest match, then all that are allowed."""
    names = list(allowed)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    return f"unknown {kind} '{name}'.{hint} Allowed: {', '.join(names) or 'none'}."
