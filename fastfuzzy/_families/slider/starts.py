"""Where a slider's search begins."""

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, ITEM, Design
from fastfuzzy._model.blocks import LINKS
from fastfuzzy._model.parameters import WIDTH, Parameters
from fastfuzzy._support.arrays import Floats

from .moments import Measured, guess
from .scale import Scale
from .thresholds import Thresholds
from .widenings import widenings


def _first_value(table: Parameters, bend: str) -> float:
    if bend not in table.at:
        return 0.0
    j = table.at[bend].start
    return table.fixed.get(j, float(LINKS[table.block_of(j).link].value(table.start[j])))


def first_guess(scale: Scale, table: Parameters, design: Design, weights: Floats) -> Floats:
    x, traits = table.start.copy(), len(table.traits)
    unit = Thresholds(scale.steps, 1.0, _first_value(table, "bend"), 1.0, _first_value(table, "width_bend"))
    item = table.alpha_places(design.each(ITEM))
    counts = design.counts * (weights > 0)
    rater = np.arange(len(design.weights)).repeat(np.diff(design.starts))
    of_traits, of_width = np.hsplit(design.covariates, [len(table.columns)])

    core = design.each(CORE)
    parts = scale.parts
    passed = np.where(core > 0, unit.of_position((core - 0.5) / parts), -np.inf)
    stopped = np.where(core < scale.levels - 1, unit.of_position((core + 0.5) / parts), np.inf)
    effect = rater * traits + table.measurement.traits[design.each(ITEM), 0]
    marks = Measured(passed, stopped, item, effect, weights, counts, of_traits)
    found = guess(marks, table.alpha.stop, 0.5 / scale.steps)
    x[table.alpha], x[table.at["precision"]] = found.intercepts, np.log(found.precision)
    x[table.slope] = x[table.sigma] = found.sigma
    x[table.beta] = np.tile(found.coefficients / (found.sigma if x[table.slope].size else 1), traits)
    if not scale.has_width:
        return x

    stages = widenings(scale, design)
    passed, stopped = np.concatenate([mark.thresholds(unit) for mark in stages], axis=1)
    rows = np.tile(np.arange(len(core)), len(stages))
    marks = Measured(passed, stopped, item[rows], rater[rows], weights[rows], counts[rows], of_width[rows])
    found = guess(marks, table.alpha.stop, 0.5 / scale.steps)
    x[table.width_intercepts], x[table.gamma] = found.intercepts, found.coefficients
    x[table.at["width_precision"]] = np.log(found.precision)
    if WIDTH in table.originals:
        x[table.places[traits, traits]] = found.sigma
    shifts = np.average(found.residuals.reshape(len(stages), -1), axis=1, weights=weights)
    if scale.has_sides:
        x[table.at["lean"]] = (shifts[-1] - shifts[-2]) / 2
    if "top" in table.at:
        x[table.width_intercepts] += shifts[1:].mean()
        x[table.at["top"]] = shifts[0] - shifts[1:].mean()
    return x
