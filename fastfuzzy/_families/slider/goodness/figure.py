"""Where a slider's model fails, in one figure."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fastfuzzy._inference.goodness.report import worst_first
from fastfuzzy._support.canvas import COLOURS, add_to_title, label, panels
from fastfuzzy._support.documents import p_clause

_MOST_NAMED = 3
_OF_BANDS = {
    "positions": ("Position (points)", "Number of responses"),
    "widths": ("Width (points)", "Number of responses"),
    "along": ("Position (points)", "Mean width (points)"),
}
_TITLES = {
    "position": "mean position",
    "position_sd": "SD of positions",
    "width": "mean width",
    "width_sd": "SD of widths",
    "no_width": "no width",
    "touches_end": "touching an end",
    "round_marks": "round marks",
    "equal_sides": "equal sides",
    "raters_width_sd": "SD of raters' widths",
}


def slider_goodness(check: Any) -> Figure:
    """Of a `SliderGoodnessOfFit`."""
    bands = {name: table for name in _OF_BANDS if len(table := getattr(check, name))}
    items = dict(list(check.items.groupby("measure", sort=False))) if len(check.items) else {}
    count = len(bands) + 1 + len(items)
    figure, axes = panels(count, 5 if count > 8 else 4, (3.2, 3.2))
    for axis, (name, table) in zip(axes, bands.items(), strict=False):
        _bands(axis, table)
        axis.set(xlabel=_OF_BANDS[name][0], ylabel=_OF_BANDS[name][1])
    _features(axes[len(bands)], check.features)
    for axis, (name, table) in zip(axes[len(bands) + 1 :], items.items(), strict=True):
        _items(axis, table, "responses" if name in ("no_width", "touches_end") else "points")
        axis.set_title(f"Items: {_TITLES[name]}", fontsize="medium")
    marks = [Line2D([], [], ls="", marker="o", color=COLOURS[0], label="Observed")]
    marks.append(Line2D([], [], color="black", linewidth=1, label="Expected"))
    if check.n_used:
        marks.append(Line2D([], [], color="0.82", linewidth=6, label="Its 95% band"))
        marks.append(Line2D([], [], ls="", marker="o", color=COLOURS[1], label="Flagged"))
    figure.legend(handles=marks, loc="outside lower center", ncols=4, frameon=False)
    test = f", {p_clause(check.p_value)}" if check.n_used else ""
    figure.suptitle(f"G² over positions and widths = {check.statistic:.1f}{test}", fontsize="medium")
    if check.rounded_to:
        shown = "The dots and bands are of the marks as given"
        add_to_title(figure, f"{shown}, but G² and the flags are of marks rounded to {check.rounded_to}")
    return figure


def _dots(axis: Any, x: Any, y: Any, table: pd.DataFrame) -> None:
    axis.scatter(x, y, 18, np.where(table.flagged, COLOURS[1], COLOURS[0]), zorder=3, clip_on=False)


def _bands(axis: Any, table: pd.DataFrame) -> None:
    places = np.arange(len(table))
    axis.vlines(places, table.lower, table.upper, color="0.82", linewidth=8)
    axis.hlines(table.expected, places - 0.35, places + 0.35, color="black", linewidth=1)
    _dots(axis, places, table.observed, table)
    ends = zip(table["from"], table.to, strict=True)
    axis.set_xticks(places, [f"{a:g}" if a == b else f"{a:g}–{b:g}" for a, b in ends], rotation=90, fontsize="small")
    axis.set_ylim(0, None)


def _features(axis: Any, table: pd.DataFrame) -> None:
    """They differ in size, so each is shown as a multiple of what is expected."""
    places, unit = np.arange(len(table)), table.expected.where(table.expected > 0)
    axis.hlines(places, table.lower / unit, table.upper / unit, color="0.82", linewidth=8)
    axis.axvline(1, color="black", linewidth=1)
    _dots(axis, table.observed / unit, places, table)
    names = [f"{_TITLES[row.feature]}\n{row.observed:.4g} / {row.expected:.4g}" for row in table.itertuples()]
    axis.set_yticks(places, names, fontsize="small")
    axis.set(xlabel="Observed / expected", ylabel="Feature", xlim=(0, None), ylim=(len(table) - 0.5, -0.5))


def _items(axis: Any, table: pd.DataFrame, units: str) -> None:
    axis.vlines(table.expected, table.lower - table.expected, table.upper - table.expected, color="0.82", linewidth=3)
    axis.axhline(0, color="black", linewidth=1)
    _dots(axis, table.expected, table.observed - table.expected, table)
    for row in worst_first(table[table.flagged]).head(_MOST_NAMED).itertuples():
        leftward = row.expected > (table.expected.min() + table.expected.max()) / 2
        style = {"textcoords": "offset points", "fontsize": "x-small", "ha": "right" if leftward else "left"}
        axis.annotate(label(row.item), (row.expected, row.observed - row.expected), (-4 if leftward else 4, 2), **style)
    axis.set(xlabel=f"Expected ({units})", ylabel=f"Observed − expected ({units})")
