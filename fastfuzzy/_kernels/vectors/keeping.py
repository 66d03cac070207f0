"""Keeping a reference in two integers, so that it outlives a call through a pointer."""

from typing import Any

from numba import types
from numba.extending import intrinsic, lower_cast, register_model

from .references import Reference, ReferenceModel


class _Kept(types.Type):
    """A reference whose type is that of the other references that its function returns."""

    def __init__(self) -> None:
        super().__init__(name="Kept")

    def unify(self, typing: Any, other: Any) -> Any:
        return other if isinstance(other, Reference) else None


_kept = _Kept()
register_model(_Kept)(ReferenceModel)


@lower_cast(_Kept, Reference)
def _as_reference(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return value


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(data, context.get_value_type(_kept).as_pointer())


@intrinsic
def keep(typing: Any, slot: Any, reference: Any) -> Any:
    """Put it in a slot that holds two zeros. It lives until the slot is released."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.nrt.incref(builder, reference, values[1])
        builder.store(values[1], _place(context, builder, signature, values))
        return context.get_dummy_value()

    return types.none(slot, reference), lower


@intrinsic
def kept(typing: Any, slot: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        reference = builder.load(_place(context, builder, signature, values))
        context.nrt.incref(builder, _kept, reference)
        return reference

    return _kept(slot), lower


@intrinsic
def release(typing: Any, slot: Any) -> Any:
    """Let go of whatever the slot holds, and leave two zeros."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _place(context, builder, signature, values)
        context.nrt.decref(builder, _kept, builder.load(place))
        builder.store(context.get_constant_null(_kept), place)
        return context.get_dummy_value()

    return types.none(slot), lower
