"""A slice is one rater at WIDTH values of the style, one in each lane: their curves, and the series that joins those.

Each lane has its own window of a trait's grid. Along it, a row's odds follow from one exponential.
"""

import math
from typing import NamedTuple

from fastfuzzy._kernels.likelihood.curves.density import Density, allocate_density, by_covariance, differentiate_density
from fastfuzzy._kernels.likelihood.curves.prior import NEGLIGIBLE
from fastfuzzy._kernels.likelihood.curves.propagation import (
    ORIGIN,
    PEAK,
    SITE_ROWS,
    Group,
    allocate_group,
    point_row,
    propagate,
)
from fastfuzzy._kernels.likelihood.curves.series import allocate_series, sum_series, weigh_posterior
from fastfuzzy._kernels.vectors.elementary import at_least, exp, log, magnitude
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import blocks_for, extremes, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, Lanes, add, fill, largest, load, number_at, split_exponent, store
from fastfuzzy._support.arrays import Floats

from .mode import Mode, allocate_mode
from .split import CARRIED_BLOCKS, FACTORS, Rater, Split, allocate_rater, capped, odds_at, set_leaps

# Other traits can move a posterior towards one end of its window, which therefore goes this much deeper.
_COUPLED_MARGIN = 2.0
# Adding this and taking it off again rounds to a whole number.
_ROUNDER = 1.5 * 2.0**52

Four = tuple[Lanes, Lanes, Lanes, Lanes]


class Slice(NamedTuple):
    """Once it is integrated, the group's curves are the traits' posteriors."""

    split: Split
    rater: Rater
    mode: Mode
    group: Group
    density: Density
    offset: float  # Of the grids.
    values: Floats  # Each trait's at the first point of its window, and then the style's.
    logs: Floats  # By point: prior × curve is e^logs / mantissas. A window grows outwards from the middle.
    mantissas: Floats
    odds: Floats  # By row of the rater's: at the first point of some block, from which they are carried to the others.


@outer
def allocate_slice(split: Split, offset: float) -> Slice:
    room = int(4 * extremes(split.prior.reaches)[1]) + 4
    group, effects = allocate_group(split.prior, room), len(split.effects)
    density = allocate_density(allocate_series(group), split.raters, split.effects[-1])
    return shared(Slice(
        split, allocate_rater(split), allocate_mode(effects), group, density, offset, lanes(effects),
        lanes(2 * room * WIDTH), lanes(2 * room * WIDTH), lanes(len(split.rows) + WIDTH * effects),
    ))  # fmt: skip


@inline
def style_in(f: Slice) -> Lanes:
    return load(f.values, f.group.prior.size)


@inline
def style_deviation(f: Slice) -> Lanes:
    """From the rater's location."""
    return style_in(f) - f.rater.locations[-1]


@inline
def _mantissa(product: Lanes, logs: Floats, at: int) -> Lanes:
    """Its exponent goes to the log."""
    mantissa, exponent = split_exponent(product)
    add(logs, at, -math.log(2) * exponent)
    return mantissa


@inline
def _mantissas(products: Four, logs: Floats, at: int) -> Four:
    return (
        _mantissa(products[0], logs, at),
        _mantissa(products[1], logs, at + 1),
        _mantissa(products[2], logs, at + 2),
        _mantissa(products[3], logs, at + 3),
    )


@inline
def _with_factors(products: Four, odds: Lanes, ratios: Floats, at: int) -> Four:
    return (
        products[0] * (1.0 + odds * number_at(ratios, at)),
        products[1] * (1.0 + odds * number_at(ratios, at + 1)),
        products[2] * (1.0 + odds * number_at(ratios, at + 2)),
        products[3] * (1.0 + odds * number_at(ratios, at + 3)),
    )


@inner
def _set_odds(f: Slice, s: int, trait: Lanes) -> None:
    for n in range(f.rater.firsts[s], f.rater.lasts[s]):
        store(f.odds, n, odds_at(f.rater, n, style_in(f), trait))


