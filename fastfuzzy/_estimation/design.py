"""Cells laid out for the kernels: covariates standardised and split between raters and units, and patterns numbered."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, ITEM, LEFT, PATTERN_COLUMNS, RIGHT, TOP_WIDTH, UNIT, Design
from fastfuzzy._support.arrays import Floats, Ints

from .collapse import Cells, distinct_rows, pattern_code
from .coordinates import Coordinates
from .likelihood import Variation

# Raters share tables if a unit has at least this many cells on average, and there are no more units than this.
_CELLS_A_UNIT, _MOST_UNITS = 4, 8192


class Units(NamedTuple):
    """Each cell's standardised covariates and its unit; and each unit's item and shift."""

    covariates: Floats
    of_cells: Ints
    items: Ints
    shifts: Floats


def find_variation(cells: Cells) -> Variation:
    covariates = cells.covariates
    if len(cells.weights) == len(covariates):
        return Variation(np.zeros(covariates.shape[1], dtype=bool), True)
    varying = (covariates != covariates[cells.starts[:-1]].repeat(np.diff(cells.starts), axis=0)).any(axis=0)
    units = len(distinct_rows(cells.marks[ITEM], covariates[:, varying])[1]) if varying.any() else 0
    return Variation(varying, units <= min(len(covariates) / _CELLS_A_UNIT, _MOST_UNITS))


def find_units(coordinates: Coordinates, variation: Variation, covariates: Floats, item: Ints) -> Units:
    standardised, items = coordinates.standardise(covariates, item), np.arange(item.max() + 1)
    if not (variation.columns.any() and variation.few):
        return Units(standardised, item, items, np.zeros((len(items) * variation.few, covariates.shape[1])))
    of_cells, examples = distinct_rows(item, covariates[:, variation.columns])
    typical = np.concatenate([coordinates.traits.means[0], coordinates.width.means[0]])
    shifts = coordinates.standardise(np.where(variation.columns, covariates[examples], typical), item[examples])
    return Units(standardised, of_cells, item[examples], shifts)


def make_design(
    levels: int, starts: Ints, weights: Floats, marks: Sequence[Ints], counts: Floats, units: Units
) -> Design:
    """`marks` has the cells' items, and then their `Sample.marks`."""
    code = pattern_code(levels, units.of_cells, marks[1:])
    if code.max() < 8 * len(code) + 4096:
        given = ((np.bincount(code) > 0).cumsum() - 1)[code]
    else:
        given = np.unique(code, return_inverse=True)[1]
    examples = np.empty(given.max() + 1, dtype=np.int64)
    examples[given] = np.arange(len(given))
    patterns = np.zeros((len(examples), PATTERN_COLUMNS), dtype=np.int64)
    for column, values in zip((UNIT, ITEM, CORE, LEFT, RIGHT, TOP_WIDTH), (units.of_cells, *marks), strict=False):
        patterns[:, column] = values[examples]
    return Design(starts, weights, given, counts, units.covariates, patterns, units.shifts)


def design_of(levels: int, cells: Cells, coordinates: Coordinates, variation: Variation) -> Design:
    units = find_units(coordinates, variation, cells.covariates, cells.marks[ITEM])
    return make_design(levels, cells.starts, cells.weights, cells.marks, cells.counts.astype(float), units)
