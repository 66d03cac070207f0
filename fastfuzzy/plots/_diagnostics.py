"""Figures for a bootstrap and a quadrature check."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from fastfuzzy._support.canvas import COLOURS, label, panels
from fastfuzzy._support.errors import InputError

from ._coefficients import intercepts, some_of

if TYPE_CHECKING:
    from fastfuzzy._inference.quadrature import QuadratureCheck
    from fastfuzzy._inference.resampling.bootstrap import Bootstrap

_MOST_PANELS = 24


def bootstrap(
    bootstrap: Bootstrap, params: Sequence[str] | None = None, *, level: float = 0.95, method: str = "percentile"
) -> Figure:
    """A histogram of each parameter's replicates, with its estimate and interval. By default all, up to 24."""
    draws = bootstrap.params.dropna(how="all")
    if draws.empty:
        raise InputError("No replicate converged, so there is nothing to plot.")
    last = intercepts(bootstrap._replicates.names, bootstrap._replicates.kinds)
    names, omitted = some_of(list(draws.columns[bootstrap._order]), params, _MOST_PANELS, last)
    ends = bootstrap.conf_int(level, method)
    figure, axes = panels(len(names))
    for axis, name in zip(axes, names, strict=True):
        finite = draws[name][np.isfinite(draws[name])].to_numpy()
        constant = len(finite) and np.ptp(finite) <= 1e-9 * np.abs(finite).max()
        axis.hist(finite, 41, range=(finite[0] - 0.5, finite[0] + 0.5) if constant else None, color=COLOURS[5])
        lacking = f"\n{len(draws) - len(finite):,} infinite or without a value" if len(finite) < len(draws) else ""
        axis.set_xlabel(f"Estimate (the parameter's units){lacking}", fontsize="small")
        axis.axvline(bootstrap.estimate[name], color=COLOURS[6], label="Estimate")
        span = {"transform": axis.get_xaxis_transform(), "colors": COLOURS[1], "linestyles": "--"}
        axis.vlines(
            ends.loc[name][np.isfinite(ends.loc[name])], 0, 1, label=f"{100 * level:g}% {method} interval", **span
        )
        axis.set(title=label(name), ylabel="Number of replicates")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(f"{len(draws):,} {bootstrap.kind} replicates used, {bootstrap.n_failed:,} failed" + omitted)
    return figure


def quadrature(check: QuadratureCheck) -> Figure:
    """The log-likelihood's error, the estimates' largest shift and the time, against H."""
    titles = {
        "loglike_error": "Error in the log-likelihood",
        "max_shift": "Largest shift (standard errors)",
        "seconds": "Time of a fit (seconds)",
    }
    figure, axes = panels(3, size=(3.5, 3.0))
    sizes = sorted(set(check.table.n_quad))
    for axis, (column, title) in zip(axes, titles.items(), strict=True):
        for colour, (rule, rows) in zip(COLOURS, check.table.groupby("quadrature", sort=False), strict=False):
            axis.loglog(rows.n_quad, rows[column].clip(lower=1e-14), "o-", color=colour, label=rule)
        axis.axvline(check.recommended_n_quad, color=COLOURS[7], linestyle=":", label="Recommended H")
        axis.set(ylabel=title, xlabel="H (quadrature points)")
        axis.set_xticks(sizes, [str(size) for size in sizes])
        axis.set_xticks([], minor=True)
    axes[0].axhline(check.tolerance, color=COLOURS[7], linestyle="--", label="Tolerance")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure
