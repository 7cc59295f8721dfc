"""The share of the orders so far that would fit a given room, exact and in logarithmic time.

Loads fall into equal buckets. A Fenwick tree counts whole buckets, and each bucket lists its distinct loads.
"""

from oobp_env.batching.partition import has_a_tote
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import distinct_loads_of, load_buckets_of, orders_of
from oobp_env.kernels.records import Record
from oobp_env.problem.limits import TOLERANCE

_END = 0  # Distinct loads count from 1, so that zeroed buckets are empty.


@inlined
def _bucket_of(episode: Record, load: float) -> int:
    last = len(load_buckets_of(episode)) - 1
    return int(min(max(load / episode.capacity, 0.0), 1.0) * last)


@kernel
def count_load(episode: Record, load: float) -> None:
    buckets, loads, bucket = load_buckets_of(episode), distinct_loads_of(episode), _bucket_of(episode, load)
    current = buckets[bucket].first_load
    while current != _END and loads[current].load != load:
        current = loads[current].next
    if current == _END:
        episode.distinct_load_count += 1
        current = episode.distinct_load_count
        loads[current].load, loads[current].count, loads[current].next = load, 0, buckets[bucket].first_load
        buckets[bucket].first_load = current
    loads[current].count += 1
    while bucket < len(buckets):
        buckets[bucket].partial_count += 1
        bucket |= bucket + 1  # The next node of the Fenwick tree that covers this bucket.


@kernel
def count_loads_afresh(episode: Record) -> None:
    """Into empty buckets."""
    episode.distinct_load_count = 0
    for order in orders_of(episode)[: episode.arrived]:
        count_load(episode, order.load)


@kernel
def share_that_fits(episode: Record, room: float) -> float:
    buckets, loads = load_buckets_of(episode), distinct_loads_of(episode)
    bucket = _bucket_of(episode, room + TOLERANCE)
    count, current = 0, buckets[bucket].first_load
    while current != _END:
        if loads[current].load <= room + TOLERANCE:
            count += loads[current].count
        current = loads[current].next
    while bucket > 0:
        count += buckets[bucket - 1].partial_count
        bucket &= bucket - 1  # The node that covers the buckets before this one's.
    return count / episode.arrived


@inlined
def share_that_could_join(episode: Record, batch: Record) -> float:
    """No order fits a batch that has no tote left. Any record with a `load` and a `size` will do."""
    return share_that_fits(episode, episode.capacity - batch.load) if has_a_tote(episode, batch) else 0.0
