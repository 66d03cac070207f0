"""Plain rows: binary outcomes and cells whose logits have no slope. They need no branch and no exponential.

An outcome is a cell that lacks one of its logits, so each row's probability is (1 − r) / (1 + r + u + v), as in
`cells.py`. Four numbers side by side describe it.
"""

import math

import numpy as np

from fastfuzzy._kernels.vectors.elementary import at_most, log
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.simd import Lanes, add, fill, load, number_at, split_exponent, store
from fastfuzzy._support.arrays import Floats, Ints

from .raters import Raters
from .rows import CELL, LOGIT, OUTCOME, ROW_COLUMNS

# Eight factors of at most this size cannot overflow, so a product's exponent is taken out only that often.
LONGEST_ODDS, FACTORS = 1e37, 8
# The spare rows of lanes that `add_plain_logs` needs.
PRODUCT_ROWS = 8
# A row's u and v where its site is 0; r; and ln(1 − r).
_AGAINST, _ODDS, _RATIO, _LOG_GAP, _COLUMNS = range(5)

Plain = tuple[float, float, float]


@outer
def describe_plain_rows(raters: Raters) -> tuple[Floats, bool]:
    """The four numbers of each row that is no tree, unless there are slopes; and whether that is every row."""
    table, logits, every = raters.rows.table, raters.rows.logits, raters.structure.slope_of[0, 0] < 0
    rows = raters.edges[-1] if every else 0
    plain = np.empty(_COLUMNS * rows)
    for row in range(rows):
        k, kind = number_at(table, row * ROW_COLUMNS + LOGIT), number_at(table, row * ROW_COLUMNS + OUTCOME)
        is_cell, every = kind == CELL, every and kind != 0
        plain[np.uint64(_COLUMNS * row + _AGAINST)] = number_at(logits.against, k) if kind > 0 else 0.0
        plain[np.uint64(_COLUMNS * row + _ODDS)] = number_at(logits.odds, k + is_cell) if kind != 1 else 0.0
        plain[np.uint64(_COLUMNS * row + _RATIO)] = number_at(logits.ratios, k) if is_cell else 0.0
        plain[np.uint64(_COLUMNS * row + _LOG_GAP)] = number_at(logits.log_gaps, k) if is_cell else 0.0
    return plain, every


@inline
def plain_row(plain: Floats, row: int) -> Plain:
    at = _COLUMNS * row
    return number_at(plain, at + _AGAINST), number_at(plain, at + _ODDS), number_at(plain, at + _RATIO)


@inline
def _denominator(row: Plain, traits: Floats, at: int) -> Lanes:
    against, odds, ratio = row
    return at_most((1.0 + ratio) + against * load(traits, at + 2) + odds * load(traits, at + 1), LONGEST_ODDS)


@inline
def plain_misses(row: Plain, traits: Floats, at: int) -> tuple[Lanes, Lanes]:
    """As `misses` gives them for a cell."""
    against, odds, ratio = row
    below, above = ratio + against * load(traits, at + 2), ratio + odds * load(traits, at + 1)
    inverse = 1.0 / ((1.0 - ratio) + below + above)
    return below * inverse, above * inverse


@inline
def _reduced(product: Lanes, exponents: Lanes) -> tuple[Lanes, Lanes]:
    mantissa, exponent = split_exponent(product)
    return mantissa, exponents + exponent


@inner
def _multiply(entries: Ints, plain: Floats, traits: Floats, at: int, span: int, last: int, out: Floats) -> None:
    """The denominators of those rows at blocks 0 to 3, of which `last` stands in for any later ones.

    The products stay in registers. `out` gets each one's mantissa and then its exponent.
    """
    at_b, at_c, at_d = at + min(1, last) * span, at + min(2, last) * span, at + min(3, last) * span
    a = b = c = d = fill(1.0)
    of_a = of_b = of_c = of_d = fill(0.0)
    for entry in range(len(entries)):
        row = plain_row(plain, number_at(entries, entry))
        a, b = a * _denominator(row, traits, at), b * _denominator(row, traits, at_b)
        c, d = c * _denominator(row, traits, at_c), d * _denominator(row, traits, at_d)
        if entry & (FACTORS - 1) == FACTORS - 1:
            (a, of_a), (b, of_b) = _reduced(a, of_a), _reduced(b, of_b)
            (c, of_c), (d, of_d) = _reduced(c, of_c), _reduced(d, of_d)
    results = (a, of_a, b, of_b, c, of_c, d, of_d)
    for k in range(PRODUCT_ROWS):
        store(out, k, results[k])


@inner
def add_plain_logs(
    raters: Raters, plain: Floats, site: int, i: int, traits: Floats, at: int, span: int, spare: Floats, values: Floats
) -> None:
    """Add to `values` the log of rater i's curve. A block has its traits from row at + block · span on."""
    begin, end, gaps = raters.starts[site, i], raters.starts[site, i + 1], 0.0
    for entry in range(begin, end):
        row, count = number_at(raters.entries, entry), number_at(raters.counts, entry)
        gaps += count * number_at(plain, _COLUMNS * row + _LOG_GAP)
        for block in range(len(values) if count != 1 else 0):  # The product takes each row once.
            add(values, block, (1 - count) * log(_denominator(plain_row(plain, row), traits, at + block * span)))
    for block in range(len(values)):
        own = 2 * (block & 3)
        if not own:
            _multiply(raters.entries[begin:end], plain, traits, at + block * span, span, len(values) - 1 - block, spare)
        add(values, block, gaps - math.log(2) * load(spare, own + 1) - log(load(spare, own)))
