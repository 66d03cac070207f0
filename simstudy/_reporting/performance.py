"""Performance measures, each with its Monte Carlo standard error (Morris, White & Crowther 2019, Table 6)."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fastfuzzy._for_studies import Floats, range_of

COUNTING = (
    "n_done counts the replications stored; the convergence rate, the quadrature's error and coarse rate, and the time "
    "use all of them. Bias, empirical SE, RMSE, the mean H and the rates of sigma = 0 and active constraints use the "
    "n_used that gave the parameter a finite estimate; a category that nobody chose costs only its own alpha. "
    "Model SE, its relative error, coverage, width and power use the n_with_se of those "
    "that have a standard error, which a parameter on a boundary does not. Bootstrap measures use the "
    "n_with_bootstrap that have an interval."
)


class Measure(NamedTuple):
    """A value and its Monte Carlo standard error."""

    value: float = math.nan
    mcse: float = math.nan

    def over(self, divisor: float) -> "Measure":
        return Measure(self.value / divisor, self.mcse / abs(divisor)) if divisor else Measure()


def mean(values: Floats) -> Measure:
    if len(values) < 2:
        return Measure(*values)
    return Measure(values.mean(), values.std(ddof=1) / math.sqrt(len(values)))


def proportion(events: np.ndarray) -> Measure:
    if not len(events):
        return Measure()
    return Measure(share := events.mean(), math.sqrt(share * (1 - share) / len(events)))


def root_mean_square(values: Floats) -> Measure:
    """The RMSE of errors, or the model SE of standard errors. Its own error is by the delta method."""
    square = mean(values**2)
    return Measure(root := math.sqrt(square.value), square.mcse / (2 * root) if root else square.mcse)


def empirical_se(estimates: Floats) -> Measure:
    if len(estimates) < 2:
        return Measure()
    return Measure(sd := estimates.std(ddof=1), sd / math.sqrt(2 * (len(estimates) - 1)))


def model_se_error(estimates: Floats, errors: Floats) -> Measure:
    """Model SE / empirical SE − 1."""
    model, empirical = root_mean_square(errors), empirical_se(estimates)
    if not (empirical.value > 0 and model.value > 0):
        return Measure()
    ratio = model.value / empirical.value
    return Measure(ratio - 1, ratio * math.hypot(model.mcse / model.value, empirical.mcse / empirical.value))


def coverage(lower: Floats, upper: Floats, target: float) -> Measure:
    return Measure() if math.isnan(target) else proportion((lower <= target) & (target <= upper))


def wald_ends(table: pd.DataFrame, level: float) -> tuple[Floats, Floats]:
    """Each row's Wald interval, cut to the parameter's range as a fit's own is."""
    estimate, half = table["estimate"].to_numpy(), ndtri((1 + level) / 2) * table["se"].to_numpy()
    codes, names = pd.factorize(table["parameter"])
    floor, ceiling = np.array([range_of(name) for name in names]).reshape(-1, 2)[codes].T
    return np.maximum(estimate - half, floor), np.minimum(estimate + half, ceiling)


def performance(rows: pd.DataFrame) -> dict[str, float]:
    """Every measure, from the rows of one condition and parameter."""
    column = {name: rows[name].to_numpy() for name in rows.columns}
    true = float(column["true"][0]) if len(rows) else math.nan
    converged = column["usable"].astype(bool) & np.isfinite(column["estimate"].astype(float))
    with_se = converged & np.isfinite(column["se"])
    estimates = column["estimate"][converged]
    centres, errors, lower, upper = (column[name][with_se] for name in ("estimate", "se", "lower", "upper"))
    counts = {
        "true": true,
        "n_done": len(rows),
        "n_converged": (column["status"] == "converged").sum(),
        "n_used": converged.sum(),
        "n_with_se": with_se.sum(),
    }
    measures = {
        "mean": mean(estimates),
        "bias": (bias := mean(estimates - true)),
        "relative_bias": bias.over(true),
        "empirical_se": empirical_se(estimates),
        "model_se": root_mean_square(errors),
        "model_se_error": model_se_error(centres, errors),
        "rmse": root_mean_square(estimates - true),
        "coverage": coverage(lower, upper, true),
        "bias_eliminated_coverage": coverage(lower, upper, mean(centres).value),
        "width": mean(upper - lower),
        "power": proportion((lower > 0) | (upper < 0)),
        "convergence_rate": proportion(column["status"] == "converged"),
        "sigma_zero_rate": proportion(column["sigma_zero"][converged]),
        "constraint_rate": proportion(column["constraint_active"][converged]),
        "coarse_rate": proportion(column["quadrature_coarse"]),
        "quadrature_error": mean(_finite(column["quadrature_error"])),
        "n_quad_used": mean(column["n_quad_used"][converged].astype(float)),
        "seconds": mean(_finite(column["seconds"])),
    }
    if "bootstrap_lower" in column:
        with_interval = converged & ~np.isnan(column["bootstrap_lower"])
        lower, upper = column["bootstrap_lower"][with_interval], column["bootstrap_upper"][with_interval]
        counts["n_with_bootstrap"] = with_interval.sum()
        measures["bootstrap_coverage"], measures["bootstrap_width"] = (
            coverage(lower, upper, true),
            mean(_finite(upper[np.isfinite(upper)] - lower[np.isfinite(upper)])),
        )
        measures["bootstrap_se"] = root_mean_square(_finite(column["bootstrap_se"][with_interval]))
        measures["bootstrap_failed"] = mean(column["bootstrap_failed"][converged].astype(float))
    return counts | {
        name + ending: part for name, m in measures.items() for ending, part in zip(("", "_mcse"), m, strict=True)
    }


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]
