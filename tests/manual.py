"""Doing what a page of the manual says."""

import contextlib
import glob
import io
import re
import shlex
import shutil
from pathlib import Path

from soilbayes.cli import main

ROOT = Path(__file__).parents[1]


def follow(page):
    """In the present folder, save the blocks that start with a file's name, and run the others.

    Returns what the commands printed on standard output.
    """
    shutil.copytree(ROOT / "data", "data", dirs_exist_ok=True)
    printed = io.StringIO()
    for language, text in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S):
        if named := re.match(r"# (\S+\.(py|toml))\n", text):
            Path(named[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            for line in (line for line in text.splitlines() if line.startswith("soilbayes ")):
                words = [x for word in shlex.split(line, True) for x in sorted(glob.glob(word)) or [word]]
                with contextlib.redirect_stdout(printed):
                    assert main(words[1:]) == 0, line
    return printed.getvalue()
