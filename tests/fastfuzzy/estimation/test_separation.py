"""Separation by covariates is found exactly, and the number that stands for an infinite α never makes a maximum."""

import itertools

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
from fastfuzzy._estimation import separation
from tests.fastfuzzy.inference.test_bootstrap import resample
from tests.support import model_of, public_data, quiet, survey


def fit(data, formula="c ~ x", levels=4, method="bfgs", fixed=None, **options):
    with quiet():
        return model_of(data, formula, levels, **options).fit(method, fixed=fixed)


def ordered(n=60):
    """x orders the cores perfectly, and nobody chose 4."""
    x = np.sort(np.random.default_rng(1).normal(size=n))
    return pd.DataFrame({"x": x, "c": 1 + 3 * np.arange(n) // n, "g": np.arange(n) % 2, "l": 0, "r": 0})


def is_separated(result, *names):
    named = all(name in result.message and np.isnan(result.bse[name]) for name in names)
    return (result.status, result.usable, named) == ("separation", False, True)


def test_anger_orders_the_drivers_cores():
    result = fit(ff.read(public_data("reckless_driving.csv")), "c ~ sex + das")
    assert is_separated(result, "das")
    with pytest.raises(ff.InputError, match="separation"):
        result.goodness_of_fit(5)


@pytest.mark.parametrize("formula", ["c ~ g + x", "Fuzzy(c, l, r) ~ g + x"])
@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (1e4, 1), (0, 1e-5)])
@pytest.mark.parametrize("levels", [3, 4, 5])
def test_a_perfect_order_has_no_maximum(formula, origin, unit, levels):
    data = ordered()
    assert is_separated(fit(data.assign(x=origin + unit * data.x), formula, levels), "x")


