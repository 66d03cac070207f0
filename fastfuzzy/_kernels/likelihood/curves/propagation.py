"""Expectation propagation (Minka 2001) for WIDTH raters, one in each lane.

A stand-in exp(ν·u − τ·u²/2) replaces each site's curve, where u is the site's distance from the rater's location. The
prior times the stand-ins is a normal q. Each stand-in in turn is tuned until its curve would give q's own mean and
variance there. That is a rank-one change of q, so the prior may be singular.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import herme2poly

from fastfuzzy._kernels.likelihood.responses.tree import TINY
from fastfuzzy._kernels.vectors.elementary import at_least, at_most, exp, log, magnitude, within
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import clear, integers, lanes, zero_lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, Lanes, add, fill, largest, load, sqrt, store, transpose, where_less
from fastfuzzy._support.arrays import Floats, Ints

from .grids import start_of
from .prior import Prior
from .windows import Windows, find_curve, window_of

# Moments of orders 0 to ORDERS − 1 are taken; for one site, only the first five matter.
ORDERS, _ORDERS_ALONE = 13, 5
# Row k has the coefficients of the probabilists' Hermite polynomial He_k.
HERMITE = np.array([np.pad(herme2poly(np.eye(k + 1)[k]), (0, ORDERS - k - 1)) for k in range(ORDERS)])
# The series is right for any stand-ins, so they need not be tuned exactly. This is the last sweep's change in SDs.
# Its terms in four sites ask for more.
_SETTLED, _SETTLED_FOR_FOUR, _MOST_SWEEPS = 0.05, 0.015, 30
_FAR = 300.0
# True for several sites and None for one. Numba then leaves the code for several out of a fit that has one.
Coupled = bool | None

# Rows of Group.sites for each site. ORIGIN is u at its first point; MEAN and SD are q's.
ORIGIN, PEAK, MEAN, SD, TAU, NU, SITE_ROWS = range(7)


class Group(NamedTuple):
    """Site s has room · WIDTH rows in `by_rater`, `curves` and `weights`."""

    prior: Prior
    room: int
    members: Ints  # Each lane's rater.
    blocks: Ints  # Each site's longest window.
    by_rater: Floats  # By lane and block, with points in the lanes: prior × curve, and later the posterior.
    curves: Floats  # By point: prior × curve, relative to its peak.
    weights: Floats  # By point: q × curve / stand-in, scaled to sum to 1.
    sites: Floats
    covariance: Floats  # Of q, by pair of sites.
    moments: Floats  # By site and order: the mean of He_k(z) under the weights, for q's standardised z.
    spare: Floats


@outer
def allocate_group(prior: Prior, room: int) -> Group:
    """For windows of up to that many blocks."""
    size, rows = prior.size, prior.size * room * WIDTH
    return shared(Group(
        prior, room, integers(WIDTH), integers(size), lanes(rows), lanes(rows), lanes(rows),
        lanes(size * SITE_ROWS), lanes(size * size), zero_lanes(size * ORDERS), lanes(room * WIDTH + ORDERS + size),
    ))  # fmt: skip


@inline
def of_site(group: Group, site: int, row: int) -> Lanes:
    return load(group.sites, site * SITE_ROWS + row)


@inline
def rater_row(group: Group, site: int, lane: int) -> int:
    """Where that rater's window begins in `by_rater`."""
    return (site * WIDTH + lane) * group.room


@inline
def point_row(group: Group, site: int) -> int:
    """Where that site begins in `curves` and `weights`."""
    return site * WIDTH * group.room


@inline
def length_of(group: Group, windows: Windows, site: int, lane: int) -> int:
    """The blocks in that rater's window."""
    first, last, _ = window_of(windows, site, group.members[lane])
    return last - first


@inner
def load_curves(group: Group, windows: Windows, site: int) -> None:
    grids, longest = windows.grids, 0
    for lane in range(WIDTH):
        i = group.members[lane]
        peak = find_curve(windows, site, i, group.by_rater, rater_row(group, site, lane))
        first, last, _ = window_of(windows, site, i)
        origin = start_of(grids, site, 0, first)[0] - grids.points.raters.locations[site, i]
        group.sites[site * SITE_ROWS + PEAK, lane], group.sites[site * SITE_ROWS + ORIGIN, lane] = peak, origin
        longest = max(longest, last - first)
    for lane in range(WIDTH):
        row = rater_row(group, site, lane)
        clear(group.by_rater, row + length_of(group, windows, site, lane), row + longest)
    group.blocks[site], row = longest, point_row(group, site)
    for block in range(longest):
        transpose(group.by_rater, row + block, group.room, group.curves, row + WIDTH * block, 1)


