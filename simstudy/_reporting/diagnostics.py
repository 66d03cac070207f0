"""Figures of single fits: zip plots, and one optimiser against another."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fastfuzzy._support.canvas import COLOURS, label, panels

from .facets import add_legend, described, units
from .results import Results
from .wording import across

_MOST_PANELS = 12
_MOST_REPLICATIONS = 1000
_MOST_ROWS = 300_000


def _title(figure: Figure, study: Results, replications: int, shown: int = 0, conditions: int = 0) -> None:
    """Say what the figure leaves out."""
    parts = []
    if shown < conditions:
        parts.append(f"{shown} of the {conditions} conditions, from across the design")
    if replications < study.spec["replications"]:
        parts.append(f"replications 0 to {replications - 1:,}")
    if parts:
        figure.suptitle(", ".join(parts).capitalize(), fontsize="medium")


def zip_plots(study: Results, table: pd.DataFrame, name: str) -> Figure:
    """For conditions from across the design."""
    every = table[table["parameter"] == name]
    level = study.spec["level"]
    cells = every["cell"].iloc[across(every[study.factors], _MOST_PANELS)].tolist()
    wanted = study.cells.index.isin(cells)
    rows = study.gathered(wanted, ["true", "estimate", "se", "lower", "upper", "usable"], name, _MOST_REPLICATIONS)
    rows = rows[rows["usable"] & (rows["se"] > 0)]
    figure, axes = panels(len(cells), columns=6, size=(2.2, 2.1 + 0.14 * len(study.factors)), sharex=True, sharey=True)
    for axis, cell in zip(axes, cells, strict=True):
        fits = rows[rows["cell"] == cell]
        fits = fits.assign(z=((fits["estimate"] - fits["true"]) / fits["se"]).abs()).sort_values("z")
        fits = fits.assign(centile=100 * (np.arange(len(fits)) + 0.5) / len(fits))
        colours = np.where(fits["true"].between(fits["lower"], fits["upper"]), COLOURS[5], COLOURS[1])
        axis.hlines(
            fits["centile"], fits["lower"] - fits["true"], fits["upper"] - fits["true"], colors=colours, linewidth=0.7
        )
        axis.axvline(0, color="black", linewidth=0.7)
        axis.axhline(100 * level, color="black", linewidth=0.7, linestyle="--")
        axis.set_title(described(study.factors, study.cells.astype(object).loc[cell], "\n"), fontsize="small")
    figure.supxlabel(f"Interval minus the true value (units of {label(name)})", fontsize="medium")
    figure.supylabel("Centile of |estimate − true| / SE (%)", fontsize="medium")
    _title(figure, study, _MOST_REPLICATIONS, len(cells), len(every))
    return figure


def optimisers(study: Results, references: pd.Series, names: list[str]) -> Figure:
    """Each other optimiser's estimates against its reference's, on the same data sets."""
    most = min(_MOST_REPLICATIONS, math.ceil(_MOST_ROWS / len(study.measures)))
    fits = study.gathered(study.matching({}), ["estimate", "usable", "constraint_active"], below=most)
    fits = fits[fits["usable"]].assign(reference=lambda rows: rows["cell"].map(references))
    own = fits["cell"] == fits["reference"]
    pairs = fits[own].merge(fits[~own], on=["reference", "replication", "parameter"], suffixes=("", "_other"))
    compared = references[references != references.index]
    first, others = (", ".join(study.fittings["method"][cells].unique()) for cells in (compared, compared.index))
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
        if len(finite := rows["estimate"][np.isfinite(rows["estimate"])]):
            middle = finite.median()
            axis.axline((middle, middle), slope=1, color="0.4", linewidth=0.8, zorder=1, label="Equal estimates")
        axis.set(title=label(name), xlabel=f"Estimate by {first}", ylabel=f"Estimate by {others}")
    _title(figure, study, most)
    drawn = study.measures[study.measures["parameter"].isin(names) & study.measures["cell"].isin(compared.index)]
    figure.supylabel(f"Both axes are in {units(study, drawn)}", fontsize="medium")
    add_legend(figure, axes)
    return figure
