"""One number for each of `LANES` draws, held in vector registers. For compiled loops only.

A sum over terms then stays in registers from its first term to its last, which a loop over an array of draws does not.
The compiler splits a value into whatever registers the processor has. Values take + - * and /, with each other or
with a float on the right. A loop that holds several values at once uses narrow ones, of `FEW_LANES`.
Those fill one cache line, which holds twice as many in single precision.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

LANES = 32  # eight AVX2 registers: enough independent sums to keep both multipliers busy
FEW_LANES = 8
LINE = 64  # bytes; a load that straddles two cache lines takes twice as long

_numba: Any = extending  # its extension interface has no type annotations
_intrinsic: Callable[[Any], Any] = _numba.intrinsic
_cgutils: Any = cgutils
_TILE: Any = types.float64[:, ::1]
_Kind: Any = type("Lanes", (types.Type,), {"__module__": __name__, "__qualname__": "_Kind"})
_WIDE = _Kind("lanes")
_NARROW = _Kind("few lanes")
_SINGLE = _Kind("single lanes")
_VECTORS = {
    _WIDE: ir.VectorType(ir.DoubleType(), LANES),
    _NARROW: ir.VectorType(ir.DoubleType(), FEW_LANES),
    _SINGLE: ir.VectorType(ir.FloatType(), 2 * FEW_LANES),
}
_LINES = {types.float64: _NARROW, types.float32: _SINGLE}
_numba.register_model(_Kind)(
    lambda manager, kind: _numba.models.PrimitiveModel(manager, kind, _VECTORS[kind])
)


@_intrinsic
def new_tile(typing: Any, rows: Any) -> Any:
    """Zeros with a column for each lane, starting on a cache line."""
    return _TILE(types.intp), partial(_emit_tile, LANES)


@_intrinsic
def few_tile(typing: Any, rows: Any) -> Any:
    return _TILE(types.intp), partial(_emit_tile, FEW_LANES)


@_intrinsic
def few_tile_like(typing: Any, rows: Any, array: Any) -> Any:
    """In the precision of `array`."""
    width = _VECTORS[_LINES[array.dtype]].count
    return _TILE.copy(dtype=array.dtype)(types.intp, array), partial(_emit_tile, width)


@_intrinsic
def load(typing: Any, tile: Any, row: Any) -> Any:
    """A row of the tile. The row is not checked."""
    return (_WIDE(tile, types.intp), _emit_load) if _is_tile(tile) else None


@_intrinsic
def few_load(typing: Any, tile: Any, row: Any) -> Any:
    return (_LINES[tile.dtype](tile, types.intp), _emit_load) if _is_tile(tile) else None


@_intrinsic
def store(typing: Any, tile: Any, row: Any, value: Any) -> Any:
    fits = _is_tile(tile) and value in _VECTORS
    return (types.none(tile, types.intp, value), _emit_store) if fits else None


@_intrinsic
def filled(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _WIDE(types.float64), _emit_spread


@_intrinsic
def few_filled(typing: Any, number: Any) -> Any:
    return _NARROW(types.float64), _emit_spread


@_intrinsic
def clipped(typing: Any, value: Any, most: Any) -> Any:
    """To the range from -most to most."""
    return value(value, types.float64), _emit_clip


def _is_tile(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.copy(types.float64, readonly=False) == _TILE


def _emit_tile(width: int, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The same from `np.zeros` and a slice takes half a second to compile, and slows each caller's compilation."""
    rows = values[0]
    item = signature.return_type.dtype.bitwidth // 8
    whole = rows.type  # makes constants
    size = builder.mul(rows, whole(item * width))
    memory = context.nrt.meminfo_alloc_aligned(builder, size, LINE)
    data = context.nrt.meminfo_data(builder, memory)
    _cgutils.memset(builder, data, size, 0)

    tile = context.make_array(signature.return_type)(context, builder)
    context.populate_array(
        tile,
        data=builder.bitcast(data, tile.data.type),
        shape=[rows, whole(width)],
        strides=[whole(item * width), whole(item)],
        itemsize=item,
        meminfo=memory,
    )
    return tile._getvalue()


def _row(kind: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _VECTORS[kind].as_pointer()), [values[1]])


def _emit_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_row(signature.return_type, context, builder, signature, values), align=8)


def _emit_store(context: Any, builder: Any, signature: Any, values: Any) -> None:
    builder.store(values[2], _row(signature.args[2], context, builder, signature, values), align=8)


def _emit_spread(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The last of the `values`, in every lane if it is a float."""
    vector = _VECTORS[signature.return_type]
    if values[-1].type == vector:
        return values[-1]
    number = builder.fptrunc(values[-1], vector.element)
    first = builder.insert_element(vector(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _emit_clip(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = values[0]
    most = _emit_spread(context, builder, signature, values)
    for beyond, end in ((">", most), ("<", builder.fneg(most))):
        value = builder.select(builder.fcmp_ordered(beyond, value, end), end, value)
    return value


def _emit_operation(name: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    right = _emit_spread(context, builder, signature, values)
    return getattr(builder, name)(values[0], right, flags=["contract"])


def _type_operation(left: Any, right: Any) -> Any:
    return left(left, left if right == left else types.float64) if left in _VECTORS else None


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _numba.type_callable(_operator)(lambda typing: _type_operation)
        for _right in (_Kind, types.float64):
            _numba.lower_builtin(_operator, _Kind, _right)(partial(_emit_operation, _instruction))
