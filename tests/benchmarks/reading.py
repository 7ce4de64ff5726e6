"""Time and memory of the readers: `python -m tests.benchmarks.reading`.

Each file holds simulated oedometer tests with one unloading and logger jitter, and is read in a fresh
process. Time is that of the processor, less imports; memory is the peak of the whole process.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HEADINGS = ["specimen", "Dr", "sigma1 [kPa]", "eps1 [%]", "e"]
CASES = [
    ("tidy.csv", 100_000, 500),
    ("tidy.csv", 1_000_000, 500),
    ("one-test.csv", 100_000, 1),
    ("one-test.csv", 1_000_000, 1),
    ("decimal-comma.csv", 100_000, 500),
    ("decimal-comma.csv", 1_000_000, 500),
    ("book.xlsx", 100_000, 500),
    ("book.xlsx", 1_000_000, 500),
    ("past-the-limit.csv", 2_100_000, 500),
]


def rows(count, specimens):
    import numpy as np

    random = np.random.default_rng(0)
    progress = np.linspace(0, 1, count // specimens)
    stress = np.interp(progress, [0, 0.7, 1], [10, 1600, 50])
    strain = 6 * (np.maximum.accumulate(stress) / 1600) ** 0.7 + 0.2 * np.log(
        stress / np.maximum.accumulate(stress)
    )
    for number in range(specimens):
        noisy = stress + random.normal(0, 0.5, len(stress))
        for values in np.column_stack([noisy, strain, 0.9 - 1.9 * strain / 100]).round(5).tolist():
            yield [f"S{number}", 0.55, *values]


def write(path, count, specimens):
    if path.suffix == ".xlsx":
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.append(HEADINGS)
        for row in rows(count, specimens):
            sheet.append(row)
        book.save(path)
        return
    form = str.maketrans(",.", ";,") if "comma" in path.name else {}
    with path.open("w") as stream:
        stream.write(",".join(HEADINGS).translate(form) + "\n")
        stream.writelines(",".join(map(str, row)).translate(form) + "\n" for row in rows(count, specimens))


def read(path):
    from soilbayes.errors import InputError
    from soilbayes.lab.inspection import inspect

    start = time.process_time()
    try:
        outcome = f"{inspect(path).sizes['reading']:,}"
    except InputError:
        outcome = "refused"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )
    print(f"{outcome} | {time.process_time() - start:.1f} | {peak:.0f} |")


def main():
    print("| File | Specimens | Size, MB | Readings | Seconds | Peak, MB |\n|---|--:|--:|--:|--:|--:|")
    script = [sys.executable, "-m", "tests.benchmarks.reading"]
    with tempfile.TemporaryDirectory() as folder:
        for name, count, specimens in CASES:
            path = Path(folder) / name
            subprocess.run([*script, "write", path, str(count), str(specimens)], check=True)
            print(f"| {name} | {specimens} | {path.stat().st_size / 1e6:.0f} | ", end="", flush=True)
            subprocess.run([*script, "read", path], check=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", path, count, specimens]:
            write(Path(path), int(count), int(specimens))
        case ["read", path]:
            read(path)
        case _:
            main()
