"""One evaluation of the likelihood shared among threads."""

import contextlib
import ctypes
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from fastfuzzy._kernels.likelihood.named import evaluate, likelihood_address
from fastfuzzy._kernels.likelihood.pointers import Callback
from fastfuzzy._kernels.likelihood.records import Problem, Terms
from fastfuzzy._support.arrays import Floats


@contextlib.contextmanager
def threaded_address(problem: Problem, size: int, threads: int) -> Iterator[int]:
    """The address of a stand-in for the compiled likelihood of this problem, which gives the same bits."""
    design, step = problem.design, problem.chunk
    chunks = [
        problem._replace(
            design=design._replace(starts=design.starts[i : i + step + 1], weights=design.weights[i : i + step]),
            terms=Terms(*(array[i : i + step] for array in problem.terms)),
        )
        for i in range(0, len(design.weights), step)
    ]
    failures: list[BaseException] = []
    compiled = likelihood_address()

    def vector_at(address: int) -> Floats:
        return np.ctypeslib.as_array((ctypes.c_double * size).from_address(address))

    def share(_: int, theta_at: int, gradient_at: int) -> float:
        try:
            if failures:
                return math.nan
            theta, gradients = vector_at(theta_at), np.empty((len(chunks), size if gradient_at else 0))
            values = pool.map(lambda chunk, gradient: evaluate(compiled, chunk, theta, gradient), chunks, gradients)
            value = np.cumsum(list(values))[-1]  # Unlike sum, cumsum adds in order.
            if gradient_at:
                vector_at(gradient_at)[:] = gradients.cumsum(axis=0)[-1]
            return float(value)
        except BaseException as failure:  # An exception cannot pass through compiled code, so it waits here.
            failures.append(failure)
            return math.nan

    with ThreadPoolExecutor(threads) as pool:
        callback = Callback(share)
        yield ctypes.cast(callback, ctypes.c_void_p).value or 0
    if failures:
        raise failures[0]
