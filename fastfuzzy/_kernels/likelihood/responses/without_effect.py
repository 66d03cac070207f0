"""A site that has no random effect: a width that is not random, or a trait whose σ is 0.

A rater then needs only one point, so the raters go in the lanes.
"""

from typing import NamedTuple

from fastfuzzy._kernels.likelihood.records import ByRater
from fastfuzzy._kernels.vectors.jit import inner, outer
from fastfuzzy._kernels.vectors.memory import clear, integers, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, add, fill, load, store, total
from fastfuzzy._support.arrays import Floats, Ints

from .derivatives import Sums, add_run, allocate_sums
from .points import allocate_points, set_block, tabulate, take_rater
from .raters import Raters
from .rows import columns_of

# Rows of _Neighbours.own. The first is for any use.
_SPARE, _LOCATION, _WEIGHT, _LOGLIKE, _ROWS = range(5)


class _Neighbours(NamedTuple):
    """Raters who follow each other, one in each lane."""

    sums: Sums
    site: int
    own: Floats
    listed: Ints  # The rows that they gave.
    times: Floats  # By row.
    latest: Ints  # By row: 1 + the first of the raters for whom it was last listed.
    block: Ints  # The one block of points, and its row of weights.


@inner
def _take(f: _Neighbours, first: int, last: int, left_out: Floats) -> int:
    """Find those raters' log-likelihoods. Returns the number of rows listed."""
    points, raters, count = f.sums.points, f.sums.points.raters, 0
    clear(f.own, 0, _ROWS)
    for i in range(first, last):
        if len(left_out) and left_out[raters.numbers[i]]:
            continue
        f.own[_LOCATION, i - first], f.own[_WEIGHT, i - first] = raters.locations[f.site, i], raters.weights[i]
        for entry in range(raters.starts[f.site, i], raters.starts[f.site, i + 1]):
            row = raters.entries[entry]
            if f.latest[row] != first + 1:
                f.latest[row], f.listed[count], count = first + 1, row, count + 1
                store(f.times, row, fill(0.0))
            f.times[row, i - first] += raters.counts[entry]
    set_block(points, 0, load(f.own, _LOCATION))
    for row in f.listed[:count]:
        tabulate(points, row, row + 1, 0, f.own, _SPARE - row)
        add(f.own, _LOGLIKE, load(f.times, row) * load(f.own, _SPARE))
    return count


@inner
def _differentiate(f: _Neighbours, first: int, last: int, count: int, gradient: Floats, hessian: Floats) -> None:
    raters, by_site = f.sums.points.raters, f.sums.by_site
    store(by_site, f.site, fill(0.0))
    for row in f.listed[:count]:
        store(f.own, _SPARE, load(f.times, row) * load(f.own, _WEIGHT))
        add_run(f.sums, row, row + 1, f.block, f.own, _SPARE, 1.0, gradient, hessian)
    begin, end = columns_of(raters.structure.layout, f.site, raters.covariates.shape[1])
    for column in range(begin, end):
        slope = 0.0
        for i in range(first, last):
            slope += by_site[f.site, i - first] * raters.covariates[i, column]
        gradient[raters.structure.layout.betas[f.site] + column - begin] += slope


@outer
def add_without_effect(
    raters: Raters, site: int, left_out: Floats, by_rater: ByRater, gradient: Floats, hessian: Floats
) -> float:
    """That site's part, for all the raters who have no weight in `left_out`. It is added to their own results."""
    second, rows, size, result = len(hessian) > 0, raters.edges[site + 1], len(raters.numbers), 0.0
    sums, block = allocate_sums(allocate_points(raters, 1, 0, True, second), second), integers(2).reshape(1, 2)
    f = shared(_Neighbours(sums, site, lanes(_ROWS), integers(rows), lanes(rows), integers(rows), block))
    together = 1 if second or len(by_rater.scores) else WIDTH  # A Hessian takes one rater's covariates at a time.
    for first in range(0, size, together):
        last = min(first + together, size)
        count = _take(f, first, last, left_out)
        result += total(load(f.own, _WEIGHT) * load(f.own, _LOGLIKE))
        for i in range(first, last if len(by_rater.loglike) else first):
            by_rater.loglike[raters.numbers[i]] += f.own[_LOGLIKE, i - first]
        if len(gradient):
            take_rater(sums.points, first)
            _differentiate(f, first, last, count, gradient, hessian)
        if len(by_rater.scores):
            _differentiate(f, first, last, count, by_rater.scores[raters.numbers[first]], hessian[:0])
    return result
