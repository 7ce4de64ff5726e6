"""The `soilbayes` command. Each subcommand is one call of the Python API, imported when it runs."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from cyclopts import App, CycloptsError, Parameter

from soilbayes.cli.messages import reporting
from soilbayes.cli.shell import command_line
from soilbayes.errors import InputError

# Each command, and the module of this folder that defines it.
COMMANDS = {
    "demo": "demo",
    "auto": "auto",
    "laws": "laws",
    "curve": "laws",
    "inspect": "inspect",
    "simulate": "fitting",
    "fit": "fitting",
    "summary": "fitting",
    "learn": "fitting",
    "predict": "predict",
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
        help_epilogue="Every command takes --verbose, which shows every warning and every table.",
        suppress_keyboard_interrupt=False,
    )
    wanted = [name for name in arguments[:1] if name in COMMANDS] or COMMANDS
    for order, name in enumerate(wanted):
        app.command(getattr(import_module(f"soilbayes.cli.{COMMANDS[name]}"), name), sort_key=order)
    return app


def _sweep_less() -> None:
    """Libraries make many objects and little garbage as they load, and none need be swept at exit."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command: 0 for success, 2 for bad input, 3 for a saved fit that did not converge."""
    if arguments is None:
        _sweep_less()
    arguments = command_line() if arguments is None else list(arguments)
    verbose = "--verbose" in arguments
    arguments = [word for word in arguments if word != "--verbose"]
    try:
        with reporting(verbose, "--json" in arguments):
            code = _app(arguments)(
                arguments, exit_on_error=False, print_error=False, result_action="return_value"
            )
            sys.stdout.flush()
        return code or 0
    except (InputError, CycloptsError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. Earlier output files are as they were.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
