"""The log-likelihood where a rater's responses are a product of curves, each a function of one site.

Each curve is summed by the trapezoid rule, whose error falls as exp(−2π²s² / step²) for a posterior SD of s. With one
site that is all. Several are joined by `propagation` and `series`, at a cost that is polynomial in their number.
"""

import math
from typing import NamedTuple

from fastfuzzy._kernels.likelihood.pointers import addressed, matrix_at, problem_at, vector_at
from fastfuzzy._kernels.likelihood.records import LARGEST_SIGMA, MOST_PRODUCT_EFFECTS, PRODUCT, STOP, Problem
from fastfuzzy._kernels.likelihood.responses.derivatives import (
    Sums,
    add_rater_derivatives,
    allocate_sums,
    forget_sites,
    pass_on_sites,
)
from fastfuzzy._kernels.likelihood.responses.gaps import add_gaps
from fastfuzzy._kernels.likelihood.responses.points import add_logs, set_block, take_rater
from fastfuzzy._kernels.likelihood.responses.raters import Raters, gather
from fastfuzzy._kernels.likelihood.total import pass_on
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import LANE, clear, extremes, floats, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, fill, load, number_at, store, total
from fastfuzzy._support.arrays import Floats, Ints

from .density import (
    Density,
    add_density_gradient,
    allocate_density,
    by_covariance,
    differentiate_density,
    finish_density_gradient,
)
from .grids import (
    FIRST,
    LAST,
    TABULATED,
    Grids,
    add_counted_derivatives,
    count_rows,
    list_blocks,
    make_grids,
    scan_raters,
    worth_tabulating,
)
from .information import add_information, allocate_information, finish_information
from .prior import NEGLIGIBLE, TINY_SIGMA, Prior, make_prior
from .propagation import ORIGIN, SITE_ROWS, Coupled, Group, allocate_group, load_curves, propagate, rater_row
from .series import allocate_series, find_posterior, sum_series

_ATTEMPTS = 7
# Under this variance one trait's grid is so fine that raters may share few points, and a few of their own suffice.
_SMALL_VARIANCE = 0.15**2
_FARTHEST = 1e9
# Rows of Work.results.
_LOGLIKE, _ERROR, _WEIGHT = range(3)


class Work(NamedTuple):
    """What one evaluation needs for every group of raters."""

    problem: Problem
    grids: Grids
    group: Group
    density: Density
    sums: Sums
    order: Ints  # In which the raters are taken.
    results: Floats  # For the raters in the lanes.
    tolerance: float  # On a rater's error.
    passed_on: Floats  # The weights of the raters who need a product rule.
    gradient: Floats
    hessian: Floats


@inline
def _beyond(posterior: Floats, end: int, inward: int) -> float:
    """The mass past one end of a window, if it goes on falling as it does there."""
    last, before = abs(number_at(posterior, end)), abs(number_at(posterior, end + inward))
    return last * last / max(before - last, 0.01 * last, 1e-300)


@inline
def _cut_off(group: Group, site: int, lane: int) -> float:
    """The mass outside a window, as a multiple of what is negligible."""
    window, first = group.windows[site * WIDTH + lane], WIDTH * rater_row(group, site, lane)
    last = first + WIDTH * (window[LAST] - window[FIRST]) - 1
    mass = _beyond(group.by_rater, first, 1) + _beyond(group.by_rater, last, -1)
    return mass / (NEGLIGIBLE * min(group.prior.covariance[site, site], 1.0))


@inner
def _integrate(work: Work, coupled: Coupled) -> None:
    """Find the log-likelihoods, their errors and the posteriors, in wider windows for as long as one is cut off."""
    group, series, results, prior = work.group, work.density.series, work.results, work.group.prior
    for attempt in range(_ATTEMPTS):
        for site in range(prior.size):
            load_curves(group, work.grids, site, attempt)
        loglike = propagate(group, coupled)
        correction, error = sum_series(series, coupled)
        store(results, _LOGLIKE, loglike + correction)
        store(results, _ERROR, error)
        whole = True
        for site in range(prior.size):
            find_posterior(series, site, coupled)
            for lane in range(WIDTH):
                if not _cut_off(group, site, lane) < 1:
                    whole = False
                    results[_ERROR, lane] += min(1.0, NEGLIGIBLE * _cut_off(group, site, lane))
        if whole:
            break
    differentiate_density(work.density)
    for site in range(prior.size):
        if prior.added[site]:
            excess = 0.5 * prior.added[site] * by_covariance(work.density, site, site)
            store(results, _LOGLIKE, load(results, _LOGLIKE) - excess)


