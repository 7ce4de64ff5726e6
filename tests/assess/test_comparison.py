from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import soilbayes
from soilbayes import InputError
from soilbayes.assess import leave_out
from soilbayes.assess.comparison import _verdict, stack
from soilbayes.assess.jobs import Runner
from soilbayes.assess.same_data import common
from soilbayes.inference.fitting import prepare
from soilbayes.model.description import read_description
from soilbayes.posterior.population import Population
from tests.assess import conjugate
from tests.assess.conjugate import DR, NAMES, P2, SCATTER, unsampled
from tests.studies.campaigns import OEDOMETER, bound, curves, karlsruhe, typical
from tests.studies.elpd import against_refits
from tests.studies.ranking import SHEARED, STRAINS

pytestmark = pytest.mark.filterwarnings("ignore::soilbayes.SoilbayesWarning")


def exact_elpd():
    return [stats.norm(*conjugate.left_out(i)).logpdf(P2[i]) for i in range(len(P2))]


def unfitted(name, data, exclude=(), **window):
    """The model bound to the data, with the prior's medians for draws."""
    description = read_description(name)
    description.data = description.data.model_copy(update=window)
    model, tests, *_ = prepare(description, data, exclude, {}, str(name))
    return unsampled(model, tests, np.tile(model.prior_mean, (4, 1)))


def test_elpd_and_waic_of_a_regression(line, level):
    result = soilbayes.compare([level, line])
    best = result.isel(fit=0)
    assert best["fit"] == line.label
    assert best["specimen_elpd"].values == pytest.approx(exact_elpd(), abs=0.1)
    assert best["se"] == pytest.approx(np.std(exact_elpd(), ddof=1) * np.sqrt(len(P2)), rel=0.1)
    mean, variance = np.transpose([conjugate.mean_p2(dr) for dr in DR])
    penalty = (variance**2 / 2 + variance * (P2 - mean) ** 2) / SCATTER**4
    waic = stats.norm(mean, np.sqrt(variance + SCATTER**2)).logpdf(P2) - penalty
    assert best["waic"] == pytest.approx(waic.sum(), abs=0.25)
    assert best["weight"] > 0.95


def test_a_flagged_specimen_is_refitted_to_the_same_score(line, level, monkeypatch):
    monkeypatch.setattr(leave_out, "PARETO_K", -np.inf)
    result = soilbayes.compare([line, line]).isel(fit=0)
    assert result["refitted"].all()
    assert result["specimen_elpd"].values == pytest.approx(exact_elpd(), abs=0.05)


def test_an_outlier_fails_the_pareto_check(folder):
    fit = conjugate.fitted(folder, "wild", conjugate.LINEAR, data=conjugate.table(P2 - 0.02 * (DR > 0.89)))
    with Runner() as runner:
        last = leave_out.leave_out(fit, runner, 0)[0][NAMES[-1]]
    assert last.pareto_k > 0.7 and last.refitted
    assert (last.u[:, 1:] @ conjugate.design(DR[-1])).mean() == pytest.approx(
        conjugate.left_out(9)[0], abs=1e-4
    )


def test_a_needless_curvature_cannot_be_told_apart(line, folder):
    curved = conjugate.fitted(folder, "curved", conjugate.LINEAR.replace("linear", "quadratic"))
    result = soilbayes.compare([curved, line])
    assert not result["told_apart"].any()
    assert "cannot be told apart" in result.attrs["verdict"]


def test_the_generating_law_is_first_and_carries_the_prediction(power, log_linear):
    result = soilbayes.compare([log_linear, power])
    assert result["law"].values.tolist() == ["power", "log-linear"]
    assert result["told_apart"].values.tolist() == [False, True]
    assert result.attrs["verdict"].startswith(f"Use {power.label}")
    assert result.attrs["simulated"] and result.attrs["scored"] == "axial strain"
    mixed = soilbayes.predict([log_linear, power], at={"sigma1": [400]}, given={"Dr": 0.5})
    assert mixed.attrs["weights"] == pytest.approx(result["weight"].values[::-1])


def test_the_verdict_names_the_close_fit_and_the_specimen_behind_the_doubt():
    """The second is steadily worse. The third is worse on average, through one specimen alone."""
    elpd = np.array([np.zeros(8), np.full(8, -1.0), [-30.0, *[1.0] * 7]])
    result = xr.Dataset(
        {
            "elpd": ("fit", elpd.sum(1)),
            "difference": ("fit", -elpd.sum(1)),
            "difference_se": ("fit", [0.0, 0.0, 31.0]),
            "told_apart": ("fit", [False, True, False]),
            "weight": ("fit", [1.0, 0.0, 0.0]),
            "specimen_elpd": (("fit", "specimen"), elpd),
        },
        {"fit": ["a", "b", "c"], "specimen": NAMES[:8]},
    )
    verdict = _verdict(result)
    assert verdict.startswith("a and c cannot be told apart on these 8 specimens: a leads c by 23.0")
    assert "the doubt comes from T0" in verdict and verdict.endswith("b predicts worse.")
    assert "c has a weight of 0.00 all the same" in verdict
    assert "all the same" not in _verdict(result.assign(weight=("fit", [0.6, 0.0, 0.4])))


