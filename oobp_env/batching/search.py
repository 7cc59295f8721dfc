"""The two searches that go on from a local optimum. Their effort is a count of rounds, so results repeat."""

from oobp_env.batching.descent import descend
from oobp_env.batching.draws import draw_index, draw_member
from oobp_env.batching.partition import fits, move, open_batch, refresh, total_service
from oobp_env.batching.snapshots import BEST, CURRENT, restore, save, unsettle_changes
from oobp_env.kernels.jit import kernel
from oobp_env.kernels.memory import batches_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE

ILS_ROUNDS = 5
ILS_STALL = 3  # rounds without a gain, after which a worse partition is accepted
ILS_WORSE_SHARE = 0.01  # by how much that one may be worse than the best
GVNS_ROUNDS = 6
GVNS_LARGEST_SHAKE = 3


@on_demand
def iterated_local_search(episode: Record, new_orders: int) -> None:
    """After Henn et al. (2010): perturb and descend, and after a stall go on from a slightly worse partition."""
    best = total_service(episode)
    current, stalled_rounds = best, 0
    save(episode, BEST)
    save(episode, CURRENT)
    for _ in range(_rounds(episode, ILS_ROUNDS, new_orders)):
        if episode.hurries:
            break
        _exchange_at_random(episode, 1 + draw_index(episode, 3))
        descend(episode, False)
        found = total_service(episode)
        stalled_rounds += 1
        if found < best - TOLERANCE:
            best = found
            save(episode, BEST)
        is_near_best = found <= best * (1.0 + ILS_WORSE_SHARE)
        if found < current - TOLERANCE or (stalled_rounds >= ILS_STALL and is_near_best):
            current, stalled_rounds = found, 0
            save(episode, CURRENT)
        else:
            restore(episode, CURRENT)
    restore(episode, BEST)


@on_demand
def variable_neighbourhood_search(episode: Record, new_orders: int) -> None:
    """After Gil-Borrás et al. (2020): shake and descend, with a larger shake after each round that gains nothing."""
    best, shake = total_service(episode), 1
    save(episode, BEST)
    for _ in range(_rounds(episode, GVNS_ROUNDS, new_orders)):
        if episode.hurries:
            break
        _exchange_at_random(episode, shake)
        descend(episode, False)
        found = total_service(episode)
        if found < best - TOLERANCE:
            # Swapping two for one is by far the slowest move, so it is kept for partitions that show promise.
            unsettle_changes(episode, BEST)
            descend(episode, True)
            found = total_service(episode)
        shake = 1 if found < best - TOLERANCE else shake % GVNS_LARGEST_SHAKE + 1
        if found <= best + TOLERANCE:
            best = found
            save(episode, BEST)
        else:
            restore(episode, BEST)


@kernel
def _rounds(episode: Record, per_change: int, new_orders: int) -> int:
    """`per_change` rounds for the decision and for each new order, or fewer if so few orders are pending."""
    return min(per_change, episode.pending) * (1 + new_orders)


@kernel
def _exchange_at_random(episode: Record, exchanges: int) -> None:
    """Exchange orders between random batches. One that does not fit its new batch gets a batch of its own."""
    batches = batches_of(episode)
    for _ in range(exchanges):
        one, other = _draw_order(episode), _draw_order(episode)
        one_batch, other_batch = one.batch, other.batch
        if one_batch == other_batch:
            continue
        one_fits = fits(episode, batches[other_batch].load - other.load + one.load)
        other_fits = fits(episode, batches[one_batch].load - one.load + other.load)
        move(episode, one, other_batch if one_fits else _spare_batch(episode))
        move(episode, other, one_batch if other_fits else _spare_batch(episode))
        for changed in (one_batch, other_batch, one.batch, other.batch):
            refresh(episode, batches[changed])


@kernel
def _draw_order(episode: Record) -> Record:
    batch = batches_of(episode)[draw_index(episode, episode.batch_count)]
    while batch.first == NONE:
        batch = batches_of(episode)[draw_index(episode, episode.batch_count)]
    return draw_member(episode, episode, batch)


@kernel
def _spare_batch(episode: Record) -> int:
    for index in range(episode.batch_count):
        if batches_of(episode)[index].size == 0:
            return index
    return open_batch(episode)
