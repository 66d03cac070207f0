"""A slider's responses, its items' typical intervals, and its raters."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from fastfuzzy._families.slider.consensus import item_label
from fastfuzzy._support.canvas import COLOURS, label, panels
from fastfuzzy._support.errors import InputError

if TYPE_CHECKING:
    from fastfuzzy._api.model import Model, Result
    from fastfuzzy._families.slider.family import Slider
from ._labels import says_if_no_maximum

_MOST_PANELS, _MOST_LINES, _MOST_NAMED_ITEMS, _MOST_CROSSES = 36, 250, 60, 60


def _along_the_scale(axis: Any, slider: Slider) -> None:
    margin = 0.02 * (slider.high - slider.low)
    axis.set_xlim(slider.low - margin, slider.high + margin)
    axis.grid(axis="x", alpha=0.3)
    axis.set_axisbelow(True)


def slider_responses(model: Model, slider: Slider) -> Figure:
    data, sample, shown = model._data, model._data.sample, model._data.item_order[:_MOST_PANELS]
    corners, weights = slider.in_units(slider.corners(sample.marks)), sample.weights[sample.rater]
    size = (2.5, 2.0) if len(shown) > 2 else (4.5, 4.0)
    figure, axes = panels(len(shown), max(4, math.ceil(math.sqrt(len(shown)))), size)
    for axis, j in zip(axes, shown, strict=True):
        rows = np.flatnonzero(sample.item == j)
        rows = rows[np.lexsort((corners[3, rows] - corners[0, rows], corners[1, rows] + corners[2, rows]))]
        counts = weights[rows].cumsum()
        places = np.arange(lines := min(round(counts[-1]), _MOST_LINES))
        low, first, last, high = corners[:, rows[np.searchsorted(counts, (places + 0.5) * counts[-1] / lines)]]
        thickness = min(0.6 * 72 * size[1] / lines, 3)
        axis.hlines(places, low, high, color=COLOURS[5], linewidth=thickness)
        if slider.has_sides and slider.has_top:
            axis.hlines(places, first, last, color=COLOURS[0], linewidth=thickness)
        axis.plot((first + last) / 2, places, "o", color=COLOURS[0], markersize=max(thickness, 1.2), markeredgewidth=0)
        _along_the_scale(axis, slider)
        name = item_label({"item": data.items[j], "reversed": data.mirrored[j]})
        axis.set_title(label(f"{name}, n = {counts[-1]:,.0f}"), fontsize="small")
        axis.set_yticks([])
        axis.spines["left"].set_visible(False)
    title = label(model.formula.split("~")[0].strip()) + "\nResponses in order of position"
    title += f"\nUp to {_MOST_LINES} an item, evenly spaced in that order" * bool(
        np.bincount(sample.item, weights).max() > _MOST_LINES
    )
    figure.suptitle(
        title + f"\nThe first {len(shown)} of {sample.items} items" * (len(shown) < sample.items), fontsize="medium"
    )
    return figure


@says_if_no_maximum
def consensus(result: Result, *, random_effect: str = "zero", level: float = 0.95) -> Figure:
    """Each item's typical interval on a slider, in order of position. Arguments as for `Result.consensus`."""
    table = result.consensus(random_effect=random_effect, level=level).sort_values("position", kind="stable")
    slider, places = result._fit.spec.slider, np.arange(len(table))
    assert slider
    figure, (axis,) = panels(1, size=(7.5, 1.2 + 0.27 * min(len(table), _MOST_NAMED_ITEMS)))
    bars = (("low", "high", "Typical interval", "#BFE1F6"), ("top_low", "top_high", "Its top", COLOURS[5]))
    for low, high, name, colour in bars:
        if low in table:
            axis.barh(places, table[high] - table[low], 0.72, table[low], color=colour, label=name)
    for name in (name for name in ("low", "high") if name in table):
        ends = table[f"{name}_lower"], table[f"{name}_upper"]
        axis.hlines(
            places + 0.24,
            *ends,
            color="0.35",
            linewidth=1,
            label=f"{100 * level:g}% intervals of its ends" * (name == "low"),
        )
    margins = [table.position - table.position_lower, table.position_upper - table.position]
    style = {
        "fmt": "o",
        "markersize": 3.5,
        "color": COLOURS[0],
        "label": f"Position, with its {100 * level:g}% interval",
    }
    axis.errorbar(table.position, places, xerr=np.nan_to_num(margins), **style)
    stride, names = (
        math.ceil(len(table) / _MOST_NAMED_ITEMS),
        [label(item_label(row)) for row in table.to_dict("records")],
    )
    axis.set_yticks(places[::stride], names[::stride], fontsize="small")
    axis.set_ylim(len(table) - 0.4, -0.6)
    axis.set_title(
        "Expected marks " + ("of a typical rater" if random_effect == "zero" else "over all raters"), fontsize="medium"
    )
    _along_the_scale(axis, slider)
    figure.legend(loc="outside lower center", ncols=4 - 2 * ("top_low" in table), frameon=False, fontsize="small")
    return figure


@says_if_no_maximum
def raters(result: Result) -> Figure:
    """Raters' position against their width on a slider: their own means, and then their scores for each trait."""
    fit, sample = result._fit, result._data.sample
    if not (slider := fit.spec.slider) or not slider.has_width:
        raise InputError("plots.raters needs intervals, triangles or trapezoids on a slider. Use plots.scores.")
    low, first, last, high = slider.in_units(slider.corners(sample.marks))
    means = [np.bincount(sample.rater, each) / np.bincount(sample.rater) for each in ((first + last) / 2, high - low)]
    traits = fit.parameters.traits if fit.spec.random_width else ()
    figure, (marked, *scored) = panels(1 + len(traits), 3, (4.2, 3.8))
    dots = {
        "s": 16,
        "color": COLOURS[0],
        "alpha": min(0.9, 12 / math.sqrt(len(means[0]))),
        "linewidths": 0,
        "zorder": 3,
    }
    marked.scatter(*means, **dots)
    marked.set(xlabel="Mean position", ylabel="Mean width")
    marked.set_title("Each rater's marks", fontsize="medium")
    scores = result.scores() if traits else {}
    for axis, trait in zip(scored, traits, strict=True):
        suffix = f"[{trait}]" * (len(traits) > 1)
        x, y = scores["trait" + suffix], scores["trait[width]"]
        if crosses := len(x) <= _MOST_CROSSES:
            axis.errorbar(x, y, scores["sd[width]"], scores["sd" + suffix], fmt="none", color="0.8", linewidth=0.8)
        axis.scatter(x, y, **dots)
        axis.set(xlabel=label(f"Score for the position {suffix}".strip()), ylabel="Score for the width")
        correlation = result.params[f"corr[{trait},width]"]
        title = (
            "Scores"
            + " ± 1 SD" * crosses
            + f"; fitted correlation {round(correlation, 2) + 0:.2f}" * bool(np.isfinite(correlation))
        )
        axis.set_title(title, fontsize="medium")
    return figure
