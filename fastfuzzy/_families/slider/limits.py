"""The parameters that a slider's marks leave infinite, and the words for a search that found no maximum."""

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._kernels.likelihood.records import ITEM, SHARP, Design
from fastfuzzy._model.family import Failure
from fastfuzzy._model.parameters import OMEGA, Parameters
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.checks import listing
from fastfuzzy._support.notes import Advice, Note

from .scale import PRECISION, WIDTH_PRECISION, Scale
from .thresholds import Thresholds
from .widenings import MARKS, position_thresholds, widenings

# What stands for an infinite α or ω is at least this, and this many times the farthest threshold at the start.
_INFINITY, _MARGIN = 200.0, 8.0
_INFINITE_PRECISION = 10 * SHARP
# Each kind of intercept, with the kind of precision that goes with it.
_STAGES = (("alpha", PRECISION), (OMEGA, WIDTH_PRECISION))
# What holds an intercept whose marks neither pass nor stop, only stop, only pass, or do both.
_STATES = np.array([records.UNREACHED, records.MINUS_INFINITY, records.PLUS_INFINITY, records.FREE])

_EXTREMES = {
    ("alpha", records.MINUS_INFINITY): "Every position{} is at the low end",
    ("alpha", records.PLUS_INFINITY): "Every position{} is at the high end",
    (OMEGA, records.MINUS_INFINITY): "Every width{} is as small as it can be",
    (OMEGA, records.PLUS_INFINITY): "Every width{} reaches an end",
    (PRECISION, records.PLUS_INFINITY): "Every position{} is the same",
    (WIDTH_PRECISION, records.PLUS_INFINITY): "Every width{} is the same",
}

_WITHOUT_WIDTHS = Advice(
    ". Check that scale= (--scale) is in the marks' units and that resolution= is fine enough. If so, fit the "
    "positions alone, as a plain column",
    option=("scale", "resolution"),
)


def farthest_threshold(scale: Scale, table: Parameters, theta: Floats) -> float:
    """Of any item's positions. An infinite precision has an intercept to match, and does not count."""
    precisions = theta[table.at[PRECISION]]
    largest = scale.thresholds(table, theta, 0)._replace(precision=precisions[precisions < SHARP].max(initial=1))
    return float(largest.of_position(scale.steps - 0.25))


def limits(
    scale: Scale, table: Parameters, design: Design, used: Mask, x: Floats, bounded: bool
) -> tuple[Ints, Floats]:
    """α is infinite if its marks are all at one end, and ω if they never widen, or always do so to an end.

    An item's own precision then has no value. It is infinite if the item's marks are all the same.
    """
    held, stand_ins = np.zeros(table.size, dtype=np.int64), x.copy()
    patterns = design.patterns[np.bincount(design.given, used, len(design.patterns)) > 0].T
    marks, item, theta = list(patterns[list(MARKS)]), patterns[ITEM], table.values(x)
    if not bounded:
        sides = marks[0] > 0, marks[0] < scale.levels - 1
        _hold_intercepts(table, "alpha", item, sides, farthest_threshold(scale, table, theta), held, stand_ins)
    if scale.has_width:
        values = theta[table.at[WIDTH_PRECISION]]
        stages = widenings(scale, marks)
        sides = np.any([mark.grew for mark in stages], axis=0), np.any([mark.stopped for mark in stages], axis=0)
        farthest = values[values < SHARP].max(initial=1) * np.log(scale.steps)
        _hold_intercepts(table, OMEGA, item, sides, farthest, held, stand_ins)
    plain = Thresholds(scale.steps, 1.0, 0.0)
    for intercepts, precisions in _by_item(table):
        of_positions = intercepts == table.alpha
        agreed = _agreed(item, marks[:1] if of_positions else marks, intercepts.stop - intercepts.start)
        for k, pair in enumerate(zip(range(table.size)[intercepts], range(table.size)[precisions], strict=True)):
            if table.fixed.keys() & pair or (bounded and of_positions):
                continue
            if held[pair[0]]:
                held[pair[1]], stand_ins[pair[1]] = records.UNREACHED, 0.0
            elif k in agreed and of_positions:
                _hold_sharp(pair, position_thresholds(scale, plain, agreed[k][0]), held, stand_ins)
            elif k in agreed:
                cells = np.hstack([mark.thresholds(plain) for mark in widenings(scale, agreed[k])])
                _hold_sharp(pair, cells, held, stand_ins)
    return held, stand_ins


def _hold_intercepts(
    table: Parameters, kind: str, item: Ints, sides: tuple[Mask, Mask], farthest: float, held: Ints, stand_ins: Floats
) -> None:
    """`sides` says which responses passed a threshold, and which stopped at one."""
    at, places = table.at[kind], table.item_places(kind, item)
    passed, stopped = (np.bincount(places, side, at.stop)[at] > 0 for side in sides)
    held[at] = _STATES[stopped + 2 * passed]
    held[list(table.fixed)] = records.FREE
    stand_ins[at] = max(_INFINITY, _MARGIN * farthest) * (passed.astype(float) - stopped)


