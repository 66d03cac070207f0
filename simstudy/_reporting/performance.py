"""Performance measures, each with its Monte Carlo standard error (Morris, White & Crowther 2019, Table 6)."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from fastfuzzy._support.arrays import Floats, Mask

from .moments import Measure, Tally, ratio, with_errors
from .reading import Slots

COUNTING = (
    "n_done counts the replications stored; the convergence rate, the quadrature's error and coarse rate, and the time "
    "use all of them. Bias, empirical SE, RMSE, the mean H and the rates of sigma = 0 and active constraints use the "
    "n_used that gave the parameter a finite estimate; a category that nobody chose costs only its own alpha. "
    "Model SE, its relative error, coverage, width and power use the n_with_se of those "
    "that have a standard error, which a parameter on a boundary does not. Bootstrap and profile measures use the "
    "fits that have such an interval."
)
_MOST_REASONS = 1000

Pieces = Callable[[], Iterable[pd.DataFrame]]


class Fits:
    """What is counted once a fit, by cell; and how many rows there are, of which parameters and kinds."""

    def __init__(self, pieces: Pieces, level: float) -> None:
        self.tally = Tally()
        self.reasons = Counter[tuple[str, str]]()
        self.rows = 0
        self.used_unconverged = 0  # Fits with an infinite parameter, whose other estimates hold.
        self.parameters: dict[str, None] = {}
        self.kinds: dict[tuple[int, str], str] = {}  # By cell and parameter.
        self.rules: dict[int, str] = {}  # The quadrature rule by cell, where it was stored.
        for rows in pieces():
            self.rows += len(rows)
            self.parameters |= dict.fromkeys(filter(None, rows["parameter"].unique()))
            distinct = rows[["cell", "parameter", "parameter_kind"]].drop_duplicates(["cell", "parameter"])
            self.kinds |= {(cell, name): kind for cell, name, kind in distinct.itertuples(index=False)}
            fits = rows[rows["first"]]
            converged = (fits["status"] == "converged").to_numpy()
            self.used_unconverged += int((fits["usable"].to_numpy(bool) & ~converged).sum())
            quantities = {
                name: fits[name].to_numpy(float) for name in ("quadrature_coarse", "quadrature_error", "seconds")
            }
            quantities |= {
                "converged": 1.0 * converged,
                "rejected": _if(fits["lr_p"].notna(), fits["lr_p"] < 1 - level),
            }
            for name in ("seconds", "evaluation_seconds"):
                quantities[f"log_{name}"] = np.log(_if(fits[name] > 0, fits[name]))
            rules = fits.loc[fits["rule_used"] != "", ["cell", "rule_used"]].drop_duplicates()
            self.rules |= dict(rules.itertuples(index=False))
            self.tally.add(fits["cell"].to_numpy(), quantities)
            for (status, message), count in (
                fits[~converged].groupby(["status", "message"], observed=True).size().items()
            ):
                known = len(self.reasons) < _MOST_REASONS or (status, message) in self.reasons
                self.reasons[status, message if known else "Other reasons."] += count

    def counts(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Done, and converged."""
        n, share, _ = self.tally.moments("converged", cells)
        return n, np.nan_to_num(n * share).round().astype(np.int64)


def quantities(rows: pd.DataFrame) -> dict[str, Floats]:
    """What each row adds to its parameter's measures, with NaN where it does not count."""
    column = functools.cache(lambda name: rows[name].to_numpy(float))
    true = column("true")
    used = rows["usable"].to_numpy() & np.isfinite(column("estimate"))
    estimate = _if(used, column("estimate"))
    error = estimate - true
    centred = estimate - np.nan_to_num(true)
    with_se = used & ~np.isnan(column("lower"))
    found = {"true": true, "estimate": estimate, "error": error, "squared": error**2, "centred": centred}
    found |= {"centred_with_se": _if(with_se, centred), "variance": _if(with_se, column("se") ** 2)}
    found |= {name: _if(used, column(name)) for name in ("sigma_zero", "constraint_active", "n_quad_used")}
    for kind in ("", "bootstrap_", "profile_"):
        lower, upper = column(kind + "lower"), column(kind + "upper")
        if (has := used & ~np.isnan(lower) & ~np.isnan(upper)).any():
            found[kind + "covered"] = _if(has & ~np.isnan(true), (lower <= true) & (true <= upper))
            found[kind + "width"] = _if(has & np.isfinite(upper), upper) - lower
            found[kind + "rejected"] = _if(has, (lower > 0) | (upper < 0))
    if "bootstrap_rejected" in found:
        found["bootstrap_variance"] = _if(used, column("bootstrap_se") ** 2)
        found["bootstrap_failed"] = _if(used, column("bootstrap_failed"))
    return found | {name: column(name) for name in ("score_correlation", "score_rmse", "score_coverage")}


