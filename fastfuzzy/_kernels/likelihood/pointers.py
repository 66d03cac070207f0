"""Calls through a function pointer, with the problem passed by address.

Numba compiles a callee again into each of its callers. Reaching the likelihood through a pointer compiles it once,
and lets Python stand in a callback that shares the work among threads. The calls follow Numba's own convention and not
C's, so an exception such as MemoryError reaches Python.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastfuzzy._kernels.vectors.jit import Addressed, outer
from fastfuzzy._kernels.vectors.references import Reference, refer
from fastfuzzy._support.arrays import Floats

from .records import ByRater, Design, Layout, Problem, Rule, Structure

# function(address of a Problem, of the parameters, of the gradient or 0, of a square matrix or 0) → log-likelihood
_SIGNATURE = types.float64(types.intp, types.intp, types.intp, types.intp)
# The same as Numba calls it: with where to put the result and an exception, and returning 0 if there is none.
Callback = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p, *[ctypes.c_ssize_t] * 4)

_vector, _matrix, _list, _table = np.empty(1), np.empty((1, 1)), np.empty(1, np.int64), np.empty((1, 1), np.int64)
_LAYOUT = Layout(0, 0, 0, 0, 0, 0, 0, 0, _list, _list, _table, _table, _table, _table)
_EXAMPLE = Problem(
    Design(_list, _vector, _list, _vector, _matrix, _table, _matrix),
    Structure(_table, _table, _table, _table, _table, _table, _matrix, _list, 0, 0, 0, 0, 0, False, False, _LAYOUT),
    Rule(_matrix, _matrix, False, 0.0, 0.0, False, 0.0, 0.0),
    ByRater(_vector, _vector, _matrix, _matrix, _matrix),
    0, 0, _list, 0, _list, _table, False,
)  # fmt: skip
_PROBLEM = Reference(numba.typeof(_EXAMPLE))


def addressed(function: Callable[[int, int, int, int], float]) -> Addressed:
    """Make a kernel one that `call` can reach."""
    return Addressed(function, _SIGNATURE)


@intrinsic
def call(typing: Any, function: Any, problem: Any, point: Any, gradient: Any, matrix: Any) -> Any:
    """Call the `addressed` kernel at that address. An empty array is passed as 0."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = [builder.ptrtoint(builder.extract_value(values[1], 1), cgutils.intp_t)]
        for kind, value in zip(signature.args[2:], values[2:], strict=True):
            array = context.make_array(kind)(context, builder, value)
            place = builder.ptrtoint(array.data, cgutils.intp_t)
            places.append(builder.select(cgutils.is_null(builder, array.nitems), cgutils.intp_t(0), place))
        convention, result, arguments = context.call_conv, _SIGNATURE.return_type, _SIGNATURE.args
        pointer = builder.inttoptr(values[0], convention.get_function_type(result, arguments).as_pointer())
        status, value = convention.call_function(builder, pointer, result, arguments, places)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    return (types.float64(types.intp, problem, point, gradient, matrix), lower) if problem == _PROBLEM else None


@intrinsic
def problem_at(typing: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return refer(context, builder, _PROBLEM, None, builder.inttoptr(values[0], cgutils.voidptr_t))

    return _PROBLEM(types.intp), lower


@intrinsic
def _doubles_at(typing: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(types.intp), lower


@outer
def vector_at(address: int, size: int) -> Floats:
    """The array at an address, which is empty if that is 0."""
    return numba.carray(_doubles_at(address), size if address else 0)


@outer
def matrix_at(address: int, size: int) -> Floats:
    return numba.carray(_doubles_at(address), (size if address else 0, size))


@outer
def arguments_at(address: int, point: int, gradient: int, hessian: int) -> tuple[Problem, Floats, Floats, Floats]:
    """What an engine was called with."""
    problem = problem_at(address)
    extent = problem.structure.layout.extent
    return problem, vector_at(point, extent), vector_at(gradient, extent), matrix_at(hessian, extent)
