"""A slider's marks as rows. docs/sliders.md has the model.

Each mark is one cell of a cumulative logit, and so one row. A threshold is a precision times a function of the two
bends. The engines' point holds the square of `bend`, in which that function is smooth at zero.
"""

import math

import numpy as np

from fastfuzzy._kernels.likelihood.records import (
    CORE,
    INTERVAL,
    ITEM,
    LEFT,
    OCCASION,
    POINT,
    RIGHT,
    SHARP,
    TOP_WIDTH,
    TRIANGLE,
    UNIT,
    Structure,
)
from fastfuzzy._kernels.likelihood.responses.rows import (
    FORM_UNIT,
    LINKED,
    LINKS,
    LOGITS,
    PLACES,
    SLOPE_AT,
    TERMS,
    Room,
    Rows,
    add_term,
    link_row,
    new_cell,
    new_logit,
    site_part,
)
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import integers
from fastfuzzy._kernels.vectors.simd import number_at
from fastfuzzy._support.arrays import Floats, Ints

# The first entries of Structure.places, with −1 for parameters that the shape lacks. HEAPS is the number of heaps.
BEND, WIDTH_BEND, LEAN, TOP, HEAPS, _SHARED = range(6)
# Then each heap has its place and its position in quarter steps, and then each item has these entries.
PRECISION, WIDTH_PRECISION, OMEGA, MIRRORED, _OF_ITEM = range(5)
# The marks of a point, a triangle, an interval and a trapezoid.
_MARKS = (1, 3, 2, 4)
# A function of the bends: its value; its derivatives by bend² and by width_bend; and the second ones by bend² twice,
# by both, and by width_bend twice.
Jet = tuple[float, float, float, float, float, float]
# A mark: its item, unit and site, the places of its intercept and its slope, and a further parameter's place and sign.
Stage = tuple[int, int, int, int, int, int, int]
# A threshold: _NONE and a position, or the two ends of a distance, in quarter steps. If absent, it ends in _NONE.
Span = tuple[int, int]
# Below this size a difference would cancel, and a series takes its place.
_SMALL = 1e-3
# At bend = 1 an end of the scale is infinitely far away.
_NEARLY_ONE = 1 - 1e-12
_NONE = -1


@inline
def _of_item(places: Ints, item: int, entry: int) -> int:
    return number_at(places, _SHARED + 2 * number_at(places, HEAPS) + _OF_ITEM * item + entry)


@inner
def _stretch(stretched: Floats, quarters: int, bend: float) -> None:
    """Note g = x·atanh(√y) / √y for y = bend·x², with its two derivatives, at that many quarter steps."""
    x = 2 * quarters / (len(stretched) - 1) - 1
    y = min(bend * x * x, _NEARLY_ONE)
    value = 1 + y * (1 / 3 + y * (1 / 5 + y * (1 / 7 + y / 9)))
    first = 1 / 3 + y * (2 / 5 + y * (3 / 7 + y * 4 / 9))
    second = 2 / 5 + y * (6 / 7 + y * 4 / 3)
    if y > _SMALL:
        value = math.atanh(math.sqrt(y)) / math.sqrt(y)
        first = (1 / (1 - y) - value) / (2 * y)
        second = (1 / (1 - y) ** 2 - 3 * first) / (2 * y)
    stretched[quarters, 0], stretched[quarters, 1], stretched[quarters, 2] = x * value, x**3 * first, x**5 * second
    stretched[quarters, 3] = 1.0


@inline
def _stretched(stretched: Floats, quarters: int, bend: float) -> tuple[float, float, float]:
    if not number_at(stretched, 4 * quarters + 3):
        _stretch(stretched, quarters, bend)
    return (
        number_at(stretched, 4 * quarters),
        number_at(stretched, 4 * quarters + 1),
        number_at(stretched, 4 * quarters + 2),
    )