@inner
def _add_fixed_site(work: Work, i: int, weight: float) -> float:
    """The steps of a rater whose width is not random. Returns their log-likelihood."""
    points, values, site = work.grids.points, work.grids.window, work.group.prior.size
    blocks, scores = work.grids.blocks[:1], work.problem.by_rater.scores
    set_block(points, 0, fill(points.raters.locations[site, i]))
    clear(values, 0, 1)
    add_logs(points, site, i, 0, 1, values)
    result, blocks[0, 0], blocks[0, 1] = values[0, 0], 0, 0
    if len(work.gradient):
        store(values, 0, fill(1 / WIDTH))
        take_rater(points, i)
        forget_sites(work.sums)  # The random sites' coefficients go through their density.
        add_rater_derivatives(work.sums, site, i, blocks, values, weight, work.gradient, work.hessian)
        pass_on_sites(work.sums, work.gradient)
        if len(scores):
            own = scores[points.raters.numbers[i]]
            add_rater_derivatives(work.sums, site, i, blocks, values, weight, own, work.hessian[:0])
            pass_on_sites(work.sums, own)
        take_rater(points, -1)
    return result


@inner
def _write_posterior(group: Group, lane: int, out: Floats) -> None:
    for site in range(len(out) // 2):
        window, row, prior = group.windows[site * WIDTH + lane], rater_row(group, site, lane), group.prior
        first = second = fill(0.0)
        for b in range(window[LAST] - window[FIRST]):
            u = group.sites[site * SITE_ROWS + ORIGIN, lane] + prior.steps[site] * (WIDTH * b + load(LANE, 0))
            first, second = first + load(group.by_rater, row + b) * u, second + load(group.by_rater, row + b) * u * u
        real = math.sqrt(1 - prior.added[site] / prior.covariance[site, site])
        out[2 * site] = real * total(first)
        out[2 * site + 1] = real * math.sqrt(max(total(second) - total(first) ** 2, 0.0))


@inner
def _add_rater(work: Work, lane: int) -> float:
    """Returns weight × log-likelihood."""
    grids, group, by_rater = work.grids, work.group, work.problem.by_rater
    raters, i, weight, loglike = (
        grids.points.raters,
        group.members[lane],
        work.results[_WEIGHT, lane],
        work.results[_LOGLIKE, lane],
    )
    if len(raters.locations) > group.prior.size:
        loglike += _add_fixed_site(work, i, weight)
    if len(by_rater.loglike):
        by_rater.loglike[raters.numbers[i]] = loglike
    if len(by_rater.errors):
        by_rater.errors[raters.numbers[i]] = work.results[_ERROR, lane]
    if len(by_rater.posterior):
        _write_posterior(group, lane, by_rater.posterior[raters.numbers[i]])
    for site in range(group.prior.size if len(work.gradient) else 0):
        window, row = group.windows[site * WIDTH + lane], rater_row(group, site, lane)
        if window[TABULATED]:
            count_rows(grids, site, i, window, group.by_rater, row, weight)
        else:
            blocks = grids.blocks[: list_blocks(grids, site, window, row)]
            add_rater_derivatives(work.sums, site, i, blocks, group.by_rater, weight, work.gradient, work.hessian)
    return weight * loglike


@inner
def _add_group(work: Work, first: int, coupled: Coupled) -> float:
    """All but the covariance of the scores."""
    raters, results, result = work.grids.points.raters, work.results, 0.0
    for lane in range(WIDTH):
        work.group.members[lane] = work.order[min(first + lane, len(work.order) - 1)]
    _integrate(work, coupled)
    for lane in range(WIDTH):
        i = work.group.members[lane]
        results[_WEIGHT, lane] = raters.weights[i] if first + lane < len(work.order) else 0.0
        if results[_WEIGHT, lane] and results[_ERROR, lane] > work.tolerance:
            work.passed_on[raters.numbers[i]], results[_WEIGHT, lane] = raters.weights[i], 0.0
        if results[_WEIGHT, lane]:
            result += _add_rater(work, lane)
    if len(work.gradient):
        add_density_gradient(work.density, raters, load(results, _WEIGHT), work.problem.by_rater.scores)
    return result


@outer
def _sum_groups(
    problem: Problem, raters: Raters, prior: Prior, gradient: Floats, hessian: Floats, coupled: Coupled
) -> float:
    second, scores, result = len(hessian) > 0, problem.by_rater.scores, 0.0
    grids = make_grids(raters, prior, problem.rule.offset, (len(gradient) > 0) + second)
    group, sums = allocate_group(prior, grids.room), allocate_sums(grids.points, second)
    density, passed_on = allocate_density(allocate_series(group), raters), floats(len(problem.design.weights))
    can_pass = prior.size > 1 and prior.factor.shape[1] <= MOST_PRODUCT_EFFECTS
    resolvable = extremes(prior.covariance)[1] <= LARGEST_SIGMA**2
    tolerance = problem.rule.tolerance if can_pass and resolvable else math.inf
    work = shared(
        Work(
            problem, grids, group, density, sums, scan_raters(grids), lanes(3), tolerance, passed_on, gradient, hessian
        )
    )
    if second or len(scores):
        information = allocate_information(grids, density)
        for first in range(0, len(raters.numbers), WIDTH):
            if not problem.signals[STOP]:
                result += _add_group(work, first, coupled)
                add_information(information, work.results[_WEIGHT], scores, second, coupled)
        if second:
            finish_information(information, hessian)
    else:
        for first in range(0, len(raters.numbers), WIDTH):
            result += 0.0 if problem.signals[STOP] else _add_group(work, first, coupled)
    if len(gradient):
        finish_density_gradient(density, gradient)
        add_counted_derivatives(grids, sums, gradient, hessian)
    result += add_gaps(raters, passed_on, problem.by_rater, gradient, hessian)
    return result + pass_on(problem, PRODUCT, passed_on, raters.rows.point, gradient, hessian)


@outer
def _gather(problem: Problem, point_at: int) -> Raters:
    """A tree costs more than its nodes' outcomes, unless it is tabulated."""
    structure, design = problem.structure, problem.design
    trees = structure.binomial or (structure.whole and len(design.shifts) > 0)
    return gather(problem, vector_at(point_at, structure.layout.extent), trees)


@inline
def _within_reach(raters: Raters) -> bool:
    low, high = extremes(raters.locations)
    return max(high, -low) < _FARTHEST


@addressed
def curve_engine(address: int, point_at: int, gradient_at: int, hessian_at: int) -> float:
    """For one random site."""
    problem = problem_at(address)
    raters, extent = _gather(problem, point_at), problem.structure.layout.extent
    if not len(raters.numbers) or not _within_reach(raters):
        return math.nan if len(raters.numbers) else 0.0
    gradient, hessian, prior = (
        vector_at(gradient_at, extent),
        matrix_at(hessian_at, extent),
        make_prior(raters, problem.rule),
    )
    variance = prior.covariance[0, 0]
    if variance < TINY_SIGMA**2 or (variance < _SMALL_VARIANCE and not worth_tabulating(raters, prior, 0)):
        return pass_on(problem, PRODUCT, problem.design.weights, raters.rows.point, gradient, hessian)
    return _sum_groups(problem, raters, prior, gradient, hessian, None)


@addressed
def coupled_engine(address: int, point_at: int, gradient_at: int, hessian_at: int) -> float:
    """The same engine, compiled for several."""
    problem = problem_at(address)
    raters, extent = _gather(problem, point_at), problem.structure.layout.extent
    if not len(raters.numbers) or not _within_reach(raters):
        return math.nan if len(raters.numbers) else 0.0
    gradient, hessian = vector_at(gradient_at, extent), matrix_at(hessian_at, extent)
    return _sum_groups(problem, raters, make_prior(raters, problem.rule), gradient, hessian, True)
