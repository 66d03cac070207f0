"""Σ weight · v·v′ over many vectors v: the matrix product in Louis's formula for the information.

Engines leave a Hessian as any matrix whose symmetric part it is, so one triangle, doubled, will do.
"""

from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import clear, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import Lanes, fill, load, store, total
from fastfuzzy._support.arrays import Floats, Ints

# Columns gathered before they are multiplied. An odd number spreads a column over the cache's sets.
COLUMNS = 49
_TILE = 4


class Products(NamedTuple):
    """Entry p of column k is in row p · COLUMNS + k."""

    columns: Floats
    weights: Floats
    used: Ints
    hessian: Floats


@outer
def allocate_products(size: int, wanted: bool, hessian: Floats) -> Products:
    columns = lanes(wanted * (size + _TILE) * COLUMNS)
    clear(columns, wanted * size * COLUMNS, len(columns))
    return shared(Products(columns, lanes(COLUMNS), np.zeros(1, np.int64), hessian))


@inline
def _four(columns: Floats, row: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return (
        load(columns, row),
        load(columns, row + COLUMNS),
        load(columns, row + 2 * COLUMNS),
        load(columns, row + 3 * COLUMNS),
    )


@inline
def _plus(sums: tuple[Lanes, ...], a: Lanes, b: tuple[Lanes, ...]) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return sums[0] + a * b[0], sums[1] + a * b[1], sums[2] + a * b[2], sums[3] + a * b[3]


@inline
def _write(hessian: Floats, i: int, j: int, times: float, sums: tuple[Lanes, ...]) -> None:
    totals = (total(sums[0]), total(sums[1]), total(sums[2]), total(sums[3]))
    for k in range(min(_TILE, len(hessian) - j) if i < len(hessian) else 0):
        hessian[i, j + k] += times * totals[k]


@inner
def flush(products: Products) -> None:
    """Multiply the columns gathered, a tile of sixteen sums at a time, which stay in registers."""
    columns, hessian, zero = products.columns, products.hessian, fill(0.0)
    for i in range(0, len(hessian), _TILE):
        for j in range(0, i + 1, _TILE):
            first = second = third = fourth = (zero, zero, zero, zero)
            for k in range(products.used[0]):
                weight, a, b = (
                    load(products.weights, k),
                    _four(columns, i * COLUMNS + k),
                    _four(columns, j * COLUMNS + k),
                )
                first, second = _plus(first, weight * a[0], b), _plus(second, weight * a[1], b)
                third, fourth = _plus(third, weight * a[2], b), _plus(fourth, weight * a[3], b)
            times = 1.0 if i == j else 2.0
            _write(hessian, i, j, times, first)
            _write(hessian, i + 1, j, times, second)
            _write(hessian, i + 2, j, times, third)
            _write(hessian, i + 3, j, times, fourth)
    products.used[0] = 0


@inline
def new_column(products: Products, weight: Lanes) -> int:
    """The number of a column for the caller to fill."""
    if products.used[0] == COLUMNS:
        flush(products)
    column = products.used[0]
    store(products.weights, column, weight)
    products.used[0] += 1
    return column
