"""A slider's precisions by item, and its heaps."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fastfuzzy as ff
import simstudy
from tests.sliders import SHAPES, drawn, model
from tests.support import GROUPED, cases, public_data, quiet

BOTH = dict(precision="item", heaps=[50])
PRECISIONS = [2.5, 4, 6, 10]
REFERENCE = [case for case in cases("families.json") if "heaps" in case["options"]]


def uneven(shape, n, **changes):
    widths = {} if shape == "point" else dict(width_precision=[3, 4, 5, 6])
    return drawn(shape, n, **dict(precision=PRECISIONS, heaps={50: 0.8}) | widths | changes)


@pytest.mark.parametrize("case", REFERENCE)
def test_reference_values(case):
    found = ff.Model(case["formula"], pd.DataFrame(case["data"]), **case["options"])
    assert found.loglike(case["theta"]) == pytest.approx(case["exact_loglike"], abs=1e-3)
    assert dict(zip(found.param_names, found.score(case["theta"]), strict=True)) == pytest.approx(
        case["score"], abs=2e-3
    )


@pytest.mark.parametrize(
    ("name", "response", "loglike", "count", "heap"),
    [
        ("probly", "mark", -2704.274, 37, (1.554, 0.327)),
        ("quantifiers", "Interval(lower, upper)", -20961.437, 70, (1.065, 0.069)),
        ("anz_qol", "mark", -54084.066, 15, (0.038, 0.008)),
    ],
)
def test_public_data(name, response, loglike, count, heap):
    with quiet():
        fit = ff.Model(f"{response} ~ 1", ff.read(public_data(f"{name}.csv")), scale=(0, 100), **GROUPED, **BOTH).fit()
    assert fit.converged and len(fit.params) == count
    assert fit.llf == pytest.approx(loglike, abs=2e-3)
    assert (fit.params["heap[50]"], fit.bse["heap[50]"]) == pytest.approx(heap, abs=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_values_are_recovered_and_the_consensus_is_each_items_mean(shape):
    data = uneven(shape, 400, heaps={30: 0.4, 50: 0.8}, beta=[0.0], width=None)
    fit = model(data, shape, "1", width=None, precision="item", heaps=[50, 30]).fit()
    truth = {"heap[30]": 0.4, "heap[50]": 0.8} | {f"precision[{j}]": value for j, value in enumerate(PRECISIONS, 1)}
    truth |= {} if shape == "point" else {"width_precision[1]": 3, "width_precision[4]": 6}
    assert all(abs(fit.params[name] - value) < 3.5 * fit.bse[name] for name, value in truth.items())
    marks = data.drop(columns=["x1", "rater"]).groupby("item")
    expected = fit.consensus(random_effect="average")["position" if shape == "point" else "low"].to_numpy()
    assert (abs(expected - marks.mean().iloc[:, 0]) < 2 * marks.sem().iloc[:, 0]).all()


def test_the_information_matches_differences_of_the_score():
    fitted = model(uneven("trapezoid", 40), "trapezoid", precision="item", heaps=[40, 50, 60])
    theta = fitted.fit().params.clip(-20, 20)
    theta[["heap[40]", "heap[60]", "bend", "width_bend"]] = 0.2, 0.1, 0.8, 0.7
    information = -np.asarray(fitted.hessian(theta))
    for name in ("precision[2]", "width_precision[3]", "heap[50]", "bend"):
        step = 1e-5 * (theta.index == name)
        slope = (np.asarray(fitted.score(theta - step)) - np.asarray(fitted.score(theta + step))) / 2e-5
        assert information[theta.index.get_loc(name)] == pytest.approx(slope, rel=1e-3, abs=0.02)


def test_effects_in_points_are_changes_in_the_predictions():
    data = uneven("triangle", 60, covariates="binary")
    fit = model(data, "triangle", **BOTH).fit()
    rows = [fit.predict(data.assign(x1=value), random_effect="average") for value in (0, 1)]
    assert fit.effect_sizes().loc["x1", "points"] == pytest.approx((rows[1] - rows[0]).position.mean(), rel=1e-3)


def test_an_effect_on_the_width_is_a_change_in_the_predictions():
    data = uneven("trapezoid", 40, covariates="binary", resolution=5)
    fit = model(data, "trapezoid", "1", resolution=5, **BOTH).fit()
    rows = [fit.predict(data.assign(x1=value), random_effect="average") for value in (0, 1)]
    assert fit.effect_sizes().loc["width~x1", "points"] == pytest.approx((rows[1] - rows[0]).width.mean(), rel=1e-3)


def test_a_heap_keeps_its_place_where_a_fine_scale_is_summed_in_groups():
    values = {"alpha": 0.3, "sigma": 0, "precision": 2, "bend": 0, "heap[30.2]": 3}
    fit = model(drawn("point", 10, resolution=0.02), "point", "1", item=None, resolution=0.02, heaps=[30.2]).fit(
        fixed=values
    )
    between = np.arange(0.01, 100, 0.02)
    above = expit(0.3 - 2 * (between / 50 - 1) - 1.5 * np.sign(between - 30.2))
    assert fit.consensus().position.item() == pytest.approx(0.02 * above.sum(), abs=0.005)


def test_a_study_draws_and_fits_them_and_knows_their_true_values(tmp_path):
    generate = dict(n=40, scale=[0, 10], resolution=1, shape="point", items=2, precision=[2, 4], heaps={"5": 0.7})
    methods = dict(same={}, plain=dict(precision="common", heaps=[3]))
    study = dict(seed=1, replications=2, generate=generate, methods=methods)
    true = simstudy.run(study, tmp_path / "study").summary().set_index(["method_name", "parameter"]).true
    assert (true["same", "precision[2]"], true["same", "heap[5]"], true["plain", "heap[3]"]) == (4, 0.7, 0)
    assert np.isnan(true["plain", "precision"])


def test_a_heap_on_a_reversed_item_is_where_the_rater_saw_it():
    straight, mirrored = (drawn("point", 300, alpha=0, heaps={value: 1.0}, seed=value) for value in (25, 75))
    data = pd.concat([straight[straight.item < 3], mirrored[mirrored.item > 2].eval("core = 100 - core")])
    with quiet():
        fit = model(data, "point", "1", heaps=[25], reverse=[3, 4], alpha="common").fit()
    assert fit.params["heap[25]"] == pytest.approx(1.0, abs=0.25)
    again = fit.simulate(seed=1)
    assert ((again.core == 25).groupby(again.item).mean() > 0.04).all()
    assert (again.core == 75).mean() < 0.02


def test_a_heap_of_zero_is_a_boundary_and_the_plain_model_is_nested():
    data = drawn("point", 80).query("core != 50")
    plain, heaped = model(data, "point").fit(), model(data, "point", heaps=[50]).fit()
    assert heaped.converged and heaped.params["heap[50]"] == 0 and np.isnan(heaped.bse["heap[50]"])
    assert heaped.llf == pytest.approx(plain.llf, abs=1e-6)
    assert ff.compare(plain, heaped).p_value.iloc[-1] == 1


@pytest.mark.parametrize("marks", [(50, 50), (30, 44), (100, 100)])
def test_an_item_on_which_all_agree_is_at_its_limit_and_leaves_the_rest_alone(marks):
    data = uneven("interval", 60)
    data.loc[data.item == 2, ["lower", "upper"]] = marks
    with pytest.warns(ff.ConvergenceWarning, match="Every position of item 2 .* can be used"):
        fit = model(data, "interval", **BOTH).fit()
    rest = model(data[data.item != 2], "interval", **BOTH).fit()
    assert fit.llf == pytest.approx(rest.llf, abs=1e-3)
    assert fit.params["x1"] == pytest.approx(rest.params["x1"], abs=1e-3)
    assert tuple(fit.consensus().loc[1, ["low", "high"]]) == pytest.approx(marks)
    with quiet():
        again = fit.simulate(seed=1)
        assert (again.loc[again.item == 2, ["lower", "upper"]] == list(marks)).all(axis=None)
        assert fit.bootstrap(3, seed=1).n_failed == 0


def test_a_precision_that_runs_away_is_named():
    data = uneven("point", 60)
    data.loc[data.item == 2, "core"] = np.arange(60) % 2 + 70
    with pytest.warns(ff.ConvergenceWarning, match=r"no finite estimate of precision\[2\]"):
        model(data, "point", **BOTH).fit()
    assert model(data, "point", **BOTH).fit(fixed={"precision[2]": 100}).converged


def test_an_infinite_alpha_stays_beyond_the_thresholds_of_a_large_precision():
    data = drawn("point", 50, precision=300, resolution=0.1, sigma=2)
    data.loc[data.item == 1, "core"] = 100
    with quiet():
        fit, rest = (model(rows, "point", resolution=0.1).fit() for rows in (data, data[data.item > 1]))
    assert fit.llf == pytest.approx(rest.llf, abs=1e-3)


def test_the_consensus_says_when_its_intervals_need_precisions_by_item():
    data = uneven("interval", 100)
    with pytest.warns(UserWarning, match="clearly differ in precision"):
        assert "precision='item'" in str(model(data, "interval").fit().consensus().summary())
    with pytest.warns(UserWarning, match="precision='item', add slopes='item'"):
        model(data, "interval", "x1").fit().consensus()
    with pytest.warns(UserWarning, match="Robust errors do not mend"):
        model(uneven("interval", 100, width_precision=[2, 4, 4, 8]), "interval").fit(errors="robust").consensus()
    with warnings.catch_warnings(action="error"):
        model(data, "interval", "1", width=None, **BOTH).fit().consensus()
        model(uneven("point", 100), "point").fit(errors="robust").consensus()
        model(drawn("interval", 100), "interval").fit().consensus()


def test_a_saved_fit_opens_as_it_was(tmp_path):
    fit = model(uneven("triangle", 40), "triangle", precision="item", heaps=np.array([50.0])).fit()
    fit.save(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(ff.Result.load(tmp_path / "fit.json").consensus(), fit.consensus())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(heaps=[100]), "inside the scale from 0 to 100"),
        (dict(heaps=[-3]), "inside the scale"),
        (dict(heaps=[52], resolution=5), "No position can be 52.*nearest is 50"),
        (dict(heaps=[50, 50.0]), "50 twice"),
        (dict(heaps={50: 1}), "takes the values"),
        (dict(precision=5), "precision must be"),
        (dict(precision="item", item=None), "precision='item' needs item="),
        (dict(precision="item", scale=None, levels=101), "precision"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ff.InputError, match=message):
        model(drawn("point", 10), "point", **options)


def noisy(raters, means, sds, effect=0):
    """Marks in which a rater and the group move every item by the same number of points."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame([(i, j + 1, i % 2) for i in range(raters) for j in range(len(means))])
    data.columns = ["rater", "item", "x1"]
    marks = rng.normal(0, 6, (raters, 1)) + rng.normal(means, sds, (raters, len(means)))
    return data.assign(core=np.clip(marks.ravel().round() + effect * data.x1, 0, 100))


