"""A note is a string that holds its fact, its advice and the options that it names."""

import copy
import json
import pickle

import pytest

import fastfuzzy as ff
from fastfuzzy._support.documents import Document
from fastfuzzy._support.notes import Advice, Note, with_new_advice
from tests.support import model_of, quiet, survey


@pytest.mark.parametrize("kept", [lambda note: note, copy.deepcopy, lambda note: pickle.loads(pickle.dumps(note))])
def test_a_note_keeps_its_parts_within_another_and_in_copies(kept):
    remedy = Advice("; try ", Advice("start=", option="start"), " or fixed=", option="fixed")
    note = kept(Note("It failed: ", Note("it stalled", remedy), "."))
    assert note == json.loads(json.dumps(note)) == "It failed: it stalled; try start= or fixed=."
    assert note.fact == "It failed: it stalled."
    assert note.advice == ("; try start= or fixed=",)
    assert note.options == ("start", "fixed")


def test_a_plain_string_is_all_fact_whatever_its_words():
    text = "Two items are left out. Use of alcohol is one; name of school is the other."
    assert text in Document([], [text]).latex()


def test_a_fit_names_the_option_of_its_advice():
    with quiet():
        fit = model_of(survey(60).assign(g=lambda d: d.c > 1), "c ~ g").fit(fixed={"sigma": 0})
    assert fit.message.options == ("fixed",)
    assert [note.options for note in fit.notes if fit.message in note] == [("fixed",)]
    assert "Covariates predict some responses perfectly." in fit.summary().as_latex()


def test_a_comparison_gives_its_advice_in_text_and_not_in_latex():
    data = survey(80, items=3)
    with quiet():
        table = ff.compare(model_of(data, "c ~ x1").fit(), model_of(data, "c ~ x1", traits=["a", "b", "b", "b"]).fit())
    summary = table.summary()
    assert "; give bootstrap=." in summary
    assert "chi-squared does not apply" in summary.as_latex() and "bootstrap=" not in summary.as_latex()


def test_findings_give_their_advice_in_text_and_not_in_latex():
    with quiet():
        check = model_of(survey(300, step=-2.0), "Fuzzy(c, l, r) ~ x1").fit().goodness_of_fit(39, seed=1)
    assert "spread" in check.findings[0].options
    assert "Try " in check.summary()
    assert check.findings[0].fact in check.summary().as_latex() and "Try " not in check.summary().as_latex()


def test_advice_is_given_once_and_not_for_a_setting_in_use():
    notes = [
        Note("A.", Advice(" Use robust errors.", errors="robust"), Advice(" Try steps.", spread="steps")),
        Note("B.", Advice(" Report robust errors.", errors="robust"), Advice(" Look.")),
        Note("C.", Advice(" Look."), Advice(" Try no spreads.", spread="none")),
    ]
    kept = with_new_advice(copy.deepcopy(notes), {("spread", "steps")})
    assert kept == ["A. Use robust errors.", "B. Look.", "C. Try no spreads."]


def test_a_summary_does_not_advise_the_intervals_that_it_shows():
    with quiet():
        fit = model_of(
            survey(40, items=2, sigma=0.0).assign(c=lambda d: d.c.where(d.item == 1, 6 - d.c.shift(fill_value=3))),
            "c ~ 1",
        ).fit()
    assert "use a profile interval" in fit.summary()
    assert "use a profile interval" not in fit.summary(method="profile")
