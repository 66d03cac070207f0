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
from .split import Split, odds_at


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
def _mean_misses(f: Slice, s: int, n: int) -> tuple[Lanes, Lanes]:
    """The posterior mean of the chance of missing the nth row's outcome, and of that times the trait."""
    posterior, ratios, row, step = f.group.curves, f.split.ratios, point_row(f.group, s), f.group.prior.steps[s]
    own, style, trait = WIDTH * number_at(f.rater.rows, n), style_in(f), load(f.values, s)
    alone = with_trait = fill(0.0)
    for block in range(f.group.blocks[s]):
        start = trait + step * WIDTH * block
        odds = odds_at(f.rater, n, style, start)
        running = cumulated = fill(0.0)  # The second counts each point once for every step to the block's end.
        for j in range(0, WIDTH, 2):  # Two points share a division.
            here, there = number_at(ratios, own + j), number_at(ratios, own + j + 1)
            first, second = 1.0 + odds * here, 1.0 + odds * there
            scale = 1.0 / (first * second)
            halfway = running + here * load(posterior, row + WIDTH * block + j) * second * scale
            running = halfway + there * load(posterior, row + WIDTH * block + j + 1) * first * scale
            cumulated += halfway + running
        alone += odds * running
        with_trait += odds * ((start + step * WIDTH) * running - step * cumulated)
    return alone, with_trait


@inner
def _add_rows(f: Slice, s: int, out: Floats) -> None:
    loadings = f.split.loadings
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
