"""Whether a user's module may run. A fit, model or site file that names one may come from anyone."""

import importlib.util
import logging
import re
from pathlib import Path

from soilbayes import cache
from soilbayes.cautions import asking, note, warn
from soilbayes.errors import InputError
from soilbayes.files import read_bytes

log = logging.getLogger("soilbayes")
_named: set[str] = set()


def check_local(module: str) -> None:
    """Merely looking at such a path makes Windows log in to the host."""
    if re.match(r"([\\/]{2}|[\\/]\?\?[\\/])(?!\?[\\/][a-zA-Z]:)|\w{2,}://", module):
        raise InputError(
            f"{module}: a law's module is never run from a network path. Copy it to this computer, "
            "name the copy in the model file, and fit again."
        )


def _file_and_key(module: str) -> tuple[str, str]:
    """A package is known by its first file, since finding the others would run that one."""
    check_local(module)
    path = module
    if not module.endswith(".py"):
        spec = importlib.util.find_spec(module.partition(".")[0] or module.strip(".") or "?")
        if not spec:
            raise InputError(f"{module}: no such module is installed. A file's name ends in .py.")
        path = spec.origin or module
    content = read_bytes(path) if path.endswith(".py") else b""
    return path, f"{cache.digest(Path(module).name, content)}.trusted"


def trust(module: str) -> None:
    """Remember that this user runs the module, as it now reads, by choice."""
    cache.write(_file_and_key(module)[1], b"yes")


def permit(module: str) -> None:
    """Name the file before it runs; if it is new to this user, ask first where that is possible."""
    path, key = _file_and_key(module)
    if key in _named:
        return
    if cache.read(key):
        log.info(f"Running the law in {path}.")
    elif not (ask := asking.get()):
        warn(
            note(
                "own-law", f"Running the Python code in {path}, with which you have not fitted before.", path
            )
        )
    elif ask(f"This needs a law from {path}, which is Python code that you have not fitted with. Run it?"):
        trust(module)
    else:
        raise InputError(f"{path} was not run. Read it, and answer y if you trust it.")
    _named.add(key)
