"""The log-likelihood where a rater's responses are a product of curves, each a function of one site.

Each curve is summed by the trapezoid rule, whose error falls as exp(−2π²s² / step²) for a posterior SD of s. With one
site that is all. Several are joined by `propagation` and `series`, at a cost that is polynomial in their number.
"""

import math
from typing import NamedTuple

from fastfuzzy._kernels.likelihood.pointers import addressed, arguments_at
from fastfuzzy._kernels.likelihood.records import LARGEST_SIGMA, MOST_PRODUCT_EFFECTS, PRODUCT, STOP, Problem
from fastfuzzy._kernels.likelihood.responses.derivatives import allocate_sums, finish_sums
from fastfuzzy._kernels.likelihood.responses.raters import Raters, gather
from fastfuzzy._kernels.likelihood.responses.without_effect import add_without_effect
from fastfuzzy._kernels.likelihood.total import pass_on
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import LANE, dot, extremes, floats, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, fill, load, store, total
from fastfuzzy._support.arrays import Floats, Ints

from .density import (
    Density,
    add_density_gradient,
    allocate_density,
    by_covariance,
    differentiate_density,
    finish_density_gradient,
)
from .grids import add_derivatives, make_grids, worth_tabulating
from .information import add_information, allocate_information, finish_information
from .prior import NEGLIGIBLE, TINY_SIGMA, Prior, make_prior
from .propagation import ORIGIN, SITE_ROWS, Coupled, Group, allocate_group, length_of, load_curves, propagate, rater_row
from .series import allocate_series, find_posterior, sum_series
from .windows import Windows, beyond, in_order, keep_posterior, open_windows

ATTEMPTS = 7
# Under this variance one trait's grid is so fine that raters may share few points, and a few of their own suffice.
_SMALL_VARIANCE = 0.15**2
_FARTHEST = 1e9
# Rows of Work.results. _CUT_OFF is the mass outside a rater's windows, as a multiple of what is negligible.
_LOGLIKE, _ERROR, _WEIGHT, _CUT_OFF, _RESULTS = range(5)


class Work(NamedTuple):
    """What one attempt needs for every group of raters."""

    problem: Problem
    raters: Raters
    windows: Windows
    group: Group
    density: Density
    order: Ints  # In which the raters are taken.
    results: Floats  # For the raters in the lanes.
    tolerance: float  # On a rater's error.
    waiting: Floats  # The weights of the raters who are not yet summed.
    passed_on: Floats  # Those of the raters who need another engine, by their numbers in the design.


@inline
def is_in_range(raters: Raters) -> bool:
    low, high = extremes(raters.locations)
    return max(high, -low) < _FARTHEST


@inline
def _cut_off(group: Group, windows: Windows, site: int, lane: int) -> float:
    first = WIDTH * rater_row(group, site, lane)
    last = first + WIDTH * length_of(group, windows, site, lane) - 1
    mass = beyond(group.by_rater, first, 1) + beyond(group.by_rater, last, -1)
    return mass / (NEGLIGIBLE * min(group.prior.covariance[site, site], 1.0))


@inner
def _integrate(work: Work, coupled: Coupled) -> None:
    """Find the log-likelihoods, their errors and the posteriors."""
    group, series, results, prior = work.group, work.density.series, work.results, work.group.prior
    for site in range(prior.size):
        load_curves(group, work.windows, site)
    loglike = propagate(group, coupled)
    correction, error = sum_series(series, coupled)
    store(results, _LOGLIKE, loglike + correction)
    store(results, _ERROR, error)
    store(results, _CUT_OFF, fill(0.0))
    for site in range(prior.size):
        find_posterior(series, site, coupled)
        for lane in range(WIDTH):
            mass = _cut_off(group, work.windows, site, lane)
            results[_CUT_OFF, lane] += 0.0 if mass < 1 else mass
    differentiate_density(work.density)
    for site in range(prior.size):
        if prior.added[site]:
            excess = 0.5 * prior.added[site] * by_covariance(work.density, site, site)
            store(results, _LOGLIKE, load(results, _LOGLIKE) - excess)