@inline
def _threshold(rows: Rows, k: int, precision: float) -> Jet:
    """That of logit k, without its precision."""
    places, point, stretched = rows.places, rows.point, rows.stretched
    low, high = number_at(rows.spans, 2 * k), number_at(rows.spans, 2 * k + 1)
    if precision > SHARP:
        return 2 * (high - max(low, 0)) / (len(stretched) - 1) - 1, 0.0, 0.0, 0.0, 0.0, 0.0
    g = _stretched(stretched, high, point[places[BEND]])
    if low == _NONE:
        return g[0], g[1], 0.0, g[2], 0.0, 0.0
    base, bend = _stretched(stretched, low, point[places[BEND]]), point[places[WIDTH_BEND]]
    u, by_bend, twice = g[0] - base[0] - 1, g[1] - base[1], g[2] - base[2]
    y = bend * u  # h = u·ln(1 + y) / y
    value = 1 - y * (1 / 2 - y * (1 / 3 - y * (1 / 4 - y * 0.2)))
    first = y * (2 / 3 - y * (3 / 4 - y * 0.8)) - 1 / 2
    second = 2 / 3 - y * (3 / 2 - y * 2.4)
    slope = 1 / (1 + y)
    if abs(y) > _SMALL:
        inverse = 1 / y
        value = math.log(1 + y) * inverse
        first = (slope - value) * inverse
        second = (-slope * slope - 2 * first) * inverse
    bent = -slope * slope * by_bend
    return u * value, slope * by_bend, u * u * first, slope * twice + bend * bent * by_bend, u * bent, u**3 * second


@inner
def _set_logits(rows: Rows) -> None:
    """Their offsets and slopes at the point, and the amounts of their thresholds' terms."""
    forms, amounts, logits, point = rows.forms, rows.amounts, rows.logits, rows.point
    for quarters in range(len(rows.stretched)):
        rows.stretched[np.uint64(quarters), 3] = 0.0
    shifted, last_unit, last_site = 0.0, _NONE, _NONE
    for k in range(rows.used[LOGITS]):
        row = np.uint64(k)
        unit, site, slope_at = forms[row, FORM_UNIT], logits.site[row], forms[row, SLOPE_AT]
        if rows.shifting and (unit != last_unit or site != last_site):
            shifted, last_unit, last_site = site_part(rows.layout, point, site, rows.shifts, unit), unit, site
        slope = number_at(point, slope_at) if slope_at >= 0 else 1.0
        precision = number_at(point, forms[row, PLACES])
        jet = _threshold(rows, k, precision)
        amounts[row, 0], amounts[row, 1] = -jet[0], -precision * jet[1]
        of_width = rows.spans[row, 0] != _NONE
        if of_width:
            amounts[row, 2] = -precision * jet[2]
        offset = slope * shifted - precision * jet[0]
        for term in range(2 + of_width, forms[row, TERMS]):
            offset += amounts[row, np.uint64(term)] * number_at(point, forms[row, np.uint64(PLACES + term)])
        rows.shifted[row], logits.slope[row], logits.offset[row] = shifted, slope, offset


@inline
def _new_threshold(rows: Rows, stage: Stage, span: Span) -> int:
    """Returns its logit. The first terms are the precision and the one or two bends."""
    (item, unit, site, intercept, slope_at, extra, sign), (low, high) = stage, span
    places, forms, of_width, k = rows.places, rows.forms, low != _NONE, new_logit(rows, site, unit, slope_at)
    row = np.uint64(k)
    rows.spans[row, 0], rows.spans[row, 1] = low, high
    forms[row, TERMS] = 2 + of_width
    forms[row, PLACES] = _of_item(places, item, WIDTH_PRECISION if of_width else PRECISION)
    forms[row, PLACES + 1], forms[row, PLACES + 2] = number_at(places, BEND), number_at(places, WIDTH_BEND)
    add_term(rows, k, intercept, 1.0)
    if extra >= 0:
        add_term(rows, k, extra, float(sign))
    for heap in range(0 if of_width else number_at(places, HEAPS)):
        seen = number_at(places, _SHARED + 2 * heap + 1)
        position = len(rows.stretched) - 1 - seen if _of_item(places, item, MIRRORED) else seen
        add_term(rows, k, number_at(places, _SHARED + 2 * heap), 0.5 if high < position else -0.5)
    return k


@inline
def _new_mark(rows: Rows, stage: Stage, passed: Span, stopped: Span, latest: Ints) -> int:
    """Returns its row, or _NONE if it has no threshold.

    `latest` has the last logit's span. The threshold at which one mark stopped is often the one that the next passed.
    """
    k, passes, stops = rows.used[LOGITS], passed[1] != _NONE, stopped[1] != _NONE
    known = passes and passed == (latest[0], latest[1]) and rows.forms[k - 1, FORM_UNIT] == stage[1]
    for side in range(1 if known or not passes else 0, 2 if stops else 1):
        span = stopped if side else passed
        _new_threshold(rows, stage, span)
        latest[0], latest[1] = span
    if not (passes or stops):
        return _NONE
    return new_cell(rows, k - known, passes, stops)


@inline
def _unless(absent: bool, low: int, high: int) -> Span:
    return low, _NONE if absent else high


@inline
def has_endless_scale(structure: Structure, point: Floats) -> bool:
    """Whether the ends are infinitely far away, so that no side can leave one."""
    return point[structure.places[BEND]] >= 1


