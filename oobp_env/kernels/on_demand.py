"""Kernels that are compiled, or loaded from the cache, only when an episode first reaches them.

A kernel compiles together with all that it may call, so every optional feature of the event loop would lengthen every
user's first start. A call to an `on_demand` kernel goes through a pointer instead, which is filled in at first use.
"""

import ctypes
import importlib
import inspect
import pickle
import traceback
from collections.abc import Callable
from typing import Any, cast

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils

from oobp_env.kernels.jit import Function, intrinsic, kernel

_TYPE_OF: dict[type | None, Any] = {None: types.none, bool: types.boolean, int: types.int64, float: types.float64}
_LOADER_NAME = "oobp_load_on_demand"


def on_demand(function: Function) -> Function:
    """Like `kernel`. The function must be annotated to return None, bool, int or float."""
    result = inspect.signature(function).return_annotation
    caller = on_demand_from(function.__module__, function.__name__, result)
    caller.compiled = kernel(function)  # type: ignore[attr-defined]
    return cast(Function, caller)


def on_demand_from(module: str, name: str, result: type | None) -> Callable[..., Any]:
    """Calls the `on_demand` kernel of that name, and imports its module only then."""

    def call(typing_context: Any, *given: Any) -> Any:
        signature = _TYPE_OF[result](*map(types.unliteral, given))

        def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
            address = _address_of(context, builder, pickle.dumps((module, name, signature.return_type, signature.args)))
            return _call(context, builder, address, signature, packed[0])

        return signature.return_type(types.StarArgTuple.from_types(signature.args)), generate

    call.__name__ = name
    return intrinsic(call)


@intrinsic
def call_at(typing_context: Any, address: Any, *given: Any) -> Any:
    """Call the kernel at an address from `compiled_address`. It must return None.

    Numba cannot cache a function that takes a function, but it can cache one that takes an address.
    """
    signature = types.none(*given)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _call(context, builder, arguments[0], signature, arguments[1])

    return types.none(address, types.StarArgTuple.from_types(given)), generate


def _call(context: Any, builder: Any, address: Any, signature: Any, packed: Any) -> Any:
    convention, result, parameters = context.call_conv, signature.return_type, signature.args
    function = builder.inttoptr(address, convention.get_function_type(result, parameters).as_pointer())
    status, value = convention.call_function(
        builder, function, result, parameters, cgutils.unpack_tuple(builder, packed)
    )
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return value


def _address_of(context: Any, builder: Any, request: bytes) -> Any:
    """Code that gives the kernel's address, and asks `_load` for it if this is the first time."""
    module, word = builder.module, cgutils.intp_t
    slot = ir.GlobalVariable(module, word, module.get_unique_name("on_demand"))
    slot.linkage, slot.initializer = "internal", word(0)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
        loader_type = ir.FunctionType(word, [cgutils.voidptr_t, word, word.as_pointer()])
        loader = cgutils.get_or_insert_function(module, loader_type, _LOADER_NAME)
        text = builder.bitcast(context.insert_const_bytes(module, request), cgutils.voidptr_t)
        was_interrupted = builder.call(loader, [text, word(len(request)), slot])
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, was_interrupted)):
            procedure = ir.FunctionType(ir.VoidType(), [])
            builder.call(cgutils.get_or_insert_function(module, procedure, "PyErr_SetInterrupt"), [])  # Press it again.
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
            context.call_conv.return_user_exc(builder, RuntimeError, ("a kernel could not be compiled: see above",))
    return builder.load(slot)


@ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.POINTER(ctypes.c_ssize_t))
def _load(request: int, length: int, slot: Any) -> bool:
    """Returns whether Ctrl-C was pressed. That must wait for the kernel's end, or the episode would be half done."""
    was_interrupted = False
    while not slot[0]:
        try:
            module, name, *signature = pickle.loads(ctypes.string_at(request, length))  # Our own, from `generate`.
            slot[0] = compiled_address(getattr(importlib.import_module(module), name).compiled, *signature)
        except KeyboardInterrupt:
            was_interrupted = True
        except Exception:
            traceback.print_exc()
            break
    return was_interrupted


def compiled_address(dispatcher: Any, result: Any, arguments: tuple[Any, ...]) -> int:
    """Of a kernel, for these of Numba's types."""
    dispatcher.compile(result(*arguments))
    compiled = dispatcher.overloads[arguments]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


binding.add_symbol(_LOADER_NAME, ctypes.cast(_load, ctypes.c_void_p).value)
