import numpy as np
import pytest

import fastfuzzy as ff
from tests import reference
from tests.support import driving_fit, model_of, quiet, survey


@pytest.mark.parametrize(("items", "reach"), [(1, 1), (3, 0.6)])
def test_expected_counts(items, reach):
    data, (z, weights) = survey(40, items=items, reach=reach), reference.brute_force(201)
    fit = model_of(data, alpha="common", spread="binomial" if reach == 1 else "reach").fit()
    p, table = fit.params, fit.goodness_of_fit(0).table.set_index(["c", "l", "r"])
    eta = ((data.x1 * p.x1 + data.x2 * p.x2).to_numpy()[:, None] + p.sigma * z).ravel()
    for pattern, row in table.iterrows():
        chances = reference.probability(ff.tree_matrix("linear", 5), [p.alpha] * 4, eta, *pattern, p.get("reach", 1))
        assert row.expected == pytest.approx((chances.reshape(len(data), -1) @ weights).sum(), abs=1e-5)
        assert row.observed == (data[["c", "l", "r"]] == list(pattern)).all(axis=1).sum()
    assert table.expected.sum() == pytest.approx(len(data))


def test_true_model_passes_and_wrong_model_fails():
    p_values = [model_of(survey(150, seed)).fit().goodness_of_fit(39, seed=seed).p_value for seed in range(12)]
    assert 0.25 < np.mean(p_values) < 0.75
    with quiet():
        assert model_of(survey(reach=0.4)).fit().goodness_of_fit(99, seed=1, n_jobs=2).p_value == 0.01


def test_papers_data_lack_the_crisp_responses_expected():
    check = driving_fit().goodness_of_fit(99, seed=1)
    assert check.crisp_observed == 0
    assert check.crisp_expected > 5
    assert check.crisp_p_value < 0.05
    assert "Crisp responses: 0 observed" in check.summary()
