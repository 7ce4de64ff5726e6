"""Reading users' text and TOML, and writing without ever leaving half a file."""

import codecs
import locale
import os
import re
import sys
import tempfile
import tomllib
import unicodedata
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from soilbayes.cautions import note, warn
from soilbayes.errors import InputError, unknown

type PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Those of the laboratory files that are read from a folder.
ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".gds", ".ags", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".lvm")
CODE_PAGE_NOTE = "the file is not UTF-8, so its code page is a guess; if names look wrong, save it as UTF-8"
_TYPOGRAPHY = str.maketrans(
    "“”„‘’−–\u00a0\u202f\u2009\u3000＝，", '"""\'\'--    =,', "\u200b\u200e\u200f\u2060"
)
# Comments and all kinds of text, so that a quote inside one is not taken for the start of another.
_TOML_TEXT = re.compile(r"""#.*|"{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|'[^'\n]*'|"(?:[^"\\\n]|\\.)*\"""")


class Section(BaseModel):
    """A table of a TOML file: a key that it does not know is an error."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


def bundled(folder: str) -> Path:
    """The `models` or `data` folder: inside an installed wheel, or at the top of a checkout."""
    package = Path(__file__).parent
    packed = package / "_bundled" / folder
    return packed if packed.is_dir() else package.parents[1] / folder


def read_bytes(path: PathLike) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def decode(raw: bytes, sense: Callable[[str], int] | None = None) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as the likeliest code page.

    `sense` counts what the caller understands of a text; the code page that makes most sense wins.
    """
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if encoding is None and abs(even - odd) > len(raw[:2000]) / 5:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode(encoding, "replace") if encoding else _guessed(raw, sense)
    # Joined files keep a mark in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removeprefix("ï»¿").rstrip("\x1a\x00")
    return unicodedata.normalize("NFC", text)


def is_code_page(raw: bytes) -> bool:
    """Whether `decode` has to guess."""
    start = raw if len(raw) <= 1_000_000 else raw[:1_000_000].rpartition(b"\n")[0]
    return b"\0" not in start and start.decode("utf-8", "ignore").encode() != start


def _guessed(raw: bytes, sense: Callable[[str], int] | None) -> str:
    """UTF-8 into which a few Windows letters have strayed, or else a code page."""
    text = raw.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    start = text[:1_000_000]
    if 2 * len(stray.findall(start)) <= len(re.findall(r"[^\x00-\x7f]", start)) and not re.search(
        "[\udc80-\udcff]{2}", start
    ):
        return stray.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    del text
    return raw.decode(_code_page(raw, sense), "replace")


def _code_page(raw: bytes, sense: Callable[[str], int] | None) -> str:
    """Statistics need running text, so a few symbols among numbers are judged by their pattern."""
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in raw[:1_000_000].splitlines() if not line.isascii()][:200])
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    pairs = re.findall(rb"[\xa1-\xf7][\xa1-\xfe]", sample)  # common Chinese characters start below 0xD8
    if (own := locale.getencoding()).startswith("cp") and own not in ("cp1252", "cp65001"):
        likeliest = own  # what this Windows machine writes itself
    elif 2 * len(pairs) == sum(runs) and 2 * sum(pair[0] < 0xD8 for pair in pairs) > len(pairs):
        likeliest = "gb18030"
    elif max(runs, default=0) > 3 and (best := from_bytes(sample).best()):
        likeliest = best.encoding
    else:
        likeliest = "cp1252"
    pages = (likeliest, "utf-8", "gb18030", "cp1253", "cp932", "big5", "cp949", "cp1251", "cp1250", "cp437")
    return (
        max(pages, key=lambda page: sense(sample.decode(page, "replace").replace("\ufffd", "x")))
        if sense
        else likeliest
    )


def read_toml(path: PathLike) -> dict[str, Any]:
    """Read TOML as editors and word processors leave it: in any encoding, with curly quotes or odd spaces."""
    raw = read_bytes(path)
    text = re.sub(r"\r*\n|\r", "\n", decode(raw))
    for attempt in (text, text.translate(_TYPOGRAPHY)):
        try:
            content = tomllib.loads(_TOML_TEXT.sub(_windows_path, attempt))
            if is_code_page(raw) and not repr(content).isascii():
                warn(note("code-page", f"{path}: {CODE_PAGE_NOTE}."))
            return content
        except tomllib.TOMLDecodeError as error:
            problem = str(error)
        except RecursionError:
            problem = "brackets are nested too deeply"
    place = re.search(r"at line (\d+)", problem)
    line = f" The line is: {text.split('\n')[int(place[1]) - 1].strip()[:100]}" if place else ""
    raise InputError(
        f"{path}: not valid TOML: {problem}. Text needs quotes, numbers a decimal point, "
        f"and paths forward slashes.{line}"
    )


def _windows_path(quoted: re.Match[str]) -> str:
    """In "fits\\new.nc" the backslash parts folders, where TOML would make it a line break."""
    text = quoted[0]
    single = "\\" in re.sub(r'\\(\\|"|u[0-9a-fA-F]{4})', "", text)
    return (
        text.replace("\\", "/") if single and re.fullmatch(r'"[^"]*(\.[A-Za-z]\w{0,4}|\*)"', text) else text
    )


def validated[T: Section](kind: type[T], content: Any, source: PathLike) -> T:
    """Check `content` against `kind`; the error names the key, as in `layer[2].thickness`."""
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        # A misspelt key also leaves a required one missing: the misspelling is the cause.
        first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
        place = first["loc"]
        if first["type"] == "extra_forbidden":
            place, problem = place[:-1], unknown("key", str(place[-1]), _keys(kind, place[:-1]))
        elif first["type"] == "missing":
            problem = "this key is required. Add it."
        elif first["type"] == "value_error":
            problem = first["msg"].removeprefix("Value error, ")
        else:
            problem = f"{first['msg']}, not {first['input']!r}."
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)
        raise InputError(f"{source}: {key.lstrip('.') + ': ' if key else ''}{problem}") from None


def _keys(kind: type[Section], place: tuple[int | str, ...]) -> list[str]:
    """The keys allowed in the table at `place`."""
    for part in place:
        fields = {field.alias or name: field for name, field in kind.model_fields.items()}
        if part in fields:
            kind = _section_in(fields[str(part)].annotation) or kind
    return [field.alias or name for name, field in kind.model_fields.items()]


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def check_writable(path: PathLike) -> None:
    """Refuse a path at which no file can be put."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: cannot be written: it is a folder or a device. Give a file name.")
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose a folder that exists and is writable."
        ) from None


def is_held(path: Path) -> bool:
    """Whether Windows would refuse to replace a file: it is open in a program, or is read-only."""
    if sys.platform != "win32" or not path.is_file():
        return False
    try:
        path.replace(path)
    except OSError:
        return True
    return not os.access(path, os.W_OK)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary name beside `path`, renamed to `path` only if the block ends well.

    It replaces whatever is there: a user's output goes through `outputs.writing`.
    """
    check_writable(path)
    target = Path(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield temporary
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error}).") from None
    finally:
        temporary.unlink(missing_ok=True)


def spreadsheet_text(text: str) -> str:
    """Keep a user's text from being run as a formula when a CSV file is opened."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def check_format(version: object, latest: int, source: PathLike) -> None:
    """Refuse a file that a later release wrote."""
    if isinstance(version, int) and version > latest:
        raise InputError(f"{source}: format {version} is from a later soilbayes. Upgrade to read it.")
