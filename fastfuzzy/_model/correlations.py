"""Correlation matrices and the angles through which they are searched. `links.py` has the kernels' form of this map.

Row j of the matrix's Cholesky factor has length 1. Each entry in turn takes sin(πx / 2) of the length that remains, so
every x gives a correlation matrix, and x = ±1 a singular one. Where `angular` is false, x is the correlation itself.
"""

import functools

import numpy as np

from fastfuzzy._support.arrays import Floats, Ints, Mask

_ZERO = 1e-7


@functools.cache
def pairs(size: int) -> tuple[Ints, Ints]:
    """The row and the column of each correlation, in theta's order. All callers share these arrays."""
    first, second = np.triu_indices(size, 1)
    first.flags.writeable = second.flags.writeable = False
    return first, second


def factor_from(x: Floats, angular: Mask) -> Floats:
    """The factor for the lower triangle of x, or of each x in a stack. It has NaN if no matrix has those entries."""
    factor = np.zeros_like(x)
    with np.errstate(invalid="ignore", divide="ignore"):
        for j in range(x.shape[-1]):
            rest = np.ones_like(x[..., 0, 0])
            for k in range(j):
                if angular[j, k]:
                    factor[..., j, k], rest = (
                        rest * np.sin(np.pi / 2 * x[..., j, k]),
                        rest * np.cos(np.pi / 2 * x[..., j, k]),
                    )
                else:
                    known = (factor[..., j, :k] * factor[..., k, :k]).sum(axis=-1)
                    factor[..., j, k] = (x[..., j, k] - known) / factor[..., k, k]
                    rest = np.sqrt(rest**2 - factor[..., j, k] ** 2)
            factor[..., j, j] = rest
    return factor


def angles_of(matrix: Floats) -> Floats:
    """The angles, from −1 to 1, of a correlation matrix that may be singular. Those that do nothing are 0."""
    x, factor = np.zeros_like(matrix), np.zeros_like(matrix)
    for j in range(len(matrix)):
        rest = 1.0
        for k in range(j):
            if rest > _ZERO and factor[k, k] > _ZERO:
                share = (matrix[j, k] - factor[j, :k] @ factor[k, :k]) / factor[k, k] / rest
                share = np.sign(share) if abs(share) > 1 - 1e-11 else share
                x[j, k], factor[j, k], rest = np.arcsin(share) * 2 / np.pi, rest * share, rest * np.sqrt(1 - share**2)
        factor[j, j] = rest
    return x


def root_of(matrix: Floats) -> Floats:
    """The Cholesky factor of a correlation matrix that may be singular."""
    return factor_from(angles_of(matrix), np.ones(matrix.shape, dtype=bool))


def matrix_of(correlations: Floats, size: int) -> Floats:
    """From the correlations in theta's order: the first trait with each later one, then the second, and so on."""
    matrix = np.zeros((size, size))
    matrix[pairs(size)] = np.nan_to_num(correlations)
    return matrix + matrix.T + np.eye(size)


def is_possible(matrix: Floats) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] > -1e-9)


def completed(matrix: Floats, kept: Mask) -> Floats:
    """The matrix with its other entries moved until it is as far from singular as alternating projections get it."""
    result = matrix
    for _ in range(300):
        values, vectors = np.linalg.eigh(result)
        result = np.where(kept, matrix, (vectors * np.maximum(values, 0.05)) @ vectors.T)
    return result
