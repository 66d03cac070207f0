"""A slider's responses, its items' typical intervals, and its raters."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._families.figures import Figures, Panel
from fastfuzzy._inference.scores.raters import score_suffix
from fastfuzzy._inference.scores.raters import scores as rater_scores
from fastfuzzy._model.specification import Specification
from fastfuzzy._support.canvas import COLOURS, label, panels
from fastfuzzy._support.errors import InputError

from .consensus import item_label
from .scale import Scale
from .stages import quantities

_MOST_PANELS, _MOST_LINES, _MOST_NAMED_ITEMS, _MOST_CROSSES = 36, 250, 60, 60
_PANELS = {
    "position": Panel("Expected position", (None, None), "Points of the scale"),
    "width": Panel("Expected width", (0, None), "Points of the scale"),
    "no_width": Panel("Chance of no width", (0, None)),
    "touches_end": Panel("Chance of\ntouching an end", (0, None)),
}


@dataclass(frozen=True)
class SliderFigures(Figures):
    """Everything is in the units of the scale."""

    scale: Scale

    def responses(self, spec: Specification, data: Prepared, title: str) -> Figure:
        return _responses(self.scale, data, title)

    def panels(self, data: Prepared, mirrored: bool) -> dict[str, Panel]:
        return {name: _PANELS[name] for name in quantities(self.scale) if name in _PANELS}

    def about_mirroring(self, names: str, everything: bool) -> str:
        return f"Reverse-scored: {names}"

    def tree(self, spec: Specification, data: Prepared) -> Figure:
        raise InputError("A slider has no tree to draw. Use plots.responses or plots.consensus.")

    def consensus(self, table: pd.DataFrame, random_effect: str, level: float) -> Figure:
        return _consensus(self.scale, table.sort_values("position", kind="stable"), random_effect, level)

    def raters(self, fit: Fit, data: Prepared) -> Figure:
        return _raters(self.scale, fit, data) if self.scale.has_width else super().raters(fit, data)


def _along_the_scale(axis: Any, slider: Scale) -> None:
    margin = 0.02 * (slider.high - slider.low)
    axis.set_xlim(slider.low - margin, slider.high + margin)
    axis.grid(axis="x", alpha=0.3)
    axis.set_axisbelow(True)
    axis.set_xlabel("Points of the scale")


def _responses(slider: Scale, data: Prepared, title: str) -> Figure:
    sample = data.sample
    shown = data.item_order[:_MOST_PANELS]
    corners = slider.in_units(slider.corners(sample.marks))
    weights = sample.weights[sample.rater]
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
        axis.set(yticks=[], ylabel="Responses")
        axis.spines["left"].set_visible(False)
    title = label(title) + "\nResponses in order of position"
    if np.bincount(sample.item, weights).max() > _MOST_LINES:
        title += f"\nUp to {_MOST_LINES} an item, evenly spaced in that order"
    if len(shown) < sample.items:
        title += f"\nThe first {len(shown)} of {sample.items} items"
    figure.suptitle(title, fontsize="medium")
    return figure


def _consensus(slider: Scale, table: pd.DataFrame, random_effect: str, level: float) -> Figure:
    places = np.arange(len(table))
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
            label=f"{100 * level:g}% intervals of its ends" if name == "low" else "",
        )
    margins = [table.position - table.position_lower, table.position_upper - table.position]
    style = {
        "fmt": "o",
        "markersize": 3.5,
        "color": COLOURS[0],
        "label": f"Position, with its {100 * level:g}% interval",
    }
    axis.errorbar(table.position, places, xerr=np.nan_to_num(margins), **style)
    stride = math.ceil(len(table) / _MOST_NAMED_ITEMS)
    names = [label(item_label(row)) for row in table.to_dict("records")]
    axis.set_yticks(places[::stride], names[::stride], fontsize="small")
    axis.set(ylim=(len(table) - 0.4, -0.6), ylabel="Item")
    axis.set_title(
        "Expected marks " + ("of a typical rater" if random_effect == "zero" else "over all raters"), fontsize="medium"
    )
    _along_the_scale(axis, slider)
    figure.legend(loc="outside lower center", ncols=2 if "top_low" in table else 4, frameon=False, fontsize="small")
    return figure


def _raters(slider: Scale, fit: Fit, data: Prepared) -> Figure:
    sample = data.sample
    low, first, last, high = slider.in_units(slider.corners(sample.marks))
    means = [np.bincount(sample.rater, each) / np.bincount(sample.rater) for each in ((first + last) / 2, high - low)]
    table = fit.parameters
    by_occasion = np.array(table.effects)[table.copies].tolist() if fit.spec.random_width else []
    pairs = [(trait, width) for *traits, width in by_occasion for trait in traits]
    figure, (marked, *scored) = panels(1 + len(pairs), 3, (4.2, 3.8))
    dots = {
        "s": 16,
        "color": COLOURS[0],
        "alpha": min(0.9, 12 / math.sqrt(len(means[0]))),
        "linewidths": 0,
        "zorder": 3,
    }
    marked.scatter(*means, **dots)
    marked.set(xlabel="Mean position (points)", ylabel="Mean width (points)")
    marked.set_title("Each rater's marks", fontsize="medium")
    scores = rater_scores(fit, data) if pairs else {}
    for axis, (trait, width) in zip(scored, pairs, strict=True):
        suffix = score_suffix(table, trait)
        x, y = scores["trait" + suffix], scores[f"trait[{width}]"]
        if crosses := len(x) <= _MOST_CROSSES:
            axis.errorbar(x, y, scores[f"sd[{width}]"], scores["sd" + suffix], fmt="none", color="0.8", linewidth=0.8)
        axis.scatter(x, y, **dots)
        position = f"Score for the position {suffix}".strip()
        axis.set(xlabel=label(f"{position} ({fit.spec.trait_units})"), ylabel="Score for the width (logits)")
        correlation = fit.limiting_theta[table.names.index(f"corr[{trait},{width}]")]
        title = "Scores ± 1 SD" if crosses else "Scores"
        if np.isfinite(correlation):
            title += f"; fitted correlation {round(correlation, 2) + 0:.2f}"
        axis.set_title(title, fontsize="medium")
    return figure
