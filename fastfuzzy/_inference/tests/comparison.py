"""Choosing between fits: information criteria and likelihood-ratio tests."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.coordinates import centred
from fastfuzzy._estimation.diagnosis import NOT_CONVERGED
from fastfuzzy._estimation.fit import Fit, fit_sample, require_maximum
from fastfuzzy._estimation.sample_likelihood import observe
from fastfuzzy._model.one_response import noise_sigmas
from fastfuzzy._model.parameters import CROSS_LOADING, Parameters
from fastfuzzy._model.specification import Optimiser, Specification
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import ConvergenceWarning, InputError, warn

from .profile import Profile

# The most by which two fits of one distribution are taken to differ, in twice their log-likelihoods.
_ROUNDING = 0.1


class RatioTest(NamedTuple):
    """Twice the difference of two log-likelihoods, the number of restrictions, and the p-value."""

    statistic: float
    df: int
    p_value: float


class SigmaTest(NamedTuple):
    """What `Result.test_sigma` returns.

    Attributes:
        statistic: The likelihood-ratio statistic for σ = 0.
        p_value: Its p-value, which allows for 0 being the end of σ's range.
    """

    statistic: float
    p_value: float


def sigma_test(fit: Fit, name: str | None) -> SigmaTest:
    table = fit.parameters
    sigmas = table.names[table.sigma]
    if fit.spec.slopes and (name is None or name not in sigmas):
        raise InputError("With slopes, a trait's sigma is 1 and cannot be tested. Test it in a fit without slopes.")
    if name is None and "sigma" not in sigmas:
        raise InputError(f"Name the sigma to test: {checks.listing(sigmas)}.")
    require_maximum(fit, "A test of sigma")
    at = table.names.index(checks.choice("name", name or "sigma", sigmas))
    if table.fixed.get(at) == 0 and at in noise_sigmas(fit.spec, table, fit.likelihood.most_responses):
        return sigma_test(_with_free_sigma(fit, at), name)
    if at in table.fixed:
        raise InputError(f"{table.names[at]} is fixed in this fit, so there is nothing to test.")
    if fit.theta[at] == 0 and not fit.held_back:
        return SigmaTest(0.0, 1.0)
    if fit.optimiser.constrained:
        null = fit_sample(fit.observed.holding({at: 0.0}), fit.optimiser)
        statistic, _, p_value = likelihood_ratio(null, fit)
    else:
        statistic = float(np.maximum(Profile(fit, "A test of sigma").deviance(at, 0.0), 0.0))
        # Its correlations go with it (Stram & Lee 1994).
        p_value = _p_value(statistic, table.free - table.holding({at: 0.0}).free, on_boundary=True)
    if np.isnan(p_value):
        warn("A fit that the test of sigma needs did not converge, so there is no test.", ConvergenceWarning)
    return SigmaTest(statistic, p_value)


def _with_free_sigma(fit: Fit, at: int) -> Fit:
    """The fit again, with that σ free, and its correlations with the other free ones."""
    table = fit.parameters
    widths = [name.partition("~")[2] for name in table.names[table.gamma]]
    observed = observe(fit.spec, fit.spec.parameters(table.items, table.columns, widths), fit.observed.sample)
    freed = table.places[at - table.sigma.start].tolist()
    return fit_sample(observed.holding({j: v for j, v in table.fixed.items() if j not in freed}), fit.optimiser)


def _p_value(statistic: float, df: int, on_boundary: bool) -> float:
    """With one null value on a boundary, the statistic is an even mixture of χ² with df − 1 and df (Self & Liang)."""
    if statistic == 0:
        return 1.0
    fewer = chdtrc(df - 1, statistic) if df > 1 else 0.0
    return float((fewer + chdtrc(df, statistic)) / 2 if on_boundary else chdtrc(df, statistic))


def likelihood_ratio(small: Fit, large: Fit) -> RatioTest:
    """For fits of which the first is nested in the second. The p-value is NaN where `irregularity` gives a reason.

    χ² describes maxima that no bound holds back. So the p-value takes such a fit as it would be without its bounds.
    """
    statistic = _statistic(small, large)
    df = large.n_params - small.n_params
    if irregularity(small, large):
        return RatioTest(statistic, df, np.nan)
    unbounded = _statistic(_without_bounds(small), _without_bounds(large))
    return RatioTest(statistic, df, _p_value(unbounded, df, on_boundary=bool(_edges(small, large))))


def irregularity(small: Fit, large: Fit) -> str:
    """Why the statistic of these nested models has no known distribution, or nothing."""
    if len(small.spec.trait_names) != len(large.spec.trait_names):
        return "traits are merged"
    if 0 < len(small.spec.occasions) < len(large.spec.occasions):
        return "occasions are merged"
    traits = small.parameters.places.diagonal()[: len(small.spec.trait_names)].tolist()
    if large.spec.slopes and any(small.parameters.fixed.get(j) == 0 for j in traits):
        return "a trait's slopes all go to zero"
    if len(_edges(small, large)) > 1:
        return "several parameters go to their boundaries"
    if _singular_triples(small) - _singular_triples(large):
        return "the fixed correlations make a singular matrix"
    if large.n_params <= small.n_params:
        return "no response informs the added parameters"
    return ""


def falls_short(small: Fit, large: Fit) -> bool:
    """Whether the large fit is below the small one by more than the quadrature explains, and so at a lesser maximum."""
    noise = 0.01 + 2 * np.nansum([small.accuracy.error, large.accuracy.error])
    return bool(large.diagnosis.loglike < small.diagnosis.loglike - noise)


def _without_bounds(fit: Fit) -> Fit:
    return fit_sample(fit.observed, Optimiser()) if fit.held_back else fit


def _statistic(small: Fit, large: Fit) -> float:
    """Exactly 0 if the large fit is at the very boundary that the small one assumes, and differs in nothing else."""
    if NOT_CONVERGED in (small.diagnosis.status, large.diagnosis.status):
        return np.nan
    statistic = max(0.0, 2 * (large.diagnosis.loglike - small.diagnosis.loglike))
    edges = _edges(small, large)
    if len(edges) == 1 and large.parameters.holding(edges).free == small.parameters.free:
        ((j, value),) = edges.items()
        if large.theta[j] == value and _same_traits(small.spec, large.spec) and statistic < _ROUNDING:
            return 0.0
    return statistic


def _same_traits(small: Specification, large: Specification) -> bool:
    """Whether they have the same traits in the same order, whatever those are called."""
    scales = [spec.scale_of if len(spec.scales) > 1 else () for spec in (small, large)]
    return small.recast(large).trait_of == large.trait_of and scales[0] == scales[1]


def _restrictions(small: Fit, large: Fit) -> dict[str, float]:
    """The values that the small model gives to parameters that it fixes or lacks, by the large model's names."""
    table, own = large.parameters, small.parameters
    names = list(own.names)
    zeros = []
    if _same_traits(small.spec, large.spec):
        renamed = replace(small.spec, trait_names=table.traits, scales=large.spec.scales, scale_of=large.spec.scale_of)
        if len(own.occasions) == len(table.occasions):
            renamed = replace(renamed, occasions=table.occasions)
        names[own.beta.start : own.corr.stop] = renamed.parameters(
            own.items if small.spec.itemised else table.items, own.columns, limited=False
        ).names[own.beta.start : own.corr.stop]
        zeros = [*table.names[table.beta], *table.names[table.gamma], CROSS_LOADING]
    if large.spec.random_width > small.spec.random_width:
        zeros += [table.names[table.places[d, d]] for d in table.copies[:, -1]]
    lacked = dict.fromkeys(zeros, 0.0)
    implied = small.spec.family.implied()
    lacked |= {name: implied[kind] for name, kind in zip(table.names, table.kinds, strict=True) if kind in implied}
    values = {name: value for name, value in lacked.items() if name not in names}
    values |= {names[j]: value for j, value in own.fixed.items()}
    if table.occasions and not own.occasions:
        values |= _without_occasions(own, table)
    # With a σ of 0, any correlation will do.
    absent = table.undefined(np.array([values.get(name, 1.0) for name in table.names]))
    return values | {table.names[j]: table.fixed.get(j, 0.0) for j in np.flatnonzero(absent).tolist()}


