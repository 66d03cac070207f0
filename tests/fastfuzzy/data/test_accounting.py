"""An option applies to every column that it names, and every row that is left out is counted."""

import json

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
from tests.support import CASES, GROUPED, public_data, quiet, survey

SLIDER = dict(scale=(0, 100), **GROUPED)
LONG = survey(60, items=3).assign(w=lambda data: 1 + data.rater % 3, school=lambda data: data.rater % 20)


def same_model(one, other):
    """The likelihoods agree at an arbitrary point."""
    theta = np.linspace(0.3, 0.6, len(other.param_names))
    return one.param_names == other.param_names and one.loglike(theta) == pytest.approx(other.loglike(theta), abs=1e-9)


@pytest.mark.parametrize("code", [9999, -9, "Refused"])
@pytest.mark.parametrize(
    ("option", "column"),
    [("sampling_weights", "w"), ("weights", "w"), ("cluster", "school"), ("rater", "rater"), ("item", "item")],
)
def test_a_code_applies_to_the_column_that_it_names(option, column, code):
    coded = LONG.rater <= 4
    data = LONG.assign(**{column: [code if gone else value for gone, value in zip(coded, LONG[column], strict=True)]})
    options = GROUPED | {option: column}
    with pytest.warns(ff.DataWarning, match="12 rows with missing values"):
        model = ff.Model("c ~ x1", data, 5, missing={column.upper(): [code]}, **options)
    assert same_model(model, ff.Model("c ~ x1", LONG[~coded], 5, **options))


def test_a_list_of_codes_spares_identifiers_and_says_where_that_is_doubtful():
    assert ff.Model("c ~ x1", LONG, 5, missing=[30, 60], **GROUPED).nobs == 60
    data = LONG.assign(w=LONG.w.mask(LONG.rater == 1, 9999))
    for missing in ([9999], None):
        with pytest.warns(ff.DataWarning, match=r"missing=\{'w': \[9999\]\}"):
            ff.Model("c ~ x1", data, 5, sampling_weights="w", missing=missing, **GROUPED)


def test_a_code_for_one_column_of_a_wide_table_is_saved(tmp_path):
    wide = LONG.pivot(index="rater", columns="item", values="c").add_prefix("Q")
    with quiet():
        fit = ff.Model("y ~ 1", ff.to_long(wide, items="Q*"), 5, missing={"q2": [5]}, **GROUPED).fit()
    assert fit.model.row_counts["missing"] == (wide.Q2 == 5).sum() > 0
    fit.save(tmp_path / "fit.json")
    assert ff.Result.load(tmp_path / "fit.json").model.row_counts == fit.model.row_counts


def test_a_fit_that_was_saved_with_a_code_as_a_weight_opens_and_warns(tmp_path):
    ff.Model("c ~ 1", LONG, 5, weights="w", **GROUPED).fit().save(path := tmp_path / "fit.json")
    content = json.loads(path.read_text())
    content["model"]["missing"] = {"w": [3]}
    del content["model"]["invalid"]
    path.write_text(json.dumps(content))
    with pytest.warns(ff.DataWarning, match="reads differently"):
        assert ff.Result.load(path).nobs == 120


def test_a_code_on_a_slider_that_names_its_column():
    data = ff.read(CASES / "disorder.csv")
    with quiet():
        model = ff.Model("best ~ 1", data, missing={"best": [73]}, **SLIDER)
    assert model.row_counts["missing"] == (data.best == 73).sum() > 0


def test_rows_out_of_order_are_dropped_and_counted(command):
    data = ff.read(CASES / "disorder.csv")
    good = data.query("low <= best <= high")
    with pytest.raises(ff.InputError, match=rf"\(--invalid drop\) leaves out {len(data) - len(good)} rows"):
        ff.Model("Bounds(low, best, high) ~ 1", data, **SLIDER)
    line = (
        f"fastfuzzy fit {CASES / 'disorder.csv'} 'Bounds(low, best, high) ~ 1' --scale 0,100 --item item --rater rater"
    )
    found = json.loads(command(f"{line} --invalid drop --json --save fit.json").out)["row_counts"]
    assert (found["used"], found["invalid"]) == (len(good), len(data) - len(good))
    with quiet():
        wanted = ff.Model("Bounds(low, best, high) ~ 1", good, **SLIDER).fit()
    pd.testing.assert_series_equal(ff.Result.load("fit.json").params, wanted.params)


@pytest.mark.parametrize(("column", "value"), [("c", 9), ("c", 2.5), ("l", 5), ("r", -1)])
def test_categories_off_the_scale_are_dropped(column, value):
    data = LONG.assign(**{column: LONG[column].mask(LONG.index < 2, value)}, x1=LONG.x1.mask(LONG.index == 0))
    with quiet():
        model = ff.Model("Fuzzy(c, l, r) ~ x1", data, 5, invalid="drop", **GROUPED)
    assert (model.row_counts["missing"], model.row_counts["invalid"]) == (1, 1)
    assert same_model(model, ff.Model("Fuzzy(c, l, r) ~ x1", LONG[2:], 5, **GROUPED))


def test_dropping_is_not_advised_where_it_would_cost_an_item():
    data = survey(30, items=6)
    data.loc[data.item == 2, "c"] += 10
    with pytest.raises(ff.InputError) as error:
        ff.Model("c ~ 1", data, 5, **GROUPED)
    assert "invalid" not in str(error.value)
    with pytest.warns(ff.DataWarning) as caught:
        ff.Model("c ~ 1", data, 5, invalid="drop", **GROUPED)
    assert "not like slips" in str(caught[0].message)
    assert "No row is left of 1 item: 2" in str(caught[1].message)


