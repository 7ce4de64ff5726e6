"""Do settlement bands hold the truth, and does the overfill reach design level? All data are simulated.

    python -m tests.studies.settlement [--sites 300] [--seed 0]

Each site has its own twelve oedometer tests, its own calibration, and its own true ground, drawn from the
same population. The truth is worked out here, without the package: thin slices, centre-line stress
formulas, a Cholesky factor for the scatter, and a fine random walk for the misfit.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import soilbayes
from soilbayes.files import bundled

REFERENCE = 100.0
MISFIT, NOISE = 0.08, 2e-5
TEST_STRESSES = 12.5 * np.sqrt(2) ** np.arange(13)
WALK = np.exp(np.arange(-12, 8.5, 0.1))
SLICES = 120
STAGES = ("fill", "first", "load")


class TrueSoil:
    """The soil at some depths, whose standard normal scatter and misfit are `mixing` times white noise."""

    def __init__(self, density, mixing, rng):
        effects = mixing @ rng.standard_normal((mixing.shape[1], 2 + len(WALK) - 1))
        self.modulus = 9000 * np.exp(1.4 * density + 0.15 * effects[:, 0])
        self.power = 0.02 + 0.98 / (1 + np.exp(0.2 - 0.2 * effects[:, 1]))
        rises = np.diff(self._law(WALK[:, None]), axis=0).T
        steps = rises * MISFIT / np.sqrt(0.1) * effects[:, 2:]
        self.walk = np.column_stack([np.zeros(len(steps)), steps.cumsum(1)])

    def _law(self, stress):
        return REFERENCE / (self.power * self.modulus) * (stress / REFERENCE) ** self.power

    def strain(self, stress, row=None):
        """At one stress for each depth; or, for the soil of one `row`, at any stresses."""
        if row is not None:
            return self._law(stress[:, None])[:, row] + np.interp(stress, WALK, self.walk[row])
        misfit = [np.interp(x, WALK, walk) for x, walk in zip(stress, self.walk, strict=True)]
        return self._law(stress) + misfit


def laboratory(rng):
    tests = []
    for i, density in enumerate(np.linspace(0.3, 0.9, 12)):
        strain = TrueSoil(density, np.ones((1, 1)), rng).strain(TEST_STRESSES, 0)
        strain += rng.normal(0, NOISE, len(strain))
        columns = {"Dr [-]": density, "sigma1 [kPa]": TEST_STRESSES, "eps1 [-]": strain - strain[0]}
        tests.append(pd.DataFrame({"specimen": f"simulated-{i}", "origin": "simulated"} | columns))
    return pd.concat(tests, ignore_index=True)


def random_site(fit, rng):
    """Fill on one to three natural layers, then a load in two steps."""
    layers = []
    for i in range(rng.integers(2, 5)):
        density = {"mean": rng.uniform(0.45, 0.75), "sd": rng.choice([0.0, 0.05])}
        layer = {"thickness": rng.uniform(2, 6), "unit_weight": rng.uniform(17, 20), "placed": i == 0}
        layer |= {"fluctuation": rng.uniform(1, 4)} if rng.random() < 1 / 3 else {}
        layers.append(layer | {"fit": fit, "given": {"Dr": density}})
    size, pressure = rng.uniform(4, 12), rng.uniform(100, 300)
    shape = [
        {"kind": "uniform"},
        {"kind": "circle", "radius": size},
        {"kind": "strip", "width": size},
        {"kind": "embankment", "width": 4 * size, "crest": size},
    ][rng.integers(4)]
    return {
        "water_table": rng.uniform(0.5, 6),
        "layer": layers,
        "stage": [{"name": "first", "load": shape | {"pressure": pressure * rng.uniform(0.2, 0.5)}}],
        "load": shape | {"pressure": pressure},
    }


def centre_stress(load, z):
    if load["kind"] == "circle":
        factor = 1 - (1 + (load["radius"] / z) ** 2) ** -1.5
    elif load["kind"] == "strip":
        angle = 2 * np.arctan(load["width"] / 2 / z)
        factor = (angle + np.sin(angle)) / np.pi
    elif load["kind"] == "embankment":  # Osterberg
        toe, crest = load["width"] / 2, load["crest"] / 2
        factor = 2 / np.pi * (toe * np.arctan(toe / z) - crest * np.arctan(crest / z)) / (toe - crest)
    else:
        factor = np.ones_like(z)
    return load["pressure"] * factor


class TrueGround:
    def __init__(self, site, rng):
        self.site, self.layers = site, []
        top = weight = 0.0
        for layer in site["layer"]:
            edges = top + layer["thickness"] * np.linspace(0, 1, SLICES + 1) ** 1.5
            z = (edges[1:] + edges[:-1]) / 2
            mixing = np.linalg.cholesky(np.exp(-2 * np.abs(z[:, None] - z) / layer.get("fluctuation", 2.0)))
            normal = mixing @ rng.standard_normal(SLICES) if "fluctuation" in layer else rng.standard_normal()
            density = layer["given"]["Dr"]["mean"] + layer["given"]["Dr"]["sd"] * normal
            stress = weight + layer["unit_weight"] * (z - top) - self._water(z)
            self.layers.append((z, np.diff(edges), stress, TrueSoil(density, mixing, rng)))
            top, weight = edges[-1], weight + layer["unit_weight"] * layer["thickness"]

    def _water(self, z):
        return 9.81 * np.maximum(z - self.site["water_table"], 0)

    def settlement(self, stage, overfill=0.0):
        fill = self.site["layer"][0]
        fill_weight = fill["unit_weight"] * fill["thickness"] - self._water(fill["thickness"])
        load = {"fill": None, "first": self.site["stage"][0]["load"], "load": self.site["load"]}[stage]
        total = 0.0
        for i, (z, thickness, stress, soil) in enumerate(self.layers):
            before = stress - fill_weight if i else 0 * stress
            after = stress + fill["unit_weight"] * overfill + (centre_stress(load, z) if load else 0)
            total += thickness @ (soil.strain(after) - soil.strain(before))
        if overfill:
            z = overfill * (np.arange(20) + 0.5) / 20
            stress = fill["unit_weight"] * z + centre_stress(load, z)
            total += overfill * self.layers[0][3].strain(stress, 0).mean()
        return total


def one_site(model, seed):
    rng = np.random.default_rng(seed)
    fit = soilbayes.fit(model, laboratory(rng), seed=int(rng.integers(2**31)))
    site = random_site(fit, rng)
    ground = TrueGround(site, rng)
    fill, first, final = map(ground.settlement, STAGES)
    reading = {"stage": "first", "since": "fill", "sd": 0.002}
    reading["settlement"] = first - fill + rng.normal(0, reading["sd"])
    row = {"converged": fit.converged}
    for when, measured in (("before", []), ("after", [reading])):
        result = soilbayes.settle(site | {"measurement": measured}, seed=int(rng.integers(2**31)))
        extra = float(result["overfill"])
        row[when, "overfill reaches design level"] = ground.settlement("load", extra) <= extra
        targets = (("final", "stage_settlement", final), ("last stage's", "stage_increment", final - first))
        for name, variable, truth in targets:
            low, _, high = result[variable].values[:, -1, 0]
            row[when, f"band holds the {name} settlement"] = low <= truth <= high
            row[when, f"width over the {name} settlement"] = (high - low) / truth
        row[when, "warned of a contradiction"] = "contradict" in result.attrs["warnings"]
        row[when, "warned of few effective draws"] = "effective draws" in result.attrs["warnings"]
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", soilbayes.SoilbayesWarning)  # every site warns that it is simulated
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "power.toml"
        text = (bundled("models") / "power.toml").read_text("utf-8")
        model.write_text(f"{text}\n[constants]\nsigma_ref = {REFERENCE}\n", "utf-8")
        rows = []
        for i in range(options.sites):
            rows.append(one_site(model, (options.seed, i)))
            if (i + 1) % 20 == 0:
                print(f"{i + 1} of {options.sites} sites", file=sys.stderr)
    means = {key: np.mean([row[key] for row in rows]) for key in rows[0]}
    print(f"{options.sites} simulated sites; {means.pop('converged'):.1%} of their fits converged.")
    print(f"A rate of 90 % has a standard error of {np.sqrt(0.09 / options.sites):.1%}.")
    table = pd.Series(means).unstack(0)[["before", "after"]]
    print((100 * table).round(1).rename(columns=lambda when: f"{when} the update [%]").to_string())
    rates = table[table.index.str.startswith(("band", "overfill"))]
    met = bool(((rates >= 0.85) & (rates <= 0.95)).all(axis=None))
    print(f"Every rate lies from 85 to 95 %: {'yes' if met else 'NO'}")
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
