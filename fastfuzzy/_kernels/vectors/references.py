"""Named tuples passed by reference.

Numba passes a tuple as all its fields, seven words for each array, and copies it whole to read one. For the records
that kernels share, that is most of the time spent compiling, and much of a call's. A reference is two words, its fields
read like the tuple's, and a field that is itself a named tuple is again a reference.
"""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from .simd import touching


class Reference(types.Type):
    """The type of a reference to that type of tuple."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(name=f"Reference({record.name})")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return self.record.instance_class.__name__, (self._code,)

    def field(self, name: str) -> Any:
        kind = self.record[self.record.fields.index(name)]
        return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(Reference)
class ReferenceModel(models.StructModel):
    """The memory that keeps the tuple alive, and the tuple's address."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("owner", types.MemInfoPointer(types.voidptr)), ("address", types.voidptr)])


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return kind.field(name) if name in kind.record.fields else None


def refer(context: Any, builder: Any, kind: Reference, owner: Any, pointer: Any) -> Any:
    """A reference to what is at the pointer. With no owner, the caller must keep that alive."""
    reference = cgutils.create_struct_proxy(kind)(context, builder)
    reference.address = builder.bitcast(pointer, cgutils.voidptr_t)
    if owner is not None:
        reference.owner = owner
    return reference._getvalue()


@functools.cache
def _offset(context: Any, record: Any, name: str) -> int:
    fields = ir.LiteralStructType([context.get_value_type(field) for field in record])
    return int(fields.get_element_offset(context.target_data, record.fields.index(name)))


@lower_getattr_generic(Reference)
def _read(context: Any, builder: Any, kind: Reference, value: Any, name: str) -> Any:
    owner, address, field = builder.extract_value(value, 0), builder.extract_value(value, 1), kind.field(name)
    # By its offset. To spell out the record's type at every read would give the compiler far more text.
    pointer = builder.gep(address, [cgutils.intp_t(_offset(context, kind.record, name))], inbounds=True)
    if field != kind.record[kind.record.fields.index(name)]:
        result = refer(context, builder, field, owner, pointer)
    else:
        result = builder.load(builder.bitcast(pointer, context.get_value_type(field).as_pointer()))
        touching(builder, result, "record")
    return imputils.impl_ret_borrowed(context, builder, field, result)


@intrinsic
def shared(typing: Any, record: Any) -> Any:
    """A reference to a copy of the tuple, which keeps its arrays alive."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        layout = context.get_value_type(record)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, cgutils.intp_t, cgutils.voidptr_t])
        release = ir.Function(builder.module, shape, builder.module.get_unique_name("release"))
        release.linkage, inside = "internal", ir.IRBuilder(release.append_basic_block())
        context.nrt.decref(inside, record, inside.load(inside.bitcast(release.args[0], layout.as_pointer())))
        inside.ret_void()
        owner = context.nrt.meminfo_alloc_dtor(builder, cgutils.intp_t(context.get_abi_sizeof(layout)), release)
        pointer = builder.bitcast(context.nrt.meminfo_data(builder, owner), layout.as_pointer())
        context.nrt.incref(builder, record, values[0])
        builder.store(values[0], pointer)
        return refer(context, builder, signature.return_type, owner, pointer)

    return Reference(record)(record), lower


@intrinsic
def copy_of(typing: Any, reference: Any) -> Any:
    """The tuple itself."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.bitcast(
            builder.extract_value(values[0], 1), context.get_value_type(reference.record).as_pointer()
        )
        return imputils.impl_ret_borrowed(context, builder, reference.record, builder.load(pointer))

    return reference.record(reference), lower
