"""Gradients at a point and beside it, from which the information matrix is differenced."""

from .jit import entry
from .objective import loglike_and_gradient
from .pointers import address_of
from .records import REACH, Floats, Problem


@entry
def gradients_around(function: int, problem: Problem, x: Floats, step: float, out: Floats) -> float:
    """Fill out[0] with the gradient at x, and out[j + 1] with that after a step in x[j]. Returns the value at x."""
    address, has_reach, point = address_of(problem), problem.structure.spread == REACH, x.copy()
    value = loglike_and_gradient(function, address, has_reach, point, out[0])
    for j in range(len(x)):
        point[j] = x[j] + step
        loglike_and_gradient(function, address, has_reach, point, out[j + 1])
        point[j] = x[j]
    return value
