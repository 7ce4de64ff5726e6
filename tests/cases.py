"""For every law, a simulated soil with known values and a campaign of tests on it.

The laws' own parameters come from the papers' tables where a paper has them.
"""

from dataclasses import dataclass, field

import numpy as np

import soilbayes as sb
from soilbayes.files import bundled
from soilbayes.posterior.simulation import tidy


@dataclass(frozen=True)
class Case:
    at: dict
    parameters: dict
    given: dict = field(default_factory=dict)
    scale_parameters: dict = field(default_factory=dict)

    @property
    def one(self):
        """The conditions of the campaign's first test."""
        return {name: values[0] for name, values in self.given.items()}


STRESS = {"sigma1": np.geomspace(20, 1500, 14)}
STRAIN = {"eps1": np.linspace(0.02, 0.5, 20) ** 2}
UNLOADING = {"p": np.geomspace(800, 30, 10)}
LOOP = {"sigma1": np.array([12.5, 25, 50, 100, 200, 400, 200, 100, 50, 100, 200, 400, 800, 1600, 400, 100])}
REBOUND = {"rebound": 0.3, "curl": 0.5}
SOFTENING = {"a": 4.29e-5, "b": 8.5e-4, "A": 341.28, "m": 0.0441, "p": 3.84}
# Specimens of one sand. Without a void ratio the models expect more scatter, as between densities.
ALIKE = {"scatter_eps_p": 0.14, "scatter_Rf": 0.14, "scatter_brittleness": 0.2}
CAM_CLAY = {"M": 1.1107, "kappa": 0.0918, "lambda": 0.2386}
EPS_TESTS = {"sigma3": [200, 100, 400], "e0": [0.8]}
VOID_RATIOS = {"e": np.linspace(0.80, 0.815, 10)}

# The links of the model `power`.
SAND = {"E_ref_0": 12000, "E_ref_Dr": 1.3, "inverse_B_0": 0.55, "inverse_B_Dr": -0.4, "scatter_E_ref": 0.1}
TABLES = bundled("data") / "tables"

CASES = {
    "power": Case(STRESS, {"A": 801.64, "B": 1.253}),
    "power-csr": Case(STRESS, {"A": 1545.8, "B": 1.41, "C": 1.28, "D": 0.36}, {"K": [0.4]}),
    "power-k0": Case(STRESS, {"A": 801.64, "B": 1.253, "K1": 0.414, "dK": 0.091}),
    "linear": Case(STRESS, {"E_oed": 30000.0}),
    "consolidation": Case(
        {"sigma1": np.geomspace(40, 400, 8)},
        {"cv_ref": 2.0, "cv_power": -0.3, "C_alpha_ref": 0.008, "C_alpha_power": 0.2},
    ),
    "hyperbolic": Case(STRAIN, {"a": 4.29e-5, "b": 8.5e-4}, {"sigma3": [200]}),
    "softening": Case(STRAIN, SOFTENING | {"eps_p": 0.124}, {"sigma3": [200]}, ALIKE | {"scatter_q_p": 0.06}),
    "softening-dilatancy": Case(
        STRAIN,
        SOFTENING | {"eps_p": 0.124, "c": 0.012, "eps_c": 0.024, "d": 0.04, "eps_d": 0.12},
        {"sigma3": [200]},
        ALIKE | {"scatter_q_p": 0.06},
    ),
    "softening-mohr-coulomb": Case(
        STRAIN, SOFTENING | {"c": 10.0, "phi": 41.0}, {"sigma3": [200]}, ALIKE | {"scatter_peak_ratio": 0.06}
    ),
    "duncan-chang": Case(
        STRAIN,
        {"K_e": 300, "n": 0.55, "Rf": 0.8, "c": 10, "phi": 36, "G": 0.33, "F": 0.08, "D": 1.5},
        {"sigma3": [200, 100, 400]},
    ),
    "cam-clay": Case(STRAIN, CAM_CLAY, EPS_TESTS),
    "modified-cam-clay": Case(STRAIN, CAM_CLAY, EPS_TESTS),
    "cam-clay-mixture": Case(STRAIN, CAM_CLAY | {"zeta": 0.65}, EPS_TESTS),
    "log-linear": Case(STRESS, {"e_T": 0.96, "lambda": 0.03}, {"e0": [0.885]}),
    "log-quadratic": Case(STRESS, {"P1": -0.003, "P2": 0.012, "P3": 0.87}, {"e0": [0.885]}),
    "hyperbolic-compression": Case(STRESS, {"M": 9e-5, "N": 1.2e-3}, {"e0": [0.885]}),
    "unloading": Case(
        {"sigma1": UNLOADING["p"]}, {"e_u": 0.8341, "lambda_u": 0.0051}, {"e0": [0.885], "sigma_u": [800]}
    ),
    "preconsolidated": Case(LOOP, {"Cc": 0.6, "Cr": 0.08, "sigma_p": 90.0}, {"e0": [1.6]}),
    "isotache": Case(LOOP, {"a": 0.02, "b": 0.14, "sigma_p": 70.0}),
    "natural-clay": Case(
        LOOP,
        {
            "a": 0.012,
            "b": 0.11,
            "c": 0.005,
            "sigma_p": 90.0,
            "cv_ref": 2.0,
            "cv_power": -0.3,
            "rounding": 0.55,
        },
        {"e0": [1.6]},
    ),
    "power-rebound": Case(LOOP, {"A": 801.64, "B": 1.253} | REBOUND),
    "power-csr-rebound": Case(LOOP, {"A": 1545.8, "B": 1.41, "C": 1.28, "D": 0.36} | REBOUND, {"K": [0.4]}),
    "power-k0-rebound": Case(
        LOOP, {"A": 801.64, "B": 1.253, "K1": 0.414, "dK": 0.091, "locked": 0.5} | REBOUND
    ),
    "ye-shear": Case(
        {"p": np.linspace(450, 220, 10)}, {"a": 3.87e-3, "b": -4.57e-3, "G0": 54090, "c": 101900}
    ),
    "ye-bulk": Case(UNLOADING, {"K_ref": 35330, "m": 1.0, "e_u": 0.8341, "lambda_u": 0.0051}),
    "hardin-shear": Case(UNLOADING | VOID_RATIOS, {"G0": 10530, "alpha": 0.822}),
    "hardin-bulk": Case(UNLOADING | VOID_RATIOS, {"K_h": 14890, "beta": 0.962}),
}

