"""Standard errors, and the intervals and tests that follow from them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from fastfuzzy._estimation.estimate import to_natural
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.intervals import wald_intervals, within_range
from fastfuzzy._inference.robust import ROBUST, RobustFit, each_df, require_simple_sample, warn_if_robust, with_errors
from fastfuzzy._model.parameters import positions
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Ints


def estimates(fit: Fit) -> Floats:
    """theta, with NaN for a correlation or an α that has no value."""
    return np.where(fit.parameters.undefined(fit.theta) | fit.idle, np.nan, fit.theta)


def covariance(fit: Fit, kind: str | None) -> Floats:
    if kind is None or checks.choice("kind", kind, ("information", "sandwich")) == "sandwich":
        return for_method(fit, kind or "wald").covariance
    require_simple_sample(fit, "The inverse information", "Leave kind out.")
    return to_natural(fit.likelihood, fit.x, fit.diagnosis, fit.diagnosis.covariance)


def for_method(fit: Fit, method: str) -> Fit:
    """The fit with the errors that a method of intervals reports."""
    sandwich = checks.choice("method", method, ("wald", "sandwich", "profile")) == "sandwich"
    return with_errors(fit, ROBUST) if sandwich else fit


def _ends(fit: Fit, level: float, method: str, wanted: Sequence[str] | None) -> tuple[Ints, Floats]:
    """The positions of the parameters wanted, and their intervals."""
    parameters = fit.parameters
    level, places = checks.confidence(level), positions(parameters.names, wanted)
    if method == "profile":
        warn_if_robust([fit], "A profile interval", "Use the robust intervals, or a case bootstrap.")
        from .profile import profile_intervals  # SciPy's root finder is slow to import.

        return places, profile_intervals(fit, places, level)
    ends = wald_intervals(fit.theta, fit.errors, level, each_df(fit))
    return places, within_range(ends, parameters.low, parameters.high)[places]


def intervals(fit: Fit, level: float, method: str, wanted: Sequence[str] | None = None) -> pd.DataFrame:
    places, ends = _ends(for_method(fit, method), level, method, wanted)
    return pd.DataFrame(ends, [fit.parameters.names[j] for j in places], ["lower", "upper"])


def tidy(fit: Fit, level: float, method: str) -> pd.DataFrame:
    return pd.DataFrame(tidy_columns(fit, level, method))


def tidy_columns(fit: Fit, level: float, method: str) -> dict[str, np.ndarray]:
    fit = for_method(fit, method)
    _, ends = _ends(fit, level, method, None)
    se = fit.errors
    z = fit.theta / np.where(se > 0, se, np.nan)
    z[fit.parameters.ranged] = np.nan  # Their null values lie on a boundary.
    columns = {
        "parameter": np.array(fit.parameters.names, dtype=object),
        "estimate": fit.limiting_theta,
        "se": se,
        "z": z,
        "p_value": 2 * ndtr(-np.abs(z)),
        "lower": ends[:, 0],
        "upper": ends[:, 1],
        "on_boundary": np.bincount(fit.diagnosis.on_boundary, minlength=len(z)) > 0,
    }
    if isinstance(fit, RobustFit):
        columns |= {"p_value": 2 * stdtr(fit.df, -np.abs(z)), "df": fit.df}
    return columns
