"""Choosing between fits: information criteria and likelihood-ratio tests."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from .._errors import ConvergenceWarning, InputError, warn
from .._estimation.coordinates import centred
from .._result import Result
from .._trees import tree_name
from .profile import Profile

if TYPE_CHECKING:
    from .._model import Model


class SigmaTest(NamedTuple):
    """The likelihood-ratio statistic for σ = 0, and its p-value."""

    statistic: float
    p_value: float


def sigma_test(result: Result) -> SigmaTest:
    profile, at = Profile(result, "A test of sigma"), result.model._likelihood.coordinates.sigma_at
    statistic = float(np.maximum(profile.deviance(at, 0.0), 0.0)) if result._estimate.theta[at] > 0 else 0.0
    if np.isnan(statistic):
        warn("The fit with sigma = 0 did not converge, so there is no test.", ConvergenceWarning)
    return SigmaTest(statistic, _p_value(statistic, 1, on_boundary=True))


def _p_value(statistic: float, df: int, on_boundary: bool) -> float:
    """With one null value on a boundary, the statistic is an even mixture of χ² with df − 1 and df (Self & Liang)."""
    if statistic == 0:
        return 1.0
    fewer = chdtrc(df - 1, statistic) if df > 1 else 0.0
    return float((fewer + chdtrc(df, statistic)) / 2 if on_boundary else chdtrc(df, statistic))


def compare(*fits: Result | Sequence[Result] | Mapping[str, Result]) -> pd.DataFrame:
    """A table of fits to the same responses, given one by one, as a list, or as a dict by name.

    Each fit is tested against the largest other that is nested in it, named in `against`. There is no test for a fit
    that failed or that a bound holds back. Fits of different rows or differently recorded responses are refused.

    Returns:
        One row a fit: formula, tree, n_params, nobs, llf, aic, bic, status, against, lr, df, p_value.
    """
    given: Any = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping | list | tuple) else fits
    named = dict(given) if isinstance(given, Mapping) else {f"M{k}": fit for k, fit in enumerate(given, 1)}
    if not named or not all(isinstance(fit, Result) for fit in named.values()):
        raise InputError("compare takes fitted results, such as ff.compare(model_a.fit(), model_b.fit()).")
    first = next(iter(named))
    for name, fit in named.items():
        if cause := _difference(named[first].model, fit.model):
            raise InputError(f"The log-likelihoods of {first} and {name} cannot be compared: {cause}.")
    free = {name: fit for name, fit in named.items() if fit.converged and not _held_back(fit)}
    rows = []
    for name, fit in named.items():
        row = {"formula": fit.model.formula, "tree": tree_name(fit.model._spec.tree), "n_params": len(fit.params)}
        row |= {key: getattr(fit, key) for key in ("nobs", "llf", "aic", "bic", "status")}
        row |= {"against": None, "lr": np.nan, "df": None, "p_value": np.nan}
        if name in free and (inside := [other for other in free if _nested(free[other].model, fit.model)]):
            against = max(reversed(inside), key=lambda other: len(named[other].params))
            smaller = named[against]
            lr, df = max(0.0, 2 * (fit.llf - smaller.llf)), len(fit.params) - len(smaller.params)
            adds_reach = fit.model._spec.has_reach and not smaller.model._spec.has_reach
            if adds_reach and df == 1 and "reach" in fit.on_boundary:
                lr = 0.0
            row |= {"against": against, "lr": lr, "df": df, "p_value": _p_value(lr, df, adds_reach)}
        rows.append(row)
    return pd.DataFrame(rows, pd.Index(list(named), name="model")).astype({"df": "Int64"})


def _held_back(fit: Result) -> bool:
    return fit._estimate.diagnosis.l1_binds or ("sigma" in fit.on_boundary and fit.params["sigma"] > 0)


def _order(model: Model, other: Model) -> np.ndarray:
    """Positions that line the model's rows up with the other's: by label where both have the same labels."""
    labels, others = model._data.rows.index, other._data.rows.index
    positions = labels.get_indexer(others) if labels.is_unique and others.is_unique else np.array([-1])
    return positions if (positions >= 0).all() else np.arange(len(labels))


def _difference(a: Model, b: Model) -> str:
    first, second = a._data, b._data
    if len(first.rows) != len(second.rows):
        return f"they use different rows ({len(first.rows):,} and {len(second.rows):,})"
    if first.used.shape == second.used.shape and set(first.rows.index) != set(second.rows.index):
        return "they use different rows"
    if a.levels != b.levels:
        return f"their scales differ ({a.levels} and {b.levels} levels)"
    if (a._spec.spread == "none") != (b._spec.spread == "none"):
        return "the response is recorded differently, with spreads in one and without in the other"
    x, y = (np.array([s.core, s.left, s.right, s.weights[s.rater]]) for s in (first.sample, second.sample))
    if np.array_equal(x, y[:, _order(b, a)]):
        return ""
    if first.counts["pooled"] != second.counts["pooled"]:
        return "the response is recorded differently, since one pools responses at the ends of the scale"
    return "they use different rows, responses or weights"


def _nested(small: Model, large: Model) -> bool:
    """Whether the large model can give every distribution that the small one can."""
    a, b, order = small._spec, large._spec, _order(small, large)
    if len(small._names) >= len(large._names) or a.tree != b.tree or a.has_reach > b.has_reach:
        return False
    inner, outer = small._data.sample.take(order), large._data.sample
    if not (_determines(inner.rater, outer.rater) and _determines(outer.rater, inner.rater)):
        return False
    groups = outer.item if b.by_item else np.zeros_like(outer.item)
    columns = inner.covariates
    if a.by_node and a.nodes > 1 and not b.by_node:
        return False
    if a.by_item and not _determines(groups, inner.item):
        if a.by_node and a.nodes > 1:
            return False
        columns = np.hstack([columns, np.eye(inner.items)[inner.item]])  # Covariates might stand in for the items' α.
    wanted, offered = (
        centred(x, groups, np.ones(len(groups)), groups.max() + 1)[1] for x in (columns, outer.covariates)
    )
    basis = np.linalg.qr(offered)[0]
    residual = wanted - basis @ (basis.T @ wanted)
    return bool((np.linalg.norm(residual, axis=0) <= 1e-7 * columns.std(axis=0)).all())


def _determines(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether rows that agree in the first label always agree in the second."""
    table = np.zeros(first.max() + 1, dtype=np.int64)
    table[first] = second
    return bool((table[first] == second).all())
