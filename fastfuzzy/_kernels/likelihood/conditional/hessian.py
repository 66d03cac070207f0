"""The Hessian in each lane of a slice, with the value of the style held, summed with the lanes' weights.

It is the formula of `curves/information.py`, but all the lanes have the same rows. So there are columns only for the
parameters that this rater's rows have, and a product of two columns is summed over the lanes too.
"""

from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.curves.coupling import SHOWN, between_row
from fastfuzzy._kernels.likelihood.curves.density import COLUMN, DIRECTION, PLACE
from fastfuzzy._kernels.likelihood.curves.density_hessian import (
    DensityHessian,
    add_density_hessian,
    allocate_density_hessian,
    lay_out_vectors,
)
from fastfuzzy._kernels.likelihood.curves.information import weigh_polynomials
from fastfuzzy._kernels.likelihood.curves.propagation import point_row
from fastfuzzy._kernels.likelihood.responses.rows import SLOPE_AT
from fastfuzzy._kernels.vectors.elementary import at_least
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.matrices import Rows, Strided, add_product
from fastfuzzy._kernels.vectors.memory import blocks_for, clear, floats, integers, lanes, zero_lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, Lanes, add, fill, load, number_at, sqrt, store, total, transpose
from fastfuzzy._support.arrays import Floats, Ints

from .gradient import describe, style_part
from .slices import Slice, style_deviation, style_in
from .split import capped, odds_at

# A point with less of the posterior than this adds nothing to a covariance.
_NOTHING = 1e-9
# A loading is along 1, the style or the trait.
_ALONG = 3


class Hessian(NamedTuple):
    """Trait s has the columns from firsts[s], a multiple of WIDTH, to lasts[s] − 1. The density's come last."""

    slice: Slice
    of_density: DensityHessian
    firsts: Ints
    lasts: Ints
    places: Ints  # By column.
    columns: Ints  # By place: the last column that it had.
    scores: Floats  # For one trait, by column and point.
    terms: Floats  # The same, centred and weighted, by point and lane, with the columns in the lanes.
    moved: Floats  # By column and order: how its score moves that moment.
    turned: Floats  # The same by trait, order and lane, with the columns in the lanes.
    met: Floats  # For one trait, by column and order: what that moment meets in the column, times the weights.
    products: Floats  # For two traits' columns.
    polynomials: Floats
    spare: Floats  # By point.
    sums: Floats  # For one row: the weighted sums of its second derivative with two coordinates, and of its first.


