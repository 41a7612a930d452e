"""This module gives Numba vectors of `uint16` lanes, in portable LLVM instructions.

Numba's own vectoriser spends longer entering and leaving a row of 128 pixels than in it. Rows take
`LANES` pixels at a time, and long flat loops `WIDE`; LLVM splits what a processor cannot hold.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model


def _has_wide_registers() -> bool:
    try:
        return bool(binding.get_host_cpu_features().get("avx512bw"))
    except RuntimeError:  # LLVM cannot ask every processor
        return False


WIDE = 32
LANES = WIDE if _has_wide_registers() else 16  # a split vector only wastes the ends of rows
_SHORT, _INT = ir.IntType(16), ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"cita_sweep.Lanes{count}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(_SHORT, lanes.count))


def aligned(rows: int, stride: int, value: int) -> np.ndarray:
    """Return an array whose vectors never straddle two cache lines."""
    spare = np.full(rows * stride + LANES, value, np.uint16)
    skip = -spare.ctypes.data // 2 % LANES
    return spare[skip : skip + rows * stride].reshape(rows, stride)


def _address(context: Any, builder: Any, signature: Any, values: Any, count: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    pointer = ir.VectorType(_SHORT, count).as_pointer()
    return builder.bitcast(builder.gep(data, [values[1]]), pointer)


def _loader(count: int) -> Any:
    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        """Return `array[index : index + count]`, unchecked."""

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, signature, values, count), align=2)

        return _Lanes(count)(array, types.intp), emit

    return load


def _splatter(count: int) -> Any:
    @intrinsic
    def splat(_: Any, value: Any) -> Any:
        """Return `value` in every lane."""

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            zeros = ir.VectorType(_SHORT, count)(None)
            first = builder.insert_element(zeros, values[0], _INT(0))
            return builder.shuffle_vector(first, zeros, ir.VectorType(_INT, count)(None))

        return _Lanes(count)(types.uint16), emit

    return splat


load, load_wide = _loader(LANES), _loader(WIDE)
splat, splat_wide = _splatter(LANES), _splatter(WIDE)


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Set `array[index : index + len(lanes)] = lanes`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, lanes.count)
        builder.store(values[2], address, align=2)

    return types.void(array, types.intp, lanes), emit


@intrinsic
def copy(_: Any, target: Any, to: Any, source: Any, start: Any, size: Any) -> Any:
    """Set `target.flat[to : to + size] = source.flat[start : start + size]`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        places = (
            builder.gep(context.make_array(kind)(context, builder, array).data, [index])
            for kind, array, index in ((target, *values[:2]), (source, *values[2:4]))
        )
        cgutils.raw_memcpy(builder, *places, values[4], 2)

    return types.void(target, types.intp, source, types.intp, types.intp), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """Return the sum of the lanes, in 32 bits."""
    return types.int32(lanes), lambda _, builder, __, values: _sum(
        builder, _widened(builder, *values)
    )


@intrinsic
def root(_: Any, lanes: Any) -> Any:
    """Return `maps.ROOTS`: the least of 16 x, 4 x + 16, 2 x + 32, x + 64 and x / 2 + 128."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (x,) = values
        every = {n: x.type([n] * lanes.count) for n in (0, 1, 2, 4, 16, 32, 64, 128)}
        least = builder.add(builder.lshr(x, every[1]), every[128])
        for shift, start in ((0, 64), (1, 32), (2, 16), (4, 0)):
            line = builder.add(builder.shl(x, every[shift]), every[start])
            least = _minimum(builder, least, line)
        return least

    return lanes(lanes), emit


@intrinsic
def dot(_: Any, array: Any, left: Any, right: Any, size: Any) -> Any:
    """Return the scalar product of two runs of `WIDE` vectors, unchecked. It must fit 31 bits."""
    pairs = ir.VectorType(_INT, WIDE // 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, left, right, size = values
        sums = cgutils.alloca_once_value(builder, pairs(None))
        with cgutils.for_range_slice(builder, size.type(0), size, size.type(WIDE)) as (at, _):
            factors = []
            for start in (left, right):
                place = (array, builder.add(start, at))
                lanes = builder.load(_address(context, builder, signature, place, WIDE), align=2)
                factors.append(builder.sext(lanes, ir.VectorType(_INT, WIDE)))
            products = builder.mul(*factors)
            # Adding neighbours first makes one instruction of it all on x86.
            even, odd = (
                builder.shuffle_vector(products, products, pairs(list(range(first, WIDE, 2))))
                for first in (0, 1)
            )
            builder.store(builder.add(builder.load(sums), builder.add(even, odd)), sums)
        return _sum(builder, builder.load(sums))

    return types.int32(array, types.intp, types.intp, types.intp), emit


def _widened(builder: Any, vector: Any) -> Any:
    return builder.zext(vector, ir.VectorType(_INT, vector.type.count))


def _sum(builder: Any, vector: Any) -> Any:
    name = f"llvm.vector.reduce.add.v{vector.type.count}i32"
    kind = ir.FunctionType(_INT, [vector.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


def _lanewise(build: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda _, builder, __, values: build(builder, *values)

    return operation


def _minimum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_unsigned("<", left, right), left, right)


def _multiply_high(builder: Any, left: Any, right: Any) -> Any:
    product = builder.mul(_widened(builder, left), _widened(builder, right))
    return builder.trunc(builder.lshr(product, product.type([16] * left.type.count)), left.type)


def _add_saturating(builder: Any, left: Any, right: Any) -> Any:
    kind = ir.FunctionType(left.type, [left.type] * 2)
    name = f"llvm.uadd.sat.v{left.type.count}i16"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [left, right])


add_saturating = _lanewise(_add_saturating)
add = _lanewise(lambda builder, a, b: builder.add(a, b))
subtract = _lanewise(lambda builder, a, b: builder.sub(a, b))
masked = _lanewise(lambda builder, a, b: builder.and_(a, b))
either = _lanewise(lambda builder, a, b: builder.or_(a, b))
flipped = _lanewise(lambda builder, a, b: builder.xor(a, b))
minimum = _lanewise(_minimum)
below = _lanewise(lambda builder, a, b: builder.sext(builder.icmp_signed("<", a, b), a.type))
multiply_high = _lanewise(_multiply_high)
