"""The intercepts that a slider's marks leave infinite, and the words for a search that found no maximum."""

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._kernels.likelihood.records import CORE, ITEM, Design
from fastfuzzy._model.family import Failure
from fastfuzzy._model.parameters import OMEGA, Parameters
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.checks import listing
from fastfuzzy._support.notes import Advice, Note

from .scale import Scale
from .widenings import widenings

# What stands for an infinite α or ω must lie far beyond every threshold.
_INFINITY = 200.0

_EXTREMES = {
    ("alpha", records.MINUS_INFINITY): "Every position{} is at the low end",
    ("alpha", records.PLUS_INFINITY): "Every position{} is at the high end",
    (OMEGA, records.MINUS_INFINITY): "Every width{} is as small as it can be",
    (OMEGA, records.PLUS_INFINITY): "Every width{} reaches an end",
}

_WITHOUT_WIDTHS = Advice(
    ". Check that scale= (--scale) is in the marks' units and that resolution= is fine enough. If so, fit the "
    "positions alone, as a plain column",
    option=("scale", "resolution"),
)


def intercept_limits(scale: Scale, table: Parameters, design: Design, used: Mask) -> tuple[Ints, Floats]:
    """α is infinite if its marks are all at one end, and ω if they never widen, or always do so to an end."""
    item, core = table.alpha_places(design.each(ITEM)), design.each(CORE)
    seen = np.zeros((2, table.size), dtype=bool)  # Whether a mark has stopped, and whether one has passed.
    seen[0, item[used & (core < scale.levels - 1)]] = seen[1, item[used & (core > 0)]] = True
    for mark in widenings(scale, design):
        omega = table.omega_places(item)
        seen[0, omega[used & mark.stopped]] = seen[1, omega[used & mark.grew]] = True
    intercepts = np.zeros(table.size, dtype=bool)
    intercepts[table.alpha] = intercepts[table.width_intercepts] = True
    intercepts[list(table.fixed)] = False
    states = np.array([records.UNREACHED, records.MINUS_INFINITY, records.PLUS_INFINITY, records.FREE])
    return np.where(intercepts, states[seen[0] + 2 * seen[1]], records.FREE), _INFINITY * (
        seen[1].astype(float) - seen[0]
    )


def without_noise(scale: Scale, failure: Failure) -> str:
    """Why a precision runs away, and everything on its scale with it, if it does."""
    table = failure.table
    for name in (name for name in ("precision", "width_precision") if name in table.at):
        j = table.at[name].start
        astray = j in failure.culprits or failure.stalled
        if failure.x[j] > np.log(scale.levels) or (astray and failure.wild):
            fact = f"{name} runs away, with no finite estimate. "
            if failure.repeated:
                return Note(
                    fact,
                    "The items, raters and covariates leave the marks all but no noise, as when marks are copied",
                    Advice(
                        ", or when resolution= (--resolution) is too coarse or scale= (--scale) too long to tell "
                        "them apart",
                        option=("resolution", "scale"),
                    ),
                )
            return Note(
                fact,
                "With one response a rater, only the shape of their distribution tells sigma from the noise",
                Advice(". Hold it, as with fixed={'sigma': 0} (--fix sigma=0)", option="fixed"),
            )
    return ""


def extreme_marks(failure: Failure) -> list[str]:
    """What it is about the marks that leaves an α or an ω infinite."""
    table = failure.table
    found: list[str] = []
    advice: str = _WITHOUT_WIDTHS
    for (kind, state), fact in _EXTREMES.items():
        held = failure.held[table.at.get(kind, slice(0))]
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
