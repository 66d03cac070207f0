"""Marks on a slider, checked against the declared scale."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from fastfuzzy._data.columns import MissingCodes, storage_error
from fastfuzzy._data.faults import Fault, code_advice, runs_past
from fastfuzzy._data.formula import ParsedFormula
from fastfuzzy._data.reader import Reader, Responses, refuse_valid_codes
from fastfuzzy._data.roles import Roles
from fastfuzzy._model.sample import Sample
from fastfuzzy._model.specification import Specification
from fastfuzzy._support.arrays import Floats, Mask
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.notes import Advice, Note

from .scale import SLACK, Scale
from .suspicions import shorter_scales

_ORDERS = {
    "Bounds": " The order is Bounds(lower, core, upper); for spreads use Fuzzy(core, left, right).",
    "Interval": " The order is Interval(lower, upper).",
    "Trapezoid": " Name the four corners from left to right.",
}
# Which of the response's columns gives each of the four corners.
_CORNERS = {1: [0, 0, 0, 0], 2: [0, 0, 1, 1], 3: [0, 1, 1, 2], 4: [0, 1, 2, 3]}
_WORDS_ADVICE = (
    " Replace words for the slider's ends by their numbers. Only if a text means no answer, declare it with missing= "
    "(--missing)."
)
_ROUND_NUMBERS = np.array([1, 2, 2.5, 5])


class SliderReader(Reader):
    """Gives the four corners, in steps."""

    def labels(
        self, given: Mapping[str, Any], formula: ParsedFormula, data: pd.DataFrame, missing: MissingCodes
    ) -> tuple[str, ...]:
        if given["labels"] is not None or given["lowest"] != 1:
            option = "lowest" if given["labels"] is None else "labels"
            raise InputError(f"{option} is for categories, and scale for a slider. Leave one of them out.")
        return ()

    def read(self, data: pd.DataFrame, spec: Specification, roles: Roles, names: Sequence[Hashable]) -> Responses:
        return read_corners(data, roles.formula.kind, names, cast(Scale, spec.family), roles.missing)

    def suspicions(
        self, spec: Specification, roles: Roles, sample: Sample, items: Sequence[Any], read: Floats
    ) -> list[str]:
        slider = cast(Scale, spec.family)
        return shorter_scales(slider, read, sample.item, items) + coarser_step(slider, read)


def read_corners(
    data: pd.DataFrame, kind: str, names: Sequence[Hashable], slider: Scale, missing: MissingCodes
) -> Responses:
    """Four rows of corners, in steps but not yet rounded."""
    given = np.array([missing.numbers(data, name, _WORDS_ADVICE) for name in names])
    error = storage_error(given, slider.low, slider.high).max(axis=0)
    slack = SLACK * slider.resolution + error
    low = slider.low - slack
    high = slider.high + slack
    scale = f"the scale {slider.low:g}…{slider.high:g}"
    length = slider.high - slider.low
    faults = []
    for k, (name, values) in enumerate(zip(names, given, strict=True)):
        is_spread = kind == "Fuzzy" and k > 0
        least, most = (0, length) if is_spread else (slider.low, slider.high)
        if not missing.declared:  # A code that names its column may be on the scale, as where the handle started.
            refuse_valid_codes(name, [code for code in missing.of(name) if least <= code <= most], missing)
        if not is_spread and (off := (values < low) | (values > high)).any():
            advice = " Is scale= right?" + code_advice(name, values, least, most, slider.resolution)
            systematic = runs_past(values, least, most, slider.resolution)
            faults.append(Fault(name, off, values, f"is off {scale}", advice, systematic=systematic))
    marks = given
    if kind == "Fuzzy":
        marks = np.array([given[0] - given[1], given[0], given[0] + given[2]])
        advice = " A spread is a distance from the core. If these are end points, use Bounds(lower, core, upper)."
        problem = f"is negative or leaves {scale}"
        for name, values, off in ((names[1], given[1], marks[0] < low), (names[2], given[2], marks[2] > high)):
            faults.append(Fault(name, off | (values < -slack), values, problem, advice, "The spread"))
    else:
        for j, k in itertools.combinations(range(len(names)), 2):
            above = given[j] > given[k] + slack
            faults.append(Fault(names[j], above, given[j], f"is above {names[k]!r}", _ORDERS[kind]))
    steps = np.clip((marks - slider.low) / slider.resolution, 0, slider.steps)
    halves, doubt = (2 * steps).round() / 2, error / slider.resolution
    steps = np.where((np.abs(steps - halves) <= doubt) & (doubt < 0.25), halves, steps)
    return Responses(np.maximum.accumulate(steps)[_CORNERS[len(names)]], np.isnan(given), faults)


def coarser_step(slider: Scale, corners: Floats) -> list[str]:
    """A warning if most of the marks that are not at an end sit on a step that is coarser than the resolution."""
    distinct = np.diff(corners, axis=0, prepend=-1) > 0
    marks = corners[distinct & (corners > SLACK) & (corners < slider.steps - SLACK)]
    length = slider.high - slider.low
    shares, counts = np.unique(marks / slider.steps, return_counts=True)
    grid = np.arange(1, slider.steps) / slider.steps
    best = 0.3
    found: list[str] = []
    for parts, offset in _coarser_grids(slider):
        on_it = _on_step(shares + offset, parts)
        share = counts[on_it].sum() / max(len(marks), 1)
        if share <= 0.5:
            continue
        chance = _on_step(grid + offset, parts).mean()
        certain = on_it.sum() > 2 and bdtrc(counts[on_it].sum() - 1, len(marks), chance) < 1e-6
        if certain and share - chance > best:
            best, step = share - chance, length / parts
            advice = Advice(f"consider resolution={step:g} (--resolution)", resolution=step)
            if not _on_step(np.array([offset, offset + 1]), parts).all():
                advice = Advice(
                    f"check scale=, whose ends are not both multiples of {step:g}, and try a coarser resolution=",
                    option=("scale", "resolution"),
                )
            found = [
                Note(
                    f"{share:.0%} of the marks sit on a step of {step:g}, but the resolution is {slider.resolution:g}. "
                    "The model does not explain a liking for round numbers",
                    Advice(", so ", advice),
                    ".",
                )
            ]
    return found


def _coarser_grids(slider: Scale) -> list[tuple[float, float]]:
    """Each one's number of steps, and how far below the scale it starts, as a share of the scale.

    First come the divisions of the scale into few steps or round ones, and then the multiples of round numbers.
    """
    length = slider.high - slider.low
    parts = length / np.outer(10.0 ** (np.floor(np.log10(length)) - np.arange(5)), _ROUND_NUMBERS).ravel()
    whole = parts.round()[np.abs(parts - parts.round()) < 1e-6].astype(int).tolist()
    grids: list[tuple[float, float]] = [(count, 0.0) for count in sorted({*range(4, 21), *whole})]
    grids += [(count, slider.low / length) for count in sorted(parts.tolist())]
    return [(count, offset) for count, offset in grids if 4 <= count < slider.steps - 1e-6]


def _on_step(shares: Floats, parts: float) -> Mask:
    return np.abs(shares - (shares * parts).round() / parts) < 1e-6
