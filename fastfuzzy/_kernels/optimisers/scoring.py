"""The first steps of a search, with the products of the raters' scores in place of the information.

Far from the maximum, the information changes too fast for BFGS to learn it, and is not positive definite. The products
always are, and an engine that has each rater's gradient gives them with every evaluation for next to nothing.
"""

import math

import numpy as np

from fastfuzzy._kernels.likelihood.pointers import call
from fastfuzzy._kernels.likelihood.total import part_of
from fastfuzzy._kernels.vectors.jit import outer
from fastfuzzy._kernels.vectors.memory import assign, dot, floats
from fastfuzzy._support.arrays import Floats

from .bfgs import first_step
from .metric import confine, invert_with_ridge, multiply, refresh
from .objective import Objective, remember

# The steps end at this Newton decrement for each variable, or after that many evaluations.
_NEAR, _MOST_EVALUATIONS = 0.1, 12
# With fewer raters than this for each variable, the products are too noisy a metric for the rest of the search.
_ENOUGH_RATERS = 8
_BACKTRACK = 0.3


@outer
def approach(objective: Objective, x: Floats, metric: Floats) -> None:
    """Bring x near the maximum, and leave a metric with which to go on."""
    size, problem, design = len(x), objective.problem, objective.problem.design
    is_objective = objective.metric_engine == problem.engine
    kept = problem.kept if is_objective else problem.kept[:0]
    scored = part_of(problem, design.starts, design.weights, 0, objective.metric_engine, kept, True)
    gradient, products, direction = np.empty(size), np.empty((size, size)), floats(size)
    trial, best, step = x.copy(), -math.inf, 0.0
    for _ in range(_MOST_EVALUATIONS):
        value = call(objective.metric_function, scored, trial, gradient, products)
        if value > best:
            best = value
            assign(x, trial)
            if is_objective:
                remember(objective, x, value, gradient)
            invert_with_ridge(objective.held, products, True, metric)
            confine(objective, x, metric)
            multiply(metric, gradient, direction)
            if not dot(gradient, direction) > _NEAR * size:
                break
            step = first_step(x, direction)
        else:
            step *= _BACKTRACK
        for j in range(size):
            trial[j] = x[j] + step * direction[j]
    if best == -math.inf or len(design.weights) < _ENOUGH_RATERS * size:
        refresh(objective, x, metric, False)
