"""One evaluation of the likelihood shared among threads."""

import contextlib
import ctypes
import functools
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from fastfuzzy._kernels.likelihood.pointers import Callback
from fastfuzzy._kernels.likelihood.records import ByRater, Problem
from fastfuzzy._kernels.likelihood.total import evaluate, summed
from fastfuzzy._support.arrays import Floats


def vector_at(address: int, length: int) -> Floats:
    return np.asarray((ctypes.c_double * length).from_address(address))


@contextlib.contextmanager
def threaded_address(problem: Problem, threads: int) -> Iterator[int]:
    """The address of a stand-in for the compiled likelihood of this problem, which gives the same bits."""
    design = problem.design
    step = problem.chunk
    size = problem.structure.layout.size
    chunks = [
        problem._replace(
            design=design._replace(starts=design.starts[i : i + step + 1], weights=design.weights[i : i + step]),
            by_rater=ByRater(*(array[i : i + step] for array in problem.by_rater)),
        )
        for i in range(0, len(design.weights), step)
    ]
    failures: list[BaseException] = []
    compiled = summed()
    # Numba would otherwise work out a chunk's type on every call, holding Python's lock for as long as the sum takes.
    examples = compiled, chunks[0], np.empty(1), np.empty(1), np.empty((1, 1))
    typed = evaluate.compile(tuple(map(numba.typeof, examples)))  # type: ignore[attr-defined]

    def share(x_at: int, gradient_at: int, information_at: int) -> float:
        def one(chunk: Problem) -> tuple[Floats, ...]:
            gradient = np.empty(size if gradient_at else 0)
            information = np.empty((size if information_at else 0, size))
            value = typed(compiled, chunk, vector_at(x_at, size), gradient, information)
            return np.array(value), gradient, information.ravel()

        try:
            if failures:
                return math.nan
            value, *derivatives = functools.reduce(
                lambda sums, part: tuple(map(np.add, sums, part)), pool.map(one, chunks)
            )
            for address, derivative in zip((gradient_at, information_at), derivatives, strict=True):
                if address:
                    vector_at(address, len(derivative))[:] = derivative
            return float(value)
        except BaseException as failure:  # An exception cannot pass through compiled code, so it waits here.
            failures.append(failure)
            return math.nan

    def answer(result: Any, _exception: int, _problem: int, *addresses: int) -> int:
        result[0] = share(*addresses)
        return 0

    with ThreadPoolExecutor(threads) as pool:
        callback = Callback(answer)
        yield ctypes.cast(callback, ctypes.c_void_p).value or 0
    if failures:
        raise failures[0]
