"""Cells laid out for the kernels: covariates standardised and split between raters and units, and patterns numbered."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import (
    CORE,
    ITEM,
    LEFT,
    OCCASION,
    PATTERN_COLUMNS,
    RIGHT,
    TOP_WIDTH,
    UNIT,
    Design,
)
from fastfuzzy._model.sample import at_occasions
from fastfuzzy._support.arrays import Floats, Ints

from .collapse import Cells, distinct_rows, pattern_code
from .coordinates import Coordinates
from .likelihood import Variation
from .sparse import dense

# Raters share tables if a unit has at least this many cells on average, and there are no more units than this.
_CELLS_A_UNIT = 4
_MOST_UNITS = 8192
# In SDs of the standardised covariates.
_FARTHEST_SHIFT = 20.0


class Units(NamedTuple):
    """Each cell's standardised covariates, unit and occasion; and each unit's shift."""

    covariates: Floats
    of_cells: Ints
    occasion: Ints | None
    shifts: Floats


def find_variation(cells: Cells) -> Variation:
    covariates = cells.covariates
    if len(cells.weights) == len(cells.counts):
        return Variation(np.zeros(covariates.shape[1], dtype=bool), True)
    varying = (covariates != covariates[cells.starts[:-1].repeat(np.diff(cells.starts))]).sum(axis=0) > 0
    asked = at_occasions(cells.marks[ITEM], cells.occasion)
    units = len(distinct_rows(asked, covariates[:, varying])[1]) if varying.any() else 0
    return Variation(varying, units <= min(len(cells.counts) / _CELLS_A_UNIT, _MOST_UNITS))


def find_units(
    coordinates: Coordinates, variation: Variation, covariates: Floats, item: Ints, occasion: Ints | None
) -> Units:
    standardised = coordinates.standardise(covariates, item)
    asked = at_occasions(item, occasion)
    if not (variation.columns.any() and variation.few):
        no_shifts = np.zeros((asked.max() + 1 if variation.few else 0, covariates.shape[1]))
        return Units(standardised, asked, occasion, no_shifts)
    of_cells, examples = distinct_rows(asked, covariates[:, variation.columns])
    typical = np.concatenate([coordinates.traits.means[0], coordinates.width.means[0]])
    shifted = np.where(variation.columns, dense(covariates[examples]), typical)
    return Units(standardised, of_cells, occasion, coordinates.standardise(shifted, item[examples]))


def shifts_cancel(design: Design) -> bool:
    """Whether the units' shifts are huge, and only cancel the raters' own parts, as under group × calendar year.

    The shared tables cannot hold such logits.
    """
    farthest = _largest(design.shifts)
    return farthest > _FARTHEST_SHIFT and farthest > 2 * _largest(design.covariates)


def _largest(values: Floats) -> float:
    """In size. It makes no copy, since DIF's design is large."""
    return float(max(values.max(initial=0), -values.min(initial=0)))


def find_patterns(levels: int, item: Ints, marks: Sequence[Ints], units: Units) -> tuple[Ints, Ints]:
    """`Design.given` and `Design.patterns`. The marks may have a row for each of several samples of the same cells."""
    given = pattern_code(levels, units.of_cells, marks).ravel()
    if given.max() < 8 * len(given) + 4096:
        numbers = (np.bincount(given) > 0).cumsum() - 1
        for sample in given.reshape(-1, len(item)):  # In place, because fresh memory is slow to touch.
            sample[:] = numbers.take(sample)
    else:
        given = np.unique(given, return_inverse=True)[1]
    examples = np.empty(given.max() + 1, dtype=np.int32)
    examples[given] = np.arange(len(given), dtype=np.int32)
    patterns = np.zeros((len(examples), PATTERN_COLUMNS), dtype=np.int64)
    for column, values in zip((UNIT, ITEM, CORE, LEFT, RIGHT, TOP_WIDTH), (units.of_cells, item, *marks), strict=False):
        patterns[:, column] = values.ravel()[examples % values.size]
    if units.occasion is not None:
        patterns[:, OCCASION] = units.occasion[examples % len(item)]
    return given, patterns


def design_of(levels: int, cells: Cells, coordinates: Coordinates, variation: Variation) -> Design:
    units = find_units(coordinates, variation, cells.covariates, cells.marks[ITEM], cells.occasion)
    given, patterns = find_patterns(levels, cells.marks[ITEM], cells.marks[1:], units)
    counts = cells.counts.astype(float)
    return Design(cells.starts, cells.weights, given, counts, units.covariates, patterns, units.shifts)
