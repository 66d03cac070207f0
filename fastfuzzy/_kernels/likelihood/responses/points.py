"""Blocks of WIDTH points at which rows are evaluated, and the rows' log-probabilities there."""

import math
from typing import NamedTuple

from fastfuzzy._kernels.vectors.elementary import at_most, exp, log, within
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import floats, integers, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import Lanes, add, fill, load, number_at, split_exponent, store
from fastfuzzy._support.arrays import Floats, Ints

from .binomial import Item, allocate_item, log_responses, survey
from .cells import cell_of, denominator
from .plain import FACTORS, LONGEST_ODDS, PRODUCT_ROWS, add_plain_logs, describe_plain_rows
from .raters import Raters
from .rows import CELL, LOGIT, OUTCOME, ROW_COLUMNS
from .tree import TRAIT_ROWS, Logits, set_trait


class Points(NamedTuple):
    """At a point, site s has the value location[s] + factor[s] · z, for the point's coordinates z.

    On a grid there is one coordinate, which is the value itself and serves whichever site is being evaluated.
    """

    raters: Raters
    item: Item
    traits: Floats  # As `set_trait` writes them, from row block · span + site · stride on.
    span: int
    stride: int
    z: Floats  # By block, then coordinate.
    dimensions: int  # The coordinates on which derivatives depend.
    factor: Floats
    places: Ints  # Where each entry of `factor` is in the point, or −1 if it is no parameter.
    location: Floats
    covariates: Floats  # Those of the rater, where `location` comes from them.
    spare: Floats  # By block, and at least one more.
    plain: Floats  # These two are from `describe_plain_rows`.
    all_plain: bool


@outer
def allocate_points(raters: Raters, blocks: int, dimensions: int, on_grid: bool, second: bool) -> Points:
    layout, point, sites = raters.structure.layout, raters.rows.point, len(raters.locations)
    factor, places = floats(sites * dimensions), integers(sites * dimensions)
    for k in range(len(factor)):
        places[k] = -1 if on_grid or k >= layout.sites.size else number_at(layout.sites, k)
        factor[k] = 1.0 if on_grid else point[places[k]] if places[k] >= 0 else 0.0
    span, stride = (TRAIT_ROWS, 0) if on_grid else (TRAIT_ROWS * sites, TRAIT_ROWS)
    plain, all_plain = describe_plain_rows(raters)
    return shared(Points(
        raters, allocate_item(raters.structure, point, second), lanes(blocks * span), span, stride,
        lanes(blocks * max(dimensions, 1)), dimensions, factor.reshape(sites, dimensions),
        places.reshape(sites, dimensions), floats(sites), floats(raters.covariates.shape[1]),
        lanes(max(blocks + 1, PRODUCT_ROWS)), plain, all_plain,
    ))  # fmt: skip


@inline
def set_block(points: Points, block: int, values: Lanes) -> None:
    """On a grid."""
    set_trait(points.traits, TRAIT_ROWS * block, values)
    store(points.z, block, values)


@inner
def take_rater(points: Points, i: int) -> None:
    """Let derivatives by the coefficients go through rater i's covariates."""
    for column in range(len(points.covariates)):
        points.covariates[column] = points.raters.covariates[i, column]
    for site in range(len(points.location)):
        points.location[site] = points.raters.locations[site, i]


# The traits' row of a logit's site within a block, and two numbers: see `outcome_of`.
Outcome = tuple[int, float, float]


@inline
def outcome_of(points: Points, logits: Logits, k: int, outcome: int) -> Outcome:
    """What `odds_against` needs for that outcome of logit k. A slope of 1 needs no exponential, and is given as 0."""
    row, slope = points.stride * number_at(logits.site, k), number_at(logits.slope, k)
    if slope == 1 and outcome > 0:
        return row + 2, number_at(logits.against, k), 0.0
    if slope == 1:
        return row + 1, number_at(logits.odds, k), 0.0
    return row, -outcome * number_at(logits.offset, k), -outcome * slope if slope else 1e-300


