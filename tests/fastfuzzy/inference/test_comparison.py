from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

import fastfuzzy as ff
from fastfuzzy._inference.tests.comparison import likelihood_ratio
from fastfuzzy._model.parameters import Parameters
from tests.support import model_of, quiet, survey


def fit(terms, data=None, **options):
    with quiet():
        return model_of(survey() if data is None else data, f"Fuzzy(c, l, r) ~ {terms}", **options).fit()


def test_only_nested_fits_are_tested():
    fits = {
        "common": fit("1", alpha="common"),
        "node": fit("1"),
        "x1": fit("x1"),
        "both": fit("I(x1 + x2) + x2"),
        "other tree": fit("x1 * x2", tree="nested"),
    }
    table = ff.compare(fits)
    assert table.against.fillna("").tolist() == ["", "common", "node", "x1", ""]
    assert table.df.dropna().tolist() == [3, 1, 1]
    assert table.p_value["both"] == pytest.approx(chi2.sf(2 * (fits["both"].llf - fits["x1"].llf), 1))
    assert table.bic.tolist() == [each.bic for each in fits.values()]
    assert ff.compare(fit("x1"), fit("x2 + I(x2**2)")).p_value.isna().all()


def test_reach_is_tested_on_its_boundary():
    data = survey(60, reach=0.95).query("1 < c < 5")
    small, large = (fit("x1", data, alpha="common", spread=spread) for spread in ("binomial", "reach"))
    assert large.llf > small.llf
    assert ff.compare(small, large).p_value["M2"] == pytest.approx(chi2.sf(2 * (large.llf - small.llf), 1) / 2)


def test_same_rows_in_another_order():
    assert ff.compare(fit("1"), fit("x1", survey().sample(frac=1, random_state=1))).df["M2"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(edges="drop"), "different rows"),
        (dict(spread="none"), "recorded differently"),
        (dict(spread="reach"), "recorded differently"),
        (dict(data=survey(seed=2)), "cannot be compared"),
    ],
)
def test_refusals(options, message):
    data = survey(reach=0.7)
    with pytest.raises(ff.InputError, match=message):
        ff.compare(fit("x1", data), fit("x1", **dict(data=data) | options))


def crisp(data, levels, fixed=None, method="bfgs", **options):
    with quiet():
        return model_of(data, "c ~ 1", levels, **options).fit(method, fixed=fixed)


def mixture(statistic, df):
    return (chi2.sf(statistic, df) + (chi2.sf(statistic, df - 1) if df > 1 else 0)) / 2


def test_an_estimate_on_another_boundary_does_not_void_the_ratio():
    data = ff.simulate(300, 4, items=10, alpha=[1, 0.5, 0], traits="node", sigma=1.2, corr=[0.2, 0.6, 0.89], seed=3)
    null, full = (crisp(data, 4, fixed, traits="node") for fixed in ({"corr[node1,node2]": 1}, None))
    assert "corr[node1,node2]" in full.on_boundary
    table = ff.compare(null, full)
    assert table.lr["M2"] == pytest.approx(138.1, abs=0.1)
    assert (table.n_params.tolist(), table.df["M2"]) == ([7, 9], 2)
    assert table.p_value["M2"] == pytest.approx(mixture(table.lr["M2"], 2), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("fixed", "correlations"),
    [
        ({"corr[a,b]": 0.5}, 5),
        ({"corr[b,d]": -1}, 3),
        ({"corr[a,b]": 1, "corr[c,d]": 1}, 1),
        ({"corr[a,b]": 1, "corr[b,c]": 1}, 1),
        ({"corr[a,b]": 1, "corr[a,c]": 0}, 2),
        ({"corr[a,b]": 1, "sigma[a]": 0}, 3),
    ],
)
def test_free_correlations_are_the_dimension_of_what_is_left(fixed, correlations):
    table = Parameters((), (), (), traits="abcd")
    assert table.holding(table.checked_fixed(fixed)).free == 4 - ("sigma[a]" in fixed) + correlations


