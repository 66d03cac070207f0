"""Merge identical responses within a rater, then identical raters, so that each is computed once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfuzzy._model.sample import Sample, at_occasions
from fastfuzzy._support.arrays import Floats, Ints, runs

from .sparse import row_keys

# Beyond this, a code would leave too few bits for the hash of its covariates, and sooner or later overflow.
_LARGEST_CODE = 2**40


class Cells(NamedTuple):
    """Distinct raters, each a run of cells, with the covariates as the user gave them."""

    starts: Ints
    weights: Floats
    marks: Sequence[Ints]  # The cells' items, and then their `Sample.marks`.
    counts: Ints
    covariates: Floats
    occasion: Ints | None


def collapse(sample: Sample, levels: int, by_item: bool) -> tuple[Cells, Ints]:
    """The distinct raters, in an order that does not depend on the rows' order, and each rater's place among them.

    Hashes only bring candidates together. Whatever is merged has been compared in full.
    """
    item = sample.item if by_item else np.zeros_like(sample.item)
    code = pattern_code(levels, at_occasions(item, sample.occasion), sample.marks)
    kind, examples = distinct_rows(code, sample.covariates)
    raters = len(sample.weights)
    starts: Ints
    if len(kind) == raters:
        place: Ints = np.empty(raters, dtype=np.int64)
        place[sample.rater] = kind
        starts = np.arange(len(examples) + 1)
        rows = examples
        counts = np.ones(len(examples), dtype=np.int64)
    else:
        pairs, counts_of_pairs = np.unique(sample.rater * len(examples) + kind, return_counts=True)
        owner, kinds = np.divmod(pairs, len(examples))
        place, starts, kept = _distinct_raters(owner, kinds * (counts_of_pairs.max() + 1) + counts_of_pairs, raters)
        rows = examples[kinds[kept]]
        counts = counts_of_pairs[kept]
    marks = [values[rows] for values in (item, *sample.marks)]
    weights = np.bincount(place, sample.weights).astype(float)
    occasion = None if sample.occasion is None else sample.occasion[rows]
    return Cells(starts, weights, marks, counts, sample.covariates[rows], occasion), place


def pattern_code(levels: int, item: Ints, marks: Sequence[Ints]) -> Ints:
    """Numbers that are in the order of the items and then of each mark, and are equal only for equal responses."""
    code = np.empty(marks[0].shape, dtype=np.int64)
    bound = int(item.max()) + 1
    code[:] = item
    for mark in marks:
        if levels * bound > _LARGEST_CODE:
            kinds, numbers = np.unique(code, return_inverse=True)
            code = numbers.reshape(code.shape)
            bound = len(kinds)
        code *= levels
        code += mark
        bound *= levels
    return code


def distinct_rows(code: Ints, covariates: Floats) -> tuple[Ints, Ints]:
    """Number the distinct (code, covariates) in order of code. Returns each row's number and a row for each number."""
    covariates = row_keys(covariates)
    digest = np.zeros(len(code), dtype=np.uint64)
    for column in covariates.T:
        digest = _mix(digest ^ (column + 0.0).view(np.uint64))  # Adding zero turns −0.0 into 0.0.
    shift = int(code.max()).bit_length() + 1
    order = np.argsort(code << (64 - shift) | (digest >> np.uint64(shift)).view(np.int64))
    ordered_code = code[order]
    new = np.ones(len(code), dtype=bool)
    new[1:] = ordered_code[1:] != ordered_code[:-1]
    for column in covariates.T:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    numbers = np.empty(len(code), dtype=np.int64)
    numbers[order] = new.cumsum() - 1
    return numbers, order[new]


def _mix(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    words = (words ^ (words >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return (words ^ (words >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)


def _distinct_raters(owner: Ints, cells: Ints, raters: int) -> tuple[Ints, Ints, Ints]:
    """Each rater's place among the distinct ones, where those start, and the cells that they keep."""
    lengths = np.bincount(owner, minlength=raters)
    firsts = lengths.cumsum() - lengths
    order = np.lexsort((np.add.reduceat(_mix(cells.view(np.uint64)), firsts), cells[firsts], lengths))
    firsts, lengths = firsts[order], lengths[order]
    alike = np.flatnonzero(lengths[1:] == lengths[:-1])
    differs = cells[runs(firsts[alike], lengths[alike])] != cells[runs(firsts[alike + 1], lengths[alike])]
    new = np.ones(raters, dtype=bool)
    new[alike + 1] = np.bincount(np.repeat(np.arange(len(alike)), lengths[alike]), differs) > 0
    place = np.empty(raters, dtype=np.int64)
    place[order] = new.cumsum() - 1
    return place, np.concatenate([[0], lengths[new].cumsum()]), runs(firsts[new], lengths[new])
