"""A few machine operations that Numba does not offer. Each has a twin for Python."""

import os
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic

NUMBERS_PER_MOVE = 16
Generate = Callable[[Any, Any, Any, Any], Any]


def _intrinsic(typed: Any, plain: Any, **options: Any) -> Any:
    made = intrinsic(**options)(typed) if options else intrinsic(typed)
    made.__class__ = type("Intrinsic", (type(made),), {"__call__": staticmethod(plain)})
    return made


def _only_compiled(*_arguments: Any) -> None:
    raise TypeError("Only compiled code can share memory between threads in this way.")


def _array(context: Any, builder: Any, signature: Any, values: Any, argument: int) -> Any:
    return context.make_array(signature.args[argument])(context, builder, values[argument])


def _typed_natural(_context: Any, index: Any) -> tuple[Any, Generate]:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.and_(values[0], values[0].type(2**31 - 1))

    return numba.intp(numba.intp), generate


natural: Callable[[int], int] = _intrinsic(_typed_natural, int)
"""An index from 0 to 2**31 - 1, in a form from which the compiler sees that it is not negative.

That spares each use of it, and of sums of such, Python's counting from the end.
"""


def _typed_part(_context: Any, array: Any, first: Any, end: Any) -> tuple[Any, Generate]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = _array(context, builder, signature, values, 0)
        whole.data, whole.nitems = (
            builder.gep(whole.data, [values[1]]),
            builder.sub(values[2], values[1]),
        )
        whole.shape = cgutils.pack_array(builder, [whole.nitems])
        return impl_ret_borrowed(context, builder, array, whole._getvalue())

    assert array.layout == "C" and array.ndim == 1
    return array(array, numba.intp, numba.intp), generate


part: Callable[[Any, int, int], Any] = _intrinsic(_typed_part, lambda a, first, end: a[first:end])
"""`array[first:end]`, where both are known to be in range."""


def _typed_seen_as(_context: Any, records: Any, kind: Any) -> tuple[Any, Generate]:
    def generate(_context: Any, _builder: Any, _signature: Any, values: Any) -> Any:
        return values[0]

    assert records.dtype.size == kind.dtype.size
    return records.copy(dtype=kind.dtype)(records, kind), generate


seen_as: Callable[[Any, Any], Any] = _intrinsic(_typed_seen_as, lambda rows, kind: rows.view(kind))
"""`records.view(kind)` for records of the same size, which compiles far more quickly."""


def _typed_copy(_context: Any, target: Any, source: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        to, start = (_array(context, builder, signature, given, k).data for k in (0, 1))
        number, width = to.type.pointee, given[2].type(NUMBERS_PER_MOVE)
        whole = builder.and_(given[2], builder.neg(width))
        for first, end, step, kind in (
            (width.type(0), whole, width, ir.VectorType(number, NUMBERS_PER_MOVE)),
            (whole, given[2], width.type(1), number),
        ):
            with cgutils.for_range_slice(builder, first, end, step) as (k, _):
                at = [builder.bitcast(builder.gep(a, [k]), kind.as_pointer()) for a in (start, to)]
                builder.store(builder.load(at[0], align=1), at[1], align=1)

    if target.layout == source.layout == "C" and target.dtype == source.dtype:
        return numba.void(target, source, numba.intp), generate
    return None


def _plain_copy(target: Any, source: Any, count: int) -> None:
    target.flat[:count] = source.flat[:count]


copy_numbers: Callable[[Any, Any, int], None] = _intrinsic(_typed_copy, _plain_copy)
"""Copies the first `count` numbers of a like array. For a few kB, `memcpy` is slower on AMD."""


def _typed_fill(_context: Any, rows: Any, first: Any, end: Any, column: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        into = _array(context, builder, signature, given, 0)
        block = ir.VectorType(context.get_data_type(rows.dtype), len(values))(ir.Undefined)
        for k, kind in enumerate(values):
            value = context.cast(builder, builder.extract_value(given[4], k), kind, numba.float64)
            if kind == numba.boolean:
                # Or else it becomes a branch, which the processor often guesses wrongly.
                shape = ir.FunctionType(value.type, [value.type])
                fence = builder.module.declare_intrinsic(
                    "llvm.arithmetic.fence", [value.type], shape
                )
                value = builder.call(fence, [value])
            value = context.cast(builder, value, numba.float64, rows.dtype)
            block = builder.insert_element(block, value, cgutils.int32_t(k))
        width = builder.extract_value(into.shape, 1)
        with cgutils.for_range(builder, given[2], given[1]) as row:
            at = builder.gep(into.data, [builder.add(builder.mul(row.index, width), given[3])])
            builder.store(block, builder.bitcast(at, block.type.as_pointer()), align=1)

    if rows.layout == "C" and rows.ndim == 2:
        return numba.void(rows, numba.intp, numba.intp, numba.intp, values), generate
    return None


def _plain_fill(rows: Any, first: int, end: int, column: int, values: Any) -> None:
    rows[first:end, column : column + len(values)] = values


fill_rows: Callable[[Any, int, int, int, Any], None] = _intrinsic(_typed_fill, _plain_fill)
"""Writes a tuple of numbers to rows `first` to `end`, from `column` on, out of a register."""


def _typed_prefetch(_context: Any, place: Any, offset_bytes: Any) -> tuple[Any, Generate]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        is_array = isinstance(place, numba.types.Array)
        start = _array(context, builder, signature, values, 0).data if is_array else values[0]
        address = builder.gep(builder.bitcast(start, cgutils.voidptr_t), [values[1]])
        hints = [cgutils.int32_t(hint) for hint in (0, 2, 1)]  # to read, into level 2, data
        shape = ir.FunctionType(ir.VoidType(), [address.type, *(hint.type for hint in hints)])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, *hints])

    return numba.void(place, numba.intp), generate


prefetch: Callable[[Any, int], None] = _intrinsic(_typed_prefetch, lambda *_: None)
"""Starts loading the memory some bytes after an array's or a record's start. Any offset is safe."""


def _atomic(operation: str) -> Any:
    def typed(_context: Any, array: Any, index: Any, value: Any) -> tuple[Any, Generate]:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            item = builder.gep(_array(context, builder, signature, values, 0).data, [values[1]])
            return builder.atomic_rmw(operation, item, values[2], "seq_cst")

        return array.dtype(array, numba.intp, array.dtype), generate

    return _intrinsic(typed, _only_compiled)


atomic_add: Callable[[Any, int, int], int] = _atomic("add")
"""`array[index] += value` in one move that all threads see in order. Gives the earlier value."""

atomic_max: Callable[[Any, int, int], int] = _atomic("max")
"""Likewise, `array[index] = max(array[index], value)`."""


def _typed_array_at(_context: Any, address: Any, like: Any) -> tuple[Any, Generate]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = _array(context, builder, signature, values, 1)
        array.data = builder.inttoptr(values[0], array.data.type)
        return array._getvalue()

    return like(numba.intp, like), generate


array_at: Callable[[int, Any], Any] = _intrinsic(_typed_array_at, _only_compiled)
"""The array whose `ctypes.data` is `address`, shaped like another. The caller keeps it alive."""

yield_core: Callable[[], int] = numba.types.ExternalFunction(
    "SwitchToThread" if os.name == "nt" else "sched_yield", numba.int32()
)
"""Lets any other thread that is waiting for this core have it."""
