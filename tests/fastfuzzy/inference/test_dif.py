"""Differential item functioning, against fits whose shifts are written out as covariates."""

import json
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import fastfuzzy as ff
from fastfuzzy._inference.dif import shifted_items
from fastfuzzy._inference.dif.anchors import holm

ROLES = {"rater": "rater", "item": "item", "alpha": "item:node"}


def groups(shifts=((0, 0, 1.5, 0, 0, 0),), n=300, levels=3, **options):
    """The first group has no shifts, and each later one is 0.7 higher in every trait."""
    rng, parts = np.random.default_rng(2), []
    alpha = rng.normal(0, 0.4, (len(shifts[0]), ff.tree_matrix(options.get("tree", "linear"), levels).shape[1]))
    for g, own in enumerate([np.zeros(len(alpha)), *shifts]):
        moved = alpha + 0.7 * bool(g) + np.reshape(own, (len(alpha), -1))
        part = ff.simulate(n, levels, items=len(alpha), alpha=moved, seed=rng, **options)
        parts.append(part.assign(group="abc"[g], rater=part.rater + g * n))
    return pd.concat(parts, ignore_index=True).assign(school=lambda rows: rows.rater % 20)


def fit(data, terms="1", response="c", levels=3, **options):
    return ff.Model(f"{response} ~ {terms}", data, levels, **ROLES | options).fit()


def written_out(data, items, **options):
    columns = {f"d{j}": 1.0 * ((data.item == j) & (data.group == "b")) for j in items}
    return fit(data.assign(**columns), " + ".join(["group", *columns]), **options)


@pytest.mark.parametrize(
    ("drawn", "options"),
    [
        ({}, {}),
        ({}, {"cluster": "school"}),
        ({}, {"sampling_weights": "school"}),
        ({}, {"response": "Fuzzy(c, l, r)"}),
        ({"reach": 0.6, "n": 200}, {"response": "Fuzzy(c, l, r)", "spread": "reach"}),
        ({"random_width": True}, {"response": "Fuzzy(c, l, r)", "spread": "steps", "random_width": True}),
    ],
)
def test_with_anchors_it_is_walds_test_in_the_fit_with_the_other_shifts(drawn, options):
    data = groups(**drawn)
    table = fit(data, **options).dif("group", anchors=[1, 2]).set_index("item")
    exact = written_out(data, range(3, 7), **options).tidy().set_index("parameter").filter(regex=r"^d\d", axis=0)
    found = table.loc[3:, ["shift", "se", "statistic", "p_value"]]
    np.testing.assert_allclose(found, exact[["estimate", "se", "z", "p_value"]] ** [1, 1, 2, 1], 2e-3, 2e-4)
    assert table.index[table.flagged].tolist() == [3] and table.index[table.anchor].tolist() == [1, 2]
    assert table.df.tolist() == [0, 0, 1, 1, 1, 1] and table.p_adjusted[3] == pytest.approx(4 * table.p_value[3])


def test_anchors_are_found_where_a_third_of_the_items_are_shifted_alike():
    data = groups([(1, 0, 1, 0, 0, 0)], n=600)
    table = fit(data).dif("group").set_index("item")
    assert table.index[table.flagged].tolist() == table.index[~table.anchor].tolist() == [1, 3]
    for item in (1, 3, 4):
        exact = written_out(data, {1, 3, item})
        assert table["shift"][item] == pytest.approx(exact.params[f"d{item}"], abs=0.01)
        assert table.se[item] == pytest.approx(exact.bse[f"d{item}"], rel=0.02)


def test_a_group_that_seldom_widens_biases_no_item():
    data = groups([(0, 0, 0, 0, 0, 1.5)])
    data.loc[(data.group == "b") & (np.random.default_rng(0).random(len(data)) < 0.5), ["l", "r"]] = 0
    table = fit(data, response="Fuzzy(c, l, r)").dif("group")
    assert table.item[table.flagged].tolist() == [6] and "cores alone" in table.summary()
    np.testing.assert_allclose(table["shift"], fit(data).dif("group")["shift"], atol=1e-3)


