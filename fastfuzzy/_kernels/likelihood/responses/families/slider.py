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
    TERMS,
    Room,
    Rows,
    add_term,
    link_row,
    new_cell,
    new_logit,
)
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import floats, integers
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
def _threshold(rows: Rows, stretched: Floats, precision: float, low: int, high: int) -> Jet:
    """Without its precision: of the position `high` if `low` is _NONE, and otherwise of the distance between them."""
    places, point = rows.places, rows.point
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


@inline
def _new_threshold(rows: Rows, stretched: Floats, stage: Stage, span: Span) -> int:
    """Returns its logit. Most of a slider's time goes here, so each entry is written just once."""
    (item, unit, site, intercept, slope_at, extra, sign), (low, high) = stage, span
    places, forms, amounts, jets, of_width = rows.places, rows.forms, rows.amounts, rows.jets, low != _NONE
    at = _of_item(places, item, WIDTH_PRECISION if of_width else PRECISION)
    precision = number_at(rows.point, at)
    jet, k = _threshold(rows, stretched, precision, low, high), new_logit(rows, site, unit, slope_at)
    row = np.uint64(k)
    forms[row, TERMS], forms[row, PLACES] = 2 + of_width, at
    forms[row, PLACES + 1], forms[row, PLACES + 2] = number_at(places, BEND), number_at(places, WIDTH_BEND)
    amounts[row, 0], amounts[row, 1], amounts[row, 2] = -jet[0], -precision * jet[1], -precision * jet[2]
    _, jets[row, 0], jets[row, 1], jets[row, 2], jets[row, 3], jets[row, 4] = jet
    rows.logits.offset[row] -= precision * jet[0]
    add_term(rows, k, intercept, 1.0)
    if extra >= 0:
        add_term(rows, k, extra, float(sign))
    for heap in range(0 if of_width else number_at(places, HEAPS)):
        seen = number_at(places, _SHARED + 2 * heap + 1)
        position = len(stretched) - 1 - seen if _of_item(places, item, MIRRORED) else seen
        add_term(rows, k, number_at(places, _SHARED + 2 * heap), 0.5 if high < position else -0.5)
    return k


@inline
def _new_mark(rows: Rows, stretched: Floats, stage: Stage, passed: Span, stopped: Span, latest: Ints) -> int:
    """Returns its row when the patterns are being linked, if it has any threshold; and otherwise _NONE.

    `latest` has the last logit's span. The threshold at which one mark stopped is often the one that the next passed.
    """
    k, passes, stops = rows.used[LOGITS], passed[1] != _NONE, stopped[1] != _NONE
    known = passes and passed == (latest[0], latest[1]) and rows.forms[k - 1, FORM_UNIT] == stage[1]
    for side in range(1 if known or not passes else 0, 2 if stops else 1):
        span = stopped if side else passed
        _new_threshold(rows, stretched, stage, span)
        latest[0], latest[1] = span
    if rows.used[LINKED] or not (passes or stops):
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
def _list_positions(
    structure: Structure, rows: Rows, stretched: Floats, patterns: Ints, latest: Ints, out: Ints
) -> None:
    """Put each pattern's row in `out`."""
    half, end, row = _quarters_of(structure) // 2, len(stretched) - 1, _NONE
    unit = middle = _NONE
    for p in range(len(patterns)):
        pattern = patterns[np.uint64(p)]
        if unit != pattern[UNIT] or middle != 2 * half * pattern[CORE]:
            item, unit, middle = pattern[ITEM], pattern[UNIT], 2 * half * pattern[CORE]
            site = rows.layout.copies[pattern[OCCASION], number_at(structure.site_of, item)]
            stage = item, unit, site, number_at(structure.alpha_of, item), number_at(structure.slope_of, item), _NONE, 0
            below, above = _unless(middle == 0, _NONE, middle - half), _unless(middle == end, _NONE, middle + half)
            row = _new_mark(rows, stretched, stage, below, above, latest)
        out[np.uint64(p)] = row


@inner
def _list_widths(structure: Structure, rows: Rows, stretched: Floats, pattern: Ints, latest: Ints) -> None:
    """Its top and its sides. Everything here is in quarter steps."""
    item, places, end = pattern[ITEM], rows.places, len(stretched) - 1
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
        row = _new_mark(rows, stretched, stage, passed, stopped, latest)
        if row != _NONE:
            link_row(rows, row, 1)


@outer
def list_marks(structure: Structure, patterns: Ints, rows: Rows) -> None:
    quarters = (structure.levels - 1) * _quarters_of(structure) + 1
    stretched, latest, positions = floats(4 * quarters).reshape(quarters, 4), integers(2), integers(len(patterns))
    _list_positions(structure, rows, stretched, patterns, latest, positions)
    for p in range(0 if rows.used[LINKED] and structure.variant == POINT else len(patterns)):
        if not rows.used[LINKED]:
            link_row(rows, positions[p], 1)
        if structure.variant != POINT:
            _list_widths(structure, rows, stretched, patterns[p], latest)
        if not rows.used[LINKED]:
            rows.starts[p + 1] = rows.used[LINKS]


@inline
def room_for_marks(structure: Structure, patterns: int, cores: int) -> Room:
    """Patterns of one unit that have the same core share its row."""
    marks = _MARKS[structure.variant - POINT]
    logits = 2 * (cores + (marks - 1) * patterns)
    return Room(logits, marks * patterns, logits, max(5, 3 + structure.places[HEAPS]))


@inline
def add_threshold_curvature(rows: Rows, k: int, pull: float, hessian: Floats) -> None:
    """A threshold takes from its logit the first term's parameter, the precision, times a function of the bends."""
    scale, bend, width_bend = rows.forms[k, PLACES], rows.places[BEND], rows.places[WIDTH_BEND]
    jet, precision = rows.jets[k], rows.point[scale]
    hessian[scale, bend] -= 2 * pull * jet[0]
    hessian[bend, bend] -= pull * precision * jet[2]
    if width_bend >= 0:
        hessian[scale, width_bend] -= 2 * pull * jet[1]
        hessian[bend, width_bend] -= 2 * pull * precision * jet[3]
        hessian[width_bend, width_bend] -= pull * precision * jet[4]
