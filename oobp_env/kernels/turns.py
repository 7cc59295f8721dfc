"""Threads that share an episode must take turns: kernels run without the GIL, and would corrupt its memory."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


class TakesTurns:
    """Gives an object the lock `_turn`, and a fresh one to each copy of it."""

    def __init__(self) -> None:
        self._turn = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_turn"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _turn=threading.RLock())


def in_turn(method: Method) -> Method:
    """Have a method of a `TakesTurns` wait for its turn."""

    @functools.wraps(method)
    def locked(self: TakesTurns, *arguments: Any, **keywords: Any) -> Any:
        with self._turn:
            return method(self, *arguments, **keywords)

    return cast(Method, locked)
