"""Bit tricks for kernels, random numbers that are a pure function of a key and a counter, and single instructions.

The atomic ones work on one element of an int64 array, which threads see whole and in order.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from oobp_env.kernels.jit import emitting, inlined, intrinsic


def power_of_two_for(count: int) -> int:
    """The smallest that is at least `count`. In a table of that length, a mask turns a hash into a place."""
    return 2 ** (count - 1).bit_length()


@intrinsic
def count_bits(typing_context: Any, bits: Any) -> Any:
    return types.int64(types.uint64), emitting(lambda builder, bits: builder.ctpop(bits))


@intrinsic
def lowest_bit(typing_context: Any, bits: Any) -> Any:
    return types.int64(types.uint64), emitting(lambda builder, bits: builder.cttz(bits, cgutils.false_bit))


@intrinsic
def highest_bit(typing_context: Any, bits: Any) -> Any:
    def generate(builder: Any, bits: Any) -> Any:
        return builder.sub(bits.type(63), builder.ctlz(bits, cgutils.false_bit))

    return types.int64(types.uint64), emitting(generate)


@inlined
def without_lowest_bit(bits: int) -> int:
    return bits & (bits - 1)


@inlined
def random_bits(key: Any, counter: int) -> np.uint64:
    """Draw number `counter` of the SplitMix64 stream `key` (Steele, Lea and Flood 2014)."""
    bits = np.uint64(key) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def as_share(bits: np.uint64) -> float:
    """Uniform in [0, 1)."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def as_index(bits: np.uint64, count: int) -> np.int64:
    """Uniform over 0 to `count` − 1, from the high half of `bits`."""
    return np.int64(((bits >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])


@intrinsic
def atomic_read(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(array, types.intp), generate


def _atomic(operation: str) -> Callable[..., Any]:
    def change(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = _address(context, builder, signature, arguments)
            return builder.atomic_rmw(operation, address, arguments[2], "acq_rel")

        return types.int64(array, types.intp, types.int64), generate

    return intrinsic(change)


atomic_add, atomic_raise = _atomic("add"), _atomic("max")
"""Add a value to an element, or raise the element to that value if it is lower. Both return what it was before."""

_CACHE_LINE = 64
# The level 1 cache has room for few requests at a time, and the processor stalls when it runs out.
_FOR_READING, _INTO_LEVEL_2, _AS_DATA = (cgutils.int32_t(value) for value in (0, 2, 1))


@intrinsic
def _prefetch_line(typing_context: Any, record: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.gep(builder.bitcast(arguments[0], cgutils.voidptr_t), [arguments[1]])
        builder.call(function, [address, _FOR_READING, _INTO_LEVEL_2, _AS_DATA])

    return types.none(record, types.intp), generate


@inlined
def prefetch(record: Any, offset: int, size: int) -> None:
    """So many bytes, from `offset` bytes after the start of `record`. It is only a hint, so any address is safe."""
    for line in range(0, size + _CACHE_LINE - 1, _CACHE_LINE):
        _prefetch_line(record, offset + line)
