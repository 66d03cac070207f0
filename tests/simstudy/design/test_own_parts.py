"""Pilots, named methods, and the user's own functions."""

import shutil

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
import simstudy
from tests.simstudy.support import assert_same, design, write_toml
from tests.support import ROOT, quiet

FORMULA = "Fuzzy(c, l, r) ~ group + anxiety"
PARTS = """
import pandas as pd
import fastfuzzy as ff

SHIFT = 0.0

def generate(rng, n, levels):
    if rng.random() < 0.2:
        raise RuntimeError("no luck")
    return ff.simulate(n, levels, beta=[0.5], seed=rng), {"x1": 0.5}

def slope(data):
    return data.c.cov(data.x1) + SHIFT

def own(data):
    if data.c[0] == 1:
        raise KeyError("first")
    return pd.DataFrame({"estimate": slope(data), "lower": -1.0, "upper": 0.4}, index=["x1"])
"""
OWN = {
    "seed": 1,
    "replications": 20,
    "generate": {"function": "parts.py:generate", "n": 80, "levels": 3},
    "methods": {"fuzzy": {}, "own": {"function": "parts.py:own"}},
}


@pytest.fixture(scope="module")
def pilot():
    return ff.Model(FORMULA, ff.read(ROOT / "examples" / "survey.csv"), 5, spread="reach").fit()


@pytest.fixture
def own(tmp_path):
    (tmp_path / "parts.py").write_text(PARTS)
    return write_toml(tmp_path / "study.toml", OWN)


def test_a_pilot_gives_its_raters_and_its_values(pilot, tmp_path):
    pilot.save(tmp_path / "pilot.json")
    generate = {"n": 3000, "set": {"group[T.treated]": 0.3}, "missing": 0.1}
    spec = {"seed": 1, "replications": 10, "generate": generate | {"from": pilot}}
    simstudy.run(spec, tmp_path / "a")
    simstudy.run(spec | {"generate": generate | {"from": tmp_path / "pilot.json"}}, tmp_path / "b")
    assert_same(tmp_path / "a", tmp_path / "b")
    (tmp_path / "pilot.json").unlink()
    study = simstudy.load(tmp_path / "b")
    summary, data, survey = study.summary(), study.data(4), ff.read(ROOT / "examples" / "survey.csv")
    offset = (pilot.params["group[T.treated]"] - 0.3) * (survey.group == "treated").mean()
    true = (pilot.params + offset * pilot.params.index.str.startswith("alpha")).to_dict() | generate["set"]
    assert dict(zip(summary.parameter, summary.true, strict=True)) == pytest.approx(true, abs=1e-12)
    assert (summary.bias.abs() < 4 * summary.bias_mcse).all()
    assert set(zip(data.group, data.anxiety, strict=True)) <= set(zip(survey.group, survey.anxiety, strict=True))
    with quiet():
        again = ff.Model(FORMULA, data, 5, spread="reach").fit()
    np.testing.assert_allclose(study.estimates.query("replication == 4").estimate, again.params, atol=1e-7)


def test_a_pilot_with_items_weights_and_a_width(tmp_path):
    data = ff.simulate(150, 4, items=3, beta=[0.5, 0], width=[0, 0.6], seed=1).drop([0, 5, 7])
    data = data.assign(question="Q" + data.item.astype(str), w=1 + 9 * (data.rater == 2)).drop(columns="item")
    options = dict(levels=4, rater="rater", alpha="item", spread="steps", width="x2")
    fit = ff.Model("Fuzzy(c, l, r) ~ x1", data, item="question", weights="w", **options).fit()
    study = simstudy.run({"seed": 1, "replications": 1, "generate": {"from": fit, "n": 4000}}, tmp_path)
    drawn = study.data(0)
    assert (drawn.groupby("rater").x1.first() == data.x1[3]).mean() == pytest.approx(10 / 159, abs=0.015)
    again = ff.Model("Fuzzy(c, l, r) ~ x1", drawn, item="item", **options).fit()
    assert study.estimates.parameter.tolist() == fit.model.param_names
    np.testing.assert_allclose(study.estimates.estimate, again.params, atol=1e-6)
    assert (abs(again.params - fit.params) < 4 * again.bse).all()


def test_a_crisp_pilot_gives_no_spreads(tmp_path):
    fit = ff.Model("c ~ x1", ff.simulate(100, 4, items=3, beta=[0.5], seed=1), 4, rater="rater").fit()
    spec = {"seed": 1, "replications": 1, "generate": {"from": fit}}
    assert not simstudy.run(spec, tmp_path / "a").data(0)[["l", "r"]].any(axis=None)
    with pytest.raises(ff.InputError, match="does not model spreads"):
        simstudy.run(spec | {"fit": {"spread": "reach"}}, tmp_path / "b")


def test_functions_run_anywhere_and_their_failures_are_stored(own, tmp_path):
    study = simstudy.run(own, tmp_path / "a")
    simstudy.run(own, tmp_path / "b", n_jobs=2)
    assert_same(tmp_path / "a", tmp_path / "b")
    reasons = dict(study.failures()[["message", "count"]].to_numpy())
    lost, first = reasons["generate failed. RuntimeError: no luck"] // 2, reasons["own failed. KeyError: 'first'"]
    row = study.summary().set_index(["method_name", "parameter"]).loc["own", "x1"]
    assert (row.n_done, row.n_used, row.coverage, row.true) == (20, 20 - lost - first, 0, 0.5)
    stored = study.select(["estimate"], "x1", method_name="own").iloc[0]
    (tmp_path / "parts.py").unlink()
    data = simstudy.load(tmp_path / "a").data(stored.replication)
    assert stored.estimate == data.c.cov(data.x1)
    assert "no luck" in study.report().read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "name"), [("0.2", "0.3", "generate"), (".cov", ".corr", "own"), ("0.0", "1.0", "own")]
)
def test_changed_source_is_a_different_study(own, tmp_path, old, new, name):
    simstudy.run(own, tmp_path / "out", replications=2)
    (tmp_path / "parts.py").write_text(PARTS + "\ndef unused():\n    pass\n")
    assert simstudy.run(own, tmp_path / "out", replications=3).status().done.tolist() == [3, 3]
    (tmp_path / "parts.py").write_text(PARTS.replace(old, new))
    with pytest.raises(ff.InputError, match=f"different study: the source of the function {name}"):
        simstudy.run(own, tmp_path / "out")