def test_ties_at_the_border_are_quasi_separation():
    data = ordered().assign(x=np.arange(60) // 15)
    assert is_separated(fit(data, fixed={"sigma": 0}), "x")


def test_one_exception_gives_a_maximum_that_the_unchosen_category_does_not_move():
    data = ordered()
    data.loc[[19, 20], "c"] = 2, 1
    four, three = (fit(data, levels=levels, fixed={"sigma": 0}) for levels in (4, 3))
    assert (four.usable, three.converged) == (True, True)
    assert four.params.x * data.x.max() > 60
    assert four.params.x == pytest.approx(three.params.x, rel=1e-3)
    assert four.llf == pytest.approx(three.llf, abs=1e-6) == four.model.loglike(four.params)
    assert four.predict(level=None)["pi[4]"].max() < 1e-12


def test_the_engines_cap_on_logits_makes_no_maximum():
    data = ordered()
    data.loc[[19, 20], "c"] = 2, 1
    data.loc[59, "x"] = 12
    four, three = (fit(data, levels=levels, fixed={"sigma": 0}) for levels in (4, 3))
    assert three.converged
    assert (four.status, four.usable) == ("not_converged", False)
    assert "outlier" in four.message
    data.loc[59, "x"] = 1000
    assert fit(data, levels=3, fixed={"sigma": 0}).status != "separation"


def test_what_is_fixed_or_bounded_cannot_run_away():
    data = ordered()
    assert fit(data, fixed={"x": 2, "sigma": 0}).usable
    assert fit(data, levels=3, fixed={"alpha[1]": 0, "alpha[2]": 0, "sigma": 0}).converged
    assert fit(data, levels=3, method="auglag", fixed={"sigma": 0}).converged
    assert is_separated(fit(data, "c ~ x + g", fixed={"g": 0, "sigma": 0}), "x")


def test_only_the_separated_trait_is_named():
    data = ff.simulate(100, 3, items=5, traits=["a", "b"], seed=2)
    data["x"] = 1.0 * (data.rater <= 10)
    data.loc[(data.x == 1) & (data.c == 2), "c"] = 3
    result = fit(data, levels=3, traits=["a", "b"])
    assert is_separated(result, "b~x")
    assert "a~x" not in result.message


def test_the_programme_agrees_with_a_search_of_all_cuts(monkeypatch):
    monkeypatch.setattr(separation, "ROWS_AT_ONCE", 3)
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(60):
        data = pd.DataFrame(
            {"x": np.arange(8) // 2, "c": 1 + (np.argsort(np.argsort(np.arange(8) + 2 * rng.normal(size=8))) > 2)}
        )
        cuts = itertools.permutations([data.x[data.c == 1], data.x[data.c == 2]])
        verdicts.append(any(low.max() <= high.min() for low, high in cuts))
        assert fit(data, levels=2, fixed={"sigma": 0}).status == ("separation" if verdicts[-1] else "converged")
    assert 5 < sum(verdicts) < 55


def test_a_sound_fit_needs_no_programme(monkeypatch):
    monkeypatch.setattr(separation, "_steepest_moves", None)
    assert model_of(survey()).fit().bootstrap(20, seed=1).n_failed == 0


def test_replicates_that_lose_a_groups_only_step_are_separated():
    data = ff.simulate(400, 4, items=2, spread="steps", seed=1).eval("rare = 1.0 * (rater <= 4)")
    data.loc[data.rare == 1, ["c", "l", "r"]] = 2, 0, 0
    data.loc[data.index[0], "r"] = 1
    result = fit(data, "Fuzzy(c, l, r) ~ 1", spread="steps", width="rare")
    with pytest.warns(ff.ConvergenceWarning, match="separation"):
        draws = result.bootstrap(20, seed=1)
    samples = [resample(result, data, "case", 1, b).query("w > 0 and rare == 1") for b in range(20)]
    expected = {b: "converged" if own.r.any() else "separation" for b, own in enumerate(samples) if len(own)}
    assert draws.status[list(expected)].to_dict() == expected
    assert "separation" in expected.values()


def test_a_maximum_at_a_correlation_of_one():
    traits = ["a", "b", "b"]
    data = ff.simulate(60, 4, items=4, alpha=0.3, beta=[0.4], traits=traits, sigma=[1, 0.4], corr=0.3, seed=30)
    model = model_of(data, "Fuzzy(c, l, r) ~ x1", 4, traits=traits)
    result = model.fit()
    assert (result.status, result.params["corr[a,b]"]) == ("converged", 1)
    assert result.llf == pytest.approx(model.fit(fixed={"corr[a,b]": 1}).llf, abs=1e-3)


def single_minded(levels):
    """Each rater gives one answer to all four items."""
    rng = np.random.default_rng(0)
    answers = np.repeat(rng.integers(1, levels + 1, 100), 4)
    return pd.DataFrame(
        {"rater": np.arange(400) // 4, "item": np.arange(400) % 4, "c": answers, "x": rng.normal(size=400)}
    )


@pytest.mark.parametrize("levels", [2, 4, 5])
@pytest.mark.parametrize(("formula", "alpha"), [("c ~ 1", "node"), ("c ~ x", "node"), ("c ~ 1", "item:node")])
def test_raters_who_never_vary_leave_sigma_no_maximum(levels, formula, alpha):
    assert is_separated(fit(single_minded(levels), formula, levels, alpha=alpha), "sigma")


def test_a_sigma_that_is_large_bounded_or_fixed_has_a_maximum():
    data = single_minded(4)
    assert fit(data, "c ~ 1", method="auglag").usable
    assert fit(data, "c ~ 1", fixed={"sigma": 12}).usable
    data.loc[data.item == 0, "c"] += (data.c < 4) & (data.rater < 8)
    result = fit(data, "c ~ 1")
    assert result.converged
    assert result.params.sigma > 10


@pytest.mark.parametrize("formula", ["c ~ x1", "Fuzzy(c, l, r) ~ x1"])
def test_an_outlier_that_agrees_with_the_rest_changes_nothing(formula):
    data = ff.simulate(200, 4, items=4, alpha=[1, 0.5, 0], beta=[0.8], seed=1)
    rest = fit(data[data.rater > 1], formula)
    data.loc[data.rater == 1, ["x1", "c", "l", "r"]] = 3e4, 4, 0, 0
    result = fit(data, formula)
    assert result.converged
    assert result.params.x1 == pytest.approx(rest.params.x1, rel=1e-3)
    assert result.bse.x1 == pytest.approx(rest.bse.x1, rel=0.02)
    for far in (1e6, 1e8):
        data.loc[data.rater == 1, "x1"] = far
        result = fit(data, formula)
        assert (result.status, "outlier" in result.message) == ("not_converged", True)


@pytest.mark.parametrize("at_the_end", [False, True])
def test_a_few_raters_rule_out_separation_only_if_they_hold_every_effect(at_the_end):
    rng = np.random.default_rng(2)
    rater = np.arange(100).repeat(50)
    data = pd.DataFrame({"rater": rater, "x": rng.normal(size=5000), "g": rater % 2, "y": rng.integers(10, 90, 5000)})
    if at_the_end:
        data.loc[data.g == 1, "y"] = 100
    likelihood = ff.Model("y ~ x + g", data, scale=(0, 100), rater="rater")._observed.likelihood
    x = likelihood.parameters.start
    nothing = np.zeros(len(x), dtype=bool)
    assert separation._held_by_some_raters(likelihood, x, nothing) != at_the_end
    assert separation.separated(likelihood, x, nothing).any() == at_the_end
