"""What is kept between runs in the user's cache folder, and the digests under which it is kept."""

import contextlib
import dataclasses
import functools
import hashlib
import logging
import os
import stat
import sys
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from soilbayes.errors import InputError
from soilbayes.files import replacing

log = logging.getLogger("soilbayes")


def digest(*values: Any) -> str:
    """A key for numbers, text and arrays, and for lists, dictionaries and dataclasses of them."""
    found = hashlib.sha256()
    for value in values:
        if dataclasses.is_dataclass(value):
            value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        if isinstance(value, dict):
            value = ("dict", *sorted(value.items()))
        if isinstance(value, np.ndarray):
            value = (value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest())
        found.update((digest(*value) if isinstance(value, list | tuple) else repr(value)).encode() + b"\0")
    return found.hexdigest()


@functools.cache
def sources(*folders: str) -> str:
    """A digest of our own source in these folders of the package."""
    paths = (path for name in folders for path in (Path(__file__).parent / name).rglob("*.py"))
    return digest(sorted(digest(path.read_text("utf-8")) for path in paths))


def folder() -> Path:
    return Path(os.environ.get("SOILBAYES_CACHE") or platformdirs.user_cache_dir("soilbayes"))


def _is_private(path: Path) -> bool:
    """Whether no other user can write there. Windows has no mode bits, but guards a user's profile."""
    if sys.platform == "win32":
        return path.resolve().is_relative_to(Path.home().resolve())
    status = path.stat()
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _checksum(name: str, body: bytes) -> bytes:
    """It covers the name too: one model's code must never be run on another's arrays."""
    return hashlib.sha256(name.encode() + body).hexdigest().encode()


def read(name: str) -> bytes | None:
    """What `write` kept, if it is whole and nobody else could have put it there."""
    path = folder() / name
    with contextlib.suppress(OSError):
        if _is_private(path.parent) and _is_private(path):
            checksum, _, body = path.read_bytes().partition(b"\n")
            return body if checksum == _checksum(name, body) else None
    return None


def write(name: str, body: bytes) -> None:
    """A cache that cannot be written costs time, and nothing else."""
    with contextlib.suppress(OSError, InputError):
        folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        if not _is_private(folder()):
            log.info(f"Others can write to {folder()}, so nothing that runs is kept there or loaded from it.")
            return
        with replacing(folder() / name) as temporary:
            temporary.touch(mode=0o600)
            temporary.write_bytes(_checksum(name, body) + b"\n" + body)
