"""Named tuples of many arrays, which compiled functions hand to each other by address.

Numba spells out each array of a tuple as seven or more arguments in every call. For the step,
writing all those out and optimising them away again would be much of the time spent compiling.
"""

import hashlib
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

Class = TypeVar("Class", bound=type)


def bundle(named_tuple: Class) -> Class:
    """Mark a `NamedTuple` that Python makes, and of which compiled code only reads fields."""
    extending.typeof_impl.register(named_tuple)(_type_of)
    return named_tuple


class _Bundle(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        # Short, since it is part of the name of each function that takes one.
        super().__init__(f"{name}_{hashlib.sha256(repr(fields).encode()).hexdigest()[:16]}")


def _type_of(value: Any, _context: Any) -> _Bundle:
    fields = dict(zip(value._fields, map(numba.typeof, value), strict=True))
    return _Bundle(type(value).__name__, fields)


@extending.register_model(_Bundle)
class _Address(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, models: Any, kind: _Bundle) -> None:
        fields = [models.lookup(field).get_value_type() for field in kind.fields.values()]
        super().__init__(models, kind, ir.LiteralStructType(fields).as_pointer())

    def from_argument(self, builder: Any, address: Any) -> Any:
        if "alwaysinline" in builder.function.attributes:
            return address
        # A kernel works on a copy, which no store to an array can change. So its fields may stay
        # in registers, once all calls are inlined.
        copy = cgutils.alloca_once(builder, address.type.pointee)
        builder.store(builder.load(address), copy)
        return copy


@extending.infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Bundle

    def generic_resolve(self, kind: _Bundle, name: str) -> Any:
        return kind.fields.get(name)


@extending.lower_getattr_generic(_Bundle)  # type: ignore[untyped-decorator]
def _read_field(_context: Any, builder: Any, kind: _Bundle, address: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, address, 0, list(kind.fields).index(name)))


@extending.unbox(_Bundle)  # type: ignore[untyped-decorator]
def _unbox(kind: _Bundle, named_tuple: Any, unboxing: Any) -> Any:
    context, builder, python = unboxing.context, unboxing.builder, unboxing.pyapi
    address = cgutils.alloca_once(builder, context.get_value_type(kind).pointee)
    # It borrows the array and counts no reference, so it also suits users' functions that do.
    signature = ir.FunctionType(cgutils.int32_t, [python.pyobj, python.voidptr])
    adapt = cgutils.get_or_insert_function(builder.module, signature, "numba_adapt_ndarray")
    failed = cgutils.false_bit
    for k, field in enumerate(kind.fields.values()):
        item, place = (
            python.tuple_getitem(named_tuple, k),
            cgutils.gep_inbounds(builder, address, 0, k),
        )
        if isinstance(field, types.Array):
            status = builder.call(adapt, [item, builder.bitcast(place, python.voidptr)])
            size = context.make_array(field)(context, builder, ref=place).itemsize
            usual = size.type(context.get_abi_sizeof(context.get_data_type(field.dtype)))
            failed = builder.or_(failed, cgutils.is_not_null(builder, status))
            failed = builder.or_(failed, builder.icmp_signed("!=", size, usual))
        else:
            native = unboxing.unbox(field, item)
            builder.store(native.value, place)
            failed = builder.or_(failed, native.is_error)
    with builder.if_then(failed, likely=False):
        python.err_set_string(
            "PyExc_TypeError", "A field is not of the type that was compiled for."
        )
    return extending.NativeValue(address, is_error=failed)
