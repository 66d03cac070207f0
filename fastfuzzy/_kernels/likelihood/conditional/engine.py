"""The log-likelihood with a cross-loading: an integral over the shared style, of the series given the style.

The style's points are evenly spaced, and go outwards from the rater's mode, a slice at a time, until the rest is
negligible. An adaptive rule takes one slice of Gauss-Hermite points instead.

The engine also takes the raters whom `curves` passes on to it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from fastfuzzy._kernels.likelihood.curves.density_hessian import finish_density_hessian
from fastfuzzy._kernels.likelihood.curves.engine import ATTEMPTS, is_in_range
from fastfuzzy._kernels.likelihood.curves.prior import NEGLIGIBLE
from fastfuzzy._kernels.likelihood.curves.propagation import point_row
from fastfuzzy._kernels.likelihood.curves.windows import beyond
from fastfuzzy._kernels.likelihood.pointers import addressed, arguments_at
from fastfuzzy._kernels.likelihood.records import (
    CONDITIONAL,
    COUPLED,
    LARGEST_SIGMA,
    MOST_PRODUCT_EFFECTS,
    PRODUCT,
    STOP,
    Problem,
)
from fastfuzzy._kernels.likelihood.responses.covariance import (
    Covariance,
    add_points,
    add_products,
    add_term,
    allocate_covariance,
    multiply_out,
)
from fastfuzzy._kernels.likelihood.responses.raters import Raters, gather
from fastfuzzy._kernels.likelihood.responses.without_effect import add_without_effect
from fastfuzzy._kernels.likelihood.total import pass_on
from fastfuzzy._kernels.vectors.elementary import exp, within
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import LANE, blocks_for, clear, dot, floats, integers, lanes, zero_lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, Lanes, add, fill, largest, load, store, total, transpose
from fastfuzzy._support.arrays import Floats

from .gradient import differentiate_slice
from .hessian import Hessian, add_slice_hessian, allocate_hessian
from .mode import find_mode
from .slices import Slice, allocate_slice, integrate_slice
from .split import choose_style, list_rater, make_split

# Derivatives by the style's density divide by its variance, and so would magnify the series' error under this σ.
_LEAST_SIGMA = 0.1
# The style's points end where they leave out less of the posterior than this, or after that many slices.
_NEGLIGIBLE_TAIL, _MOST_SLICES = 3e-8, 64
# The style's step allows for the curvature at the mode, more so if the style is weak, and for the steepest slope.
_OF_MODE, _OF_WEAKNESS, _OF_STEEPEST, _WEAKEST = 1.2, 0.2, 0.7, 1e-3
# Bends count up to this, in the style's SDs, so that the slices can still span its prior.
_MOST_BEND = 600.0
# Gauss-Hermite's points, and the logs of their weights for a plain integral.
_NODES, _WEIGHTS = hermegauss(WIDTH)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2


class Work(NamedTuple):
    """A rater's sums are over the slices, with masses that are relative to some reference."""

    problem: Problem
    slice: Slice
    hessian: Hessian
    covariance: Covariance
    tolerance: float  # On a rater's error.
    passed_on: Floats  # The weights of the raters who need a product rule, by their numbers in the design.
    masses: Floats  # By slice, in the order in which they were taken.
    in_slice: Floats  # The gradient in the latest, by place in the point.
    by_point: Floats  # The same for every value of the style, with the places in the lanes.
    of_rater: Floats  # Its sum, by place.
    moments: Floats  # By effect: the sums of its distance from the rater's location, and of that squared.
    means: Floats
    spare: Floats


class Sums(NamedTuple):
    """What a rater's slices add up to."""

    slices: int
    mass: float
    loglike: float
    error: float
    cut_off: float  # From the traits' windows, as a multiple of what is negligible.


@inline
def _strength(work: Work) -> float:
    """The variance that the style gives to a logit, up to 1.

    The information about a weak style is a difference of large terms, so it needs closer points and more of the tails.
    """
    split = work.slice.split
    return min(max(split.variance * split.steepest[-1] ** 2, _WEAKEST), 1.0)


