"""Laws with a memory, against published values, closed forms and an independent integration."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import soilbayes as sb
from soilbayes.laws.identity import identity
from soilbayes.laws.registry import get_law
from soilbayes.model.description import read_description
from tests.cases import CASES, CLAY, KARLSRUHE, STATE

pytestmark = pytest.mark.filterwarnings("error::soilbayes.SoilbayesWarning")
KNEE = {"Cc": 0.6, "Cr": 0.08, "sigma_p": 100.0}


@pytest.mark.parametrize("steps", [{}, {"steps": read_description("hypoplastic").constants["steps"]}])
@pytest.mark.parametrize(
    ("given", "at", "expected"),
    [
        (
            {"e0": 0.85, "sigma1_start": 20},
            {"sigma1": [100, 400]},
            {"eps1": [0.00536091, 0.0124469], "sigma3": [45.8885, 184.420]},
        ),
        (
            {"e0": 0.8, "sigma3": 100, "drainage": "drained"},
            {"eps1": [0.01, 0.05, 0.2]},
            {"q": [214.299, 324.939, 282.528], "epsv": [0.00403475, -0.00405013, -0.0365086]},
        ),
        (
            {"e0": 0.95, "sigma3": 200, "drainage": "undrained"},
            {"eps1": [0.02, 0.05]},
            {"q": [106.602, 122.852], "p": [80.2608, 90.9304]},
        ),
    ],
)
def test_hypoplastic_check_values(given, at, expected, steps):
    result = sb.curve("hypoplastic", KARLSRUHE | steps, at=at, given=given)
    for name, values in expected.items():
        assert result[name].values == pytest.approx(values, rel=1e-3)


def test_the_loosest_sand_follows_bauers_line_in_isotropic_compression():
    def loosest(p):
        return 1.212 * np.exp(-((3 * p / 4e6) ** 0.27)) * (1 - 1e-6)

    p = np.array([100.0, 2000.0])
    result = sb.curve("hypoplastic", KARLSRUHE, at={"p": p}, given={"e0": loosest(10), "sigma1_start": 10})
    assert result["e"].values == pytest.approx(loosest(p), rel=1e-5)


def test_a_stress_ratio_of_k0_gives_the_oedometer_test():
    """Far beyond p_c, modified Cam-clay compresses at one ratio, which the oedometer finds."""
    at, start = {"sigma1": [4000, 8000]}, {"e0": 2.0, "sigma1_start": 50}
    confined = sb.curve("cam-clay-element", CLAY | {"steps": 200}, at=at, given=start)
    ratio = confined["K0"].values[-1]
    free = sb.curve("cam-clay-element", CLAY | {"steps": 200}, at=at, given=start | {"K": ratio})
    assert free["sigma3"].values == pytest.approx(ratio * free["sigma1"].values, rel=1e-5)
    assert np.diff(free["e"]) == pytest.approx(-0.2 * np.log(2), rel=1e-3)
    radial = np.diff(np.log(1 + free["e"]) - np.log(1 - free["eps1"]))
    assert abs(radial) < 1e-4


@pytest.mark.parametrize("p0", [30.0, 75.0, 150.0])
def test_cam_clay_reaches_its_undrained_strength(p0):
    given = {"e0": 1.0, "sigma3": p0, "drainage": "undrained"}
    result = sb.curve("cam-clay-element", CLAY, at={"eps1": 0.3}, given=given)
    p = p0 * (150 / (2 * p0)) ** 0.8
    assert [result[name].item() for name in ("q", "p")] == pytest.approx([1.1 * p, p], rel=1e-3)
    assert result["u_excess"].item() == pytest.approx(p0 + 1.1 * p / 3 - p, abs=0.1)


@pytest.mark.parametrize("start", [1.0, 0.7])
def test_drained_cam_clay_matches_an_integration_in_the_stress_ratio(start):
    """Normally consolidated, from an isotropic and an anisotropic start."""
    m, lam, kappa, nu, _ = CLAY.values()

    def rates(eta, state):
        volume = 1 + state[1]
        d_log_p = 1 / (3 - eta)
        plastic = (lam - kappa) * (d_log_p + 2 * eta / (m**2 + eta**2)) / volume
        shear = kappa * 2 * (1 + nu) / (9 * (1 - 2 * nu) * volume) * (1 + eta * d_log_p)
        shear += plastic * 2 * eta / (m**2 - eta**2)
        total = plastic + kappa * d_log_p / volume
        return shear + total / 3, -volume * total

    first = 3 * (1 - start) / (1 + 2 * start)
    axial, e = solve_ivp(rates, (first, 0.9), [0.0, 1.0], rtol=1e-9, atol=1e-12).y[:, -1]
    given = {"e0": 1.0, "sigma3": 200, "K_start": start}
    result = sb.curve("cam-clay-element", CLAY, at={"eps1": 1 - np.exp(-axial)}, given=given)
    assert [result["q"].item(), result["e"].item()] == pytest.approx([200 * 2.7 / 2.1, e], rel=1e-3)


def test_cam_clay_unloads_on_its_swelling_line_and_remembers():
    p = [600, 100, 400, 1200]
    result = sb.curve("cam-clay-element", CLAY, at={"p": p}, given={"e0": 1.5, "sigma1_start": 200})
    expected = [0.04 * np.log(6), -0.04 * np.log(4), -0.04 * np.log(1.5) - 0.2 * np.log(2)]
    # Yielding sets in a little early.
    assert np.diff(result["e"]) == pytest.approx(expected, rel=1e-3, abs=3e-3 * 0.16 * 6)
    assert np.diff(result["e"])[:2] == pytest.approx(expected[:2], rel=1e-3)


def test_unloading_in_shear_is_elastic():
    given = {"e0": 1.0, "sigma3": 200, "drainage": "undrained"}
    result = sb.curve("cam-clay-element", CLAY, at={"eps1": [0.03, 0.027]}, given=given)
    modulus = 4.5 * 0.4 / 1.3 * 2 * result["p"].values[0] / 0.04
    assert np.diff(result["q"]) == pytest.approx(modulus * np.log(0.97 / 0.973), rel=1e-3)


def test_preconsolidated_by_hand():
    result = sb.curve(
        "preconsolidated",
        KNEE,
        at={"sigma1": [100, 1000, 100, 1000, 2000]},
        given={"e0": 1.5, "sigma1_start": 10},
    )
    expected = [1.42, 0.82, 0.9, 0.82, 0.82 - 0.6 * np.log10(2)]
    assert result["e"].values == pytest.approx(expected)
    assert result["eps1"].values == pytest.approx((1.5 - np.array(expected)) / 2.5)
    beyond = sb.curve("preconsolidated", KNEE, at={"sigma1": 2000}, given={"e0": 1.5, "sigma1_start": 200})
    assert beyond["e"].item() == pytest.approx(0.9)


@pytest.mark.parametrize("name", ["power", "power-csr", "power-k0"])
def test_rebound_loads_as_the_power_law_and_gives_back_no_more_than_that(name):
    case, rng = CASES[f"{name}-rebound"], np.random.default_rng(0)
    up = np.geomspace(1, 800, 30)
    v = case.parameters | case.one | {key: rng.random((200, 1)) for key in ("rebound", "curl")}
    strain = get_law(f"{name}-rebound").evaluate(v | {"sigma1": np.append(up, up[::-1])})["eps1"]
    assert strain[0, :30] == pytest.approx(get_law(name).evaluate(v | {"sigma1": up})["eps1"])
    assert (strain[:, :29:-1] >= strain[:, :30] - 1e-15).all() and (np.diff(strain[:, 30:]) < 0).all()


@pytest.mark.parametrize("name", ["hypoplastic", "cam-clay-element"])
def test_no_state_gives_nan(name):
    """Parameters up to thirty times off, void ratios from none to huge, and steps that are far too long."""
    law, rng = get_law(name), np.random.default_rng(0)
    v = {
        p.name: np.minimum(STATE[name][p.name] * 30 ** rng.uniform(-1, 1, (300, 1)), 0.99 * p.upper)
        for p in law.parameters
    }
    ordered = {"kappa": v.get("lambda", 0) * 0.3, "ec0": v.get("ed0", 0) * 1.5, "ei0": v.get("ed0", 0) * 1.8}
    v |= {key: x for key, x in ordered.items() if key in v}
    v |= {"e0": 10 ** rng.uniform(-2, 1, (300, 1)), "sigma3": 10 ** rng.uniform(-2, 4, (300, 1)), "K": 0.05}
    for one in law.kinds.values():
        path = [1e4, 0.1, 1e6] if one.by_stress else [0.3, 0.1, 0.6]
        out = one.evaluate(v | {one.drive: np.array(path), "sigma1_start": 1.0, "steps": 10})
        assert all(np.isfinite(y).all() for y in out.values())


def test_states_that_cannot_be_trusted_are_named():
    sheared = {"at": {"eps1": [0.05, 0.25]}, "given": {"e0": 0.55, "sigma3": 100}}
    with pytest.warns(sb.SoilbayesWarning, match="denser than the law's densest"):
        sb.curve("hypoplastic", KARLSRUHE | {"beta": 1.0}, **sheared)
    with pytest.warns(sb.SoilbayesWarning, match="steps are too long"):
        sb.curve("hypoplastic", KARLSRUHE | {"steps": 5}, at=sheared["at"], given={"e0": 0.8, "sigma3": 20})


@pytest.mark.parametrize(
    ("at", "given", "cause"),
    [
        ({"sigma1": 100}, {"e0": 0.8, "sigma1_start": 0}, "no value at zero stress"),
        ({"sigma1": 100}, {"e0": 0.8, "drainage": "undrained"}, "read at eps1"),
        ({"eps1": 0.1}, {"e0": 0.8}, "needs sigma3"),
        ({"eps1": 0.1}, {"e0": 0.8, "sigma3": 100, "drainage": "undraned"}, "undrained"),
    ],
)
def test_refusals(at, given, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.curve("hypoplastic", KARLSRUHE, at=at, given=given)


def test_the_identity_of_a_law_with_a_state_follows_its_rate():
    def law(share):
        def rate(xp, v):
            return lambda d1, d3: {"sigma1": v["E"] * d1, "sigma3": v["E"] * (d3 + share * d1)}

        return sb.state_law(name="own", source="", parameters=(sb.Parameter("E", "modulus"),), rate=rate)

    assert identity(law(0.3)) == identity(law(0.3)) != identity(law(0.31))