# Laws with a state, which tests/laws/test_state.py takes through every kind of test.
KARLSRUHE = {
    "phi_c": 33.1,
    "hs": 4e6,
    "n": 0.27,
    "ed0": 0.677,
    "ec0": 1.054,
    "ei0": 1.212,
    "alpha": 0.14,
    "beta": 2.5,
}
CLAY = {"M": 1.1, "lambda": 0.2, "kappa": 0.04, "nu": 0.3, "p_c": 150.0}
DENSE_SAND = {"E50_ref": 30000, "Eoed_ref": 30000, "Eur_ref": 90000, "m": 0.55, "c": 0, "phi": 42, "psi": 16}
DENSE_SAND |= {"Rf": 0.9, "nu_ur": 0.25, "K0_nc": 0.4, "p_c": 100}
FIRM_SAND = DENSE_SAND | {"c": 2, "phi": 36, "psi": 7, "nu_ur": 0.2, "K0_nc": 0.41, "p_c": 6}
STATE = {"hypoplastic": KARLSRUHE, "cam-clay-element": CLAY, "hardening-soil": FIRM_SAND}


def simulate(law, seed=0, specimens=6):
    case = CASES[law]
    repeats = specimens // max([1, *map(len, case.given.values())])
    return sb.simulate(
        law,
        at=case.at,
        given=case.given,
        values=case.parameters | case.scale_parameters,
        repeats=repeats,
        seed=seed,
    )


def state_tests(law):
    """A small campaign of two kinds of test."""
    e0 = {"hypoplastic": [0.75, 0.9], "cam-clay-element": [1.2, 1.4]}.get(law, [0.7, 0.7])
    paths = [
        ({"sigma1": np.geomspace(12.5, 800, 7)}, {}),
        ({"eps1": STRAIN["eps1"][1:13:2]}, {"sigma3": 200}),
    ]
    return campaign(law, STATE[law], [(at, given | {"e0": e0}) for at, given in paths])


def campaign(law, values, tests, seed=0):
    """A table of simulated tests for each pair of `at` and `given`."""
    tables = [
        tidy(sb.simulate(law, at=at, given=given, values=values, seed=seed + i))
        for i, (at, given) in enumerate(tests)
    ]
    return [table.assign(specimen=table["specimen"] + f"-{i}") for i, table in enumerate(tables)]


def edited(folder, model, *changes):
    """A built-in model file with some text replaced, as a user would edit it."""
    text = (bundled("models") / f"{model}.toml").read_text("utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    path = folder / "edited.toml"
    path.write_text(text, "utf-8")
    return path


OWN_MODEL = """law = "own"
[parameters.m]
prior = [5, 5000]
[parameters.a]
prior = [0.07, 0.92]
[scatter]
m = [0.03, 0.5]
a = [0.04, 0.6]
[channels.eps1]
form = "walk"
noise = [1e-5, 1e-3]
misfit = [0.01, 0.4]
"""


def own_law(folder, factor="1.0"):
    """The model file of a user's law: Janbu's, times an expression."""
    (folder / "own.py").write_text(
        "from soilbayes import Law, Parameter, safe_power\n"
        "def own(xp, v):\n"
        f'    return {{"eps1": {factor} * safe_power(xp, v["sigma1"] / 100, v["a"]) / (v["m"] * v["a"])}}\n'
        'OWN = Law(name="own", source="", drive="sigma1", outputs=("eps1",), equations=own,\n'
        '    parameters=(Parameter("m", "modulus number"), Parameter("a", "exponent", upper=1.0)))\n'
    )
    (folder / "own.toml").write_text('module = "own.py"\n' + OWN_MODEL)
    return folder / "own.toml"
