"""What q misses, as a series in its correlations r (compare Opper, Paquet & Winther 2013).

With h the sites' Hermite moments, the likelihood is what `propagate` gives times 1 + pairs + triples + …, where

    pairs   = Σ_{s<t} Σ_k  h_sk · h_tk · r_st^k / k!
    triples = Σ_{s<t<u} Σ_{i,j,k}  h_s,i+j · h_t,i+k · h_u,j+k · r_st^i · r_su^j · r_tu^k / (i! j! k!)

and every h has an order of at least 1. The sum's derivative by h_sk is the coefficient of He_k in the factor that turns
a site's weights into its posterior.
"""

import itertools
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import MOST_PRODUCT_EFFECTS
from fastfuzzy._kernels.vectors.elementary import at_least, log, magnitude
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import clear, lanes, zero_lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import (
    WIDTH,
    Lanes,
    add,
    fill,
    largest,
    load,
    number_at,
    store,
    transpose,
    where_less,
)
from fastfuzzy._support.arrays import Floats

from .fours import sum_four
from .propagation import HERMITE, ORDERS, SD, Coupled, Group, of_site, point_row, standardised

# The powers of r sum to at most DEGREE. Triples stop sooner, though not before their leading terms, if they are small.
DEGREE, _LEAST_DEGREE, _NEGLIGIBLE = 10, 6, 1e-8
# The (i, j, k) of the triples in order of degree, and where each degree begins.
_CONNECTED = (term for term in itertools.product(range(DEGREE + 1), repeat=3) if term.count(0) < 2)
TERMS = np.array(sorted((term for term in _CONNECTED if sum(term) <= DEGREE), key=sum))
FIRST_TERM = np.searchsorted(TERMS.sum(axis=1), np.arange(DEGREE + 2))
# Rows of Series.powers for each pair. The first is zero, for the derivative of r⁰.
_POWERS = DEGREE + 2
# A series that may be off by this much is not converging, and q alone is the better guess.
_HOPELESS = 0.05
# Terms in one more site add up to this many times what the last two sizes suggest.
_NEXT = 5.0
# Terms in four sites are summed if they may add more than this: with a product rule's few effects, and with more.
_FOURS_MATTER, _FOURS_MATTER_AMONG_MANY = 3e-7, 3e-5


class Series(NamedTuple):
    """Once it is summed, `by_moment` and `by_correlation` are the derivatives of its logarithm."""

    group: Group
    powers: Floats  # By pair: r^k / k!
    by_moment: Floats  # By site and order.
    by_correlation: Floats  # By pair.
    inverse: Floats  # 1 / the sum of up to three sites' terms; and the sum of four sites' terms.
    polynomial: Floats


@outer
def allocate_series(group: Group) -> Series:
    size = group.prior.size
    powers, by_moment = zero_lanes(size * size * _POWERS), zero_lanes(size * ORDERS)
    return shared(Series(group, powers, by_moment, zero_lanes(size * size), lanes(2), lanes(ORDERS)))


@inline
def powers_row(series: Series, s: int, t: int) -> int:
    """The row of r⁰, for s < t."""
    return (s * series.group.prior.size + t) * _POWERS + 1


