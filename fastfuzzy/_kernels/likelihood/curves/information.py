"""The posterior covariance of the curves' scores: within a site, between sites, and with the density's parameters.

A score is a function of one site. Its covariance with anything at another site, or with a change of the prior, follows
from how it moves its own site's Hermite moments. The columns are those of each site in turn, then the density's.
"""

from typing import NamedTuple

from fastfuzzy._kernels.likelihood.records import Problem
from fastfuzzy._kernels.likelihood.responses.covariance import (
    Covariance,
    add_points,
    add_products,
    allocate_covariance,
    multiply_out,
    next_term,
    products_from,
)
from fastfuzzy._kernels.likelihood.responses.loadings import Loadings
from fastfuzzy._kernels.likelihood.responses.points import Points
from fastfuzzy._kernels.likelihood.responses.scores import (
    Scores,
    add_scores,
    allocate_scores,
    begin_scores,
    finish_scores,
    loadings_for_scores,
)
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.matrices import add_product
from fastfuzzy._kernels.vectors.memory import blocks_for, clear, integers, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, fill, load, number_at, store
from fastfuzzy._support.arrays import Floats, Ints

from .coupling import SHOWN, between_row
from .density import COLUMN, DIRECTION, PLACE, Density
from .density_hessian import (
    DensityHessian,
    add_density_hessian,
    allocate_density_hessian,
    finish_density_hessian,
    lay_out_vectors,
)
from .expansion import Expansion, add_sums, allocate_expansion, expand
from .grids import set_blocks
from .propagation import ORDERS, Coupled, Group, point_row, rater_row, standardised
from .windows import Windows, window_of

# With this many rows of lanes of columns, it pays to expand the scores.
_WORTH_EXPANDING = 10


class Information(NamedTuple):
    """Site s has the columns in the rows of lanes from firsts[s] to firsts[s + 1] − 1."""

    group: Group
    windows: Windows
    of_density: DensityHessian
    scores: Scores
    covariance: Covariance
    firsts: Ints
    columns: Ints  # By site and place in the point: its column within the site.
    places: Ints  # By column.
    polynomials: Floats  # By point and order: the weight times He_k − h_k.
    expansion: Expansion
    means: Floats
    moved: Floats  # By lane and order: how each score moves that moment.
    met: Floats  # The same rows: what that moment's change meets in each later column.


@outer
def _assign_columns(points: Points, loadings: Loadings, size: int) -> tuple[Ints, Ints]:
    sites = points.raters.rows.logits.site
    extent = points.raters.structure.layout.extent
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
def allocate_information(density: Density, windows: Windows) -> Information:
    group = density.series.group
    grids, size, room, span = windows.grids, group.prior.size, group.room, 1
    loadings = loadings_for_scores(grids.points)
    firsts, columns = _assign_columns(grids.points, loadings, size)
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
    scores = allocate_scores(grids.points, loadings, room, span, len(grids.table) > 0)
    return shared(Information(
        group, windows, allocate_density_hessian(density), scores, allocate_covariance(span, stride), firsts, columns,
        places, lanes(room * WIDTH * SHOWN), allocate_expansion(room, span), lanes(span),
        lanes((WIDTH + 1) * SHOWN * stride), lanes(WIDTH * SHOWN * stride),
    ))  # fmt: skip


@inline
def _orders(group: Group) -> int:
    """How many moments matter."""
    return SHOWN if group.prior.size > 1 else 2


@inner
def weigh_polynomials(group: Group, site: int, out: Floats) -> None:
    """Write the weights times He_k − h_k, by point and then by order from 1 to SHOWN."""
    orders = _orders(group)
    (z, step), row = standardised(group, site), point_row(group, site)
    for j in range(WIDTH * group.blocks[site]):
        weight, lower, value = load(group.weights, row + j), fill(1.0), z
        for k in range(1, orders + 1):
            store(out, j * SHOWN + k - 1, weight * (value - load(group.moments, site * ORDERS + k)))
            lower, value = value, z * value - k * lower
        clear(out, j * SHOWN + orders, (j + 1) * SHOWN)
        z += step


@inner
def _find_means(information: Information, posterior: Floats, span: int) -> None:
    """Put the scores in order of point, too."""
    finish_scores(information.scores, len(posterior), span)
    for j in range(span):
        mean = fill(0.0)
        for point in range(posterior.size):
            mean += number_at(posterior, point) * load(information.scores.by_point, point * span + j)
        store(information.means, j, mean)


