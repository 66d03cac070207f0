"""Goodness of fit for sliders."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import fastfuzzy as ff
from tests.sliders import SHAPES, drawn, model
from tests.support import CASES, GROUPED, public_data, quiet


def flags(check):
    return set(check.features.feature[check.features.flagged])


def test_what_is_observed():
    data = drawn("triangle", 50, omega=-6).assign(w=lambda rows: 1 + rows.rater % 2)
    check = model(data, "triangle", weights="w").fit().goodness_of_fit(0)
    rows = data.loc[data.index.repeat(data.w)].assign(width=lambda rows: rows.upper - rows.lower)
    stretched = logit((rows.upper + 1.5) / 102) - logit((rows.lower + 0.5) / 102)
    marks = rows[["lower", "core", "upper"]]
    assert dict(zip(check.features.feature, check.features.observed, strict=True)) == pytest.approx(
        {
            "no_width": (rows.width == 0).sum(),
            "touches_end": ((rows.lower == 0) | (rows.upper == 100)).sum(),
            "round_marks": marks.isin(range(5, 100, 5)).to_numpy().sum(),
            "equal_sides": ((rows.lower + rows.upper == 2 * rows.core) & (rows.width > 0)).sum(),
            "raters_width_sd": np.log(stretched).groupby(rows.rater).transform("mean").std(ddof=0),
        }
    )
    for table, column, summary in (
        (check.positions, "core", len),
        (check.widths, "width", len),
        (check.along, "core", pd.Series.mean),
    ):
        wanted = [summary(rows.width[rows[column].between(*ends)]) for ends in table[["from", "to"]].to_numpy()]
        assert table.observed.tolist() == pytest.approx(wanted, nan_ok=True)
    items = check.items.pivot(index="item", columns="measure", values="observed")
    assert items.width_sd.tolist() == pytest.approx(rows.groupby("item").width.std(ddof=0).tolist())
    assert np.isnan(check.p_value) and "Flags need at least 19 refits" in check.summary()


@pytest.mark.parametrize("shape", SHAPES)
def test_what_is_expected_is_the_mean_prediction(shape):
    data = drawn(shape, 100, alpha=[-8, 0, 1, 3])
    result = model(data, shape).fit()
    found = result.goodness_of_fit(0).items.pivot(index="item", columns="measure", values="expected")
    means = result.predict(random_effect="average", level=None).groupby(data.item).mean()
    for name in found.columns.intersection(means.columns):
        count = 100 if name in ("no_width", "touches_end") else 1
        assert found[name].tolist() == pytest.approx((count * means[name]).tolist(), rel=0.02, abs=0.3)


def test_a_right_model_is_seldom_flagged_and_its_p_values_are_even():
    checks = [model(drawn("interval", 40, seed), "interval").fit().goodness_of_fit(19, seed=seed) for seed in range(12)]
    assert sum(bool(check.findings) for check in checks) <= 3
    assert 0.3 < np.mean([check.p_value for check in checks]) < 0.75


def test_round_numbers_and_equal_sides_are_named():
    data = drawn("triangle", 80, resolution=5)
    data["upper"] = data.upper.where(data.rater % 2 == 0, (2 * data.core - data.lower).clip(upper=100))
    with quiet():
        check = model(data, "triangle").fit().goodness_of_fit(19, seed=1)
    assert {"round_marks", "equal_sides"} <= flags(check)
    assert "Try resolution=5 (--resolution 5)" in check.summary() and "Interval(lower, upper)" in check.summary()


@pytest.mark.parametrize(
    ("options", "fixed", "advice"),
    [
        (dict(random_width=False), {}, "random_width=True"),
        (dict(alpha="common"), {}, "alpha='item'"),
        ({}, {"bend": 0}, "leaving bend out"),
    ],
)
def test_a_flag_names_the_option_that_mends_it(options, fixed, advice):
    data = drawn("interval", 150, sigma=[1, 1.5], alpha=[-6, -2, 1, 5], bend=0.98)
    assert advice in " ".join(model(data, "interval", **options).fit(fixed=fixed).goodness_of_fit(19, seed=1).findings)


def test_the_seed_decides_whatever_the_workers():
    result = model(drawn("trapezoid", 30), "trapezoid").fit()
    assert result.goodness_of_fit(5, seed=3).summary() == result.goodness_of_fit(5, seed=3, n_jobs=2).summary()


def test_what_the_quantifiers_show():
    result = model(ff.read(public_data("quantifiers.csv")), "interval", "1", width=None).fit()
    check = result.goodness_of_fit(19, seed=1)
    assert {"round_marks", "no_width"} <= flags(check)
    assert "'fifty-fifty chance'" in next(finding for finding in check.findings if "vary less in position" in finding)


def test_means_by_covariate():
    data = drawn("triangle", 60).assign(w=lambda rows: 1 + rows.rater % 2, arm=lambda rows: rows.rater % 3)
    data["arm"] = data.arm.map({0: "a", 1: "b", 2: "c"})
    result = model(data, "triangle", width="arm", weights="w").fit()
    table = result.goodness_of_fit(0).covariates.set_index(["covariate", "measure"]).sort_index(kind="stable")
    rows = data.loc[data.index.repeat(data.w)]
    predicted = result.predict(rows, random_effect="average", level=None).width.to_numpy()
    for name, level in (("arm", rows.arm), ("x1", rows.x1 > rows.x1.median())):
        means = rows.assign(width=rows.upper - rows.lower, predicted=predicted).groupby(level).mean(numeric_only=True)
        own = table.loc[name]
        assert own.observed[["position"]].tolist() == pytest.approx(means.core.tolist())
        assert own.observed[["width_change"]].tolist() == pytest.approx(
            (means.width - means.width.iloc[0]).tolist()[1:]
        )
        assert own.expected[["width"]].tolist() == pytest.approx(means.predicted.tolist(), rel=0.02)


def test_a_covariate_whose_effect_is_missed_is_named():
    result = model(drawn("interval", 80, width=[1.0]), "interval", width=None).fit()
    found = " ".join(result.goodness_of_fit(19, seed=1).findings)
    assert "The mean width changes by +" in found and "Try 'x1' in width=" in found


@pytest.mark.filterwarnings("ignore::fastfuzzy.FastFuzzyWarning")
@pytest.mark.parametrize("precision", [60, 95])
def test_an_item_at_an_end_stays_there_in_every_refit_however_precise_the_marks(precision):
    data = ff.simulate(80, scale=(0, 100), shape="point", items=4, precision=precision, sigma=2, seed=1)
    data.loc[data.item == 1, "core"] = 0
    result = ff.Model("core ~ 1", data, scale=(0, 100), rater="rater", item="item").fit()
    check = result.goodness_of_fit(39, seed=1)
    first = check.items[check.items.item == 1].set_index("measure")
    assert first.loc["touches_end", ["observed", "expected", "lower", "upper"]].tolist() == [80] * 4
    assert not first.flagged.any()
    assert any("has no finite maximum" in note for note in check.notes)


def points(rng, raters=60, items=4, days=1):
    """Normal marks, from no model of ours, and a table of their rater, day and item."""
    rows = pd.MultiIndex.from_product([range(raters), range(days), range(items)], names=["rater", "day", "item"])
    data = rows.to_frame(index=False)
    return data.assign(y=50 + rng.normal(0, 6, raters)[data.rater] + 8 * rng.logistic(size=len(data)))


def checked(data, formula="y ~ 1", n=19, scale=(0, 100), **options):
    data = data.assign(y=data.y.round().clip(*scale))
    with quiet():
        return ff.Model(formula, data, scale=scale, **GROUPED, **options).fit().goodness_of_fit(n, seed=1)


@pytest.mark.parametrize(("value", "reverse"), [(50, None), (37, [1, 2]), (0, None)])
def test_a_pile_is_named_with_its_count_and_its_advice_mends_it(value, reverse):
    data = points(np.random.default_rng(1), 150)
    data.loc[data.index % 7 == 0, "y"] = value
    check = checked(data, reverse=reverse)
    count = (data.y.round().clip(0) == value).sum()
    assert check.piles[["value", "observed"]].to_numpy().tolist() == [[value, count]]
    assert f"{value} has {count}" in check.findings[0] and f"missing={{'y': [{value}]}}" in check.findings[0]
    assert (f"heaps=[{value}]" in check.findings[0]) == (value > 0)
    assert "resolution" not in check.summary()
    assert not len(checked(data, n=0, reverse=reverse, missing={"y": [value]}).piles)


@pytest.mark.parametrize(("low", "unit"), [(0, 5), (0, 10), (1, 5)])
def test_a_liking_for_round_numbers_is_a_fact_and_no_finding(low, unit):
    data = ff.simulate(200, scale=(0, 100), shape="point", items=4, seed=2)
    data["y"] = low + data.core.where(data.rater % 3 == 0, unit * (data.core / unit).round())
    check = checked(data, scale=(low, 100 + low), n=39)
    count = (data.y - low).isin(range(5, 100, 5)).sum()
    assert f"{count} marks are on multiples of 5" in check.notes[0] and "resolution=5" in check.notes[0]
    assert (check.findings, check.p_value > 0.05) == ((), True)
    assert f"flags are of marks rounded to multiples of {unit}" in " ".join(
        ff.plots.goodness_of_fit(check).get_suptitle().split()
    )


@pytest.mark.parametrize(
    ("shared", "words"),
    [
        (("rater", "day"), "answers at the same value of 'day' hang together"),
        (("rater", "item"), "answers to the same item hang together"),
        (("item", "day"), "Items move differently along 'day'"),
    ],
)
def test_answers_that_share_an_effect_are_found_out(shared, words):
    data = points(rng := np.random.default_rng(3), 40, 5, 2)
    groups = data.groupby(list(shared)).ngroup()
    check = checked(data.assign(y=data.y + rng.normal(0, 12, groups.max() + 1)[groups]), "y ~ day")
    assert check.dependence.flagged.sum() == 1
    assert any(words in finding for finding in check.findings[:2])


def test_each_finding_of_the_replicats_moves_its_own_way():
    data = ff.read(public_data("replicats.csv"))
    with quiet():
        fitted = ff.Model("Bounds(lower, best, upper) ~ round2", data, scale=(0, 100), width="round2", **GROUPED).fit()
    assert any("Items move differently along 'round2'" in each for each in fitted.goodness_of_fit(19, seed=1).findings)


@pytest.mark.parametrize(
    ("name", "scale", "words"),
    [("handle", (0, 100), "50 has 180 where"), ("offset_heaps", (1, 101), "295 marks are on multiples of 5, counted")],
)
def test_the_handle_and_the_slider_that_starts_at_one(name, scale, words):
    assert words in " ".join(checked(ff.read(CASES / f"{name}.csv"), "y ~ g", 0, scale).summary().split())


def test_intervals_that_were_never_moved_are_named_by_both_marks():
    data = drawn("interval", 80)
    data.loc[data.index % 7 == 0, ["lower", "upper"]] = 25, 75
    with quiet():
        found = model(data, "interval").fit().goodness_of_fit(0).findings
    assert "started at 25, 75 and was never moved" in found[0] and "missing=" not in found[0]


@pytest.mark.parametrize("unit", [20, 25])
def test_coarse_rounding_is_not_taken_for_a_handle(unit):
    data = ff.simulate(200, scale=(0, 100), shape="point", items=4, seed=2)
    check = checked(data.assign(y=data.core.where(data.rater % 2 == 0, unit * (data.core / unit).round())), n=0)
    assert not len(check.piles) and f"rounded to multiples of {unit}." in check.notes[0]


def test_the_items_that_fit_worst_come_first_in_the_table_and_the_finding():
    data = ff.simulate(150, scale=(0, 100), shape="point", items=16, precision=[9] * 12 + [3, 3, 3, 1], seed=2)
    check = checked(data.assign(y=data.core), n=19)
    assert check.items.flagged.sum() > 6
    assert check.summary().partition("fit worst\n")[2].splitlines()[1].split()[0] == "16"
    assert re.search(r"Responses to 16, [\d, ]+ vary more in position", " ".join(check.findings))


def test_a_short_list_is_ranked_and_counts_are_whole_in_a_paper():
    data = ff.simulate(300, scale=(0, 100), shape="interval", items=4, alpha=[-0.6, -0.9, 0.6, 0.9], seed=1)
    check = model(data, "interval", terms="1", width=None, alpha="common").fit().goodness_of_fit(39, seed=1)
    assert "Responses to 4, 3 lie higher than expected. Responses to 2, 1 lie lower" in " ".join(check.findings)
    paper, row = check.summary().as_latex(), check.features.set_index("feature").loc["round_marks"]
    assert f"round marks & {row.observed:,.0f} & {row.expected:,.1f} & {row.lower:,.0f} & " in paper
    assert f"Measures of the items: {check.items.flagged.sum()} of 24 flagged" in paper
