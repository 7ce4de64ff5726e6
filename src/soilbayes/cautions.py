"""Cautions: what to know before relying on a result. Code chooses among them by code and weight."""

import json
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum
from typing import Any, NamedTuple

from soilbayes.errors import SoilbayesWarning


class Weight(IntEnum):
    """A note is good to know. A warning may change the answer. After a critical one, do not rely on it."""

    NOTE = 1
    WARNING = 2
    CRITICAL = 3


class Caution(NamedTuple):
    """`code` names the kind, and stays when the `sentence` is reworded. `subject` is what it is about."""

    code: str
    weight: Weight
    sentence: str
    subject: str = ""

    def __str__(self) -> str:
        return self.sentence

    def reworded(self, sentence: str) -> "Caution":
        return self._replace(sentence=sentence)


def note(code: str, sentence: str, subject: str = "") -> Caution:
    return Caution(code, Weight.NOTE, sentence, subject)


def warning(code: str, sentence: str, subject: str = "") -> Caution:
    return Caution(code, Weight.WARNING, sentence, subject)


def critical(code: str, sentence: str, subject: str = "") -> Caution:
    return Caution(code, Weight.CRITICAL, sentence, subject)


def as_attributes(cautions: Iterable[Caution]) -> dict[str, str]:
    """The attributes of a result: `warnings` has one sentence a line, and `cautions` the values as JSON."""
    once = list(dict.fromkeys(cautions))
    return {"warnings": "\n".join(map(str, once)), "cautions": json.dumps([one._asdict() for one in once])}


def cautions_of(result: Any) -> list[Caution]:
    """Those that `as_attributes` put in an xarray object."""
    stored = json.loads(result.attrs.get("cautions", "[]"))
    return [Caution(**one | {"weight": Weight(one["weight"])}) for one in stored]


# How to put a question to the user, where there is one to ask.
asking: ContextVar[Callable[[str], bool] | None] = ContextVar("asking", default=None)
_noted: ContextVar[list[Caution]] = ContextVar("noted")


def warn(*cautions: Caution) -> None:
    """Give each as a `SoilbayesWarning`, whose one argument is the sentence and `caution` the value."""
    for caution in cautions:
        if caution not in (noted := _noted.get([])):
            noted.append(caution)
            warning = SoilbayesWarning(str(caution))
            warning.caution = caution
            warnings.warn(warning, stacklevel=3)


@contextmanager
def noting() -> Iterator[list[Caution]]:
    """List the cautions that this thread gives in the block, where each is given only once."""
    token = _noted.set([])
    try:
        yield _noted.get()
    finally:
        _noted.reset(token)
