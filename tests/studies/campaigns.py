"""What the studies share: simulated campaigns, the Karlsruhe fits, and running replicates as jobs."""

import argparse
import inspect
import logging
import os
import sys
import warnings
from pathlib import Path

import numpy as np

import soilbayes
from soilbayes.assess.jobs import Runner
from soilbayes.cache import digest
from soilbayes.files import bundled
from soilbayes.lab.specimen import Curve
from soilbayes.model.description import read_description
from soilbayes.posterior.population import Population
from soilbayes.posterior.simulation import design_model, simulated_tests

DRAWS = 500
OEDOMETER = np.geomspace(12.5, 800, 10)


def options(description, replicates=None, names=()):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--scheduler", help="a Dask cluster whose workers were started in the checkout")
    if replicates:
        parser.add_argument("--replicates", type=int, default=replicates)
    if names:
        parser.add_argument("--only", nargs="+", choices=list(names), default=list(names))
    warnings.simplefilter("ignore", soilbayes.SoilbayesWarning)
    handler = logging.StreamHandler()
    handler.addFilter(lambda record: record.getMessage().startswith("Replicates"))
    logging.getLogger("soilbayes").addHandler(handler)
    logging.getLogger("soilbayes").setLevel(logging.INFO)
    return parser.parse_args()


def _replicate(function, sources, *arguments):
    return {name: np.asarray(value) for name, value in function(*arguments).items()}


class _Named:
    """A study's function, with a name that is the same in every run, for the keys of its jobs."""

    def __init__(self, function):
        self.function = function

    def __call__(self, *arguments):
        return self.function(*arguments)

    def __repr__(self):
        return self.function.__name__


def replicates(function, count, scheduler, *arguments):
    """`function(*arguments, seed)` for the seeds from 0, as jobs; each key's results are stacked."""
    files = [Path(inspect.getfile(function)), Path(__file__), *sorted(bundled("models").glob("*.toml"))]
    sources = digest([path.read_text("utf-8") for path in files])
    with Runner(scheduler) as runner:
        jobs = [(_Named(function), sources, *arguments, seed) for seed in range(count)]
        results = runner.run("Replicates", _replicate, jobs)
    return {name: np.array([result[name] for result in results]) for name in results[0]}


def bound(name, design, x):
    return design_model(read_description(name), design, x, name)


def typical(name, design, x, rng, values=None):
    """Simulated tests from the medians of the model's priors, but for `values`."""
    model = bound(name, design, x)
    return simulated_tests(
        Population(model, model.named(model.prior_mean[None])), design, x, rng, values or {}
    )


def curves(truth, design, x, rng, prefix="simulated"):
    """Simulated tests from one draw of a population, as `calibrate` takes them."""
    law, tests = truth.model.law, simulated_tests(truth, design, x, rng, {})
    start = {"sigma1_start": float(x[0])} if law.by_stress else {}
    found = []
    for i, row in enumerate(design):
        values = {name: tests[name].values[i] for name in (law.drive, *truth.model.channels)}
        found.append(
            Curve(f"{prefix}-{i}", f"{prefix}-{i}", "simulated", row | start, values, np.arange(len(x)))
        )
    return found


def karlsruhe(model, folder, **more):
    data = os.environ.get("SOILBAYES_LAB_DATA") or sys.exit("Set SOILBAYES_LAB_DATA to the measurements.")
    return soilbayes.fit(model, f"{data}/karlsruhe/{folder}/*.dat", e_min=0.677, e_max=1.054, **more)
