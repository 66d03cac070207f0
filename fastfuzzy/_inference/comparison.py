"""Choosing between fits: information criteria and likelihood-ratio tests."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.coordinates import centred
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._support.errors import ConvergenceWarning, InputError, warn

from .profile import Profile


class SigmaTest(NamedTuple):
    """The likelihood-ratio statistic for σ = 0, and its p-value."""

    statistic: float
    p_value: float


def sigma_test(fit: Fit) -> SigmaTest:
    profile, at = Profile(fit, "A test of sigma"), fit.parameters.sigma.start
    if at in fit.parameters.fixed:
        raise InputError("sigma is fixed in this fit, so there is nothing to test.")
    statistic = float(np.maximum(profile.deviance(at, 0.0), 0.0)) if fit.theta[at] > 0 else 0.0
    if np.isnan(statistic):
        warn("The fit with sigma = 0 did not converge, so there is no test.", ConvergenceWarning)
    return SigmaTest(statistic, _p_value(statistic, 1, on_boundary=True))


def _p_value(statistic: float, df: int, on_boundary: bool) -> float:
    """With one null value on a boundary, the statistic is an even mixture of χ² with df − 1 and df (Self & Liang)."""
    if statistic == 0:
        return 1.0
    fewer = chdtrc(df - 1, statistic) if df > 1 else 0.0
    return float((fewer + chdtrc(df, statistic)) / 2 if on_boundary else chdtrc(df, statistic))


def likelihood_ratio(small: Fit, large: Fit) -> tuple[float, int, float]:
    """The statistic, its degrees of freedom and its p-value, for fits of which the first is nested in the second."""
    lr = max(0.0, 2 * (large.diagnosis.loglike - small.diagnosis.loglike))
    df, edges = large.parameters.free - small.parameters.free, _edges(small, large)
    if len(edges) == df == 1 and edges[0] in large.diagnosis.on_boundary:
        lr = 0.0
    return lr, df, _p_value(lr, df, bool(edges)) if len(edges) < 2 else np.nan


def _restrictions(small: Fit, large: Fit) -> dict[str, float]:
    """The values that the small model gives to parameters that it fixes or lacks, by name."""
    values = {small.parameters.names[j]: value for j, value in small.parameters.fixed.items()}
    lacked = dict.fromkeys(large.parameters.names[large.parameters.beta], 0.0)
    own = large.spec.spread.matching(small.spec.spread, small.theta[small.parameters.own])
    lacked |= dict(zip(large.parameters.names[large.parameters.own], own, strict=True))
    return {name: value for name, value in lacked.items() if name not in small.parameters.names} | values


def _edges(small: Fit, large: Fit) -> list[int]:
    """The large model's free parameters that the small one has on a boundary."""
    table, values = large.parameters, _restrictions(small, large)
    free = (j for j in range(table.size) if j not in table.fixed)
    return [j for j in free if values.get(table.names[j]) in (table.low[j], table.high[j])]


def row_order(data: Prepared, other: Prepared) -> np.ndarray:
    """Positions that line the data's rows up with the other's: by label where both have the same labels."""
    labels, others = data.rows.index, other.rows.index
    positions = labels.get_indexer(others) if labels.is_unique and others.is_unique else np.array([-1])
    return positions if (positions >= 0).all() else np.arange(len(labels))


def difference(a: Fit, first: Prepared, b: Fit, second: Prepared) -> str:
    """Why the two log-likelihoods cannot be compared, or nothing."""
    if len(first.rows) != len(second.rows):
        return f"they use different rows ({len(first.rows):,} and {len(second.rows):,})"
    if first.used.shape == second.used.shape and set(first.rows.index) != set(second.rows.index):
        return "they use different rows"
    if a.spec.levels != b.spec.levels:
        return f"their scales differ ({a.spec.levels} and {b.spec.levels} levels)"
    if a.spec.spread.fuzzy != b.spec.spread.fuzzy:
        return "the response is recorded differently, with spreads in one and without in the other"
    x, y = (np.array([s.core, s.left, s.right, s.weights[s.rater]]) for s in (first.sample, second.sample))
    if np.array_equal(x, y[:, row_order(second, first)]):
        return ""
    if first.counts["pooled"] != second.counts["pooled"]:
        return "the response is recorded differently, since one pools responses at the ends of the scale"
    return "they use different rows, responses or weights"


def nested(small: Fit, large: Fit, order: np.ndarray) -> bool:
    """Whether the large model can give every distribution that the small one can."""
    a, b = small.spec, large.spec
    if small.parameters.free >= large.parameters.free or a.tree != b.tree or not b.spread.contains(a.spread):
        return False
    values = _restrictions(small, large)
    if any(values.get(large.parameters.names[j]) != value for j, value in large.parameters.fixed.items()):
        return False
    inner, outer = small.observed.sample.take(order), large.observed.sample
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
