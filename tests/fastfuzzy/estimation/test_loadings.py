"""Scales, slopes and the cross-loading: the likelihood, and its maxima."""

import functools

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
from tests.support import GROUPED, cases, public_data, quiet

SCALES = {"A": [1, 2, 3, 4], "B": [5, 6, 7, 8]}
SLOPES = [1.0, 1.5, 2.0, 1.2, 0.8, 1.6, 1.3, 1.1]
FULL = dict(tree="sides", traits="styles", scales=SCALES, alpha="item:node", slopes="item", cross_loading=True)
FULL |= dict(quadrature="series", n_quad=10)
BFI = dict(levels=6, reverse=["A1", "C4", "C5", "E1", "E2", "O2", "O5"], traits="styles", alpha="item:node")


@functools.cache
def questionnaire():
    options = dict(tree="sides", traits="styles", scales=SCALES, slopes=SLOPES, cross_loading=0.6, corr=0.3)
    return ff.simulate(400, 4, items=8, alpha=[0.3, -0.4, -0.2], beta=[[0.5], [-0.3], [0.2]], seed=1, **options)


def model_of(data=None, formula="c ~ x1", **options):
    return ff.Model(formula, questionnaire() if data is None else data, 4, **GROUPED | FULL | options)


@pytest.mark.parametrize("case", cases("loadings.json"))
def test_reference_values(case):
    with quiet():
        model = ff.Model(case["formula"], pd.DataFrame(case["data"]), **case["options"])
    assert model.param_names == list(case["theta"])
    loglike, score = model.loglike_and_score(case["theta"])
    assert loglike == pytest.approx(case["exact_loglike"], abs=1e-4)
    np.testing.assert_allclose(score, list(case["score"].values()), atol=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {},
        dict(slopes=None),
        dict(tree="styles", slopes="item:node"),
        dict(tree="linear", traits=None, scales=None, cross_loading=False, slopes="item:node"),
        dict(tree="linear", traits=None, cross_loading=False, alpha="node", spread="binomial"),
        dict(tree="linear", traits=None, cross_loading=False, spread="steps", random_width=True, width="x1"),
        dict(scales=None, spread="steps"),
    ],
)
def test_derivatives_agree_with_differences(options):
    data = questionnaire().query("rater <= 40").assign(x1=lambda rows: rows.x1 + 1.5)
    with quiet():
        model = model_of(data, "Fuzzy(c, l, r) ~ x1", **dict(spread="none") | options)
    rng, names = np.random.default_rng(0), model.param_names
    theta = rng.uniform(0.1, 0.4, len(names)) + 0.7 * np.array([name.startswith(("slope", "sigma")) for name in names])
    score, hessian = model.score(theta), model.hessian(theta)
    for step in 1e-4 * rng.standard_normal((3, len(theta))):
        (above, up), (below, down) = model.loglike_and_score(theta + step), model.loglike_and_score(theta - step)
        assert (above - below) / 2 == pytest.approx(score @ step, abs=2e-6)
        np.testing.assert_allclose((up - down) / 2e-4, hessian @ step / 1e-4, atol=0.05, rtol=0.005)


def test_estimates_recover_the_truth_whatever_the_covariates_origin():
    near = model_of().fit()
    far = model_of(questionnaire().assign(x1=lambda rows: rows.x1 + 2000)).fit()
    assert near.converged and far.converged
    truth = {f"slope[{j + 1},{'AB'[j // 4]}]": slope for j, slope in enumerate(SLOPES)}
    truth = pd.Series(truth | {"cross_loading": 0.6, "corr[A,B]": 0.3, "A~x1": 0.5, "B~x1": -0.3})
    assert ((near.params - truth) / near.bse).abs().max() < 3
    others = ~near.params.index.str.startswith("alpha")
    np.testing.assert_allclose(far.params[others], near.params[others], atol=1e-4)
    np.testing.assert_allclose(far.bse[others], near.bse[others], rtol=1e-3)
    np.testing.assert_allclose(near.bse, np.sqrt(np.diag(np.linalg.inv(-near.model.hessian(near.params)))), rtol=2e-3)


def test_traits_are_turned_so_that_slopes_sum_positive():
    model = model_of()
    result = model.fit()
    start = result.params.copy()
    start[start.index.str.contains(r"slope.*extreme|extreme~|corr.*extreme|cross")] *= -1
    assert model.loglike(start) == pytest.approx(result.llf, abs=1e-3)
    np.testing.assert_allclose(model.fit(start=start).params, result.params, atol=1e-3)


@pytest.mark.parametrize("origin", [3, 2000])
@pytest.mark.parametrize("method", ["bfgs", "auglag", "slsqp"])
def test_a_fixed_alpha_is_held_at_a_maximum(origin, method):
    data = questionnaire().query("item <= 4").assign(x1=lambda rows: rows.x1 + origin)
    model = model_of(data, tree="linear", traits=None, scales=None, cross_loading=False)
    free, name = model.fit(), "alpha[2,1]"
    value = free.params[name] + 1.5 * free.bse[name]
    held = model.fit(method, fixed={name: value}, **dict(l1_bound=1e6) if method != "bfgs" else {})
    assert held.converged
    assert 2 * (free.llf - held.llf) == pytest.approx(1.5**2, rel=0.25)
    assert model.loglike(held.params) == pytest.approx(held.llf, abs=1e-3)
    score, information = np.delete(model.score(held.params), 3), np.delete(-model.hessian(held.params).diagonal(), 3)
    assert np.abs(score / np.sqrt(information)).max() < 5e-3


