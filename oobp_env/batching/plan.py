"""Keeping the partition and the selected batch up to date, with the episode's batcher."""

from oobp_env.batching.construction import cheapest_insertion, dissolve_from, next_fit
from oobp_env.batching.descent import descend
from oobp_env.batching.partition import close_empty_batches, empty, total_service
from oobp_env.batching.search import iterated_local_search, variable_neighbourhood_search
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import FCFS, FULLEST, GVNS, ILS
from oobp_env.problem.model import TOLERANCE

GVNS_CONSTRUCTION_NOISE = 0.5


@kernel
def plan(episode: Record) -> None:
    """Partition all pending orders and select a batch. Asked again with nothing changed, it changes nothing."""
    if episode.plan_is_current:
        return
    batches, new_orders = batches_of(episode), episode.pending
    for batch in batches[: episode.batch_count]:
        new_orders -= batch.size
    if episode.batching == FCFS or episode.batching == ILS:
        next_fit(episode)
    else:
        cheapest_insertion(episode, GVNS_CONSTRUCTION_NOISE if episode.batching == GVNS else 0.0)
    if episode.batching != FCFS and episode.batch_count > 1:
        descend(episode, episode.batching != ILS)
        if episode.batching == ILS:
            iterated_local_search(episode, new_orders)
        elif episode.batching == GVNS:
            variable_neighbourhood_search(episode, new_orders)
        close_empty_batches(episode)
    episode.fullest = 0
    for index in range(1, episode.batch_count):
        if _is_fuller(batches[index], batches[episode.fullest]):
            episode.fullest = index
    episode.selected = batch_chosen_by(episode, episode.selection)
    episode.planned_service = total_service(episode)
    episode.plan_is_current = True


@inlined
def _is_fuller(batch: Record, rival: Record) -> bool:
    if abs(batch.load - rival.load) > TOLERANCE:
        return batch.load > rival.load
    if abs(batch.distance - rival.distance) > TOLERANCE:
        return batch.distance < rival.distance
    return batch.oldest < rival.oldest


@inlined
def batch_chosen_by(episode: Record, selection: int) -> int:
    return episode.fullest if selection == FULLEST else orders_of(episode)[episode.oldest_pending].batch


@kernel
def withdraw(episode: Record, batch_index: int) -> None:
    """Take a batch that has started out of the partition."""
    empty(batches_of(episode)[batch_index])
    if episode.batching == FCFS:
        # The batch before it may now take orders from those after it. Earlier ones would be rebuilt as they are.
        dissolve_from(episode, max(batch_index - 1, 0))
    else:
        close_empty_batches(episode)
    episode.plan_is_current = False
