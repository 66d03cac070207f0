"""Standard errors, and the intervals and tests that follow from them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from fastfuzzy._estimation.estimate import to_natural
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.intervals import wald_intervals, within_range
from fastfuzzy._inference.robust import SurveyFit, require_simple_sample
from fastfuzzy._model.parameters import positions
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Ints


def estimates(fit: Fit) -> Floats:
    """theta, with NaN for a correlation or an α that has no value."""
    return np.where(fit.parameters.undefined(fit.theta) | fit.idle, np.nan, fit.theta)


def covariance(fit: Fit, kind: str | None) -> Floats:
    if kind is not None and checks.choice("kind", kind, ("information", "sandwich")) == "information":
        require_simple_sample(fit, "The inverse information", "Leave kind out.")
    if kind != "sandwich" or isinstance(fit, SurveyFit):
        return fit.covariance
    bread, likelihood = fit.diagnosis.covariance, fit.likelihood
    meat = likelihood.score_products(fit.x, likelihood.rule(fit.accuracy.points))
    return to_natural(likelihood, fit.x, fit.diagnosis, bread @ meat @ bread)


def errors(fit: Fit, method: str) -> Floats:
    return np.sqrt(covariance(fit, "sandwich" if method == "sandwich" else None).diagonal())


def _ends(fit: Fit, level: float, method: str, wanted: Sequence[str] | None) -> tuple[Ints, Floats, Floats]:
    """The positions of the parameters wanted, their intervals, and every parameter's standard error."""
    parameters = fit.parameters
    level, places = checks.confidence(level), positions(parameters.names, wanted)
    se = errors(fit, checks.choice("method", method, ("wald", "sandwich", "profile")))
    if method == "profile":
        require_simple_sample(fit, "A profile interval", "Use the robust intervals, or a case bootstrap.")
        from .profile import profile_intervals  # SciPy's root finder is slow to import.

        return places, profile_intervals(fit, places, level), se
    ends = wald_intervals(fit.theta, se, level, fit.df if isinstance(fit, SurveyFit) else np.inf)
    return places, within_range(ends, parameters.low, parameters.high)[places], se


def intervals(fit: Fit, level: float, method: str, wanted: Sequence[str] | None = None) -> pd.DataFrame:
    places, ends, _ = _ends(fit, level, method, wanted)
    return pd.DataFrame(ends, [fit.parameters.names[j] for j in places], ["lower", "upper"])


def tidy(fit: Fit, level: float, method: str) -> pd.DataFrame:
    return pd.DataFrame(tidy_columns(fit, level, method))


def tidy_columns(fit: Fit, level: float, method: str) -> dict[str, np.ndarray]:
    _, ends, se = _ends(fit, level, method, None)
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
    if isinstance(fit, SurveyFit):
        columns |= {"p_value": 2 * stdtr(fit.df, -np.abs(z)), "df": fit.df}
    return columns
