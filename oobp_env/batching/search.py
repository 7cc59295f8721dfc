"""Shortening the total service time: a local descent, and two searches that go on from its optimum.

Their effort is a count of rounds, so results repeat.
"""

from oobp_env.batching.bounds import is_settled_pair, may_save, note_settled_pair
from oobp_env.batching.partition import (
    attach,
    empty,
    fits,
    has_a_tote,
    loads_to_return,
    member_at,
    move,
    open_batch,
    refresh,
    total_service,
    trade_if_shorter,
)
from oobp_env.batching.screening import can_screen, improve_by_screening
from oobp_env.kernels.bits import as_index, as_share, random_bits
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, members_of, orders_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.choices import OWN
from oobp_env.problem.limits import TOLERANCE

ILS_ROUNDS = 5
ILS_STALL = 3  # rounds without a gain, after which a worse partition is accepted
ILS_WORSE_SHARE = 0.01  # by how much that one may be worse than the best
GVNS_ROUNDS = 6
GVNS_LARGEST_SHAKE = 3
BEST, CURRENT = 0, 1  # the snapshots
_FEWEST_ORDERS_TO_BOUND = 13  # Smaller batches have so few variants that their tours are remembered anyway.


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
            _unsettle_changes(episode, BEST)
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


@kernel
def descend(episode: Record, with_two_for_one: bool) -> None:
    """Shift an order, swap two, or swap two for one, the smaller move first, until none saves time.

    Only batches that changed are compared with the others.
    """
    batches = batches_of(episode)[: episode.batch_count]
    is_settled = False
    while not is_settled:
        is_settled = True
        for changed in batches:
            if not changed.unsettled:
                continue
            if episode.hurries:
                return
            changed.unsettled = False
            for other in batches:
                # An unsettled batch will have its own turn.
                if other.unsettled or other.size == 0 or changed.size == 0 or other.first == changed.first:
                    continue
                if is_settled_pair(episode, changed, other, with_two_for_one):
                    continue
                if _improve(episode, changed, other, with_two_for_one):
                    refresh(episode, changed)
                    refresh(episode, other)
                    is_settled = False
                    break
                note_settled_pair(episode, changed, other, with_two_for_one)


@inlined
def _improve(episode: Record, one: Record, other: Record, with_two_for_one: bool) -> bool:
    """Make the first move between them that saves time, and return whether there was one."""
    if can_screen(episode, one, other):
        return improve_by_screening(episode, one, other, with_two_for_one)
    return (
        _shift(episode, one, other)
        or _shift(episode, other, one)
        or _swap(episode, one, other)
        or (with_two_for_one and _swap_two_for_one(episode, one, other))
        or (with_two_for_one and _swap_two_for_one(episode, other, one))
    )


@inlined
def _exchange_if_shorter(
    episode: Record, giver: Record, taker: Record, given_a: Record, given_b: Record, returned: Record
) -> bool:
    """As `trade_if_shorter`, but a bound may spare the routing."""
    is_worth_bounding = not episode.has_shortcut and giver.size + taker.size >= _FEWEST_ORDERS_TO_BOUND
    if is_worth_bounding and episode.routing != OWN and not may_save(episode, giver, taker, given_a, given_b, returned):
        return False
    return trade_if_shorter(episode, giver, taker, given_a, given_b, returned)


@kernel
def _shift(episode: Record, giver: Record, taker: Record) -> bool:
    if not has_a_tote(episode, taker):
        return False
    orders = orders_of(episode)
    blank = orders[NONE]
    current = giver.first
    while current != NONE:
        given = orders[current]
        if fits(episode, taker.load + given.load) and _exchange_if_shorter(episode, giver, taker, given, blank, blank):
            return True
        current = given.next
    return False


@inlined
def _swap_for_any(episode: Record, giver: Record, taker: Record, given_a: Record, given_b: Record) -> bool:
    """Try each order of `taker` in return for the given ones."""
    lightest, heaviest = loads_to_return(episode, giver, taker, given_a.load + given_b.load)
    current = taker.first
    while current != NONE:
        returned = orders_of(episode)[current]
        is_feasible = (lightest <= returned.load) & (returned.load <= heaviest)
        if is_feasible and _exchange_if_shorter(episode, giver, taker, given_a, given_b, returned):
            return True
        current = returned.next
    return False


@kernel
def _swap(episode: Record, giver: Record, taker: Record) -> bool:
    orders, current = orders_of(episode), giver.first
    while current != NONE:
        if _swap_for_any(episode, giver, taker, orders[current], orders[NONE]):
            return True
        current = orders[current].next
    return False


@kernel
def _swap_two_for_one(episode: Record, giver: Record, taker: Record) -> bool:
    if not has_a_tote(episode, taker):
        return False
    orders, first = orders_of(episode), giver.first
    while first != NONE:
        second = orders[first].next
        while second != NONE:
            if _swap_for_any(episode, giver, taker, orders[first], orders[second]):
                return True
            second = orders[second].next
        first = orders[first].next
    return False


@kernel
def save(episode: Record, snapshot: int) -> None:
    """Keep the partition for `restore`, at a cost that grows with what changed. A search may keep two."""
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
def _unsettle_changes(episode: Record, snapshot: int) -> None:
    """Have the next descent look again at every batch that changed since the snapshot."""
    for batch in batches_of(episode)[: episode.batch_count]:
        batch.unsettled = _has_changed(batch, snapshot)


@inlined
def _has_changed(batch: Record, snapshot: int) -> bool:
    return (batch.changed_since & (1 << snapshot)) != 0


@inlined
def _mark_unchanged(batch: Record, snapshot: int) -> None:
    batch.changed_since &= ~(1 << snapshot)


@inlined
def draw_index(search: Record, count: int) -> int:
    """`search` is any record with a `search_seed` and a count of `search_draws`: an episode, or the planner's plan.

    So its random choices depend on its seed and its past alone, never on the orders to come.
    """
    search.search_draws += 1
    return int(as_index(random_bits(search.search_seed, search.search_draws), count))


@inlined
def draw_share(search: Record) -> float:
    search.search_draws += 1
    return as_share(random_bits(search.search_seed, search.search_draws))


@inlined
def draw_member(episode: Record, search: Record, batch: Record) -> Record:
    """One of the batch's orders."""
    return member_at(episode, batch, draw_index(search, batch.size))