@inline
def odds_against(traits: Floats, at: int, outcome: Outcome) -> Lanes:
    """A binary outcome has probability 1 / (1 + these odds), at the block whose traits begin at that row."""
    row, number, slope = outcome
    if slope == 0:
        return at_most(number * load(traits, at + row), LONGEST_ODDS)
    return exp(within(number + slope * load(traits, at + row), math.log(LONGEST_ODDS)))


@inline
def survey_at(points: Points, k: int, block: int) -> None:
    """Prepare the tree whose first logit is k."""
    survey(points.item, points.raters.rows.logits, k, points.traits, block * points.span, points.stride)


@inline
def _log_of_row(points: Points, k: int, kind: int, block: int) -> Lanes:
    """Of a binary outcome or a cell."""
    logits, at = points.raters.rows.logits, block * points.span
    if kind == CELL:
        return number_at(logits.log_gaps, k) - log(denominator(points.traits, at, cell_of(logits, k, points.stride)))
    return 0.0 - log(1.0 + odds_against(points.traits, at, outcome_of(points, logits, k, kind)))


@inner
def add_logs(points: Points, site: int, i: int, first: int, last: int, values: Floats) -> None:
    """Add the log-probability of what rater i gave on that site to values[block], for those blocks."""
    raters, traits, span, products = points.raters, points.traits, points.span, points.spare
    if points.all_plain:
        at = first * span + site * points.stride
        add_plain_logs(raters, points.plain, site, i, traits, at, span, products, values[first:last])
        return
    table, logits, entries, counts = raters.rows.table, raters.rows.logits, raters.entries, raters.counts
    pending, gaps = 0, 0.0  # The denominators of outcomes and cells are multiplied together, to save their logs.
    for block in range(first, last):
        store(products, block, fill(1.0))
    for entry in range(raters.starts[site, i], raters.starts[site, i + 1]):
        row, count = number_at(entries, entry), number_at(counts, entry)
        k, kind = number_at(table, row * ROW_COLUMNS + LOGIT), number_at(table, row * ROW_COLUMNS + OUTCOME)
        if kind == 0:
            for block in range(first, last):
                survey_at(points, k, block)
                log_responses(points.item, table, row, row + 1, products, len(products) - 1 - row)
                add(values, block, count * load(products, len(products) - 1))
            continue
        if count != 1:
            for block in range(first, last):
                add(values, block, count * _log_of_row(points, k, kind, block))
            continue
        if kind == CELL:
            cell = cell_of(logits, k, points.stride)
            gaps += number_at(logits.log_gaps, k)
            for block in range(first, last):
                factor = at_most(denominator(traits, block * span, cell), LONGEST_ODDS)
                store(products, block, load(products, block) * factor)
        else:
            outcome = outcome_of(points, logits, k, kind)
            for block in range(first, last):
                product = load(products, block)
                store(products, block, product + product * odds_against(traits, block * span, outcome))
        pending += 1
        for block in range(first, last if pending % FACTORS == 0 else first):
            product, exponent = split_exponent(load(products, block))
            store(products, block, product)
            add(values, block, -math.log(2) * exponent)
    for block in range(first, last if pending else first):
        add(values, block, gaps - log(load(products, block)))


@inline
def run_end(table: Ints, first: int, last: int) -> int:
    """A run is one binary row or cell, or all the rows of one tree."""
    end = first + 1
    while table[first, OUTCOME] == 0 and end < last and table[end, LOGIT] == table[first, LOGIT]:
        end += 1
    return end


@inner
def tabulate(points: Points, first: int, last: int, block: int, values: Floats, at: int) -> None:
    """Write the log-probability of each of those rows at one block to values[at + row]."""
    table = points.raters.rows.table
    while first < last:
        k, end = table[first, LOGIT], run_end(table, first, last)
        if table[first, OUTCOME]:
            store(values, at + first, _log_of_row(points, k, table[first, OUTCOME], block))
        else:
            survey_at(points, k, block)
            log_responses(points.item, table, first, end, values, at)
        first = end
