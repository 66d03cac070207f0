"""Reading marks on a slider."""

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
from tests.sliders import SHAPES, drawn, model
from tests.support import GROUPED, quiet

MARKS = ["lower", "top_low", "core", "top_high", "upper"]
ROWS = pd.DataFrame({"a": [10, 20.5, 30], "b": [20, 25, 40], "c": [35, 60, 45], "d": [50, 70, 100]})


def marks_of(data):
    return [name for name in MARKS if name in data]


def assert_same(first, second):
    assert first.llf == pytest.approx(second.llf, abs=1e-7)
    assert first.params.to_numpy() == pytest.approx(second.params.to_numpy(), abs=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_scale_s_units_and_the_rows_order_change_nothing(shape):
    data = drawn(shape, 50)
    other = data.assign(**{name: data[name] * 0.06 + 1 for name in marks_of(data)}).sample(frac=1, random_state=1)
    fit, again = model(data, shape, resolution=2).fit(), model(other, shape, scale=(1, 7), resolution=0.12).fit()
    assert_same(fit, again)
    steps = (again.simulate(1)[marks_of(data)].to_numpy() - 1) / 0.12
    assert steps == pytest.approx(steps.round().clip(0, 50))


@pytest.mark.parametrize("shape", SHAPES)
def test_reverse_is_mirroring_by_hand_even_where_marks_are_halves(shape):
    data, names = drawn(shape, 50), marks_of(drawn(shape, 1))
    keyed = data.copy()
    keyed.loc[data.item == 4, names] = 100 - data.loc[data.item == 4, names[::-1]].to_numpy()
    fit, again = model(data, shape, resolution=2).fit(), model(keyed, shape, resolution=2, reverse=[4]).fit()
    assert_same(fit, again)
    plain, mirrored = (each.simulate(3).query("item == 4")[names].to_numpy() for each in (fit, again))
    assert (mirrored == 100 - plain[:, ::-1]).all()


def test_spreads_wide_files_and_weights_give_the_same_fit():
    data = drawn("triangle", 50)
    fit, options = model(data, "triangle").fit(), dict(scale=(0, 100), width="x1", **GROUPED)
    spreads = data.assign(left=data.core - data.lower, right=data.upper - data.core)
    again = ff.Model("Fuzzy(core, left, right) ~ x1", spreads, **options).fit()
    assert_same(fit, again)
    assert (again.simulate(1).eval("core - left") == fit.simulate(1).lower).all()
    wide = data.pivot(index=["rater", "x1"], columns="item")
    wide = wide.set_axis([f"q{item}_{mark}" for mark, item in wide.columns], axis=1).reset_index()
    assert_same(fit, model(ff.to_long(wide, marks=marks_of(data)), "triangle").fit())
    twice = pd.concat([data, data[data.rater < 9].assign(rater=lambda rows: rows.rater + 100)])
    weighted = data.assign(w=1 + (data.rater < 9))
    assert_same(model(twice, "triangle").fit(), model(weighted, "triangle", weights="w").fit())


def test_halves_go_up():
    def value(marks):
        return ff.Model("y ~ 1", {"y": marks}, scale=(0, 1), resolution=0.1).loglike([0.3, 1, 2, 0.5])

    assert value([0.05, 0.15, 0.349, 0.35, 0.95]) == value([0.1, 0.2, 0.3, 0.4, 1])


def test_a_missing_mark_leaves_its_row_out():
    data = drawn("trapezoid", 20).astype({"top_low": float})
    data.loc[3, "top_low"], data.loc[5, "upper"] = np.nan, -99
    with pytest.warns(ff.DataWarning, match=r"2 rows with missing values left out \(top_low: 1, upper: 1\)"):
        assert model(data, "trapezoid", missing=-99).row_counts["used"] == 78


@pytest.mark.parametrize(
    ("response", "options", "message"),
    [
        ("Interval(b, a)", {}, r"'b' is above 'a' in row 1 .*row 3"),
        ("Trapezoid(a, c, b, d)", {}, "'c' is above 'b' in row 1"),
        ("Bounds(a, d, c)", {}, "'d' is above 'c' in row 1"),
        ("Interval(a, d)", dict(scale=(0, 80)), r"'d' is off the scale 0…80 in row 3 \(index 2\): 100"),
        ("Fuzzy(c, a, d)", {}, "The spread 'd' is negative or leaves the scale 0…100 in row 2"),
        ("a", dict(missing=99), "99 is also a valid value"),
        ("Interval(a, b, c)", {}, "The response must be"),
        ("a", dict(width="b"), "need a response that has a width"),
        ("a", dict(scale=(5, 5)), "low end and then the high end"),
        ("a", dict(scale={"A": "a"}), "use scales="),
        ("a", dict(resolution=3), "nearest that does is 3.03"),
        ("a", dict(resolution=0.001), "limit is 10,000"),
        ("a", dict(resolution=0), "above 0"),
        ("a", dict(levels=5), "levels is for categories"),
        ("a", dict(lowest=0), "lowest is for categories"),
        ("a", dict(tree=[[0], [1]]), "tree is for categories"),
        ("Interval(a, b)", dict(spread="steps"), "spread is for categories"),
        ("Interval(a, b)", dict(scale=None, levels=5), r"scale=\(0, 100\)"),
        ("a", dict(scale=None, levels=101), r"has fractions .* scale=\(0, 100\)"),
        ("b", dict(scale=None, levels=1001), r"scale=\(0, 100\)"),
        ("b", dict(scale=None), r"scale=\(0, 100\)"),
        ("b", dict(scale=None, levels=5, resolution=1), "resolution is the step of a slider"),
    ],
)
def test_refusals(response, options, message):
    with pytest.raises(ff.InputError, match=message):
        ff.Model(f"{response} ~ 1", ROWS, **{"scale": (0, 100)} | options)


def test_levels_with_whole_marks_on_a_slider_points_to_scale():
    data = drawn("point", 40)
    with pytest.raises(ff.InputError, match=r"off the scale 1…5 .* scale=\(0, 100\)"):
        ff.Model("core ~ 1", data, 5)
    with pytest.warns(ff.DataWarning, match=r"scale=\(0, 100\)"):
        ff.Model("core ~ 1", data, 101, lowest=0, rater="rater")


@pytest.mark.parametrize(("scale", "step"), [((0, 100), 5), ((0, 100), 10), ((0, 100), 2), ((1, 7), 1), ((0, 1), 0.05)])
def test_a_coarser_step_is_named(scale, step):
    data = drawn("interval", 40, scale=scale, resolution=step)
    with pytest.warns(ff.DataWarning, match=f"100% of the marks sit on a step of {step}, .* resolution={step} "):
        model(data, "interval", scale=scale)
    with quiet():
        assert not model(data, "interval", scale=scale, resolution=step)._data.notes


def test_discretize_takes_intervals():
    binned = ff.discretize(ROWS, ["a", "d"], levels=5, scale=(0, 100), names=["m", "l", "r"])
    assert binned[["m", "l", "r"]].to_numpy().tolist() == [[2, 1, 1], [3, 1, 1], [4, 2, 1]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(shape="interval", lean=0.3), "has no parameter lean"),
        (dict(shape="point", width=[1]), "need a response that has a width"),
        (dict(bend=1.5), "at most 1"),
        (dict(precision=0), "above 0"),
        (dict(step=1), "step is for categories"),
        (dict(shape="circle"), "shape must be one of"),
        (dict(scale=None, levels=5, shape="interval"), "shape is for a slider"),
        (dict(beta=[1], covariates={"lower": range(5)}), "cannot be called 'lower'"),
    ],
)
def test_simulate_refuses(options, message):
    with pytest.raises(ff.InputError, match=message):
        ff.simulate(5, **{"scale": (0, 100)} | options)


