"""The posterior covariance of the curves' scores: within a site, between sites, and with the density's parameters.

A score is a function of one site. Its covariance with anything at another site, or with a change of the prior, follows
from how it moves its own site's Hermite moments. The columns are those of each site in turn, then the density's.
"""

from typing import NamedTuple

from fastfuzzy._kernels.likelihood.responses.points import Points
from fastfuzzy._kernels.likelihood.responses.scores import (
    Scores,
    add_covariance,
    add_products,
    add_scores,
    allocate_scores,
    begin_scores,
    finish_scores,
    list_all_loadings,
    products_from,
)
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.matrices import add_product
from fastfuzzy._kernels.vectors.memory import blocks_for, clear, floats, integers, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, fill, load, store, total
from fastfuzzy._support.arrays import Floats, Ints

from .bending import Bending, add_density_hessian, allocate_bending, finish_density_hessian
from .coupling import SHOWN, between_row
from .density import COLUMN, DIRECTION, PLACE, Density
from .expansion import Expansion, add_sums, add_terms, allocate_expansion, expand
from .grids import set_blocks
from .propagation import ORDERS, Coupled, Group, point_row, rater_row, standardised
from .windows import window_of

# With this many rows of lanes of columns, it pays to expand the scores.
_WORTH_EXPANDING = 4


class Information(NamedTuple):
    """Site s has the columns in the rows of lanes from firsts[s] to firsts[s + 1] − 1."""

    group: Group
    bending: Bending
    scores: Scores
    firsts: Ints
    columns: Ints  # By site and place in the point: its column within the site.
    places: Ints  # By column.
    polynomials: Floats  # By point and order: the weight times He_k − h_k.
    expansion: Expansion
    means: Floats
    moved: Floats  # By lane and order: how each score moves that moment.
    met: Floats  # The same rows: what that moment's change meets in each later column.


@outer
def _assign_columns(points: Points, size: int) -> tuple[Ints, Ints]:
    loadings, sites, extent = (
        list_all_loadings(points),
        points.raters.rows.logits.site,
        points.raters.structure.layout.extent,
    )
    firsts, counts, columns = integers(size + 2), integers(size), integers(size * extent).reshape(size, extent)
    for j in range(loadings.ends[-1]):
        site = sites[loadings.logits[j]]
        if site < size and not columns[site, loadings.places[j]]:
            counts[site] += 1
            columns[site, loadings.places[j]] = counts[site]
    for site in range(size):
        firsts[site + 1] = firsts[site] + blocks_for(counts[site])
        for place in range(extent):
            columns[site, place] -= 1
    return firsts, columns


@outer
def allocate_information(density: Density) -> Information:
    group = density.series.group
    grids, size, room, span = group.windows.grids, group.prior.size, group.room, 1
    firsts, columns = _assign_columns(grids.points, size)
    stride = firsts[size + 1] = firsts[size] + blocks_for(len(density.parameters))
    places = integers(WIDTH * stride)
    for column in range(len(places)):
        p = column - WIDTH * firsts[size]
        places[column] = density.parameters[p, PLACE] if 0 <= p < len(density.parameters) else -1
    for site in range(size):
        span = max(span, firsts[site + 1] - firsts[site])
        for place in range(columns.shape[1]):
            if columns[site, place] >= 0:
                places[WIDTH * firsts[site] + columns[site, place]] = place
    scores = allocate_scores(grids.points, room, span, stride, len(grids.table) > 0)
    return shared(Information(
        group, allocate_bending(density), scores, firsts, columns, places,
        lanes(room * WIDTH * SHOWN), allocate_expansion(room, span), floats(WIDTH * span),
        lanes((WIDTH + 1) * SHOWN * stride), lanes(WIDTH * SHOWN * stride),
    ))  # fmt: skip


@inline
def _orders(group: Group) -> int:
    """How many moments matter."""
    return SHOWN if group.prior.size > 1 else 2


@inner
def _weigh_polynomials(information: Information, site: int) -> None:
    group, out, orders = information.group, information.polynomials, _orders(information.group)
    (z, step), row = standardised(group, site), point_row(group, site)
    for j in range(WIDTH * group.blocks[site]):
        weight, lower, value = load(group.weights, row + j), fill(1.0), z
        for k in range(1, orders + 1):
            store(out, j * SHOWN + k - 1, weight * (value - load(group.moments, site * ORDERS + k)))
            lower, value = value, z * value - k * lower
        clear(out, j * SHOWN + orders, (j + 1) * SHOWN)
        z += step


@inner
def _find_means(information: Information, at: int, blocks: int, span: int) -> None:
    posterior, by_column = information.group.by_rater, information.scores.by_column
    for column in range(WIDTH * span):
        running = fill(0.0)
        for b in range(blocks):
            running += load(posterior, at + b) * load(by_column, column * blocks + b)
        information.means[column] = total(running)


