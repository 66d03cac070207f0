"""No default's conclusions depend on where a covariate has its zero."""

import pytest

import fastfuzzy as ff
import simstudy
from tests.support import GROUPED, public_data, quiet

SCALES = {"A": [1, 2, 3], "B": [4, 5, 6]}
STYLES = dict(tree="styles", traits="styles")
# What is drawn, and the response that is fitted with the same options.
DEFAULTS = {
    "scales": (dict(levels=3, scales=SCALES), "c ~ x1"),
    "slopes": (dict(levels=3, slopes=[0.7, 1, 1.5] * 2), "c ~ x1"),
    "traits": (dict(levels=3, traits="node"), "c ~ x1"),
    "styles": (dict(levels=4, scales=SCALES, **STYLES), "c ~ x1"),
    "cross-loading": (dict(levels=4, cross_loading=0.5, **STYLES), "c ~ x1"),
    "graded": (dict(levels=3, tree="graded", scales=SCALES), "c ~ x1"),
    "graded slopes": (dict(levels=3, tree="graded", slopes=1.3), "c ~ x1"),
    "steps": (dict(levels=3, scales=SCALES, spread="steps", width=[0.3]), "Fuzzy(c, l, r) ~ x1"),
    "slider": (dict(scale=(0, 100), scales=SCALES, slopes=1.3, shape="point"), "core ~ x1"),
}
AS_FITTED = dict(slopes="item", cross_loading=True, width="x1")


def two_scales(**options):
    data = ff.simulate(100, 3, items=6, beta=[0.5], scales=SCALES, seed=1)
    return ff.Model(options.pop("formula", "c ~ x1"), data, 3, **GROUPED, scales=SCALES, **options)


@pytest.mark.parametrize("name", DEFAULTS)
def test_a_shifted_covariate_gives_the_same_fit(name):
    drawn, formula = DEFAULTS[name]
    data = ff.simulate(150, items=6, beta=[0.5], **drawn, seed=1)
    options = {key: AS_FITTED.get(key, value) for key, value in drawn.items() if key != "shape"}
    plain, shifted = (ff.Model(formula, data.assign(x1=data.x1 + by), **GROUPED, **options).fit() for by in (0, 3))
    assert shifted.llf == pytest.approx(plain.llf, abs=1e-3)
    for each in ("params", "bse"):
        before, after = (getattr(fit, each).filter(like="x1").to_dict() for fit in (plain, shifted))
        assert after == pytest.approx(before, abs=1e-3)


def test_five_real_scales_have_the_signs_of_their_means():
    data = ff.to_long(ff.read(public_data("bfi.csv")), items="[ACENO][1-5]")
    reverse, scales = ["A1", "C4", "C5", "E1", "E2", "O2", "O5"], {name: f"{name}*" for name in "ACENO"}
    with quiet():
        fit = ff.Model("y ~ C(gender)", data, 6, **GROUPED, reverse=reverse, scales=scales).fit()
    effects = fit.params.filter(like="gender").to_numpy()
    assert (effects > 0).tolist() == [True, True, True, True, False]


def test_the_names_of_alpha_by_node_are_kept_and_that_model_is_nested():
    by_node, default = two_scales(alpha="node"), two_scales()
    assert default.param_names == [*by_node.param_names[:2], "alpha[B,1]", "alpha[B,2]", *by_node.param_names[2:]]
    assert set(two_scales(alpha="node", slopes="item").param_names) < set(two_scales(slopes="item").param_names)
    with quiet():
        fits = by_node.fit(), default.fit(), two_scales(alpha="item:node").fit()
    assert ff.compare(list(fits)).df.tolist()[1:] == [2, 8]
    assert "named by its node alone is that of scale A" in fits[1].summary()


def test_a_formula_with_terms_for_the_items_keeps_them():
    assert two_scales(formula="c ~ x1 * C(item)").param_names[:3] == ["alpha[1]", "alpha[2]", "A~x1"]


def test_it_is_saved_and_is_a_pilot(tmp_path):
    fit = two_scales().fit()
    fit.save(tmp_path / "fit.json")
    assert ff.Result.load(tmp_path / "fit.json").params.to_dict() == fit.params.to_dict()
    study = {"seed": 1, "replications": 1, "generate": {"from": str(tmp_path / "fit.json")}}
    estimates = simstudy.run(study, tmp_path / "study").estimates
    assert dict(zip(estimates.parameter, estimates.true, strict=True)) == pytest.approx(fit.params.to_dict())
