"""Standard errors, and the intervals and tests that follow from them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtr

from .. import _checks
from .._errors import InputError
from .._estimation.fit import to_natural
from ..kernels.records import Floats, Ints
from .intervals import wald_intervals

if TYPE_CHECKING:
    from .._result import Result


def positions(names: pd.Index, wanted: Sequence[str] | None) -> Ints:
    wanted = names if wanted is None else [wanted] if isinstance(wanted, str) else wanted
    for name in wanted:
        if name not in names:
            raise InputError(f"There is no parameter {name!r}.{_checks.suggestion(name, names)}")
    return names.get_indexer(wanted)


def covariance(result: Result, kind: str) -> Floats:
    estimate, likelihood = result._estimate, result.model._likelihood
    if _checks.choice("kind", kind, ("information", "sandwich")) == "information":
        return estimate.covariance
    bread = estimate.diagnosis.covariance
    meat = likelihood.score_products(estimate.x, likelihood.rule(estimate.accuracy.points))
    return to_natural(likelihood, estimate.x, estimate.diagnosis, bread @ meat @ bread)


def errors(result: Result, method: str) -> Floats:
    return np.sqrt(covariance(result, "sandwich" if method == "sandwich" else "information").diagonal())


def intervals(result: Result, method: str, level: float) -> Floats:
    return wald_intervals(result._estimate.theta, errors(result, method), result.model._spec.has_reach, level)


def tidy(result: Result, level: float, method: str) -> pd.DataFrame:
    names, theta, ends = result.model._names, result._estimate.theta, result.conf_int(level, method).to_numpy()
    se = errors(result, method)
    z = theta / np.where(se > 0, se, np.nan)
    z[result.model._likelihood.coordinates.sigma_at :] = np.nan  # Their null values lie on a boundary.
    return pd.DataFrame(
        {
            "parameter": names,
            "estimate": theta,
            "se": se,
            "z": z,
            "p_value": 2 * ndtr(-np.abs(z)),
            "lower": ends[:, 0],
            "upper": ends[:, 1],
            "on_boundary": names.isin(result.on_boundary),
        }
    )
