"""Each rater's integral over the standardised random effects z, at points of their own.

The gradient is the posterior mean of the complete-data score. The Hessian is the posterior mean of the complete-data
Hessian plus the score's covariance (Louis 1982). Both take the points as fixed, so they are as near to the integral's
derivatives as the rule is to the integral. For one effect, an adaptive rule's gradient is exactly its own.
"""

import math
from typing import NamedTuple

from fastfuzzy._kernels.likelihood.pointers import addressed, arguments_at
from fastfuzzy._kernels.likelihood.records import STOP, Problem
from fastfuzzy._kernels.likelihood.responses.covariance import (
    NOTHING,
    Covariance,
    add_points,
    add_products,
    allocate_covariance,
    multiply_out,
)
from fastfuzzy._kernels.likelihood.responses.derivatives import (
    Sums,
    add_rater_derivatives,
    allocate_sums,
    pass_on_sites,
)
from fastfuzzy._kernels.likelihood.responses.points import allocate_points, take_rater
from fastfuzzy._kernels.likelihood.responses.raters import Raters, gather, nodes_of
from fastfuzzy._kernels.likelihood.responses.rows import LOGIT
from fastfuzzy._kernels.likelihood.responses.scores import (
    Scores,
    add_scores,
    allocate_scores,
    begin_scores,
    finish_scores,
    loadings_for_scores,
)
from fastfuzzy._kernels.vectors.elementary import at_least, exp
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import blocks_for, floats, integers, lanes, zero_lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import add, fill, largest, load, store, total
from fastfuzzy._support.arrays import Floats, Ints

from .integrand import Integrand, evaluate_blocks, place_block
from .lattice import MOST_BLOCKS, Lattice, allocate_lattice, fill_lattice
from .placing import allocate_placement, locate, weigh_stencil

# Newton's method ends with a step of this many posterior SDs: if the gradient follows the points, and if it does not.
_EXACT, _CLOSE = 1e-4, 0.02
# A block of a lattice with no more of the posterior than this at any point adds nothing to a derivative.
_NOTHING_ON_A_LATTICE = 1e-9
# A response has probability at most 1, so a point whose weight is e^30 times smaller than a term cannot matter.
_LIGHT = 30.0
_BLOCKS_AT_ONCE = 8


class Work(NamedTuple):
    """What one evaluation needs for every rater."""

    problem: Problem
    f: Integrand
    lattice: Lattice
    sums: Sums
    scores: Scores
    covariance: Covariance
    chosen: Ints  # The blocks that are worth differentiating, each twice.
    masses: Floats  # The posterior at a few of those.
    own: Floats  # One rater's gradient, in lanes.
    places: Ints  # 0, 1, 2…


@inline
def _is_gentle(raters: Raters, factor: Floats, i: int) -> bool:
    """Whether the responses cannot move the posterior by one prior SD, so that a few plain points will do."""
    table, steepness = raters.rows.table, 0.0
    for site in range(len(factor)):
        for entry in range(raters.starts[site, i], raters.starts[site, i + 1]):
            row = raters.entries[entry]
            for k in range(table[row, LOGIT], table[row, LOGIT] + nodes_of(raters, row)):
                steepness += raters.counts[entry] * abs(raters.rows.logits.slope[k] * factor[site, 0])
    return steepness <= 1


@inline
def _place(work: Work, rater: int) -> bool:
    """Find the centre and scale of an adaptive rule. Returns whether the gradient is to follow them."""
    f, anchors, single = work.f, work.problem.by_rater.anchors, work.f.points.dimensions == 1
    known, rigid = len(anchors) > 0 and not math.isnan(anchors[rater, 0]), anchors.shape[1] == 2
    if known:
        f.centre[0], f.scale[0, 0] = anchors[rater, 0], anchors[rater, -1]
    if not (known and rigid):
        locate(work.lattice.place, not known, _EXACT if single else _CLOSE)
    if len(anchors) and not known:
        anchors[rater, -1] = f.scale[0, 0]
        anchors[rater, 0] = f.centre[0]
    return single and not rigid