def _agreed(item: Ints, marks: list[Ints], items: int) -> dict[int, list[Ints]]:
    """The items whose responses all have the same marks, each with those marks as one response."""
    example = np.zeros(items, dtype=np.int64)
    example[item] = np.arange(len(item))
    differs = np.any([mark != mark[example][item] for mark in marks], axis=0)
    agreed = np.flatnonzero(np.bincount(item, differs, items) == 0)
    return {k: [mark[example[[k]]] for mark in marks] for k in agreed.tolist()}


def _hold_sharp(pair: tuple[int, int], cells: Floats, held: Ints, stand_ins: Floats) -> None:
    """Make a precision infinite, if some intercept then makes every mark certain. `cells` has a column for each."""
    (intercept, precision), low, high = pair, cells[0].max(), cells[1].min()
    if low < high:
        middle = round((low + high) / 2, 12)
        held[precision], stand_ins[precision] = records.PLUS_INFINITY, np.log(_INFINITE_PRECISION)
        held[intercept], stand_ins[intercept] = _STATES[(middle < 0) + 2 * (middle > 0)], _INFINITE_PRECISION * middle


def _by_item(table: Parameters) -> list[tuple[slice, slice]]:
    """The intercepts and the precisions of each stage in which every item has both of its own."""
    stages = [(table.at[intercept], table.at[precision]) for intercept, precision in _STAGES if precision in table.at]
    return [(first, second) for first, second in stages if len(table.names[first]) == len(table.names[second]) > 1]


def with_finite_precisions(table: Parameters, theta: Floats, fitted: Floats) -> Floats:
    """An infinite precision and its intercept no longer say where the marks are, so both are taken from the fit."""
    theta = theta.copy()
    for intercepts, precisions in _by_item(table):
        theta[intercepts] = np.where(np.isinf(theta[precisions]), fitted[intercepts], theta[intercepts])
        theta[precisions] = np.where(np.isnan(theta[precisions]), 1.0, theta[precisions])
        theta[precisions] = np.where(np.isinf(theta[precisions]), fitted[precisions], theta[precisions])
    return theta


def without_noise(scale: Scale, failure: Failure) -> str:
    """Why a precision runs away, and everything on its scale with it, if it does."""
    table = failure.table
    for kind in (kind for kind in (PRECISION, WIDTH_PRECISION) if kind in table.at):
        every = np.arange(table.size)[table.at[kind]]
        searched = every[(failure.held[every] == records.FREE) & ~np.isin(every, list(table.fixed))]
        astray = np.isin(searched, failure.culprits) | failure.stalled
        runaways = searched[(failure.x[searched] > np.log(scale.levels)) | (astray & failure.wild)]
        if 0 < len(runaways) < len(searched):
            return _of_some_items(scale, [table.names[j] for j in runaways])
        if len(runaways):
            return _of_all_items(kind, failure.repeated)
    return ""


def _of_some_items(scale: Scale, names: list[str]) -> str:
    name = names[0]
    return Note(
        f"there is no finite estimate of {listing(names)}. An item's marks then have all but no noise, as when they "
        "lie on two neighbouring steps",
        Advice(
            f". Leave the item out, or hold its precision, as with fixed={{{name!r}: {scale.steps}}} "
            f'(--fix "{name}={scale.steps}")',
            option="fixed",
        ),
    )


def _of_all_items(kind: str, repeated: bool) -> str:
    fact = f"{kind} runs away, with no finite estimate. "
    if repeated:
        return Note(
            fact,
            "The items, raters and covariates leave the marks all but no noise, as when marks are copied",
            Advice(
                ", or when resolution= (--resolution) is too coarse or scale= (--scale) too long to tell them apart",
                option=("resolution", "scale"),
            ),
        )
    return Note(
        fact,
        "With one response a rater, only the shape of their distribution tells sigma from the noise",
        Advice(". Hold it, as with fixed={'sigma': 0} (--fix sigma=0)", option="fixed"),
    )


def extreme_marks(failure: Failure) -> list[str]:
    """What it is about the marks that leaves an α, an ω or a precision infinite."""
    table = failure.table
    found: list[str] = []
    advice: str = _WITHOUT_WIDTHS
    states = failure.held.copy()
    for intercepts, precisions in _by_item(table):
        states[intercepts] = np.where(states[precisions] == records.PLUS_INFINITY, records.FREE, states[intercepts])
    for (kind, state), fact in _EXTREMES.items():
        held = states[table.at.get(kind, slice(0))]
        if not len(own := np.flatnonzero(held == state)):
            continue
        noun = "item" if len(own) == 1 else "items"
        found.append(fact.format("" if len(own) == len(held) else f" of {noun} {listing(table.items[j] for j in own)}"))
        if kind == OMEGA and (held >= records.MINUS_INFINITY).all():
            found[-1] = Note(found[-1], advice)
            advice = ""
    if "top" in table.at and table.at["top"].start in failure.culprits and not found:
        found.append(
            Advice("If the tops have no width, fit them with Bounds(…); and if the sides have none, with Interval(…)")
        )
    return found
