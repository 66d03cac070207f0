"""Matrices that are nearly all zeros, as the covariates are when each item has an effect of its own.

A sample's covariates may be a SciPy `csr_array`. Only the standardised ones, which the kernels read, are then dense.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastfuzzy._support.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The rows that are made dense at a time.
ROWS_AT_ONCE = 2000


class Block(NamedTuple):
    """Some rows of a matrix, in the only columns where they are not zero."""

    rows: Ints
    columns: Ints
    values: Floats


class PackedRows(NamedTuple):
    """Row k has values[k] in the columns places[k], and zeros elsewhere. Values in the same place add up."""

    places: Ints
    values: Floats

    @classmethod
    def of(cls, matrix: csr_array) -> PackedRows:
        matrix = matrix.sorted_indices()
        lengths = np.diff(matrix.indptr)
        filled = np.arange(lengths.max(initial=0)) < lengths[:, None]
        packed = cls(np.zeros(filled.shape, dtype=np.int64), np.zeros(filled.shape))
        packed.places[filled] = matrix.indices
        packed.values[filled] = matrix.data
        return packed

    def take(self, rows: np.ndarray) -> PackedRows:
        return PackedRows(self.places[rows], self.values[rows])

    def times(self, vector: Floats) -> Floats:
        return (self.values * vector[self.places]).sum(axis=1)

    def column_sums(self, size: int) -> Floats:
        return np.asarray(np.bincount(self.places.ravel(), self.values.ravel(), size), dtype=float)

    def blocks(self, labels: Ints) -> Iterator[Block]:
        """The rows that have each label."""
        order = np.argsort(labels, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else ():
            columns = np.unique(self.places[rows])
            values = np.zeros((len(rows), len(columns)))
            np.add.at(
                values, (np.arange(len(rows))[:, None], columns.searchsorted(self.places[rows])), self.values[rows]
            )
            yield Block(rows, columns, values)

    def matrix(self, size: int) -> csr_array:
        from scipy.sparse import csr_array  # It is slow to import, and most fits do without it.

        rows = np.arange(len(self.places)).repeat(self.places.shape[1])
        return csr_array((self.values.ravel(), (rows, self.places.ravel())), shape=(len(self.places), size))


def dense(matrix: Floats | csr_array) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def row_keys(matrix: Floats | csr_array) -> Floats:
    """A dense matrix whose rows are equal where this one's are."""
    return matrix if isinstance(matrix, np.ndarray) else np.hstack(PackedRows.of(matrix))


def triangle_of(parts: Iterable[Block], size: int) -> Floats:
    """R of the QR decomposition of the matrix that those blocks make up. Each is first reduced in its own columns."""
    stacked = [np.zeros((size, size))]
    waiting = 0
    for _, columns, values in parts:
        reduced = np.linalg.qr(values, mode="r")
        stacked.append(np.zeros((len(reduced), size)))
        stacked[-1][:, columns] = reduced
        waiting += len(reduced)
        if waiting > max(ROWS_AT_ONCE, 4 * size):
            stacked = [np.asarray(np.linalg.qr(np.vstack(stacked), mode="r"))]
            waiting = 0
    return np.asarray(np.linalg.qr(np.vstack(stacked), mode="r"))