@pytest.mark.parametrize("kind", ["float32", "Float32", "float16", "float32[pyarrow]", "halffloat[pyarrow]"])
def test_narrow_floats_are_read_as_the_decimals_that_they_stand_for(kind):
    if "pyarrow" in kind:
        pytest.importorskip("pyarrow")
    core = np.arange(10, 111)
    exact = pd.DataFrame({"a": 10, "m": core, "b": 110, "left": core - 10, "right": 110 - core}) / 100
    narrow = exact.astype("float16" if "half" in kind else "float64").astype(kind)
    for response in ("Bounds(a, m, b)", "Fuzzy(m, left, right)"):
        marks = ff.Model(f"{response} ~ 1", narrow, scale=(0.1, 1.1), resolution=0.02)._data.marks
        steps = (core - 9) // 2
        assert marks.tolist() == [steps.tolist(), steps.tolist(), (50 - steps).tolist()]
    binned = ff.discretize(narrow, ["a", "m", "b"], levels=10, scale=(0.1, 1.1))
    assert binned.c.tolist() == np.minimum(core // 10, 10).tolist()
    with pytest.raises(ff.InputError, match="off the scale"):
        ff.Model("m ~ 1", narrow, scale=(0.1, 1.09999))


@pytest.mark.parametrize("scale", [(1, 100), (1, 101), (-3, 103)])
def test_round_marks_are_named_on_a_scale_whose_ends_are_not_round(scale):
    data = drawn("interval", 40, scale=(5, 100), resolution=5)
    with pytest.warns(ff.DataWarning, match="100% of the marks sit on a step of 5, .* check scale="):
        model(data, "interval", scale=scale, resolution=1)
