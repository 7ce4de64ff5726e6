"""`Fit.to_arviz`, against a normal model with closed forms, and in ArviZ's own hands."""

from copy import deepcopy
from pathlib import Path

import arviz as az
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import soilbayes as sb
from tests.cases import TABLES, simulate

pytestmark = pytest.mark.filterwarnings(
    "ignore:DataTree.ds is deprecated", "ignore:Estimated shape parameter"
)


def test_the_groups_of_a_table_have_their_closed_forms():
    fit = sb.fit("hardin-shear", TABLES / "gao2024-hardin-shear.csv", draws=250)
    tree, model = fit.to_arviz(), fit.model
    name = "scatter_alpha"
    i, scatter = model.names.index(name), tree["posterior"][name].values
    prior = stats.norm(model.prior_mean[i], model.prior_sd[i])
    np.testing.assert_allclose(tree["log_prior"][name], prior.logpdf(np.log(scatter)))
    assert stats.kstest(np.log(tree["prior"][name].values.ravel()), prior.cdf).pvalue > 1e-4
    row = fit.tests[3]
    centre = fit.population.parameters(dict.fromkeys(model.covariates, np.nan) | row.covariates)
    expected = stats.norm.logpdf(row.parameters["alpha"], centre["alpha"], scatter.ravel())
    expected += stats.norm.logpdf(
        np.log(row.parameters["G0"] / centre["G0"]), 0, fit.population.values["scatter_G0"]
    )
    np.testing.assert_allclose(
        tree["log_likelihood"]["tests"].sel(specimen=row.name).values.ravel(), expected
    )
    assert "log_likelihood" not in fit.tree.children


def test_arviz_checks_a_fit_to_curves():
    fit = sb.fit("power", simulate("power", specimens=8), draws=250)
    tree = fit.to_arviz()
    assert az.loo(tree).elpd == pytest.approx(sb.compare([fit, fit])["elpd"][0], abs=3)
    assert "scatter_E_ref" in az.psense_summary(tree).index
    assert "eps1" in az.plot_ppc_dist(tree, backend="matplotlib").viz["plot"]
    assert "scatter_E_ref" in az.plot_prior_posterior(tree, backend="matplotlib").viz["plot"]
    pyplot.close("all")
    new, seen = tree["posterior_predictive"]["eps1"][..., -1], tree["observed_data"]["eps1"][:, -1]
    assert new.median() == pytest.approx(seen.mean().item(), rel=0.08)
    assert new.std() > 0.8 * seen.std()
    assert tree["prior_predictive"]["eps1"][..., -1].std() > 3 * new.std()


@pytest.fixture(scope="module")
def rivals():
    """On the bundled, simulated tests the second takes in the unloading too."""
    files = Path(__file__).parents[2] / "data" / "simulated" / "oedometer" / "*.csv"
    return [sb.fit(law, files, e_min=0.8, e_max=1.2, draws=250) for law in ("power", "preconsolidated")]


def test_arviz_refuses_to_rank_fits_to_different_readings(rivals):
    trees = {fit.label: fit.to_arviz() for fit in rivals}
    for given in (trees, {name: az.loo(tree, pointwise=True) for name, tree in trees.items()}):
        with pytest.raises(sb.InputError, match="scored on different readings"):
            az.compare(given)
    assert list(deepcopy(trees)) == list(trees)
    same = az.compare({"one": trees["power"], "two": rivals[0].to_arviz(seed=1)})
    assert abs(same["elpd_diff"]).max() < 2


def test_arviz_refuses_fits_that_were_handed_over_in_different_lists():
    fits = [sb.fit("power", simulate("power", specimens=3, seed=seed), draws=50) for seed in (1, 2)]
    one, other = (next(iter(sb.to_arviz([fit, fit]).values())) for fit in fits)
    with pytest.raises(sb.InputError, match="scored on different readings"):
        az.compare({"one": one, "other": other})


def test_no_fits_are_an_error():
    with pytest.raises(sb.InputError, match="at least one fit"):
        sb.to_arviz([])


def test_on_the_common_readings_arviz_ranks_as_compare_does(rivals):
    with pytest.warns(sb.SoilbayesWarning, match="is scored on the"):
        theirs = az.compare(sb.to_arviz(rivals), round_to="none")
    ours = sb.compare(rivals)
    assert list(theirs.index) == ours["fit"].values.tolist() == ["power", "preconsolidated"]
    assert abs(theirs["elpd_diff"].iloc[1]) == pytest.approx(ours["difference"][1].item(), rel=0.15)


@pytest.mark.parametrize("law", ["power", "hardin-shear"])
def test_arviz_draws_its_pointwise_checks(law, rivals, tmp_path):
    table = TABLES / "gao2024-hardin-shear.csv"
    fit = rivals[0] if law == "power" else sb.fit(law, table, draws=250)
    tree = sb.to_arviz(fit)
    for values in az.loo_pit(tree).values():
        assert 0.25 < values.mean() < 0.75
        assert values.std() > 0.12
    for plot in (az.plot_loo_pit, az.plot_ppc_pit, az.plot_ppc_interval, az.plot_ppc_dist):
        assert set(plot(tree, backend="matplotlib").viz["plot"]) == set(tree["observed_data"])
    az.plot_ppc_dist(tree, group="prior_predictive", backend="matplotlib")
    pyplot.close("all")
    assert az.loo(tree).n_data_points == len(fit.tests)
    assert len(az.psense_summary(tree))
    tree.to_netcdf(tmp_path / "tree.nc")