def _without_occasions(small: Parameters, large: Parameters) -> dict[str, float]:
    """One effect for all occasions is copies that correlate perfectly, and have any σ that is fixed for it."""
    values: dict[str, float] = {}
    for copies in large.copies.T:
        values |= {large.names[large.places[pair]]: 1.0 for pair in itertools.combinations(copies, 2)}
    if len(small.traits) == len(large.traits):
        for j, copies in zip(small.places.diagonal().tolist(), large.copies.T, strict=False):
            places = large.places.diagonal()[copies] if j in small.fixed else ()
            values |= {large.names[place]: small.fixed[j] for place in places if place < large.size}
    return values


def _edges(small: Fit, large: Fit) -> dict[int, float]:
    """The large model's free parameters that the small one has on a boundary, with their values there."""
    table = large.parameters
    values = _restrictions(small, large)
    given = {j: values[name] for j, name in enumerate(table.names) if name in values and j not in table.fixed}
    return {j: value for j, value in given.items() if value in (table.low[j], table.high[j])}


def _singular_triples(fit: Fit) -> set[tuple[int, ...]]:
    """Sets of three random effects whose correlations are all fixed, at a boundary although none is ±1."""
    table = fit.parameters
    found = set[tuple[int, ...]]()
    for triple in itertools.combinations(range(len(table.effects)), 3):
        a, b, c = (table.fixed.get(table.places[pair], np.nan) for pair in itertools.combinations(triple, 2))
        if max(abs(a), abs(b), abs(c)) < 1 and 1 + 2 * a * b * c - a**2 - b**2 - c**2 < 1e-9:
            found.add(triple)
    return found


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
    if cause := a.spec.family.difference(b.spec.family) or b.spec.family.difference(a.spec.family):
        return cause
    if a.spec.levels != b.spec.levels:
        return f"their scales differ ({a.spec.levels} and {b.spec.levels} levels)"
    if a.spec.family.fuzzy != b.spec.family.fuzzy:
        return "the response is recorded differently, with spreads in one and without in the other"
    x, y = (np.array([*s.marks, s.weights[s.rater]]) for s in (first.sample, second.sample))
    if np.array_equal(x, y[:, row_order(second, first)]):
        return ""
    if first.counts["pooled"] != second.counts["pooled"]:
        return "the response is recorded differently, since one pools responses at the ends of the scale"
    return "they use different rows, responses or weights"


