"""Arrays of lanes, and loops over plain arrays."""

import numpy as np

from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.simd import WIDTH, fill, load, store, total
from fastfuzzy._support.arrays import Floats


@outer
def lanes(rows: int) -> Floats:
    """Rows that are not yet filled, each within one line of the processor's cache."""
    memory = np.empty((rows + 1) * WIDTH)
    first = (-(np.int64(memory.ctypes.data) // 8)) % WIDTH
    return memory[first : first + rows * WIDTH].reshape(rows, WIDTH)


@inline
def clear(array: Floats, first: int, last: int) -> None:
    for row in range(first, last):
        store(array, row, fill(0.0))


@inline
def dot(a: Floats, b: Floats) -> float:
    """Of `a` with as much of `b`."""
    running, whole = fill(0.0), len(a) // WIDTH
    for row in range(whole):
        running += load(a, row) * load(b, row)
    result = total(running)
    for j in range(whole * WIDTH, len(a)):
        result += a[j] * b[j]
    return result


@inner
def assign(target: Floats, source: Floats) -> None:
    """target[:] = source, which as a slice assignment takes Numba seconds to compile."""
    for j in range(len(target)):
        target[j] = source[j]
