"""Where a slider's search begins."""

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, ITEM, Design
from fastfuzzy._model.blocks import LINKS
from fastfuzzy._model.parameters import WIDTH, Parameters
from fastfuzzy._support.arrays import Floats, Ints

from .moments import Guess, Measured, guess
from .scale import HEAP, PRECISION, WIDTH_PRECISION, Scale
from .thresholds import Thresholds
from .widenings import MARKS, position_thresholds, widenings

# An item's own precision begins within this factor of the shared one.
_MOST_RATIO = 8.0
# About the share of the marks that one logit holds, and the least that a heap begins at, since at 0 it would stay.
_DENSITY, _LEAST_HEAP = 0.17, 0.01
# Moments need no more cells than the largest of these allows: in all, for each rater, and for each item.
_ENOUGH, _ENOUGH_A_RATER, _ENOUGH_AN_ITEM = 4000, 16, 400
_GOLDEN = (5**0.5 - 1) / 2


def _first_value(table: Parameters, bend: str) -> float:
    if bend not in table.at:
        return 0.0
    j = table.at[bend].start
    return table.fixed.get(j, float(LINKS[table.block_of(j).link].value(table.start[j])))


def _set_stage(x: Floats, intercepts: slice, precisions: slice, found: Guess, item: Ints, weights: Floats) -> None:
    """An item whose marks scatter less has a larger precision of its own, and so a larger intercept."""
    x[intercepts], x[precisions] = found.intercepts, np.log(found.precision)
    if (count := len(x[precisions])) > 1:
        sizes = np.abs(found.residuals)
        typical = max(np.average(sizes, weights=weights), 1e-3)
        own = (np.bincount(item, weights * sizes, count) + typical) / (np.bincount(item, weights, count) + 1)
        ratios = np.clip(typical / own, 1 / _MOST_RATIO, _MOST_RATIO)
        x[precisions] += np.log(ratios)
        if len(x[intercepts]) == count:
            x[intercepts] *= ratios


def _heaps(scale: Scale, core: Ints, item: Ints, weights: Floats) -> Floats:
    """From how many more marks each has than the positions a step away."""
    seen = np.where(np.array(scale.mirrored)[item], scale.levels - 1 - core, core) if scale.mirrored else core
    shares = np.bincount(seen, weights, scale.levels) / weights.sum()
    cores = np.array(scale.heaps)
    beside = shares.take(cores + np.array([[-scale.parts], [scale.parts]]), mode="clip").mean(axis=0)
    return np.maximum((shares[cores] - beside) / _DENSITY, _LEAST_HEAP)


def _thinned(design: Design, weights: Floats) -> tuple[Design, Floats]:
    """An evenly spread share of the cells, if raters gave many responses."""
    size, item = len(design.given), design.each(ITEM)
    share = max(_ENOUGH, _ENOUGH_A_RATER * len(design.weights)) / size
    if share >= 1:
        return design, weights
    shares = np.maximum(share, _ENOUGH_AN_ITEM / np.maximum(np.bincount(item), 1))
    places = np.arange(size) * _GOLDEN
    kept = np.flatnonzero(places - np.floor(places) < shares[item])
    by_cell = {name: getattr(design, name)[kept] for name in ("given", "counts", "covariates")}
    return design._replace(starts=np.searchsorted(kept, design.starts), **by_cell), weights[kept]


def first_guess(scale: Scale, table: Parameters, design: Design, weights: Floats) -> Floats:
    design, weights = _thinned(design, weights)
    x, traits = table.start.copy(), len(table.traits)
    unit = Thresholds(scale.steps, 1.0, _first_value(table, "bend"), 1.0, _first_value(table, "width_bend"))
    item = design.each(ITEM)
    alpha = table.alpha_places(item)
    counts = design.counts * (weights > 0)
    rater = np.arange(len(design.weights)).repeat(np.diff(design.starts))
    of_traits, of_width = np.hsplit(design.covariates, [len(table.columns)])

    core = design.each(CORE)
    passed, stopped = position_thresholds(scale, unit, core)
    effect = rater * traits + table.measurement.traits[item, 0]
    marks = Measured(passed, stopped, alpha, effect, weights, counts, of_traits)
    found = guess(marks, table.alpha.stop, 0.5 / scale.steps)
    _set_stage(x, table.alpha, table.at[PRECISION], found, item, weights)
    if scale.heaps:
        x[table.at[HEAP]] = np.sqrt(_heaps(scale, core, item, weights))
    x[table.slope] = x[table.sigma] = found.sigma
    x[table.beta] = np.tile(found.coefficients / (found.sigma if x[table.slope].size else 1), traits)
    if not scale.has_width:
        return x

    stages = widenings(scale, [design.each(column) for column in MARKS])
    passed, stopped = np.concatenate([mark.thresholds(unit) for mark in stages], axis=1)
    rows = np.tile(np.arange(len(core)), len(stages))
    marks = Measured(passed, stopped, alpha[rows], rater[rows], weights[rows], counts[rows], of_width[rows])
    found = guess(marks, table.alpha.stop, 0.5 / scale.steps)
    _set_stage(x, table.width_intercepts, table.at[WIDTH_PRECISION], found, item[rows], weights[rows])
    x[table.gamma] = found.coefficients
    if WIDTH in table.originals:
        x[table.places[traits, traits]] = found.sigma
    shifts = np.average(found.residuals.reshape(len(stages), -1), axis=1, weights=weights)
    if scale.has_sides:
        x[table.at["lean"]] = (shifts[-1] - shifts[-2]) / 2
    if "top" in table.at:
        x[table.width_intercepts] += shifts[1:].mean()
        x[table.at["top"]] = shifts[0] - shifts[1:].mean()
    return x
