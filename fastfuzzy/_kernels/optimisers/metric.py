"""A search's metric: an inverse Hessian, which is singular across whatever the search must not change."""

import math

import numpy as np

from fastfuzzy._kernels.likelihood.pointers import call
from fastfuzzy._kernels.likelihood.records import Problem
from fastfuzzy._kernels.likelihood.total import part_of
from fastfuzzy._kernels.vectors.jit import entry, inner, outer
from fastfuzzy._kernels.vectors.matrices import invert
from fastfuzzy._kernels.vectors.memory import dot
from fastfuzzy._support.arrays import Floats, Ints

from .objective import Objective, remember

# x is in logits and standard deviations, so the same ridge suits every variable. The least is a variance of 50.
LEAST_RIDGE, _GROWTH = 0.02, 6.0
# The raters that a rough information needs, in general and if it is that of the complete data; and the responses that
# each rater must give for that to serve.
_FEW_RATERS, _FEW_COMPLETE_RATERS, _MANY_RESPONSES = 120, 1000, 10


@inner
def multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = dot(matrix[i], vector)


@outer
def stiffen(inverse: Floats, row: Floats, softness: float, x: Floats, target: float) -> None:
    """Add row·row′ / softness to the Hessian. With softness 0 this pins row · x, and x moves to the target."""
    image = np.empty(len(x))
    multiply(inverse, row, image)
    variance = dot(row, image) + softness
    if variance > 1e-15 * dot(row, row):  # Otherwise it is pinned already.
        gap = target - dot(row, x) if softness == 0 else 0.0
        for i in range(len(x)):
            x[i] += image[i] * gap / variance
            for j in range(len(x)):
                inverse[i, j] -= image[i] * image[j] / variance


@inner
def hold(held: Ints, matrix: Floats, diagonal: float) -> None:
    for j in range(len(held)):
        for i in range(len(held) if held[j] else 0):
            matrix[i, j] = matrix[j, i] = diagonal if i == j else 0.0


@outer
def confine(objective: Objective, x: Floats, inverse: Floats) -> None:
    hold(objective.held, inverse, 0.0)
    for k in range(len(objective.pins)):
        stiffen(inverse, objective.pins[k], 0.0, x, dot(objective.pins[k], x))


@inner
def _pins_down_one_trait(problem: Problem) -> bool:
    structure, starts = problem.structure, problem.design.starts
    simple = len(structure.layout.betas) == 1 and structure.slope_of[0, 0] < 0 and structure.whole
    tabulated = len(problem.design.shifts) > 0  # Without tables, it would cost more than a sample's scores.
    return simple and tabulated and starts[-1] - starts[0] >= _MANY_RESPONSES * len(problem.design.weights)


@inner
def _add_shift(problem: Problem, x: Floats, inverse: Floats) -> None:
    """The α all move together with the raters' mean trait, whose variance the complete data know nothing of."""
    layout, raters = problem.structure.layout, 0.0
    for weight in problem.design.weights:
        raters += weight
    for a in range(layout.beta):
        for b in range(layout.beta):
            inverse[a, b] += x[layout.sigma] ** 2 / raters


@outer
def invert_with_ridge(held: Ints, information: Floats, valid: bool, inverse: Floats) -> None:
    """With as small a ridge as makes it positive definite. The information is overwritten."""
    ridge = LEAST_RIDGE
    hold(held, information, 1.0)
    for _ in range(20 if valid else 0):
        if invert(information, ridge, ridge / 2, inverse):
            return
        ridge *= _GROWTH
    for i in range(len(held)):
        for j in range(len(held)):
            inverse[i, j] = 0.01 * (i == j)


@outer
def refresh(objective: Objective, x: Floats, inverse: Floats, rough: bool) -> None:
    """Invert the information at x.

    If `rough`, a sample of the raters will do. If they also gave many responses, so will the information that the
    complete data would have. That needs no scores, and is nearly all zeros.
    """
    size = len(x)
    gradient, information = np.empty(size), np.empty((size, size))
    problem, function = objective.problem, objective.metric_function
    weights, complete = problem.design.weights, rough and _pins_down_one_trait(problem)
    stride = len(weights) // (_FEW_COMPLETE_RATERS if complete else max(_FEW_RATERS, 2 * size)) if rough else 1
    if stride > 1:
        weights, function = np.zeros(len(problem.design.weights)), objective.compiled
        for rater in range(0, len(problem.design.weights), stride):
            weights[rater] = stride * problem.design.weights[rater]
    is_objective = stride <= 1 and objective.metric_engine == problem.engine
    kept = problem.kept if is_objective else problem.kept[:0]
    part = part_of(problem, problem.design.starts, weights, 0, objective.metric_engine, kept, complete)
    value = call(function, part, x, gradient, information)
    if is_objective and rough:  # Near a maximum, it might matter that some engines pass second derivatives to others.
        remember(objective, x, value, gradient)
    invert_with_ridge(objective.held, information, not math.isnan(value), inverse)
    if complete:
        _add_shift(problem, x, inverse)
    confine(objective, x, inverse)


@entry
def invert_information(information: Floats, out: Floats) -> bool:
    """Its inverse, if it is positive definite."""
    return invert(information, 0.0, 0.0, out)
