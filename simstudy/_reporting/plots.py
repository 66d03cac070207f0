"""A study's figures."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.special import ndtri

from fastfuzzy._for_studies import COLOURS, label, panels

from .results import Results

MOST_PARAMETERS, MOST_ZIP_PLOTS = 16, 24
_STYLES = [
    {"color": colour, "linestyle": line, "marker": marker}
    for line, marker in (("-", "o"), ("--", "s"), (":", "^"), ("-.", "D"))
    for colour in COLOURS
]


def figures(study: Results) -> Iterator[tuple[str, Figure]]:
    """Those that the study's factors and results allow, one at a time."""
    summary = study.measures.join(study.cells, on="cell")
    summary = summary[summary["n_converged"] > 0]
    known = summary[summary["true"].notna()]
    if len(known):
        for measure in ("bias", "rmse", "coverage", "bootstrap_coverage"):
            if measure in known and known[measure].notna().any():
                yield measure, _against_factor(study, known, measure)
        if (known["n_with_se"] > 0).any():
            yield "zip", _zip_plots(study, known[known["n_with_se"] > 0])
    if "method" in study.factors and summary["method"].nunique() > 1:
        yield "optimisers", _optimisers(study)
    if "n_quad" in study.factors and len(summary):
        yield "quadrature", _accuracy_against_cost(study, summary.drop_duplicates("cell", keep="last"))


def _groups(table: pd.DataFrame, factors: list[str], separator: str = ", ") -> list[tuple[str, pd.DataFrame]]:
    if not factors:
        return [("", table)]
    return [
        (separator.join(label(f"{name} = {value}")[:40] for name, value in zip(factors, values, strict=True)), rows)
        for values, rows in table.groupby(factors, sort=False)
    ]


def _parameters(table: pd.DataFrame) -> list[str]:
    """In theta's order although conditions differ in their α, and the last few if there are many."""
    names = sorted(
        table["parameter"].unique(), key=lambda name: (not name.startswith("alpha"), name == "reach", name == "sigma")
    )
    return names[-MOST_PARAMETERS:]


def _legend(figure: Figure, axes: list[Any]) -> None:
    entries = {text: handle for axis in axes for handle, text in zip(*axis.get_legend_handles_labels(), strict=True)}
    if 0 < len(entries) <= len(_STYLES) + 1:
        columns = max(1, int(figure.get_figwidth() / (0.065 * max(map(len, entries)) + 0.7)))
        figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(entries) / columns))
        figure.legend(
            entries.values(), entries.keys(), loc="outside lower center", ncols=columns, frameon=False, fontsize="small"
        )


def _against_factor(study: Results, table: pd.DataFrame, measure: str) -> Figure:
    """A panel a parameter and a line for each combination of the other factors, against n if that varies."""
    along = next((name for name in ("n", "n_quad", *study.factors) if name in study.factors), None)
    values = [""] if along is None else list(study.cells[along].unique())
    values = values if any(isinstance(value, str) for value in values) else sorted(values)
    names, level = _parameters(table), study.spec["level"]
    figure, axes = panels(len(names))
    lines = _groups(table, [name for name in study.factors if name != along])
    for axis, name in zip(axes, names, strict=True):
        for k, ((text, rows), style) in enumerate(zip(lines, itertools.cycle(_STYLES), strict=False)):
            rows = rows[rows["parameter"] == name]
            rows = rows.assign(place=[values.index(value) for value in rows[along]] if along else 0).sort_values(
                "place"
            )
            places = rows["place"] + 0.25 * ((k + 0.5) / len(lines) - 0.5)
            bars = None if "coverage" in measure else 1.96 * rows[measure + "_mcse"]
            axis.errorbar(places, rows[measure], bars, label=text, markersize=3.5, linewidth=1, elinewidth=0.6, **style)
        if "coverage" in measure:
            counts = table.loc[table["parameter"] == name, "n_with_se" if measure == "coverage" else "n_with_bootstrap"]
            half = 1.96 * math.sqrt(level * (1 - level) / max(counts.median(), 1))
            axis.axhspan(level - half, level + half, color="0.9", zorder=0, label="95% Monte Carlo band")
        axis.axhline(level if "coverage" in measure else 0, color="0.5", linewidth=0.8, zorder=1)
        axis.set_xticks(range(len(values)), [label(value)[:20] for value in values])
        axis.set(title=label(name), xlabel=label(along or ""), xlim=(-0.4, len(values) - 0.6))
    figure.suptitle({"rmse": "RMSE"}.get(measure, measure.replace("_", " ").capitalize()))
    _legend(figure, axes)
    return figure