def test_dif_takes_no_noisy_item_for_a_shifted_one_and_sizes_a_real_shift():
    data = noisy(400, [40, 50, 60, 45, 55], [3, 10, 10, 10, 20], effect=8)
    data.loc[(data.item == 1) & (data.x1 == 1), "core"] += 6
    with quiet():
        fit = model(data, "point", "x1").fit()
        found = fit.dif("x1", progress=False)
    assert "differ in slope or precision" in str(found.summary())
    table = pd.DataFrame(found)
    assert table.flagged.tolist() == [True, False, False, False, False]
    assert table.points.iloc[0] == pytest.approx(6, abs=3)  # Its standard error is 0.8.
    assert table["shift"].iloc[0] == pytest.approx(table.points.iloc[0] / 50 * fit.params["precision"], rel=0.15)


def test_an_effect_that_precisions_without_slopes_may_bias_has_a_note():
    data = noisy(100, [40, 50, 60], [4, 10, 20], effect=8)
    for slopes in (None, "item"):
        sizes = model(data, "point", "x1", precision="item", slopes=slopes).fit().effect_sizes()
        assert ("share a slope" in str(sizes.summary())) == (slopes is None)


@pytest.mark.parametrize(("means", "heaps"), [([40, 50, 60], [5, 97]), ([22, 25, 78], [50])])
def test_a_heap_far_from_every_mark_is_on_its_boundary(means, heaps):
    data = noisy(40, means, [3, 4, 4])
    plain, heaped = model(data, "point", "1").fit(), model(data, "point", "1", heaps=heaps).fit()
    assert heaped.converged and not heaped.params.filter(like="heap").any()
    assert heaped.bse.filter(like="heap").isna().all()
    assert heaped.params[plain.params.index].to_numpy() == pytest.approx(plain.params.to_numpy(), abs=1e-3)
    assert ff.compare(plain, heaped).lr.iloc[-1] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("value", [50, 83])
def test_a_replicate_with_an_item_on_two_steps_counts(value):
    data = noisy(40, [40, 50, 60, 45], [8, 8, 8, 8])
    data.loc[data.item == 2, "core"] = [value - 1] + [value] * 29 + [value + 1] * 10
    with quiet():
        replicates = model(data, "point", "1", precision="item").fit().bootstrap(8, seed=1, n_jobs=1)
    sharp = np.isinf(replicates.params["precision[2]"])
    assert 0 < sharp.sum() < 8 and np.isinf(replicates.params["alpha[2]"][sharp]).all()
    assert np.isfinite(replicates.params["precision[1]"]).all()