def test_slopes_that_the_fit_lacks_are_not_taken_for_shifts():
    slopes = np.array([1, 0.5, 2, 0.6, 1.8, 1])
    data = ff.simulate(1000, 3, items=6, slopes=slopes, covariates="binary", beta=[1.0], seed=1)
    table = fit(data).dif("x1", anchors=[1, 6])
    assert not table.flagged.any() and "each has its own" in table.summary()
    sloped = fit(data, slopes="item")
    in_logits = sloped.dif("x1", anchors=[1, 6])["shift"] * slopes
    np.testing.assert_allclose(table["shift"], in_logits, atol=0.05)


def test_effect_sizes():
    data = groups([(0, 0, 1, 0)], n=400, levels=2)
    row, theta = fit(data, levels=2).dif("group", [1, 2, 4]).iloc[2], written_out(data, [3], levels=2).params
    logits = theta["alpha[3,1]"] + theta["group[T.b]"] + theta.sigma * stats.norm.ppf(np.arange(0.5, 4000) / 4000)
    assert row.effect_size == pytest.approx(theta.d3 / theta.sigma, rel=1e-3)
    assert row.points == pytest.approx((expit(logits + theta.d3) - expit(logits)).mean(), rel=1e-3)


def test_three_groups_are_tested_together():
    data = groups([(0, 0, 0, 0), (0, 0, 0, -1)])
    table = fit(data).dif("group", anchors=1)
    exact = fit(data, "group * item")
    names = [f"group[T.{g}]:item[T.4]" for g in "bc"]
    values, covariance = exact.params[names], exact.cov_params().loc[names, names]
    np.testing.assert_allclose(
        table.loc[3, ["shift[b]", "shift[c]", "shift"]].astype(float), values.iloc[[0, 1, 1]], 1e-3
    )
    assert table.statistic[3] == pytest.approx(values @ np.linalg.solve(covariance, values), rel=1e-3)
    assert table.p_value[3] == pytest.approx(stats.chi2.sf(table.statistic[3], 2))


def test_a_shift_of_a_second_trait_is_found():
    shifts = np.zeros((1, 6, 2))
    shifts[0, 4, 1] = 1.5
    table = fit(groups(shifts, n=500, traits=["a", "b"]), traits=["a", "b"]).dif("group")
    assert table.item[table.flagged].tolist() == [5] and (table.df == 2).all()
    assert table.loc[4, ["shift", "shift[b]"]].tolist() == pytest.approx([0, 1.5], abs=0.45)


SCALES = {"A": [1, 2, 3, 4], "B": [5, 6, 7, 8]}


@pytest.mark.parametrize("options", [{}, {"slopes": "item"}, {"slopes": "item", "cluster": "school"}])
def test_each_scale_has_its_own_anchors(options, tmp_path):
    data = groups([(0, 0, 0, 0, 0, 1.5, 0, 0)], n=500, scales=SCALES, corr=0.4)
    result, exact = fit(data, scales=SCALES, **options), fit(data, "group * item", scales=SCALES, **options)
    exact.save(tmp_path / "fit.json")
    table, rows = result.dif("group", [1, 5]), ff.Result.load(tmp_path / "fit.json").tidy().set_index("parameter")
    names = [f"{scale}~group[T.b]:item[T.{j}]" for scale, items in SCALES.items() for j in items[1:]]
    found = table.loc[~table.anchor, ["shift", "se", "p_value"]]
    np.testing.assert_allclose(found, rows.loc[names, ["estimate", "se", "p_value"]], 5e-3, 5e-4)
    assert exact.converged and table.trait.tolist() == list("AAAABBBB")
    assert result.dif("group").query("flagged").item.tolist() == [6]
    with pytest.raises(ff.InputError, match="none for B"):
        result.dif("group", [1, 2])


def test_with_a_cross_loading():
    shape, shifts = {"tree": "sides", "traits": "styles", "levels": 4}, np.zeros((1, 6, 3))
    shifts[0, 1] = 1.5, -0.75, 0.75
    table = fit(groups(shifts, 500, cross_loading=0.5, **shape), cross_loading=True, **shape).dif("group")
    assert table.item[table.flagged].tolist() == [2]
    assert table.loc[1, ["shift", "shift[extreme]"]].tolist() == pytest.approx([1.5, 0], abs=0.5)


