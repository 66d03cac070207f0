"""A slider's predictions and consensus, against enumeration, simulation and differences."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, roots_hermitenorm

import fastfuzzy as ff
from fastfuzzy._families.slider import scale, stages
from fastfuzzy._families.slider.thresholds import Thresholds
from fastfuzzy._inference.effects.prediction import expected
from fastfuzzy._model.sample import unweighted
from tests.sliders import SHAPES, drawn, model
from tests.support import quiet

SMALL = dict(scale=(-3, 9), resolution=2)


def every_response(shape, steps, values, position, width):
    """The four corners and the probability of each, written out from the model's definition."""

    def g(y):
        return np.arctanh(values["bend"] * np.clip(2 * y / steps - 1, -1, 1)) / values["bend"]

    def stop(low, high, shift):
        bend = values["width_bend"]
        return expit(values["width_precision"] * np.log1p(bend * (g(high) - g(low) - 1)) / bend - width - shift)

    def cells(cumulative):
        return enumerate(np.diff([0 * position, *cumulative, 1 + 0 * position], axis=0))

    parts, sides = 1 + (shape in ("interval", "trapezoid")), shape in ("triangle", "trapezoid")
    lean, top = values.get("lean", 0), values.get("top", 0)
    for m, p in cells(expit(values["precision"] * g((k + 0.5) / parts) - position) for k in range(parts * steps)):
        low, high = m // parts, -(-m // parts)
        room = min(low, steps - high) * (parts - 1)
        for k, q in cells(stop(low - k - 0.5, high + k + 0.5, top) for k in range(room)):
            b, d = low - k, high + k
            lefts = cells(stop(b - k - 0.5, b, -lean) for k in range(b * sides))
            rights = cells(stop(d, d + k + 0.5, lean) for k in range((steps - d) * sides))
            for (left, r), (right, s) in itertools.product(lefts, rights):
                yield (b - left, b, d, d + right), p * q * r * s


def described(a, b, d, e, low, high):
    marks = dict(position=(b + d) / 2, low=a, high=e, top_low=b, top_high=d)
    return marks | dict(width=e - a, no_width=a == e, touches_end=(a == low) | (e == high))


@pytest.mark.parametrize("random_effect", ["zero", "average"])
@pytest.mark.parametrize("shape", SHAPES)
def test_predictions_are_sums_over_every_response(shape, random_effect):
    shifts = dict(triangle=dict(lean=0.6), trapezoid=dict(lean=0.6, top=-0.5)).get(shape, {})
    data = drawn(shape, 150, **SMALL, **shifts, **(dict(corr=0.6, omega=-2) if shape != "point" else {}))
    result = model(data, shape, **SMALL).fit()
    values, (nodes, weights) = result.params, roots_hermitenorm(40)
    u, v = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1) * (random_effect == "average")
    corr, weights = values.get("corr[trait,width]", 0), np.outer(weights, weights).ravel() / (2 * np.pi)
    position = values["alpha[3]"] + 1.3 * values["x1"] + values["sigma"] * u
    width = values.get("omega[3]", 0) + 1.3 * values.get("width~x1", 0)
    width += values.get("sigma[width]", 0) * (corr * u + np.sqrt(1 - corr**2) * v)
    corners, chances = map(np.array, zip(*every_response(shape, 6, values, position, width), strict=True))
    found = result.predict({"x1": [1.3], "item": [3]}, random_effect=random_effect, level=None).iloc[0]
    assert len(found) == dict(point=2, trapezoid=8).get(shape, 6)
    for name, each in described(*(2.0 * corners.T - 3), -3, 9).items():
        if name in found:
            assert found[name] == pytest.approx(each @ chances @ weights, abs=1e-6), name


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("bend", [0.0, 1.0])
def test_grouping_the_steps_changes_little(shape, bend, monkeypatch):
    slider = scale.Scale(0.0, 1.0, 601, scale.SHAPES[shape])

    def means():
        stages._position_cuts.cache_clear()
        own = stages.Stages(slider, Thresholds(601, 6, bend, 4, 0.9, 0.3, -0.4))
        return own.position_chances(np.array([-18.0, -5, 0, 9])) @ own.given_positions(np.array([-14.0, -3, 3]))

    grouped = means()
    monkeypatch.setattr(stages, "_GROUPS", 1000)
    monkeypatch.setattr(stages, "_POSITION_GROUPS", 1000)
    exact = means()
    stages._position_cuts.cache_clear()
    whole = np.where(np.isin(stages.quantities(slider), stages.CHANCES), 1, 601)[:, None, None]
    assert 0 < (np.abs(grouped - exact) / whole).max() < 5e-4


