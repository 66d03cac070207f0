"""The random effects split into the style e, and the traits given e.

Every site of a cross-loading is e ± λ·η for one trait η. Given e, all the rows that involve a trait therefore make one
curve of that trait, and the traits are the sites of the series. Here any effect but the style counts as a trait.

Without a cross-loading, the effect that explains the most variance takes the style's part.
"""

import math
from typing import NamedTuple

from fastfuzzy._kernels.likelihood.curves.prior import Prior, find_bends, prior_from, read_factor
from fastfuzzy._kernels.likelihood.records import LOADED, MIXED, PLAIN, SIGN, Layout, Rule
from fastfuzzy._kernels.likelihood.responses.loadings import Loadings
from fastfuzzy._kernels.likelihood.responses.points import Points, allocate_points
from fastfuzzy._kernels.likelihood.responses.raters import Raters
from fastfuzzy._kernels.likelihood.responses.rows import LOGIT, OUTCOME
from fastfuzzy._kernels.likelihood.responses.scores import list_all_loadings
from fastfuzzy._kernels.vectors.elementary import at_least, at_most, exp, within
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import LANE, assign, blocks_for, dot, floats, integers, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, Lanes, load, number_at, store
from fastfuzzy._support.arrays import Floats, Ints

# Columns of Split.rows. The log of the odds against a row's outcome is OFFSET + BY_STYLE·e + BY_TRAIT·η.
OFFSET, BY_STYLE, BY_TRAIT, _COLUMNS = range(4)
# Those log odds are capped at a block's first point, and so is their change along it. A product of FACTORS factors
# 1 + odds then cannot overflow.
_LONGEST_LOGIT, _LONGEST_CHANGE, FACTORS = 75.0, 10.0, 8
_LEAST_ODDS, _MOST_ODDS = math.exp(-_LONGEST_LOGIT), math.exp(_LONGEST_LOGIT)
# Odds are carried over up to this many blocks by multiplication. Until they are capped, they may have this log.
CARRIED_BLOCKS, _LONGEST_CARRIED = 16, 320.0
# A trait's step already allows for three sites at their worst, so its steepest slope counts for this share only.
_OF_STEEPEST = 0.5
# No trait smooths the rows of the style alone, so their steepest slope counts this many times more.
_OF_OWN_STEEPEST = 2.0


class Split(NamedTuple):
    """The traits keep their order, and the style comes after them.

    A loading has the coordinates e and ±η, with the sign of its row's site.
    """

    raters: Raters
    effects: Ints  # The number of each trait, and of the style, among the random effects.
    joint: Floats  # Their rows of the Cholesky factor.
    variance: float  # Of the style.
    bend: float  # About the most that the rows of the style alone bend a rater's log-likelihood.
    prior: Prior  # Of the traits given e. Its factor has one more column, which is minus their regression on e.
    steepest: Floats  # The largest slope of any logit on each trait, and on the style.
    traits: Ints  # By site of the layout: its trait.
    signs: Floats
    rows: Floats
    ratios: Floats  # By row: the odds at the points of a block, over those at the first.
    falls: Floats  # The inverses of those.
    loadings: Loadings


class Rater(NamedTuple):
    """One rater's rows. Those of trait s are from firsts[s] to lasts[s] − 1, and fill whole rows of lanes."""

    firsts: Ints
    lasts: Ints
    rows: Ints
    counts: Floats
    offsets: Floats
    by_style: Floats
    by_trait: Floats
    leaps: Floats  # The factor by which the odds change over some number of blocks.
    locations: Floats  # Of each trait, and of the style.


@inner
def _parts_of(layout: Layout, site: int) -> tuple[int, int, int]:
    """The effect to which a site of the cross-loading adds, the effect that it adds, and the sign."""
    plain = loaded = sign = 0
    for k in range(len(layout.mixes)):
        if layout.mixes[k, MIXED] == layout.sites[site, 0]:
            sign = layout.mixes[k, SIGN]
            for effect in range(len(layout.factor)):
                plain = effect if layout.sites[effect, 0] == layout.mixes[k, PLAIN] else plain
                loaded = effect if layout.sites[effect, 0] == layout.mixes[k, LOADED] else loaded
    return plain, loaded, sign


@outer
def choose_style(raters: Raters) -> tuple[int, float]:
    """The style's number among the effects, and its variance."""
    layout = raters.structure.layout
    factor, style, most = read_factor(raters, len(layout.factor)), 0, 0.0
    for effect in range(len(factor)):
        explained = 0.0
        for other in factor:
            explained += dot(factor[effect], other) ** 2 / dot(factor[effect], factor[effect])
        if explained > most:
            style, most = effect, explained
    if len(layout.mixes):
        style = _parts_of(layout, len(factor))[0]
    return style, dot(factor[style], factor[style])


@outer
def _place_sites(raters: Raters, style: int, traits: Ints, signs: Floats) -> Points:
    """Give each site its trait and sign. The result's factor has its coefficients of e and of ±η."""
    layout, points = raters.structure.layout, allocate_points(raters, 1, 2, True, False)
    for site in range(len(layout.sites)):
        effect, signs[site] = site, 1.0
        if site >= len(layout.factor):
            _, effect, signs[site] = _parts_of(layout, site)
            points.factor[site, 1], points.places[site, 1] = raters.rows.point[layout.loading], layout.loading
        elif site == style:  # Rows of the style alone may join any trait's curve.
            points.factor[site, 1] = 0.0
        else:
            points.factor[site, 0] = 0.0
        traits[site] = 0 if site == style else effect - (effect > style)
    return points