@pytest.mark.parametrize(("shape", "response"), [("point", "core"), ("interval", "Interval(lower, upper)")])
def test_sliders(shape, response):
    def draw(n, alpha, seed):
        return ff.simulate(n, scale=(0, 50), shape=shape, items=4, alpha=alpha, seed=seed)

    second = draw(300, [0.5, 0.5, 1.5, 0.5], 2).assign(group="b", rater=lambda rows: rows.rater + 300)
    data = pd.concat([draw(300, 0, 1).assign(group="a"), second], ignore_index=True)
    options = {"response": response, "levels": None, "scale": (0, 50), "alpha": "item"}
    table, exact = fit(data, **options).dif("group"), written_out(data, [3], **options)
    assert table.item[table.flagged].tolist() == [3]
    assert table["shift"][2] == pytest.approx(exact.params.d3, abs=0.01)
    shifted, plain = (draw(20_000, alpha, 3).filter(["core", "lower", "upper"]).mean(axis=None) for alpha in (1.5, 0.5))
    assert table.points[2] / table["shift"][2] == pytest.approx(shifted - plain, rel=0.1)


def test_the_fits_own_form_does_not_matter():
    data = groups()
    expected = fit(data).dif("group")
    with pytest.warns(ff.ConvergenceWarning, match="L1"):
        bounded = ff.Model("c ~ 1", data, 3, **ROLES).fit("auglag", l1_bound=2)
    held = ff.Model("c ~ group", data, 3, **ROLES).fit(fixed={"group[T.b]": 0})
    for result in (fit(data, "group"), fit(data, "C(item)", alpha="node"), bounded, held):
        pd.testing.assert_frame_equal(result.dif(data.group), expected, atol=1e-3, rtol=1e-3)


def test_items_that_cannot_be_tested_are_named():
    data = groups([(0, 0, 1, 0, 0, 0, 0)])
    data = data[(data.item != 1) | (data.group == "b")].copy()
    data.loc[(data.item == 2) & (data.group == "b"), "c"] = 1
    data.loc[data.rater == 1, "group"] = None
    with pytest.warns(ff.DataWarning) as caught:
        table = fit(data).dif("group")
    for words in ("6 rows with no value", "shift of 2 has no finite", "no test for 1."):
        assert any(words in str(each.message) for each in caught) and words in table.summary()
    assert table.item[table.flagged].tolist() == [3] and table.item[table.p_value.isna()].tolist() == [1, 2]


def test_a_tie_between_two_sets_of_items_is_said():
    with pytest.warns(ff.DataWarning, match="no clear majority"):
        fit(groups([(0, 0, 1.5, 1.5)])).dif("group")


@pytest.mark.parametrize(
    ("terms", "arguments", "message"),
    [
        ("1", ["grup"], "group"),
        ("1", ["rater"], "Cut it"),
        ("1", ["item"], "two items of one trait"),
        ("1", [[1, 2]], "one for each row"),
        ("1", ["group", [9]], "matches nothing"),
        ("1", ["group", []], "at least one"),
        ("1", ["group", "*"], "leave at least one"),
        ("group * item", ["group"], "already lets"),
    ],
)
def test_refusals(terms, arguments, message):
    with pytest.raises(ff.InputError, match=message):
        fit(groups(n=80), terms).dif(*arguments)


def test_holm():
    np.testing.assert_allclose(holm(np.array([0.04, np.nan, 0.01, 0.03, 0.6])), [0.09, np.nan, 0.04, 0.09, 0.6])


@pytest.mark.parametrize("terms", ["group * item", "C(item) * group"])
def test_group_times_item_in_a_formula(terms, tmp_path):
    data = groups()
    result, exact = fit(data, terms), written_out(data, range(2, 7))
    np.testing.assert_allclose(result.params, exact.params, atol=1e-4)
    result.save(tmp_path / "fit.json")
    predicted = ff.Result.load(tmp_path / "fit.json").predict(data[-9:])
    pd.testing.assert_frame_equal(predicted, exact.predict()[-9:], atol=1e-4)


