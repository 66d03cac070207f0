"""The estimates of a model with scales or slopes: α and slopes by item, and the correlations as a matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fastfuzzy._inference.tables import item_order, parameter_label
from fastfuzzy._model.labels import effect_in_words
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.canvas import COLOURS, label, panels, room_for, wrapped

from ._labels import estimate_axis, estimates_title, item_name

if TYPE_CHECKING:
    from fastfuzzy._api.model import Result

_MOST_NAMED_ITEMS, _MOST_OTHERS = 80, 60
_UNITS = {"α": "logits", "Slope": "logits per SD"}


def questionnaire(result: Result, level: float, method: str) -> Figure:
    fit, table = result._fit, result._fit.parameters
    values = np.column_stack([fit.limiting_theta, result.conf_int(level, method)])
    values[~np.isfinite(values)] = np.nan
    grids = {"α": fit.spec.alpha_index(len(table.items))} if fit.spec.by_item else {}
    grids |= {"Slope": table.slope.start + table.measurement.slopes} if fit.spec.slopes else {}
    matrix = len(table.effects) > 2
    shown = {j for places in grids.values() for j in places.ravel()} | set(
        range(table.size)[table.corr] if matrix else ()
    )
    others = [j for j in range(table.size) if j not in shown]
    omitted = max(len(others) - _MOST_OTHERS, 0)
    others = others[-_MOST_OTHERS:]

    count = len(grids) + bool(others) + matrix
    rows = max(min(len(table.items), _MOST_NAMED_ITEMS) if grids else 0, 0.8 * len(others), 8)
    words = [parameter_label(fit, result._data, table.names[j]) for j in others]
    figure, axes = panels(count, columns=count, size=(room_for(words), 1.4 + 0.27 * rows))
    for axis, (title, places) in zip(axes, grids.items(), strict=False):
        _by_item(axis, result, title, places, values)
    if others:
        _draw(axis := axes[len(grids)], np.arange(len(others)), values[others], 0)
        axis.set_yticks(range(len(others)), map(label, words), fontsize="small")
        axis.set(ylim=(len(others) - 0.4, -0.6), ylabel="Parameter")
        axis.set_xlabel(estimate_axis(result, [table.names[j] for j in others]))
    if matrix:
        _correlations(axes[-1], result)
    lacking = omitted + int(np.isnan(values[:, 0]).sum())
    title = estimates_title(values[:, 1:], level, method)
    if lacking:
        title += f"\n{lacking:,} are not shown, for want of room or a finite value; name them in params="
    figure.suptitle(title, fontsize="medium")
    return figure


def _draw(axis: Axes, heights: Floats | Ints, values: Floats, series: int, name: str | None = None) -> None:
    colour = COLOURS[series % len(COLOURS)]
    axis.axvline(0, color="0.7", linewidth=0.8, zorder=0)
    axis.hlines(heights, values[:, 1], values[:, 2], color=colour, linewidth=1)
    axis.plot(values[:, 0], heights, "os^vD<>P"[series % 8], color=colour, markersize=3.5, label=name)


def _by_item(axis: Axes, result: Result, title: str, places: Ints, values: Floats) -> None:
    """`places` has a row an item and a column a node. Nodes that share a parameter are drawn once."""
    spec, data = result._fit.spec, result._data
    order, nodes = item_order(result._fit, data), np.unique(places[0], return_index=True)[1].tolist()
    by_trait = title == "Slope" and spec.slopes == "item"
    for k, n in enumerate(nodes):
        name = spec.node_traits[n] if by_trait else f"Node {spec.family.stated_nodes[n] + 1}"
        heights = np.arange(len(order)) + 0.7 * ((k + 0.5) / len(nodes) - 0.5)
        _draw(axis, heights, values[places[order, n]], k, label(name))
    for last in np.flatnonzero(np.diff(np.take(spec.scale_of, order))) if spec.scales else ():
        axis.axhline(last + 0.5, color="0.85", linewidth=0.8)
    stride = 1 + (len(order) - 1) // _MOST_NAMED_ITEMS
    names = [label(item_name(data, j)) for j in order[::stride]]
    axis.set_yticks(range(0, len(order), stride), names, fontsize="small")
    axis.set(ylim=(len(order) - 0.5, -0.5), xlabel=f"{title} ({_UNITS[title]})", ylabel="Item")
    if 1 < len(nodes) <= len(COLOURS):
        axis.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")


def _correlations(axis: Axes, result: Result) -> None:
    table = result._fit.parameters
    size, names = len(table.effects), [wrapped(effect_in_words(name), 12) for name in table.effects]
    below = np.tri(size, k=-1, dtype=bool)
    matrix = np.where(below, result._fit.limiting_theta.take(table.places, mode="clip"), np.nan)[1:, :-1]
    axis.imshow(matrix, cmap="RdBu", vmin=-1, vmax=1)
    for row, column in np.argwhere(np.isfinite(matrix)):
        value = matrix[row, column]
        colour = "white" if abs(value) > 0.6 else "black"
        axis.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour, fontsize=min(9, 60 / size))
    axis.set_xticks(range(size - 1), names[:-1], rotation=90 if max(map(len, names[:-1])) > 3 else 0, fontsize="small")
    axis.set_yticks(range(size - 1), names[1:], fontsize="small")
    axis.set_title("Correlations", fontsize="medium")
    axis.set(xlabel="Random effect", ylabel="Random effect", anchor="N")
