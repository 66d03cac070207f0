import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import chi2

import fastfuzzy as ff
from tests import reference
from tests.support import driving_fit, model_of, quiet, survey


def test_profile_intervals_of_the_papers_model():
    ends = driving_fit().conf_int(method="profile")
    assert ends.loc["das"].tolist() == pytest.approx([0.384, 2.087], abs=1e-3)
    assert ends.loc["sigma"].tolist() == pytest.approx([0, 0.245], abs=1e-3)


def deviance(fit, j, value):
    """Twice the fall in log-likelihood with theta[j] held, by SciPy."""

    def objective(rest):
        loglike, score = fit.model.loglike_and_score(np.insert(rest, j, value))
        return -loglike, -np.delete(score, j)

    bounds = [(0.01, 1) if name == "reach" else (None, None) for name in fit.params.index.delete(j)]
    found = minimize(objective, np.delete(fit.params.to_numpy(), j), jac=True, bounds=bounds, tol=1e-13)
    return 2 * (fit.llf + found.fun)


@pytest.mark.parametrize(("items", "spread"), [(1, "binomial"), (3, "reach")])
def test_profile_ends_are_at_the_cut_off(items, spread):
    data = survey(100, items=items, reach=0.6 if spread == "reach" else 1)
    fit = model_of(data, alpha="common", spread=spread, n_quad=41).fit()
    falls = [deviance(fit, j, end) for j, ends in enumerate(fit.conf_int(0.9, "profile").to_numpy()) for end in ends]
    assert falls == pytest.approx([chi2.ppf(0.9, 1)] * 2 * len(fit.params), abs=1e-3)


@pytest.mark.parametrize(("name", "side", "spread"), [("sigma", "lower", "binomial"), ("reach", "upper", "reach")])
def test_profile_from_a_boundary(name, side, spread):
    fit = model_of(survey(200, sigma=0, seed=7), spread=spread).fit()
    ends = fit.conf_int(method="profile", params=[name]).loc[name]
    assert ends[side] == fit.params[name] == (name == "reach")
    other = ends.drop(side).item()
    assert deviance(fit, fit.params.index.get_loc(name), other) == pytest.approx(chi2.ppf(0.95, 1), abs=2e-3)


def test_profile_keeps_to_the_constraints():
    with quiet():
        fit = model_of(survey()).fit("auglag", l1_bound=1.5, sigma_max=0.9)
    ends = fit.conf_int(method="profile")
    assert ends.upper["sigma"] == 0.9
    assert ((ends.lower <= fit.params) & (fit.params <= ends.upper) & (ends.abs().max(axis=1) < 1.5)).all()


@pytest.mark.parametrize("items", [3, 5])
def test_sandwich(items):
    data, tree = survey(200, items=items), ff.tree_matrix("linear", 5)
    fit, rule = model_of(data, "Fuzzy(c, l, r) ~ 1", alpha="common").fit(), reference.brute_force(401)
    scores = reference.differences(lambda t: reference.by_rater(data, tree, t[0], [0, 0], t[1], rule), fit.params)
    bread = fit.cov_params().to_numpy()
    expected = bread @ scores @ scores.T @ bread * 200 / 199  # Without covariates, each rater's leverage is 1 / 200.
    assert fit.cov_params("sandwich").to_numpy() == pytest.approx(expected, abs=2e-5)
    assert fit.tidy(method="sandwich").se.tolist() == pytest.approx(np.diag(fit.cov_params("sandwich")) ** 0.5)


def test_sigma_test_halves_the_p_value():
    fit = model_of(survey(150, sigma=0.3, seed=2)).fit()
    statistic, p_value = fit.test_sigma()
    assert 0 < statistic == pytest.approx(deviance(fit, 6, 0), abs=2e-3)
    assert p_value == pytest.approx(chi2.sf(statistic, 1) / 2)
    assert model_of(survey(200, sigma=0, seed=7)).fit().test_sigma() == (0, 1)


def test_a_profile_does_not_stop_at_a_saddle_of_the_random_effects():
    data = ff.simulate(20, 4, items=4, spread="steps", random_width=True, sigma=[0.1, 0.1], seed=3)
    with quiet():
        model = ff.Model("Fuzzy(c, l, r) ~ 1", data, 4, rater="rater", item="item", spread="steps", random_width=True)
        fit = model.fit()
        for name, ends in fit.conf_int(method="profile").iloc[:3].iterrows():
            deviances = [2 * (fit.llf - model.fit(fixed={name: end}).llf) for end in ends]
            assert deviances == pytest.approx([3.8415, 3.8415], abs=0.01)