@inner
def _write_posterior(group: Group, windows: Windows, lane: int, out: Floats) -> None:
    for site in range(len(out) // 2):
        row, prior = rater_row(group, site, lane), group.prior
        first = second = fill(0.0)
        for b in range(length_of(group, windows, site, lane)):
            u = group.sites[site * SITE_ROWS + ORIGIN, lane] + prior.steps[site] * (WIDTH * b + load(LANE, 0))
            first, second = first + load(group.by_rater, row + b) * u, second + load(group.by_rater, row + b) * u * u
        real = math.sqrt(1 - prior.added[site] / prior.covariance[site, site])
        out[2 * site] = real * total(first)
        out[2 * site + 1] = real * math.sqrt(max(total(second) - total(first) ** 2, 0.0))


@inline
def _add_rater(work: Work, lane: int) -> float:
    """Unless they need wider windows or another engine. Returns weight × log-likelihood."""
    group, results, by_rater, i = work.group, work.results, work.problem.by_rater, work.group.members[lane]
    rater, error = work.raters.numbers[i], results[_ERROR, lane]
    if results[_CUT_OFF, lane]:
        if work.windows.attempt < ATTEMPTS - 1:
            return 0.0
        error += min(1.0, NEGLIGIBLE * results[_CUT_OFF, lane])
    weight, work.waiting[i] = work.waiting[i], 0.0
    if error > work.tolerance:
        work.passed_on[rater] = weight
        return 0.0
    if len(by_rater.loglike):
        by_rater.loglike[rater] = results[_LOGLIKE, lane]
    if len(by_rater.errors):
        by_rater.errors[rater] = error
    if len(by_rater.posterior):
        _write_posterior(group, work.windows, lane, by_rater.posterior[rater])
    results[_WEIGHT, lane] = weight
    return weight * results[_LOGLIKE, lane]


@inner
def _add_group(work: Work, first: int, slopes: bool, coupled: Coupled) -> float:
    """Sum the raters from that place in the order on. With `slopes`, prepare their derivatives."""
    group, results, result = work.group, work.results, 0.0
    for lane in range(WIDTH):
        group.members[lane] = work.order[min(first + lane, len(work.order) - 1)]
    _integrate(work, coupled)
    store(results, _WEIGHT, fill(0.0))
    for lane in range(min(WIDTH, len(work.order) - first)):
        result += _add_rater(work, lane)
        for site in range(group.prior.size if slopes else 0):
            at = rater_row(group, site, lane)
            keep_posterior(work.windows, site, group.members[lane], results[_WEIGHT, lane], group.by_rater, at)
    if slopes:
        add_density_gradient(work.density, work.raters, load(results, _WEIGHT), work.problem.by_rater.scores)
    return result


@outer
def _sum_groups(work: Work, gradient: Floats, hessian: Floats, coupled: Coupled) -> float:
    problem, windows, second, result = work.problem, work.windows, len(hessian) > 0, 0.0
    if second or len(problem.by_rater.scores):
        information = allocate_information(work.density, windows)
        for first in range(0, len(work.order), WIDTH):
            if not problem.signals[STOP]:
                result += _add_group(work, first, True, coupled)
                add_information(information, work.results[_WEIGHT], problem, second, coupled)
        if second:
            finish_information(information, hessian)
    else:
        for first in range(0, len(work.order), WIDTH):
            result += 0.0 if problem.signals[STOP] else _add_group(work, first, len(gradient) > 0, coupled)
    if len(gradient) and not problem.signals[STOP]:
        finish_density_gradient(work.density, gradient)
        sums = allocate_sums(windows.grids.points, second)
        for site in range(work.group.prior.size):
            add_derivatives(windows.grids, sums, site, windows.spans[site], windows.values, gradient, hessian)
        finish_sums(sums, gradient, hessian)
    return result


@outer
def _sum_raters(
    problem: Problem, raters: Raters, prior: Prior, gradient: Floats, hessian: Floats, coupled: Coupled
) -> float:
    """Those whose windows cut off their posteriors are summed again, in wider ones."""
    can_pass = prior.size > 1 and prior.factor.shape[1] <= MOST_PRODUCT_EFFECTS
    resolvable = extremes(prior.covariance)[1] <= LARGEST_SIGMA**2
    tolerance = problem.rule.tolerance if can_pass and resolvable else math.inf
    waiting, passed_on, result = raters.weights.copy(), floats(len(problem.design.weights)), 0.0
    random_sites = prior.size if prior.size > 1 or prior.factor[0, 0] else 0
    for attempt in range(ATTEMPTS if random_sites else 0):
        share = dot(waiting, waiting) / dot(raters.weights, raters.weights)
        if share and not problem.signals[STOP]:
            grids = make_grids(raters, prior, problem.rule.offset, share, len(hessian) > 0)
            windows = open_windows(grids, waiting, attempt)
            group, order = allocate_group(prior, windows.longest), in_order(windows)
            density = allocate_density(allocate_series(group), raters, -1)
            work = Work(problem, raters, windows, group, density, order, lanes(_RESULTS), tolerance, waiting, passed_on)
            result += _sum_groups(shared(work), gradient, hessian, coupled)
    for site in range(random_sites, len(raters.locations)):
        result += add_without_effect(raters, site, passed_on, problem.by_rater, gradient, hessian)
    return result + pass_on(problem, problem.after_series, passed_on, raters.rows.point, gradient, hessian)


@outer
def _sum_chunk(problem: Problem, point: Floats, gradient: Floats, hessian: Floats, coupled: Coupled) -> float:
    # A tree costs more than its nodes' outcomes, unless it is tabulated.
    trees = problem.structure.binomial or (problem.structure.whole and len(problem.design.shifts) > 0)
    raters = gather(problem, point, trees)
    if not len(raters.numbers):
        return 0.0
    if not is_in_range(raters):
        return math.nan
    prior = make_prior(raters, problem.rule)
    if coupled is None and (prior.factor[0, 0] or len(hessian)):
        variance = prior.covariance[0, 0]
        if variance < TINY_SIGMA**2 or (variance < _SMALL_VARIANCE and not worth_tabulating(raters, prior, 0, 1.0)):
            return pass_on(problem, PRODUCT, problem.design.weights, point, gradient, hessian)
    return _sum_raters(problem, raters, prior, gradient, hessian, coupled)


@addressed
def curve_engine(address: int, point_at: int, gradient_at: int, hessian_at: int) -> float:
    """For one random site."""
    problem, point, gradient, hessian = arguments_at(address, point_at, gradient_at, hessian_at)
    return _sum_chunk(problem, point, gradient, hessian, None)


@addressed
def coupled_engine(address: int, point_at: int, gradient_at: int, hessian_at: int) -> float:
    """The same engine, compiled for several."""
    problem, point, gradient, hessian = arguments_at(address, point_at, gradient_at, hessian_at)
    return _sum_chunk(problem, point, gradient, hessian, True)
