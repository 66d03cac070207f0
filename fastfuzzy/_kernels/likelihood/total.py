"""The log-likelihood of a whole problem at the search's x, summed chunk by chunk in a fixed order."""

import math

from fastfuzzy._kernels.vectors.jit import entry, outer
from fastfuzzy._kernels.vectors.memory import dot, floats
from fastfuzzy._kernels.vectors.references import copy_of, shared
from fastfuzzy._support.arrays import Floats, Ints

from .links import link, pull_back
from .pointers import addressed, call, matrix_at, problem_at, vector_at
from .records import (
    CONDITIONAL,
    COUPLED,
    CURVES,
    EVALUATIONS,
    PRODUCT,
    STOP,
    ByRater,
    Design,
    EngineNeededError,
    Problem,
)


@outer
def part_of(
    problem: Problem, starts: Ints, weights: Floats, first: int, engine: int, kept: Ints, makeshift: bool
) -> Problem:
    """The same model for other raters of the design, whose results begin at `first`."""
    design, whole, last = problem.design, problem.by_rater, first + len(weights)
    by_rater = ByRater(
        whole.loglike[first:last],
        whole.errors[first:last],
        whole.posterior[first:last],
        whole.scores[first:last],
        whole.anchors[first:last],
    )
    raters = Design(starts, weights, design.given, design.counts, design.covariates, design.patterns, design.shifts)
    structure, rule = copy_of(problem.structure), copy_of(problem.rule)
    return shared(Problem(
        raters, structure, rule, by_rater, problem.chunk, engine, problem.fallbacks, problem.after_series,
        problem.signals, kept, makeshift,
    ))  # fmt: skip


@outer
def pass_on(problem: Problem, to: int, weights: Floats, point: Floats, gradient: Floats, hessian: Floats) -> float:
    """Give that fallback the raters who are left with these weights."""
    if dot(weights, weights) == 0:
        return 0.0
    if not problem.fallbacks[to]:
        if to == PRODUCT:
            raise EngineNeededError(PRODUCT)
        if to == COUPLED:
            raise EngineNeededError(COUPLED)
        if to == CONDITIONAL:
            raise EngineNeededError(CONDITIONAL)
        raise EngineNeededError(CURVES)
    rest = part_of(problem, problem.design.starts, weights, 0, problem.fallbacks[to], problem.kept[:0], False)
    return call(rest.engine, rest, point, gradient, hessian)


@addressed
def summed(address: int, x_at: int, gradient_at: int, information_at: int) -> float:
    """Fills the gradient and the information, where their addresses are not 0. Once stopped, it returns NaN."""
    problem = problem_at(address)
    design, layout, size = problem.design, problem.structure.layout, problem.structure.layout.size
    x, gradient, information = vector_at(x_at, size), vector_at(gradient_at, size), matrix_at(information_at, size)
    point, rows = link(layout, x), layout.extent if information_at else 0
    problem.signals[EVALUATIONS] += 1
    result = 0.0 if math.isfinite(dot(point, point)) else math.nan
    for first in range(0, len(design.weights), problem.chunk):
        last = min(first + problem.chunk, len(design.weights))
        slopes = floats(layout.extent if gradient_at else 0)
        bends = floats(rows * layout.extent).reshape(rows, layout.extent)
        if not (problem.signals[STOP] or math.isnan(result)):
            part = problem
            if last - first < len(design.weights):
                starts, kept = design.starts[first : last + 1], problem.kept[first // problem.chunk :]
                part = part_of(
                    problem, starts, design.weights[first:last], first, problem.engine, kept, problem.makeshift
                )
            result += call(problem.engine, part, point, slopes, bends)
            pull_back(layout, x, point, slopes, bends, part.by_rater.scores, problem.makeshift)
        for j in range(len(gradient)):
            gradient[j] = gradient[j] + slopes[j] if first else slopes[j]
        for i in range(len(information)):
            for j in range(size):
                information[i, j] = information[i, j] + bends[i, j] if first else bends[i, j]
    return math.nan if problem.signals[STOP] else result


@entry
def evaluate(function: int, problem: Problem, x: Floats, gradient: Floats, information: Floats) -> float:
    """The log-likelihood by the function at that address. The derivatives are filled unless they are empty."""
    return call(function, shared(problem), x, gradient, information)
