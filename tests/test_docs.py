"""The manual's examples run, print what their pages show, and bear out what the text says. `make docs` checks links."""

import inspect
import re
import shutil
from pathlib import Path

import pytest

import fastfuzzy as ff
import simstudy
from docs.generate import BLOCK, FIGURE, PAGES, run_page

from .support import ROOT, public_data

NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def agree(shown, printed):
    """Whether the words are the same, and each number is within one unit of its last digit, or within 0.001."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    for old, new in zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True):
        unit = 10.0 ** -len(old.partition(".")[2])
        if abs(float(old) - float(new)) > 1.01 * max(unit, 0.001):
            return False
    return True


def test_only_rounding_is_forgiven():
    assert agree("b  -0.00 [1.25]", "b 0.01 [1.24]")
    assert not agree("b 0.52", "b 0.54")
    assert not agree("b 0.52", "b -0.52")
    assert not agree("converged 1", "singular 1")


def outputs(text):
    return [content for language, content in BLOCK.findall(text) if language == "output"]


def readme(names):
    treated = names["result"].effect_sizes().loc["group[T.treated]"]
    points = [treated.points, treated.points_lower, treated.points_upper]
    assert points == pytest.approx([-0.37, -0.60, -0.14], abs=0.02)
    check = names["result"].goodness_of_fit(99, seed=1)
    assert (check.findings, check.p_value > 0.05) == ((), True)


def from_r(names):
    """The values are lme4's, from the page's own R code."""
    assert list(names["result"].params) == pytest.approx([0.8222, -0.5897, 0.6441, 1.1209], abs=5e-4)
    assert names["result"].llf == pytest.approx(-810.8435, abs=2e-3)


def questionnaire(names):
    result, worry, energy = names["result"], names["worry"], names["energy"]
    assert result.converged
    assert [worry.sds, energy.sds] == pytest.approx([-0.58, 0.14], abs=0.01)
    assert worry.sds_lower < -0.5 < worry.sds_upper < 0
    assert energy.sds_lower < 0 < energy.sds_upper
    assert result.params["worry~after"] < 0
    assert result.bic < names["alike"].bic - 50
    assert not any(table.flagged.any() for table in (names["check"].items, names["check"].pairs, names["dif"]))
    assert list(ff.Result.load("fit.json").params) == pytest.approx(list(result.params), abs=1e-3)
    assert Path("table.tex").exists()


def sliders(names):
    width, position = names["width"], names["position"]
    assert names["result"].converged
    assert [width.estimate, position.estimate] == pytest.approx([-0.750, 0.146], abs=0.005)
    assert width.lower < -1 < width.upper < 0
    assert position.lower < 0 < position.upper
    assert [names["novices"], names["experts"]] == pytest.approx([24.6, 20.2], abs=0.1)
    assert "Nothing is flagged" in names["check"].summary()
    assert Path("words.tex").exists()


def study(names):
    rows, paired = names["study"].summary().query("parameter == 'x1'"), names["paired"]
    assert list(rows.n_used) == [300] * 4
    assert (rows.bias.abs() < 2 * rows.bias_mcse).all()
    assert ((rows.coverage - 0.95).abs() < 2 * rows.coverage_mcse).all()
    assert (paired.relative_efficiency < 0.8).all()
    assert (paired.power_difference < -4 * paired.power_difference_mcse).all()
    assert dict(names["power"]) == pytest.approx({"fuzzy": 0.89, "cores": 0.73}, abs=0.01)
    assert Path("runs/spreads/report.html").exists()


CLAIMS = {
    "README.md": readme,
    "docs/from-r.md": from_r,
    "docs/tutorials/questionnaire.md": questionnaire,
    "docs/tutorials/sliders.md": sliders,
    "docs/tutorials/study.md": study,
}
WITH_CODE = {page.relative_to(ROOT).as_posix() for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))}


@pytest.mark.parametrize("page", sorted(WITH_CODE | set(CLAIMS)))
@pytest.mark.filterwarnings("ignore:.*missing values left out")
def test_examples(page, command):
    shutil.copytree(ROOT / "examples", "examples")
    if page == "docs/paper.md":
        shutil.copy(public_data("reckless_driving.csv"), ".")
    text = (ROOT / page).read_text(encoding="utf-8")
    fresh, names = run_page(text, lambda line: command(line).out)
    for shown, printed in zip(outputs(text), outputs(fresh), strict=True):
        assert agree(shown, printed), f"Run `make outputs`. The page shows\n{shown}\nbut its code prints\n{printed}"
    assert [name for name in FIGURE.findall(text) if not Path(name).exists()] == []
    if page in CLAIMS:
        CLAIMS[page](names)


def test_everything_public_has_a_docstring():
    public = [getattr(module, name) for module in (ff, ff.plots, simstudy) for name in module.__all__]
    members = [getattr(c, n) for c in public if inspect.isclass(c) for n in vars(c) if not n.startswith("_")]
    assert [each for each in public + members if not inspect.getdoc(each)] == []