def test_numbered_items_that_a_formula_takes_as_a_number_are_pointed_out():
    with pytest.warns(ff.DataWarning, match=r"write C\(item\)"):
        fit(groups(), "group * item", alpha="node")


def test_the_command_on_a_wide_file(command):
    data = groups()
    data.pivot(index=["rater", "group"], columns="item", values="c").add_prefix("Q").reset_index().to_csv("d.csv")
    line = 'fastfuzzy dif d.csv "y ~ 1" -M 3 --items "Q*" --alpha item:node --group group'
    assert "1 of 4 items flagged" in command(f"{line} --anchors Q1,Q2 --plot d.png --out d.tex").out
    assert Path("d.png").exists() and "Q3" in Path("d.tex").read_text()
    shifts = [row["shift"] for row in json.loads(command(f"{line} --json").out)["items"]]
    assert shifts == pytest.approx(fit(data).dif("group")["shift"].tolist(), abs=1e-4)


@pytest.mark.parametrize(("terms", "anchors"), [("1", None), ("group", [2, 3]), ("group + school", None)])
def test_the_groups_difference_is_that_of_the_fit_with_the_flagged_items_freed(terms, anchors):
    data = groups([(-1.2, 0, 0, 0, 0, 0)], n=500)
    table = fit(data, terms).dif("group", anchors)
    assert table.item[table.flagged].tolist() == [1]
    freed = fit(data.assign(d=1.0 * ((data.item == 1) & (data.group == "b"))), f"{terms} + group + d")
    exact = freed.effect_sizes().loc["group[T.b]", ["sds", "sds_lower", "sds_upper"]].tolist()
    (found,) = table.attrs["differences"]
    assert [found["sds"], found["lower"], found["upper"]] == pytest.approx(exact, abs=1e-3)
    assert f"With 1 freed, the difference of 'b' from 'a' in the trait is {found['sds']:.2f} SD" in table.summary()


@pytest.mark.parametrize("slopes", [1.0, [0.5, 1, 2, 0.7, 1.5]], ids=["alike", "different"])
def test_screening_the_slopes_changes_no_result(slopes, monkeypatch):
    data = ff.simulate(400, 4, items=5, covariates="binary", beta=[0.8], slopes=slopes, seed=3)
    result = ff.Model("c ~ x1", data, 4, rater="rater", item="item", alpha="item:node").fit()
    unscreened = result.dif("x1")
    monkeypatch.setattr(shifted_items, "_MANY_SHIFTS", 0)
    pd.testing.assert_frame_equal(result.dif("x1"), unscreened)
    assert ("slope" in " ".join(unscreened.attrs["notes"])) == (slopes != 1.0)


