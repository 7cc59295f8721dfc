"""Saving a partition and going back to it, at a cost that grows with what changed. A search may keep two."""

from oobp_env.batching.partition import attach, empty, refresh
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, members_of, orders_of
from oobp_env.kernels.records import NONE, Record

BEST, CURRENT = 0, 1


@kernel
def save(episode: Record, snapshot: int) -> None:
    orders = orders_of(episode)
    for batch in batches_of(episode)[: episode.batch_count]:
        if _has_changed(batch, snapshot):
            _mark_unchanged(batch, snapshot)
            current = batch.first
            while current != NONE:
                orders[current].saved_batch[snapshot] = orders[current].batch
                current = orders[current].next


@kernel
def restore(episode: Record, snapshot: int) -> None:
    """Go back to a partition that was saved at the end of a descent."""
    orders, batches, loose = orders_of(episode), batches_of(episode)[: episode.batch_count], members_of(episode)
    loose_count = 0
    for batch in batches:
        if _has_changed(batch, snapshot):
            current = batch.first
            while current != NONE:
                loose[loose_count] = current
                loose_count += 1
                current = orders[current].next
            empty(batch)
    for index in loose[:loose_count]:
        attach(episode, orders[index], orders[index].saved_batch[snapshot])
    for batch in batches:
        if _has_changed(batch, snapshot):
            refresh(episode, batch)
            batch.unsettled = False
            _mark_unchanged(batch, snapshot)


@kernel
def unsettle_changes(episode: Record, snapshot: int) -> None:
    """Have the next descent look again at every batch that changed since the snapshot."""
    for batch in batches_of(episode)[: episode.batch_count]:
        batch.unsettled = _has_changed(batch, snapshot)


@inlined
def _has_changed(batch: Record, snapshot: int) -> bool:
    return (batch.changed_since & (1 << snapshot)) != 0


@inlined
def _mark_unchanged(batch: Record, snapshot: int) -> None:
    batch.changed_since &= ~(1 << snapshot)