@inner
def _fill_listed(work: Work) -> int:
    """Evaluate the rule's own points, heaviest first, for as long as they can matter. Returns the number of blocks."""
    f, rule, size = work.f, work.problem.rule, work.f.points.dimensions
    first, peak = 0, -math.inf
    while first < len(rule.log_weights):
        last = min(len(rule.log_weights), first + (_BLOCKS_AT_ONCE if size > 1 else 2))
        for block in range(first, last):
            place_block(f, block, rule.nodes, block * size)
        evaluate_blocks(f, first, last)
        for block in range(first, last):
            weight, prior = load(rule.log_weights, block), fill(0.0)
            for row in range(block * size, (block + 1) * size):
                weight += 0.5 * load(rule.nodes, row) * load(rule.nodes, row)
                prior -= 0.5 * load(f.points.z, row) * load(f.points.z, row)
            add(f.values, block, weight)
            peak, heaviest = max(peak, largest(load(f.values, block))), largest(weight + prior)
        first = last
        if size == 1 and heaviest < peak - _LIGHT:
            break
    return first


@inner
def _normalise(work: Work, blocks: int, nothing: float) -> tuple[float, int]:
    """Turn the values into the posterior. Returns the log of their sum, and the number of blocks chosen."""
    values, peaks, mass, chosen = work.f.values, fill(-math.inf), fill(0.0), 0
    for block in range(blocks):
        peaks = at_least(peaks, load(values, block))
    peak = largest(peaks)
    for block in range(blocks):
        store(values, block, exp(at_least(load(values, block) - peak, -200.0)))
        mass += load(values, block)
    integral = total(mass)
    for block in range(blocks):
        store(values, block, load(values, block) * (1 / integral))
        work.chosen[chosen, 0] = work.chosen[chosen, 1] = block
        chosen += largest(load(values, block)) > nothing
    return peak + math.log(integral), chosen


@inner
def _write_posterior(work: Work, chosen: int, out: Floats) -> None:
    points, size = work.f.points, work.f.points.dimensions
    for site in range(size):
        first = second = fill(0.0)
        for block in work.chosen[:chosen, 0]:
            effect = fill(0.0)
            for d in range(size):
                effect += points.factor[site, d] * load(points.z, block * size + d)
            first += load(work.f.values, block) * effect
            second += load(work.f.values, block) * effect * effect
        out[2 * site], out[2 * site + 1] = total(first), math.sqrt(max(total(second) - total(first) ** 2, 0.0))


@inner
def _add_derivatives(work: Work, blocks: Ints, weight: float, gradient: Floats, hessian: Floats) -> tuple[float, float]:
    """Returns the weighted derivative by the first site's value, and the same with the first coordinate."""
    for site in range(len(work.f.points.location)):
        add_rater_derivatives(work.sums, site, work.f.rater[0], blocks, work.f.values, weight, gradient, hessian)
    pulls = total(load(work.sums.by_site, 0)), total(load(work.sums.by_site, 1))
    pass_on_sites(work.sums, gradient)
    return pulls


@inner
def _add_covariance(work: Work, chosen: int, weight: float) -> None:
    scores, span = work.scores, work.covariance.stride
    for first in range(0, chosen, _BLOCKS_AT_ONCE):
        blocks = work.chosen[first : min(first + _BLOCKS_AT_ONCE, chosen)]
        begin_scores(scores, len(blocks), span)
        for site in range(len(work.f.points.location)):
            add_scores(scores, site, work.f.rater[0], blocks, False, work.places)
        finish_scores(scores, len(blocks), span)
        for b in range(len(blocks)):
            store(work.masses, b, load(work.f.values, blocks[b, 0]))
        add_points(work.covariance, 0, span, scores.by_point, work.own, work.masses[: len(blocks)], weight)


@inner
def _follow_points(
    work: Work, chosen: int, spare: int, pulls: tuple[float, float], weight: float, gradient: Floats
) -> None:
    """Add what comes from the movement of one effect's centre and scale. `spare` is a block that is not in use."""
    f, sigma, centre = work.f, work.f.points.factor[0, 0], work.f.centre[0]
    mean = square = fill(0.0)
    for block in work.chosen[:chosen, 0]:
        mean += load(f.values, block) * load(f.points.z, block)
        square += load(f.values, block) * load(f.points.z, block) * load(f.points.z, block)
    by_centre = sigma * pulls[0] / weight - total(mean)
    by_log_scale = 1 + sigma * pulls[1] / weight - total(square) - centre * by_centre
    weigh_stencil(work.lattice.place, spare, by_centre, by_log_scale)
    work.chosen[0, 0] = work.chosen[0, 1] = spare
    _add_derivatives(work, work.chosen[:1], weight, gradient, f.scale[:0])


