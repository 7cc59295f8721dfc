"""Numba decorators whose disk cache notices a change in any module that a kernel depends on.

Numba's own cache looks only at the kernel's file, so it would serve stale code after a callee or a record changed.
This file uses private parts of Numba, so pyproject.toml allows no Numba later than the one that is tested.
"""

import functools
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numba.extending
from numba._dispatcher import compute_fingerprint
from numba.core.caching import FunctionCache, NullCache

from oobp_env._importing import digest_of

Function = TypeVar("Function", bound=Callable[..., Any])

type_key: Callable[[Any], bytes] = compute_fingerprint
"""It differs wherever Numba's types of two values differ. `numba.typeof` takes longer than a whole episode."""


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """A `kernel` so small and so hot that calling it would cost more than its work."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and release the GIL while it runs."""
    return _compile(function, nogil=True)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator for a function written as machine instructions. Callers omit its first parameter."""
    return numba.extending.intrinsic(definition)


def emitting(generate: Callable[..., Any]) -> Callable[..., Any]:
    """An intrinsic's code, from a function of just LLVM's builder and the arguments."""
    return lambda context, builder, signature, arguments: generate(builder, *arguments)


def _compile(function: Function, **options: Any) -> Function:
    # Without Numba's runtime no kernel can allocate an array, and none pays for counting references.
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    options.setdefault("forceinline", False)  # Otherwise a kernel inherits it from its first caller.
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = _LazyCache(function)
    return cast(Function, dispatcher)


class _CheckedFiles:
    """A function's cache files, with each entry's code checked against its index.

    Numba writes the index before the code, and uses the code's file names again. So a process that starts in between
    would load an older release's code, or that for other argument types.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def save(self, key: Any, code: Any) -> None:
        self._files.save(key, ((self._files._source_stamp, key), code))

    def load(self, key: Any) -> Any:
        stored = self._files.load(key)
        return stored[1] if stored and stored[0] == (self._files._source_stamp, key) else None


class _LazyCache(NullCache):
    """Opens a function's cache on first use, since most kernels only ever load as part of another."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._digest = function, digest_of(function.__module__)

    @functools.cached_property
    def _disk(self) -> Any:
        try:
            cache: Any = FunctionCache(self._function)
        except RuntimeError:  # No folder is writable: compile on every start.
            return None
        # Numba drops a function's index when this stamp differs, so stale entries do not pile up.
        cache._cache_file._source_stamp = self._digest, vars(numba.config)["BOUNDSCHECK"]
        cache._cache_file = _CheckedFiles(cache._cache_file)
        return cache

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        # Numba's public method first imports all that compiling needs, which would double the time to start.
        try:
            if self._disk and (overload := self._disk._load_overload(signature, target_context)):
                return overload
        except Exception:  # A file that is cut off or damaged can fail in any way. Start this function's cache afresh.
            with suppress(OSError):
                self._disk.flush()
        _announce_compilation()
        target_context.refresh()
        return None

    def save_overload(self, signature: Any, overload: Any) -> None:
        with suppress(OSError):
            if self._disk:
                self._disk.save_overload(signature, overload)


@functools.cache
def _announce_compilation() -> None:
    print("oobp: compiling with Numba. This can take a minute, and later runs reuse the result.", file=sys.stderr)


def with_fixed_types(function: Function) -> Function:
    """For an `entry` whose arguments always have the same types. Working out those of a tuple of tables is slow."""
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        compiled = compiled or cast(Any, function).compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(Function, call)
