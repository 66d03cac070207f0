"""What a tree's goodness of fit says in words."""

import numpy as np
import pytest

import fastfuzzy as ff
from tests.support import model_of, quiet, survey


def said(data, formula="c ~ 1", **options):
    with quiet():
        check = model_of(data, formula, **options).fit().goodness_of_fit(39, seed=1)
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
