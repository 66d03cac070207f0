"""The log-likelihood of a whole problem, summed chunk by chunk in a fixed order."""

import math

import numpy as np

from fastfuzzy._kernels.vectors.jit import c_entry, entry
from fastfuzzy._support.arrays import Floats

from .integrand import Integrand, allocate
from .integrate import integrate
from .pointers import SIGNATURE, address_of, call, doubles_at, problem_at
from .records import REACH, Design, Problem, Terms
from .response import Parameters
from .tabulate import tabulate
from .tree import CAP


@c_entry(SIGNATURE)
def likelihood_address(problem: int, theta_at: int, gradient_at: int) -> float:
    design, structure, rule, terms, step = problem_at(problem)
    theta, gradient = doubles_at(theta_at), doubles_at(gradient_at)
    layout, covariates = structure.layout, design.covariates.shape[1]
    size = layout.size

    alphas = np.empty((layout.beta, 3))
    for a in range(layout.beta):
        alpha = min(max(theta[a], -CAP), CAP)
        alphas[a, 0], alphas[a, 1], alphas[a, 2] = alpha, math.exp(alpha), math.exp(-alpha)
    reach = theta[layout.own] if structure.spread == REACH else 1.0
    parameters = Parameters(alphas, theta[layout.sigma], reach, 1 / math.log(structure.levels))
    work = allocate(design, structure, rule, gradient_at != 0)
    by_rater = len(terms.scores) > 0
    for j in range(size if gradient_at else 0):
        gradient[j] = 0.0

    result = 0.0
    for first in range(0, len(design.weights), step):
        last = min(first + step, len(design.weights))
        begin, end = design.starts[first], design.starts[last]
        starts, weights, locations = np.empty(last - first + 1, np.int64), np.empty(last - first), np.zeros(end - begin)
        for rater in range(first, last):
            starts[rater - first], weights[rater - first] = design.starts[rater] - begin, design.weights[rater]
        starts[last - first] = end - begin
        for cell in range(begin, end):
            for k in range(covariates):
                locations[cell - begin] += design.covariates[cell, k] * theta[layout.beta + k]
        chunk = Design(starts, weights, design.cells[begin:end], design.covariates[begin:end])
        f = Integrand(chunk, locations, structure, parameters, work)
        scores = terms.scores[first:last] if by_rater else np.zeros((1 if gradient_at else 0, size))
        wanted = Terms(terms.loglike[first:last], terms.posterior[first:last], scores, terms.anchors[first:last])
        direct = rule.adaptive or by_rater or len(terms.posterior) > 0
        tabulated = 0.0 if direct else tabulate(f, rule, wanted)
        result += tabulated + integrate(f, rule, wanted)
        for row in range(len(scores) if gradient_at else 0):
            for j in range(size):
                gradient[j] += scores[row, j]
    return result


@entry
def evaluate(function: int, problem: Problem, theta: Floats, gradient: Floats) -> float:
    """The log-likelihood by the function at that address. The gradient is filled unless it is empty."""
    return call(function, address_of(problem), theta.ctypes.data, gradient.ctypes.data if len(gradient) else 0)