def test_callables(tmp_path):
    def method(factor):
        def mean(data, rng):
            data["c"] *= factor
            return pd.DataFrame({"estimate": [data.c.mean(), rng.random()]}, index=["mean", "draw"])

        return design(3) | {"methods": {"a": {"function": mean}, "b": {"function": mean}}}

    study = simstudy.run(method(2), tmp_path / "a")
    simstudy.run(method(2), tmp_path / "b", n_jobs=2)
    assert_same(tmp_path / "a", tmp_path / "b")
    assert (
        study.select(parameter="mean").query("replication == 1").estimate.tolist() == [2 * study.data(1).c.mean()] * 2
    )
    with pytest.raises(ff.InputError, match="function mean, or of something that it uses, has changed"):
        simstudy.run(method(3), tmp_path / "a")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"se": 1, "conf.low": 0, "conf.high": 1}, "rename 'conf.low' to 'lower' and 'conf.high' to 'upper'"),
        ({"Std. Error": 1}, "rename 'Std. Error' to 'se'"),
        ({"[0.025": 0, "97.5 %": 1}, "rename '[0.025' to 'lower' and '97.5 %' to 'upper'"),
        ({"se": [1, -1]}, "a negative se for b"),
        ({"lower": [2, 0], "upper": 1}, "lower > upper for a"),
        ({"se": [1, np.nan], "std.error": 1, "p.value": 0.5}, ""),
    ],
)
def test_mistakes_in_what_a_method_returns_are_named(tmp_path, columns, message):
    def method(data):
        return pd.DataFrame({"estimate": 0.5} | columns, index=["a", "b"])

    with quiet():
        row = simstudy.run(design(1, {"function": method}), tmp_path).estimates.iloc[0]
    assert row.usable == (not message)
    assert row.message.endswith(message)


def test_the_example_rival_is_least_squares(pilot, tmp_path):
    shutil.copy(ROOT / "examples" / "studies" / "parts.py", tmp_path)
    spec = {"seed": 1, "replications": 1, "generate": {"from": pilot, "missing": 0.1}}
    study = simstudy.run(spec | {"fit": {"function": f"{tmp_path}/parts.py:least_squares"}}, tmp_path / "out")
    data = study.data(0).dropna()
    x = np.column_stack([np.ones(len(data)), data.group == "treated", data.anxiety])
    expected = np.linalg.lstsq(x, data.c + (data.r - data.l) / 3)[0]
    found = study.estimates.set_index("parameter").estimate
    assert found[["group[T.treated]", "anxiety"]].tolist() == pytest.approx(expected[1:])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"methods": {"a": {"sprad": "none"}}}, r"'sprad' in \[methods.a\]. Did you mean 'spread'"),
        ({"methods": {"a": {"function": "parts.py:nope"}}}, "has no function 'nope'"),
        ({"methods": {"a": {"function": "absent.py:own"}}}, "Cannot read"),
        ({"methods": {"a": {"function": "parts.py:generate"}}}, r"cannot be called as generate\(data"),
        ({"methods": {"a": {"function": "parts.py:own", "tree": "nested"}}}, "tree cannot go with it"),
        ({"methods": {"a": {"against": "b"}}}, "another built-in method"),
        ({"methods": {"a": {"against": "b"}, "b": {"tree": "nested", "formula": "Fuzzy(c, l, r) ~ 1"}}}, "not nested"),
        ({"fit": {"profile": ["x9"]}}, "no parameter 'x9'"),
        ({"generate": {"function": "parts.py:generate", "n": 9}}, "levels"),
        ({"generate": design()["generate"] | {"set": {"sigma": -1}}}, "sigma must be at least 0"),
    ],
)
def test_refusals(own, tmp_path, change, message):
    with pytest.raises(ff.InputError, match=message):
        simstudy.run(write_toml(own, design() | change), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_power(pilot):
    found = simstudy.power(pilot, "group[T.treated]", effect=0.6, replications=300)
    by_hand = 400 * (pilot.bse["group[T.treated]"] * 2.8016 / 0.6) ** 2
    check = found.curve.set_index("n").loc[found.n]
    assert found.n_information == pytest.approx(by_hand, rel=0.1)
    assert found.n_interval[0] < found.n < found.n_interval[1] < 1.3 * found.n_interval[0]
    assert found.n == pytest.approx(by_hand, rel=0.15)
    assert abs(check.power - 0.8) < 3 * check.power_mcse
    assert f"n = {found.n}" in found.plot().axes[0].get_legend().get_texts()[1].get_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sigma",), "cannot be below zero"),
        (("anxiety", 0.8, 0), "effect of zero"),
        (("anxiety", 0.8, 1e-4), "too many"),
    ],
)
def test_power_refusals(pilot, arguments, message):
    with pytest.raises(ff.InputError, match=message):
        simstudy.power(pilot, *arguments)
