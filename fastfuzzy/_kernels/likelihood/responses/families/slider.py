"""A slider's marks as rows. docs/sliders.md has the model.

Each mark is one cell of a cumulative logit. It passes one threshold and stops before the next, and its probability is

    logistic(η − passed) · logistic(stopped − η) · (1 − e^(passed − stopped)):

two binary outcomes, and a factor for the gap that does not depend on the rater. A threshold is a precision times a
function of the two bends. The engines' point holds the square of `bend`, in which that function is smooth at zero.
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
    TRAPEZOID,
    TRIANGLE,
    UNIT,
    Structure,
)
from fastfuzzy._kernels.likelihood.responses.rows import (
    LINKED,
    LINKS,
    PLACES,
    TERMS,
    Room,
    Rows,
    add_term,
    is_width,
    link_outcome,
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
# A mark: its item and its site, the places of its intercept and its slope, and a further parameter's place and sign.
Stage = tuple[int, int, int, int, int, int]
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
def _set_terms(rows: Rows, k: int, at: int, jet: Jet, sign: float, of_width: bool) -> None:
    """Give a new logit its threshold. Most of a slider's time goes here, so each entry is written just once."""
    places, point, row = rows.places, rows.point, np.uint64(k)
    forms, amounts, jets = rows.forms, rows.amounts, rows.jets
    bend, width_bend, scale = number_at(places, BEND), number_at(places, WIDTH_BEND), sign * number_at(point, at)
    forms[row, TERMS] = 2 + of_width
    forms[row, PLACES], forms[row, PLACES + 1], forms[row, PLACES + 2] = at, bend, width_bend
    amounts[row, 0], amounts[row, 1], amounts[row, 2] = sign * jet[0], scale * jet[1], scale * jet[2]
    jets[row, 0], jets[row, 1], jets[row, 2] = sign * jet[1], sign * jet[2], sign * jet[3]
    jets[row, 3], jets[row, 4] = sign * jet[4], sign * jet[5]
    rows.logits.offset[row] += scale * jet[0]


@inline
def _add_heaps(rows: Rows, k: int, item: int, low: int, high: int, end: int) -> None:
    """To the logit of the position `high` if `low` is _NONE, and otherwise to the gap between the two."""
    places = rows.places
    for heap in range(_SHARED, _SHARED + 2 * places[HEAPS], 2):
        at = end - places[heap + 1] if _of_item(places, item, MIRRORED) else places[heap + 1]
        if low == _NONE:
            add_term(rows, k, places[heap], 0.5 if high < at else -0.5)
        elif low < at < high:
            add_term(rows, k, places[heap], 1.0)


@inner
def _new_mark(
    rows: Rows, stretched: Floats, unit: int, stage: Stage, passed: tuple[int, int], stopped: tuple[int, int], out: Ints
) -> None:
    """Put in `out` the logits that are passed and stopped at, and that of their gap; or _NONE where there is none.

    A threshold is two places in quarter steps, as `_threshold` takes them. If the second is _NONE, there is none.
    """
    item, site, intercept, slope_at, extra, sign = stage
    of_width, a = is_width(rows.layout, site), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    at, end = _of_item(rows.places, item, WIDTH_PRECISION if of_width else PRECISION), len(stretched) - 1
    out[0] = out[1] = out[2] = _NONE
    for side in range(2):
        low, high = stopped if side else passed
        if high != _NONE:
            b = _threshold(rows, stretched, rows.point[at], low, high)
            k = out[side] = new_logit(rows, site, unit, slope_at)
            _set_terms(rows, k, at, b, -1.0, of_width)
            add_term(rows, k, intercept, 1.0)
            if extra >= 0:
                add_term(rows, k, extra, float(sign))
            if not of_width:
                _add_heaps(rows, k, item, _NONE, high, end)
            if side and out[0] != _NONE:
                k = out[2] = new_logit(rows, site, unit, _NONE)
                rows.logits.slope[k] = rows.logits.offset[k] = 0.0
                gap = b[0] - a[0], b[1] - a[1], b[2] - a[2], b[3] - a[3], b[4] - a[4], b[5] - a[5]
                _set_terms(rows, k, at, gap, 1.0, of_width)
                if not of_width:
                    _add_heaps(rows, k, item, passed[1], high, end)
            a = b


@inline
def _link_mark(rows: Rows, pattern: int, mark: int, logits: Ints) -> None:
    if not rows.used[LINKED]:
        link_outcome(rows, logits[0], 1, logits[0] != _NONE)
        link_outcome(rows, logits[1], 0, logits[1] != _NONE)
        rows.gaps[pattern, mark], rows.starts[pattern + 1] = logits[2], rows.used[LINKS]


