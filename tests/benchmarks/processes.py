"""What the parts of the sampling benchmark share: their data, and timing a process."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

import soilbayes as sb
from tests.cases import SAND

SOFTENING = {"q_p_0": 210, "q_p_Dr": 0.7, "q_p_sigma3": 0.95, "scatter_q_p": 0.03, "misfit_q": 0.015}
SOFTENING |= {"eps_p_0": 0.3, "eps_p_Dr": -2, "brittleness_0": 0.04, "brittleness_Dr": 2.8, "m_0": 0.1}
# Linux starts a child's peak memory at its parent's, so a small process launches the one that is measured.
LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
sys.exit(status)
"""


def timed(*arguments, **environment):
    """Seconds and peak megabytes of `python ARGUMENTS`; the memory is that of its largest process."""
    command = [sys.executable, *map(str, arguments)]
    launch = [sys.executable, "-c", LAUNCHER, *command]
    done = subprocess.run(launch, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode not in (0, 3):
        sys.exit(f"{command} failed:\n{done.stderr}")
    return tuple(map(float, done.stdout.split()))


def simulated(law, folder, specimens=1, readings=1):
    """A simulated campaign of the Karlsruhe one's size, or with so many times the specimens or readings."""
    if law == "power":
        at, given = {"sigma1": np.geomspace(10, 400, 84 * readings)}, {"Dr": np.linspace(0.1, 0.9, 12)}
    else:
        at = {"eps1": np.linspace(0, 0.25, 450 * readings)}
        given = {"Dr": np.linspace(0.2, 0.9, 5), "sigma3": [50, 100, 200, 300, 400]}
    path = folder / f"simulated-{law}-{specimens}-{readings}.csv"
    values = SAND if law == "power" else SOFTENING
    # The values that are not set are the priors' medians, as intended.
    with warnings.catch_warnings(action="ignore", category=sb.SoilbayesWarning):
        sb.simulate(law, at=at, given=given, values=values, repeats=specimens, output=path)
    return path


def data_of(law, folder):
    """What the data are, the arguments that read them, and a specimen to leave out of the cold run."""
    lab = (
        Path(os.environ.get("SOILBAYES_LAB_DATA", ""))
        / "karlsruhe"
        / ("oedometer" if law == "power" else "drained")
    )
    files = sorted(lab.glob("*.dat"))
    if files:
        return "Karlsruhe", [*files, "--e-min", 0.677, "--e-max", 1.054], files[0].stem
    return "simulated", [simulated(law, folder)], "simulated-1"