@outer
def allocate_hessian(f: Slice, wanted: bool) -> Hessian:
    extent, size, points = f.split.raters.structure.layout.extent, f.group.prior.size, WIDTH * f.group.room
    each = WIDTH * blocks_for(max(extent, len(f.density.parameters))) if wanted else 0
    most = (size + 1) * each
    return shared(Hessian(
        f, allocate_density_hessian(f.density), integers(size + 1), integers(size + 1), integers(most),
        integers(extent), lanes(each * points), lanes(each * points), zero_lanes(most * SHOWN), lanes(most * SHOWN),
        zero_lanes(each * SHOWN), lanes(each * each // WIDTH), lanes(points * SHOWN), lanes(2 * points),
        floats((_ALONG + 1) * _ALONG).reshape(_ALONG + 1, _ALONG),
    ))  # fmt: skip


@inline
def _span(h: Hessian, s: int) -> int:
    """The rows of lanes that hold those columns."""
    return blocks_for(h.lasts[s] - h.firsts[s])


@inner
def _add_products(h: Hessian, s: int, left: Strided, t: int, right: Rows, depth: int, hessian: Floats) -> None:
    """Add left · right, which has a row for each column of s and a column for each of t."""
    span, first, places, products = _span(h, t), h.firsts[t], h.places, h.products
    clear(products, 0, WIDTH * _span(h, s) * span)
    add_product((products, 0, span), left, right, (_span(h, s), span, depth), s == t)
    for column in range(h.firsts[s], h.lasts[s]):
        out, at = hessian[places[column]], (column - h.firsts[s]) * WIDTH * span - first
        for other in range(first, column if s == t else h.lasts[t]):
            out[np.uint64(number_at(places, other))] += 2 * number_at(products, at + other)
        if s == t:
            out[places[column]] += number_at(products, at + column)


@inner
def _turn(h: Hessian, t: int) -> None:
    span, first = _span(h, t), h.firsts[t] * SHOWN
    for k in range(SHOWN):
        for j in range(span):
            transpose(h.moved, first + WIDTH * j * SHOWN + k, SHOWN, h.turned, first + WIDTH * k * span + j, span)


@inner
def _add_met(h: Hessian, s: int, t: int, hessian: Floats) -> None:
    """Once `met` has what the moments of t meet in the columns of s."""
    left, right = (h.met, 0, WIDTH * SHOWN, 1), (h.turned, h.firsts[t] * SHOWN, _span(h, t))
    _add_products(h, s, left, t, right, WIDTH * SHOWN, hessian)


@inner
def _by_order(
    left: Floats, at: int, right: Floats, first: int, count: int, scale: Lanes, out: Floats, row: int
) -> None:
    """For each order k, write scale · Σ_j left[at + j] · right[first + j·SHOWN + k] to out[row + k]."""
    for k in range(0, SHOWN, 4):
        a = b = c = d = fill(0.0)
        for j in range(count):
            value, own = load(left, at + j), first + j * SHOWN + k
            a, b = a + value * load(right, own), b + value * load(right, own + 1)
            c, d = c + value * load(right, own + 2), d + value * load(right, own + 3)
        store(out, row + k, scale * a)
        store(out, row + k + 1, scale * b)
        store(out, row + k + 2, scale * c)
        store(out, row + k + 3, scale * d)


@inline
def _differentiate_row(h: Hessian, s: int, n: int, weights: Lanes) -> None:
    """Fill `sums`. Put the derivative by the row's logit at each point in `spare`, and then that times ±η."""
    f, sums, (_, times, sign) = h.slice, h.sums, describe(h.slice, n)
    row, step, count = point_row(f.group, s), f.group.prior.steps[s], WIDTH * f.group.blocks[s]
    own, style = WIDTH * number_at(f.rater.rows, n), style_in(f)
    slope = slope_trait = bend = bend_trait = bend_square = fill(0.0)
    for first in range(0, count, WIDTH):
        start = load(f.values, s) + step * first
        at_start = capped(odds_at(f.rater, n, style, start))
        for j in range(WIDTH):
            odds, trait = at_start * number_at(f.split.ratios, own + j), sign * (start + step * j)
            chance = 1.0 / (1.0 + odds)
            miss = odds * chance
            store(h.spare, first + j, times * miss)
            store(h.spare, count + first + j, times * miss * trait)
            miss *= load(f.group.curves, row + first + j)
            slope, slope_trait, bend = slope + miss, slope_trait + miss * trait, bend + miss * chance
            bend_trait, bend_square = bend_trait + miss * chance * trait, bend_square + miss * chance * trait * trait
    first_weights, second_weights = times * weights, -abs(times) * weights
    sums[_ALONG, 0] = total(first_weights * slope)
    sums[_ALONG, 1] = total(first_weights * slope * style)
    sums[_ALONG, 2] = total(first_weights * slope_trait)
    sums[0, 0] = total(second_weights * bend)
    sums[0, 1] = sums[1, 0] = total(second_weights * bend * style)
    sums[0, 2] = sums[2, 0] = total(second_weights * bend_trait)
    sums[1, 1] = total(second_weights * bend * style * style)
    sums[1, 2] = sums[2, 1] = total(second_weights * bend_trait * style)
    sums[2, 2] = total(second_weights * bend_square)


@inline
def _scores_of(h: Hessian, s: int, place: int, count: int) -> int:
    """Where that parameter's scores begin. It gets a column of zeros if it has none for this trait."""
    column, first, last = h.columns[place], h.firsts[s], h.lasts[s]
    if not (first <= column < last and h.places[column] == place):
        column = h.columns[place] = last
        h.places[column], h.lasts[s] = place, last + 1
        clear(h.scores, (column - first) * count, (column - first + 1) * count)
    return (column - first) * count


@inner
def _add_row(h: Hessian, s: int, n: int, weights: Lanes, hessian: Floats) -> None:
    """Add the mean of its own second derivatives to the Hessian, and its first derivatives to the scores."""
    f, sums, k = h.slice, h.sums, describe(h.slice, n)[0]
    loadings, count, slope_at = f.split.loadings, WIDTH * f.group.blocks[s], f.split.raters.rows.forms[k, SLOPE_AT]
    _differentiate_row(h, s, n, weights)
    for j in range(loadings.ends[k], loadings.ends[k + 1]):
        place, along, amount = loadings.places[j], loadings.along[j], loadings.amounts[j]
        if slope_at >= 0:
            hessian[slope_at, place] += 2 * loadings.unsloped[j] * sums[_ALONG, along]
        if not amount:
            continue
        for other in range(loadings.ends[k], loadings.ends[k + 1]):
            bend = sums[along, loadings.along[other]]
            hessian[place, loadings.places[other]] += amount * loadings.amounts[other] * bend
        at, source = _scores_of(h, s, place, count), count if along == 2 else 0
        factor = amount * style_in(f) if along == 1 else fill(amount)
        for point in range(count):
            add(h.scores, at + point, factor * load(h.spare, source + point))


@inner
def _add_within(h: Hessian, s: int, weights: Lanes, hessian: Floats) -> None:
    """The covariances of the trait's scores with each other. The scores are overwritten."""
    group, scores, roots, span = h.slice.group, h.scores, h.spare, _span(h, s)
    posterior, row, count = group.curves, point_row(group, s), WIDTH * group.blocks[s]
    low, high, least = count, 0, _NOTHING * total(weights)
    for j in range(count):
        mass = at_least(weights * load(posterior, row + j), 0.0)
        store(roots, j, sqrt(mass))
        if total(mass) > least:
            low, high = min(low, j), j + 1
    for at in range(0, (h.lasts[s] - h.firsts[s]) * count, count):
        even = odd = fill(0.0)
        for j in range(0, count, 2):
            even += load(posterior, row + j) * load(scores, at + j)
            odd += load(posterior, row + j + 1) * load(scores, at + j + 1)
        for j in range(low, high):
            store(scores, at + j, load(roots, j) * (load(scores, at + j) - (even + odd)))
    for k in range(span):
        for j in range(low, high):
            transpose(scores, WIDTH * k * count + j, count, h.terms, WIDTH * (j - low) * span + k, span)
    _add_products(h, s, (h.terms, 0, 1, WIDTH * span), s, (h.terms, 0, span), WIDTH * max(high - low, 0), hessian)


@inner
def _add_trait(h: Hessian, s: int, weights: Lanes, hessian: Floats) -> None:
    """The covariances of its scores with each other, and with those of the earlier traits."""
    f, first, between = h.slice, h.firsts[s], h.of_density.coupling.between
    size, count = f.group.prior.size, WIDTH * f.group.blocks[s]
    h.lasts[s] = first
    for n in range(f.rater.firsts[s], f.rater.lasts[s]):
        _add_row(h, s, n, weights, hessian)
    h.firsts[s + 1] = first + WIDTH * _span(h, s)
    weigh_polynomials(f.group, s, h.polynomials)
    for column in range(first, h.lasts[s]):
        _by_order(h.scores, (column - first) * count, h.polynomials, 0, count, fill(1.0), h.moved, column * SHOWN)
    _turn(h, s)
    _add_within(h, s, weights, hessian)
    for t in range(s):
        for column in range(first, h.lasts[s]):
            at = (column - first) * SHOWN
            _by_order(h.moved, column * SHOWN, between, between_row(size, s, t), SHOWN, weights, h.met, at)
        _add_met(h, s, t, hessian)


@inner
def _add_style_coordinate(h: Hessian) -> None:
    """To the vectors that are columns of the prior's factor. The style is known, so it moves none of the moments."""
    f, work, size = h.slice, h.of_density, h.slice.group.prior.size
    precision, vectors = 1 / f.split.variance, work.vectors
    for c in range(size + 2):
        pull = style_deviation(f) * (precision * style_part(f.split, c))
        add(work.response, size * vectors + size + c, pull)
        add(work.response, (size + 1) * vectors + size + c, pull)
        for d in range(size + 2):
            entry = precision * style_part(f.split, c) * style_part(f.split, d)
            add(work.precision, (size + c) * vectors + size + d, fill(entry))
            add(work.blend, (size + c) * vectors + size + d, fill(-0.5 * entry))


@inner
def _add_with_density(h: Hessian, s: int, weights: Lanes, hessian: Floats) -> None:
    """The covariances of that trait's scores with the density's."""
    density, size = h.slice.density, h.slice.group.prior.size
    parameters, directions, first = density.parameters, len(density.directions), h.firsts[size]
    h.lasts[size] = first + len(parameters)
    for p in range(len(parameters)):
        h.places[first + p], own = parameters[p, PLACE], weights * load(density.covariates, parameters[p, COLUMN])
        for k in range(SHOWN):
            bend = load(h.of_density.with_moments, (s * SHOWN + k) * directions + parameters[p, DIRECTION])
            store(h.met, p * SHOWN + k, own * bend)
    _add_met(h, size, s, hessian)


@inner
def add_slice_hessian(h: Hessian, weights: Lanes, hessian: Floats) -> None:
    """The part that is among the density's own parameters waits in `of_density`."""
    lay_out_vectors(h.of_density)
    _add_style_coordinate(h)
    add_density_hessian(h.of_density, weights, True)
    for s in range(h.slice.group.prior.size):
        _add_trait(h, s, weights, hessian)
    for s in range(h.slice.group.prior.size):
        _add_with_density(h, s, weights, hessian)
