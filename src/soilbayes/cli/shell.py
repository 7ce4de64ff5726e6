"""What differs between the shells and pipes of Windows and those of other systems."""

import contextlib
import errno
import sys
from collections.abc import Iterator


def command_line() -> list[str]:
    """The words after `soilbayes`."""
    return without_single_quotes(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:]


def without_single_quotes(words: list[str]) -> list[str]:
    """cmd.exe passes single quotes on, and parts what they enclose at its spaces."""
    result: list[str] = []
    start = 0
    while start < len(words):
        word, stop = words[start], start + 1
        flag, quote, rest = word.partition("'")
        if quote and (not flag or (flag.startswith("-") and flag.endswith("="))):
            for end in range(start + 1, len(words) + 1):
                if (quoted := " ".join([rest, *words[start + 1 : end]])).endswith("'"):
                    word, stop = flag + quoted[:-1], end
                    break
        result.append(word)
        start = stop
    return result


@contextlib.contextmanager
def noticing_a_closed_pipe() -> Iterator[None]:
    """Windows calls writing to a closed pipe an invalid argument."""
    try:
        yield
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None:
            raise BrokenPipeError from None
        raise
