"""Items one by one: their shifts between groups, and their information."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fastfuzzy._support.canvas import COLOURS, label, panels
from fastfuzzy._support.errors import InputError

from ._labels import says_if_no_maximum

if TYPE_CHECKING:
    from fastfuzzy._api.model import Result

_MOST_NAMED_ITEMS, _MOST_NAMED_CURVES = 60, 14


def dif(table: pd.DataFrame) -> Figure:
    """Each item's shift, from `Result.dif`, with two standard errors on either side. Further shifts get panels too."""
    if not isinstance(table, pd.DataFrame) or "flagged" not in table:
        raise InputError("plots.dif takes the table that result.dif(group) returns.")
    columns = ["shift", *table.filter(regex=r"^shift\[").columns]
    places = np.arange(len(table))
    units = table.attrs.get("units", "units of β")
    height = 1.4 + 0.22 * min(len(table), _MOST_NAMED_ITEMS)
    figure, axes = panels(len(columns), size=(3.6, height), sharey=True)
    colours = np.where(table.flagged, COLOURS[1], COLOURS[0])
    for axis, name in zip(axes, columns, strict=True):
        axis.axvline(0, color="0.7", linewidth=0.8)
        axis.scatter(table[name], places, 26, np.where(table.anchor, "white", colours), edgecolors=colours, zorder=3)
        axis.set_xlabel(
            label(f"{name.replace('shift', 'Shift', 1).replace('[', ' [', 1)} ({units})") + "\n± 2 standard errors"
        )
        errors = table[name.replace("shift", "se", 1)]
        known = errors.notna().to_numpy()
        axis.hlines(places[known], *((table[name] + side * errors)[known] for side in (-2, 2)), colours[known])
    stride = math.ceil(len(table) / _MOST_NAMED_ITEMS)
    names = [
        f"{item} (no test)" if lacks else str(item)
        for item, lacks in zip(table.item, table["shift"].isna(), strict=True)
    ]
    axes[0].set_yticks(places[::stride], map(label, names[::stride]), fontsize="small")
    axes[0].set(ylim=(len(table) - 0.4, -0.6), ylabel="Item")
    kinds = {"Flagged": (COLOURS[1],) * 2, "Not flagged": (COLOURS[0],) * 2, "Anchor": (COLOURS[0], "white")}
    marks = [Line2D([], [], ls="", marker="o", color=edge, mfc=face, label=n) for n, (edge, face) in kinds.items()]
    figure.legend(handles=marks, loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    if levels := table.attrs.get("levels"):
        other = levels[1] if len(levels) == 2 else "each group"
        figure.suptitle(label(f"DIF by {table.attrs['group']}: {other} against {levels[0]}"), fontsize="medium")
    return figure


@says_if_no_maximum
def information(result: Result) -> Figure:
    """For each trait, the information of the whole test, and beside it that of each item."""
    by_trait = result.information().groupby("trait", sort=False)
    units = result._fit.spec.trait_units
    mirrored = set(map(str, result._data.reversed_items))
    figure, axes = panels(2 * len(by_trait), 2 if len(by_trait) < 4 else 4, (4.2, 2.8))
    for (trait, table), whole, items in zip(by_trait, axes[::2], axes[1::2], strict=True):
        curves = table.filter(regex="^information")
        curves = curves.loc[:, curves.any()]
        named = 1 < curves.shape[1] <= _MOST_NAMED_CURVES
        whole.plot(table.eta, table.test, color=COLOURS[6])
        for k, (name, curve) in enumerate(curves.items()):
            item = name.removeprefix("information[")[:-1]
            style = {"color": COLOURS[k % 7], "linestyle": "-" if k < 7 else "--"} if named else {"color": "0.5"}
            items.plot(
                table.eta,
                curve,
                linewidth=1.1,
                label=label(f"{item} (reversed)" if item in mirrored else item),
                **style,
            )
        if named:
            items.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="x-small", labelspacing=0.2)
        prefix = f"{label(trait)}: " if len(by_trait) > 1 else ""
        for axis, title in ((whole, "The test"), (items, "Each item" if named else f"Each item of {curves.shape[1]}")):
            axis.set(xlabel=f"Trait η ({units})", ylabel=f"Information (1 / {units}²)", ylim=(0, None))
            axis.set_title(prefix + title, fontsize="medium")
    return figure
