"""The effects in a forest plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from fastfuzzy._inference.effects.sizes import rows_of
from fastfuzzy._model.parameters import WIDTH
from fastfuzzy._support.canvas import COLOURS, add_to_title, label, panels, wrapped
from fastfuzzy._support.checks import choice, listing

from ._labels import says_if_no_maximum

if TYPE_CHECKING:
    from fastfuzzy._api.model import Result

_AXES = {"sds": "Effect (SDs of raters)", "points": "Effect (points of the scale)"}
_MOST_ROWS = 80


@says_if_no_maximum
def effect_sizes(result: Result, units: str | None = None, *, level: float = 0.95) -> Figure:
    """Each effect of `Result.effect_sizes` with its interval.

    `units` is "sds" or "points". By default each has a panel, unless no effect can be given in it. Both panels of a
    row answer the same question, so the points are the table's `simple_points`.
    """
    wanted = list(_AXES) if units is None else [choice("units", units, tuple(_AXES))]
    sizes = rows_of(result.effect_sizes(level), every_average=False)
    table = sizes.iloc[:_MOST_ROWS]
    shown = [name for name in wanted if table[name].notna().any()] or wanted
    names = [wrapped(name, 45) for name in table.label]
    places = np.arange(len(table))
    colours = np.where(table.trait == WIDTH, COLOURS[1], COLOURS[0])
    size = (3.2 + 2.0 / len(shown), 1.1 + 0.27 * sum(1 + name.count("\n") for name in names))
    figure, axes = panels(len(shown), size=size, sharey=True)
    for axis, name in zip(axes, shown, strict=True):
        values, lower, upper = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy().T
        known = np.isfinite(lower) & np.isfinite(upper)
        axis.axvline(0, color="0.7", linewidth=0.8)
        axis.scatter(values, places, 24, colours, zorder=3)
        axis.hlines(places[known], lower[known], upper[known], colours[known])
        for place in places[np.isnan(values)]:
            axis.text(0.02, place, "no value", color="0.45", va="center", transform=axis.get_yaxis_transform())
        axis.set_xlabel(_AXES[name])
    axes[0].set_yticks(places, names, fontsize="small")
    axes[0].set(ylim=(len(table) - 0.4, -0.6), ylabel="Term")
    add_to_title(figure, f"Effect sizes with {100 * level:g}% intervals")
    add_to_title(figure, "Each is for one unit more, or for a level against the reference")
    if table.label.str.contains(" × ").any():
        add_to_title(figure, "An interaction (×) is a difference in differences")
    if len(rest := sizes.label[_MOST_ROWS:]):
        add_to_title(figure, label(f"Not shown: {listing(rest, 3)}"))
    return figure
