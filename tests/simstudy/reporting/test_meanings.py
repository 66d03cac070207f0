"""A report knows what a parameter is from the fit, whatever the parameter is called."""

import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy.special import ndtri

import fastfuzzy as ff
import simstudy
from simstudy._storage.columns import MEANING
from tests.simstudy.support import design, parts

X = np.random.default_rng(0).normal(size=150)
Z = ndtri(0.975)
NAMES = ["reach", "sigma2", "alpha", "corr", "further", "step", "bend", "precision", "slope", "cross_loading"]


def as_old(study, folder):
    """A copy whose parts do not say what the parameters are."""
    shutil.copytree(study.folder, folder)
    for path in parts(folder):
        pq.write_table(pq.read_table(path).drop_columns(list(MEANING)), path)
    return simstudy.load(folder)


def meanings(study):
    return pd.concat(study._results.pieces())[["parameter", *MEANING]].to_numpy().tolist()


def with_covariate(name, **more):
    return design(6, beta=[-1.8], covariates={name: X.tolist()}, **more)


def vague(data):
    return pd.DataFrame({"estimate": 0.5, "se": 1.0}, ["reach", "sigma", "corr", "further"])


def own_data(rng):
    return ff.simulate(150, 4, beta=[0.8], seed=rng), {"x1": 0.8, "sigma": 1.0, "reach": -0.3}


@pytest.mark.parametrize("name", NAMES)
def test_a_covariate_is_an_effect_without_a_range_under_any_name(name, tmp_path):
    new = simstudy.run(with_covariate(name), tmp_path / "new")
    for study in (new, as_old(new, tmp_path / "old")):
        rows = study.select(parameter=name)
        assert (rows.upper < 0).all() and (rows.lower < -1).all()
        np.testing.assert_allclose(rows.lower, rows.estimate - Z * rows.se)
        np.testing.assert_allclose(rows.upper, rows.estimate + Z * rows.se)
        assert "Real effects are found at a rate of 100%" in " ".join(study.findings().split())


def test_figures_put_an_effect_first_under_any_name(tmp_path):
    figure = simstudy.run(with_covariate("alpha2"), tmp_path).plots()["bias"]
    assert [axis.get_title() for axis in figure.axes][:3] == ["alpha2", "sigma", "alpha[1]"]


def test_a_sliders_intervals_keep_to_their_ranges_and_only_its_effects_have_power(tmp_path):
    generate = {"n": 60, "scale": [0, 100], "items": 2, "beta": [1.5], "width": [0.3], "bend": 0.6, "width_bend": 0.97}
    new = simstudy.run({"seed": 1, "replications": 4, "generate": generate}, tmp_path / "new")
    rows = new.estimates.query("parameter in ('bend', 'width_bend')").dropna(subset="se")
    assert (rows.estimate + Z * rows.se > 1).any()
    np.testing.assert_allclose(rows.upper, np.minimum(rows.estimate + Z * rows.se, 1))
    np.testing.assert_allclose(rows.lower, np.maximum(rows.estimate - Z * rows.se, 0))
    assert set(new.summary().parameter[new._results.effects]) == {"x1", "lean", "width~x1"}
    assert meanings(as_old(new, tmp_path / "old")) == meanings(new)


@pytest.mark.parametrize("from_pilot", [False, True])
def test_a_method_of_your_own_has_the_generating_models_meanings(from_pilot, tmp_path):
    spec = with_covariate("reach") | {"methods": {"own": {"function": vague}}}
    if from_pilot:
        data = ff.simulate(levels=4, beta=[-1.8], covariates=pd.DataFrame({"reach": X}), seed=1)
        ff.Model("Fuzzy(c, l, r) ~ reach", data, 4).fit().save(tmp_path / "pilot.json")
        spec["generate"] = {"from": str(tmp_path / "pilot.json")}
    new = simstudy.run(spec, tmp_path / "new")
    for study in (new, as_old(new, tmp_path / "old")):
        rows = study.estimates.query("replication == 0").set_index("parameter")
        uncut = dict.fromkeys(["reach", "corr", "further"], 0.5 - Z)
        assert rows.lower.to_dict() == pytest.approx(uncut | {"sigma": 0})
        np.testing.assert_allclose(rows.upper, 0.5 + Z)


def test_nothing_is_assumed_of_your_own_method_on_your_own_data(tmp_path):
    methods = {"model": {"levels": 4}, "own": {"function": vague}}
    spec = {"seed": 1, "replications": 2, "generate": {"function": own_data}, "methods": methods}
    new = simstudy.run(spec, tmp_path / "new")
    np.testing.assert_allclose(new.select(method_name="own").lower, 0.5 - Z)
    assert set(new.summary().parameter[new._results.effects]) == {"x1", "reach", "corr", "further"}
    assert meanings(as_old(new, tmp_path / "old")) == meanings(new)


@pytest.mark.parametrize(
    ("name", "generate", "fit"),
    [
        ("x", {"reach": 0.6}, {"alpha": "common"}),
        ("reach", {}, {"vary": {"spread": ["binomial", "none", "steps"]}}),
        ("sigma", {"items": 3, "slopes": 1.0}, {}),
        ("slope", {"items": 3, "slopes": 1.0}, {}),
        ("corr", {"items": 3, "traits": ["sigma", "b", "b"], "step": 0, "random_width": True}, {}),
    ],
)
def test_an_old_part_gets_the_meanings_that_a_new_one_stores(name, generate, fit, tmp_path):
    new = simstudy.run(with_covariate(name, fit=fit, **generate) | {"replications": 2}, tmp_path / "new")
    assert meanings(as_old(new, tmp_path / "old")) == meanings(new)


@pytest.mark.parametrize("name", ["reach", "step", "precision", "slope"])
def test_a_covariate_keeps_its_name_in_latex(tmp_path, name):
    study = simstudy.run(with_covariate(name), tmp_path / "new")
    for each in (study, as_old(study, tmp_path / "old")):
        table = each.export("latex")
        assert f"\n{name} & " in table and "\nSD of raters" in table


@pytest.mark.parametrize(
    ("name", "both", "fitted", "true"),
    [
        ("reach", {}, {"spread": "reach"}, 1.0),
        ("cross_loading", {"tree": "sides"}, {"traits": "styles", "cross_loading": True}, 0.0),
    ],
)
def test_a_generated_covariate_is_not_the_true_value_of_another_parameter(tmp_path, name, both, fitted, true):
    generate = {"n": 150, "levels": 4, "items": 3, "beta": [0.3], "covariates": {name: X.tolist()}} | both
    fit = {"formula": "Fuzzy(c, l, r) ~ 1"} | both | fitted
    study = simstudy.run({"seed": 1, "replications": 1, "generate": generate, "fit": fit}, tmp_path)
    assert study.summary().set_index("parameter").true[name] == true
