"""Writing results. Without `force`, an output replaces only an earlier one of its own kind.

Most outputs show their kind in their content, as they have since the first release. One that looks like
a user's own file is known by a digest in the cache, and so only for as long as nobody edits it.
"""

import codecs
import contextlib
import filecmp
import hashlib
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from enum import Enum
from pathlib import Path
from typing import Any

from soilbayes import cache
from soilbayes.errors import InputError
from soilbayes.files import ENDINGS, PathLike, check_writable, is_held, replacing

type Inputs = Iterable[PathLike | None]


class Kind(Enum):
    FIT = "a fit"
    SETTLEMENT = "a settlement"
    COMPARISON = "a ranking of fits"
    VALIDATION = "a validation"
    SENSITIVITY = "a sensitivity study"
    EXPORT = "an export of parameters"
    PREDICTION = "a prediction"
    SIMULATION = "a file of simulated tests"
    REPORT = "a report"
    PICTURE = "a plot"
    READINGS = "a copy of readings"
    TABLE = "a table of a report"
    CAMPAIGN = "a campaign file"
    SITE = "a site file"
    MODEL = "a file of learnt priors"


# The variables and attributes by which a netCDF file is known; the first that match.
_NAMES = {
    Kind.FIT: {"format_version", "law", "tested"},
    Kind.SETTLEMENT: {"stage_settlement", "layer_share"},
    Kind.COMPARISON: {"specimen_elpd", "verdict"},
    Kind.VALIDATION: {"coverage", "verdict"},
    Kind.SENSITIVITY: {"what_if", "verdict"},
    Kind.EXPORT: {"hardening_soil", "law"},
    Kind.PREDICTION: {"law", "of", "simulated"},
}
# What the two ends of any other file hold.
_MARKS = {
    Kind.SIMULATION: rb"\A# simulated with soilbayes",
    Kind.EXPORT: rb"\A(#|\*\*) (One|\d+) joint draw.* of the law '",
    Kind.REPORT: rb'(?s)\A\s*<!doctype html>.*(name="generator" content="soilbayes| \xc2\xb7 soilbayes \d)',
    Kind.PICTURE: rb"(?s)\A(\x89PNG|<\?xml|%PDF).*Matplotlib",
}
# The first release left no digests. Its tables are known by the names that it chose, and a byte-order mark.
_FIRST_TABLES = (
    r"(fit\d+-(bands|coefficients|parameters|tests)|comparison\d+|settlement-(stage|layer|point)s)\.csv"
)
_HELD = "is open in another program, or is read-only"
_END = 200_000
_PICTURES = (".png", ".svg", ".pdf")
_NOT_NETCDF = (*ENDINGS, ".toml", ".py", ".html")


