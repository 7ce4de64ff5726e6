"""`Fit.to_arviz`, against a normal model with closed forms, and in ArviZ's own hands."""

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
