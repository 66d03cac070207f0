"""With hundreds of items each posterior is very narrow, which once let a search stop far from the maximum."""

import numpy as np
import pytest

import fastfuzzy as ff
from tests.support import model_of, quiet

ALPHA = [1, 0.5, 0, -0.5]


def questionnaire(seed):
    rng = np.random.default_rng(seed)
    raters, items = int(rng.integers(10, 31)), round(np.exp(rng.uniform(np.log(100), np.log(2000))))
    spread, sigma = ("binomial", "reach", "none")[seed % 3], rng.uniform(0.2, 3.5)
    reach = [0.6] * (spread == "reach")
    data = ff.simulate(raters, 5, items=items, alpha=ALPHA, beta=[0.5], sigma=sigma, reach=(*reach, 1)[0], seed=seed)
    return data, spread, [*ALPHA, 0.5, sigma, *reach]


def assert_at_the_maximum(data, spread, truth, **options):
    fit = model_of(data, "Fuzzy(c, l, r) ~ x1", spread=spread, **options).fit()
    best = model_of(data, "Fuzzy(c, l, r) ~ x1", spread=spread).fit(start=truth)
    assert fit.converged
    assert fit.llf == pytest.approx(best.llf, abs=2e-3)
    assert np.abs(best.model.score(fit.params) * fit.bse).max() < 0.1


def test_two_hundred_reach_the_maximum_found_from_the_true_values():
    for seed in range(200):
        assert_at_the_maximum(*questionnaire(seed))


@pytest.mark.parametrize("seed", range(12))
def test_so_does_the_adaptive_rule(seed):
    data, spread, truth = questionnaire(seed)
    assert_at_the_maximum(data, spread, truth, quadrature="adaptive")
    assert_at_the_maximum(data.assign(x1=data.x1 + 0.1 * (data.item % 2)), spread, truth)


@pytest.mark.parametrize("options", [{}, dict(quadrature="adaptive"), dict(n_quad=8), dict(n_quad=21)])
@pytest.mark.parametrize("start", [None, [2.75, 2.19, 1.76, 1.24, 8, 7.84]])
def test_the_false_maximum(options, start):
    data = ff.simulate(10, 5, items=400, alpha=ALPHA, beta=[0.5], sigma=2, seed=4)
    fit = model_of(data, "Fuzzy(c, l, r) ~ x1", **options).fit(start=start)
    assert fit.converged
    assert fit.params[["x1", "sigma"]].tolist() == pytest.approx([1.60, 2.37], abs=0.01)
    assert fit.llf == pytest.approx(-6408.320, abs=1e-3)


def test_a_search_on_frozen_points_is_judged_by_fresh_ones(monkeypatch):
    """Here every search on moving points is made to stall at the false maximum."""
    from fastfuzzy._estimation import remedies

    search = remedies.maximise

    def stalling(likelihood, rule, plan, method):
        frozen = likelihood.anchors is not None and likelihood.anchors.shape[1] == 2
        return search(likelihood, rule, plan if frozen else plan._replace(tolerance=np.inf), method)

    monkeypatch.setattr(remedies, "maximise", stalling)
    data = ff.simulate(10, 5, items=400, alpha=ALPHA, beta=[0.5], sigma=2, seed=4)
    with quiet():
        fit = model_of(data, "Fuzzy(c, l, r) ~ x1", n_quad=8).fit(start=[2.75, 2.19, 1.76, 1.24, 8, 7.84])
    assert fit.params["sigma"] > 5
    assert fit.status == "not_converged"


@pytest.mark.parametrize("seed", range(6))
def test_standard_errors_do_not_depend_on_the_grid(seed):
    data, spread, _ = questionnaire(seed)
    fit = model_of(data, "Fuzzy(c, l, r) ~ x1", spread=spread).fit()
    fine = model_of(data, "Fuzzy(c, l, r) ~ x1", spread=spread, quadrature="grid", n_quad=min(2 * fit.n_quad, 1001))
    assert fit.bse.to_numpy() == pytest.approx(fine.fit().bse.to_numpy(), rel=2e-3)
