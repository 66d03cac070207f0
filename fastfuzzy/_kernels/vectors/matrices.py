"""Products and inverses in tiles of WIDTH × WIDTH. Unlike BLAS, they give the same bits on any number of threads."""

from fastfuzzy._support.arrays import Floats

from .jit import inline, inner, outer
from .memory import blocks_for, zero_lanes
from .simd import WIDTH, Lanes, add, fill, load, number_at, store, total, transpose

# An array of lanes, the row at which a matrix begins in it, and the rows of lanes from one matrix row to the next.
Rows = tuple[Floats, int, int]
# An array, the place of a matrix's first number in its memory, and the places to the next row and to the next column.
Strided = tuple[Floats, int, int, int]


@inline
def _four_more(sums: tuple[Lanes, ...], numbers: Floats, at: int, down: int, vector: Lanes) -> tuple[Lanes, ...]:
    return (
        sums[0] + number_at(numbers, at) * vector,
        sums[1] + number_at(numbers, at + down) * vector,
        sums[2] + number_at(numbers, at + 2 * down) * vector,
        sums[3] + number_at(numbers, at + 3 * down) * vector,
    )


@inline
def _add_four(out: Floats, row: int, stride: int, sums: tuple[Lanes, ...]) -> None:
    add(out, row, sums[0])
    add(out, row + stride, sums[1])
    add(out, row + 2 * stride, sums[2])
    add(out, row + 3 * stride, sums[3])


@inner
def add_product(out: Rows, left: Strided, right: Rows, shape: tuple[int, int, int], lower: bool) -> None:
    """out += left · right. `shape` is the tiles down, the tiles across, and the rows of `right`.

    With `lower`, the tiles above the diagonal are left out.
    """
    (target, first, stride), (numbers, corner, down, across), (vectors, start, step) = out, left, right
    zero = fill(0.0)
    for i in range(shape[0]):
        for j in range(i + 1 if lower else shape[1]):
            above = below = (zero, zero, zero, zero)
            for k in range(shape[2]):
                vector, at = load(vectors, start + k * step + j), corner + i * WIDTH * down + k * across
                above = _four_more(above, numbers, at, down, vector)
                below = _four_more(below, numbers, at + 4 * down, down, vector)
            _add_four(target, first + i * WIDTH * stride + j, stride, above)
            _add_four(target, first + (i * WIDTH + 4) * stride + j, stride, below)


@inner
def _eliminate(panel: Floats, span: int, tile: int, least: float) -> bool:
    """Gauss-Jordan on WIDTH rows, which inverts their tile on the diagonal. Fails if a pivot falls to `least`."""
    for k in range(WIDTH):
        pivot = panel[k * span + tile, k]
        if not pivot > least:
            return False
        panel[k * span + tile, k] = 1.0
        for j in range(span):
            store(panel, k * span + j, load(panel, k * span + j) * (1 / pivot))
        for i in range(WIDTH):
            if i != k:
                factor, panel[i * span + tile, k] = panel[i * span + tile, k], 0.0
                for j in range(span):
                    add(panel, i * span + j, -factor * load(panel, k * span + j))
    return True


@inner
def _sweep(work: Floats, panel: Floats, negated: Floats, span: int, tile: int, least: float) -> bool:
    """The sweep operator on one tile's rows and columns. `work` holds the tiles on and below the diagonal."""
    rows = tile * WIDTH * span
    for j in range(span):
        if j > tile:
            transpose(work, j * WIDTH * span + tile, span, panel, j, span)
        for k in range(WIDTH if j <= tile else 0):
            store(panel, k * span + j, load(work, rows + k * span + j))
    for row in range(WIDTH * span):
        store(negated, row, 0.0 - load(panel, row))
    if not _eliminate(panel, span, tile, least):
        return False
    for i in range(span):
        squares = fill(0.0)
        for k in range(WIDTH):
            squares += load(negated, k * span + i) * load(negated, k * span + i)
        if total(squares) != 0:  # In a matrix of blocks, most tiles are zero.
            left = (negated, WIDTH * i, 1, WIDTH * span)
            add_product((work, i * WIDTH * span, span), left, (panel, 0, span), (1, i + 1, WIDTH), False)
    for j in range(span):
        if j > tile:
            transpose(panel, j, span, work, j * WIDTH * span + tile, span)
        for k in range(WIDTH if j <= tile else 0):
            store(work, rows + k * span + j, load(panel, k * span + j) * (-1.0 if j == tile else 1.0))
    return True


@outer
def invert(matrix: Floats, ridge: float, least: float, out: Floats) -> bool:
    """The inverse of a symmetric matrix + ridge·I, unless a pivot falls to `least`."""
    size, span = len(matrix), blocks_for(len(matrix))
    work, panel, negated = zero_lanes(WIDTH * span * span), zero_lanes(WIDTH * span), zero_lanes(WIDTH * span)
    square = work.reshape(WIDTH * span, WIDTH * span)
    for i in range(len(square)):
        for j in range(min(size, i + WIDTH) if i < size else 0):
            square[i, j] = matrix[i, j]
        square[i, i] += ridge if i < size else least + 1
    for tile in range(span):
        if not _sweep(work, panel, negated, span, tile, least):
            return False
    for i in range(size):
        for j in range(i + 1):
            out[i, j] = out[j, i] = -square[i, j]
    return True