@inline
def _add_rater(information: Information, site: int, lane: int, blocks: int, weight: float, terms: int) -> int:
    """Add the scores' covariance, and note how they move the moments. Returns the number of terms that this adds."""
    group, scores, expansion, first = (
        information.group,
        information.scores,
        information.expansion,
        information.firsts[site],
    )
    at, span = rater_row(group, site, lane), information.firsts[site + 1] - first
    moved = (information.moved, lane * _orders(group) * scores.stride + first, scores.stride)
    polynomials, count = (information.polynomials, lane, WIDTH, WIDTH * SHOWN), 0
    if span >= _WORTH_EXPANDING:
        count = expand(expansion, scores.by_column, group.by_rater, at, blocks, span, terms, weight)
    if count:
        add_sums(expansion, moved, polynomials, WIDTH * blocks, span, terms, count, weight)
    else:
        finish_scores(scores, blocks, span)
        add_product(moved, polynomials, (scores.by_point, 0, span), (1, span, WIDTH * blocks), False)
        _find_means(information, at, blocks, span)
        for b in range(blocks):
            store(group.spare, b, weight * load(group.by_rater, at + b))
        add_covariance(scores, first, span, blocks, group.spare, information.means)
    return count


@inner
def _add_site(information: Information, site: int, weights: Floats, wanted: Floats, second: bool) -> None:
    group, scores, places, grids = (
        information.group,
        information.scores,
        information.places,
        information.group.windows.grids,
    )
    first, span, terms = information.firsts[site], information.firsts[site + 1] - information.firsts[site], 0
    for lane in range(WIDTH):
        i, weight = group.members[lane], weights[lane]
        if not weight:
            continue
        begin, end, _ = window_of(group.windows, site, i)
        set_blocks(grids, site, 0, begin, end, begin, 1)
        begin_scores(scores, end - begin, span)
        add_scores(scores, site, i, grids.blocks[: end - begin], grids.tabulated[site] > 0, information.columns[site])
        if len(wanted):
            _find_means(information, rater_row(group, site, lane), end - begin, span)
            for column in range(WIDTH * span):
                if places[WIDTH * first + column] >= 0:
                    rater = grids.points.raters.numbers[i]
                    wanted[rater, places[WIDTH * first + column]] += weight * information.means[column]
        if second:
            terms += _add_rater(information, site, lane, end - begin, weight, terms)
    add_terms(information.expansion, products_from(scores, first, first), span, terms)


@inner
def _add_between(information: Information, site: int, weights: Floats) -> None:
    """The covariances of the site's columns with all the later ones."""
    group, bending, firsts, met = information.group, information.bending, information.firsts, information.met
    size, stride, density, orders = group.prior.size, information.scores.stride, bending.density, _orders(group)
    directions, parameters, moved = len(density.directions), density.parameters, information.moved
    for lane in range(WIDTH):
        row = lane * orders * stride
        for k in range(orders):
            clear(met, row + k * stride + firsts[site + 1], row + (k + 1) * stride)
        for other in range(site + 1, size if weights[lane] else 0):
            left = (bending.coupling.between, WIDTH * between_row(size, site, other) + lane, WIDTH * SHOWN, WIDTH)
            shape = (1, firsts[other + 1] - firsts[other], SHOWN)
            add_product((met, row + firsts[other], stride), left, (moved, row + firsts[other], stride), shape, False)
        for k in range(orders if weights[lane] else 0):
            for p in range(len(parameters)):
                bend = bending.with_moments[(site * SHOWN + k) * directions + parameters[p, DIRECTION], lane]
                bend *= density.covariates[parameters[p, COLUMN], lane]
                met[row + k * stride + firsts[size] + (p >> 3), p & 7] = bend
            for j in range(row + k * stride + firsts[site + 1], row + (k + 1) * stride):
                store(met, j, weights[lane] * load(met, j))
    out = products_from(information.scores, firsts[site + 1], firsts[site])
    shape = (stride - firsts[site + 1], firsts[site + 1] - firsts[site], WIDTH * orders)
    add_product(out, (met, WIDTH * firsts[site + 1], 1, WIDTH * stride), (moved, firsts[site], stride), shape, False)


@inner
def add_information(information: Information, weights: Floats, wanted: Floats, second: bool, coupled: Coupled) -> None:
    """Add the group to the raters' own scores if those are wanted, and with `second` to the covariances."""
    size = information.group.prior.size
    clear(information.moved, 0, second * (WIDTH * _orders(information.group) + SHOWN) * information.scores.stride)
    for site in range(size):
        if second:
            _weigh_polynomials(information, site)
        _add_site(information, site, weights, wanted, second)
    if second:
        add_density_hessian(information.bending, load(weights, 0), coupled)
        for site in range(size):
            _add_between(information, site, weights)


@inner
def finish_information(information: Information, hessian: Floats) -> None:
    add_products(information.scores, information.places, hessian)
    finish_density_hessian(information.bending, hessian)
