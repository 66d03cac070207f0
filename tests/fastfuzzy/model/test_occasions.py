"""Random effects with a copy for each occasion."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import chdtrc, logit

import fastfuzzy as ff
import simstudy
from tests.support import cases

ROLES = dict(rater="rater", item="item", occasion="occasion")
SIDES = dict(tree="sides", traits="styles")
# What to add to the arguments of `simulate`, the response, and what to add to those of `Model`.
FAMILIES = {
    "reach": (dict(levels=4, reach=0.7), "Fuzzy(c, l, r)", dict(levels=4, spread="reach")),
    "steps": (
        dict(levels=4, tree="graded", random_width=True, width=[0.3], slopes=1.2),
        "Fuzzy(c, l, r)",
        dict(levels=4, tree="graded", random_width=True, width="x1 + post", slopes="item"),
    ),
    "cross-loading": (
        dict(levels=4, cross_loading=0.5, **SIDES),
        "c",
        dict(levels=4, cross_loading=True, **SIDES),
    ),
    "slider": (dict(scale=(0, 20), resolution=1), "Bounds(lower, core, upper)", dict(scale=(0, 20), resolution=1)),
}


@pytest.fixture(scope="module")
def trial():
    """The second visit varies twice as much, and a fifth of the raters miss it."""
    values = dict(items=5, occasions=2, covariates="binary", beta=[0], change=[0.2, 0.6], sigma=[1, 2], corr=0.5)
    data = ff.simulate(300, 4, **values, true_traits=True, seed=1)
    data = data[(data.rater % 5 > 0) | (data.occasion == 1)]
    return data, ff.Model("c ~ x1 * post", data, 4, **ROLES).fit()


@pytest.mark.parametrize("case", [case for case in cases("families.json") if "occasion" in case["options"]])
def test_reference_values(case):
    model = ff.Model(case["formula"], pd.DataFrame(case["data"]), **case["options"])
    value, score = model.loglike_and_score(case["theta"])
    assert value == pytest.approx(case["exact_loglike"], abs=1e-4)
    assert dict(zip(model.param_names, score, strict=True)) == pytest.approx(case["score"], abs=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_unrelated_occasions_are_as_different_raters(family):
    """In the likelihood, and in its first two derivatives by all that the occasions share."""
    drawing, response, options = FAMILIES[family]
    data = ff.simulate(12, items=3, occasions=2, beta=[0.5], change=0.3, seed=2, **drawing).drop([0, 1, 2, 10])
    formula = f"{response} ~ x1 + post"
    model = ff.Model(formula, data, **ROLES, **options)
    apart = ff.Model(formula, data.assign(rater=2 * data.rater + data.post), rater="rater", item="item", **options)
    plain = pd.Series(apart._parameters.values(apart._parameters.start), apart.param_names)
    plain[plain.index.str.match("alpha|omega")] -= np.linspace(0, 1, plain.index.str.match("alpha|omega").sum())
    plain[plain.index.str.contains("x1|post")] = 0.3
    theta = {name: plain.get(name, float(name.startswith("sigma"))) for name in model.param_names}
    shared = plain.index.intersection(model.param_names, sort=False)
    here, there = (pd.Index(each.param_names).get_indexer(shared) for each in (model, apart))
    assert model.loglike(theta) == pytest.approx(apart.loglike(plain), abs=2e-3)
    assert model.score(theta)[here] == pytest.approx(apart.score(plain)[there], abs=1e-2)
    assert model.hessian(theta)[np.ix_(here, here)] == pytest.approx(
        apart.hessian(plain)[np.ix_(there, there)], rel=2e-2, abs=5e-2
    )


def test_a_trial_is_recovered_and_needs_no_robust_errors(trial):
    data, result = trial
    true = {
        "x1": 0,
        "post": 0.2,
        "x1:post": 0.6,
        "sigma[trait@1]": 1,
        "sigma[trait@2]": 2,
        "corr[trait@1,trait@2]": 0.5,
    }
    assert ((result.params - pd.Series(true)).abs() / result.bse).dropna().lt(3).sum() == len(true)
    assert "Occasions:   1 (300 raters), 2 (240 raters)" in result.summary()
    assert "robust" not in result.summary()
    within = ff.Model("c ~ post + z", data.assign(z=np.sin(data.index)), 4, **ROLES).fit()
    assert "since z varies within" in within.summary()
    assert "same mean" not in result.summary()
    widths = ff.Model("Fuzzy(c, l, r) ~ x1", data, 4, spread="steps", width="post", **ROLES).fit()
    assert "since post varies within" in widths.summary()
    assert "same mean" in widths.summary()


def test_an_averages_interval_follows_its_own_occasions_sigma(trial):
    _, result = trial
    z, weights = np.polynomial.hermite_e.hermegauss(60)

    def log_odds(theta):
        lowest = 1 / (1 + np.exp(theta["alpha[1]"] + theta["post"] + theta["sigma[trait@2]"] * z))
        return logit(np.average(lowest, weights=weights))

    steps = 1e-6 * np.eye(len(result.params))
    slopes = np.array([log_odds(result.params + step) - log_odds(result.params) for step in steps]) / 1e-6
    upper = log_odds(result.params) + 1.959964 * np.sqrt(slopes @ result.cov_params() @ slopes)
    found = result.predict({"x1": [0], "post": [1], "occasion": [2]}, random_effect="average")
    assert logit(found["pi[1]_upper"][0]) == pytest.approx(upper, abs=1e-4)


def test_scores_are_by_occasion(trial):
    data, result = trial
    scores, true = result.scores(), data.groupby(["rater", "occasion"]).true_trait.mean().unstack()
    for own, other in ((1, 2), (2, 1)):
        assert scores[f"trait[trait@{own}]"].corr(true[own]) > 0.7 > scores[f"trait[trait@{own}]"].corr(true[other])
    assert scores["trait[trait@2]"].isna().equals(true[2].isna())
    assert scores["mean[trait@2]"].notna().all()
    later = result.scores(data[data.occasion == 2])
    assert later["trait[trait@1]"].isna().all() and later["trait[trait@2]"].corr(true[2]) > 0.85


def test_an_average_is_over_the_raters_of_its_occasion(trial):
    _, result = trial
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    found = result.predict({"x1": [0, 0], "post": [0, 0], "occasion": [2, 1]}, random_effect="average")
    for row, name in enumerate(["sigma[trait@2]", "sigma[trait@1]"]):
        lowest = 1 / (1 + np.exp(result.params["alpha[1]"] + result.params[name] * z))
        assert found["pi[1]"][row] == pytest.approx(np.average(lowest, weights=weights), abs=1e-5)
    with pytest.raises(ff.InputError, match="differently at each occasion"):
        result.predict({"x1": [0], "post": [0]}, random_effect="average")
    with pytest.raises(ff.InputError, match="an occasion that the fit has not seen"):
        result.predict({"x1": [0], "post": [0], "occasion": [3]}, random_effect="average")
    expected = result.goodness_of_fit(0).table.expected
    assert expected.tolist() == pytest.approx(
        result.predict(random_effect="average", level=None).filter(like="pi").sum().tolist(), rel=1e-4
    )


def test_one_effect_for_all_occasions_is_nested_on_a_boundary(trial):
    data, result = trial
    plain = ff.Model("c ~ x1 * post", data, 4, rater="rater", item="item").fit()
    row = ff.compare({"plain": plain, "visits": result}).loc["visits"]
    assert (row.against, row.df) == ("plain", 2)
    assert row.p_value == pytest.approx(chdtrc([1, 2], row.lr).mean(), rel=1e-6, abs=0)
    sigma = plain.params["sigma"]
    same = {"sigma[trait@1]": sigma, "sigma[trait@2]": sigma, "corr[trait@1,trait@2]": 1.0}
    assert result.model.loglike(plain.params.drop("sigma").to_dict() | same) == pytest.approx(plain.llf, abs=2e-3)


def test_occasions_keep_an_ordered_factors_order(trial):
    data, result = trial
    visit = pd.Categorical.from_codes(data.occasion - 1, ["pre", "post"], ordered=True)
    named = ff.Model("c ~ x1 * post", data.assign(occasion=visit), 4, **ROLES)
    assert named.param_names[-3:] == ["sigma[trait@pre]", "sigma[trait@post]", "corr[trait@pre,trait@post]"]
    assert named.loglike(result.params.to_numpy()) == pytest.approx(result.llf, abs=1e-3)


def test_one_response_an_occasion_is_too_few(trial):
    data = trial[0].query("item == 1 and rater < 100")
    with pytest.warns(ff.FastFuzzyWarning) as caught:
        ff.Model("c ~ post", data, 4, **ROLES).fit()
    assert any("only one response at each occasion" in str(each.message) for each in caught)


def test_a_study_plans_a_trial(tmp_path):
    generate = dict(n=150, levels=4, items=4, occasions=2, beta=[0], change=[0, 0.7], sigma=[1, 1.5], corr=0.5)
    methods = {"visits": {"against": "plain", "scores": True}, "plain": {"occasion": "none"}}
    rows = simstudy.run({"seed": 1, "replications": 2, "generate": generate, "methods": methods}, tmp_path).estimates
    visits = rows[rows.method_name == "visits"].set_index("parameter")
    assert visits.true[["x1:post", "sigma[trait@2]", "corr[trait@1,trait@2]"]].tolist() == [
        0.7,
        0.7,
        1.5,
        1.5,
        0.5,
        0.5,
    ]
    assert (abs(visits.estimate - visits.true) < 4 * visits.se).all()
    assert visits.score_correlation["sigma[trait@2]"].min() > 0.8
    assert rows[rows.parameter == "sigma"].true.isna().tolist() == [True, True]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("c ~ post", dict(occasion="occasion"), "occasion needs rater="),
        ("c ~ post", dict(rater="rater", occasion="rater"), "names the raters"),
        ("c ~ post", dict(rater="rater", occasion="one"), "only one occasion"),
        ("c ~ post", dict(rater="rater", occasion="day"), "13 random effects.*errors='robust'"),
        ("c ~ post + (1 + post | rater)", {}, "rater='rater'.*occasion="),
        ("c ~ post + (C(post) || rater)", {}, "rater='rater'.*occasion="),
        ("c ~ post + (1 | rater/occasion)", {}, "rater='rater'.*occasion="),
        ("c ~ post + (1 | occasion:rater) + (1 | rater)", {}, "rater='rater'.*occasion="),
    ],
)
def test_mistakes_are_named(trial, formula, options, message):
    data = trial[0]
    with pytest.raises(ff.InputError, match=message):
        ff.Model(formula, data.assign(one=1, day=data.index % 13), 4, **options)
