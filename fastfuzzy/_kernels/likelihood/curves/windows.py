"""The window of each site's grid that holds a rater's posterior, and the rater's curve on it."""

import math
from typing import NamedTuple

from fastfuzzy._kernels.vectors.elementary import at_least, exp
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import LANE, integers, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, fill, largest, load, number_at, store
from fastfuzzy._support.arrays import Floats, Ints

from .grids import FIRST, LAST, ROW, USUAL_BLOCKS, Grids, span_of, start_of, sum_rows
from .prior import Prior

# The step is about a posterior SD or less. So a block whose middle is this much deeper below the highest middle than
# the window's own depth holds nothing that matters, however many modes there are.
_SCAN_MARGIN = 40.0
# Other sites can move a posterior towards one end of its window, which therefore goes this much deeper.
_COUPLED_MARGIN = 5.0
_BUCKETS = 128


class Windows(NamedTuple):
    """Each further attempt reaches twice as far as the last."""

    grids: Grids
    attempt: int
    spans: Ints  # By site and rater. A rater who is not being summed has no blocks.
    values: Floats  # ln(curve), and later weight × posterior.
    longest: int


@inline
def _depth(prior: Prior, site: int, attempt: int) -> float:
    return (prior.depths[site] + _COUPLED_MARGIN * (prior.size > 1)) * (1 + attempt)


@inner
def _lay_out(spans: Ints) -> tuple[int, int]:
    """Give the spans their rows. Returns the number of those, and the most in one span."""
    rows = longest = 0
    for i in range(len(spans)):
        first, last, _ = span_of(spans, i)
        spans[i, ROW], rows, longest = rows - first, rows + last - first, max(longest, last - first)
    return rows, longest


@inline
def _add_prior(
    grids: Grids, site: int, coarse: int, i: int, spans: Ints, values: Floats, out: Floats, at: int
) -> float:
    """Write ln(prior × curve), up to a constant, from that row of `out` on. Returns its highest value."""
    (first, last, row), precision, peaks = span_of(spans, i), 1 / grids.prior.covariance[site, site], fill(-math.inf)
    start, step = start_of(grids, site, coarse, first)
    start -= grids.points.raters.locations[site, i]
    for block in range(last - first):
        distance = start + step * (WIDTH * block + load(LANE, 0))
        value = load(values, row + first + block) - 0.5 * precision * distance * distance
        store(out, at + block, value)
        peaks = at_least(peaks, value)
    return largest(peaks)


@inner
def _narrow(grids: Grids, site: int, depth: float, scans: Ints, values: Floats, spans: Ints) -> None:
    """To the blocks whose middles, on the coarse grid, are within that depth of the highest."""
    sum_rows(grids, site, 1, scans, values)
    for i in range(len(spans)):
        (begin, end, row), (first, last, _) = span_of(scans, i), span_of(spans, i)
        if begin < end:
            floor = _add_prior(grids, site, 1, i, scans, values, values, row + begin) - depth
            while first < last - 1 and number_at(values, WIDTH * row + first) < floor:
                first += 1
            while first < last - 1 and number_at(values, WIDTH * row + last - 1) < floor:
                last -= 1
            spans[i, FIRST], spans[i, LAST] = first, min(last, first + grids.room)


@outer
def open_windows(grids: Grids, wanted: Floats, attempt: int) -> Windows:
    """For the raters whose entry in `wanted` is not zero."""
    prior, size, locations = grids.prior, len(wanted), grids.points.raters.locations
    spans = integers(3 * prior.size * size).reshape(prior.size, size, 3)
    for site in range(prior.size):
        own, scans, scale = spans[site], integers(3 * size).reshape(size, 3), 1 / (WIDTH * prior.steps[site])
        reach = min(prior.reaches[site] * (1 << attempt), WIDTH * (grids.room - 3) / 2)
        for i in range(size):
            middle = locations[site, i] * scale - grids.offset / WIDTH
            first, last = math.floor(middle - reach), math.floor(middle + reach + 1 / WIDTH) + 1
            if wanted[i]:
                own[i, FIRST], own[i, LAST] = first, last
            if wanted[i] and last - first > USUAL_BLOCKS:
                scans[i, FIRST], scans[i, LAST] = first // WIDTH, (last - 1) // WIDTH + 1
        _narrow(grids, site, _depth(prior, site, attempt) + _SCAN_MARGIN, scans, lanes(_lay_out(scans)[0]), own)
    rows, longest = _lay_out(spans.reshape(prior.size * size, 3))
    values = lanes(rows)
    for site in range(prior.size):
        sum_rows(grids, site, 0, spans[site], values)
    return shared(Windows(grids, attempt, spans, values, longest))


@outer
def in_order(windows: Windows) -> Ints:
    """The raters who have windows, in the order of those on the first site. Neighbours then need the same blocks."""
    spans, starts = windows.spans[0], integers(_BUCKETS + 1)
    keys, order = integers(len(spans)), integers(len(spans))
    for i in range(len(spans)):
        first, last, _ = span_of(spans, i)
        keys[i] = (first + last + _BUCKETS // 2) & (_BUCKETS - 1) if first < last else _BUCKETS
        if first < last:
            starts[keys[i] + 1] += 1
    for key in range(_BUCKETS):
        starts[key + 1] += starts[key]
    count = starts[_BUCKETS]
    for i in range(len(spans)):
        order[starts[keys[i]]] = i
        starts[keys[i]] += 1
    return order[:count]


@inner
def find_curve(windows: Windows, site: int, i: int, out: Floats, at: int) -> float:
    """Trim rater i's window, and put prior × curve on it in `out`, relative to a peak whose log is returned."""
    spans = windows.spans[site]
    peak, (first, last, _) = _add_prior(windows.grids, site, 0, i, spans, windows.values, out, at), span_of(spans, i)
    low, high, floor = 0, last - first, peak - _depth(windows.grids.prior, site, windows.attempt)
    while low < high - 1 and largest(load(out, at + low)) < floor:
        low += 1
    while low < high - 1 and largest(load(out, at + high - 1)) < floor:
        high -= 1
    for block in range(low, high):
        store(out, at + block - low, exp(at_least(load(out, at + block) - peak, -200.0)))
    spans[i, FIRST], spans[i, LAST] = first + low, first + high
    return peak


@inline
def beyond(posterior: Floats, end: int, inward: int) -> float:
    """The mass past one end of a window, if it goes on falling as it does there."""
    last, before = abs(number_at(posterior, end)), abs(number_at(posterior, end + inward))
    return last * last / max(before - last, 0.01 * last, 1e-300)


@inline
def window_of(windows: Windows, site: int, i: int) -> tuple[int, int, int]:
    return span_of(windows.spans, site * windows.spans.shape[1] + i)


@inline
def keep_posterior(windows: Windows, site: int, i: int, weight: float, posterior: Floats, at: int) -> None:
    """In place of the curve. A rater of no weight loses their window."""
    first, last, row = window_of(windows, site, i)
    for block in range(last - first):
        store(windows.values, row + first + block, weight * load(posterior, at + block))
    if not weight:
        windows.spans[site, i, LAST] = first
