"""The one error and the one warning that users meet, and the wording that their messages share."""

import difflib
from collections.abc import Iterable, Sequence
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


def some(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def listed(names: Sequence[str]) -> str:
    """All the names, as in "a, b and c"."""
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)
