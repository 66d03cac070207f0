"""Sparse covariates, and the check for separation among many indicators, give what dense ones do."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

import fastfuzzy as ff
from fastfuzzy._estimation import separation
from fastfuzzy._estimation.sample_likelihood import observe

pytestmark = pytest.mark.filterwarnings("ignore::fastfuzzy.DataWarning", "ignore::fastfuzzy.ConvergenceWarning")


def item_effects(items, **options):
    data = ff.simulate(120, 3, items=items, beta=[0.3, 0.3], covariates=["binary", "normal"], seed=1)
    data["year"] = 2000 + data.x2
    data.loc[(data.item == 3) & (data.x1 == 1), "c"] = 1
    return ff.Model("c ~ year + x1 * item", data, 3, rater="rater", item="item", alpha="item:node", **options)


@pytest.mark.parametrize("options", [{}, {"slopes": "item"}])
def test_sparse_covariates_give_the_same_likelihood(options):
    fit = item_effects(4, **options).fit()._fit
    sample, x = fit.observed.sample, np.linspace(0.1, 0.6, len(fit.x))
    found = observe(fit.spec, fit.parameters, replace(sample, covariates=csr_array(sample.covariates))).likelihood
    theta = fit.likelihood.coordinates.to_theta(x)
    rule = found.rule(fit.accuracy.points)
    value = found.evaluate(found.coordinates.from_theta(theta), rule)[0]
    assert value == pytest.approx(fit.likelihood.evaluate(x, rule)[0], rel=1e-10)
    assert np.abs(found.coordinates.linear_map) == pytest.approx(
        np.abs(fit.likelihood.coordinates.linear_map), abs=1e-7
    )


@pytest.mark.parametrize("options", [{}, {"slopes": "item"}])
def test_leading_columns_of_one_item_keep_their_zeros(options):
    fit = item_effects(4, **options).fit()._fit
    sample = fit.observed.sample
    own_first = replace(sample, covariates=csr_array(sample.covariates[:, ::-1]))
    likelihood = observe(fit.spec, fit.parameters, own_first).likelihood
    standardised = likelihood.design.covariates
    assert np.count_nonzero(standardised[:, :3], axis=1).max() == 1
    assert likelihood.cell_weights @ standardised[:, 3:] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("options", [{}, {"slopes": "item"}])
def test_separation_among_many_indicators_names_the_one_that_is_infinite(options):
    fit = item_effects(18, **options).fit()._fit
    found = separation.separated(fit.likelihood, fit.x, np.zeros(len(fit.x), dtype=bool))
    assert np.flatnonzero(found).tolist() == [fit.parameters.beta.start + 3]
    assert "3" in fit.parameters.names[fit.parameters.beta.start + 3]
    choices = separation._node_choices(fit.likelihood, fit.x, np.zeros(len(fit.x), dtype=bool))[0]
    assert choices.rows.places.shape[1] == 4  # The α, the year, the group and the item's own effect.


def test_dif_shows_its_progress(capsys):
    data = ff.simulate(100, 3, items=3, beta=[0.3], covariates="binary", seed=1)
    ff.Model("c ~ 1", data, 3, rater="rater", item="item").fit().dif("x1", progress=True)
    assert "DIF: " in capsys.readouterr().err