def performance(pieces: Pieces, fits: Fits, extras: set[str]) -> pd.DataFrame:
    """A row for each cell and parameter. `extras` may hold "bootstrap", "profile" and "score"."""
    slots = Slots()
    tally = Tally()
    for rows in pieces():
        tally.add(slots.of(rows), quantities(rows))
    table = slots.table()
    for rows in pieces():  # Coverage of the mean needs the mean first.
        at = slots.of(rows)
        centre = tally.moments("centred_with_se", np.arange(at.max(initial=0) + 1)).average[at] + rows["true"].fillna(0)
        counted = rows["usable"] & np.isfinite(rows["estimate"]) & rows["lower"].notna()
        tally.add(at, {"centre_covered": _if(counted, centre.between(rows["lower"], rows["upper"]))})
    cells = table["cell"].to_numpy()
    of = functools.partial(tally.moments, groups=table.index.to_numpy(np.int64))
    of_fits = functools.partial(fits.tally.moments, groups=cells)
    true = of("true").average
    (done, converged) = fits.counts(cells)
    counts = {
        "true": true,
        "n_done": done,
        "n_converged": converged,
        "n_used": of("estimate").n,
        "n_with_se": of("rejected").n,
    }
    measures = {
        "mean": of("estimate").mean(),
        "bias": of("error").mean(),
        "relative_bias": of("error").mean().over(true),
        "empirical_se": of("centred").deviation(),
        "model_se": of("variance").root_mean(),
        "model_se_error": _relative_error(of("variance").root_mean(), of("centred_with_se").deviation()),
        "rmse": of("squared").root_mean(),
        "coverage": of("covered").proportion(),
        "bias_eliminated_coverage": of("centre_covered").proportion(),
        "width": of("width").mean(),
        "power": of("rejected").proportion(),
        "convergence_rate": of_fits("converged").proportion(),
        "sigma_zero_rate": of("sigma_zero").proportion(),
        "constraint_rate": of("constraint_active").proportion(),
        "coarse_rate": of_fits("quadrature_coarse").proportion(),
        "quadrature_error": of_fits("quadrature_error").mean(),
        "n_quad_used": of("n_quad_used").mean(),
        "seconds": of_fits("seconds").mean(),
    }
    for kind in sorted(extras - {"score"}):
        counts[f"n_with_{kind}"] = of(f"{kind}_rejected").n
        measures |= {
            f"{kind}_coverage": of(f"{kind}_covered").proportion(),
            f"{kind}_width": of(f"{kind}_width").mean(),
        }
    if "bootstrap" in extras:
        measures |= {
            "bootstrap_se": of("bootstrap_variance").root_mean(),
            "bootstrap_failed": of("bootstrap_failed").mean(),
        }
    if "score" in extras:
        measures |= {name: of(name).mean() for name in ("score_correlation", "score_rmse", "score_coverage")}
    return table.assign(**counts, **with_errors(measures)).reset_index(drop=True)


def _relative_error(model: Measure, empirical: Measure) -> Measure:
    """Model SE / empirical SE − 1."""
    share = ratio(model.value, empirical.value)
    return Measure(share - 1, share * np.hypot(model.over(model.value).mcse, empirical.over(empirical.value).mcse))


def _if(counted: Mask, values: Floats | Mask) -> Floats:
    return np.where(counted, values, np.nan)