@inline
def _unless(absent: bool, low: int, high: int) -> tuple[int, int]:
    return low, _NONE if absent else high


@inline
def has_endless_scale(structure: Structure, point: Floats) -> bool:
    """Whether the ends are infinitely far away, so that no side can leave one."""
    return point[structure.places[BEND]] >= 1


@inner
def _list_pattern(structure: Structure, rows: Rows, stretched: Floats, patterns: Ints, p: int, logits: Ints) -> None:
    """A top's core is its middle, in half steps. Everything here is in quarter steps."""
    item, unit, places = patterns[p, ITEM], patterns[p, UNIT], rows.places
    position = rows.layout.copies[patterns[p, OCCASION], structure.site_of[item, 0]]
    width = rows.layout.copies[patterns[p, OCCASION], rows.layout.width]
    half, end = 1 if structure.variant >= INTERVAL else 2, len(stretched) - 1
    middle, reach = 2 * half * patterns[p, CORE], 2 * patterns[p, TOP_WIDTH]
    if p == 0 or unit != patterns[p - 1, UNIT] or patterns[p, CORE] != patterns[p - 1, CORE]:
        stage = item, position, structure.alpha_of[item, 0], structure.slope_of[item, 0], _NONE, 0
        below, above = _unless(middle == 0, _NONE, middle - half), _unless(middle == end, _NONE, middle + half)
        _new_mark(rows, stretched, unit, stage, below, above, logits[0])
    _link_mark(rows, p, 0, logits[0])
    b, d, omega = middle - reach, middle + reach, _of_item(places, item, OMEGA)
    if structure.variant >= INTERVAL:
        stage = item, width, omega, _NONE, places[TOP], 1
        narrower, wider = _unless(d - b < 8, b + 2, d - 2), _unless(b == 0 or d == end, b - 2, d + 2)
        _new_mark(rows, stretched, unit, stage, narrower, wider, logits[1])
        _link_mark(rows, p, 1, logits[1])
    if structure.variant in (TRIANGLE, TRAPEZOID):
        a, e = b - 4 * patterns[p, LEFT], d + 4 * patterns[p, RIGHT]
        stuck = a == e and b in (0, end) and has_endless_scale(structure, rows.point)
        stage = item, width, omega, _NONE, places[LEAN], -1
        _new_mark(
            rows, stretched, unit, stage, _unless(a == b, a + 2, b), _unless(a == 0 or stuck, a - 2, b), logits[1]
        )
        _link_mark(rows, p, 2, logits[1])
        stage = item, width, omega, _NONE, places[LEAN], 1
        _new_mark(
            rows, stretched, unit, stage, _unless(e == d, d, e - 2), _unless(e == end or stuck, d, e + 2), logits[1]
        )
        _link_mark(rows, p, 3, logits[1])


@outer
def list_marks(structure: Structure, patterns: Ints, rows: Rows) -> None:
    quarters = (structure.levels - 1) * (2 if structure.variant >= INTERVAL else 4) + 1
    stretched, logits = floats(4 * quarters).reshape(quarters, 4), integers(6).reshape(2, 3)
    for p in range(len(patterns)):
        for mark in range(0 if rows.used[LINKED] else rows.gaps.shape[1]):
            rows.gaps[p, mark] = _NONE
        _list_pattern(structure, rows, stretched, patterns, p, logits)


@inline
def room_for_marks(structure: Structure, patterns: int, cores: int) -> Room:
    """Patterns of one unit that have the same core share its three logits."""
    marks = _MARKS[structure.variant - POINT]
    logits = 3 * (cores + (marks - 1) * patterns)
    return Room(logits, 2 * marks * patterns, 4, logits, max(5, 3 + structure.places[HEAPS]))


@inline
def add_threshold_curvature(rows: Rows, k: int, hessian: Floats) -> None:
    """A threshold is its first term's parameter, the precision, times a function of the bends."""
    scale, bend, width_bend = rows.forms[k, PLACES], rows.places[BEND], rows.places[WIDTH_BEND]
    pull, jet = rows.pulls[k], rows.jets[k]
    hessian[scale, bend] += 2 * pull * jet[0]
    hessian[bend, bend] += pull * rows.point[scale] * jet[2]
    if width_bend >= 0:
        hessian[scale, width_bend] += 2 * pull * jet[1]
        hessian[bend, width_bend] += 2 * pull * rows.point[scale] * jet[3]
        hessian[width_bend, width_bend] += pull * rows.point[scale] * jet[4]