@inline
def _style_points(work: Work, number: int) -> tuple[Lanes, Lanes]:
    """Those of the slice that is that many above the mode, and the logs of their weights.

    A quarter of a step from the mode, the leading error of a symmetric posterior vanishes.
    """
    rule, mode, split = work.problem.rule, work.slice.mode, work.slice.split
    centre, variance = mode.centre[-1], mode.with_style[-1]
    if rule.adaptive:
        return centre + math.sqrt(variance) * load(_NODES, 0), 0.5 * math.log(variance) + load(_LOG_WEIGHTS, 0)
    steepest = min(split.steepest[-1] ** 2, LARGEST_SIGMA**2 / split.variance)
    bend = min(split.bend, _MOST_BEND / split.variance)
    of_mode = _OF_MODE - _OF_WEAKNESS * math.log(_strength(work))
    step = rule.step / math.sqrt(of_mode / variance + _OF_STEEPEST * steepest + bend)
    return centre + step * (WIDTH * number + 0.25 + rule.offset + load(LANE, 0)), fill(math.log(step))


@inner
def _add_moments(work: Work, masses: Lanes) -> None:
    f, size = work.slice, work.slice.group.prior.size
    for s in range(size + 1):
        distance = load(f.values, s) - f.rater.locations[s]
        first, second = distance, distance * distance
        if s < size:
            first = second = fill(0.0)
            for j in range(point_row(f.group, s), point_row(f.group, s) + WIDTH * f.group.blocks[s]):
                first += load(f.group.curves, j) * distance
                second += load(f.group.curves, j) * distance * distance
                distance += f.group.prior.steps[s]
        add(work.moments, 2 * s, masses * first)
        add(work.moments, 2 * s + 1, masses * second)


@inner
def _add_derivatives(work: Work, taken: int, masses: Lanes, hessian: Floats) -> None:
    differentiate_slice(work.slice, work.in_slice, work.spare)
    for place in range(len(work.in_slice)):
        add(work.of_rater, place, masses * load(work.in_slice, place))
    if len(hessian):
        add_slice_hessian(work.hessian, masses, hessian)
        span = len(work.means)
        for j in range(span):
            transpose(work.in_slice, WIDTH * j, 1, work.by_point, WIDTH * taken * span + j, span)


@inner
def _sum_slices(work: Work, attempt: int, reference: float, slopes: bool, hessian: Floats) -> Sums:
    """Masses are relative to e^reference, or if that is NaN, to the first slice's largest."""
    clear(work.of_rater, 0, len(work.of_rater) if slopes else 0)
    clear(work.moments, 0, len(work.moments))
    negligible = _NEGLIGIBLE_TAIL * _strength(work) ** 2
    number = lowest = highest = taken = 0
    mass = error = cut_off = below = above = 0.0
    while taken < _MOST_SLICES:
        style, log_weights = _style_points(work, number)
        loglike, errors, cuts = integrate_slice(work.slice, style, attempt)
        if math.isnan(reference):
            reference = largest(loglike + log_weights)
        masses = exp(within(loglike + log_weights - reference, 600.0))
        store(work.masses, taken, masses)
        mass += total(masses)
        error += total(masses * errors)
        cut_off += total(masses * cuts)
        if len(work.problem.by_rater.posterior):
            _add_moments(work, masses)
        if slopes:
            _add_derivatives(work, taken, masses, hessian)
        if number <= lowest:
            lowest, below = number, beyond(work.masses, WIDTH * taken, 1)
        if number >= highest:
            highest, above = number, beyond(work.masses, WIDTH * taken + WIDTH - 1, -1)
        taken += 1
        if work.problem.rule.adaptive or not max(below, above) > negligible * mass:
            break
        number = lowest - 1 if below > above else highest + 1
    if taken == _MOST_SLICES:
        error += min(mass, below + above)
    return Sums(taken, mass, reference + math.log(mass), error / mass, cut_off / mass)


@inner
def _write_posterior(work: Work, mass: float, out: Floats) -> None:
    prior, effects = work.slice.group.prior, work.slice.split.effects
    for s in range(len(effects)):
        first, second = total(load(work.moments, 2 * s)) / mass, total(load(work.moments, 2 * s + 1)) / mass
        added = prior.added[s] if s < prior.size else 0.0
        variance = dot(work.slice.split.joint[s], work.slice.split.joint[s])
        real = math.sqrt(variance / (variance + added))
        out[2 * effects[s]] = real * first
        out[2 * effects[s] + 1] = real * math.sqrt(max(second - first * first, 0.0))


