"""The gradient in each lane of a slice, with the value of the style held.

In the coordinates (η − regression·e, e), the effects' density is the traits' prior times a normal density of e alone.
The columns of the prior's factor are vectors in the first of those coordinates, and `style_part` has the last.
"""

from fastfuzzy._kernels.likelihood.curves.density import COLUMN, DIRECTION, EFFECT, PLACE, SITE
from fastfuzzy._kernels.likelihood.curves.propagation import point_row
from fastfuzzy._kernels.likelihood.responses.rows import LOGIT, OUTCOME, ROW_COLUMNS
from fastfuzzy._kernels.vectors.jit import inline, inner
from fastfuzzy._kernels.vectors.memory import clear
from fastfuzzy._kernels.vectors.simd import WIDTH, Lanes, add, fill, load, number_at, store
from fastfuzzy._support.arrays import Floats

from .slices import Slice, style_deviation, style_in
from .split import CARRIED_BLOCKS, Split, capped, odds_at, set_leaps


@inline
def style_part(split: Split, column: int) -> float:
    """Of a column of the prior's factor. Its last is the style's own unit vector."""
    return split.joint[-1, column] if column < len(split.joint) else 1.0


@inline
def describe(f: Slice, n: int) -> tuple[int, float, float]:
    """The rater's nth row: its logit, its count with the sign of its outcome, and the sign of its site."""
    rows, at = f.split.raters.rows, ROW_COLUMNS * number_at(f.rater.rows, n)
    k, times = number_at(rows.table, at + LOGIT), number_at(rows.table, at + OUTCOME) * number_at(f.rater.counts, n)
    return k, times, number_at(f.split.signs, number_at(rows.logits.site, k))


@inline
def _sum_four(posterior: Floats, row: int, odds: Lanes, falls: Floats, at: int) -> tuple[Lanes, Lanes]:
    """The sum of posterior / (odds + fall) over four points, with one division; and of that times 0, 1, 2 and 3."""
    a, b = odds + number_at(falls, at), odds + number_at(falls, at + 1)
    c, d = odds + number_at(falls, at + 2), odds + number_at(falls, at + 3)
    ab, cd = a * b, c * d
    inverse = 1.0 / (ab * cd)
    second, fourth = load(posterior, row + 1) * a, load(posterior, row + 3) * c
    lower, upper = second + load(posterior, row) * b, fourth + load(posterior, row + 2) * d
    return (lower * cd + upper * ab) * inverse, (second * cd + (2.0 * upper + fourth) * ab) * inverse


@inline
def _mean_misses(f: Slice, s: int, n: int) -> tuple[Lanes, Lanes]:
    """The posterior mean of the chance of missing the nth row's outcome, and of that times the trait."""
    posterior, falls, row, step = f.group.curves, f.split.falls, point_row(f.group, s), f.group.prior.steps[s]
    own, leap, trait = WIDTH * number_at(f.rater.rows, n), number_at(f.rater.leaps, n), load(f.values, s)
    alone = with_steps = carried = fill(0.0)
    for block in range(f.group.blocks[s]):
        first = WIDTH * block
        if block % CARRIED_BLOCKS == 0:
            carried = odds_at(f.rater, n, style_in(f), trait + step * first)
        odds = capped(carried)
        lower, lower_steps = _sum_four(posterior, row + first, odds, falls, own)
        upper, upper_steps = _sum_four(posterior, row + first + 4, odds, falls, own + 4)
        alone += odds * (lower + upper)
        with_steps += odds * (lower_steps + upper_steps + 4.0 * upper + first * (lower + upper))
        carried *= leap
    return alone, trait * alone + step * with_steps


@inner
def _add_rows(f: Slice, s: int, out: Floats) -> None:
    loadings = f.split.loadings
    set_leaps(f.rater, s, WIDTH * f.group.prior.steps[s])
    for n in range(f.rater.firsts[s], f.rater.lasts[s]):
        (k, times, sign), (alone, with_trait) = describe(f, n), _mean_misses(f, s, n)
        with_style, with_trait = alone * style_in(f), sign * with_trait
        for j in range(number_at(loadings.ends, k), number_at(loadings.ends, k + 1)):
            along = number_at(loadings.along, j)
            mean = alone if along == 0 else with_style if along == 1 else with_trait
            add(out, number_at(loadings.places, j), times * number_at(loadings.amounts, j) * mean)


@inline
def _pull(f: Slice, column: int) -> Lanes:
    """The derivative by the effects' mean, along a column of the prior's factor."""
    result = style_deviation(f) * (style_part(f.split, column) / f.split.variance)
    for s in range(f.group.prior.size):
        result += load(f.density.first, s) * f.group.prior.factor[s, column]
    return result


@inner
def _add_density(f: Slice, out: Floats, spare: Floats) -> None:
    """An entry of the Cholesky factor has the derivative (κ₂ + κ₁κ₁′) · its column, by the heat equation."""
    density, factor, size = f.density, f.group.prior.factor, f.group.prior.size
    directions, parameters, effects = density.directions, density.parameters, size + 1
    store(spare, size, _pull(f, effects))
    for s in range(size):
        store(spare, s, load(density.first, s))
    for d in range(effects):  # Row d + 1 of `spare` is for that column, as row 0 is for the mean.
        pull, of_style = _pull(f, d), fill(-style_part(f.split, d) / f.split.variance)
        for s in range(size):
            image = fill(0.0)
            for t in range(size):
                image += load(density.second, s * size + t) * factor[t, d]
            of_style += factor[s, effects] * image
            store(spare, (d + 1) * effects + s, image + load(spare, s) * pull)
        store(spare, (d + 1) * effects + size, of_style + load(spare, size) * pull)
    for p in range(len(parameters)):
        j = parameters[p, DIRECTION]
        slope = load(spare, (directions[j, EFFECT] + 1) * effects + min(directions[j, SITE], size))
        add(out, parameters[p, PLACE], slope * load(density.covariates, parameters[p, COLUMN]))


@inner
def differentiate_slice(f: Slice, out: Floats, spare: Floats) -> None:
    """Fill a row of `out` for each entry of the point."""
    clear(out, 0, len(out))
    for s in range(f.group.prior.size):
        _add_rows(f, s, out)
    _add_density(f, out, spare)
