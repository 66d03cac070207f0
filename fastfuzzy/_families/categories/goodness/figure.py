"""Where a model fails, in one figure."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fastfuzzy._inference.goodness.report import at_most
from fastfuzzy._support.canvas import COLOURS, label, panels, wrapped
from fastfuzzy._support.documents import p_clause

_MOST_PATTERNS, _MOST_ROWS = 60, 20


def category_goodness(fit: Any) -> Figure:
    """Of a `GoodnessOfFit`."""
    table = fit.table.loc[fit.table[["observed", "expected"]].max(axis=1).nlargest(_MOST_PATTERNS).index].sort_index()
    drawings = [
        (_items, fit.items.dropna(subset="infit") if "infit" in fit.items else []),
        (_pairs, fit.pairs),
        (_cores, fit.cores),
    ]
    drawings = [(draw, rows) for draw, rows in drawings if len(rows)]
    height = 1.4 + 0.2 * min(max((len(rows) for _, rows in drawings), default=0), _MOST_ROWS) if drawings else 0
    figure, (axis,) = panels(1, size=(max(6.5, 1.5 + 0.26 * len(table), 3.9 * len(drawings)), 3.6 + height))
    if drawings:
        grid = figure.add_gridspec(2, len(drawings), height_ratios=(3.6, height))
        axis.set_subplotspec(grid[0, :])
        for k, (draw, rows) in enumerate(drawings):
            below = figure.add_subplot(grid[1, k])
            below.spines[["top", "right"]].set_visible(False)
            draw(below, rows)
    places = np.arange(len(table))
    axis.bar(places, table.observed, color=COLOURS[5], label="Observed")
    axis.plot(
        places,
        table.expected,
        "o",
        color=COLOURS[1],
        markersize=4,
        label="Expected, with its 95% band" if fit.n_used else "Expected",
    )
    axis.vlines(places, table.lower, table.upper, color=COLOURS[1])
    fuzzy = bool(fit.table[["l", "r"]].any(axis=None))
    if fuzzy:
        axis.set_xticks(places, [_pattern(row.c, row.l, row.r, row.pooled) for row in table.itertuples()], rotation=90)
    else:
        names = [fit.labels[k] for k in table.index] if fit.labels else table.c
        axis.set_xticks(places, [wrapped(name, 12) for name in names])
    some = f"; the {len(table)} commonest of {len(fit.table)}" if len(table) < len(fit.table) else ""
    title = f"G² = {fit.statistic:.1f}"
    if fit.n_used:
        title += f", {p_clause(fit.p_value)}"
    if fuzzy:
        title += f"; crisp: {fit.crisp_observed:,} observed, {fit.crisp_expected:,.1f} expected"
    for width in fit.width.dropna().itertuples():
        title += f"\nSD of raters' widths: {width.observed:.2f}, with {width.lower:.2f} to {width.upper:.2f} expected"
    axis.set(
        xlabel=("Core, left spread, right spread" if fuzzy else "Category") + some,
        ylabel="Number of responses",
        title=title,
    )
    axis.legend(frameon=False)
    return figure


def _pattern(core: int, left: int, right: int, pooled: int) -> str:
    return f"({core}, {left and 'any'}, {right and 'any'}), pooled" if pooled else f"({core}, {left}, {right})"


def _worst(axis: Any, table: pd.DataFrame, names: pd.Series, title: str) -> pd.DataFrame:
    """The rows that fit worst, with the axis labelled for them."""
    rows = at_most(table, _MOST_ROWS)
    axis.set_yticks(range(len(rows)), [label(name) for name in names[rows.index]], fontsize="small")
    for tick, flagged in zip(axis.get_yticklabels(), rows.flagged, strict=True):
        tick.set(color=COLOURS[1] if flagged else "black", fontweight="bold" if flagged else "normal")
    some = f"; the worst {len(rows)} shown" if len(rows) < len(table) else ""
    axis.set_title(f"{title}\n{table.flagged.sum()} of {len(table)} flagged{some}", fontsize="medium")
    axis.set_ylim(len(rows) - 0.4, -0.6)
    return rows


def _against_band(axis: Any, rows: pd.DataFrame, column: str, name: str) -> None:
    axis.hlines(range(len(rows)), rows.lower, rows.upper, color="0.82", linewidth=6)
    axis.scatter(rows[column], range(len(rows)), 18, np.where(rows.flagged, COLOURS[1], COLOURS[0]), zorder=3)
    axis.plot(rows.expected, range(len(rows)), "|", color="0.35", markersize=9)
    axis.set_xlabel(f"{name},\nwith its expected value and 95% band" if rows.lower.notna().any() else name)


def _items(axis: Any, table: pd.DataFrame) -> None:
    by_counts = table.flagged & table.infit.between(table.lower, table.upper)  # The band cannot show why.
    names = table["item"].astype(str) + np.where(by_counts, " (by G²)", "")
    _against_band(axis, _worst(axis, table, names, "Items, by infit or G²"), "infit", "Infit (a ratio of variances)")
    axis.set_ylabel("Item")


def _pairs(axis: Any, table: pd.DataFrame) -> None:
    names = table["first"].astype(str) + ", " + table["second"].astype(str)
    _against_band(axis, _worst(axis, table, names, "Pairs of items"), "q3", "Residual correlation")
    axis.set_ylabel("Pair of items")


def _cores(axis: Any, table: pd.DataFrame) -> None:
    rows = _worst(axis, table, table.parameter, "The fit and the cores alone").replace([np.inf, -np.inf], np.nan)
    for shift, centre, error, name, colour in (
        (-0.15, "estimate", "se", "Fit", 0),
        (0.15, "cores", "cores_se", "Cores", 7),
    ):
        places = np.arange(len(rows)) + shift
        style = {"fmt": "o", "markersize": 3, "color": COLOURS[colour], "label": name}
        axis.errorbar(rows[centre], places, xerr=1.96 * rows[error].fillna(0), **style)
    axis.set(xlabel="Estimate (the parameter's units),\nwith its 95% interval", ylabel="Parameter")
    axis.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
