"""Eight floats that compiled code works on at once.

Numba vectorizes a sum only under fastmath, and never holds a block of sums in registers. These few LLVM
operations do both. Each lane is plain IEEE arithmetic, so a CPU with narrower registers gets the same bits.
"""

import sys
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model

LANES = 8
RUN = 8 * LANES
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_lanes = _LanesType("ckm_lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _load(_: Any, array: Any, offset: Any) -> Any:
    """array.flat[offset : offset + LANES], of a C-contiguous array. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _lanes(array, types.intp), emit


def _load_one(_: Any, array: Any, offset: Any) -> Any:
    """array.flat[offset] in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, builder.load(_address(context, builder, signature, arguments)))

    return _lanes(array, types.intp), emit


def _store(_: Any, array: Any, offset: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes), emit


def _fill(_: Any, number: Any) -> Any:
    return _lanes(types.float64), lambda context, builder, signature, arguments: _spread(builder, *arguments)


def _where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _lanes(*[_lanes] * 4), emit


def _bits_below(_: Any, array: Any, offset: Any, bound: Any) -> Any:
    """Bit i says whether array.flat[offset + i] < bound, for i below RUN."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), _VECTOR.as_pointer())
        word, bounds = ir.IntType(64), _spread(builder, arguments[2])
        bits = word(0)
        for part in range(RUN // LANES):
            below = builder.fcmp_ordered(
                "<", builder.load(builder.gep(address, [word(part)]), align=8), bounds
            )
            byte = builder.bitcast(below, ir.IntType(LANES))
            byte = byte if sys.byteorder == "little" else builder.bitreverse(byte)
            bits = builder.or_(bits, builder.shl(builder.zext(byte, word), word(part * LANES)))
        return bits

    return types.int64(array, types.intp, types.float64), emit


def _lowest_bit(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


def _unary(function: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{function}.v{LANES}f64"
        return builder.call(get_or_insert_function(builder.module, kind, name), arguments)

    return intrinsic(lambda _, values: (_lanes(_lanes), emit))


def _arithmetic(instruction: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments)

    return intrinsic(lambda _, left, right: (_lanes(_lanes, _lanes), emit))


load, load_one, store, fill, where_less = map(intrinsic, (_load, _load_one, _store, _fill, _where_less))
absolute, square_root = map(_unary, ("fabs", "sqrt"))
bits_below, lowest_bit = intrinsic(_bits_below), intrinsic(_lowest_bit)
add, subtract, multiply = map(_arithmetic, ("fadd", "fsub", "fmul"))
