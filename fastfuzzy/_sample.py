"""A data set as plain arrays, and what the paper's model does with responses that it cannot produce."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .kernels.records import Floats, Ints


@dataclass(frozen=True, eq=False)
class Sample:
    """One row a response. Cores, raters and items count from 0, and every rater has a row."""

    core: Ints
    left: Ints
    right: Ints
    covariates: Floats
    rater: Ints
    item: Ints
    weights: Floats  # One for each rater.
    items: int

    def take(self, rows: NDArray[np.bool_] | Ints) -> "Sample":
        raters, rater = np.unique(self.rater[rows], return_inverse=True)
        columns = (self.core[rows], self.left[rows], self.right[rows], self.covariates[rows])
        return Sample(*columns, rater, self.item[rows], self.weights[raters], self.items)


def impossible(levels: int, core: Ints, left: Ints, right: Ints) -> NDArray[np.bool_]:
    """At an end of the scale the paper's model spreads all the way or not at all. These responses are in between."""
    width = left + right
    return ((core == 0) | (core == levels - 1)) & (width > 0) & (width < levels - 1)


def pooled(sample: Sample, levels: int, rows: NDArray[np.bool_]) -> Sample:
    """Record only that those responses have a spread, by writing each as the full one."""
    left = np.where(rows, sample.core, sample.left)
    return replace(sample, left=left, right=np.where(rows, levels - 1 - sample.core, sample.right))