def nested(small: Fit, large: Fit, order: np.ndarray) -> bool:
    """Whether the large model can give every distribution that the small one can."""
    a = small.spec.recast(large.spec)
    b = large.spec
    if small.parameters.free >= large.parameters.free or not (
        b.family.same_nodes(a.family) and b.family.contains(a.family)
    ):
        return False
    values = _restrictions(small, large)
    if any(values.get(large.parameters.names[j]) != value for j, value in large.parameters.fixed.items()):
        return False
    inner = small.observed.sample.take(order)
    outer = large.observed.sample
    independent = all(small.parameters.fixed.get(j) == 0 for j in small.parameters.places.diagonal().tolist())
    if not (independent or (_determines(inner.rater, outer.rater) and _determines(outer.rater, inner.rater))):
        return False
    if a.occasions and not (np.array_equal(inner.when, outer.when) or _refines(outer.when, inner.when)):
        return False
    groups = outer.item if b.by_item else np.zeros_like(outer.item)
    if a.random_width > b.random_width or not _loadings_nested(small, large, inner.item, outer.item):
        return False
    columns, widths = np.hsplit(inner.covariates, [len(small.parameters.columns)])
    offered, offered_widths = np.hsplit(outer.covariates, [len(large.parameters.columns)])
    own = a.alpha_index(len(small.parameters.items))[a.item_rows(inner.item)]
    given = b.alpha_index(len(large.parameters.items))[b.item_rows(outer.item)]
    if not (_determines(given, own) if a.alpha_by_loading else _determines(given[0], own[0])):
        return False
    if a.by_item and not _determines(groups, inner.item):
        if a.by_node and a.nodes > 1:
            return False
        columns = np.hstack([columns, np.eye(inner.items)[inner.item]])  # Covariates might stand in for the items' α.
        if a.width_by_item and a.family.has_width:
            widths = np.hstack([widths, np.eye(inner.items)[inner.item]])
    return _spans(offered, columns, groups) and _spans(offered_widths, widths, groups * b.width_by_item)


def _loadings_nested(small: Fit, large: Fit, inner: Ints, outer: Ints) -> bool:
    """For the traits, slopes and cross-loadings. `inner` and `outer` are each row's item in the two fits."""
    a = small.spec.recast(large.spec)
    b = large.spec
    table = large.parameters
    own = a.measurement(len(small.parameters.items))
    offered = table.measurement
    inner, outer = np.unique([inner * a.itemised, outer * b.itemised], axis=1)
    if a.cross_loading > b.cross_loading or not _determines(offered.traits[outer], own.traits[inner]):
        return False
    if not b.slopes:
        return not a.slopes
    if a.slopes:
        return _determines(offered.slopes[outer], own.slopes[inner])
    # Slopes put β and λ in SDs of the traits. So a fixed value means another thing, and one λ serves one pair of σ.
    rescaled = [*range(table.size)[table.beta], *range(table.size)[table.cross]]
    rescaled += table.places.diagonal()[table.copies[1:, : len(table.traits)]].ravel().tolist()
    return len(own.combinations()) <= 2 and not any(table.fixed.get(j) for j in rescaled)


def _spans(offered: Floats, wanted: Floats, groups: Ints) -> bool:
    """Whether each wanted column is a combination of those offered and of the groups' intercepts."""
    inner, outer = (centred(x, groups, np.ones(len(groups)), groups.max() + 1)[1] for x in (wanted, offered))
    basis = np.linalg.qr(outer)[0]
    return bool((np.linalg.norm(inner - basis @ (basis.T @ inner), axis=0) <= 1e-7 * wanted.std(axis=0)).all())


def _refines(first: Ints, second: Ints) -> bool:
    """Whether the first labels split up the groups of the second."""
    return _determines(first, second) and first.max() > second.max()


def _determines(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether rows that agree in the first label always agree in the second."""
    table = np.zeros(first.max() + 1, dtype=np.int64)
    table[first] = second
    return bool((table[first] == second).all())