def _zip_plots(study: Results, table: pd.DataFrame) -> Figure:
    """For the first covariate, or else the first parameter, in conditions spread evenly through the study."""
    names = _parameters(table)
    name = next((name for name in names if not name.startswith(("alpha", "sigma", "reach"))), names[0])
    cells = _groups(table[table["parameter"] == name], study.factors, "\n")
    cells = cells[:: math.ceil(len(cells) / MOST_ZIP_PLOTS) | 1]  # An odd stride does not skip a two-level factor.
    rows, level = study.rows, study.spec["level"]
    rows = rows[(rows["parameter"] == name) & rows["usable"] & (rows["se"] > 0)]
    figure, axes = panels(len(cells), columns=6, size=(2.2, 2.1 + 0.14 * len(study.factors)), sharex=True, sharey=True)
    for axis, (text, cell) in zip(axes, cells, strict=True):
        fits = rows[rows["cell"] == cell["cell"].iloc[0]]
        fits = fits.assign(z=((fits["estimate"] - fits["true"]) / fits["se"]).abs()).sort_values("z")
        fits = fits.assign(centile=100 * (np.arange(len(fits)) + 0.5) / len(fits))[:: math.ceil(len(fits) / 1000)]
        colours = np.where(fits["z"] <= ndtri((1 + level) / 2), COLOURS[5], COLOURS[1])
        axis.hlines(
            fits["centile"], fits["lower"] - fits["true"], fits["upper"] - fits["true"], colors=colours, linewidth=0.7
        )
        axis.axvline(0, color="black", linewidth=0.7)
        axis.axhline(100 * level, color="black", linewidth=0.7, linestyle="--")
        axis.set_title(text, fontsize="small")
    figure.supxlabel(f"Interval for {label(name)}, minus the true value (orange where it misses)")
    figure.supylabel("Centile of |z|")
    return figure


def _optimisers(study: Results) -> Figure:
    """Each other method's estimates against the first's, on the same data sets."""
    fits = study.estimates[study.estimates["usable"]]
    keys = [*(name for name in study.factors if name != "method"), "replication", "parameter"]
    first, *others = fits["method"].unique()
    pairs = fits[fits["method"] == first].merge(fits[fits["method"] != first], on=keys, suffixes=("", "_other"))
    names = _parameters(fits)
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
    figure.suptitle("Optimiser against optimiser")
    _legend(figure, axes)
    return figure


def _accuracy_against_cost(study: Results, table: pd.DataFrame) -> Figure:
    """The log-likelihood's error against the time of a fit, with each point's H beside it."""
    conditions = _groups(table, [name for name in study.factors if name not in ("n_quad", "quadrature")])[
        :MOST_ZIP_PLOTS
    ]
    figure, axes = panels(len(conditions), columns=3, size=(3.9, 3.0), sharey=True)
    for axis, (text, rows) in zip(axes, conditions, strict=True):
        for colour, (rule, line) in zip(
            COLOURS, _groups(rows, ["quadrature"] * ("quadrature" in study.factors)), strict=False
        ):
            line = line.assign(ms=1000 * line["seconds"], error=line["quadrature_error"].clip(lower=1e-7))
            fixed, automatic = line[line["n_quad"] != "auto"], line[line["n_quad"] == "auto"]
            axis.loglog(fixed["ms"], fixed["error"], "o-", color=colour, markersize=4, label=rule)
            axis.loglog(
                automatic["ms"], automatic["error"], "*", color=colour, markersize=12, label=f"{rule}, auto".strip(", ")
            )
            for point in fixed.itertuples():
                axis.annotate(
                    str(point.n_quad),
                    (point.ms, point.error),
                    (4, 2),
                    textcoords="offset points",
                    fontsize=7,
                    color=colour,
                )
        axis.axhline(1e-3, color="0.5", linewidth=0.8, linestyle="--")
        axis.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.xaxis.set_major_formatter("{x:g}")
        axis.xaxis.set_minor_formatter("")
        axis.set_title(text, fontsize="medium")
    for axis in axes[-3:]:
        axis.set_xlabel("Milliseconds a fit")
    figure.supylabel("Mean log-likelihood error (floor 1e-7)")
    _legend(figure, axes)
    return figure
