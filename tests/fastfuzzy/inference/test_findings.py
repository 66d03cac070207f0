"""What a tree's goodness of fit says in words."""

import re

import numpy as np
import pytest

import fastfuzzy as ff
from tests.support import FORMULA, model_of, public_data, quiet, survey


def said(data, formula="c ~ 1", **options):
    with quiet():
        check = model_of(data, formula, **options).fit().goodness_of_fit(39, seed=1)
    assert not re.search(r"\de-0", check.summary())
    assert all(finding in check.summary() for finding in check.findings)
    advice = [each for finding in check.findings for each in finding.advice]
    assert len(set(advice)) == len(advice) >= bool(check.findings)
    return check, " ".join(check.findings)


def test_a_right_model_has_no_findings_and_infit_is_not_judged_against_one():
    check, text = said(survey(150, items=4, beta=[]))
    assert not text and "Nothing is flagged." in check.summary()
    assert check.items.expected.median() == pytest.approx(0.8, abs=0.06)
    assert f"about {check.items.expected.median():.2f} here, and not against 1" in check.summary()


@pytest.mark.parametrize(
    ("truth", "options", "advice"),
    [
        (dict(alpha=[[-1], [0], [1], [0]]), {}, "alpha='item:node'"),
        (dict(slopes=[0.1, 1.5, 1.5, 1.5]), dict(alpha="item:node"), "Responses to 1 follow the raters' scores less"),
        (dict(scales={"A": [1, 2], "B": [3, 4]}, sigma=2), {}, "scales="),
        (dict(step=0.0), dict(formula="Fuzzy(c, l, r) ~ 1"), "Try spread='steps'"),
        (
            dict(step=0.0, random_width=True),
            dict(formula="Fuzzy(c, l, r) ~ 1", spread="steps"),
            "Try random_width=True",
        ),
    ],
)
def test_a_flag_names_the_option_that_the_data_were_drawn_with(truth, options, advice):
    assert advice in said(survey(200, items=4, beta=[], **truth), **options)[1]


def test_pooled_responses_are_counted_and_labelled():
    data = survey(200, step=0.0)
    with quiet():
        fit = model_of(data).fit()
    check = fit.goodness_of_fit(0)
    partial = data[data.c.isin([1, 5]) & (data.l + data.r).between(1, 3)]
    pooled = check.table[check.table.pooled > 0]
    assert pooled[["c", "l", "r", "pooled"]].to_numpy().tolist() == [
        [1, 0, 4, np.sum(partial.c == 1)],
        [5, 4, 0, np.sum(partial.c == 5)],
    ]
    assert check.summary().splitlines()[2].split()[:3] == ["1", "0", "any"]
    assert "(5, any, 0), pooled" in [t.get_text() for t in ff.plots.goodness_of_fit(check).axes[0].get_xticklabels()]
    assert "pooled (1, 0, 1)" in [t.get_text() for t in ff.plots.responses(fit).axes[0].get_yticklabels()]


@pytest.mark.parametrize("refits", [0, 39])
def test_the_pairs_shown_and_named_are_the_worst_although_p_values_tie(refits):
    data = survey(400, items=8, beta=[], scales={"A": [1, 2, 3, 4], "B": [5, 6, 7, 8]}, sigma=2.5)
    data.loc[data.item == 8, "c"] = data.c[data.item == 7].to_numpy()
    with quiet():
        check = model_of(data, "c ~ 1").fit().goodness_of_fit(refits, seed=1)
    lines = check.summary().splitlines()
    assert lines[lines.index(next(line for line in lines if line.startswith("Pairs"))) + 2].split()[:2] == ["7", "8"]
    assert ff.plots.goodness_of_fit(check).axes[2].get_yticklabels()[0].get_text() == "7, 8"
    if refits:
        pairs = check.pairs
        assert (pairs.p_value == pairs.p_value.min()).sum() > 12 and "explain: 7 with 8, " in " ".join(check.findings)
        by_band = (pairs.q3 - pairs.expected).abs() / (pairs.upper - pairs.lower) * 3.92
        assert pairs.discrepancy.to_numpy() == pytest.approx(by_band, rel=0.3)


def test_an_item_that_was_reversed_by_mistake_is_the_worst_and_is_to_be_taken_out():
    check, text = said(survey(200, items=13, beta=[], sigma=2), alpha="item:node", reverse=[13])
    assert check.items.discrepancy.idxmax() == 12 and "fit worst\nitem" in check.summary()
    assert check.summary().partition("fit worst\n")[2].splitlines()[1].split()[0] == "13"
    assert re.match(r"Item 13 runs against the rest once reversed.*take it out of reverse=", text)
    assert "name it in reverse=" not in text


