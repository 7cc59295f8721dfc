"""Who is idle and who is out: a queue of idle pickers, and a heap of busy ones."""

import math

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import busy_pickers_of, idle_pickers_of
from oobp_env.kernels.records import Record


@inlined
def longest_idle(episode: Record) -> Record:
    return idle_pickers_of(episode)[episode.first_idle]


@inlined
def next_return(episode: Record) -> float:
    """When the first of the busy pickers is due back. It is infinite if none is out."""
    return busy_pickers_of(episode)[0].free_at if episode.busy_count else math.inf


@inlined
def busy_seconds_left(episode: Record) -> float:
    return max(episode.busy_until_sum - episode.busy_count * episode.now, 0.0)


@kernel
def send_out(episode: Record, until: float) -> int:
    """Make the longest idle picker busy, and return their index."""
    index = longest_idle(episode).index
    episode.first_idle = _place_in_ring(episode, 1)
    episode.idle_count -= 1
    make_busy(episode, index, until)
    return index


@inlined
def make_busy(episode: Record, index: int, until: float) -> None:
    episode.busy_count += 1
    episode.busy_until_sum += until
    _put_in_heap(episode, episode.busy_count - 1, until, index)


@kernel
def bring_back(episode: Record, heap_place: int, at: float) -> None:
    """Make the busy picker at `heap_place` idle since `at`."""
    busy = busy_pickers_of(episode)
    idle = idle_pickers_of(episode)[_place_in_ring(episode, episode.idle_count)]
    idle.free_at, idle.index = at, busy[heap_place].index
    episode.busy_until_sum -= busy[heap_place].free_at
    episode.idle_count += 1
    episode.busy_count -= 1
    last = episode.busy_count
    if heap_place < last:
        _put_in_heap(episode, heap_place, busy[last].free_at, busy[last].index)


@inlined
def _place_in_ring(episode: Record, behind_first: int) -> int:
    place = episode.first_idle + behind_first
    return place if place < episode.pickers else place - episode.pickers


@inlined
def _parent(heap_place: int) -> int:
    return (heap_place - 1) >> 1


@inlined
def _is_sooner(picker: Record, free_at: float, index: int) -> bool:
    return picker.free_at < free_at or (picker.free_at == free_at and picker.index < index)


@kernel
def _put_in_heap(episode: Record, hole: int, free_at: float, index: int) -> None:
    """Put a picker into the heap, starting from a hole in it."""
    busy, count = busy_pickers_of(episode), episode.busy_count
    while hole > 0 and not _is_sooner(busy[_parent(hole)], free_at, index):
        busy[hole] = busy[_parent(hole)]
        hole = _parent(hole)
    while 2 * hole + 1 < count:
        child = 2 * hole + 1
        if child + 1 < count and _is_sooner(busy[child + 1], busy[child].free_at, busy[child].index):
            child += 1
        if not _is_sooner(busy[child], free_at, index):
            break
        busy[hole] = busy[child]
        hole = child
    busy[hole].free_at, busy[hole].index = free_at, index
