"""The slider model: its likelihood, its draws, and its fits."""

import itertools
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import chi2

import fastfuzzy as ff
from tests.sliders import RESPONSES, SHAPES, drawn, model
from tests.support import GROUPED, cases, public_data, quiet


@pytest.mark.parametrize("case", cases("slider.json"), ids=lambda case: case["formula"])
def test_the_reference_values(case):
    slider = ff.Model(case["formula"], pd.DataFrame(case["data"]), **case["options"])
    value, score = slider.loglike_and_score(case["theta"])
    assert value == pytest.approx(case["exact_loglike"], abs=1e-6)
    assert dict(zip(slider.param_names, score, strict=True)) == pytest.approx(case["score"], abs=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_hessian_is_the_slope_of_the_score(shape):
    slider = model(drawn(shape, 40), shape)
    theta = slider.fit(fixed={"bend": 0.8}).params.clip(upper=0.9).to_numpy() + 0.02
    slopes = [(slider.score(theta + move) - slider.score(theta - move)) / 2e-5 for move in 1e-5 * np.eye(len(theta))]
    assert slider.hessian(theta) == pytest.approx(np.array(slopes), rel=1e-3, abs=2e-2)


# The log-likelihood; σ and σ[width] with their errors; and then the precisions and bends.
REAL = {
    ("quantifiers.csv", 1): (-21834.7577, 0.4408, 0.0461, 1.1717, 0.0709, 5.5211, 0.9404, 3.6132, 0.8406),
    ("replicats.csv", 5): (-6934.2074, 0.8519, 0.1332, 0.9970, 0.1474, 4.7361, 0.9962, 4.4520, 0.9696),
    ("replicats.csv", 1): (-12960.4238, 0.8399, 0.1313, 0.8944, 0.1325, 4.7690, 0.9874, 4.6542, 0.9036),
}


@pytest.mark.parametrize(("name", "resolution"), REAL)
def test_real_data_give_the_values_of_a_separate_implementation(name, resolution):
    data, options = ff.read(public_data(name)), dict(scale=(0, 100), resolution=resolution, **GROUPED)
    with quiet():
        if name == "quantifiers.csv":
            fit = ff.Model("Interval(lower, upper) ~ 1", data, **options).fit()
        else:
            fit = ff.Model("Bounds(lower, best, upper) ~ round2", data, width="round2", **options).fit(errors="model")
    sigmas = [each[name] for name in ("sigma", "sigma[width]") for each in (fit.params, fit.bse)]
    found = [fit.llf, *sigmas, *fit.params[["precision", "bend", "width_precision", "width_bend"]]]
    assert fit.converged
    assert found == pytest.approx(REAL[name, resolution], abs=2e-4)
    assert any("step of 5" in note for note in fit.notes) == ((name, resolution) == ("replicats.csv", 1))
    if resolution == 5:
        effects = [each[name] for name in ("round2", "width~round2") for each in (fit.params, fit.bse)]
        assert effects == pytest.approx([-0.2439, 0.0992, -0.1365, 0.0741], abs=1e-4)


@pytest.mark.parametrize("bend", [0, 0.7, 1])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_response_is_drawn_as_often_as_the_likelihood_says(shape, bend):
    values = dict(alpha=0.4, sigma=0.8, precision=1.5, bend=bend)
    values |= dict(omega=-0.2, width_precision=1.2, width_bend=bend) if shape != "point" else {}
    values |= {"triangle": dict(lean=0.3), "trapezoid": dict(lean=0.3, top=-0.5)}.get(shape, {})
    options, count = dict(scale=(0, 4), resolution=1), 60_000
    data = ff.simulate(count, shape=shape, **options, **values, seed=1)
    every = list(itertools.combinations_with_replacement(range(5), data.shape[1]))
    singles = (
        ff.Model(f"{RESPONSES[shape]} ~ 1", pd.DataFrame([row], columns=data.columns), **options) for row in every
    )
    expected = count * np.exp([single.loglike(values) for single in singles])
    observed, common = data.value_counts().reindex(every, fill_value=0).to_numpy(), expected > 5
    assert observed.sum() == count
    assert expected.sum() == pytest.approx(count, rel=1e-6)
    assert chi2.sf(((observed - expected)[common] ** 2 / expected[common]).sum(), common.sum()) > 1e-4
    assert not observed[expected == 0].any()


def test_a_plain_slider_is_a_cumulative_logit_under_every_rule():
    data, theta = drawn("point", 30), np.array([-2, 0, 1, 3, 0.5, 1.2, 5, 0.9])
    points, weights = np.polynomial.hermite_e.hermegauss(80)
    core, eta = data.core.to_numpy()[:, None], (theta[data.item - 1] + 0.5 * data.x1).to_numpy()[:, None] + 1.2 * points

    def below(position):
        return expit(5 * np.arctanh(0.9 * np.clip(position / 50 - 1, -1, 1)) / 0.9 - eta)

    chances = np.where(core == 100, 1, below(core + 0.5)) - np.where(core == 0, 0, below(core - 0.5))
    exact = np.log(chances.reshape(30, 4, -1).prod(axis=1) @ weights / weights.sum()).sum()
    for rule in ({}, dict(n_quad=20), dict(n_quad=80, quadrature="gauss-hermite"), dict(quadrature="series")):
        assert model(data, "point", **rule).loglike(theta) == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_three_optimisers_recover_the_truth(shape):
    slider = model(drawn(shape, 100), shape)
    fit = slider.fit()
    truth = {"alpha[4]": 3, "x1": 0.5, "sigma": 1, "precision": 5, "bend": 0.9}
    truth |= {} if shape == "point" else {"omega[1]": -3, "width~x1": 0.3, "width_precision": 4, "width_bend": 0.9}
    assert fit.converged
    assert ((fit.params - pd.Series(truth)) / fit.bse).abs().max() < 3.5
    assert f"Shape:       {shape}" in str(fit.summary())
    bound = [slider.fit(method, l1_bound=50) for method in ("auglag", "slsqp")]
    for other in bound:
        assert other.converged
        assert other.params.to_numpy() == pytest.approx(fit.params.to_numpy(), abs=2e-3)
    with pytest.warns(ff.ConvergenceWarning, match="L1 bound"):
        tight = [slider.fit(method).llf for method in ("auglag", "slsqp")]
    assert tight[0] == pytest.approx(tight[1], abs=1e-3)


def test_the_defaults_are_by_item_with_a_width_for_each_rater():
    data = drawn("interval", 30)
    assert {"alpha[2]", "omega[2]", "sigma[width]"} <= set(model(data, "interval").param_names)
    plain = ["alpha", "x1", "sigma", "omega", "precision", "bend", "width_precision", "width_bend", "width~x1"]
    assert model(data, "interval", alpha="common", random_width=False).param_names == plain
    assert model(data[data.item == 1], "interval", item=None).param_names == plain
    assert (model(data, "interval").scale, model(data, "interval").resolution) == ((0, 100), 1)


@pytest.mark.parametrize(("name", "edge"), list(itertools.product(["bend", "width_bend"], [0, 1])))
def test_both_bends_have_a_boundary_at_each_end(name, edge):
    values = {name: edge, "resolution": 10}
    fits = (model(drawn("interval", 80, seed, **values), "interval", resolution=10).fit() for seed in range(12))
    fit = next(fit for fit in fits if name in fit.on_boundary)
    assert fit.converged
    assert fit.params[name] == edge
    assert np.isnan(fit.bse[name])
    assert fit.model.fit(fixed={name: edge}).llf == pytest.approx(fit.llf, abs=1e-5)
    lower, upper = fit.conf_int(method="profile", params=[name]).iloc[0]
    assert (lower, upper)[edge] == edge
    assert 2 * (fit.llf - fit.model.fit(fixed={name: (upper, lower)[edge]}).llf) == pytest.approx(3.8415, abs=5e-3)


@pytest.mark.parametrize(
    ("shape", "marks", "limits", "words"),
    [
        ("point", dict(core=100), {"alpha[2]": np.inf}, "Every position of item 2 is at the high end"),
        ("interval", dict(lower=40, upper=40), {"omega[2]": -np.inf}, "Every width of item 2 is as small"),
        ("interval", dict(lower=0), {"omega[2]": np.inf}, "Every width of item 2 reaches an end"),
        ("interval", dict(lower=0, upper=0), {"alpha[2]": -np.inf, "omega[2]": np.nan}, "no mark has room"),
        ("triangle", dict(lower=0, core=0, upper=0), {"alpha[2]": -np.inf, "omega[2]": -np.inf}, "at the low end"),
    ],
)
def test_an_extreme_item_has_no_finite_intercept_and_spoils_nothing(shape, marks, limits, words, tmp_path):
    data = drawn(shape, 60, precision=60 if shape == "point" else 5)
    data.loc[data.item == 2, list(marks)] = list(marks.values())
    with pytest.warns(ff.ConvergenceWarning, match=words):
        fit = model(data, shape).fit()
    assert fit.usable
    assert fit.tidy().set_index("parameter").estimate[list(limits)].to_dict() == pytest.approx(limits, nan_ok=True)
    assert fit.bse.drop(list(limits) + fit.on_boundary).notna().all()
    assert fit.model.loglike(fit.params) == pytest.approx(fit.llf, abs=1e-4)
    if len(limits) == 2 or shape == "point":  # The item then says nothing at all.
        assert fit.llf == pytest.approx(model(data[data.item != 2], shape).fit().llf, abs=1e-4)
    for kind in ("case", "parametric"):
        assert fit.bootstrap(4, kind, seed=1).n_failed == 0
    fit.save(tmp_path / "fit.json")
    assert ff.Result.load(tmp_path / "fit.json").message == fit.message
    with pytest.warns(ff.DataWarning, match="cannot be trusted"):
        fit.scores(drawn(shape, 20, precision=60 if shape == "point" else 5))


def test_marks_with_no_width_at_all_point_to_a_plain_column():
    data = drawn("triangle", 40).assign(lower=lambda rows: rows.core, upper=lambda rows: rows.core)
    with pytest.warns(ff.ConvergenceWarning, match="as a plain column"):
        assert not model(data, "triangle").fit().usable


@pytest.mark.parametrize(("marks", "name"), [(dict(lower=100, core=100, upper=100), "group"), ({}, "width~group")])
def test_a_group_at_an_extreme_is_separation(marks, name):
    data = drawn("triangle", 60).assign(group=lambda rows: 1 * (rows.rater <= 5))
    for column in ("lower", "core", "upper"):
        data[column] = np.where(data.group, marks.get(column, data.core), data[column])
    with pytest.warns(ff.ConvergenceWarning, match=f"separation: .* along {name}"):
        assert not model(data, "triangle", "group", width=None if marks else "group").fit().usable


def test_one_response_a_rater_may_leave_sigma_to_be_held():
    single = model(drawn("point", 300, 2, items=1, alpha=1), "point", rater=None, item=None)
    with pytest.warns(ff.ConvergenceWarning, match="precision runs away.* fixed={'sigma': 0}"):
        assert not single.fit(fixed={"sigma": None}).usable
    assert single.fit().converged


def test_copied_marks_and_tops_with_no_width_are_explained():
    data = drawn("trapezoid", 40)
    with pytest.warns(ff.ConvergenceWarning, match="along top, .* Bounds"):
        model(data.assign(top_high=data.top_low), "trapezoid").fit()
    with quiet():
        copied = model(data.assign(core=data.groupby("rater").lower.transform("first")), "point").fit()
    assert "all but no noise" in copied.message and "resolution=" in copied.message


def test_a_covariate_of_the_width_that_items_determine_is_refused():
    data = drawn("interval", 30).assign(hard=lambda rows: rows.item % 2)
    with pytest.raises(ff.InputError, match="constant within each item, so its effect cannot be told from ω"):
        model(data, "interval", width="hard").fit()


def test_ten_thousand_steps_need_little_memory():
    data, peaks, fits = drawn("trapezoid", 100, resolution=0.01), [], []
    for resolution in (1, 1, 0.01):
        tracemalloc.start()
        fits.append(model(data, "trapezoid", resolution=resolution).fit())
        fits[-1].simulate(1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert fits[2].converged
    assert ((fits[2].params - fits[1].params) / fits[2].bse).abs().max() < 1
    assert peaks[2] < peaks[1] + 5e6


def test_scales_and_slopes():
    scales, slopes = {"A": [1, 2, 3], "B": [4, 5, 6]}, [0.8, 1.2, 1.6, 1.5, 1.0, 2.0]
    values = dict(items=6, alpha=0.5, scales=scales, slopes=slopes, corr=[0.5, 0, 0], beta=[[0.5], [-0.3]])
    data = drawn("interval", 400, **values)
    plain, sloped = (model(data, "interval", scales=scales, slopes=each).fit() for each in (None, "item"))
    truth = {f"slope[{j}]": slope for j, slope in enumerate(slopes, 1)} | {"corr[A,B]": 0.5, "A~x1": 0.5, "B~x1": -0.3}
    assert sloped.converged
    assert ((sloped.params - pd.Series(truth)) / sloped.bse)[list(truth)].abs().max(skipna=False) < 3.5
    assert ff.compare(plain, sloped).iloc[1][["against", "df"]].tolist() == ["M1", 4]
    assert list(sloped.reliability().index) == ["A", "B", "width"]


@pytest.mark.parametrize("shape", ["triangle", "trapezoid"])
@pytest.mark.parametrize("end", [0, 100])
def test_no_side_starts_at_an_end_when_the_bend_is_one(shape, end):
    coarse = drawn(shape, 500, bend=1, resolution=25, precision=1.5, width_precision=1.2, omega=0, width_bend=1)
    at_end = coarse[(coarse.filter(regex="core|top_") == end).all(axis=1)]
    assert len(at_end) > 20 and (at_end.lower == at_end.upper).all()
    data = drawn(shape, 30, bend=1)
    possible = model(data, shape)
    theta = possible.fit(fixed={"bend": 1}).params
    assert np.isfinite(possible.loglike(theta))
    data.loc[0, data.columns.intersection(["core", "top_low", "top_high"])] = end
    data.loc[0, ["lower", "upper"]] = [0, 100]
    assert model(data, shape).loglike(theta) == -np.inf
    assert np.isfinite(model(data, shape).loglike(theta.mask(theta.index == "bend", 0.999)))
    with pytest.raises(ff.InputError, match="1 response would have probability zero"):
        model(data, shape).fit(fixed={"bend": 1})


def test_messages_speak_of_what_the_user_gave():
    data = drawn("triangle", 30)
    full, held = model(data, "triangle").fit(), model(data, "triangle", width=None).fit(fixed={"lean": 0})
    summary = ff.compare(full, held).summary()
    assert "width~x1" in summary and "lean fixed at 0" in summary
    with pytest.raises(ff.InputError, match="different shapes"):
        ff.compare(full, model(data, "point").fit())
    assert "Only positions are tested" in full.dif(data.rater % 2).summary()
    with quiet():
        binned = ff.discretize(data, ["lower", "core", "upper"], levels=5, scale=(0, 100))
        tree = ff.Model("Fuzzy(c, l, r) ~ 1", binned, 5).fit()
        shares = model(data.assign(lower=data.lower / 100, upper=data.upper / 100), "interval").fit()
    with pytest.raises(ff.InputError, match=r"marks on a slider .* 5 categories"):
        ff.compare(full, tree)
    assert "scale=" in shares.message


@pytest.mark.parametrize("seed", [0, 7, 10])
def test_a_maximum_at_a_bend_of_one_is_reached_where_marks_lie_at_an_end(seed):
    data = ff.simulate(60, scale=(0, 100), items=3, alpha=[-2, 0, 2], bend=1.0, precision=1, omega=-1, seed=seed)
    built = ff.Model("Bounds(lower, core, upper) ~ 1", data, scale=(0, 100), rater="rater", item="item")
    with quiet():
        fit, held = built.fit(), built.fit(fixed={"bend": 1})
    assert fit.converged and fit.params["bend"] == 1
    assert fit.llf == pytest.approx(held.llf, abs=1e-6)
    beside = [built.score(fit.params.mask(fit.params.index == "bend", 1 - gap)) for gap in (1e-6, 1e-9, 0)]
    first, second, last = (score[built.param_names.index("bend")] for score in beside)
    assert 1e3 < first < second < last == np.inf


def test_the_items_own_precisions_are_shown_in_the_items_order():
    data = ff.simulate(60, scale=(0, 100), items=3, seed=1)
    data["item"] = data.item.map({1: "Q9", 2: "Q10", 3: "Q11"})
    model = ff.Model(
        "Bounds(lower, core, upper) ~ 1", data, scale=(0, 100), rater="rater", item="item", precision="item"
    )
    shown = re.findall(r"^(\w+)\[Q(\d+)\]", model.fit().summary(), re.MULTILINE)
    for kind in ("alpha", "omega", "precision", "width_precision"):
        assert [item for own, item in shown if own == kind] == ["9", "10", "11"]