@inner
def sum_triple(series: Series, sites: tuple[int, int, int], moments: Floats, by_moment: Floats) -> tuple[Lanes, ...]:
    """Add to the derivatives by the moments. Returns the sum, its last terms' size, and its derivative by each r."""
    (s, t, u), powers = sites, series.powers
    st, su, tu = powers_row(series, s, t), powers_row(series, s, u), powers_row(series, t, u)
    strongest = at_least(magnitude(load(powers, st + 1)), magnitude(load(powers, su + 1)))
    strongest = at_least(strongest, magnitude(load(powers, tu + 1)))
    result = previous = tail = by_st = by_su = by_tu = fill(0.0)
    for degree in range(2, DEGREE + 1):
        latest = fill(0.0)
        for term in range(number_at(FIRST_TERM, degree), number_at(FIRST_TERM, degree + 1)):
            i, j, k = number_at(TERMS, 3 * term), number_at(TERMS, 3 * term + 1), number_at(TERMS, 3 * term + 2)
            first, second, third = s * ORDERS + i + j, t * ORDERS + i + k, u * ORDERS + j + k
            a, b, c = load(moments, first), load(moments, second), load(moments, third)
            p, q, r = load(powers, st + i), load(powers, su + j), load(powers, tu + k)
            pq, ab = p * q, a * b
            weight, product = pq * r, ab * c
            add(by_moment, first, weight * c * b)
            add(by_moment, second, weight * c * a)
            add(by_moment, third, weight * ab)
            latest += weight * product
            by_st += product * r * q * load(powers, st + i - 1)
            by_su += product * r * p * load(powers, su + j - 1)
            by_tu += product * pq * load(powers, tu + k - 1)
        result, tail, previous = result + latest, magnitude(latest) + strongest * magnitude(previous), latest
        if degree >= _LEAST_DEGREE and largest(tail) < _NEGLIGIBLE:
            break
    return result, tail, by_st, by_su, by_tu


@inline
def _sum_pair(series: Series, s: int, t: int, trusted: Lanes) -> tuple[Lanes, Lanes]:
    """The sum, and the size of what it leaves out."""
    group, powers, row = series.group, series.powers, powers_row(series, s, t)
    size, moments = group.prior.size, group.moments
    r = trusted * load(group.covariance, s * size + t) / (of_site(group, s, SD) * of_site(group, t, SD))
    power, result, by_r, tail = fill(1.0), fill(0.0), fill(0.0), fill(0.0)
    store(powers, row, power)
    for k in range(1, ORDERS):
        a, b, lower = load(moments, s * ORDERS + k), load(moments, t * ORDERS + k), power
        power = lower * r * (1 / k)
        if k > DEGREE:
            tail += magnitude(a * b * power)
        else:
            store(powers, row + k, power)
            add(series.by_moment, s * ORDERS + k, b * power)
            add(series.by_moment, t * ORDERS + k, a * power)
            result, by_r = result + a * b * power, by_r + a * b * lower
    store(series.by_correlation, s * size + t, by_r)
    return result, tail / at_least(1.0 - r * r, 0.1)


@inner
def _sum_fours(series: Series, triples: Lanes) -> tuple[Lanes, Lanes]:
    """Their sum, and the size of what is still left out."""
    result = error = fours = fill(0.0)
    for v in range(series.group.prior.size):
        for u in range(v):
            for t in range(u):
                for s in range(t):
                    first = powers_row(series, s, t), powers_row(series, s, u), powers_row(series, s, v)
                    later = powers_row(series, t, u), powers_row(series, t, v), powers_row(series, u, v)
                    sites = s * ORDERS, t * ORDERS, u * ORDERS, v * ORDERS
                    value, tail = sum_four(series.powers, first + later, series.group.moments, sites)
                    result, error, fours = result + value, error + tail, fours + magnitude(value)
    return result, error + (series.group.prior.size > 4) * _NEXT * fours * fours / (triples + fours + 1e-12)


