import numpy as np
import pytest

import fastfuzzy as ff
from tests.support import model_of, survey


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
