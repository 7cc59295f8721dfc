"""The processor's own instructions that the vector env needs.

The atomic ones work on one element of an int64 array, which threads see whole and in order.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from oobp_env.kernels.jit import inlined, intrinsic


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])


@intrinsic
def atomic_read(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(array, types.intp), generate


@intrinsic
def atomic_add(typing_context: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add `amount`, and return the value before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("add", _address(context, builder, signature, arguments), arguments[2], "acq_rel")

    return types.int64(array, types.intp, types.int64), generate


@intrinsic
def atomic_raise(typing_context: Any, array: Any, index: Any, at_least: Any) -> Any:
    """Raise the element to `at_least` if it is lower, and return the value before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("max", _address(context, builder, signature, arguments), arguments[2], "acq_rel")

    return types.int64(array, types.intp, types.int64), generate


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
