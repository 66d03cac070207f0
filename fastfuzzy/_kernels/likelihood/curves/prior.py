"""The sites' normal distribution, and the step of the grid that each site needs."""

import math
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import Rule
from fastfuzzy._kernels.likelihood.responses.raters import Raters
from fastfuzzy._kernels.likelihood.responses.rows import CELL, LOGIT, OUTCOME, ROW_COLUMNS
from fastfuzzy._kernels.vectors.cholesky import factorise, invert_factor
from fastfuzzy._kernels.vectors.jit import outer
from fastfuzzy._kernels.vectors.memory import dot, floats
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, number_at
from fastfuzzy._support.arrays import Floats

# No site's variance is taken as less than this. The engine takes what that adds off the log-likelihood again.
_LEAST_VARIANCE = 1e-8
# Under this σ, a rater with one trait takes a few points of their own.
TINY_SIGMA = 0.02
# A window is long enough if it leaves out less of the posterior than this.
NEGLIGIBLE = 1e-8
# A window ends where the log density has fallen by this much, which for the prior is at 6.5 SDs.
_DEPTH = 21.0
# About the most that ln P bends with a logit: for a binary outcome, and for each node of a tree without and with
# binomial spreads. Even one response bends sharply off the real line, so every rater counts for _LEAST_BEND more.
_OUTCOME_BEND, _NODE_BEND, _BINOMIAL_BEND, _LEAST_BEND = 0.2, 1 / 6, 1 / 3, 3.0
# A prior takes no more blocks than this, for one site and for several. Only a σ that has run away needs more.
_MOST_BLOCKS, _MOST_COUPLED_BLOCKS = 512, 256


class Prior(NamedTuple):
    """For the random sites, about the raters' locations."""

    size: int
    factor: Floats
    covariance: Floats
    added: Floats  # To each variance.
    depths: Floats  # Derivatives by a small variance divide by it, so they need more of the tails.
    steps: Floats
    reaches: Floats  # How far the prior goes to each side, in blocks of the grid.


@outer
def find_bends(raters: Raters, size: int) -> tuple[Floats, Floats]:
    """For each site, about the most that any rater's log-likelihood bends, and the square of the steepest slope."""
    structure, table, slopes = raters.structure, raters.rows.table, raters.rows.logits.slope
    result, steepest, by_row = floats(size), floats(size), floats(len(table))
    of_node, entries, counts = _BINOMIAL_BEND if structure.binomial else _NODE_BEND, raters.entries, raters.counts
    for site in range(size):
        most = largest_square = 0.0
        for row in range(raters.edges[site], raters.edges[site + 1]):
            first, kind = number_at(table, row * ROW_COLUMNS + LOGIT), number_at(table, row * ROW_COLUMNS + OUTCOME)
            if kind:  # A cell's two logits have the same slope.
                square = number_at(slopes, first) ** 2
                by_row[np.uint64(row)] = (1 + (kind == CELL)) * _OUTCOME_BEND * square
                largest_square = max(largest_square, square)
            for k in range(first, first if kind else first + structure.nodes):
                by_row[row] += of_node * slopes[k] ** 2
                largest_square = max(largest_square, slopes[k] ** 2)
        for i in range(len(raters.numbers)):
            bend = 0.0
            for entry in range(raters.starts[site, i], raters.starts[site, i + 1]):
                bend += number_at(counts, entry) * number_at(by_row, number_at(entries, entry))
            most = max(most, bend)
        result[site], steepest[site] = most, largest_square
    return result, steepest


@outer
def _set_relative_steps(prior: Prior, most: Floats, steepest: Floats, step: float) -> None:
    """A site's posterior is narrowest if every site's responses bend the most, and so pin it down through the prior."""
    size, bends, noisy = prior.size, floats(prior.size), prior.covariance.copy()
    root, upper = floats(size * size).reshape(size, size), floats(size * size).reshape(size, size)
    for site in range(size):
        bends[site] = most[site] + _LEAST_BEND * max(steepest[site], 0.1)
        noisy[site, site] += 1 / bends[site]
    factorise(noisy, 0.0, 0.0, root)
    invert_factor(root, upper)
    for site in range(size):
        given_others = max(1 / dot(upper[site], upper[site]) - 1 / bends[site], _LEAST_VARIANCE / 2)
        of_prior = (1.3 - 0.1 * math.log(min(given_others, 1.0))) / given_others
        prior.steps[site] = step / math.sqrt(bends[site] + of_prior)


@outer
def read_factor(raters: Raters, size: int) -> Floats:
    """The rows of that many sites."""
    places = raters.structure.layout.sites
    factor = floats(size * places.shape[1]).reshape(size, places.shape[1])
    for site in range(size):
        for d in range(places.shape[1]):
            factor[site, d] = raters.rows.point[places[site, d]] if places[site, d] >= 0 else 0.0
    return factor


@outer
def make_prior(raters: Raters, rule: Rule) -> Prior:
    size, effects = raters.structure.layout.sites.shape
    bends, steepest = find_bends(raters, size if rule.relative else 0)
    return prior_from(read_factor(raters, size), effects, bends, steepest, rule)


@outer
def prior_from(factor: Floats, effects: int, bends: Floats, steepest: Floats, rule: Rule) -> Prior:
    """The factor has a column for each of the effects, and may have more for other uses."""
    size = len(factor)
    covariance = floats(size * size).reshape(size, size)
    prior = shared(Prior(size, factor, covariance, floats(size), floats(size), floats(size), floats(size)))
    for site in range(size):
        for other in range(site + 1):
            covariance[site, other] = covariance[other, site] = dot(factor[site][:effects], factor[other])
        prior.added[site] = max(_LEAST_VARIANCE - prior.covariance[site, site], 0.0)
        prior.covariance[site, site] += prior.added[site]
        prior.depths[site] = _DEPTH - math.log(min(prior.covariance[site, site], 1.0))
        prior.steps[site] = min(rule.step, math.sqrt(prior.covariance[site, site]) / 2)
    if rule.relative:
        _set_relative_steps(prior, bends, steepest, rule.step)
    for site in range(size):
        reach = math.sqrt(2 * prior.depths[site] * prior.covariance[site, site]) / WIDTH
        prior.steps[site] = max(prior.steps[site], 2 * reach / (_MOST_BLOCKS if size == 1 else _MOST_COUPLED_BLOCKS))
        prior.reaches[site] = reach / prior.steps[site]
    return prior
