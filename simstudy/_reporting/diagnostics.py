"""Figures of single fits: zip plots, one optimiser against another, and the quadrature's accuracy against its cost."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from fastfuzzy._support.canvas import COLOURS, label, panels

from .facets import STYLES, add_legend, described
from .results import Results

_MOST_PANELS = 24
_MOST_REPLICATIONS = 1000
_MOST_ROWS = 300_000


def _groups(table: pd.DataFrame, factors: list[str], separator: str = ", ") -> list[tuple[str, pd.DataFrame]]:
    if not factors:
        return [("", table)]
    return [(described(factors, values, separator), rows) for values, rows in table.groupby(factors, sort=False)]


def _title(figure: Figure, study: Results, replications: int, shown: int = 0, conditions: int = 0) -> None:
    """Say what the figure leaves out."""
    parts = []
    if shown < conditions:
        parts.append(f"{shown} of the {conditions} conditions")
    if replications < study.spec["replications"]:
        parts.append(f"replications 0 to {replications - 1:,}")
    if parts:
        figure.suptitle(", ".join(parts).capitalize(), fontsize="medium")


def zip_plots(study: Results, table: pd.DataFrame, name: str) -> Figure:
    """For conditions spread evenly through the study."""
    every = _groups(table[table["parameter"] == name], study.factors, "\n")
    level = study.spec["level"]
    cells = every[:: math.ceil(len(every) / _MOST_PANELS) | 1]  # An odd stride does not skip a two-level factor.
    wanted = study.cells.index.isin([cell["cell"].iloc[0] for _, cell in cells])
    rows = study.gathered(wanted, ["true", "estimate", "se", "lower", "upper", "usable"], name, _MOST_REPLICATIONS)
    rows = rows[rows["usable"] & (rows["se"] > 0)]
    figure, axes = panels(len(cells), columns=6, size=(2.2, 2.1 + 0.14 * len(study.factors)), sharex=True, sharey=True)
    for axis, (text, cell) in zip(axes, cells, strict=True):
        fits = rows[rows["cell"] == cell["cell"].iloc[0]]
        fits = fits.assign(z=((fits["estimate"] - fits["true"]) / fits["se"]).abs()).sort_values("z")
        fits = fits.assign(centile=100 * (np.arange(len(fits)) + 0.5) / len(fits))
        colours = np.where(fits["true"].between(fits["lower"], fits["upper"]), COLOURS[5], COLOURS[1])
        axis.hlines(
            fits["centile"], fits["lower"] - fits["true"], fits["upper"] - fits["true"], colors=colours, linewidth=0.7
        )
        axis.axvline(0, color="black", linewidth=0.7)
        axis.axhline(100 * level, color="black", linewidth=0.7, linestyle="--")
        axis.set_title(text, fontsize="small")
    figure.supxlabel(f"Interval for {label(name)}, minus the true value (orange where it misses)", fontsize="medium")
    figure.supylabel("Centile of |z|", fontsize="medium")
    _title(figure, study, _MOST_REPLICATIONS, len(cells), len(every))
    return figure


def optimisers(study: Results, names: list[str]) -> Figure:
    """Each other method's estimates against the first's, on the same data sets."""
    most = min(_MOST_REPLICATIONS, math.ceil(_MOST_ROWS / len(study.measures)))
    fits = study.with_factors(
        study.gathered(study.matching({}), ["estimate", "usable", "constraint_active"], below=most)
    )
    fits = fits[fits["usable"]]
    keys = [*(name for name in study.factors if name != "method"), "replication", "parameter"]
    first, *others = study.cells["method"].unique()
    pairs = fits[fits["method"] == first].merge(fits[fits["method"] != first], on=keys, suffixes=("", "_other"))
    figure, axes = panels(len(names))
    for axis, name in zip(axes, names, strict=True):
        rows = pairs[pairs["parameter"] == name]
        bound = rows["constraint_active"] | rows["constraint_active_other"]
        for text, part, colour in (("No constraint active", rows[~bound], 0), ("A constraint active", rows[bound], 1)):
            axis.plot(
                part["estimate"],
                part["estimate_other"],
                ".",
                markersize=3,
                color=COLOURS[colour],
                label=text,
                rasterized=True,
            )
        axis.set(title=label(name), xlabel=label(first), ylabel=label(", ".join(others)))
    _title(figure, study, most)
    add_legend(figure, axes)
    return figure


def accuracy_against_cost(study: Results, table: pd.DataFrame) -> Figure:
    """The log-likelihood's error against the time of a fit."""
    every = _groups(table, [name for name in study.factors if name not in ("n_quad", "quadrature")])
    figure, axes = panels(len(every[:_MOST_PANELS]), columns=3, size=(3.9, 2.8), sharey=True, sharex=True)
    by_rule = ["quadrature"] if "quadrature" in study.factors else []
    for axis, (text, rows) in zip(axes, every, strict=False):
        for style, (rule, line) in zip(STYLES, _groups(rows, by_rule), strict=False):
            line = line.assign(ms=1000 * line["seconds"], error=line["quadrature_error"].clip(lower=1e-7))
            fixed = line[line["n_quad"] != "auto"].sort_values("n_quad")
            automatic = line[line["n_quad"] == "auto"]
            axis.loglog(fixed["ms"], fixed["error"], markersize=4, label=rule, **style)
            if len(automatic):
                text_of_auto = f"{rule}, auto".strip(", ")
                axis.loglog(
                    automatic["ms"],
                    automatic["error"],
                    "*",
                    color=style["color"],
                    markersize=13,
                    markerfacecolor="none",
                    label=text_of_auto,
                )
        axis.axhline(1e-3, color="0.5", linewidth=0.8, linestyle="--")
        axis.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.xaxis.set_major_formatter("{x:g}")
        axis.xaxis.set_minor_formatter("")
        axis.set_title(text, fontsize="medium")
    for axis in axes[-3:]:
        axis.set_xlabel("Milliseconds a fit")
    sizes = ", ".join(map(str, sorted(set(table["n_quad"]) - {"auto"})))
    shown = f", in {_MOST_PANELS} of the {len(every)} conditions" if len(every) > _MOST_PANELS else ""
    figure.suptitle(f"From the top, each line passes through H = {sizes}{shown}", fontsize="medium")
    figure.supylabel("Mean error of the log-likelihood (floor 1e-7)", fontsize="medium")
    add_legend(figure, axes)
    return figure
