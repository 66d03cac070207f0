"""Each remedy must be used where a search has its defect, and give a better fit than there would be without it."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fastfuzzy as ff
from fastfuzzy._estimation import judge, remedies
from fastfuzzy._estimation.judge import Defect
from fastfuzzy._inference.tests.profile import Profile
from tests.support import model_of, quiet, survey


def model(raters, traits, items, sigma, corr, alpha, seed):
    """A linear tree with a trait for each node."""
    rng = np.random.default_rng(seed)
    effects = sigma * rng.multivariate_normal(np.zeros(traits), corr + (1 - corr) * np.eye(traits), raters)
    rater = np.repeat(np.arange(raters), items)
    group = rng.integers(0, 2, len(rater))
    passed = rng.random((len(rater), traits)) < expit(effects[rater] + alpha)
    data = pd.DataFrame({"c": 1 + passed.cumprod(axis=1).sum(axis=1), "rater": rater, "group": group})
    return ff.Model("c ~ 1", data, traits + 1, rater="rater", traits="node")


def weak_traits(seed):
    """Their covariance is singular at the maximum, where one parameter at a time may find no way up."""
    return model(60, 3, 6, 0.1, 0.0, 0.5, seed)


def one_trait(raters, items, sigma, seed, **options):
    data = ff.simulate(raters, 5, items=items, alpha=[1, 0.5, 0, -0.5], beta=[0.5], sigma=sigma, seed=seed)
    return model_of(data, "Fuzzy(c, l, r) ~ x1", **options)


def switch_off(patch, defect):
    patch.setitem(remedies.REMEDIES, defect, remedies.REMEDIES[defect]._replace(most_tries=0))


def with_and_without(defect, fit):
    """The result of `fit()`, the uses of that remedy that it kept, and the result when the table lacks the remedy."""
    with quiet(), pytest.MonkeyPatch.context() as patch:
        result = fit()
        switch_off(patch, defect)
        untreated = fit()
    return result, [use for use in result._fit.remedies if use.defect is defect and use.kept], untreated


def test_every_defect_has_a_remedy():
    assert set(remedies.REMEDIES) == set(Defect)


def test_an_ordinary_fit_needs_no_remedy():
    assert model_of(survey()).fit()._fit.remedies == ()


def test_a_rule_that_is_too_coarse_gets_more_points():
    wide = one_trait(30, 30, 3, seed=6)
    result, uses, untreated = with_and_without(Defect.RULE_TOO_COARSE, wide.fit)
    exact = one_trait(30, 30, 3, seed=6, quadrature="grid", n_quad=1001).fit().llf
    assert uses[-1].points == result.n_quad > untreated.n_quad
    assert abs(result.llf - exact) < 1e-4
    assert abs(untreated.llf - exact) > 1e-3


def test_a_trait_is_turned_to_suit_a_fixed_slope():
    data = ff.simulate(80, 4, items=5, slopes=[0.3, 1.5, 1.5, -1.5, 1], seed=40)
    sloped = model_of(data, "Fuzzy(c, l, r) ~ 1", 4, alpha="item", slopes="item")
    result, (use,), untreated = with_and_without(
        Defect.TURNED_FROM_FIXED_SLOPES, lambda: sloped.fit(fixed={"slope[1]": 0.5})
    )
    assert result.converged
    assert use.gain == pytest.approx(result.llf - untreated.llf, abs=1e-3)
    assert use.gain > 16


def test_a_fit_does_not_end_below_its_start(monkeypatch):
    weak = weak_traits(33)
    restricted = weak.fit(fixed={"corr[node1,node3]": -1})
    switch_off(monkeypatch, Defect.SADDLE)  # The lower end is a saddle as well.
    result, (use,), untreated = with_and_without(Defect.BELOW_START, lambda: weak.fit(start=restricted.params))
    assert untreated.llf < restricted.llf - 0.01
    assert result.llf > restricted.llf - 1e-3
    assert use.gain > 0.1


@pytest.mark.parametrize("method", ["bfgs", "auglag"])
def test_a_saddle_is_left(method):
    result, uses, untreated = with_and_without(Defect.SADDLE, lambda: weak_traits(6).fit(method=method))
    assert result.converged
    assert sum(use.gain for use in uses) == pytest.approx(result.llf - untreated.llf, abs=1e-3)
    assert result.llf > untreated.llf + 0.05


@pytest.mark.parametrize("method", ["bfgs", "auglag", "slsqp"])
def test_leaves_a_saddle_at_which_every_sigma_is_zero(method):
    weak = weak_traits(33)
    result = weak.fit(method=method)
    saddle = weak.fit(fixed={name: 0 for name in result.params.index if name.startswith("sigma")})
    assert saddle.llf == pytest.approx(-476.6884, abs=1e-3)
    assert result.llf == pytest.approx(-476.5097, abs=1e-3)


def test_a_stalled_search_goes_on():
    jumpy = one_trait(60, 1, 4, seed=25, tree="nested", spread="reach", n_quad=3, quadrature="adaptive")
    result, (use,), untreated = with_and_without(Defect.STALLED, jumpy.fit)
    assert (untreated.status, result.status) == ("not_converged", "converged")
    assert use.gain > 1


def test_frozen_points_get_past_a_jump_of_the_rule():
    """Where a search meets a jump depends on the last bits, so it is enough that most of these samples do."""
    rescued = 0
    for seed in (59, 179, 211, 264, 288, 328, 361):
        jumpy = one_trait(60, 1, 4, seed, tree="nested", n_quad=8, quadrature="adaptive")
        result, uses, untreated = with_and_without(Defect.RULE_JUMPS, jumpy.fit)
        rescued += bool(uses) and result.converged and untreated.status == "not_converged"
    assert rescued >= 4


def test_a_newton_step_finishes_a_search_that_ends_just_short():
    result, uses, untreated = with_and_without(Defect.JUST_SHORT, one_trait(10, 50, 4, seed=17, n_quad=3).fit)
    assert len(uses) == 1
    assert (untreated.status, result.status) == ("not_converged", "converged")


def test_bootstraps_and_profiles_leave_saddles_too(monkeypatch):
    result = weak_traits(6).fit()

    def heights():
        replicates = result.bootstrap(30, seed=1, progress=False)._replicates.refits.loglike
        return replicates, -Profile(result._fit, "A test").deviance(0, result._fit.theta[0] - 0.1) / 2

    replicates, profile = heights()
    monkeypatch.setattr(judge, "uphill", lambda *_: None)
    unjudged_replicates, unjudged_profile = heights()
    assert (replicates - unjudged_replicates).min() > -1e-3
    assert (replicates - unjudged_replicates).max() > 0.05
    assert profile > unjudged_profile + 0.05


@pytest.mark.parametrize("seed", range(30, 36))
def test_no_restricted_fit_and_no_start_is_higher(seed):
    weak = weak_traits(seed)
    free = weak.fit()
    for sign in (-1, 1):
        restricted = weak.fit(fixed={"corr[node1,node3]": sign})
        assert restricted.llf < free.llf + 1e-3
        assert weak.fit(start=restricted.params).llf > restricted.llf - 1e-3


@pytest.mark.filterwarnings("ignore::fastfuzzy.QuadratureWarning")
def test_an_angle_that_other_edges_leave_idle_is_not_called_undetermined():
    assert model(100, 5, 6, 2.0, 0.8, 2.5, seed=7).fit().status == "converged"
