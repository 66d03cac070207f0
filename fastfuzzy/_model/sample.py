"""A data set as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastfuzzy._support import limits
from fastfuzzy._support.arrays import Floats, Ints, runs
from fastfuzzy._support.errors import InputError


@dataclass(frozen=True, eq=False)
class Sample:
    """One row a response. Cores, raters, items and occasions count from 0, and every rater has a row."""

    core: Ints
    left: Ints
    right: Ints
    covariates: Floats  # For a fit alone, a SciPy `csr_array` will do.
    rater: Ints
    item: Ints
    weights: Floats  # One for each rater.
    items: int
    top: Ints | None = None  # The width of an interval, or of a trapezoid's top.
    occasion: Ints | None = None

    @property
    def when(self) -> Ints:
        """Each row's occasion, which is 0 in a sample that has none."""
        return np.zeros_like(self.item) if self.occasion is None else self.occasion

    @property
    def marks(self) -> list[Ints]:
        return [self.core, self.left, self.right] + ([] if self.top is None else [self.top])

    def with_marks(self, marks: Ints | Sequence[Ints]) -> "Sample":
        return replace(self, core=marks[0], left=marks[1], right=marks[2], top=marks[3] if len(marks) > 3 else None)

    def take(self, rows: NDArray[np.bool_] | Ints) -> "Sample":
        raters, rater = np.unique(self.rater[rows], return_inverse=True)
        return self._rows(rows, rater, self.weights[raters])

    def _rows(self, rows: NDArray[np.bool_] | Ints, rater: Ints, weights: Floats) -> "Sample":
        others = replace(self, covariates=self.covariates[rows], rater=rater, item=self.item[rows], weights=weights)
        if self.occasion is not None:
            others = replace(others, occasion=self.occasion[rows])
        return others.with_marks([mark[rows] for mark in self.marks])


def at_occasions(label: Ints, occasion: Ints | None) -> Ints:
    """Numbers in the order of the labels, such as items or raters, that also tell the occasions apart."""
    return label if occasion is None else label * (occasion.max() + 1) + occasion


def unweighted(sample: Sample) -> tuple[Sample, Ints]:
    """The sample with a rater of weight w written out w times, and the row that each new row came from."""
    if (sample.weights == 1).all():
        return sample, np.arange(len(sample.rater))
    check_simulation_size(round(sample.weights[sample.rater].sum()), sample.covariates.shape[1])
    copies = sample.weights.astype(np.int64)
    rows = np.arange(len(sample.rater)).repeat(copies[sample.rater])
    rater = runs((copies.cumsum() - copies)[sample.rater], copies[sample.rater])
    return sample._rows(rows, rater, np.ones(copies.sum())), rows


def check_simulation_size(rows: int, columns: int) -> None:
    if rows > limits.SIMULATED_ROWS or rows * columns > limits.DESIGN_ENTRIES:
        raise InputError(
            f"That would simulate {rows:,} responses with {columns} covariates; the limits are "
            f"{limits.SIMULATED_ROWS:,} responses and {limits.DESIGN_ENTRIES:,} covariate values."
        )