@inner
def _fill_block(f: Slice, s: int, at: int, anchor: int, distance: Lanes) -> Lanes:
    """The points from row `at` on, which is that far from the prior's mean. Returns the highest of their logs.

    The slice's odds are those at row `anchor`.
    """
    rater, ratios, logs = f.rater, f.split.ratios, f.logs
    step, bend, factors = f.group.prior.steps[s], -0.5 / f.group.prior.covariance[s, s], 0
    for j in range(at, at + WIDTH):
        store(logs, j, bend * distance * distance)
        distance += step
    set_leaps(rater, s, step * (at - anchor))
    lower = upper = (fill(1.0), fill(1.0), fill(1.0), fill(1.0))  # Tuples stay in the processor's registers.
    for n in range(rater.firsts[s], rater.lasts[s]):
        odds, count = capped(load(f.odds, n) * number_at(rater.leaps, n)), number_at(rater.counts, n)
        own = WIDTH * number_at(rater.rows, n)
        if count != 1:
            for j in range(WIDTH):
                add(logs, at + j, -count * log(1.0 + odds * number_at(ratios, own + j)))
            continue
        if factors == FACTORS:
            lower, upper = _mantissas(lower, logs, at), _mantissas(upper, logs, at + 4)
            factors = 0
        lower, upper = _with_factors(lower, odds, ratios, own), _with_factors(upper, odds, ratios, own + 4)
        factors += 1
    for j, mantissa in enumerate(_mantissas(lower, logs, at) + _mantissas(upper, logs, at + 4)):
        store(f.mantissas, at + j, mantissa)
    peak = load(logs, at)
    for j in range(at + 1, at + WIDTH):
        peak = at_least(peak, load(logs, j))
    return peak


@inner
def _load_curve(f: Slice, s: int, depth: float) -> None:
    """Its log is concave, so the window is long enough once both ends are that far below the peak in every lane."""
    group, mode, logs, step = f.group, f.mode, f.logs, f.group.prior.steps[s]
    mean = f.rater.locations[s] - group.prior.factor[s, -1] * style_deviation(f)
    centre = mode.centre[s] + mode.with_style[s] / mode.with_style[-1] * (style_in(f) - mode.centre[-1])
    middle = WIDTH * group.room
    zero = step * (((centre * (1 / step) + _ROUNDER) - _ROUNDER) + (f.offset - middle))  # The trait at row 0.
    low, high = middle, middle + WIDTH
    anchor = middle
    _set_odds(f, s, zero + step * anchor)
    peak = _fill_block(f, s, low, anchor, zero + step * low - mean)
    for _ in range(group.room - 1):
        if largest(load(logs, low) - peak) > -depth:
            low -= WIDTH
            at = low
        elif largest(load(logs, high - 1) - peak) > -depth:
            at = high
            high += WIDTH
        else:
            break
        if abs(at - anchor) > WIDTH * CARRIED_BLOCKS:
            anchor = at
            _set_odds(f, s, zero + step * anchor)
        peak = at_least(peak, _fill_block(f, s, at, anchor, zero + step * at - mean))
    first, last = low, high
    while first + 1 < last and largest(load(logs, first + 1) - peak) < -depth:
        first += 1
    while first + 1 < last and largest(load(logs, last - 2) - peak) < -depth:
        last -= 1
    group.blocks[s] = blocks_for(last - first)
    count, row = WIDTH * group.blocks[s], point_row(group, s)
    first = min(first, high - count)
    for j in range(count):
        store(group.curves, row + j, exp(at_least(load(logs, first + j) - peak, -200.0)) / load(f.mantissas, first + j))
    store(f.values, s, zero + step * first)
    store(group.sites, s * SITE_ROWS + ORIGIN, load(f.values, s) - mean)
    store(group.sites, s * SITE_ROWS + PEAK, peak)


@inline
def _beyond(posterior: Floats, end: int, inward: int) -> Lanes:
    """As `windows.beyond`, in each lane."""
    last, before = magnitude(load(posterior, end)), magnitude(load(posterior, end + inward))
    return last * last / at_least(before - last, 0.01 * last + 1e-300)


@inner
def integrate_slice(f: Slice, style: Lanes, attempt: int) -> tuple[Lanes, Lanes, Lanes]:
    """The log of the style's density times the likelihood given the style, and the series' error in that.

    Last comes the most that any window cut off, as a multiple of what is negligible. Each attempt has wider windows.
    """
    group, series, prior = f.group, f.density.series, f.group.prior
    store(f.values, prior.size, style)
    for s in range(prior.size):
        _load_curve(f, s, (prior.depths[s] + _COUPLED_MARGIN * (prior.size > 1)) * (1 + attempt))
    loglike = propagate(group, True)
    correction, error = sum_series(series, True)
    differentiate_density(f.density)
    cut_off = fill(0.0)
    for s in range(prior.size):
        weigh_posterior(series, s)
        first = point_row(group, s)
        mass = _beyond(group.curves, first, 1) + _beyond(group.curves, first + WIDTH * group.blocks[s] - 1, -1)
        cut_off = at_least(cut_off, mass * (1 / (NEGLIGIBLE * min(prior.covariance[s, s], 1.0))))
        correction -= 0.5 * prior.added[s] * by_covariance(f.density, s, s)
    deviation, variance = style_deviation(f), f.split.variance
    correction -= deviation * deviation * (0.5 / variance) + 0.5 * math.log(2 * math.pi * variance)
    return loglike + correction, error, cut_off
