"""Make .venv, with Python 3.12 and soilbayes in it. This needs only pip, and runs on any Python 3."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHON = ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
FOR_TESTS = ("--editable", ".[dask]", "--group", "dev")


def run(*command: object, **options: object) -> None:
    """Run a command, and end with its exit code if it fails."""
    status = subprocess.call([str(word) for word in command], **options)
    if status:
        sys.exit(status)


def set_up(*more: str) -> None:
    """`more` goes to uv's install."""
    tools = ROOT / ".tools"
    uv = (sys.executable, "-m", "uv")
    options = {"cwd": ROOT, "env": {**os.environ, "PYTHONPATH": str(tools)}}
    if not (tools / "uv").is_dir():
        quiet = {**os.environ, "PIP_DISABLE_PIP_VERSION_CHECK": "1", "PIP_ROOT_USER_ACTION": "ignore"}
        run(sys.executable, "-m", "pip", "install", "--quiet", "--target", tools, "uv", env=quiet)
    if not PYTHON.exists():
        run(*uv, "venv", "--quiet", ".venv", **options)
    install = ("pip", "install", "--quiet", "--python", ".venv", "--compile-bytecode", "--editable", ".")
    run(*uv, *install, *more, **options)


if __name__ == "__main__":
    set_up(*sys.argv[1:])
