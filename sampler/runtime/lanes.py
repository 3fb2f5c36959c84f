"""One number for each of `LANES` draws, held in vector registers. For compiled loops only.

A sum over terms then stays in registers from its first term to its last, which a loop over an array of draws does not.
The compiler splits a value into whatever registers the processor has. Values take + - * and /, with each other or
with a float on the right. A loop that holds several values at once uses narrow ones, of `FEW_LANES`.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

LANES = 32  # eight AVX2 registers: enough independent sums to keep both multipliers busy
FEW_LANES = 8
LINE = 64  # bytes; a load that straddles two cache lines takes twice as long

_numba: Any = extending  # its extension interface has no type annotations
_cgutils: Any = cgutils
_TILE: Any = types.float64[:, ::1]
_Kind: Any = type("Lanes", (types.Type,), {"__module__": __name__, "__qualname__": "_Kind"})
_WIDE = _Kind("lanes")
_NARROW = _Kind("few lanes")
_VECTORS = {
    _WIDE: ir.VectorType(ir.DoubleType(), LANES),
    _NARROW: ir.VectorType(ir.DoubleType(), FEW_LANES),
}
_numba.register_model(_Kind)(
    lambda manager, kind: _numba.models.PrimitiveModel(manager, kind, _VECTORS[kind])
)


def _allocator(kind: Any) -> Any:
    """The same from `np.zeros` and a slice takes half a second to compile, and slows each caller's compilation."""
    width = _VECTORS[kind].count
    row_bytes = 8 * width

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (rows,) = values
        whole = rows.type  # makes constants
        size = builder.mul(rows, whole(row_bytes))
        memory = context.nrt.meminfo_alloc_aligned(builder, size, LINE)
        data = context.nrt.meminfo_data(builder, memory)
        _cgutils.memset(builder, data, size, 0)

        tile = context.make_array(_TILE)(context, builder)
        context.populate_array(
            tile,
            data=builder.bitcast(data, tile.data.type),
            shape=[rows, whole(width)],
            strides=[whole(row_bytes), whole(8)],
            itemsize=8,
            meminfo=memory,
        )
        return tile._getvalue()

    def typed(typing: Any, rows: Any) -> Any:
        return _TILE(types.intp), emit

    return _numba.intrinsic(typed)


def _is_tile(kind: Any) -> bool:
    if not isinstance(kind, types.Array):
        return False
    return bool(kind.dtype == types.float64 and kind.ndim == 2 and kind.layout == "C")


def _row(kind: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _VECTORS[kind].as_pointer()), [values[1]])


def _spread(kind: Any, builder: Any, value: Any) -> Any:
    vector = _VECTORS[kind]
    if value.type == vector:
        return value
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _filler(kind: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(kind, builder, values[0])

    def typed(typing: Any, value: Any) -> Any:
        return kind(types.float64), emit

    return _numba.intrinsic(typed)


def _loader(kind: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(kind, context, builder, signature, values), align=8)

    def typed(typing: Any, tile: Any, row: Any) -> Any:
        return (kind(tile, types.intp), emit) if _is_tile(tile) else None

    return _numba.intrinsic(typed)


def _store(typing: Any, tile: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row(value, context, builder, signature, values), align=8)

    if not _is_tile(tile) or value not in _VECTORS:
        return None
    return types.none(tile, types.intp, value), emit


def _define(instruction: str, *operators: Any) -> None:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        right = _spread(signature.return_type, builder, values[1])
        return getattr(builder, instruction)(values[0], right, flags=["contract"])

    def typed(left: Any, right: Any) -> Any:
        if left not in _VECTORS:
            return None
        return left(left, left if right == left else types.float64)

    for each in operators:
        _numba.type_callable(each)(lambda typing: typed)
        _numba.lower_builtin(each, _Kind, _Kind)(emit)
        _numba.lower_builtin(each, _Kind, types.float64)(emit)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)

# new_tile(rows): zeros with a column for each lane, starting on a cache line.
new_tile = _allocator(_WIDE)
few_tile = _allocator(_NARROW)
# filled(number): the same in every lane.
filled = _filler(_WIDE)
few_filled = _filler(_NARROW)
# load(tile, row) and store(tile, row, value), in rows of the value's width. The row is not checked.
load = _loader(_WIDE)
few_load = _loader(_NARROW)
store = _numba.intrinsic(_store)
