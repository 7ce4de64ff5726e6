"""`auto` on many boreholes, and against an earlier release.

    python -m tests.benchmarks.investigation [COUNT ...]         # simulated boreholes; 10, 100 and 1000
    python -m tests.benchmarks.investigation FILE.ags OLD/src    # a real file, with this code and with OLD

Seconds are processor time, of the process and its children, with an empty cache. Memory is the peak of the
largest process.
"""

import os
import resource
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.processes import timed
from tests.investigations import simulate
from tests.studies.investigations import MODEL


def auto(name, *words, **environment):
    with tempfile.TemporaryDirectory() as folder:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        environment["SOILBAYES_CACHE"] = os.path.join(folder, "cache")
        _, peak = timed("-m", "soilbayes", "auto", *words, "-o", Path(folder, "job"), **environment)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"{name}: {seconds:.1f} s, {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] and not sys.argv[1].isdigit():
        auto("the earlier release", sys.argv[1], PYTHONPATH=sys.argv[2])
        auto("this code, with every borehole settled", sys.argv[1], "--pressure", 50)
    else:
        for count in map(int, sys.argv[1:] or (10, 100, 1000)):
            with tempfile.TemporaryDirectory() as folder:
                site = simulate(np.random.default_rng(0), MODEL, count, (3, 2, 3), 50)
                (path := Path(folder, "simulated.ags")).write_text(site.text, "utf-8")
                auto(f"{count} simulated boreholes", path, "--pressure", 50)