@inner
def _add_rater(work: Work, i: int, own: Floats, gradient: Floats, hessian: Floats) -> float:
    """Returns weight × log-likelihood. `own` is work.own as a vector."""
    f, rule, by_rater, raters = work.f, work.problem.rule, work.problem.by_rater, work.f.points.raters
    rater, weight, size, moving, whole = raters.numbers[i], raters.weights[i], f.points.dimensions, False, True
    f.rater[0] = i
    take_rater(f.points, i)
    for d in range(size):
        f.centre[d] = 0.0
        for k in range(size):
            f.scale[d, k] = d == k
    on_lattice = rule.spacing > 0 and not (size == 1 and _is_gentle(raters, f.points.factor, i))
    if on_lattice:
        locate(work.lattice.place, True, _CLOSE)
        blocks, loglike, whole = fill_lattice(work.lattice)
    else:
        moving = rule.adaptive and _place(work, rater) and len(f.points.location) == 1
        blocks, loglike = _fill_listed(work), 0.0
    mass, chosen = _normalise(work, blocks, _NOTHING_ON_A_LATTICE if on_lattice else NOTHING)
    loglike += mass
    for d in range(size):
        loglike += math.log(f.scale[d, d])
    if len(by_rater.loglike):
        by_rater.loglike[rater] = loglike
    if len(by_rater.errors):
        by_rater.errors[rater] = 0.0 if whole else 1e-3
    if len(by_rater.posterior):
        _write_posterior(work, chosen, by_rater.posterior[rater])
    if not len(gradient):
        return weight * loglike
    apart = len(hessian) > 0 or len(by_rater.scores) > 0
    for p in range(len(gradient) if apart else 0):
        own[p] = 0.0
    pulls = _add_derivatives(work, work.chosen[:chosen], weight, own if apart else gradient, hessian)
    for p in range(len(gradient) if apart else 0):
        gradient[p] += own[p]
        if len(by_rater.scores):
            by_rater.scores[rater, p] = own[p]
        own[p] /= weight
    if len(hessian):
        _add_covariance(work, chosen, weight)
    if moving:
        _follow_points(work, chosen, blocks, pulls, weight, gradient)
    return weight * loglike


@outer
def _allocate(problem: Problem, raters: Raters, second: bool) -> Work:
    rule, layout = problem.rule, problem.structure.layout
    size, span = len(layout.factor), blocks_for(layout.extent)
    blocks = max(len(rule.log_weights) + 3, MOST_BLOCKS[size] * (rule.spacing > 0))
    points, places = allocate_points(raters, blocks, size, False, second), integers(layout.extent)
    for place in range(len(places)):
        places[place] = place
    f = shared(Integrand(points, integers(1), floats(size), floats(size * size).reshape(size, size), lanes(blocks)))
    lattice, sums = allocate_lattice(allocate_placement(f), rule.spacing, rule.offset), allocate_sums(points, second)
    scores = allocate_scores(points, loadings_for_scores(points), _BLOCKS_AT_ONCE, second * span, False)
    return shared(Work(
        problem, f, lattice, sums, scores, allocate_covariance(second * span, second * span),
        integers(2 * blocks + 2).reshape(blocks + 1, 2), lanes(_BLOCKS_AT_ONCE), zero_lanes(span), places,
    ))  # fmt: skip


@addressed
def product_engine(address: int, point_at: int, gradient_at: int, hessian_at: int) -> float:
    problem, point, gradient, hessian = arguments_at(address, point_at, gradient_at, hessian_at)
    raters, result = gather(problem, point, problem.structure.binomial), 0.0
    work = _allocate(problem, raters, len(hessian) > 0)
    own = work.own.ravel()
    for i in range(len(raters.numbers)):
        if not problem.signals[STOP]:
            result += _add_rater(work, i, own, gradient, hessian)
    if len(hessian):
        multiply_out(work.covariance, 0, work.covariance.stride)
        add_products(work.covariance, work.places, hessian)
    return result
