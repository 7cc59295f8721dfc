"""Sixteen floats as one value, for which the processor needs only a few instructions. Each float is a *lane*.

Kernels can add and subtract such values. Numba would not use those instructions for loops as short as these.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from oobp_env.kernels.jit import emitting, intrinsic
from oobp_env.kernels.records import LANE_COUNT

Lanes: TypeAlias = Any

_FLOATS, _FLAGS = ir.VectorType(ir.DoubleType(), LANE_COUNT), ir.VectorType(ir.IntType(1), LANE_COUNT)
_BITS = ir.IntType(64)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    type_callable(operation)(lambda context: lambda one, other: _LANES if one == other == _LANES else None)
    lower_builtin(operation, _LanesType, _LanesType)(lambda _, builder, __, both: getattr(builder, instruction)(*both))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")


@intrinsic
def load(typing_context: Any, row: Any) -> Any:
    """From a record `LANES`."""
    return _LANES(row), emitting(lambda builder, row: builder.load(builder.bitcast(row, _FLOATS.as_pointer()), align=8))


@intrinsic
def store(typing_context: Any, row: Any, lanes: Any) -> Any:
    def generate(builder: Any, row: Any, lanes: Any) -> None:
        builder.store(lanes, builder.bitcast(row, _FLOATS.as_pointer()), align=8)

    return types.none(row, _LANES), emitting(generate)


@intrinsic
def spread(typing_context: Any, value: Any) -> Any:
    """The same float in every lane."""

    def generate(builder: Any, value: Any) -> Any:
        first = builder.insert_element(_FLOATS(None), value, cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANE_COUNT)(None))

    return _LANES(types.float64), emitting(generate)


@intrinsic
def lesser(typing_context: Any, one: Any, other: Any) -> Any:
    return _LANES(_LANES, _LANES), emitting(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def greater(typing_context: Any, one: Any, other: Any) -> Any:
    return _LANES(_LANES, _LANES), emitting(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def apart(typing_context: Any, one: Any, other: Any) -> Any:
    """The absolute difference."""

    def generate(builder: Any, one: Any, other: Any) -> Any:
        kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.fabs.v{LANE_COUNT}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [builder.fsub(one, other)])

    return _LANES(_LANES, _LANES), emitting(generate)


@intrinsic
def below(typing_context: Any, one: Any, other: Any) -> Any:
    """The bit set of the lanes in which `one` is less than `other`."""

    def generate(builder: Any, one: Any, other: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered("<", one, other), ir.IntType(LANE_COUNT)), _BITS)

    return types.int64(_LANES, _LANES), emitting(generate)


@intrinsic
def where(typing_context: Any, bits: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes of a bit set, and `otherwise` in the rest."""

    def generate(builder: Any, bits: Any, chosen: Any, otherwise: Any) -> Any:
        return builder.select(builder.bitcast(builder.trunc(bits, ir.IntType(LANE_COUNT)), _FLAGS), chosen, otherwise)

    return _LANES(types.int64, _LANES, _LANES), emitting(generate)
