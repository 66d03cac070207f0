"""Tables for a paper, hints for habits from R, and the help."""

import inspect
import pydoc
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import fastfuzzy as ff
from fastfuzzy._model.parameters import positions
from tests.support import model_of, quiet, survey


def test_latex_keeps_the_facts_of_the_notes_and_drops_their_advice():
    with quiet():
        pooled = model_of(survey(80, step=0.0), "Fuzzy(c, l, r) ~ bs(x1, df=3)").fit("auglag", sigma_max=0.01)
        lone = model_of(survey(80), "c ~ x1").fit(fixed={"sigma": None})
        separated = model_of(survey(60).assign(g=lambda d: d.c > 1), "c ~ g").fit(fixed={"sigma": 0})
        styles = model_of(survey(80, items=3, alpha=[[2], [0], [-2]]), "c ~ 1", tree="styles").fit()
    facts = ["df=3", "rows pooled for", "barely identified", "there is separation", "The items differ"]
    text = "".join(fit.summary().as_latex() for fit in (pooled, lone, separated, styles))
    assert [fact for fact in facts if fact not in text] == []
    assert not re.search(r"\(--|edges=|fixed=|traits=|Consider|[Uu]se |merge|Give", text)


def test_a_caption_and_a_label(command):
    survey(items=3).to_csv("d.csv", index=False)
    line = 'fastfuzzy fit d.csv "c ~ x1" -M 5 --rater rater --item item --alpha item:node'
    command(f'{line} --out t.tex --caption "50% of R&D" --latex-label tab:my_fit')
    table = Path("t.tex").read_text()
    assert r"\caption{50\% of R\&D}\label{tab:my_fit}" in table and r"\label{tab:my_fit-2}" in table
    assert r"SD of raters $\sigma$ & " in table
    assert "LaTeX label" in command(f"{line} --out t.tex --latex-label 'a}}b'", 2).err
    assert ".tex" in command(f"{line} --caption Fit", 2).err
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    Path("paper.tex").write_text(r"\documentclass{article}\begin{document}\input{t}\end{document}")
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"], capture_output=True, check=True)
    assert re.findall(r"newlabel\{(.*?)\}\{\{(\d)", Path("paper.aux").read_text()) == [
        ("tab:my_fit", "1"),
        ("tab:my_fit-2", "2"),
    ]


@pytest.mark.parametrize(
    ("formula", "hint"),
    [
        ("c ~ factor(x1)", "C(x)"),
        ("c ~ x2 + as.factor(x1)", "C(x)"),
        ("cbind(c, l, r) ~ x1", "Fuzzy(c, l, r) for a core and its spreads, or Bounds(lower, core, upper)"),
        ("cbind(l, r) ~ x1", "Interval(l, r)"),
        ("ordered(c) ~ x1", "Write c as it stands"),
    ],
)
def test_habits_from_r(formula, hint):
    with pytest.raises(ff.InputError, match=re.escape(hint)):
        model_of(survey(20), formula)


@pytest.mark.parametrize(
    ("habit", "term", "size"),
    [
        ("relevel(g, ref='b')", "C(g, contr.treatment('b'))", 1),
        ("ordered(g)", "C(g, contr.poly)", 1),
        ("ifelse(x1 > 0, 1, 0)", "np.where(x1 > 0, 1, 0)", 1),
        ("ns(x1, 3)", "cr(x1, df=3, constraints='center')", 3),
    ],
)
def test_what_a_hint_proposes_can_be_fitted(habit, term, size):
    data = survey(items=2).assign(g=lambda d: (d.x2 > 0).map({False: "a", True: "b"}))
    with pytest.raises(ff.InputError, match=re.escape(re.sub(r"\b(g|x1)\b", "x", term))):
        model_of(data, f"c ~ {habit}")
    assert len(model_of(data, f"c ~ {term}").fit().effect_sizes()) == size


@pytest.mark.parametrize(
    ("wanted", "hint"),
    [
        ("gender", "mean 'A~C(gender)[T.2]' or 'extreme~C(gender)[T.2]'?"),
        ("factor(gender)2", "mean 'A~C(gender)[T.2]' or 'extreme~C(gender)[T.2]'?"),
        ("age", "mean 'A~age'?"),
        ("(Intercept)", "mean 'alpha[1]' or 'alpha[2]'?"),
        ("sigam[A]", "mean 'sigma[A]'?"),
        ("zzz", "The parameters are 'alpha[1]', "),
    ],
)
def test_the_nearest_parameters(wanted, hint):
    names = ["alpha[1]", "alpha[2]", "A~C(gender)[T.2]", "A~age", "A~wage", "extreme~C(gender)[T.2]", "sigma[A]"]
    with pytest.raises(ff.InputError, match=re.escape(hint)):
        positions(names, [wanted])


def test_help_opens_with_something_readable_and_groups_every_option():
    opening = pydoc.plain(pydoc.render_doc(ff.Model)).splitlines()[:6]
    assert max(map(len, opening)) < 100 and "ready to fit" in opening[-1]
    names = list(inspect.signature(ff.Model).parameters)
    assert names == list(inspect.signature(ff.Model.__init__).parameters)[1:]
    assert [name for name in names[2:] if f"`{name}`" not in ff.Model.__doc__.partition("Args:")[0]] == []


@pytest.mark.parametrize(
    ("line", "heading", "option"),
    [("fastfuzzy fit", "Reading the file", "--encoding"), ("simstudy slurm", "The cluster", "--partition")],
)
def test_the_commands_group_their_options(command, line, heading, option):
    sections = dict(part.split(":\n", 1) for part in command(f"{line} --help").out.split("\n\n")[2:])
    assert option in sections[heading]
    assert max(len(re.findall(r"^  -", text, re.MULTILINE)) for text in sections.values()) <= 12


def test_a_caption_keeps_mathematics_and_citations(result):
    table = result.summary().as_latex(r"Effect of $\beta_1$ at $5 or $6 \citep[p. 2]{a_b}")
    assert r"\caption{Effect of $\beta_1$ at \$5 or \$6 \citep[p. 2]{a_b}}" in table


@pytest.mark.parametrize("caption", [None, "Fit"])
def test_each_note_stands_under_its_own_table(result, caption):
    text = result.summary().followed_by(result.effect_sizes().summary()).as_latex(caption)
    assert text.index("Log-likelihood $-$") < text.index("Effect sizes") < text.index("Each row is")


def test_a_misspelt_option_gets_the_nearest_name():
    with pytest.raises(TypeError, match="Did you mean 'levels'"):
        ff.Model("c ~ x1", survey(20), level=5)