def test_a_boundary_is_known_whatever_the_traits_are_called():
    data = ff.simulate(80, 3, items=4, traits=["a", "b"], sigma=[1, 0.6], seed=1)
    row = ff.compare(crisp(data, 3, {"sigma[y]": 0}, traits=["x", "y"]), crisp(data, 3, traits=["a", "b"])).loc["M2"]
    assert (row.df, row.p_value) == (2, pytest.approx(mixture(row.lr, 2)))


def test_sigma_at_its_ceiling_is_not_sigma_at_zero():
    data = ff.simulate(100, 3, items=5, sigma=5, seed=1)
    null, full = (crisp(data, 3, fixed, "auglag") for fixed in ({"sigma": 0}, None))
    assert full.params.sigma == 3.5
    statistic, df, p_value = likelihood_ratio(null._fit, full._fit)
    assert (statistic, df) == (pytest.approx(2 * (full.llf - null.llf)), 1)
    assert p_value == pytest.approx(crisp(data, 3).test_sigma().p_value, rel=1e-2, abs=0)
    assert full.test_sigma() == pytest.approx((statistic, p_value), rel=1e-2, abs=0)
    row = ff.compare(null, full).loc["M2"]
    assert (row.lr, np.isnan(row.p_value)) == (statistic, True)
    assert "a bound holds a fit back; give bootstrap=" in row.note
    assert ff.compare(null, full, bootstrap=19, seed=1).p_value["M2"] == 1 / 20


def test_a_lesser_maximum_is_named_and_not_tested():
    small, large = fit("x1"), fit("x1 + x2")
    lower = replace(large._fit.diagnosis, loglike=small.llf - 1)
    row = ff.compare(small, replace(large, _fit=replace(large._fit, diagnosis=lower))).loc["M2"]
    assert (row.lr, np.isnan(row.p_value)) == (pytest.approx(-2), True)
    assert "another start" in row.note


def test_every_bic_takes_the_same_n():
    data = survey(60, items=5)
    fits = fit("x1", data.drop(columns="rater")), fit("x1", data)
    table = ff.compare(fits)
    assert table.bic.tolist() == pytest.approx([-2 * each.llf + 6 * np.log(60) for each in fits])
    assert "n = 60" in table.summary()


def test_a_fit_with_no_random_effect_is_nested_however_it_groups_the_rows():
    data = ff.simulate(100, 4, items=4, beta=[0.5], seed=1)
    full = ff.Model("c ~ x1", data, 4, rater="rater").fit()
    row = ff.compare(ff.Model("c ~ x1", data.drop(columns="rater"), 4).fit(), full).loc["M2"]
    assert [row.lr, row.p_value] == pytest.approx(list(full.test_sigma()), rel=1e-3)


def test_a_test_that_a_failed_fit_prevents_gets_a_note():
    data = ff.simulate(300, 4, beta=[1.0], seed=1)
    with quiet():
        table = ff.compare(
            ff.Model("c ~ 1", data, 4).fit(fixed={"sigma": None}),
            ff.Model("Fuzzy(c, l, r) ~ x1", data, 4, spread="none").fit(fixed={"sigma": None}),
        )
    assert table.note["M2"].startswith("no test against M1")


@pytest.mark.parametrize("seed", [0, 6, 19])
def test_a_correlation_fixed_at_one_leaves_the_others_their_errors(seed):
    data = ff.simulate(400, 4, items=4, alpha=[1, 0.5, 0], traits="node", corr=[1, 0.4, 0.4], seed=seed)
    result = ff.Model("c ~ 1", data, 4, rater="rater", item="item", traits="node").fit(fixed={"corr[node1,node2]": 1})
    first, second = result.bse[["corr[node1,node3]", "corr[node2,node3]"]]
    assert (result.converged, list(result.on_boundary)) == (True, [])
    assert 0.05 < first == pytest.approx(second, rel=1e-3)
