"""A tree, drawn from its root down."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._families.categories.figures import CategoryFigures
from fastfuzzy._model.paths import Paths, splits
from fastfuzzy._model.specification import Specification
from fastfuzzy._support.canvas import COLOURS, label, panels, wrapped

from .matrices import make_tree


@dataclass(frozen=True)
class TreeFigures(CategoryFigures):
    """Those of any categories, and the tree itself."""

    matrix: Paths

    def tree(self, spec: Specification, data: Prepared) -> Figure:
        several = len(set(spec.node_traits)) > 1
        traits = [f"\n{label(name)}" if several else "" for name in spec.node_traits]
        return _drawn(self.matrix, data.roles.lowest, traits, data.roles.labels)


def bare_tree(tree: Any, levels: int | None) -> Figure:
    """One that is given as to `tree_matrix`, and belongs to no model."""
    matrix = make_tree(tree, len(tree) if levels is None and not isinstance(tree, str) else levels)
    return _drawn(matrix, 1, [""] * len(matrix[0]), ())


def _drawn(matrix: Paths, lowest: int, traits: Sequence[str], labels: Sequence[str]) -> Figure:
    table, nodes, _ = splits(matrix)
    levels = len(matrix)
    figure, (axis,) = panels(1, size=(min(1.0 + 0.9 * levels, 30), min(2.0 + 0.35 * levels, 20)))
    leaves: list[int] = []

    def box(place: tuple[float, float], text: str, shape: str, colour: str) -> None:
        style = {"boxstyle": f"{shape},pad=0.45", "facecolor": colour, "edgecolor": COLOURS[0]}
        axis.text(*place, text, ha="center", va="center", bbox=style, zorder=3)

    def draw(slot: int, depth: int) -> list[tuple[float, float]]:
        """Draw whatever hangs from a slot, and return where its top is."""
        if slot < levels:
            leaves.append(slot)
            box((len(leaves), -depth), f" {slot + lowest} ", "square", COLOURS[5])
            if labels:
                below = {"xytext": (0, -15), "textcoords": "offset points", "ha": "center", "va": "top"}
                axis.annotate(wrapped(labels[slot], 12), (len(leaves), -depth), fontsize="small", **below)
            return [(len(leaves), -depth)]
        tops = []
        for (parent, *children), node in zip(table, nodes, strict=True):
            if parent == slot:
                ends = [(outcome, end) for outcome, child in enumerate(children) for end in draw(child, depth + 1)]
                top = (sum(end[0] for _, end in ends) / len(ends), -float(depth))
                for outcome, end in ends:
                    axis.plot([top[0], end[0]], [top[1], end[1]], color=COLOURS[7], zorder=1)
                    middle = ((top[0] + end[0]) / 2, top[1] - 0.5)
                    axis.text(*middle, str(outcome), ha="center", va="center", bbox={"color": "white", "pad": 1})
                box(top, f"node {node + 1}{traits[node]}", "round", "white")
                tops.append(top)
        return tops

    draw(levels, 0)
    axis.margins(0.1, 0.22 if labels else 0.1)
    axis.set_axis_off()
    figure.set_layout_engine("none")
    axis.set_position((0, 0, 1, 1))
    return figure
