"""Calls through a function pointer, with the problem passed by address.

Numba compiles a callee again into each of its callers. Reaching the likelihood through a pointer compiles it once,
and lets Python stand in a callback that shares the work among threads.
"""

import ctypes
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .records import Design, Layout, Problem, Rule, Structure, Terms

# loglike(address of a Problem, address of theta, address of the gradient or 0)
SIGNATURE = types.float64(types.intp, types.intp, types.intp)
Callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_ssize_t, ctypes.c_ssize_t, ctypes.c_ssize_t)

_vector, _matrix, _integers = np.empty(1), np.empty((1, 1)), np.empty((1, 1), np.int64)
_PROBLEM = numba.typeof(
    Problem(
        Design(_integers[0], _vector, _integers, _matrix),
        Structure(_integers, _integers, _matrix, 0, 0, 0, Layout(0, 0, 0, 0, _integers[0])),
        Rule(_matrix, _matrix, False, 0.0),
        Terms(_vector, _matrix, _matrix, _matrix),
        0,
    )
)


@intrinsic
def address_of(typing: Any, problem: Any) -> Any:
    """The address of a copy on the caller's stack. The caller must keep the arrays alive."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(cgutils.alloca_once_value(builder, values[0]), cgutils.intp_t)

    return (types.intp(problem), lower) if problem == _PROBLEM else None


@intrinsic
def problem_at(typing: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        problem = builder.load(builder.inttoptr(values[0], context.get_value_type(_PROBLEM).as_pointer()))
        context.nrt.incref(builder, _PROBLEM, problem)
        return problem

    return _PROBLEM(types.intp), lower


@intrinsic
def doubles_at(typing: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(types.intp), lower


@intrinsic
def call(typing: Any, function: Any, problem: Any, theta: Any, gradient: Any) -> Any:
    """Call the function of SIGNATURE at an address."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = cgutils.ir.FunctionType(cgutils.ir.DoubleType(), [cgutils.intp_t] * 3)
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return types.float64(types.intp, types.intp, types.intp, types.intp), lower
