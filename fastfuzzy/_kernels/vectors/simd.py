"""A Numba type for WIDTH doubles that move through vector instructions together.

The type is an LLVM vector, so vectorisation is stated and not left to the optimiser, and LLVM maps it to whatever
the processor has. Arithmetic operators work between lanes and scalars.
"""

import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# Two AVX2 registers: the second gives the processor independent work while the first waits on a division.
WIDTH = 8

Lanes: TypeAlias = Any  # Such values exist only inside compiled code.

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)
_MANTISSA_BITS = 52


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _widened(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments as vectors, a scalar filling every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _lanes:
            first = builder.insert_element(_DOUBLES(None), context.cast(builder, value, kind, types.float64), _INDEX(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))
        vectors.append(value)
    return vectors


def _define(function: Any, instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_widened(context, builder, signature, values), flags=("contract",))

    type_callable(function)(lambda context: lambda a, b: _lanes if _lanes in (a, b) else None)
    lower_builtin(function, _lanes, _lanes)(lower)
    for scalar in (types.Number, types.Boolean):
        lower_builtin(function, _lanes, scalar)(lower_builtin(function, scalar, _lanes)(lower))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, "i" + _name), _instruction)


def touching(builder: Any, access: Any, kind: str) -> Any:
    """Tell LLVM that this load or store never overlaps one of another kind, so that loops need not load again."""
    module, start = builder.module, ir.IntType(64)(0)
    node = module.add_metadata([kind, module.add_metadata(["fastfuzzy"]), start])
    access.set_metadata("tbaa", module.add_metadata([node, node, start]))
    return access


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _DOUBLES.as_pointer()), [row])


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Row `row` of a C-ordered array with WIDTH columns."""
    return _lanes(array, row), lambda *call: call[1].load(_row_pointer(*call), align=8)


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Write row `row` of a C-ordered array with WIDTH columns."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        touching(
            builder, builder.store(values[2], _row_pointer(context, builder, signature, values), align=8), "float64"
        )
        return context.get_dummy_value()

    return types.none(array, row, _lanes), lower


@intrinsic
def add(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Add to row `row` of a C-ordered array with WIDTH columns."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _row_pointer(context, builder, signature, values)
        result = builder.fadd(builder.load(place, align=8), values[2], flags=("contract",))
        touching(builder, builder.store(result, place, align=8), "float64")
        return context.get_dummy_value()

    return types.none(array, row, _lanes), lower


@intrinsic
def pick(typing: Any, values: Any, places: Any) -> Any:
    """The entries of a contiguous vector at the first WIDTH places."""

    def lower(context: Any, builder: Any, signature: Any, arrays: Any) -> Any:
        data, indexes = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args, arrays, strict=True)
        )
        result = _DOUBLES(None)
        for lane in map(_INDEX, range(WIDTH)):
            place = builder.load(builder.gep(indexes, [lane]))
            result = builder.insert_element(result, builder.load(builder.gep(data, [place])), lane)
        return result

    return _lanes(values, places), lower


@intrinsic
def number_at(typing: Any, array: Any, place: Any) -> Any:
    """The entry of a C-ordered array at that place in its memory. Unlike an index, the place cannot be negative."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        entry = builder.load(builder.gep(data, [context.cast(builder, values[1], place, types.intp)]))
        return touching(builder, entry, array.dtype.name)

    return array.dtype(array, place), lower


@intrinsic
def transpose(typing: Any, source: Any, first: Any, stride: Any, target: Any, start: Any, step: Any) -> Any:
    """Lane k of source row first + j · stride becomes lane j of target row start + k · step."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def rows(at: int) -> list[Any]:
            data = context.make_array(signature.args[at])(context, builder, values[at]).data
            begin, gap = (context.cast(builder, values[k], signature.args[k], types.intp) for k in (at + 1, at + 2))
            places = (builder.add(begin, builder.mul(gap, gap.type(k))) for k in range(WIDTH))
            return [builder.gep(builder.bitcast(data, _DOUBLES.as_pointer()), [place]) for place in places]

        vectors = [builder.load(row, align=8) for row in rows(0)]
        for bit in (1, 2, 4):  # Each round swaps one bit of the row's number with the same bit of the lane's.
            low = ir.VectorType(_INDEX, WIDTH)([WIDTH + k - bit if k & bit else k for k in range(WIDTH)])
            high = ir.VectorType(_INDEX, WIDTH)([WIDTH + k if k & bit else k + bit for k in range(WIDTH)])
            vectors = [
                builder.shuffle_vector(vectors[j & ~bit], vectors[j | bit], high if j & bit else low)
                for j in range(WIDTH)
            ]
        for vector, row in zip(vectors, rows(3), strict=True):
            builder.store(vector, row, align=8)
        return context.get_dummy_value()

    return types.none(source, first, stride, target, start, step), lower


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    """The square root of each lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), values)

    return _lanes(_lanes), lower


@intrinsic
def fill(typing: Any, value: Any) -> Any:
    """A scalar in every lane."""
    return _lanes(value), lambda *call: _widened(*call)[0]


@intrinsic
def where_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, and `otherwise` in the rest."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, then, otherwise = _widened(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _lanes(a, b, then, otherwise), lower


def _folded(combine: Any) -> Any:
    """Lowering that combines the two halves of a vector until one lane is left."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, size = values[0], WIDTH
        while size > 1:
            size //= 2
            halves = (ir.VectorType(_INDEX, size)(list(range(first, first + size))) for first in (0, size))
            vector = combine(builder, *[builder.shuffle_vector(vector, vector, half) for half in halves])
        return builder.extract_element(vector, _INDEX(0))

    return lower


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum of the lanes."""
    return types.float64(_lanes), _folded(lambda builder, a, b: builder.fadd(a, b))


@intrinsic
def largest(typing: Any, x: Any) -> Any:
    """The largest lane."""
    return types.float64(_lanes), _folded(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))


@intrinsic
def low_bits_to_exponent(typing: Any, x: Any) -> Any:
    """The double whose exponent field is the lowest bits of x."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = builder.shl(builder.bitcast(values[0], _WORDS), _WORDS([_MANTISSA_BITS] * WIDTH))
        return builder.bitcast(words, _DOUBLES)

    return _lanes(_lanes), lower


@intrinsic
def split_exponent(typing: Any, x: Any) -> Any:
    """(m, e) with x = m·2^e and √½ ≤ m < √2, for a positive normal x."""
    root_half, one, two_52 = 0x3FE6A09E667F3BCD, 0x3FF0000000000000, 0x4330000000000000

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def each(word: int) -> Any:
            return _WORDS([word] * WIDTH)

        bits = builder.add(builder.bitcast(values[0], _WORDS), each(one - root_half))
        mantissa = builder.add(builder.and_(bits, each(2**_MANTISSA_BITS - 1)), each(root_half))
        # AVX2 cannot convert 64-bit integers, so write the exponent into the low bits of 2^52 and subtract.
        biased = builder.bitcast(builder.or_(builder.lshr(bits, each(_MANTISSA_BITS)), each(two_52)), _DOUBLES)
        exponent = builder.fsub(biased, _DOUBLES([2.0**_MANTISSA_BITS + 1023] * WIDTH))
        return cgutils.pack_array(builder, [builder.bitcast(mantissa, _DOUBLES), exponent])

    return types.UniTuple(_lanes, 2)(_lanes), lower