def test_the_bounds_hold_in_the_units_reported():
    data = questionnaire().query("item <= 4").assign(x1=lambda rows: rows.x1 + 3)
    model = model_of(data, tree="linear", traits=None, scales=None, cross_loading=False)
    with pytest.warns(ff.ConvergenceWarning, match="L1 bound"):
        fits = [model.fit(method, l1_bound=4, sigma_max=1.0) for method in ("auglag", "slsqp")]
    for result in fits:
        assert result.converged
        assert result.params.filter(regex="alpha|x1").abs().sum() == pytest.approx(4)
        assert result.params.filter(like="slope").max() == 1.0
    np.testing.assert_allclose(fits[0].params, fits[1].params, atol=2e-3)


def test_a_slope_that_runs_away_is_named():
    data = questionnaire().query("item <= 4 and rater <= 150")
    data = pd.concat([data, data.query("item == 1").assign(item=5)])
    with pytest.warns(ff.FastFuzzyWarning) as caught:
        result = model_of(data, "c ~ 1", tree="linear", traits=None, scales=None, cross_loading=False).fit()
    assert result.status == "separation"
    assert any("a slope runs away" in str(each.message) and "slope[5]" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(scales={"A": [1, 2, 3]}), "No scale has 4, 5"),
        (dict(scales={"A": "*", "B": [8]}), "Item 8 is in the scales A"),
        (dict(scales={"A": [1, 9]}), "Scale 'A' has 9, which matches nothing"),
        (dict(scales={"extreme": "*"}), "cannot be called 'extreme'"),
        (dict(scales=["A", "B"]), "scales must give"),
        (dict(traits="node"), "must call some node's trait 'scale'"),
        (dict(tree="linear"), "traits='styles' needs tree="),
        (dict(tree="linear", traits=None), "cross_loading needs tree="),
        (dict(traits=None), "cross_loading needs the nodes beyond"),
        (dict(slopes="node"), "slopes must be"),
        (dict(item=None, alpha="node"), "scales needs item="),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ff.InputError, match=message):
        model_of(**options)


@pytest.mark.parametrize(
    ("options", "loglike", "cross_loading"),
    [
        (dict(tree="styles"), -22484.778, None),
        (dict(tree="styles", cross_loading=True), -22046.310, None),
        (dict(tree="sides", cross_loading=True), -21730.814, 0.6420),
        (dict(tree="sides", cross_loading=True, slopes="item:node"), -21498.095, 1.2628),
    ],
)
def test_one_scale_of_bfi(options, loglike, cross_loading):
    data = ff.to_long(ff.read(public_data("bfi.csv")), items="N*", name="y")
    with quiet():
        result = ff.Model("y ~ 1", data, **GROUPED | BFI | options | dict(reverse=None)).fit()
    assert result.converged
    assert result.llf == pytest.approx(loglike, abs=5e-3)
    assert cross_loading is None or result.params["cross_loading"] == pytest.approx(cross_loading, abs=1e-3)


@pytest.mark.parametrize(
    ("slopes", "loglike", "values"),
    [
        (None, -106269.898, {"sigma[A]": 1.405, "sigma[N]": 1.840, "sigma[extreme]": 0.786, "corr[A,E]": 0.652}),
        ("item:node", -105718.817, {"corr[A,E]": 0.707, "slope[A1,1]": 0.633}),
    ],
)
def test_all_of_bfi(slopes, loglike, values):
    data = ff.to_long(ff.read(public_data("bfi.csv")), items=r"[ACENO]\d", name="y")
    scales = {name: name + "*" for name in "ACENO"}
    with quiet():
        result = ff.Model("y ~ 1", data, **GROUPED | BFI, tree="styles", scales=scales, slopes=slopes).fit()
    assert result.converged
    assert result.llf == pytest.approx(loglike, abs=0.05)
    np.testing.assert_allclose(result.params[list(values)], list(values.values()), atol=1e-3)


@pytest.mark.parametrize(
    ("levels", "tree", "seed"), [(4, "nested", 2), (3, "linear", 6), (5, "linear", 10), (2, "linear", 1)]
)
def test_an_unreversed_item_gets_a_negative_slope_under_binomial_spreads(levels, tree, seed):
    rng = np.random.default_rng(seed)
    alpha, slopes = rng.normal(0, 0.7, 6), rng.uniform(0.7, 2, 6) * [-1, 1, 1, -1 if seed % 2 else 1, 1, 1]
    data = ff.simulate(300, levels, items=6, alpha=alpha[:, None], slopes=slopes, tree=tree, seed=seed)
    with quiet():
        model = ff.Model("Fuzzy(c, l, r) ~ 1", data, levels, tree=tree, alpha="item", slopes="item", **GROUPED)
        fit, best = model.fit(), model.fit(start=[*alpha, *slopes])
    assert fit.llf == pytest.approx(best.llf, abs=1e-4)
    assert fit.params.filter(like="slope").tolist() == pytest.approx(slopes, abs=0.5)


@pytest.mark.parametrize("seed", range(8))
def test_fixing_a_slope_at_its_estimate_keeps_the_maximum(seed):
    slopes = np.random.default_rng(seed).uniform(1, 2, 8) * [0.35, 1, 1, 1, 1, -1.5, -1.5, -1.5]
    data = ff.simulate(400, 4, items=8, slopes=slopes, seed=seed)
    with quiet():
        model = ff.Model("c ~ 1", data, 4, alpha="item", slopes="item", **GROUPED)
        free = model.fit()
        for sign in (1, -1):
            assert model.fit(fixed={"slope[1]": sign * free.params["slope[1]"]}).llf == pytest.approx(
                free.llf, abs=1e-4
            )
