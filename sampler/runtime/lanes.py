"""One number for each of `LANES` draws, held in vector registers. For compiled loops only.

A sum over terms then stays in registers from its first term to its last, which a loop over an array of draws does not.
The compiler splits a value into whatever registers the processor has. Values add and multiply, with each other or
with a float on the right.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from sampler.runtime.arrays import Floats
from sampler.runtime.compiled import compiled

LANES = 32  # eight AVX2 registers: enough independent sums to keep both multipliers busy
LINE = 64  # bytes; a load that straddles two cache lines takes twice as long

_numba: Any = extending  # its extension interface has no type annotations
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_Kind: Any = type("Lanes", (types.Type,), {"__module__": __name__, "__qualname__": "_Kind"})
_LANES = _Kind("lanes")
_numba.register_model(_Kind)(lambda manager, kind: _numba.models.PrimitiveModel(manager, kind, _VECTOR))


@compiled
def new_tile(rows: int) -> Floats:
    """Zeros of shape (rows, LANES), starting on a cache line."""
    room = np.zeros(rows * LANES + LINE // 8)
    skipped = -np.int64(room.ctypes.data) % LINE // 8
    return room[skipped : skipped + rows * LANES].reshape(rows, LANES)


def _is_tile(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.ndim, kind.layout) == (types.float64, 2, "C")


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [values[1]])


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _filled(typing: Any, value: Any) -> Any:
    return _LANES(types.float64), lambda context, builder, signature, values: _spread(builder, values[0])


def _load(typing: Any, tile: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values), align=8)

    return (_LANES(tile, types.intp), emit) if _is_tile(tile) else None


def _store(typing: Any, tile: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row(context, builder, signature, values), align=8)

    return (types.none(tile, types.intp, _LANES), emit) if _is_tile(tile) else None


def _define(instruction: str, *operators: Any) -> None:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(values[0], _spread(builder, values[1]), flags=["contract"])

    def typed(typing: Any, left: Any, right: Any) -> Any:
        return _LANES(_LANES, _LANES if right == _LANES else types.float64), emit

    apply = _numba.intrinsic(typed)
    for each in operators:
        _numba.overload(each)(lambda a, b: (lambda a, b: apply(a, b)) if a == _LANES else None)


_define("fadd", operator.add, operator.iadd)
_define("fmul", operator.mul, operator.imul)

filled = _numba.intrinsic(_filled)  # filled(number): the same in every lane
load = _numba.intrinsic(_load)  # load(tile, row), for an array of shape (rows, LANES); the row is not checked
store = _numba.intrinsic(_store)  # store(tile, row, value)
