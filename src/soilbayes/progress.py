"""Saying what long work is doing: in lines of the logger `soilbayes`, or one changing line in a notebook."""

import contextlib
import logging
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any

log = logging.getLogger("soilbayes")

# Work that has said nothing for this many seconds says how far it is.
PATIENCE = 10.0

# What this thread is doing, from the whole job to its present part.
_doing: ContextVar[list[str] | None] = ContextVar("doing", default=None)


class _Watcher(logging.Handler):
    """Breaks a long silence, and shows each line in the notebook, if there is one."""

    def __init__(self, doing: list[str]) -> None:
        super().__init__(logging.INFO)
        self.doing, self.finished = doing, threading.Event()
        self.began = self.spoke = time.monotonic()
        self.line: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        self.spoke = time.monotonic()
        self.show(record.getMessage())

    def show(self, text: str) -> None:
        if self.line:
            self.line.update({"text/plain": text}, raw=True)
        elif text and _in_notebook():
            from IPython.display import display

            self.line = display({"text/plain": text}, raw=True, display_id=True)

    def watch(self) -> None:
        while not self.finished.wait(PATIENCE / 10):
            if time.monotonic() - self.spoke > PATIENCE and (present := self.doing[-1]):
                self.spoke = time.monotonic()
                minutes, seconds = divmod(int(self.spoke - self.began), 60)
                log.info(f"{present} ({minutes}:{seconds:02} so far).")


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


@contextlib.contextmanager
def _watched() -> Iterator[list[str]]:
    doing, level = [""], log.level
    watcher, token = _Watcher(doing), _doing.set(doing)
    thread = threading.Thread(target=watcher.watch, daemon=True)
    log.addHandler(watcher)
    if _in_notebook() and not level:
        log.setLevel(logging.INFO)
    thread.start()
    try:
        yield doing
    finally:
        watcher.finished.set()
        thread.join()
        watcher.show("")
        log.removeHandler(watcher)
        log.setLevel(level)
        _doing.reset(token)


@contextlib.contextmanager
def working(what: str) -> Iterator[list[str]]:
    """Name the work of a block or a function, for as long as it lasts. Quick work says nothing.

    With no name the block stays silent, as it must while the sampler draws its own bars.
    """
    with contextlib.nullcontext(doing) if (doing := _doing.get()) else _watched() as doing:
        doing.append(what)
        try:
            yield doing
        finally:
            doing.pop()


def counted[T](items: Iterable[T], what: str, total: int) -> Iterator[T]:
    """`items`, with the present work named by how many are done."""
    doing = _doing.get() or [""]
    place = len(doing) - 1
    before, doing[place] = doing[place], f"{what}: 0 of {total} done"
    for done, item in enumerate(items, start=1):
        yield item
        doing[place] = f"{what}: {done} of {total} done"
    doing[place] = before
