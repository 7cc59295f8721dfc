"""Calling Python from a kernel, for a user's own batcher or router. Any error that it raises passes through."""

import ctypes
from typing import Protocol
from weakref import WeakValueDictionary

import numba

from oobp_env.kernels.memory import members_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record

BATCHES_WANTED, ROUTE_WANTED, SEQUENCE_WANTED = range(3)


class Listener(Protocol):
    def answer_kernel(self, question: int, members: list[int]) -> float: ...


_LISTENERS: WeakValueDictionary[int, Listener] = WeakValueDictionary()


def register(listener: Listener) -> int:
    """Returns the number to store as an episode's `listener`. It is valid in this process only."""
    _LISTENERS[id(listener)] = listener
    return id(listener)


def _pass_on(listener: int, question: int, address: int, count: int) -> float:
    members = (ctypes.c_int32 * count).from_address(address)
    return _LISTENERS[listener].answer_kernel(question, sorted(members))


@on_demand
def ask_python(episode: Record, question: int, member_count: int) -> float:
    """The listener is also told the first `member_count` orders in the table of members."""
    listener, address = episode.listener, members_of(episode).ctypes.data
    with numba.objmode(answer="float64"):
        answer = _pass_on(listener, question, address, member_count)
    return answer
