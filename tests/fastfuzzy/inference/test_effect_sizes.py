"""Effect sizes against simulated responses, and their errors against differences of the whole calculation."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastfuzzy as ff
from fastfuzzy._inference.effects.answer_changes import effects_of, in_points
from fastfuzzy._inference.effects.covariate_changes import design_of
from fastfuzzy._inference.robust import x_covariance
from fastfuzzy._model.sample import unweighted
from tests.support import GROUPED, model_of, quiet, survey

Z = stats.norm.ppf(0.975)
KINDS = ["binary", "normal"]


def steps():
    data = survey(200, items=3, covariates=KINDS, spread="steps", width=[0.6, 0.2], random_width=True)
    return model_of(data, spread="steps", width="x1", random_width=True).fit()


def questionnaire():
    shape = dict(tree="sides", traits="styles", scales={"A": [1, 2], "B": [3, 4]})
    beta = [[0.8], [-0.5], [0.7]]
    data = ff.simulate(400, 4, items=4, beta=beta, covariates="binary", cross_loading=0.5, seed=2, **shape)
    options = dict(alpha="item:node", slopes="item", cross_loading=True) | shape | GROUPED
    return ff.Model("c ~ x1", data, 4, **options).fit()


def slider():
    scale = dict(scale=(10, 50), resolution=2)
    data = ff.simulate(120, items=2, beta=[0.8], width=[0.7], covariates="binary", shape="interval", seed=3, **scale)
    return ff.Model("Interval(lower, upper) ~ x1", data, width="x1", **scale | GROUPED).fit()


@pytest.fixture(scope="module", params=[steps, questionnaire, slider])
def fitted(request):
    with quiet():
        return request.param()


def test_points_are_the_change_in_simulated_responses(fitted):
    fit, table = fitted._fit, fitted.effect_sizes()
    sample, unit = fit.observed.sample, getattr(fit.spec.family, "resolution", 1)
    sample, _ = unweighted(replace(sample, weights=sample.weights * (60_000 // len(sample.item))))
    for name, (position, predictor, column) in zip(table.index, effects_of(fit), strict=True):
        binary, of_width = name.endswith("x1"), table.trait[name] == "width"
        own = sample.covariates[:, column]
        answers = []
        for end in (0 - own, 1 - own) if binary else (-0.5, 0.5):
            # Moving the covariate for one trait alone is adding β times the move to that trait.
            truth, rng = fit.distribution, np.random.default_rng(1)
            normals = rng.standard_normal((len(truth.factor), len(sample.weights)))
            predictors = truth.predictors(sample.covariates, truth.effects(normals)[:, sample.rater])
            predictors[predictor] += end * fit.theta[position]
            core, left, right, *top = truth._marks(predictors, sample.item * fit.spec.itemised, rng)
            answers.append(unit * (left + right + sum(top) if of_width else core / (2 if top else 1)))
        measured = {"A": sample.item < 2, "B": sample.item >= 2}.get(table.trait[name], slice(None))
        change = (answers[1] - answers[0])[measured]
        assert table.points[name] == pytest.approx(change.mean(), abs=4 * stats.sem(change)), name


def test_the_errors_of_points_are_the_delta_method(fitted):
    assert_errors_are_the_delta_method(fitted)


def assert_errors_are_the_delta_method(fitted):
    """If x varies only along d, the standard error is the size of the change along d."""
    fit, effects = fitted._fit, effects_of(fitted._fit)
    design = design_of(fitted._data, fit.spec.itemised)
    direction = x_covariance(fit) @ np.random.default_rng(1).normal(size=len(fit.x))
    along = replace(fit, diagnosis=replace(fit.diagnosis, covariance=np.outer(direction, direction)))
    moved = [fit.x + step * direction for step in (1e-6, -1e-6)]
    above, below = (
        in_points(replace(fit, x=x, theta=fit.likelihood.coordinates.to_theta(x)), design, effects)[0] for x in moved
    )
    assert in_points(along, design, effects)[1] == pytest.approx(np.abs(above - below) / 2e-6, rel=1e-3)


def test_odds_ratios_and_sds(result):
    table, beta, sigma = result.effect_sizes(), result.params["x1"], result.params["sigma"]
    row, gradient = table.loc["x1"], np.array([1 / sigma, -beta / sigma**2])
    error = np.sqrt(gradient @ result.cov_params().loc[["x1", "sigma"], ["x1", "sigma"]] @ gradient)
    assert list(table.index) == ["x1", "x2"]
    assert [row.odds_ratio, row.odds_ratio_lower, row.odds_ratio_upper] == pytest.approx(
        np.exp([beta, *result.conf_int().loc["x1"]])
    )
    assert [row.sds, row.sds_lower, row.sds_upper] == pytest.approx(beta / sigma + np.array([0, -Z, Z]) * error)
    assert f"{row.points:.2f} [{row.points_lower:.2f}, {row.points_upper:.2f}]" in table.summary()


def test_with_slopes_beta_is_in_sds_and_the_odds_ratio_is_at_the_mean_slope():
    result = model_of(survey(items=3, slopes=[0.6, 1.2, 2.4]), alpha="item:node", slopes="item").fit()
    row, beta = result.effect_sizes().loc["x1"], result.params["x1"]
    assert [row.sds, row.sds_lower, row.sds_upper] == pytest.approx([beta, *result.conf_int().loc["x1"]])
    assert row.odds_ratio == pytest.approx(np.exp(beta * result.params.filter(like="slope").mean()))


def test_a_level_is_compared_with_the_reference_as_predictions_would():
    data = survey(items=2).assign(group=lambda d: pd.cut(d.x1, [-9, -0.5, 0.5, 9], labels=list("abc")))
    result = model_of(data, "Fuzzy(c, l, r) ~ group").fit()
    pi = result.predict(pd.DataFrame({"group": list("abc")}), random_effect="average", level=None).filter(like="pi")
    means = pi.to_numpy() @ np.arange(5)
    assert result.effect_sizes().points.to_numpy() == pytest.approx(means[1:] - means[0], rel=1e-4)


@pytest.fixture(scope="module")
def mixed():
    data = survey(150, items=2)
    group = pd.cut(data.x1, [-9, -0.5, 0.5, 9], labels=list("abc"))
    return data.assign(g=group, b=1.0 * (group == "b"), d=1.0 * (group == "c"), year=2000 + data.x2, u=np.exp(data.x2))


@pytest.mark.parametrize(
    ("terms", "row", "start", "end", "length"),
    [
        ("g * year", "g[T.c]", {"g": "a"}, {"g": "c"}, 1),
        ("g * center(year)", "g[T.c]", {"g": "a"}, {"g": "c"}, 1),
        ("g * year", "year", {"year": lambda d: d.year - 0.01}, {"year": lambda d: d.year + 0.01}, 0.02),
        ("x2 + I(x2**2)", "x2", {"x2": lambda d: d.x2 - 0.01}, {"x2": lambda d: d.x2 + 0.01}, 0.02),
        ("b * np.log(u)", "np.log(u)", {"u": lambda d: d.u}, {"u": lambda d: d.u * np.exp(1e-4)}, 1e-4),
        ("b + b:x2", "b", {"b": 0}, {"b": 1}, 1),
        ("b + d * x2", "b", {"b": 0, "d": 0}, {"b": 1, "d": 0}, 1),
        ("C(b, contr.sum) * x2", "C(b, contr.sum)[S.0]", {"b": 1}, {"b": 0}, 2),
    ],
)
def test_interactions_and_powers_follow_their_variable(mixed, terms, row, start, end, length):
    with quiet():
        result = model_of(mixed, f"Fuzzy(c, l, r) ~ {terms}").fit()
        before, after = (
            result.predict(mixed.assign(**values), random_effect="average", level=None).filter(like="pi").mean()
            for values in (start, end)
        )
    table = result.effect_sizes()
    assert table.points[row] == pytest.approx((after - before) @ np.arange(5) / length, rel=2e-3)
    powers = table.filter(like="**", axis=0)
    assert powers.filter(like="points").isna().all(axis=None)
    assert ("There are no points for" in table.summary()) == bool(len(powers))


def contrast(result, data, *variables, answer=None, **held):
    """From predictions: the difference over each variable's two values, of the differences over the others'."""
    total = 0.0
    for corner in itertools.product(*([(-1, name, start), (1, name, end)] for name, start, end in variables)):
        rows = data.assign(**held, **{name: value for _, name, value in corner})
        means = result.predict(rows, random_effect="average", level=None).mean()
        pi = means.filter(like="pi[")
        total += np.prod([sign for sign, *_ in corner]) * (means[answer] if answer else pi @ np.arange(len(pi)))
    return total


LEVELS, DUMMY, NEAR = ("g", "a", "c"), ("late", 0, 1), ("x2", lambda d: d.x2 - 0.01, lambda d: d.x2 + 0.01)


@pytest.mark.parametrize(
    ("terms", "row", "variables", "length", "where", "held"),
    [
        ("g * late", "g[T.c]:late", [LEVELS, DUMMY], 1, None, {}),
        ("g * late", "late", [DUMMY], 1, "at g = a", {"g": "a"}),
        ("late + g:late", "g[T.c]:late", [LEVELS, DUMMY], 1, None, {}),
        ("g * x2", "g[T.c]:x2", [LEVELS, NEAR], 0.02, None, {}),
        ("g * x2", "g[T.c]", [LEVELS], 1, "at x2 = 0", {"x2": 0}),
        ("g * late * x2", "g[T.c]:late", [LEVELS, DUMMY], 1, "at x2 = 0", {"x2": 0}),
        ("g * late * x2", "g[T.c]:late:x2", [LEVELS, DUMMY, NEAR], 0.02, None, {}),
        ("(b + d) * late", "d:late", [("d", 0, 1), DUMMY], 1, None, {"b": 0}),
    ],
)
def test_interactions_and_simple_effects_are_contrasts_of_predictions(
    mixed, terms, row, variables, length, where, held
):
    data = mixed.assign(late=mixed.rater % 2)
    with quiet():
        result = model_of(data, f"Fuzzy(c, l, r) ~ {terms}").fit()
    table = result.effect_sizes()
    assert table.simple_points[row] == pytest.approx(contrast(result, data, *variables, **held) / length, abs=5e-4)
    assert table.attrs["where"].get(row) == where
    assert (table.points[row] == table.simple_points[row]) == (where is None)


def test_no_points_are_given_for_a_rater_who_cannot_exist(mixed):
    with quiet():
        far = model_of(mixed, "Fuzzy(c, l, r) ~ b * year").fit().effect_sizes()
        by_item = model_of(mixed, "Fuzzy(c, l, r) ~ b * C(item)", alpha="item:node").fit().effect_sizes()
        nested = model_of(mixed, "Fuzzy(c, l, r) ~ g + g:x2").fit().effect_sizes()
    assert np.isnan(far.simple_points["b"]) and "b, at year = 0" in far.summary() and "b, on average" in far.summary()
    assert by_item.simple_points.isna().all() and by_item.points.notna().tolist() == [True, False]
    assert nested.points.filter(like=":").isna().all()


def trial(family):
    """The treated fall by an SD, and raters vary twice as much afterwards."""
    rng, raters = np.random.default_rng(1), 300
    data = pd.DataFrame(itertools.product(range(raters), (0, 1), range(3)), columns=["rater", "post", "item"])
    traits = rng.multivariate_normal([0, 0], [[1, 1], [1, 4]], raters)[data.rater, data.post]
    felt = 0.8 + traits - data.rater % 2 * data.post + rng.logistic(size=len(data))
    data = data.assign(arm=np.where(data.rater % 2, "treated", "control"), y=1 + np.digitize(felt, [-1.5, 0, 1.5]))
    if family != "slider":
        return data, ff.Model("y ~ arm * post", data, 4, tree=family, occasion="post", **GROUPED).fit()
    middle, half = 10 + 1.2 * felt, rng.exponential(1 + data.rater % 2 * data.post)
    data = data.assign(lower=(middle - half).clip(0, 20).round(), upper=(middle + half).clip(0, 20).round())
    options = dict(scale=(0, 20), resolution=1, width="arm * post", random_width=False, occasion="post")
    return data, ff.Model("Interval(lower, upper) ~ arm * post", data, **options | GROUPED).fit(errors="model")


@pytest.mark.parametrize("family", ["linear", "graded", "slider"])
def test_a_trials_effect_is_the_difference_in_differences(family):
    with quiet():
        data, result = trial(family)
    table, arm = result.effect_sizes(), ("arm", "control", "treated")
    answer = "position" if family == "slider" else None
    effect = table.loc["arm[T.treated]:post"]
    assert effect.points == pytest.approx(contrast(result, data, arm, ("post", 0, 1), answer=answer), abs=1e-3)
    baseline = contrast(result, data, arm, post=0, answer=answer)
    assert table.simple_points["arm[T.treated]"] == pytest.approx(baseline, abs=1e-3)

    marked = (data.lower + data.upper) / 2 if family == "slider" else data.y
    changes = (marked * (2 * data.post - 1)).groupby([data.arm, data.rater]).mean() * 2
    error = np.hypot(*changes.groupby("arm").sem())
    assert effect.points == pytest.approx(changes["treated"].mean() - changes["control"].mean(), abs=error)
    assert (effect.points_upper - effect.points) / Z == pytest.approx(error, rel=0.2)
    assert_errors_are_the_delta_method(result)

    in_sds, in_points = ff.plots.effect_sizes(result).axes
    labels = [label.get_text() for label in in_sds.get_yticklabels()]
    assert labels[:3] == ["arm = treated, at post = 0", "post, at arm = control", "arm = treated × post"]
    assert in_points.collections[0].get_offsets()[:, 0].tolist() == table.simple_points.tolist()


def test_contrasts_without_a_reference_say_so(mixed):
    table = model_of(mixed, "Fuzzy(c, l, r) ~ C(g, contr.sum)").fit().effect_sizes()
    assert table.points.isna().all() and "no reference level" in table.summary()


def test_a_barely_identified_sigma_is_named():
    with quiet():
        table = ff.Model("c ~ x1", survey(), 5).fit(fixed={"sigma": None}).effect_sizes()
    assert "sigma is barely identified" in table.summary()


def test_a_series_in_a_wald_test_is_read_by_its_labels(result):
    assert result.wald_test(pd.Series({"x2": 1})).p_value == pytest.approx(result.pvalues["x2"])
    with pytest.raises(ff.InputError, match="no parameter 'x3'"):
        result.wald_test(pd.Series(1, result.params.rename({"x2": "x3"}).index))


def test_units_origins_and_reversed_items_change_nothing():
    data = survey(items=2)
    other = data.assign(x1=1e6 + 100 * data.x1)
    other.loc[data.item == 2, ["c", "l", "r"]] = np.column_stack([6 - data.c, data.r, data.l])[data.item == 2]
    plain, changed = model_of(data).fit().effect_sizes(), model_of(other, reverse=[2]).fit().effect_sizes()
    expected = plain.filter(regex="sds|points").to_numpy() / [[100], [1]]
    assert changed.filter(regex="sds|points").to_numpy() == pytest.approx(expected, rel=1e-3)


def test_fixed_values_have_no_interval_and_a_sigma_of_zero_no_sds(result):
    table = result.model.fit(fixed={"x2": -0.25, "sigma": 0}).effect_sizes()
    assert table.odds_ratio["x2"] == pytest.approx(np.exp(-0.25))
    assert table.loc["x2"].filter(regex="lower|upper").isna().all() and table.filter(like="sds").isna().all(axis=None)
    assert table.points_lower["x1"] < table.points["x1"] < table.points_upper["x1"]
    with pytest.raises(ff.InputError, match="no covariates"):
        model_of(survey(), "Fuzzy(c, l, r) ~ 1").fit().effect_sizes()


def test_a_bound_that_shrinks_the_effects_is_named(result):
    with quiet():
        table = result.model.fit("auglag", l1_bound=1).effect_sizes()
    assert table.points["x1"] < result.effect_sizes().points["x1"] / 2
    assert "holds the fit back" in table.summary()


def test_a_model_with_covariates_only_for_the_width():
    data = survey(step=0.0, width=[0.8, 0], covariates=KINDS)
    result = model_of(data, "Fuzzy(c, l, r) ~ 1", spread="steps", width="x1").fit(fixed={"sigma": 0})
    spreads = result.predict({"x1": [0, 1]})[["left", "right"]].sum(axis=1)
    assert result.effect_sizes().points.to_dict() == {"width~x1": pytest.approx(spreads[1] - spreads[0])}


def test_clusters_widen_the_intervals_as_they_do_those_of_beta():
    data = survey(items=2).sort_values("x1").assign(school=np.arange(600) // 50)
    results = [model_of(data, "Fuzzy(c, l, r) ~ x1", **more).fit() for more in ({}, {"cluster": "school"})]
    plain, robust = (result.effect_sizes().loc["x1"] for result in results)
    ends = [result.conf_int().loc["x1"] for result in results]
    assert [robust.odds_ratio_lower, robust.odds_ratio_upper] == pytest.approx(np.exp(ends[1]).tolist())
    assert robust.points == pytest.approx(plain.points)
    ratio = (robust.points_upper - robust.points) / (plain.points_upper - plain.points)
    assert ratio == pytest.approx(np.ptp(ends[1]) / np.ptp(ends[0]), rel=0.15)


def test_the_command_prints_and_saves_them(command, result, tmp_path):
    survey().to_csv("d.csv", index=False)
    line = 'fastfuzzy fit d.csv "Fuzzy(c, l, r) ~ x1 + x2" -M 5 --effect-sizes --wald-test "x1 = 0, x2 = 0"'
    out, test = command(f"{line} --out t.md").out, result.wald_test(["x1", "x2"])
    assert result.effect_sizes().summary() in out and str(test) in out
    assert "Odds ratio" in (tmp_path / "t.md").read_text()
    content = json.loads(command(f"{line} --json").out)
    assert content["effect_sizes"]["x1"]["points"] == pytest.approx(result.effect_sizes().points["x1"])
    assert content["wald_tests"][0]["statistic"] == pytest.approx(test.statistic)


@pytest.mark.parametrize(("terms", "visits"), [("t", 2), ("t", 3), ("C(t)", 3), ("arm * t", 2)])
def test_the_points_for_time_include_the_change_in_the_raters_spread(terms, visits):
    rng = np.random.default_rng(3)
    rater, t, item = (each.ravel() for each in np.indices((500, visits, 3)))
    trait = (rng.normal(size=(500, 1)) + rng.normal(size=(500, visits)))[rater, t] * (0.6 + 0.7 * t)
    passed = rng.logistic(size=(len(t), 3)) < trait[:, None] + [3, 2, 1]
    data = pd.DataFrame({"rater": rater, "item": item, "t": t, "arm": rater % 2, "y": 1 + passed.cumprod(1).sum(1)})
    sizes = ff.Model(f"y ~ {terms}", data, 4, rater="rater", item="item", occasion="t").fit().effect_sizes()
    means = data.groupby("t").y.mean()
    name, change = ("C(t)[T.2]", means[2] - means[0]) if "C" in terms else ("t", means.diff().mean())
    assert change < -0.1  # Near the ceiling a wider spread lowers the mean, although β is 0.
    assert sizes.points[name] == pytest.approx(change, abs=0.025)


def test_a_rare_level_widens_only_the_robust_intervals_that_rest_on_it():
    data = ff.simulate(200, 4, items=3, beta=[0.8], covariates="binary", seed=1)
    data["kind"] = np.where(data.rater <= 2, "rare", "common")
    plain, result = (ff.Model(f"c ~ {terms}", data, 4, **GROUPED).fit(errors="robust") for terms in ("x1", "x1 + kind"))
    ends = ["sds_lower", "sds_upper", "points_lower", "points_upper"]
    sizes = result.effect_sizes()
    assert sizes.loc["x1", ends].tolist() == pytest.approx(plain.effect_sizes().loc["x1", ends].tolist(), abs=0.05)
    assert sizes.sds_upper["kind[T.rare]"] - sizes.sds["kind[T.rare]"] > 6 * result.bse["kind[T.rare]"]
    rows = pd.DataFrame({"x1": 0, "kind": ["common", "rare"], "item": 1})
    found, expected = (each.predict(rows, level=0.95).filter(like="pi[1]") for each in (result, plain))
    assert found.iloc[0].tolist() == pytest.approx(expected.iloc[0].tolist(), abs=0.01)
    assert np.ptp(found.iloc[1]) > 0.5