@inline
def _quarters_of(structure: Structure) -> int:
    """The quarter steps from one core to the next. A top's core is its middle, in half steps."""
    return 2 if structure.variant >= INTERVAL else 4


@inner
def _list_positions(structure: Structure, rows: Rows, patterns: Ints, latest: Ints, out: Ints) -> None:
    """Put each pattern's row in `out`."""
    half, end, row = _quarters_of(structure) // 2, len(rows.stretched) - 1, _NONE
    unit = middle = _NONE
    for p in range(len(patterns)):
        pattern = patterns[np.uint64(p)]
        if unit != pattern[UNIT] or middle != 2 * half * pattern[CORE]:
            item, unit, middle = pattern[ITEM], pattern[UNIT], 2 * half * pattern[CORE]
            site = rows.layout.copies[pattern[OCCASION], number_at(structure.site_of, item)]
            stage = item, unit, site, number_at(structure.alpha_of, item), number_at(structure.slope_of, item), _NONE, 0
            below, above = _unless(middle == 0, _NONE, middle - half), _unless(middle == end, _NONE, middle + half)
            row = _new_mark(rows, stage, below, above, latest)
        out[np.uint64(p)] = row


@inner
def _list_widths(structure: Structure, rows: Rows, pattern: Ints, latest: Ints) -> None:
    """Its top and its sides. Everything here is in quarter steps."""
    item, places, end = pattern[ITEM], rows.places, len(rows.stretched) - 1
    site = rows.layout.copies[pattern[OCCASION], rows.layout.width]
    middle, reach = _quarters_of(structure) * pattern[CORE], 2 * pattern[TOP_WIDTH]
    b, d = middle - reach, middle + reach
    a, e = b - 4 * pattern[LEFT], d + 4 * pattern[RIGHT]
    stuck = a == e and b in (0, end) and has_endless_scale(structure, rows.point)
    for mark in range(1 if structure.variant == TRIANGLE else 0, 1 if structure.variant == INTERVAL else 3):
        if mark == 0:
            passed, stopped = _unless(d - b < 8, b + 2, d - 2), _unless(b == 0 or d == end, b - 2, d + 2)
        elif mark == 1:
            passed, stopped = _unless(a == b, a + 2, b), _unless(a == 0 or stuck, a - 2, b)
        else:
            passed, stopped = _unless(e == d, d, e - 2), _unless(e == end or stuck, d, e + 2)
        extra, sign = number_at(places, LEAN if mark else TOP), -1 if mark == 1 else 1
        stage = item, pattern[UNIT], site, _of_item(places, item, OMEGA), _NONE, extra, sign
        row = _new_mark(rows, stage, passed, stopped, latest)
        if row != _NONE:
            link_row(rows, row, 1)


@outer
def list_marks(structure: Structure, patterns: Ints, rows: Rows) -> None:
    if not rows.used[LINKED]:
        latest, positions = integers(2), integers(len(patterns))
        _list_positions(structure, rows, patterns, latest, positions)
        for p in range(len(patterns)):
            link_row(rows, positions[p], 1)
            if structure.variant != POINT:
                _list_widths(structure, rows, patterns[p], latest)
            rows.starts[p + 1] = rows.used[LINKS]
    _set_logits(rows)


@inline
def room_for_marks(structure: Structure, patterns: int, cores: int) -> Room:
    """Patterns of one unit that have the same core share its row."""
    marks = _MARKS[structure.variant - POINT]
    logits = 2 * (cores + (marks - 1) * patterns)
    quarters = (structure.levels - 1) * _quarters_of(structure) + 1
    return Room(logits, marks * patterns, logits, quarters, max(5, 3 + structure.places[HEAPS]))


@inner
def add_threshold_curvature(rows: Rows, k: int, pull: float, hessian: Floats) -> None:
    """A threshold takes from its logit the first term's parameter, the precision, times a function of the bends."""
    scale, bend, width_bend = rows.forms[k, PLACES], rows.places[BEND], rows.places[WIDTH_BEND]
    precision = rows.point[scale]
    _, by_bend, by_width_bend, by_bend_twice, by_both, by_width_bend_twice = _threshold(rows, k, precision)
    hessian[scale, bend] -= 2 * pull * by_bend
    hessian[bend, bend] -= pull * precision * by_bend_twice
    if width_bend >= 0:
        hessian[scale, width_bend] -= 2 * pull * by_width_bend
        hessian[bend, width_bend] -= 2 * pull * precision * by_both
        hessian[width_bend, width_bend] -= pull * precision * by_width_bend_twice
