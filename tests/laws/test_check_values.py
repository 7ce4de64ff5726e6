"""Values computed from the papers' equations, and their rate equations integrated numerically."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import soilbayes as sb
from tests.cases import CASES

PA = 101.33
CSR = {"A": -2400 + 14375 * 0.4 - 11276 * 0.4**2, "B": 1.41, "C": 3.2 * 0.4, "D": 0.36}
K0 = {"A": 442.33 + 513.30 * 0.7, "B": 1.253, "K1": 0.501 - 0.125 * 0.7, "dK": 0.091}


def at_one(law, parameters, given=None, **at):
    return {name: x.item() for name, x in sb.curve(law, parameters, at=at, given=given).items()}


def test_constant_stress_ratio():
    expected = {"eps1": 0.0277544, "epsv": 0.0317098, "nu_t": 0.306718}
    expected |= {"E_t": 38337.1, "G_t": 14669.2, "K_t": 33058.0, "sigma3": 400, "q": 600, "p": 600}
    found = at_one("power-csr", CSR, {"K": 0.4}, sigma1=1000)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=3e-6)


def test_k0():
    expected = {"eps1": 0.0299147, "K0": 0.323022, "nu_t": 0.244155, "E_t": 35279.0, "G_t": 14177.9}
    expected |= {"K_t": 22982.0, "p": (1 + 2 * 0.323022) * 1000 / 3, "epss": 0.0299147 * 2 / 3}
    found = at_one("power-k0", K0, sigma1=1000)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=3e-6)


def test_the_papers_incremental_procedure_gives_the_closed_forms():
    k, edges = 0.4, np.append(0, np.geomspace(1e-3, 1000, 20000))
    step, tangent = (
        np.diff(edges),
        sb.curve("power-csr", CSR, at={"sigma1": edges[1:] - np.diff(edges) / 2}, given={"K": k}),
    )
    summed = {
        "eps1": (step * (1 - 2 * tangent.nu_t * k) / tangent.E_t).sum().item(),
        "epss": (step * (1 - k) / (3 * tangent.G_t)).sum().item(),
        "epsv": (step * (1 + 2 * k) / 3 / tangent.K_t).sum().item(),
    }
    found = at_one("power-csr", CSR, {"K": k}, sigma1=1000)
    assert {name: found[name] for name in summed} == pytest.approx(summed, rel=2e-4)


def test_strain_is_counted_from_the_starting_stress():
    found = at_one("power", {"A": 800, "B": 1.25}, {"sigma1_start": 20}, sigma1=100)
    assert found["eps1"] == pytest.approx((100 / PA / 800) ** 0.8 - (20 / PA / 800) ** 0.8)


def test_a_negative_poissons_ratio_is_reported():
    parameters = {"A": 2165.6, "B": 1.41, "C": 1.92, "D": 0.36}
    with pytest.warns(sb.SoilbayesWarning, match="sigma1 = 5, the tangent Poisson's ratio is negative"):
        assert at_one("power-csr", parameters, {"K": 0.6}, sigma1=5)["nu_t"] == pytest.approx(
            -0.124, abs=5e-4
        )


def test_softening():
    q = sb.curve("softening", CASES["softening"].parameters, at={"eps1": [0.05, 0.124, 0.18]}).q
    np.testing.assert_allclose(q, [585.48, 0.124 / (4.29e-5 + 8.5e-4 * 0.124), 592.30], atol=5e-3)


def test_the_mohr_coulomb_peak_is_the_strength():
    sine, cosine = np.sin(np.radians(41)), np.cos(np.radians(41))
    at = {"eps1": np.linspace(0, 0.3, 30001)}
    q = sb.curve(
        "softening-mohr-coulomb", CASES["softening-mohr-coulomb"].parameters, at=at, given={"sigma3": 200}
    ).q
    assert q.max() == pytest.approx((2 * 10 * cosine + 2 * 200 * sine) / (1 - sine), rel=1e-4)


def test_duncan_chang_integrates_its_tangent_moduli():
    v, sigma3 = CASES["duncan-chang"].parameters, 200
    phi = np.radians(v["phi"])
    strength = (2 * v["c"] * np.cos(phi) + 2 * sigma3 * np.sin(phi)) / (1 - np.sin(phi))
    initial = v["K_e"] * PA * (sigma3 / PA) ** v["n"]

    def e_t(q):
        return initial * (1 - v["Rf"] * q / strength) ** 2

    def nu_t(q):
        x = v["D"] * q / (initial * (1 - v["Rf"] * q / strength))
        return (v["G"] - v["F"] * np.log10(sigma3 / PA)) / (1 - x) ** 2

    q = 0.9 * strength
    eps1, epsv = quad(lambda s: 1 / e_t(s), 0, q)[0], quad(lambda s: (1 - 2 * nu_t(s)) / e_t(s), 0, q)[0]
    found = at_one("duncan-chang", v, {"sigma3": sigma3}, eps1=eps1)
    assert found == pytest.approx({"q": q, "epsv": epsv, "E_t": e_t(q), "nu_t": nu_t(q)})
    assert at_one("duncan-chang", v, {"sigma3": sigma3}, eps1=0.2)["q"] == pytest.approx(strength)


def test_the_mixture():
    found = at_one(
        "cam-clay-mixture", CASES["cam-clay-mixture"].parameters, {"e0": 0.8, "sigma3": 200}, eps1=0.1527887
    )
    assert (found["q"], found["epsv"]) == pytest.approx((250, 0.0947816), rel=1e-6)


@pytest.mark.parametrize(
    ("law", "zeta"), [("cam-clay", 0), ("modified-cam-clay", 1), ("cam-clay-mixture", 0.52)]
)
@pytest.mark.parametrize(
    ("m", "kappa", "slope"), [(1.4723, 0.0353, 0.0869), (0.9084, 0.1399, 0.3952), (1.8, 0.009, 0.01)]
)
def test_cam_clays_integrate_the_rate_equations(law, zeta, m, kappa, slope):
    sigma3, e0, plastic = 100, 0.7, slope - kappa

    def rates(q, _):
        p = sigma3 + q / 3
        eta, dp = q / p, 1 / 3
        hardening = 2 * eta * (1 - eta * dp) / p / (m**2 + eta**2)
        original = [
            plastic / (m * p) * (1 - eta * dp) + slope * dp / p,
            plastic / (m * p) * (1 / (m - eta) + dp),
        ]
        modified = [
            plastic * hardening + slope * dp / p,
            plastic * 2 * eta / (m**2 - eta**2) * (hardening + dp / p),
        ]
        return ((1 - zeta) * np.array(original) + zeta * np.array(modified)) / (1 + e0)

    q = 3 * m * sigma3 / (3 - m) * np.array([0.001, 0.1, 0.5, 0.9, 0.95])
    epsv, epss = solve_ivp(rates, (0, q[-1]), [0, 0], t_eval=q, rtol=1e-11, atol=1e-14).y
    parameters = {"M": m, "kappa": kappa, "lambda": slope} | ({"zeta": zeta} if 0 < zeta < 1 else {})
    found = sb.curve(law, parameters, at={"eps1": epss + epsv / 3}, given={"sigma3": sigma3, "e0": e0})
    np.testing.assert_allclose([found.q, found.epsv, found.epss], [q, epsv, epss], rtol=1e-5)


def test_ye_shear_satisfies_both_of_its_equations():
    v = CASES["ye-shear"].parameters
    found = at_one("ye-shear", v, p=300)
    assert found["G"] == pytest.approx(54090 * 3 - 101900)
    assert found["e"] / (v["a"] + v["b"] * found["e"]) == pytest.approx(found["G"])


@pytest.mark.parametrize(
    ("law", "given", "at", "output", "expected"),
    [
        ("ye-bulk", {}, {"p": 400}, "K_bulk", 4 * 35330),
        ("ye-bulk", {}, {"p": 400}, "e", 0.8341 - 0.0051 * np.log(4)),
        ("unloading", {}, {"p": 400}, "e", 0.8341 - 0.0051 * np.log(4)),
        ("hardin-shear", {"e": 0.8}, {"p": 400}, "G", 10530 * 2.17**2 / 1.8 * 4**0.822),
        ("hardin-bulk", {"e": 0.8, "psi": 2.17}, {"p": 400}, "K_bulk", 14890 * 1.37**2 / 1.8 * 4**0.962),
        ("log-linear", {"e0": 1, "sigma1_start": 50}, {"sigma1": 100}, "eps1", 0.03 * np.log(2) / 2),
        ("log-quadratic", {}, {"sigma1": np.exp(5)}, "e", -0.003 * 25 + 0.012 * 5 + 0.87),
        ("hyperbolic", {}, {"eps1": 0.05}, "q", 585.48),
    ],
)
def test_by_hand(law, given, at, output, expected):
    assert at_one(law, CASES[law].parameters, given, **at)[output] == pytest.approx(expected, rel=1e-5)


def test_stress_is_hyperbolic_in_strain_over_void_ratio():
    found = at_one("hyperbolic-compression", {"M": 9e-5, "N": 1.2e-3}, {"e0": 0.885}, sigma1=700)
    x = found["epsv"] / found["e"]
    assert x / (9e-5 - 1.2e-3 * x) == pytest.approx(700)
    assert found["epsv"] == pytest.approx((0.885 - found["e"]) / 1.885)


def test_isotache_is_straight_in_natural_strain():
    stress = [20, 40, 400, 100]
    found = sb.curve(
        "isotache", {"a": 0.03, "b": 0.3, "sigma_p": 40}, at={"sigma1": stress}, given={"sigma1_start": 10}
    )
    height = [2**-0.03, 4**-0.03, 4**-0.03 * 10**-0.3, 10**-0.3]
    assert 1 - found["eps1"].values == pytest.approx(height)