@inline
def _add_rater(information: Information, site: int, lane: int, posterior: Floats, weight: float) -> None:
    """Add the scores' covariance, and note how they move the moments."""
    scores, covariance, first = information.scores, information.covariance, information.firsts[site]
    span, polynomials = information.firsts[site + 1] - first, (information.polynomials, lane, WIDTH, WIDTH * SHOWN)
    moved = (information.moved, lane * _orders(information.group) * covariance.stride + first, covariance.stride)
    if span >= _WORTH_EXPANDING:
        terms = (covariance.terms, next_term(covariance, first, span), covariance.step)
        count = expand(information.expansion, scores.by_column, posterior, span, weight, terms)
        add_sums(information.expansion, moved, polynomials, posterior.size, span, weight, terms)
        covariance.in_hand[0] += count
        if count:
            return
    _find_means(information, posterior, span)
    add_points(covariance, first, span, scores.by_point, information.means, posterior, weight)
    if span < _WORTH_EXPANDING:
        add_product(moved, polynomials, (scores.by_point, 0, span), (1, span, posterior.size), False)


@inner
def _add_site(information: Information, site: int, weights: Floats, wanted: Floats, second: bool) -> None:
    group, scores, first = information.group, information.scores, information.firsts[site]
    span, places = information.firsts[site + 1] - first, information.places[WIDTH * first :]
    grids = information.windows.grids
    for lane in range(WIDTH):
        i, weight, at = group.members[lane], weights[lane], rater_row(group, site, lane)
        if not weight:
            continue
        begin, end, _ = window_of(information.windows, site, i)
        posterior = group.by_rater[at : at + end - begin]
        set_blocks(grids, site, 0, begin, end, begin, 1)
        begin_scores(scores, end - begin, span)
        add_scores(scores, site, i, grids.blocks[: end - begin], grids.tabulated[site] > 0, information.columns[site])
        if len(wanted):
            _find_means(information, posterior, span)
            own = wanted[grids.points.raters.numbers[i]]
            for column in range(WIDTH * span):
                if places[column] >= 0:
                    own[places[column]] += weight * number_at(information.means, column)
        if second:
            _add_rater(information, site, lane, posterior, weight)
    if group.prior.size > 1:  # The next terms are for other columns.
        multiply_out(information.covariance, first, span)


@inner
def _add_between(information: Information, site: int, weights: Floats) -> None:
    """The covariances of the site's columns with all the later ones."""
    group, of_density, firsts, met = information.group, information.of_density, information.firsts, information.met
    size, stride, density, orders = group.prior.size, information.covariance.stride, of_density.density, _orders(group)
    directions, parameters, moved = len(density.directions), density.parameters, information.moved
    for lane in range(WIDTH):
        row = lane * orders * stride
        for k in range(orders):
            clear(met, row + k * stride + firsts[site + 1], row + (k + 1) * stride)
        for other in range(site + 1, size if weights[lane] else 0):
            left = (of_density.coupling.between, WIDTH * between_row(size, site, other) + lane, WIDTH * SHOWN, WIDTH)
            shape = (1, firsts[other + 1] - firsts[other], SHOWN)
            add_product((met, row + firsts[other], stride), left, (moved, row + firsts[other], stride), shape, False)
        for k in range(orders if weights[lane] else 0):
            for p in range(len(parameters)):
                bend = of_density.with_moments[(site * SHOWN + k) * directions + parameters[p, DIRECTION], lane]
                bend *= density.covariates[parameters[p, COLUMN], lane]
                met[row + k * stride + firsts[size] + (p >> 3), p & 7] = bend
            for j in range(row + k * stride + firsts[site + 1], row + (k + 1) * stride):
                store(met, j, weights[lane] * load(met, j))
    out = products_from(information.covariance, firsts[site + 1], firsts[site])
    shape = (stride - firsts[site + 1], firsts[site + 1] - firsts[site], WIDTH * orders)
    add_product(out, (met, WIDTH * firsts[site + 1], 1, WIDTH * stride), (moved, firsts[site], stride), shape, False)


@inner
def add_information(
    information: Information, weights: Floats, problem: Problem, second: bool, coupled: Coupled
) -> None:
    """Add the group to the raters' own scores if those are wanted, and with `second` to the covariances."""
    size = 0 if problem.makeshift else information.group.prior.size
    clear(information.moved, 0, second * (WIDTH * _orders(information.group) + SHOWN) * information.covariance.stride)
    for site in range(size):
        if second:
            weigh_polynomials(information.group, site, information.polynomials)
        _add_site(information, site, weights, problem.by_rater.scores, second)
    if second:
        lay_out_vectors(information.of_density)
        add_density_hessian(information.of_density, load(weights, 0), coupled)
        for site in range(size):
            _add_between(information, site, weights)


@inner
def finish_information(information: Information, hessian: Floats) -> None:
    multiply_out(information.covariance, 0, information.firsts[1])
    add_products(information.covariance, information.places, hessian)
    finish_density_hessian(information.of_density, hessian)