def kind_of(path: Path) -> Kind | None:
    """The kind of output that an existing file is, if it is one."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        ends = file.read(_END)
        file.seek(max(path.stat().st_size - _END, len(ends)))
        ends += file.read()
        if ends.startswith(b"\x89HDF"):
            return _netcdf_kind(path, ends)
        if marked := next((kind for kind, mark in _MARKS.items() if re.search(mark, ends)), None):
            return marked
        if re.fullmatch(_FIRST_TABLES, path.name) and ends.startswith(codecs.BOM_UTF8):
            return Kind.TABLE
        return Kind.__members__.get(_receipt(path).read_text("ascii", "replace"))
    return None


def _netcdf_kind(path: Path, ends: bytes) -> Kind | None:
    import h5py

    try:
        with h5py.File(path, locking=False) as file:
            names = {*file, *file.attrs}
    except Exception:  # HDF5 reports damage with errors of many kinds
        return Kind.FIT if b"posterior" in ends else None
    return next((kind for kind, own in _NAMES.items() if own <= names), None)


def _receipt(path: Path) -> Path:
    with path.open("rb") as file:
        return cache.folder() / "outputs" / hashlib.file_digest(file, "sha256").hexdigest()


def _shows_itself(kind: Kind) -> bool:
    return kind in _NAMES or kind in _MARKS


def _check_kind(path: Path, kind: Kind) -> None:
    if path.exists() and path.stat().st_size and (found := kind_of(path)) != kind:
        what = f"{found.value}, not {kind.value}" if found else "a file that may hold your data or your edits"
        raise InputError(
            f"{path}: already exists, and is {what}. Choose another name, or replace it with --force "
            "(force=True in Python)."
        )


def check_output(path: PathLike, kind: Kind, inputs: Inputs = (), *, force: bool = False) -> None:
    """Refuse an output now, before the work whose result it is to hold. It may never be one of `inputs`."""
    target = Path(path)
    if target.exists() and any(x and os.path.exists(x) and target.samefile(x) for x in inputs):
        raise InputError(f"{path}: is one of the files being read. Choose another name for the output.")
    check_writable(path)
    if is_held(target):
        raise InputError(f"{path}: {_HELD}. Close it, or choose another name for the output.")
    # Any other kind waits for `writing`, which may find the very same content there.
    if not force and _shows_itself(kind):
        _check_kind(target, kind)


def free_name(path: Path, word: str) -> Path:
    """The first name beside `path`, such as fit-new.nc or fit-new-2.nc, that no file has."""
    stems = (f"{path.stem}-{word}-{number}".removesuffix("-1") for number in itertools.count(1))
    return next(other for other in map(path.with_stem, stems) if not other.exists())


@contextlib.contextmanager
def writing(path: PathLike, kind: Kind, *, force: bool = False) -> Iterator[Path]:
    """Yield a temporary name, which takes the place of `path` if the block ends well and nothing is lost."""
    target = Path(path)
    with replacing(path) as temporary:
        yield temporary
        if is_held(target):
            spare = free_name(target, "new")
            temporary.replace(spare)
            raise InputError(f"{path}: {_HELD}, so it is unchanged. The result is saved as {spare}.")
        if not force and target.exists() and not filecmp.cmp(temporary, target, shallow=False):
            _check_kind(target, kind)
    if not _shows_itself(kind):
        with contextlib.suppress(OSError):
            (receipt := _receipt(target)).parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            receipt.write_text(kind.name, "ascii")


def check_netcdf(path: PathLike | None, kind: Kind, inputs: Inputs = (), *, force: bool = False) -> None:
    """`check_output`, if there is a path; and refuse the names that laboratory, model and site files have."""
    if path is not None:
        check_output(path, kind, inputs, force=True)
        _check_ending(path)
        check_output(path, kind, force=force)


def _check_ending(path: PathLike) -> None:
    if Path(path).suffix.lower() in _NOT_NETCDF:
        raise InputError(f"{path}: the result is a netCDF file. Give a name that ends in .nc.")


def write_netcdf(result: Any, path: PathLike | None, kind: Kind, *, force: bool = False) -> None:
    """Save an xarray Dataset or DataTree, if there is a path. `to_netcdf` would first import all of Dask."""
    if path is None:
        return
    import h5netcdf
    import xarray as xr

    _check_ending(path)
    nodes = result.subtree if isinstance(result, xr.DataTree) else ()
    groups = {node.path: node.to_dataset(inherit=False) for node in nodes} or {"/": result}
    with writing(path, kind, force=force) as temporary, h5netcdf.File(temporary, "w") as file:
        for name, group in groups.items():
            group.dump_to_store(xr.backends.H5NetCDFStore(file, name, mode="w"))


def check_picture(path: PathLike | None, inputs: Inputs = (), *, force: bool = False) -> None:
    if path is not None:
        if Path(path).suffix.lower() not in _PICTURES:
            raise InputError(f"--plot {path}: give a name that ends in .png, .svg or .pdf.")
        check_output(path, Kind.PICTURE, inputs, force=force)


def write_picture(figure: Any, path: PathLike, dpi: int, *, force: bool = False) -> None:
    with writing(path, Kind.PICTURE, force=force) as temporary:
        figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=dpi)


def make_folder(path: PathLike) -> Path:
    """A folder that exists and can be written."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be made a folder ({error.strerror}). Choose a place that is writable."
        ) from None
    check_writable(Path(path, "report.html"))
    return Path(path)
