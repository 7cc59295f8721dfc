"""Bit tricks for kernels: counting bits, and random numbers that are a pure function of a key and a counter."""

from typing import Any

import numpy as np
from numba import types

from oobp_env.kernels.jit import inlined, intrinsic


def power_of_two_for(count: int) -> int:
    """The smallest that is at least `count`. In a table of that length, a mask turns a hash into a place."""
    return 2 ** (count - 1).bit_length()


@intrinsic
def count_bits(typing_context: Any, bits: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@intrinsic
def lowest_bit(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


@intrinsic
def highest_bit(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        leading_zeros = builder.ctlz(arguments[0], context.get_constant(types.boolean, False))
        return builder.sub(context.get_constant(types.int64, 63), leading_zeros)

    return types.int64(types.uint64), generate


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