@pytest.mark.parametrize("terms", ["age + age^2", "age + age**2", "age*age", "age + (age) ^ 2", "age + age:age"])
def test_a_lost_square(terms):
    data = ff.read(CASES / "square.csv")
    with pytest.warns(ff.DataWarning, match=r"write age \+ I\(age\*\*2\)"):
        ff.Model(f"y ~ {terms}", data, **SLIDER)


def test_powers_that_mean_something():
    assert "I(x1 ** 2)" in ff.Model("c ~ x1 + I(x1**2)", LONG, 5, **GROUPED).param_names
    assert "x1:x2" in ff.Model("c ~ (x1 + x2)**2", LONG, 5, **GROUPED).param_names


def test_as_many_items_as_raters():
    data = survey(12, items=12).assign(item=lambda data: "q" + data.item.astype(str))
    assert "x1:item[T.q2]" in ff.Model("c ~ x1*item", data, 5, **GROUPED).param_names
    with pytest.raises(ff.InputError, match="like an id"):
        ff.Model("c ~ name", data.assign(name="p" + data.rater.astype(str)), 5, **GROUPED)


def test_an_effect_on_each_of_the_replicats_findings():
    data = ff.read(public_data("replicats.csv"))
    with quiet():
        model = ff.Model("Bounds(lower, best, upper) ~ round2*item", data, **SLIDER)
    assert sum(name.startswith("round2") for name in model.param_names) == 25


def test_a_code_for_one_column_of_a_wide_table_that_is_binned():
    long = ff.to_long(ff.read(CASES / "wide_prefix.csv"), marks=["low", "high"])
    binned = ff.discretize(long, ["low", "high"], levels=5, scale=(0, 100), missing={"low1": [35]})
    assert binned.c.isna().tolist() == ((long.low == 35) & (long.item == "1")).tolist()


def test_an_item_that_a_pattern_would_reverse_in_another_case():
    data = survey(20, items=3, sigma=0).assign(item=["R1", "r2", "q3"] * 20)
    with pytest.warns(ff.DataWarning, match="reverse= leaves out 'r2'"):
        ff.Model("c ~ 1", data, 5, reverse="R*", **GROUPED)


@pytest.mark.parametrize("option", ["weights", "sampling_weights"])
def test_codes_in_weights_that_are_given_as_values(option, tmp_path):
    data = LONG.assign(w=LONG.w.mask(LONG.rater <= 4, 999))
    with pytest.warns(ff.DataWarning, match=r"missing=\{'w': \[999\]\}"):
        ff.Model("c ~ x1", data, 5, rater="rater", missing=[999], **{option: data.w})
    with pytest.warns(ff.DataWarning, match=f"make it NaN in {option}="):
        ff.Model("c ~ x1", data, 5, rater="rater", missing=[999], **{option: data.w.to_numpy()})
    with pytest.warns(ff.DataWarning, match="12 rows with missing values"):
        model = ff.Model("c ~ x1", data, 5, missing={"w": [999]}, **{option: data.w}, **GROUPED)
    assert same_model(model, ff.Model("c ~ x1", LONG[LONG.rater > 4], 5, **{option: "w"}, **GROUPED))
    with quiet():
        model.fit().save(tmp_path / "fit.json")
    assert same_model(ff.Result.load(tmp_path / "fit.json").model, model)


def test_a_code_in_a_column_that_the_model_does_not_use():
    data = LONG.assign(Status=np.where(LONG.rater <= 2, "Survey Preview", "IP Address"))
    with pytest.warns(ff.DataWarning, match="does not use column 'Status'.* 6 rows"):
        assert ff.Model("c ~ x1", data, 5, missing={"status": "Survey Preview"}, **GROUPED).row_counts["used"] == 180
    assert ff.Model("c ~ x1", data, 5, missing={"Status": "Spam", "w": [999]}, **GROUPED).row_counts["used"] == 180


@pytest.mark.parametrize("power", ["(x1-1)^2", "(x1 - x2)^2", "(x1-1)*(x1-1)"])
def test_a_lost_power_of_a_difference(power):
    with pytest.warns(ff.DataWarning, match="no power") as caught:
        ff.Model(f"c ~ x1 + {power}", LONG, 5, **GROUPED)
    advised = str(caught[0].message).partition("write ")[2].removesuffix(".")
    assert any(name.endswith("** 2)") for name in ff.Model(f"c ~ {advised}", LONG, 5, **GROUPED).param_names)


def test_rows_out_of_order_are_dropped_before_binning(command):
    data = ff.read(CASES / "disorder.csv")
    good = data.query("low <= best <= high")
    line = f"fastfuzzy fit {CASES / 'disorder.csv'} 'c ~ 1' --discretize low,best,high --scale 0,100 --levels 3"
    assert "--invalid drop" in command(line, 2).err
    assert f"{len(data) - len(good)} rows left out for being off" in command(f"{line} --invalid drop").err
    options = dict(columns=["low", "best", "high"], levels=3, scale=(0, 100))
    with quiet():
        binned = ff.discretize(data, invalid="drop", **options)
    pd.testing.assert_frame_equal(binned.dropna(), ff.discretize(good, **options), check_dtype=False)
