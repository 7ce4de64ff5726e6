"""The `soilbayes` command. Each subcommand is one call of the Python API, imported when it runs."""

import atexit
import gc
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from cyclopts import App, CycloptsError, Parameter

from soilbayes.cautions import asking
from soilbayes.errors import InputError, SoilbayesWarning

# Each command, and the module of this folder that defines it.
COMMANDS = {
    "demo": "demo",
    "laws": "laws",
    "curve": "laws",
    "inspect": "inspect",
    "simulate": "fitting",
    "fit": "fitting",
    "summary": "fitting",
    "predict": "fitting",
    "settle": "ground",
    "compare": "assess",
    "validate": "assess",
    "sensitivity": "assess",
    "report": "report",
    "export": "export",
}


def _version() -> str:
    from importlib.metadata import version

    return version("soilbayes")


def _app(arguments: Sequence[str]) -> App:
    app = App(
        name="soilbayes",
        help="Calibrate soil constitutive laws on laboratory tests, with bands that hold new tests.",
        version=_version,
        default_parameter=Parameter(negative=()),
        help_format="plaintext",
        suppress_keyboard_interrupt=False,
    )
    wanted = [name for name in arguments[:1] if name in COMMANDS] or COMMANDS
    for order, name in enumerate(wanted):
        app.command(getattr(import_module(f"soilbayes.cli.{COMMANDS[name]}"), name), sort_key=order)
    return app


@contextmanager
def _messages() -> Iterator[None]:
    """Send progress and warnings to standard error as plain lines, each warning once."""
    log, handler, shown = logging.getLogger("soilbayes"), logging.StreamHandler(sys.stderr), set()
    log.addHandler(handler)
    log.setLevel(logging.INFO)

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", SoilbayesWarning)
            warnings.showwarning = show
            yield
    finally:
        log.removeHandler(handler)


def _confirm(question: str) -> bool:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _sweep_less() -> None:
    """Libraries make many objects and little garbage as they load, and none need be swept at exit."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command: 0 for success, 2 for bad input, 3 for a saved fit that did not converge."""
    if arguments is None:
        _sweep_less()
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    asking.set(_confirm if sys.stdin and sys.stdin.isatty() and sys.stderr.isatty() else None)
    try:
        with _messages():
            return (
                _app(arguments)(
                    arguments, exit_on_error=False, print_error=False, result_action="return_value"
                )
                or 0
            )
    except (InputError, CycloptsError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. Earlier output files are as they were.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