@outer
def _given_style(joint: Floats, bends: Floats, steepest: Floats, rule: Rule) -> Prior:
    size, style = len(joint) - 1, joint[-1]
    factor = floats(size * (size + 2)).reshape(size, size + 2)
    squares = floats(size)
    for s in range(size):
        squares[s] = _OF_STEEPEST * steepest[s] ** 2
        regression = dot(joint[s], style) / dot(style, style)
        factor[s, size + 1] = -regression
        for d in range(size + 1):
            factor[s, d] = joint[s, d] - regression * style[d]
    return prior_from(factor, size + 1, bends, squares, rule)


@inner
def _describe_rows(split: Split, coefficients: Floats) -> None:
    raters, logits, rows = split.raters, split.raters.rows.logits, split.rows
    for site in range(len(split.traits)):
        step = split.prior.steps[split.traits[site]]
        for row in range(raters.edges[site], raters.edges[site + 1]):
            k, against = raters.rows.table[row, LOGIT], -raters.rows.table[row, OUTCOME]
            rows[row, OFFSET] = against * logits.offset[k]
            rows[row, BY_STYLE] = against * logits.slope[k] * coefficients[site, 0]
            rows[row, BY_TRAIT] = against * logits.slope[k] * coefficients[site, 1] * split.signs[site]
            store(split.ratios, row, exp(within(rows[row, BY_TRAIT] * step * load(LANE, 0), _LONGEST_CHANGE)))
            store(split.falls, row, 1.0 / load(split.ratios, row))


@outer
def make_split(raters: Raters, style: int, rule: Rule) -> Split:
    sites, count = raters.structure.layout.sites.shape
    factor, effects = read_factor(raters, count), integers(count)
    joint = factor.copy()
    for s in range(count):
        effects[s] = style if s == count - 1 else s + (s >= style)
        assign(joint[s], factor[effects[s]])
    traits, signs, bends, steepest = integers(sites), floats(sites), floats(count), floats(count)
    points = _place_sites(raters, style, traits, signs)
    site_bends, site_steepest = find_bends(raters, sites)
    for site in range(sites):
        s, slope = traits[site], math.sqrt(site_steepest[site])
        share = 1.0 if site < count else 0.5  # A response is on one side only.
        bends[s] += share * site_bends[site] * points.factor[site, 1] ** 2
        steepest[s] = max(steepest[s], abs(points.factor[site, 1]) * slope)
        steepest[-1] = max(steepest[-1], points.factor[site, 0] * slope)
    prior, rows = _given_style(joint, bends, steepest, rule), int(raters.edges[sites])
    bend = site_bends[style] + _OF_OWN_STEEPEST * site_steepest[style]
    split = shared(Split(
        raters, effects, joint, dot(joint[-1], joint[-1]), bend, prior, steepest, traits, signs,
        floats(rows * _COLUMNS).reshape(rows, _COLUMNS), lanes(rows), lanes(rows), list_all_loadings(points),
    ))  # fmt: skip
    _describe_rows(split, points.factor)
    return split


@outer
def allocate_rater(split: Split) -> Rater:
    size = split.prior.size
    room = len(split.rows) + WIDTH * size
    return shared(Rater(
        integers(size), integers(size), integers(room), floats(room), floats(room), floats(room), floats(room),
        floats(room), floats(size + 1),
    ))  # fmt: skip


@inner
def list_rater(split: Split, i: int, rater: Rater) -> None:
    raters, n = split.raters, 0
    for s in range(len(split.effects)):
        rater.locations[s] = raters.locations[split.effects[s], i]
    for s in range(split.prior.size):
        rater.firsts[s] = n
        for site in range(len(split.traits)):
            for entry in range(raters.starts[site, i], raters.starts[site, i + 1] if split.traits[site] == s else 0):
                row = number_at(raters.entries, entry)
                rater.rows[n], rater.counts[n] = row, number_at(raters.counts, entry)
                rater.offsets[n] = number_at(split.rows, row * _COLUMNS + OFFSET)
                rater.by_style[n] = number_at(split.rows, row * _COLUMNS + BY_STYLE)
                rater.by_trait[n] = number_at(split.rows, row * _COLUMNS + BY_TRAIT)
                n += 1
        rater.lasts[s] = n
        while n % WIDTH:
            rater.counts[n] = 0.0
            n += 1


@inline
def odds_from(log_odds: Lanes) -> Lanes:
    return exp(within(log_odds, _LONGEST_CARRIED))


@inline
def capped(odds: Lanes) -> Lanes:
    return at_most(at_least(odds, _LEAST_ODDS), _MOST_ODDS)


@inline
def odds_at(rater: Rater, n: int, style: Lanes, trait: Lanes) -> Lanes:
    """Against the rater's nth row, and not yet capped."""
    at_style = number_at(rater.offsets, n) + number_at(rater.by_style, n) * style
    return odds_from(at_style + number_at(rater.by_trait, n) * trait)


@inline
def set_leaps(rater: Rater, s: int, distance: float) -> None:
    """For the rows of that trait, if it moves so far."""
    for row in range(rater.firsts[s] // WIDTH, blocks_for(rater.lasts[s])):
        store(rater.leaps, row, odds_from(load(rater.by_trait, row) * distance))