@pytest.mark.parametrize("shape", ["triangle", "interval"])
def test_ten_thousand_steps_against_simulation(shape):
    options = dict(scale=(0, 100), resolution=0.01)
    result = model(drawn(shape, 100, corr=-0.5, **options), shape, "1", width=None, **options).fit()
    template = dataclasses.replace(result._data.sample, weights=np.full(100, 500.0))
    sample = result._fit.distribution.respond(unweighted(template)[0], np.random.default_rng(1))
    marks = pd.DataFrame(described(*result._fit.spec.family.corners(sample.marks) / 100, 0, 100)).groupby(sample.item)
    found = result.consensus(random_effect="average")
    names = [name for name in marks.mean() if name in found]
    assert ((found[names] - marks.mean()[names]).abs() < 4 * marks.sem()[names] + 5e-5).all(axis=None)


@pytest.mark.parametrize(
    ("shape", "options"),
    [("trapezoid", {}), ("interval", dict(slopes="item")), ("triangle", dict(scales={"A": [1, 2], "B": [3, 4]}))],
)
@pytest.mark.parametrize("average", [False, True])
def test_intervals_are_the_delta_methods(shape, options, average):
    grid = dict(scale=(0, 100), resolution=10)
    data = drawn(shape, 150, corr=0.4, scales=options.get("scales"), **grid)
    result = model(data, shape, **grid, **options).fit()
    fit, rows = result._fit, (np.array([[-1.0, -1.0], [2.0, 2.0]]), np.array([0, 3]))

    def logits(theta):
        shares = expected(dataclasses.replace(fit, theta=theta), *rows, 0 * rows[1], average, None) / whole
        return np.log(shares / (1 - shares))

    whole = np.where(np.isin(stages.quantities(fit.spec.family), stages.CHANCES), 1, 100)[:, None]
    slopes = np.array([logits(fit.theta + 1e-6 * step) - logits(fit.theta) for step in np.eye(len(fit.theta))]) / 1e-6
    errors = np.sqrt(np.einsum("iqr,ij,jqr->qr", slopes, result.cov_params().fillna(0).to_numpy(), slopes))
    found = result.predict({"x1": [-1, 2], "item": [1, 4]}, random_effect="average" if average else "zero")
    for ending, side in (("_lower", -1), ("_upper", 1)):
        ends = whole * expit(logits(fit.theta) + side * 1.959964 * errors)
        assert pytest.approx(ends, rel=1e-4) == found.filter(like=ending).to_numpy().T


def test_a_far_origin_and_far_values():
    data = drawn("interval", 80)
    near, far = (model(data.assign(x1=data.x1 + origin), "interval").fit() for origin in (0, 1e7))
    pd.testing.assert_frame_equal(near.predict(), far.predict(), rtol=1e-3)
    with pytest.warns(ff.DataWarning, match="1 row with missing"):
        found = near.predict({"x1": [-1e9, 1e9, np.nan], "item": 1})
    assert found.width.tolist() == pytest.approx([0, 0, np.nan], abs=1e-6, nan_ok=True)
    assert found.position.tolist() == pytest.approx([0, 100, np.nan], abs=1e-6, nan_ok=True)


def test_the_consensus_is_the_prediction_at_an_items_mean_covariates():
    data = drawn("triangle", 60).sample(frac=0.8, random_state=1)
    result = model(data, "triangle").fit()
    found, means = result.consensus(level=0.9), data.groupby("item", as_index=False).x1.mean()
    wanted = means[["item"]].join(result.predict(means, level=0.9))
    pd.testing.assert_frame_equal(pd.DataFrame(found).sort_values("item", ignore_index=True), wanted)
    first = found.iloc[0]
    assert f"{first.low:.1f} [{first.low_lower:.1f}, {first.low_upper:.1f}]" in found.summary().as_markdown()


def test_the_consensus_of_a_reversed_item_and_of_one_at_an_end():
    data = drawn("interval", 60)
    data.loc[data.item == 1, ["lower", "upper"]] = 0
    turned = data.copy()
    turned.loc[data.item == 4, ["lower", "upper"]] = 100 - data.loc[data.item == 4, ["upper", "lower"]].to_numpy()
    with quiet():
        plain, found = (
            model(data, "interval").fit().consensus(),
            model(turned, "interval", reverse=[4]).fit().consensus(),
        )
    pd.testing.assert_frame_equal(found.drop(columns="reversed"), pd.DataFrame(plain))
    assert found.high[0] == pytest.approx(0, abs=1e-6)
    assert "4 (reversed)" in found.summary() and "not to be trusted" in found.summary()


def test_categories_have_no_consensus(result):
    with pytest.raises(ff.InputError, match="is for sliders"):
        result.consensus()


def test_a_core_at_an_end_has_no_width_when_the_bend_is_one():
    own = stages.Stages(scale.Scale(0.0, 1.0, 4, scale.SHAPES["triangle"]), Thresholds(4, 1.5, 1.0, 1.2, 1.0))
    no_width = own.given_positions(np.zeros(1))[list(stages.quantities(own.slider)).index("no_width"), :, 0]
    assert no_width[[0, -1]] == pytest.approx(1, abs=1e-12)
    assert (no_width[1:-1] < 0.9).all()
