"""A parameter's label and place follow from its kind, so a covariate may have any name."""

import json

import pytest

import fastfuzzy as ff
from fastfuzzy._inference.resampling.old_kinds import kinds_in_order
from fastfuzzy._model.labels import label_of
from tests.support import model_of, quiet, survey

NAMES = ["step", "reach", "omega", "sigma2", "alpha_level", "top", "lean", "precision", "corr", "slope"]


@pytest.mark.parametrize(
    ("kind", "name", "words"),
    [
        ("beta", "C(gender)[T.2]", "gender = 2"),
        ("beta", "extreme~C(g, contr.treatment('a'))[T.b:c]:age", "extreme: g = b:c × age"),
        ("width", "width~I(age ** 2)", "width: age²"),
        ("beta", "bs(x, df=4)[1]", "bs(x, df=4)[1]"),
        ("beta", "step[T.late]", "step = late"),
        ("beta", "step[late]", "step = late"),
        ("step", "step[left]", "First step (left)"),
        ("alpha", "alpha[Q1,2]", "Intercept α (Q1, 2)"),
        ("alpha", "alpha[T.1]", "Intercept α (T.1)"),
        ("sigma", "sigma[width]", "SD of width"),
        ("corr", "corr[A,extreme]", "Correlation of A and extreme"),
        ("width_bend", "width_bend", "Width bend"),
        ("beta", "my_score", "my_score"),
    ],
)
def test_parameters_in_words(kind, name, words):
    assert label_of(kind, name) == words


def stubs(summary):
    return {line.partition(" & ")[0].replace(r"\_", "_") for line in summary.as_latex().splitlines()}


@pytest.mark.parametrize("name", NAMES)
def test_a_covariate_keeps_its_name_in_every_table(name, tmp_path):
    with quiet():
        fit = model_of(survey(80, items=3).rename(columns={"x1": name}), f"Fuzzy(c, l, r) ~ {name}").fit()
        bootstrap = fit.bootstrap(4, seed=1)
        bootstrap.save(new := tmp_path / "new.json")
        content = json.loads(new.read_text())
        assert content.pop("kinds") == list(fit._fit.parameters.kinds)
        (old := tmp_path / "old.json").write_text(json.dumps(content))
        for each in (fit, bootstrap, ff.Bootstrap.load(new), ff.Bootstrap.load(old), fit.goodness_of_fit(2, seed=1)):
            assert {name, r"SD of raters $\sigma$"} <= stubs(each.summary())
        assert name in stubs(fit.effect_sizes().summary())


@pytest.mark.parametrize(
    "kinds",
    [
        {"alpha": "alpha", "alpha[T.b]": "beta", "slope": "beta", "sigma": "sigma", "reach": "reach"},
        {"alpha[1]": "alpha", "alpha[2]": "alpha", "alpha": "beta", "sigma[T.b]": "beta", "sigma": "sigma"},
        {"alpha[a]": "alpha", "sigma": "beta", "slope[a]": "slope", "omega[a]": "omega", "width~top": "width"},
        {"alpha": "alpha", "sigma[a]": "sigma", "sigma[b]": "sigma", "corr[a,b]": "corr"},
    ],
)
def test_the_kinds_in_an_old_bootstrap_follow_from_their_order(kinds):
    assert kinds_in_order(list(kinds)) == list(kinds.values())


def test_a_covariate_is_not_drawn_among_the_intercepts():
    data = survey(80, items=3).rename(columns={"x1": "alpha_level"})
    figure = ff.plots.coefficients(model_of(data, "c ~ alpha_level", alpha="common").fit())
    panels = [[tick.get_text() for tick in axis.get_yticklabels()] for axis in figure.axes]
    assert panels == [["Intercept α"], ["alpha_level", "SD of raters σ"]]


def test_a_covariate_called_reach_is_tested_like_any_other():
    data = survey(80, items=3).assign(reach=lambda d: d.x1)
    small = model_of(data, "Fuzzy(c, l, r) ~ 1").fit()
    usual, renamed = (ff.compare(small, model_of(data, f"Fuzzy(c, l, r) ~ {x}").fit()) for x in ("x1", "reach"))
    assert renamed.p_value.iloc[1] == usual.p_value.iloc[1] < 1
    fixed = model_of(data, "Fuzzy(c, l, r) ~ reach + x2").fit(fixed={"reach": 0})
    assert ff.compare(small, fixed).df.iloc[1] == 1
