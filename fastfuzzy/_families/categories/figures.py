"""Figures of categories and their spreads."""

from dataclasses import dataclass

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._families.figures import CHANCE, Figures, Panel
from fastfuzzy._model.specification import Specification
from fastfuzzy._support.canvas import COLOURS, label, panels, wrapped

from .base import CategoryModel

_MOST_PATTERNS = 40


@dataclass(frozen=True)
class CategoryFigures(Figures):
    """Responses are triangles, or bars if they are all crisp."""

    family: CategoryModel

    def responses(self, spec: Specification, data: Prepared, title: str) -> Figure:
        return _triangles(self.family, data, title) if data.marks[1:].any() else _bars(self.family.levels, data, title)

    def panels(self, data: Prepared, mirrored: bool) -> dict[str, Panel]:
        categories = range(data.roles.lowest, data.roles.lowest + self.family.levels)
        names = category_names(data, len(categories))[:: -1 if mirrored else 1]
        names = [f"“{name}”" if data.roles.labels else f"category {name}" for name in names]
        titles = {f"pi[{m}]": wrapped(f"Chance of {name}", 26) for m, name in zip(categories, names, strict=True)}
        own = self.family.spread.predicted(categories)
        titles |= {name: own[name] for name in sorted(own, key=lambda name: name == "xi") if own[name]}
        return {
            name: Panel(title, (0, None), "Categories") if name in ("left", "right") else Panel(title, CHANCE)
            for name, title in titles.items()
        }

    def about_mirroring(self, names: str, everything: bool) -> str:
        if everything:
            return f"Reversed: {names}. The chances are named by the answers as given; all else is mirrored"
        return f"Reverse-scored: {names}"


def category_names(data: Prepared, levels: int) -> list[str]:
    return list(data.roles.labels) or [str(data.roles.lowest + m) for m in range(levels)]


def _triangles(family: CategoryModel, data: Prepared, title: str) -> Figure:
    lowest = data.roles.lowest
    patterns, which = np.unique(data.marks.T, axis=0, return_inverse=True)
    counts = np.bincount(which.ravel(), data.sample.weights[data.sample.rater])
    shown = np.sort(np.argsort(-counts, kind="stable")[:_MOST_PATTERNS])
    core, left, right = patterns[shown].T
    core, rows = core + lowest, np.arange(len(shown))

    figure, (shapes, bars) = panels(2, size=(3.6, 1.0 + 0.26 * len(shown)), sharey=True, width_ratios=(3, 2))
    corners = np.array([[core - left, rows + 0.4], [core, rows - 0.4], [core + right, rows + 0.4]]).transpose(2, 0, 1)
    shapes.add_collection(PolyCollection(list(corners), facecolor=COLOURS[5], edgecolor=COLOURS[0], linewidth=1.4))
    pooled = family.edge_rows(core - lowest, left, right)
    names = [f"{'pooled ' if p else ''}({c}, {l}, {r})" for c, l, r, p in zip(core, left, right, pooled, strict=True)]
    shapes.set_yticks(rows, names)
    shapes.set_xticks(range(lowest, lowest + family.levels, 1 + family.levels // 15))
    shapes.set(xlim=(lowest - 0.3, lowest + family.levels - 0.7), ylim=(len(shown) - 0.3, -0.7))
    shapes.set(xlabel="Category", ylabel="Core, left spread, right spread")
    shapes.grid(axis="x", alpha=0.3)
    bars.bar_label(bars.barh(rows, counts[shown], color=COLOURS[0]), fmt="{:,.0f}", padding=3)
    bars.set(xlabel="Number of responses", xlim=(0, 1.15 * counts.max()))
    some = f" (the {len(shown)} commonest of {len(counts)} patterns)" if len(shown) < len(counts) else ""
    figure.suptitle(label(title) + some)
    return figure


def _bars(levels: int, data: Prepared, title: str) -> Figure:
    counts = np.bincount(data.sample.core, data.sample.weights[data.sample.rater], levels)
    figure, (axis,) = panels(1, size=(6.0, 1.0 + 0.36 * levels))
    axis.bar_label(axis.barh(range(levels), counts, color=COLOURS[0]), fmt="{:,.0f}", padding=3)
    axis.set_yticks(range(levels), [wrapped(name, 26) for name in category_names(data, levels)])
    axis.set(xlabel="Number of responses", ylabel="Category", xlim=(0, 1.15 * counts.max()), ylim=(levels - 0.4, -0.6))
    mirrored = ", with reverse-keyed items mirrored" if data.mirrored.any() else ""
    figure.suptitle(label(title) + mirrored)
    return figure
