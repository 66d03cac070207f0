"""Robust errors by rater, and the default that chooses them. Errors for clusters are checked by hand in test_survey."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastfuzzy as ff
import simstudy
from fastfuzzy._inference import leverages


def diary(raters=25, days=6, items=2, treated=0.5):
    """Each rater has a trend of their own, and some miss days."""
    rng = np.random.default_rng(2)
    data = pd.MultiIndex.from_product(map(range, (raters, days, items)), names=["rater", "day", "item"]).to_frame(False)
    level, trend = rng.normal(size=(2, raters))
    latent = level[data.rater] + 0.6 * trend[data.rater] * (data.day - days / 2) + rng.logistic(size=len(data))
    data = data.assign(y=1 + np.digitize(latent, [-1, 1]), arm=1.0 * (data.rater < treated * raters), again=data.rater)
    return data[data.day < rng.integers(2, days + 3, raters)[data.rater]]


def model(data, terms="arm + day", **options):
    return ff.Model(f"y ~ {terms}", data, 3, rater="rater", item="item", **options)


def test_a_covariate_that_varies_within_raters_gets_the_errors_of_clusters_of_one_rater():
    data = diary()
    default, clustered, plain = model(data).fit(), model(data, cluster="again").fit(), model(data).fit(errors="model")
    assert (default.errors, clustered.errors, plain.errors) == ("robust", "robust", "model")
    assert default.params.equals(plain.params) and default.bse["day"] > 1.3 * plain.bse["day"]
    for answer in (ff.Result.tidy, ff.Result.effect_sizes, ff.Result.predict, lambda fit: fit.dif("arm")):
        pd.testing.assert_frame_equal(answer(default), answer(clustered), rtol=1e-6)
    assert default.wald_test("arm, day").p_value == pytest.approx(clustered.wald_test("arm, day").p_value)
    pd.testing.assert_frame_equal(plain.tidy(method="sandwich"), default.tidy())
    pd.testing.assert_frame_equal(default.cov_params("information"), plain.cov_params())
    for text in (default.summary(), default.summary().as_latex()):
        assert "robust by rater, since day varies within raters." in text


@pytest.mark.parametrize("treated", [0.5, 0.04])
def test_the_leverages_of_many_raters_are_close_to_the_exact_ones(treated):
    data = diary(120, treated=treated)
    found, exact = (model(data, "arm * day", **options).fit().tidy()[2:5] for options in ({}, {"cluster": "again"}))
    np.testing.assert_allclose(found.se, exact.se, 0.03)
    np.testing.assert_allclose(found.df, exact.df, 0.25)


@pytest.mark.parametrize(
    ("terms", "options", "kind"),
    [
        ("arm", {}, "model"),
        ("arm + of_item", {}, "model"),
        ("arm * C(item)", {"alpha": "item:node"}, "model"),
        ("arm + arm_on_item", {}, "model"),
        ("arm + crossed_over", {}, "robust"),
        ("visit", {}, "robust"),
    ],
)
def test_which_covariates_count(terms, options, kind):
    data = diary().assign(
        of_item=lambda d: 2.5 * d.item,
        arm_on_item=lambda d: 3 + d.arm * d.item,
        crossed_over=lambda d: 1.0 * (d.arm == d.item),
        visit=lambda d: np.where(d.day > 0, "after", "before"),
    )
    assert model(data[data.day <= (terms == "visit")], terms, **options).fit().errors == kind


def test_a_covariate_of_the_width_counts():
    data = ff.simulate(60, 4, items=3, step=-1.0, seed=1).assign(order=np.random.default_rng(0).normal(size=180))
    fit = ff.Model("Fuzzy(c, l, r) ~ 1", data, 4, rater="rater", item="item", spread="steps", width="order").fit()
    assert fit.errors == "robust"


@pytest.mark.parametrize("raters", [20, 60])
def test_frequencies_count_as_raters(raters):
    data = diary(raters).assign(w=lambda d: 1 + d.rater % 3)
    written = pd.concat([data[data.w > k].assign(rater=lambda d, k=k: d.rater + 1000 * k) for k in range(3)])
    found = model(data, weights="w").fit().tidy()
    pd.testing.assert_frame_equal(found, model(written).fit().tidy(), rtol=1e-6)
    exact = model(written.assign(again=written.rater), cluster="again").fit().tidy()
    np.testing.assert_allclose(found.se[2:4], exact.se[2:4], 1e-4 if raters == 20 else 0.02)
    np.testing.assert_allclose(found.df[2:4], exact.df[2:4], 1e-4 if raters == 20 else 0.25)


@pytest.mark.parametrize(
    ("raters", "own"), [(25, "day * (rater == 0)"), (80, "day * (rater == 0)"), (50, "rater == 0")]
)
def test_what_one_rater_decides_keeps_the_models_error(raters, own):
    data = diary(raters).eval(f"own = 1.0 * ({own})")
    with pytest.warns(ff.DataWarning, match="One rater alone decides own"):
        result = model(data, "day + own").fit()
    assert result.bse["own"] > 0.95 * result.cov_params("information").own["own"] ** 0.5
    assert result.effect_sizes().points_lower.notna().all()


def test_an_item_that_one_rater_answered_has_no_smaller_error_than_the_models():
    data = diary(80)
    data = pd.concat([data, pd.DataFrame({"rater": 0, "day": [0, 1, 2], "item": 2, "y": [1, 2, 3], "arm": 1.0})])
    result = model(data, alpha="item").fit()
    assert result.bse["alpha[2]"] > 0.9 * result.cov_params("information").loc["alpha[2]", "alpha[2]"] ** 0.5


def test_a_single_rater_has_the_models_errors():
    single = model(diary(2, 12, 8).query("rater == 0"), "day")
    assert single.fit(fixed={"sigma": 0}).errors == "model"
    with pytest.warns(ff.DataWarning, match="One rater alone"):
        asked = single.fit(fixed={"sigma": 0}, errors="robust")
    pd.testing.assert_frame_equal(asked.conf_int(), single.fit(fixed={"sigma": 0}).conf_int())


def test_nothing_is_refused_and_what_rests_on_the_model_says_so():
    null, full = model(diary(), "day").fit(), model(diary(), "arm + day").fit()
    for call in (
        lambda: full.conf_int(method="profile", params=["day"]),
        lambda: full.bootstrap(2, "parametric", seed=1),
        full.test_sigma,
        lambda: ff.bootstrap_test(null, full, 2, seed=1),
        lambda: ff.compare(null, full),
    ):
        with pytest.warns(ff.FastFuzzyWarning, match="rests on the model") as caught:
            found = call()
        assert len(caught) == 1
    assert "rests on the model" in found.summary().as_latex()
    plain = full.model.fit(errors="model")
    assert full.aic == plain.aic
    assert full.bootstrap(2, seed=1).params.equals(plain.bootstrap(2, seed=1).params)


def test_bad_values():
    with pytest.raises(ff.InputError, match="errors must be"):
        model(diary()).fit(errors="sandwich")
    with pytest.raises(ff.InputError, match="errors='model' does not hold with cluster="):
        model(diary(), cluster="again").fit(errors="model")


def test_a_saved_fit_opens_with_the_errors_that_it_had(tmp_path):
    path = tmp_path / "fit.json"
    for errors in ("model", "auto"):
        result = model(diary()).fit(errors=errors)
        result.save(path)
        assert ff.Result.load(path).summary() == result.summary()
    content = json.loads(path.read_text())
    del content["errors"]
    path.write_text(json.dumps(content | {"version": 2}))
    assert ff.Result.load(path).errors == "model"


def test_sandwich_intervals_on_the_command_line_reach_effect_sizes_and_the_consensus(command):
    ff.simulate(30, scale=(0, 100), items=3, shape="point", beta=[0.3], seed=1).to_csv("d.csv", index=False)
    line = 'fastfuzzy fit d.csv "core ~ x1" --scale 0,100 --rater rater --item item --effect-sizes --json'
    plain, robust, sandwich = (
        json.loads(command(f"{line} {more}").out) for more in ("", "--errors robust", "--intervals sandwich")
    )
    assert sandwich == robust and (plain["errors"], robust["errors"]) == ("model", "robust")
    assert all(plain[key] != robust[key] for key in ("bse", "conf_int", "effect_sizes", "consensus"))


def test_a_study_varies_the_errors_and_uses_t(tmp_path):
    generate = {"n": 12, "levels": 3, "items": 6, "beta": [0.5]}
    spec = {"seed": 1, "replications": 1, "generate": generate, "fit": {"vary": {"errors": ["model", "robust"]}}}
    rows = simstudy.run(spec, tmp_path, progress=False).estimates.query("parameter == 'x1'").set_index("errors")
    multiples = (rows.upper - rows.estimate) / rows.se
    assert rows.se["model"] != rows.se["robust"]
    assert multiples["model"] == pytest.approx(stats.norm.ppf(0.975))
    assert multiples["robust"] > stats.t.ppf(0.975, 11)


def test_a_study_from_a_pilot_takes_its_errors(tmp_path):
    spec = {"seed": 1, "replications": 1, "generate": {"from": model(diary()).fit()}}
    row = simstudy.run(spec, tmp_path, progress=False).estimates.query("parameter == 'day'").iloc[0]
    assert (row.upper - row.estimate) / row.se > stats.t.ppf(0.975, 24)


def test_robust_errors_of_a_rare_items_effect_do_not_depend_on_the_order_of_the_terms():
    data = ff.simulate(200, 3, items=4, beta=[0.5], covariates="binary", seed=1)
    data = data[(data.item != 2) | (data.rater < 16)].assign(own=lambda rows: rows.x1 * (rows.item == 2))
    first, last = (
        ff.Model(f"c ~ {terms}", data, 3, rater="rater", item="item", alpha="item").fit(errors="robust").bse
        for terms in ("own + x1", "x1 + own")
    )
    assert first["own"] == pytest.approx(last["own"], rel=1e-4)


def test_the_raters_products_are_the_same_a_few_at_a_time(monkeypatch):
    rows, starts = np.random.default_rng(1).normal(size=(30, 3)), np.array([0, 1, 8, 13, 15, 21, 26, 30])
    monkeypatch.setattr(leverages, "_ENTRIES_AT_ONCE", 10)
    expected = [own.T @ own for own in np.split(rows, starts[1:-1])]
    np.testing.assert_allclose(leverages._products(rows, starts), expected)
