"""Gradients at a point and beside it, from which the information matrix is differenced."""

from fastfuzzy._kernels.likelihood.pointers import address_of
from fastfuzzy._kernels.likelihood.records import Problem
from fastfuzzy._kernels.vectors.jit import entry
from fastfuzzy._support.arrays import Floats

from .objective import loglike_and_gradient


@entry
def gradients_around(function: int, problem: Problem, x: Floats, step: float, out: Floats) -> float:
    """Fill out[0] with the gradient at x, and out[j + 1] with that after a step in x[j]. Returns the value at x."""
    address, links, point, memory = address_of(problem), problem.structure.layout.links, x.copy(), x.copy()
    value = loglike_and_gradient(function, address, links, point, memory, out[0])
    for j in range(len(x)):
        point[j] = x[j] + step
        loglike_and_gradient(function, address, links, point, memory, out[j + 1])
        point[j] = x[j]
    return value