@pytest.mark.parametrize("options", [{}, {"slopes": "item"}])
def test_sparse_shifts_give_the_table_of_dense_ones(options, monkeypatch):
    data = groups(n=150)
    rare = data[(data.item != 2) | (data.rater % 20 == 0)]
    result = ff.Model("c ~ school", rare, 3, **ROLES | options).fit(errors="robust")
    dense = result.dif("group", anchors=[1])
    monkeypatch.setattr(shifted_items, "_SPARSE_ENTRIES", 0)
    pd.testing.assert_frame_equal(result.dif("group", anchors=[1]), dense, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(("terms", "fits"), [("group", 2), ("1", 3)])
def test_with_no_item_flagged_the_difference_is_that_of_the_fit_with_the_groups(terms, fits, monkeypatch):
    data = groups([(0, 0, 0, 0)])
    result = fit(data, terms)
    counted = Mock(wraps=shifted_items.fit_sample)
    monkeypatch.setattr(shifted_items, "fit_sample", counted)
    (found,) = result.dif("group").attrs["differences"]
    assert found["sds"] == pytest.approx(fit(data, "group").effect_sizes().sds.iloc[0], abs=1e-4)
    assert counted.call_count == fits


@pytest.mark.parametrize("terms", ["age", "age * school"])
def test_groups_cut_from_a_covariate_differ_with_that_covariate_held_equal(terms):
    data = groups([(0, 0, 0, 0)]).assign(age=lambda rows: rows.rater / 100)
    result = fit(data, terms)
    named, renamed = (result.dif((data.age > 4).rename(name)).attrs["differences"] for name in ("age", "older"))
    assert named == renamed


def test_a_saved_fit_gives_the_same_difference(tmp_path):
    result = fit(groups([(0, 0, 0, 0)]), "group")
    result.save(tmp_path / "fit.json")
    (found,), (expected,) = (
        each.dif("group").attrs["differences"] for each in (ff.Result.load(tmp_path / "fit.json"), result)
    )
    for name in ("sds", "se", "lower", "upper"):
        assert found.pop(name) == pytest.approx(expected.pop(name), abs=1e-4)
    assert found == expected


def test_a_difference_that_depends_on_the_visit_is_given_at_each():
    rng = np.random.default_rng(1)
    rater, post, item = (each.ravel() for each in np.indices((400, 2, 4)))
    latent = rng.normal(size=400)[rater] - (rater % 2) * post + rng.normal(size=len(rater))
    data = pd.DataFrame({"rater": rater, "item": item, "post": post, "arm": np.array(["a", "b"])[rater % 2]})
    data["y"] = np.digitize(latent, [-1, 0, 1]) + 1
    options = {"rater": "rater", "item": "item", "alpha": "item:node", "tree": "graded", "slopes": "item"}
    result = ff.Model("y ~ arm * post", data, 4, **options).fit(errors="model")
    table = result.dif("arm")
    before, after = table.attrs["differences"]
    assert (before["at"], after["at"]) == ({"post": 0}, {"post": 1})
    arm, both = result.params[["arm[T.b]", "arm[T.b]:post"]]
    assert (before["sds"], after["sds"]) == pytest.approx((arm, arm + both), abs=1e-3)
    assert before["lower"] < 0 < before["upper"]
    assert after["lower"] < -1 < after["upper"]
    data["treated"], data["both"] = data.rater % 2, data.rater % 2 * data.post
    for terms, group in [("arm * post", list(data.arm)), ("treated * I(post + 2020)", "arm")]:
        found = ff.Model(f"y ~ {terms}", data, 4, **options).fit(errors="model").dif(group).attrs["differences"]
        assert [each["sds"] for each in found] == pytest.approx([before["sds"], after["sds"]], abs=1e-3)
    by_hand = ff.Model("y ~ arm + post + both", data, 4, **options).fit(errors="model")
    assert [each["at"] for each in by_hand.dif("arm").attrs["differences"]] == [{"both": 0}]
    assert f"in the trait at post = 1 is {after['sds']:.2f} SD" in table.summary()


@pytest.mark.parametrize(
    "scale", [{"levels": 3, "alpha": "item:node"}, {"scale": (0, 20), "resolution": 1}], ids=["categories", "slider"]
)
def test_a_rare_item_does_not_cost_the_others_their_slopes(scale):
    rng = np.random.default_rng(0)
    rater, item = (each.ravel() for each in np.indices((600, 7)))
    latent = (rng.normal(size=600)[rater] + rater % 2) * np.linspace(0.5, 2.5, 7)[item] + rng.logistic(size=len(item))
    y = np.digitize(latent, [-0.5, 1]) + 1 if "levels" in scale else np.clip(np.round(9 + 1.5 * latent), 0, 20)
    data = pd.DataFrame({"rater": rater, "item": item, "arm": rater % 2, "y": y})
    data = data[(data.item != 3) | (data.rater < 6)]
    table = ff.Model("y ~ 1", data, rater="rater", item="item", **scale).fit().dif("arm")
    assert "each has its own" in table.summary()
    assert not table.flagged.any()


def test_a_difference_says_both_what_it_holds_and_what_it_averages_over():
    data = groups([(0, 0, 0, 0)])
    data = data.assign(age=data.rater % 9, dose=(data.group == "b") * (data.rater % 2))
    assert "in the trait at dose = 0, on average over age, is" in fit(data, "group * age + dose").dif("group").summary()
