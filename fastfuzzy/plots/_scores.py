"""Raters and items on one scale."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fastfuzzy._inference.scores.raters import score_suffix
from fastfuzzy._inference.tables import item_order
from fastfuzzy._support.arrays import Ints
from fastfuzzy._support.canvas import COLOURS, label, panels

from ._labels import item_name, says_if_no_maximum

if TYPE_CHECKING:
    from fastfuzzy._api.model import Result

_MOST_NAMED_ITEMS = 60


@says_if_no_maximum
def scores(result: Result, data: pd.DataFrame | None = None) -> Figure:
    """For each trait, the raters' scores beside the items: the η at which each node's two outcomes are equally likely.

    A trait has a panel for each occasion. `data` are new raters, as for `Result.scores`.
    """
    fit = result._fit
    fitted = result._data
    table = result.scores(data)
    traits, measurement = fit.parameters.traits, fit.parameters.measurement
    order = item_order(fit, fitted) if fit.spec.itemised else np.zeros(1, dtype=np.int64)
    members = [order[(measurement.traits[order] == d).any(axis=1)] for d in range(len(traits))]
    width = min(max(2.5, 0.28 * max(map(len, members))), 12)
    shown = [(d, fit.parameters.effects[copy]) for d in range(len(traits)) for copy in fit.parameters.copies[:, d]]
    pairs = 2 if len(shown) > 3 else 1
    size = (2 + width / 2, 3.6) if pairs == 1 else (1.5 + width / 3, 3.0)
    ratios = (2.5, width) * pairs
    figure, axes = panels(2 * len(shown), 2 * pairs, size, width_ratios=ratios)
    for (d, name), people, items in zip(shown, axes[::2], axes[1::2], strict=True):
        items.sharey(people)
        items.tick_params(labelleft=False)
        values = table["trait" + score_suffix(fit.parameters, name)].to_numpy()
        present = ~np.isnan(values)
        weights = fitted.sample.weights[present] if data is None else None
        people.hist(
            values[present],
            30,
            weights=weights,
            orientation="horizontal",
            color=COLOURS[5],
        )
        reliability = table.attrs["reliability"][name]
        trait = f"η, {label(name)}" if len(shown) > 1 else "Trait η"
        people.set(xlabel="Number of raters", ylabel=f"{trait} ({fit.spec.trait_units})")
        people.set_title(
            f"Scores, reliability {reliability:.2f}" if np.isfinite(reliability) else "Scores", fontsize="medium"
        )
        people.invert_xaxis()
        _draw_items(items, result, d, members[d])
    return figure


def _draw_items(axis: Axes, result: Result, trait: int, items: Ints) -> None:
    """A node with a cross-loading is placed for a rater whose other trait is 0."""
    fit, fitted, spec = result._fit, result._data, result._fit.spec
    names = [item_name(fitted, j) for j in items]
    names = names if spec.itemised else ["All items"]
    alphas = spec.alpha_index(len(fitted.items))
    with np.errstate(divide="ignore", invalid="ignore"):
        thresholds = (-fit.limiting_theta[alphas] / fit.parameters.loadings(fit.theta)[..., trait])[items]
    by_node = spec.by_node or spec.slopes == "item:node"
    nodes = np.flatnonzero(fit.parameters.measurement.traits[items[0], : spec.stated_node_count] == trait)
    nodes = nodes if by_node else nodes[:1]
    for k, n in enumerate(nodes):
        places = np.arange(len(names)) + 0.5 * ((k + 0.5) / len(nodes) - 0.5)
        name = f"Node {n + 1}" if by_node and len(nodes) <= len(COLOURS) else None
        axis.plot(places, thresholds[:, n], "os^vD<>P"[k % 8], color=COLOURS[k % 8], markersize=5, label=name)
    stride = 1 + (len(names) - 1) // _MOST_NAMED_ITEMS
    lacking = (~np.isfinite(thresholds[:, nodes])).sum()
    axis.set_xticks(
        range(0, len(names), stride),
        map(label, names[::stride]),
        rotation=90 if len(names) > 1 else 0,
        fontsize="small",
    )
    axis.set(xlim=(-0.6, len(names) - 0.4), xlabel="Item")
    title = "Items, at −α / slope" if spec.slopes else "Items, at −α"
    if lacking:
        title += f" ({lacking} with no finite value not shown)"
    axis.set_title(title, fontsize="medium")
    if axis.get_legend_handles_labels()[0]:
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