def test_stacking_weights():
    """Where each specimen is explained by one fit alone, the weights are the fits' shares of them."""
    elpd = np.full((3, 10), -500.0)
    elpd[0, :7], elpd[1, 7:] = 100.0, -20.0
    assert stack(elpd) == pytest.approx([0.7, 0.3, 0.0], abs=1e-5)
    # log(1 + 3w) + log(2 - w) is greatest at w = 5/6.
    assert stack(np.log([[4.0, 1.0], [1.0, 2.0]])) == pytest.approx([5 / 6, 1 / 6], abs=1e-5)


def test_branches_of_one_specimen_are_left_out_together(line):
    model = bound("power", [{"Dr": 0.3}, {"Dr": 0.8}], OEDOMETER)
    rng = np.random.default_rng(0)
    apart = curves(Population(model, model.named(model.prior_mean[None])), [{"Dr": 0.5}] * 3, OEDOMETER, rng)
    joined = [replace(curve, specimen=name) for curve, name in zip(apart, "AAB", strict=True)]
    densities = []
    for tests, names in ((apart, [curve.name for curve in apart]), (joined, "AB")):
        fit = unsampled(model, tests, np.tile(model.prior_mean, (40, 1)))
        with Runner() as runner:
            found = leave_out.log_densities(
                fit, dict.fromkeys(names, fit.unknowns), leave_out.Scoring(("eps1",)), runner, 0
            )
        densities.append([one["log_density"].mean() for one in found.values()])
    (first, second, third), together = densities
    assert together == pytest.approx([first + second, third], abs=0.15)


def test_a_table_is_scored_in_its_printed_parameters(tmp_path):
    """Scatter in ln a and ln b, or in ln(1 / b) and ln(a / b): each has the Jacobian 1 / (a b)."""
    own = tmp_path / "own.toml"
    sections = "".join(f"[parameters.{name}]\nprior = [1e-6, 1e-2]\n" for name in "ab")
    own.write_text(f'law = "hyperbolic"\n{sections}[scatter]\na = 0.1\nb = 0.1\n')
    table = conjugate.table()[["specimen", "Dr"]].assign(a=4e-5 * (1 + DR), b=8e-4 / (1 + DR))
    for jacobians in common([unfitted(own, table), unfitted("hyperbolic", table)], "xy").jacobians:
        assert list(jacobians.values()) == pytest.approx(-np.log(table["a"] * table["b"]), abs=1e-6)


def test_a_law_with_more_channels_is_scored_on_the_shared_ones():
    tests = typical("power-csr", [{"K": k} for k in (0.3, 0.45, 0.6)], OEDOMETER, np.random.default_rng(0))
    shared = common([unfitted("power-csr", tests), unfitted("power", tests)], ["csr", "power"])
    assert [scoring.channels for scoring in shared.scorings] == [("eps1",), ("eps1",)]
    assert list(map(str, shared.cautions)) == ["csr also describes epsv, which the ranking does not score."]


def test_fits_to_different_data_are_refused_with_the_difference(campaign, power, line, folder):
    stiffer = campaign.assign(eps1=campaign["eps1"] * 0.9)
    sheared = typical("hyperbolic", SHEARED, STRAINS, np.random.default_rng(0))
    for other, cause in (
        (unfitted("power", campaign, ["simulated-3"]), "has simulated-3, which power has not"),
        (unfitted("power", campaign, highest=400.0), "simulated-1 is read at different points: 10 readings"),
        (unfitted("power", stiffer), "simulated-1 has other readings of eps1"),
        (unfitted("log-linear", stiffer), "one is in void ratio"),
        (unfitted("hyperbolic", sheared), "share no measured quantity"),
        (line, "is a fit to a table"),
    ):
        with pytest.raises(InputError, match=cause):
            soilbayes.compare([power, other])
    with pytest.raises(InputError, match=r"T0, T1.* the parameters in"):
        soilbayes.compare([line, unfitted(folder / "line.toml", conjugate.table(P2 * 2))])
    other_law = unfitted("hyperbolic", conjugate.table()[["specimen", "Dr"]].assign(a=4e-5, b=8e-4))
    with pytest.raises(InputError, match="can rank that law's links and nothing else"):
        soilbayes.compare([line, other_law])
    with pytest.raises(InputError, match="at least two fits"):
        soilbayes.compare([power])
    lone = unfitted("power", campaign.isel(specimen=[0]))
    with pytest.raises(InputError, match="has one specimen"):
        soilbayes.compare([lone, lone])


def test_karlsruhe_scores_agree_with_exact_refits(lab_data):
    rows, _ = against_refits(karlsruhe("power", "oedometer", draws=500))
    approximate = [row for row in rows.values() if not row[0].refitted]
    assert len(approximate) >= 6
    for _, score, exact, error in approximate:
        assert abs(score.elpd - exact) < 4 * error