@inner
def _add_rater(work: Work, i: int, gradient: Floats, hessian: Floats) -> float:
    """Unless they need a product rule. Returns weight × log-likelihood."""
    f, by_rater, raters = work.slice, work.problem.by_rater, work.slice.split.raters
    second = len(hessian) > 0 and not work.problem.makeshift
    rater, weight = raters.numbers[i], raters.weights[i]
    list_rater(f.split, i, f.rater)
    find_mode(f.mode, f.split, f.rater)
    for column in range(raters.covariates.shape[1]):
        store(f.density.covariates, column, fill(raters.covariates[i, column]))
    for attempt in range(ATTEMPTS):
        sums = _sum_slices(work, attempt, math.nan, len(gradient) > 0 and not second, hessian[:0])
        if not sums.cut_off > 1:
            break
    error = sums.error + (min(1.0, NEGLIGIBLE * sums.cut_off) if sums.cut_off > 1 else 0.0)
    if error > work.tolerance:
        work.passed_on[rater] = weight
        return 0.0
    if second:  # Its parts are added as they are found, so the masses must already sum to the rater's weight.
        sums = _sum_slices(work, attempt, sums.loglike - math.log(weight), True, hessian)
    if len(by_rater.loglike):
        by_rater.loglike[rater] = sums.loglike
    if len(by_rater.errors):
        by_rater.errors[rater] = error
    if len(by_rater.posterior):
        _write_posterior(work, sums.mass, by_rater.posterior[rater])
    for place in range(len(gradient)):
        mean = work.means[place // WIDTH, place % WIDTH] = total(load(work.of_rater, place)) * (1 / sums.mass)
        gradient[place] += weight * mean
        if len(by_rater.scores):
            by_rater.scores[rater, place] += weight * mean
    if second:
        add_points(work.covariance, 0, len(work.means), work.by_point, work.means, work.masses[: sums.slices], 1.0)
    elif len(hessian):
        add_term(work.covariance, 0, len(work.means), work.means, weight)
    return weight * sums.loglike


@outer
def _allocate(problem: Problem, raters: Raters, style: int, second: bool) -> Work:
    split, span = make_split(raters, style, problem.rule), blocks_for(raters.structure.layout.extent)
    f, effects = allocate_slice(split, problem.rule.offset), len(split.effects)
    can_pass = effects <= MOST_PRODUCT_EFFECTS
    for row in split.joint:
        can_pass &= dot(row, row) <= LARGEST_SIGMA**2
    return shared(Work(
        problem, f, allocate_hessian(f, second), allocate_covariance(second * span, second * span),
        problem.rule.tolerance if can_pass else math.inf, floats(len(problem.design.weights)), lanes(_MOST_SLICES),
        zero_lanes(WIDTH * span), lanes(second * _MOST_SLICES * WIDTH * span), lanes(WIDTH * span), lanes(2 * effects),
        zero_lanes(span), lanes((effects + 1) * effects),
    ))  # fmt: skip


@outer
def _finish_hessian(work: Work, hessian: Floats) -> None:
    places = integers(len(hessian))
    for place in range(len(places)):
        places[place] = place
    multiply_out(work.covariance, 0, work.covariance.stride)
    products = work.covariance.products
    for row in range(len(products) if work.problem.makeshift else 0):
        store(products, row, 0.0 - load(products, row))
    add_products(work.covariance, places, hessian)
    finish_density_hessian(work.hessian.of_density, hessian)


@addressed
def conditional_engine(address: int, point_at: int, gradient_at: int, hessian_at: int) -> float:
    problem, point, gradient, hessian = arguments_at(address, point_at, gradient_at, hessian_at)
    raters, result = gather(problem, point, False), 0.0
    if not len(raters.numbers):
        return 0.0
    if not is_in_range(raters):
        return math.nan
    style, variance = choose_style(raters)
    if variance < _LEAST_SIGMA**2:
        fallback = PRODUCT if problem.after_series == CONDITIONAL else COUPLED
        return pass_on(problem, fallback, problem.design.weights, point, gradient, hessian)
    work = _allocate(problem, raters, style, len(hessian) > 0)
    for i in range(len(raters.numbers)):
        if not problem.signals[STOP]:
            result += _add_rater(work, i, gradient, hessian)
    if len(hessian):
        _finish_hessian(work, hessian)
    for site in range(len(raters.structure.layout.sites), len(raters.locations)):
        result += add_without_effect(raters, site, work.passed_on, problem.by_rater, gradient, hessian)
    return result + pass_on(problem, PRODUCT, work.passed_on, point, gradient, hessian)