@inner
def _sum_terms(series: Series, trusted: Lanes) -> tuple[Lanes, Lanes]:
    """The whole sum and its error, with the correlations taken as 0 in the lanes that are not trusted."""
    size, by_correlation = series.group.prior.size, series.by_correlation
    result, error, pairs, triples = fill(1.0), fill(0.0), fill(1e-12), fill(0.0)
    clear(series.by_moment, 0, size * ORDERS)
    clear(series.inverse, 1, 2)
    for t in range(size):
        for s in range(t):
            value, tail = _sum_pair(series, s, t, trusted)
            result, error, pairs = result + value, error + tail, pairs + magnitude(value)
    for u in range(size):
        for t in range(u):
            for s in range(t):
                value, tail, by_st, by_su, by_tu = sum_triple(series, (s, t, u), series.group.moments, series.by_moment)
                result, error, triples = result + value, error + tail, triples + magnitude(value)
                add(by_correlation, s * size + t, by_st)
                add(by_correlation, s * size + u, by_su)
                add(by_correlation, t * size + u, by_tu)
    if size > 3:
        rest = _NEXT * triples * triples / (pairs + triples) + 0.5 * (result - 1.0) * (result - 1.0)
        few = series.group.prior.factor.shape[1] <= MOST_PRODUCT_EFFECTS
        if largest(rest) > (_FOURS_MATTER if few else _FOURS_MATTER_AMONG_MANY):
            value, rest = _sum_fours(series, triples)
            store(series.inverse, 1, value)
        error += rest
    return result, where_less(error + magnitude(result - 1.0) + magnitude(load(series.inverse, 1)), 0.5, error, 1.0)


@inner
def sum_series(series: Series, coupled: Coupled) -> tuple[Lanes, Lanes]:
    """What the series adds to the log-likelihood, and about how far that may be wrong."""
    size, moments, by_moment = series.group.prior.size, series.group.moments, series.by_moment
    if coupled is None:
        store(by_moment, 0, fill(1.0))
        return fill(0.0), fill(0.0)
    result, error = _sum_terms(series, fill(1.0))
    if largest(error) >= _HOPELESS:
        result = _sum_terms(series, where_less(error, _HOPELESS, 1.0, 0.0))[0]
    inverse = 1.0 / result
    store(series.inverse, 0, inverse)
    for s in range(size):
        rest = fill(1.0)
        for k in range(s * ORDERS + 1, s * ORDERS + DEGREE + 1):
            store(by_moment, k, load(by_moment, k) * inverse)
            rest -= load(by_moment, k) * load(moments, k)
        store(by_moment, s * ORDERS, rest)
        for t in range(s):
            by_r = load(series.by_correlation, t * size + s) * inverse
            store(series.by_correlation, t * size + s, by_r)
            store(series.by_correlation, s * size + t, by_r)
    return log(result + load(series.inverse, 1)), error


@inner
def shifted_mean(series: Series, site: int, times: int) -> Lanes:
    """The likelihood's derivative of that order by q's mean at one site, in q's SDs, over the likelihood."""
    result, first = fill(0.0), site * ORDERS
    for k in range(min(DEGREE + 1, ORDERS - times) if series.group.prior.size > 1 else 1):
        result += load(series.by_moment, first + k) * load(series.group.moments, first + k + times)
    return result


@inner
def weigh_posterior(series: Series, site: int) -> None:
    """Put it in place of the curves."""
    group, polynomial, row = series.group, series.polynomial, point_row(series.group, site)
    weights, posterior, (z, step) = group.weights, group.curves, standardised(group, site)
    degree = DEGREE if group.prior.size > 1 else 0
    for power in range(degree + 1):
        coefficient = fill(0.0)
        for k in range(power, degree + 1, 2):
            coefficient += HERMITE[k, power] * load(series.by_moment, site * ORDERS + k)
        store(polynomial, power, coefficient)
    for j in range(row, row + WIDTH * group.blocks[site]):
        square, even, odd = z * z, load(polynomial, degree), fill(0.0)
        for power in range(degree - 2, -1, -2):
            even, odd = even * square + load(polynomial, power), odd * square + load(polynomial, power + 1)
        store(posterior, j, load(weights, j) * (even + odd * z))
        z += step


@inner
def find_posterior(series: Series, site: int, coupled: Coupled) -> None:
    """Leave it in `by_rater`. The curves are overwritten."""
    group, row = series.group, point_row(series.group, site)
    if coupled is not None:
        weigh_posterior(series, site)
    for block in range(group.blocks[site]):
        source = group.curves if group.prior.size > 1 else group.weights
        transpose(source, row + WIDTH * block, 1, group.by_rater, row + block, group.room)
