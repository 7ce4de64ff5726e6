"""Known values come back: from simulated tests, and from the papers' tables."""

import numpy as np
import pandas as pd
import pytest

import soilbayes as sb
from soilbayes.posterior.population import Population
from tests.cases import CASES, STRESS, TABLES, simulate

# These soils scatter as real ones do, so six tests cannot fix their curves; but they must narrow the prior.
SCATTERED = ("consolidation", "duncan-chang", "preconsolidated", "isotache")


def outside(intervals, truth):
    lower, _, upper = (intervals.sel(band=band).to_series() for band in intervals.band.values)
    return [name for name, value in truth.items() if not lower[name] <= value <= upper[name]]


@pytest.mark.parametrize("law", CASES)
def test_every_law_converges_and_recovers_its_parameters(law):
    fit = sb.fit(law, simulate(law))
    assert fit.converged
    # Some 70 parameters are checked in all, so each interval must be this wide for all to hold.
    assert outside(sb.summary(fit, level=0.999).typical, CASES[law].parameters) == []
    # An interval as wide as the prior would hold the truth too: the curve itself must be found.
    case = CASES[law]
    band = sb.predict(fit, at=case.at, given=case.one, population=True)
    start = {"sigma1_start": band.attrs["sigma1_start"]} if "sigma1_start" in band.attrs else {}
    true = sb.curve(law, case.parameters, at=case.at, given=case.one | start)
    widest = sb.predict(fit, at=case.at, given=case.one, population=True, level=0.999)
    for channel in fit.model.channels:
        # A volume change is a difference of strains, so it is judged against the axial one.
        size = np.abs(true["eps1" if channel == "epsv" else channel]).max()
        lower, _, upper = widest[channel].transpose("band", ...)
        assert np.maximum(lower - true[channel], true[channel] - upper).max() < 0.01 * size, channel
        if law in SCATTERED or (fit.model.description.learnt and channel != "eps1"):
            priors = Population.from_prior(fit.model, 2000, np.random.default_rng(0))
            given = fit.tests[0].covariates | {"stratum": "any"} | case.one | start
            curves = fit.model.law.evaluate(priors.parameters(given, ndim=2) | start | case.at)[channel]
            ends = np.nanquantile(curves, [0.05, 0.95], axis=0), band[channel].values
            before, after = (np.ptp(x if channel == "epsv" else np.log(x[:, 1:]), 0).mean() for x in ends)
            assert after < 0.7 * before, channel
        else:
            assert np.abs(band[channel] - true[channel]).max() < 0.3 * size, channel


def published(model):
    table = pd.read_csv(TABLES / "zhang2023-coefficients.csv", comment="#").query("model == @model")
    return dict(zip(table.coefficient, table.value, strict=True))


@pytest.mark.parametrize(
    ("model", "given"),
    [("power-csr", {"K": np.linspace(0.25, 0.6, 8)}), ("power-k0", {"Dr": [0.5, 0.6, 0.7, 0.8, 0.9]})],
)
def test_the_papers_links_come_back_from_simulated_curves(model, given):
    truth = published(model)
    fit = sb.fit(model, sb.simulate(model, at=STRESS, given=given, values=truth))
    summary = sb.summary(fit, level=0.995)
    assert fit.converged
    assert set(summary.coefficient.values) == set(truth)
    assert outside(summary.parameters, truth) == []


@pytest.mark.parametrize(
    ("model", "table"), [("power-csr", "zhang2023-stress-ratio"), ("power-k0", "zhang2023-k0")]
)
def test_the_papers_coefficients_lie_in_the_95_percent_intervals(model, table):
    fit = sb.fit(model, TABLES / f"{table}.csv")
    # The published d1 = 1.41 is not the mean of the table's B, which is 1.39.
    truth = published(model) | ({"d1": 1.39} if model == "power-csr" else {})
    assert fit.converged
    assert outside(sb.summary(fit, level=0.95).parameters, truth) == []


def test_the_unloading_table_gives_back_the_exponents_of_eqs_14_and_15():
    summary = sb.summary(sb.fit("unloading", TABLES / "gao2024-unloading.csv"), level=0.95)
    assert outside(summary.parameters, {"set_sigma_u": 0.5753, "rebound_sigma_u": 0.08768}) == []


def tables_and_their_models():
    for path in sorted(TABLES.glob("*.csv")):
        heading = " ".join(line for line in path.read_text("utf-8").splitlines() if line.startswith("#"))
        named = heading.partition("Model")[2].partition(": ")[2].partition(".")[0]
        yield from ((path.name, model) for model in named.split(", ") if model)


@pytest.mark.parametrize(("table", "model"), list(tables_and_their_models()))
def test_every_table_can_be_calibrated(table, model):
    fit = sb.fit(model, TABLES / table)
    assert fit.converged
    assert len(fit.tests) == pd.read_csv(TABLES / table, comment="#").specimen.nunique()


def test_blanks_and_flags_in_a_table_are_reported():
    warnings = "\n".join(sb.fit("softening", TABLES / "zhang2020-softening.csv").warnings)
    assert "determine no parameter of the model: undrained-Dr30-100" in warnings
    assert "(drained-Dr30-100): the printed peak" in warnings


def test_the_posterior_of_a_table_is_the_closed_form(tmp_path):
    """With known scatter, the mean of ln a is a conjugate normal problem."""
    (tmp_path / "model.toml").write_text(
        'law = "hyperbolic"\n[parameters.a]\nprior = [1e-5, 1e-4]\n'
        "[parameters.b]\nfixed = 1e-3\n[scatter]\na = 0.8\n"
    )
    a = np.array([6e-5, 9e-5, 2e-4])
    draws = np.log(sb.fit(tmp_path / "model.toml", pd.DataFrame({"a": a, "b": 1e-3})).tree["posterior"]["a"])
    prior, data = (np.log(10) / 2 / 1.959964) ** -2, 3 / 0.8**2
    mean = (prior * np.log(1e-9) / 2 + data * np.log(a).mean()) / (prior + data)
    assert draws.mean() == pytest.approx(mean, abs=0.03)
    assert draws.std() == pytest.approx((prior + data) ** -0.5, rel=0.06)
