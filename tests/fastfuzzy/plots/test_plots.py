import numpy as np
import pytest

import fastfuzzy as ff
from fastfuzzy._data.columns import ORIGIN
from fastfuzzy._inference.effects.prediction import mean_over_items
from tests.support import model_of, quiet, survey


def test_responses(result):
    bars = ff.plots.responses(result).axes[1].patches
    assert sorted(bar.get_width() for bar in bars) == sorted(survey().value_counts(["c", "l", "r"]))


def test_tree():
    texts = [text.get_text().strip() for text in ff.plots.tree("nested", 5).axes[0].texts]
    assert {"node 1", "node 2", "node 3", "node 4", "5"} <= set(texts)


def test_effects_are_the_predictions():
    data = survey().assign(group=lambda d: np.where(d.x2 > 0, "$a^", "b$"))
    fit = model_of(data, "Fuzzy(c, l, r) ~ group + x1").fit()
    axes = ff.plots.effects(fit).axes
    x, y = axes[-1].lines[1].get_data()
    assert len(axes) == 5 + 3 + 1
    assert y == pytest.approx(fit.predict({"x1": x, "group": "b$"}).xi.to_numpy())
    assert len(ff.plots.effects(fit, "group").axes[0].get_xticks()) == 2


def test_bootstrap(result):
    axes = ff.plots.bootstrap(result.bootstrap(50, seed=1), ["x1", "sigma"]).axes
    assert [(a.get_title(), sum(bar.get_height() for bar in a.patches)) for a in axes] == [("x1", 50), ("sigma", 50)]


def test_goodness_of_fit(result):
    check = result.goodness_of_fit(0)
    assert ff.plots.goodness_of_fit(check).axes[0].lines[0].get_ydata().tolist() == check.table.expected.tolist()


def test_quadrature(result):
    check = result.check_quadrature([5, 11], ["gauss-hermite"])
    assert ff.plots.quadrature(check).axes[0].lines[0].get_ydata().tolist() == check.table.loglike_error.tolist()


def ticks(axis):
    return [tick.get_text() for tick in axis.get_ticklabels()]


def test_effects_say_what_is_held_and_add_the_average_over_raters(result):
    figure = ff.plots.effects(result)
    x, y = figure.axes[4].lines[1].get_data()
    average = result.predict({"x1": x, "x2": survey().x2.mean()}, random_effect="average")
    assert y == pytest.approx(average["pi[5]"].to_numpy())
    assert "For a typical rater" in figure.get_suptitle()
    assert f"x2 = {survey().x2.mean():.3g} (its mean)" in figure.get_suptitle()
    alone = ff.plots.effects(result, random_effect="average")
    assert [line.get_ydata() for line in alone.axes[4].lines] == [pytest.approx(y)]
    assert alone.get_suptitle().startswith("Averaged over raters")


def test_crisp_ratings_and_factors_keep_their_labels():
    words = ["never", "rarely", "at times", "often", "mostly", "always"]
    data = survey(levels=6, alpha=1, items=2).assign(y=lambda d: np.take(words, d.c - 1), g=lambda d: 1.0 + (d.x2 > 0))
    data.attrs[ORIGIN] = {"labels": {"g": [(1.0, "men"), (2.0, "women")]}}
    fit = model_of(data, "y ~ C(g)", 6, labels=words).fit()
    effects, (bars,) = ff.plots.effects(fit), ff.plots.responses(fit).axes
    assert [axis.get_title() for axis in effects.axes] == [f"Chance of “{word}”" for word in words]
    assert ticks(effects.axes[0].xaxis) == ["men", "women"]
    assert ticks(ff.plots.coefficients(fit).axes[1].yaxis) == ["g = women", "SD of raters σ"]
    assert effects.get_figwidth() < 2 * effects.get_figheight()
    assert dict(zip(ticks(bars.yaxis), bars.containers[0].datavalues, strict=True)) == data.y.value_counts().to_dict()
    assert ticks(ff.plots.goodness_of_fit(fit.goodness_of_fit(0)).axes[0].xaxis) == words
    assert set(words) <= {text.get_text() for text in ff.plots.tree(fit).axes[0].texts}


def test_a_fit_with_no_maximum_says_so(result):
    with quiet():
        separated = model_of(survey(60).assign(g=lambda d: d.c > 1), "c ~ g + x1").fit(fixed={"sigma": 0})
        unchosen = model_of(survey(60, items=2).query("c < 5"), "c ~ x1").fit()
        figures = [ff.plots.goodness_of_fit(unchosen.goodness_of_fit(0)), ff.plots.information(unchosen)]
        for draw in (ff.plots.effects, ff.plots.coefficients, ff.plots.scores):
            figures += [draw(separated), draw(unchosen)]
            assert "maximum" not in draw(result).get_suptitle()
    assert all("no finite maximum" in figure.get_suptitle() for figure in figures)


def test_effects_name_a_reversed_items_answers_as_they_were_given():
    data = survey(items=2)
    data["c"] = data.c.where(data.item == 1, 6 - data.c)
    result = ff.Model("c ~ x1", data, 5, rater="rater", item="item", alpha="item:node", reverse=[2]).fit()
    figure = ff.plots.effects(result, item=2)
    assert figure.axes[0].get_title() == "Chance of category 5" and "Reversed: 2" in figure.get_suptitle()
    assert ff.plots.effects(result, item=1).axes[0].get_title() == "Chance of category 1"
    assert "Reverse-scored: 2" in ff.plots.effects(result).get_suptitle()


def test_effects_average_over_a_scales_items():
    scales = {"A": [1, 2], "B": [3, 4]}
    fit = model_of(survey(150, items=4, scales=scales, beta=[0.5]), "c ~ x1", scales=scales, alpha="item:node").fit()
    for item, members in ((None, [1, 2]), ("B", [3, 4]), (3, [3])):
        x, y = ff.plots.effects(fit, item=item).axes[0].lines[0].get_data()
        assert y == pytest.approx(np.mean([fit.predict({"x1": x, "item": j})["pi[1]"] for j in members], axis=0))
    twice = mean_over_items(fit._fit, np.ones((2, 1, 1)), np.array([2, 2]), np.zeros(1, dtype=int), "average", 0.95)
    assert twice.to_numpy() == pytest.approx(fit.predict({"x1": [1.0], "item": 3}, random_effect="average").to_numpy())


def test_effect_sizes(result):
    sizes = result.effect_sizes()
    for axis, name in zip(ff.plots.effect_sizes(result).axes, ("sds", "points"), strict=True):
        points, bars = axis.collections
        assert points.get_offsets()[:, 0].tolist() == sizes[name].tolist()
        assert [bar[1, 0] for bar in bars.get_segments()] == sizes[f"{name}_upper"].tolist()
    assert [axis.get_xlabel() for axis in ff.plots.effect_sizes(result, "points").axes] == [
        "Effect (points of the scale)"
    ]
    with pytest.raises(ff.InputError, match="units"):
        ff.plots.effect_sizes(result, "odds")
