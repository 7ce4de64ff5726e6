"""Choosing an engine, and compiling a problem with it."""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args

from soilbayes.errors import InputError, unknown
from soilbayes.inference.density import Density, UnavailableError
from soilbayes.inference.problem import Problem

log = logging.getLogger("soilbayes")
Engine = Literal["auto", "native", "pymc"]


def check_engine(engine: str) -> None:
    if engine not in get_args(Engine):
        raise InputError(unknown("engine", str(engine), get_args(Engine)))


def import_pytensor() -> None:
    """PyTensor wants a folder that it can write to. It needs no C compiler, and need not say so."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "pytensor" not in sys.modules and "compiledir" not in flags:
        try:
            (Path.home() / ".pytensor").mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=Path.home() / ".pytensor").close()
        except (OSError, RuntimeError):
            os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={tempfile.mkdtemp()}".lstrip(",")
    if "pytensor" not in sys.modules:
        logging.getLogger("pytensor.configdefaults").addFilter(
            lambda record: "g++" not in record.getMessage()
        )
    import_module("pytensor.tensor")


@contextmanager
def on_pytensor(law: str) -> Iterator[None]:
    """Name the cause if a user's law cannot be made a graph."""
    try:
        yield
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, NotImplementedError) as error:
        raise InputError(
            f"the law '{law}' runs on NumPy but not on PyTensor ({error}). In its equations, call every "
            "function through xp, not through numpy or math."
        ) from error


def _native(problem: Problem, insist: bool) -> Density:
    try:
        native = import_module("soilbayes.inference.native.engine")
    except (ImportError, OSError) as error:
        raise UnavailableError(f"it could not be loaded ({error})") from None
    try:
        return native.compiled(problem, import_pytensor, insist)
    except InputError:
        raise
    except Exception as error:  # a graph that it was not written for; if the law is at fault, PyMC says so
        raise UnavailableError(str(error)) from error


def compiled(problem: Problem, engine: str) -> tuple[Density, list[str]]:
    """The problem's density, and a note if `auto` had to leave the native engine."""
    law, notes = problem.model.law.name, []
    if engine != "pymc":
        try:
            return _native(problem, insist=engine == "native"), []
        except UnavailableError as reason:
            if engine == "native":
                raise InputError(f"the native engine cannot be used: {reason}. Leave --engine out.") from None
            notes = [f"The slower pymc engine is used in place of the native one, since {reason}."]
            log.info(notes[0])
    log.info("Compiling the model with PyMC, which can take a minute.")
    import_pytensor()
    from soilbayes.inference import stock

    with on_pytensor(law):
        density = stock.compiled(problem)
    # PyTensor holds small constants in single precision.
    if not density.agrees(1e-4):
        raise InputError(
            f"the law '{law}' gives no finite density and gradient for these tests with the medians of the "
            "priors, or differs between NumPy and PyTensor. Check the data's units and the priors; in a law "
            "of your own, write powers with safe_power."
        )
    return density, notes
