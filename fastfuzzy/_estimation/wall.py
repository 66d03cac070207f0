"""A wall that stops a slope from running away, so that a refit still gives the other parameters, and quickly.

Beyond it the log-likelihood loses half the square of a slope's excess. The likelihood is so nearly level out there that
a search ends just past the wall, where the slope's nodes are all but steps and the other estimates at their limits.
"""

import contextlib
import ctypes
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from fastfuzzy._kernels.likelihood.pointers import Callback
from fastfuzzy._kernels.likelihood.records import Problem
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._model.specification import Optimiser
from fastfuzzy._support.arrays import Floats

from .likelihood import Likelihood
from .threads import vector_at

T = TypeVar("T")

# A slope above this has run away, unless the data determine it well.
_RUNAWAY = 10.0
_FAR = 16.0


def wall_around(table: Parameters, x: Floats, optimiser: Optimiser) -> Floats:
    """The largest size of each variable in the refits of a fit at x. Only a slope that nothing else bounds has one."""
    sizes = np.full(table.size, np.inf)
    if not optimiser.constrained:
        sizes[table.slope] = np.maximum(_RUNAWAY, 2 * np.abs(x[table.slope]))
    sizes[list(table.fixed)] = np.inf
    return sizes


def excess(wall: Floats, x: Floats) -> Floats:
    """By how much each variable of x, or of each row of x, is past the wall."""
    return np.maximum(np.abs(x) - wall, 0.0)


def gain_beyond(wall: Floats, x: Floats) -> Floats:
    """What the log-likelihood would still gain without the wall.

    It nears its limit like c / a² in a slope a, so that is half of a times its derivative, which equals the excess.
    """
    return (np.abs(x) * excess(wall, x)).sum(axis=-1) / 2


def walled(likelihood: Likelihood, wall: Floats) -> Likelihood:
    """The likelihood with that wall, if there is any."""
    if not np.isfinite(wall).any():
        return likelihood
    return _Walled(**{each.name: getattr(likelihood, each.name) for each in fields(Likelihood)}, wall=wall)


def for_search(likelihood: Likelihood, optimiser: Optimiser) -> Likelihood:
    """With a far wall if it has none, and if the cost of an evaluation grows with the slopes in two directions.

    The search's end is judged without the wall, so a slope that has a maximum beyond it is still followed there.
    """
    if isinstance(likelihood, _Walled) or not likelihood.integration.sketch_suffices:
        return likelihood
    table = likelihood.parameters
    return walled(likelihood, wall_around(table, np.full(table.size, _FAR / 2), optimiser))


@dataclass(frozen=True, eq=False)
class _Walled(Likelihood):
    wall: Floats = field(kw_only=True)

    def run(self, kernel: Callable[[int, Problem], T], problem: Problem, passes: int) -> T:
        # A call that begins anew with another engine has its wall already.
        return super().run(kernel if isinstance(kernel, _Kernel) else _Kernel(kernel, self.wall), problem, passes)


@dataclass(frozen=True, eq=False)
class _Kernel:
    """A kernel that is given the likelihood with the wall."""

    plain: Callable[[int, Problem], Any]
    wall: Floats

    def __call__(self, function: int, problem: Problem) -> Any:
        with _walled_address(function, self.wall) as address:
            return self.plain(address, problem)


@contextlib.contextmanager
def _walled_address(function: int, wall: Floats) -> Iterator[int]:
    """The address of a stand-in for the likelihood at that address, which has the wall."""
    plain, size = Callback(function), len(wall)
    failures: list[BaseException] = []

    def answer(result: Any, exception: int, problem: int, x_at: int, gradient_at: int, information_at: int) -> int:
        try:
            if failures:
                result[0] = math.nan
                return 0
            status: int = plain(result, exception, problem, x_at, gradient_at, information_at)
            x = vector_at(x_at, size)
            if not status and (np.abs(x) > wall).any():
                past = excess(wall, x)
                result[0] -= past @ past / 2
                if gradient_at:
                    vector_at(gradient_at, size)[:] -= np.copysign(past, x)
                if information_at:
                    vector_at(information_at, size**2)[:: size + 1] += past > 0
            return status
        except BaseException as failure:  # An exception cannot pass through compiled code, so it waits here.
            failures.append(failure)
            result[0] = math.nan
            return 0

    callback = Callback(answer)
    yield ctypes.cast(callback, ctypes.c_void_p).value or 0
    if failures:
        raise failures[0]
