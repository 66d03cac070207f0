"""Accuracy and time against H."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fastfuzzy._support.canvas import COLOURS, label, panels
from simstudy._design.fittings import AUTO

from .facets import STYLES, add_legend
from .quadrature import NEGLIGIBLE, Benchmark, rule_title, trials

# Each panel's title and axis label.
_PANELS = {
    "quadrature_error": ("Error", "Mean error (units of log-likelihood)"),
    "paired_shift": ("Bias, against the most exact setting", "Largest bias (standard errors)"),
    "extra_failures": ("Failures, beyond the most exact setting's", "Failed fits (percentage points)"),
    "evaluation_ms": ("Time of one evaluation", "Milliseconds"),
    "evaluations": ("A fit's time over an evaluation's", "Evaluations' worth of time"),
    "fit_ms": ("Time of a fit", "Milliseconds"),
}
_FLOORS = {"quadrature_error": 1e-7, "paired_shift": 1e-4, "extra_failures": 0}
_MOST_TICKS = 9


def against_h(found: Benchmark) -> Figure:
    """The worst design's accuracy, and the designs' geometric mean time. An older folder has no evaluation's time."""
    table = found.settings.assign(evaluations=lambda rows: rows["fit_ms"] / rows["evaluation_ms"])
    names = [name for name in _PANELS if name in NEGLIGIBLE or table[name].notna().any()]
    sizes = found.fixed["h_given"].unique().tolist()
    place_of_auto = sizes[-1] * max(1.3, (sizes[-1] / sizes[0]) ** 0.2) if sizes else 1
    table = table.assign(place=[place_of_auto if h == AUTO else int(h) for h in table["h_given"]])
    ticks = {h: str(h) for h in sizes[:: max(1, math.ceil(len(sizes) / _MOST_TICKS))]}
    if len(found.automatic):
        ticks[place_of_auto] = AUTO
    figure, axes = panels(len(names), columns=3, size=(3.7, 3.0))
    lines = [
        (label(", in ".join(filter(None, [rule_title(rule), found.scope(rows)]))), rows) for rule, rows in trials(table)
    ]
    styles = [style | {"color": colour} for style, colour in zip(itertools.cycle(STYLES), COLOURS * len(lines))]
    for axis, name in zip(axes, names, strict=True):
        scale = 100 if name == "extra_failures" else 1
        for (text, rows), style in zip(lines, styles, strict=False):
            line = scale * _over_designs(rows, name)
            fixed = line.drop(place_of_auto, errors="ignore")
            axis.plot(fixed, markersize=4, label=text, **style)
            axis.plot(line.drop(fixed.index), markerfacecolor="none", **style)
        if name in NEGLIGIBLE:
            axis.axhline(scale * NEGLIGIBLE[name], color="0.5", linewidth=0.8, label="Negligible below this line")
        if scale == 1:
            _in_logs(axis, plain=name not in NEGLIGIBLE)
        axis.set_xscale("log")
        if len(ticks) == 1:
            axis.set_xlim(min(ticks) / 2, min(ticks) * 2)
        axis.set_xticks(list(ticks), list(ticks.values()))
        axis.set_xticks([], minor=True)
        title, units = _PANELS[name]
        axis.set(xlabel="H (quadrature points)", ylabel=units)
        axis.set_title(title, fontsize="medium")
    if len(found.designs) > 1:
        partly = any(found.scope(rows) for _, rows in lines)
        designs = "each line's own" if partly else f"the {len(found.designs):,}"
        figure.suptitle(
            f"Above, the worst of {designs} designs at each H. Below, their geometric mean.", fontsize="medium"
        )
    add_legend(figure, axes)
    return figure


def _over_designs(rows: pd.DataFrame, name: str) -> pd.Series:
    if name in NEGLIGIBLE:
        return rows[name].groupby(rows["place"]).max().clip(lower=_FLOORS[name])
    return np.exp(np.log(rows[name]).groupby(rows["place"]).mean())


def _in_logs(axis: Any, plain: bool) -> None:
    """A plain axis spans little, so it has more ticks, written without exponents."""
    axis.set_yscale("log")
    if plain:
        low, high = axis.get_ylim()
        axis.yaxis.get_major_locator().set_params(subs=(1, 2, 5) if high > 4 * low else np.arange(1, 10))
        axis.yaxis.set_major_formatter("{x:g}")
        axis.yaxis.set_minor_formatter("")
