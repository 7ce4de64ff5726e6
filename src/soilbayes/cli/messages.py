"""What a command says beside its answer, on standard error: progress as it goes, and cautions at the end."""

import codecs
import contextlib
import logging
import os
import sys
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from soilbayes.cautions import Caution, Weight, asking, note
from soilbayes.cli.shell import noticing_a_closed_pipe
from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.progress import log, working

SHOWN = 3


@dataclass
class Messages:
    """The cautions that a command has given, by their sentences. With `verbose` nothing is held back."""

    verbose: bool
    cautions: dict[str, Caution] = field(default_factory=dict)

    def take(self, message: Any, *_: Any, **__: Any) -> None:
        caution = getattr(message, "caution", None) or note("library", str(message))
        self.cautions.setdefault(caution.sentence, caution)


current: ContextVar[Messages] = ContextVar("messages")


def say(text: str) -> None:
    """A line on standard error, after whatever has been printed."""
    sys.stdout.flush()
    print(text, file=sys.stderr)


def wrote(*paths: object) -> None:
    """Name those of the outputs that were asked for."""
    for path in filter(None, paths):
        say(f"Wrote {path}")


def is_one_stream() -> bool:
    """Whether the answer and the messages surely go to one place. Windows gives every pipe the number 0."""
    with contextlib.suppress(OSError, ValueError):
        both = (sys.stdout, sys.stderr)
        out, err = (os.fstat(one.fileno()) for one in both)
        return all(one.isatty() for one in both) or (out.st_ino != 0 and os.path.samestat(out, err))
    return False


def caution_lines(cautions: list[Caution], every: bool) -> list[str]:
    """The weightiest few, and how many more there are. Within a weight, repeats of a code come last."""
    seen: Counter[str] = Counter()
    ranks = {}
    for one in cautions:
        ranks[one] = (-one.weight, seen[one.code])
        seen[one.code] += 1
    ranked = sorted(ranks, key=ranks.__getitem__)
    count = len(ranked) if every else SHOWN
    lines = [f"Warning: {one}" for one in ranked[:count]]
    if rest := ranked[count:]:
        critical = sum(one.weight == Weight.CRITICAL for one in rest)
        among = f", {critical} of them critical" if rest[1:] else ", which is critical"
        lines.append(f"And {len(rest)} more{among if critical else ''}: --verbose shows all.")
    return lines


def _spelt(error: UnicodeError) -> tuple[str, int]:
    """What a code page lacks, in plain letters: σ′₁ becomes sigma'1."""
    assert isinstance(error, UnicodeEncodeError)
    letters = []
    for one in unicodedata.normalize("NFKD", error.object[error.start : error.end]):
        name = unicodedata.name(one, "")
        if name.startswith("GREEK"):
            one = name.split()[-1].lower()
        one = {"′": "'", "−": "-", "–": "-", "≥": ">=", "≤": "<=", "±": "+/-", "×": "x"}.get(one, one)
        letters.append(one if one.isascii() else "" if unicodedata.combining(one) else "?")
    return "".join(letters), error.end


def in_terminal() -> bool:
    """Whether somebody is there to read a question and answer it."""
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())


def _confirm(question: str) -> bool:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    with working(""):
        return sys.stdin.readline().strip().lower() in ("y", "yes")


@contextlib.contextmanager
def reporting(verbose: bool, json: bool) -> Iterator[None]:
    """Run a command in this block. A program that asks for JSON gets every caution."""
    codecs.register_error("spelt", _spelt)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="spelt")
    messages = Messages(verbose)
    asker, taker = asking.set(_confirm if in_terminal() else None), current.set(messages)
    handler, level = logging.StreamHandler(sys.stderr), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(), noticing_a_closed_pipe():
            warnings.simplefilter("always", SoilbayesWarning)
            warnings.showwarning = messages.take
            yield
    except InputError as error:
        for table in getattr(error, "__notes__", ()):
            say(f"{table}\n")
        raise
    finally:
        asking.reset(asker)
        current.reset(taker)
        log.removeHandler(handler)
        log.setLevel(level)
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        for line in caution_lines(list(messages.cautions.values()), verbose or json):
            print(line, file=sys.stderr)