@inner
def _weigh(group: Group, site: int) -> tuple[Lanes, Lanes, Lanes]:
    """Fill the weights, unscaled. Returns their sum, and under them the mean and mean square of u less q's mean.

    The curves already hold the prior. What the other sites add to it is a normal factor, which along evenly spaced
    points follows from two multiplications a point.
    """
    prior, step, row = group.prior, group.prior.steps[site], point_row(group, site)
    curves, weights, mean = group.curves, group.weights, of_site(group, site, MEAN)
    precision = 1.0 / load(group.covariance, site * (prior.size + 1))
    bend = precision - of_site(group, site, TAU) - 1 / prior.covariance[site, site]
    slope = mean * (precision - bend) - of_site(group, site, NU)
    shrink, start = exp(within(bend * -(step * step), _FAR)), of_site(group, site, ORIGIN) - mean
    mass = first = second = fill(0.0)
    for block in range(group.blocks[site]):
        distance, factor, ratio = start + step * WIDTH * block, fill(1.0), fill(1.0)
        if prior.size > 1:
            exponent = distance * (slope - 0.5 * bend * distance)
            factor = where_less(exponent, -_FAR, 0.0, exp(within(exponent, _FAR)))
            ratio = exp(within(step * (slope - bend * (distance + step / 2)), _FAR / 10))
        for j in range(row + WIDTH * block, row + WIDTH * (block + 1)):
            weight = load(curves, j) * factor
            store(weights, j, weight)
            moment = weight * distance
            mass, first, second = mass + weight, first + moment, second + moment * distance
            factor, ratio, distance = factor * ratio, ratio * shrink, distance + step
    mass = at_least(mass, TINY)
    inverse = 1.0 / mass
    return mass, first * inverse, second * inverse


@inline
def _tune(group: Group, site: int) -> tuple[Lanes, Lanes]:
    """Returns how far q moved, and the ratio of its new variance to the old. τ is kept from going below zero."""
    size, covariance, column = group.prior.size, group.covariance, group.spare
    _, shift, square = _weigh(group, site)
    mean, tau = of_site(group, site, MEAN), of_site(group, site, TAU)
    old = 1.0 / load(covariance, site * (size + 1))
    new = at_least(1.0 / at_least(square - shift * shift, 0.04 * group.prior.steps[site] ** 2), old - tau)
    ratio = old / new
    add(group.sites, site * SITE_ROWS + TAU, new - old)
    add(group.sites, site * SITE_ROWS + NU, (mean + shift) * new - mean * old)
    for s in range(size):
        store(column, s, load(covariance, site * size + s))
    for s in range(size):
        share = load(column, s) * old
        add(group.sites, s * SITE_ROWS + MEAN, share * shift)
        share *= ratio - 1.0
        for t in range(size):
            add(covariance, s * size + t, share * load(column, t))
    return at_least(shift * shift * new, magnitude(ratio - 1.0) * magnitude(ratio - 1.0)), ratio


@inner
def _tune_all(group: Group) -> Lanes:
    """Returns the log of the factor by which q's volume has shrunk from the prior's."""
    result = fill(0.0)
    for _ in range(_MOST_SWEEPS):
        moved, volume = fill(0.0), fill(1.0)
        for site in range(group.prior.size):
            change, ratio = _tune(group, site)
            moved, volume = at_least(moved, change), volume * ratio
        result += 0.5 * log(at_least(volume, TINY))
        if largest(moved) < (_SETTLED if group.prior.size < 4 else _SETTLED_FOR_FOUR) ** 2:
            break
    return result


@inline
def standardised(group: Group, site: int) -> tuple[Lanes, Lanes]:
    """z at the site's first point, and its step."""
    scale = 1.0 / of_site(group, site, SD)
    return (of_site(group, site, ORIGIN) - of_site(group, site, MEAN)) * scale, group.prior.steps[site] * scale


@inline
def _take_moments(group: Group, site: int, scale: Lanes) -> None:
    """Scale the weights, and sum them with the powers of z, four at a time."""
    weights, terms, row, count = group.weights, group.spare, point_row(group, site), WIDTH * group.blocks[site]
    (start, step), orders = standardised(group, site), ORDERS if group.prior.size > 1 else _ORDERS_ALONE
    for j in range(count):
        store(weights, row + j, load(weights, row + j) * scale)
        store(terms, j, load(weights, row + j))
    store(terms, count, fill(1.0))
    for order in range(1, orders, 4):
        first = second = third = fourth = fill(0.0)
        z = start
        for j in range(count):
            square, term = z * z, load(terms, j)
            even = term * square
            first, second, third, term = first + term * z, second + even, third + even * z, even * square
            fourth, z = fourth + term, z + step
            store(terms, j, term)
        store(terms, count + order, first)
        store(terms, count + order + 1, second)
        store(terms, count + order + 2, third)
        store(terms, count + order + 3, fourth)
    for order in range(orders):
        moment = fill(0.0)
        for k in range(order & 1, order + 1, 2):
            moment += HERMITE[order, k] * load(terms, count + k)
        store(group.moments, site * ORDERS + order, moment)


@inner
def propagate(group: Group, coupled: Coupled) -> Lanes:
    """Find q and the moments. Returns the log-likelihood but for the series. One site needs no stand-in."""
    prior, size, result = group.prior, group.prior.size, fill(0.0)
    for s in range(size):
        clear(group.sites, s * SITE_ROWS + MEAN, (s + 1) * SITE_ROWS)
        for t in range(size):
            store(group.covariance, s * size + t, fill(prior.covariance[s, t]))
    if coupled is not None and size > 1:
        result = _tune_all(group)
    for site in range(size):
        mean, sd = of_site(group, site, MEAN), sqrt(load(group.covariance, site * (size + 1)))
        store(group.sites, site * SITE_ROWS + SD, sd)
        mass = _weigh(group, site)[0]
        _take_moments(group, site, 1.0 / mass)
        precision = of_site(group, site, TAU) + 1 / prior.covariance[site, site]
        result += of_site(group, site, PEAK) + 0.5 * mean * (precision * mean - of_site(group, site, NU))
        result += log(at_most(mass * (prior.steps[site] / math.sqrt(2 * math.pi)) / sd, 1 / TINY))
    return result
