"""`spread` and `copy_into`, which `fill_rows` and `copy_numbers` replace."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils

from ev2marl.compiler.intrinsics import _array, _intrinsic
from ev2marl.compiler.jit import inner


def _plain_spread(rows: Any, first: int, end: int, source: Any, column: int, count: int) -> None:
    rows[first:end, column : column + count] = source[column : column + count]


def _typed_spread(
    _context: Any, rows: Any, first: Any, end: Any, source: Any, column: Any, count: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        into, out_of = (_array(context, builder, signature, values, k) for k in (0, 3))
        block = ir.VectorType(context.get_data_type(rows.dtype), count.literal_value).as_pointer()
        width = builder.extract_value(into.shape, 1)
        held = builder.load(builder.bitcast(builder.gep(out_of.data, [values[4]]), block), align=1)
        with cgutils.for_range(builder, values[2], values[1]) as row:
            at = builder.add(builder.mul(row.index, width), values[4])
            builder.store(held, builder.bitcast(builder.gep(into.data, [at]), block), align=1)

    is_constant = isinstance(count, numba.types.IntegerLiteral)
    if is_constant and rows.dtype == source.dtype and rows.layout == source.layout == "C":
        return numba.void(rows, numba.intp, numba.intp, source, numba.intp, count), generate
    return None


spread: Callable[[Any, int, int, Any, int, int], None]
spread = _intrinsic(_typed_spread, _plain_spread, prefer_literal=True)
"""`rows[first:end, column : column + count] = source[column : column + count]`, from a register.

`count` must be a constant.
"""


@inner
def copy_into(target: Any, source: Any, count: int) -> None:
    """Copy the first `count` numbers of one array to another."""
    for k in range(count):
        target.flat[k] = source.flat[k]
