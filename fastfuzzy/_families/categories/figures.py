"""The data, as triangular fuzzy numbers."""

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from fastfuzzy._api.model import Model, Result
from fastfuzzy._support.canvas import COLOURS, label, panels
from fastfuzzy.plots._labels import category_names, wrapped
from fastfuzzy.plots._sliders import slider_responses

_MOST_PATTERNS = 40


def responses(model: Model | Result) -> Figure:
    """The responses used, before any pooling: a triangle for each pattern, with a bar for how often it was given.

    Crisp ratings have a bar for each category. A slider has a panel for each item, with a line for each response.
    """
    fitted = model.model if isinstance(model, Result) else model
    if slider := fitted._spec.slider:
        return slider_responses(fitted, slider)
    data, lowest = fitted._data, fitted._data.roles.lowest
    if not data.marks[1:].any():
        return _crisp(fitted)
    patterns, which = np.unique(data.marks.T, axis=0, return_inverse=True)
    counts = np.bincount(which.ravel(), data.sample.weights[data.sample.rater])
    shown = np.sort(np.argsort(-counts, kind="stable")[:_MOST_PATTERNS])
    core, left, right = patterns[shown].T
    core, rows = core + lowest, np.arange(len(shown))

    figure, (shapes, bars) = panels(2, size=(3.6, 1.0 + 0.26 * len(shown)), sharey=True, width_ratios=(3, 2))
    corners = np.array([[core - left, rows + 0.4], [core, rows - 0.4], [core + right, rows + 0.4]]).transpose(2, 0, 1)
    shapes.add_collection(PolyCollection(list(corners), facecolor=COLOURS[5], edgecolor=COLOURS[0], linewidth=1.4))
    pooled = fitted._spec.edge_rows(core - lowest, left, right)
    names = [f"{'pooled ' * bool(p)}({c}, {l}, {r})" for c, l, r, p in zip(core, left, right, pooled, strict=True)]
    shapes.set_yticks(rows, names)
    shapes.set_xticks(range(lowest, lowest + fitted._spec.levels, 1 + fitted._spec.levels // 15))
    shapes.set(xlim=(lowest - 0.3, lowest + fitted._spec.levels - 0.7), ylim=(len(shown) - 0.3, -0.7))
    shapes.set(xlabel="Scale", ylabel="Core, left spread, right spread")
    shapes.grid(axis="x", alpha=0.3)
    bars.bar_label(bars.barh(rows, counts[shown], color=COLOURS[0]), fmt="{:,.0f}", padding=3)
    bars.set(xlabel="Responses", xlim=(0, 1.15 * counts.max()))
    some = f" (the {len(shown)} commonest of {len(counts)} patterns)" if len(shown) < len(counts) else ""
    figure.suptitle(label(fitted.formula.split("~")[0].strip()) + some)
    return figure


def _crisp(model: Model) -> Figure:
    data, levels = model._data, model._spec.levels
    counts = np.bincount(data.sample.core, data.sample.weights[data.sample.rater], levels)
    figure, (axis,) = panels(1, size=(6.0, 1.0 + 0.36 * levels))
    axis.bar_label(axis.barh(range(levels), counts, color=COLOURS[0]), fmt="{:,.0f}", padding=3)
    axis.set_yticks(range(levels), [wrapped(name, 26) for name in category_names(data, levels)])
    axis.set(xlabel="Responses", ylabel="Category", xlim=(0, 1.15 * counts.max()), ylim=(levels - 0.4, -0.6))
    mirrored = ", with reverse-keyed items mirrored" * bool(data.mirrored.any())
    figure.suptitle(label(model.formula.split("~")[0].strip()) + mirrored)
    return figure
