"""Following a message's advice leads to the right model, and never costs an answer."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
from tests.support import CASES, GROUPED, public_data, quiet, survey

from .test_accounting import SLIDER, same_model

RIGHT = survey(40, items=3, alpha=[1.5, 0.7, 0, -0.7]).assign(age=lambda data: 20 + data.rater)
SOME = RIGHT.index.isin([0, 50, 100])
MARKS = pd.read_csv(CASES / "square.csv")


def messages(formula, data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            ff.Model(formula, data, **options)
        except ff.InputError as error:
            return str(error)
    return " ".join(str(each.message) for each in caught)


def first_advice(message):
    """The first keyword that the message gives with a value."""
    message = re.sub(r"Are levels=.*? right\?", "", message)
    name, value = re.search(r"\b(\w+)=(\{.*?\}|\[.*?\]|'\w+'|-?\d+)", message).groups()
    return {name: ast.literal_eval(value)}


def worded(words):
    return RIGHT.assign(c=RIGHT.c.astype(object).replace(words))


@pytest.mark.parametrize(
    ("data", "kept"),
    [
        (worded({1: "1 - Never", 5: "5 - Always"}), RIGHT),
        (worded({1: "Not at all (1)", 3: "Somewhat (3)", 5: "Very, very much (5)"}), RIGHT),
        (worded({5: "5 = always"}), RIGHT),
        (RIGHT.assign(c=RIGHT.c - 1), RIGHT),
        (RIGHT.assign(c=RIGHT.c - 3), RIGHT),
        (RIGHT.assign(c=(RIGHT.c - 1).mask(SOME, 99)), RIGHT[~SOME]),
        (RIGHT.assign(c=RIGHT.c.mask(SOME, -9)), RIGHT[~SOME]),
        (RIGHT.assign(c=RIGHT.c.mask(SOME, 2.5)), RIGHT[~SOME]),
        (RIGHT.assign(age=RIGHT.age.mask(SOME, 999)), RIGHT[~SOME]),
    ],
)
def test_the_first_advice_leads_to_the_right_model(data, kept):
    options = dict(levels=5, **GROUPED)
    for _ in range(2):
        message = messages("c ~ age", data, **options).replace("scale=(0, 100)", "")
        if message and "missing values left out" not in message and "(invalid='drop')" not in message:
            options |= first_advice(message)
    with quiet():
        assert same_model(ff.Model("c ~ age", data, **options), ff.Model("c ~ age", kept, 5, **GROUPED))


@pytest.mark.parametrize(
    ("data", "options", "remedy"),
    [
        (worded({1: "Never", 5: "Always"}), dict(levels=5), dict(labels=["Never", 2, 3, 4, "Always"])),
        (worded({1: "Never"}), dict(labels=["Nevr", 2, 3, 4, 5]), dict(labels=["Never", 2, 3, 4, 5])),
        (RIGHT, dict(levels=4), dict(levels=5)),
        (RIGHT, dict(levels=3), dict(levels=5)),
    ],
)
def test_points_of_the_scale_are_not_to_be_dropped(data, options, remedy):
    message = messages("c ~ age", data, **options, **GROUPED)
    safe = message.partition("Only if")[0]
    assert f"{next(iter(remedy))}=" in safe
    assert not re.search("missing=|invalid=|skip=", safe)
    assert same_model(
        ff.Model("c ~ age", data, **options | remedy, **GROUPED), ff.Model("c ~ age", RIGHT, 5, **GROUPED)
    )


def test_a_slider_that_is_one_step_longer_or_has_words():
    for marks in (MARKS.y.mask(MARKS.index < 9, 101), MARKS.y.astype(object).mask(MARKS.index < 9, "100 - Sure")):
        safe = messages("y ~ 1", MARKS.assign(y=marks), **SLIDER).partition("Only if")[0]
        assert "Column 'y'" in safe
        assert not re.search("missing=|invalid=", safe)


def test_skip_is_advised_only_for_a_row_of_labels(tmp_path):
    RIGHT.assign(c=RIGHT.c.astype(object).mask(RIGHT.index == 0, "Never")).to_csv(tmp_path / "a.csv", index=False)
    assert "skip=" not in messages("c ~ age", ff.read(tmp_path / "a.csv"), levels=5)
    labels = pd.DataFrame({name: ["Your answer"] for name in RIGHT})
    pd.concat([labels, RIGHT]).to_csv(tmp_path / "a.csv", index=False)
    assert "skip=" in messages("c ~ age", ff.read(tmp_path / "a.csv"), levels=5)
    assert same_model(
        *(ff.Model("c ~ age", data, 5, **GROUPED) for data in (ff.read(tmp_path / "a.csv", skip=1), RIGHT))
    )


def test_decimal_is_advised_only_for_numbers(tmp_path):
    RIGHT.assign(age=[f"{age},000.0" for age in RIGHT.age]).to_csv(tmp_path / "a.csv", index=False)
    assert "decimal=" in messages("c ~ age", ff.read(tmp_path / "a.csv"), levels=5)
    assert ff.read(tmp_path / "a.csv", decimal=".").age.tolist() == (1000 * RIGHT.age).tolist()
    message = messages("c ~ boxes", RIGHT.assign(boxes=["1", "2", "1 2"] * 40), levels=5)
    assert "C(boxes)" in message
    assert "decimal=" not in message


def test_end_points_given_as_spreads():
    data = RIGHT.assign(l=RIGHT.c - RIGHT.l, r=RIGHT.c + RIGHT.r)
    response = re.search(r"use (Bounds\(.*?\))", messages("Fuzzy(c, l, r) ~ 1", data, levels=5))[1]
    assert same_model(
        ff.Model(f"{response} ~ 1", data, 5, **GROUPED), ff.Model("Fuzzy(c, l, r) ~ 1", RIGHT, 5, **GROUPED)
    )


@pytest.mark.parametrize(("people", "days"), [(20, 20), (8, 1), (3, 20)])
def test_opposite_items_among_few_raters(people, days):
    wide = pd.read_csv(CASES / "opposite_few.csv").query("person <= @people").groupby("person").head(days)
    if people < 5:  # Only their changes from day to day can tell.
        wide = wide.assign(bad1=100 - wide.good1 + np.arange(len(wide)) % 3)
    long = ff.to_long(wide.assign(day=range(len(wide))), items=["good1", "bad1"], rater="person")
    options = SLIDER | {"rater": "person"}
    assert re.search("bad1 runs against.*reverse=", messages("y ~ day", long, **options))
    mirrored = long.assign(y=long.y.mask(long.item == "bad1", 100 - long.y))
    assert same_model(ff.Model("y ~ day", long, reverse="bad1", **options), ff.Model("y ~ day", mirrored, **options))


@pytest.mark.parametrize("raters", [10, 80])
def test_items_with_a_shorter_slider(raters):
    data = pd.read_csv(CASES / "short_item.csv").query("rater <= @raters")
    assert re.search("marks for item q3 lie from . to ., item q4", messages("y ~ 1", data, **SLIDER))
    converted = data.y.mask(data.item.isin(["q3", "q4"]), (data.y - 1) * 100 / 6)
    assert "small part" not in messages("y ~ 1", data.assign(y=converted), **SLIDER)


@pytest.mark.parametrize("end", [1, 10])
def test_all_marks_on_a_shorter_slider(end):
    data = MARKS.assign(y=MARKS.y * end / 100)
    assert re.search("All the marks lie.*scale=", messages("y ~ 1", data, **SLIDER))
    assert same_model(ff.Model("y ~ 1", data, scale=(0, end), **GROUPED), ff.Model("y ~ 1", MARKS, **SLIDER))


def test_an_item_with_fewer_categories_among_few_raters():
    answers = np.tile(np.arange(12)[:, None] % 11 + 1, 4)
    answers[:, 3] = np.arange(12) // 3 + 1
    data = ff.to_long(pd.DataFrame(answers, columns=list("abde")), items=list("abde"))
    assert "item e run only from 1 to 4" in messages("y ~ 1", data, levels=11, **GROUPED)


@pytest.mark.parametrize(
    ("file", "formula"),
    [
        ("quantifiers.csv", "Interval(lower, upper) ~ 1"),
        ("replicats.csv", "Bounds(lower, best, upper) ~ round2"),
        ("probly.csv", "mark ~ 1"),
        ("anz_qol.csv", "mark ~ cycleno"),
    ],
)
def test_real_sliders_raise_no_suspicion(file, formula):
    assert not re.search("against the rest|small part", messages(formula, ff.read(public_data(file)), **SLIDER))


@pytest.mark.parametrize(("reverse", "named"), [([2], "Item 2"), ([1, 2, 3], "Items 1, 2")])
def test_items_that_were_reversed_by_mistake(reverse, named):
    message = messages("c ~ 1", survey(200, items=5, sigma=2), levels=5, reverse=reverse, **GROUPED)
    assert re.match(rf"{named}.* once reversed.* take \w+ out of reverse=", message)
    assert "If so keyed" not in message


def test_a_short_item_that_is_reversed_is_quoted_as_given():
    answers = np.tile(np.arange(12)[:, None] % 11 + 1, 4)
    answers[:, 3] = 4 - np.arange(12) // 3
    data = ff.to_long(pd.DataFrame(answers, columns=list("abde")), items=list("abde"))
    assert "item e run only from 1 to 4" in messages("y ~ 1", data, levels=11, reverse="e", **GROUPED)


@pytest.mark.parametrize(("word", "levels"), [("6 - N/A", 5), ("N/A (6)", None), ("6 - Unsure", 5)])
def test_a_numbered_non_answer_is_not_advised_as_a_category(word, levels):
    data = worded({1: "1 - Never", 5: "5 - Always"})
    data.loc[SOME, "c"] = word
    advised = re.findall(r"(labels|missing)=(\[.*?\])", messages("c ~ age", data, levels=levels, **GROUPED))
    with quiet():
        model = ff.Model("c ~ age", data, levels, **{name: ast.literal_eval(text) for name, text in advised}, **GROUPED)
    assert same_model(model, ff.Model("c ~ age", RIGHT[~SOME], 5, **GROUPED))


def test_a_response_code_of_zero_spares_a_group_zero():
    data = RIGHT.assign(c=RIGHT.c.mask(SOME, 0), g=RIGHT.rater % 3)
    advice = first_advice(messages("c ~ g", data, levels=5, **GROUPED))
    with quiet():
        assert same_model(ff.Model("c ~ g", data, 5, **advice, **GROUPED), ff.Model("c ~ g", data[~SOME], 5, **GROUPED))


@pytest.mark.parametrize("codes", [[99], [-9], [-1], [-9, 99], [-8, -1]])
def test_small_codes_among_ages(codes):
    data = {"y": [1, 2] * 100, "age": [*np.resize(codes, 10), *np.resize(range(18, 63), 190)]}
    assert first_advice(messages("y ~ age", data, levels=2)) == {"missing": {"age": codes}}


@pytest.mark.parametrize(
    "values", [range(-1, 6), [-1, 1], range(18, 100), [*range(18, 91), 99], [0, 25, 50, 75, 99], range(-9, 9)]
)
def test_ordinary_values_that_look_like_codes(values):
    assert not messages("y ~ x", {"y": [1, 2] * 100, "x": np.resize(values, 200)}, levels=2)