@pytest.mark.parametrize("slider", [False, True])
def test_a_forgotten_reversal_comes_first_and_is_the_only_advice(slider):
    if slider:
        data, options = ff.simulate(200, scale=(0, 100), shape="point", items=6, sigma=2, seed=1), dict(scale=(0, 100))
        data.loc[data.item == 5, "core"] = 100 - data.core
        options |= dict(formula="core ~ 1", levels=None)
    else:
        data, options = survey(200, items=6, beta=[], sigma=2), dict(alpha="item:node")
        data.loc[data.item == 5, "c"] = 6 - data.c
    check = said(data, **options)[0]
    first, *others = check.findings
    assert re.match(r"Item 5 runs against the rest.*name it in reverse=", first)
    assert (others or slider) and not any(finding.advice for finding in others)
    assert check.summary().count("runs against") == 1
    assert not said(data, reverse=[5], **options)[1]


def test_an_item_that_is_only_loose_is_not_to_be_reversed():
    text = said(survey(200, items=4, beta=[], slopes=[0.1, 1.5, 1.5, 1.5]), alpha="item:node")[1]
    assert "Responses to 1 follow the raters' scores less" in text and "reverse" not in text


def test_bfi_keyed_rightly_gets_no_advice_on_reversal():
    data = ff.to_long(ff.read(public_data("bfi.csv")).filter(regex="^[NE]").head(1500), items="[NE]*")
    options = dict(tree="graded", slopes="item", scales={"N": "N*", "E": "E*"}, reverse=["E1", "E2"])
    text = said(data, "y ~ 1", levels=6, alpha="item:node", **options)[1]
    assert "follow the raters' scores less" in text and "reverse" not in text


def test_a_dependent_pair_is_named_apart_from_its_by_products():
    data = survey(1200, items=6, beta=[])
    data.loc[data.item == 6, "c"] = np.where(np.arange(1200) % 2, data.c[data.item == 5], data.c[data.item == 6])
    check = said(data)[0]
    below = check.pairs.query("flagged and q3 < expected").sort_values("discrepancy", ascending=False)
    names = [f"{row.first} with {row.second}" for row in below.itertuples()]
    assert 1 < len(names) <= 6 and names != sorted(names)
    assert check.findings[-1] == (
        "Some items go together more than the traits explain: 5 with 6. Try leaving out one of the two. "
        f"Probably as a by-product, others go together less than expected: {', '.join(names)}."
    )


@pytest.mark.parametrize("width", [None, "x1"])
def test_steps_are_told_of_spreads_that_fit_better(width):
    data = survey(400)
    text = said(data, FORMULA, spread="steps", width=width)[1]
    gain = model_of(data, spread="steps", width=width).fit().aic - model_of(data, spread="reach").fit().aic
    assert "Try spread='reach'" in text and f"lowers the AIC by {gain:,.0f}." in text and "width=" not in text
    assert ("without the options for the width" in text) == bool(width)
    assert said(data, FORMULA, spread="reach")[0].p_value > 0.05


@pytest.mark.parametrize("tree", ["linear", "graded"])
def test_response_styles_are_advised_with_the_cross_loading(tree):
    family = model_of(survey(), "c ~ 1", tree=tree).fit()._fit.spec.family
    assert "--tree sides --traits styles --cross-loading" in family.richer_models([0] * 4, False, "item")[0]


@pytest.mark.parametrize(
    ("truth", "arguments", "advice"),
    [
        (dict(scale=(0, 100), shape="point", resolution=5), '"core ~ 1" --scale 0,100', "resolution=5"),
        (dict(step=0.0, width=[2, 0], beta=[0, 0]), '"Fuzzy(c, l, r) ~ x1" -M 5 --spread reach', "(--spread steps)"),
    ],
)
def test_a_command_does_not_repeat_a_warnings_advice(command, truth, arguments, advice):
    (ff.simulate(200, items=3, seed=1, **truth) if "scale" in truth else survey(items=3, **truth)).to_csv("d.csv")
    ran = command(f"fastfuzzy gof d.csv {arguments} --rater rater --item item -n 39 --seed 1")
    assert (ran.err.count(advice), ran.out.count(advice)) == (1, 0) and "See also the warnings above" in ran.out
