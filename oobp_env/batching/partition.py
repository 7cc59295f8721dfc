"""The partition that all batchers edit: each batch is a linked list of orders, with its totals."""

import numpy as np

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, known_routes_of, members_of, orders_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing.routers import line_count, seconds_at_the_shelves, service_time, tour_length, usual_overhead
from oobp_env.routing.simple import shortcut_length

_EVERY_SNAPSHOT = 0b11


@inlined
def fits(episode: Record, load: float) -> bool:
    return load <= episode.capacity + TOLERANCE


@inlined
def has_a_tote(episode: Record, batch: Record) -> bool:
    return batch.size < episode.max_orders


@inlined
def can_take(episode: Record, batch: Record, order: Record) -> bool:
    return fits(episode, batch.load + order.load) and has_a_tote(episode, batch)


@inlined
def bulk(episode: Record, load: float, orders: int) -> float:
    """The fill times the capacity: the load, or what the totes in use stand for if that is more."""
    return max(load, orders * episode.tote_load)


@inlined
def seconds_alone(episode: Record, order: Record) -> float:
    """The setup and the walk of a tour of its own."""
    return order.solo_service - seconds_at_the_shelves(episode, order)


@inlined
def overhead_of(episode: Record, order: Record) -> float:
    """The `usual_overhead` of an order that has arrived."""
    walk = max(seconds_alone(episode, order) - episode.setup_time, 0.0) * episode.speed
    return usual_overhead(episode, bulk(episode, order.load, 1) / episode.capacity, walk)


@inlined
def price_of(episode: Record, order: Record) -> float:
    """The seconds that an order usually adds to a full tour."""
    return seconds_at_the_shelves(episode, order) + overhead_of(episode, order)


@inlined
def overhead_per_load(episode: Record, batch: Record) -> float:
    """A batch's seconds of setup and walk, for each unit of its `bulk`."""
    return (episode.setup_time + batch.distance / episode.speed) / bulk(episode, batch.load, batch.size)


@inlined
def empty(batch: Record) -> None:
    batch.first, batch.last, batch.size, batch.load = NONE, NONE, 0, 0.0


@kernel
def open_batch(episode: Record) -> int:
    batch = batches_of(episode)[episode.batch_count]
    empty(batch)
    batch.distance, batch.service = 0.0, 0.0
    episode.batch_count += 1
    return episode.batch_count - 1


@inlined
def attach(episode: Record, order: Record, batch_index: int) -> None:
    """Put `order` last in a batch. Only size and load are kept up to date: `refresh` does the rest."""
    batch = batches_of(episode)[batch_index]
    if batch.first == NONE:
        batch.first = order.index
    else:
        orders_of(episode)[batch.last].next = order.index
    order.batch, order.next, batch.last = batch_index, NONE, order.index
    batch.size += 1
    batch.load += order.load


@kernel
def detach(episode: Record, order: Record) -> None:
    """Take `order` out of its batch. Only size and load are kept up to date."""
    orders, batch = orders_of(episode), batches_of(episode)[order.batch]
    previous, current = NONE, batch.first
    while current != order.index:
        previous, current = current, orders[current].next
    if previous == NONE:
        batch.first = order.next
    else:
        orders[previous].next = order.next
    if order.next == NONE:
        batch.last = previous
    batch.size -= 1
    batch.load -= order.load
    order.batch = NONE


@kernel
def move(episode: Record, order: Record, batch_index: int) -> None:
    """From its batch to another. The blank order stays where it is."""
    if order.index != NONE:
        detach(episode, order)
        attach(episode, order, batch_index)


@inlined
def member_at(episode: Record, batch: Record, place: int) -> Record:
    current = batch.first
    for _ in range(place):
        current = orders_of(episode)[current].next
    return orders_of(episode)[current]


@kernel
def list_orders(episode: Record, batch_index: int, indices: np.ndarray) -> int:
    """Write a batch's orders into `indices`, and return how many there are."""
    count, current = 0, batches_of(episode)[batch_index].first
    while current != NONE:
        indices[count] = current
        count += 1
        current = orders_of(episode)[current].next
    return count


@kernel
def refresh(episode: Record, batch: Record) -> None:
    """Work out a batch's totals and route afresh, and mark it as changed."""
    load, items, lines, oldest = 0.0, 0.0, 0, episode.arrived
    once = twice = thrice = signature = np.uint64(0)
    farthest = second = third = 0.0
    current = batch.first
    while current != NONE:
        order = orders_of(episode)[current]
        load += order.load
        items += order.items
        lines += line_count(order)
        oldest = min(oldest, current)
        signature ^= order.signature
        thrice |= twice & order.aisles
        twice |= once & order.aisles
        once |= order.aisles
        third = max(third, min(second, order.farthest))
        second = max(second, min(farthest, order.farthest))
        farthest = max(farthest, order.farthest)
        current = order.next
    batch.load, batch.items, batch.oldest, batch.signature = load, items, oldest, signature
    batch.aisles, batch.aisles_twice, batch.aisles_thrice = once, twice, thrice
    batch.farthest, batch.second_farthest, batch.third_farthest = farthest, second, third
    batch.unsettled, batch.changed_since = True, _EVERY_SNAPSHOT
    batch.distance, batch.service = 0.0, 0.0
    if batch.size:
        batch.distance = _distance_of(episode, batch)
        batch.service = service_time(episode, batch.distance, items, lines)


@inlined
def _distance_of(episode: Record, batch: Record) -> float:
    """Unlike `distance_after`, its shortcut does not touch the blank order, which spares the cache."""
    if episode.has_shortcut:
        return shortcut_length(episode, batch.aisles, batch.farthest)
    blank = orders_of(episode)[NONE]
    return _routed_distance_after(episode, batch, blank, blank, blank, blank)


@inlined
def aisles_without(batch: Record, out_a: Record, out_b: Record) -> np.uint64:
    only_one_leaver_visits = (out_a.aisles | out_b.aisles) & ~batch.aisles_twice
    only_both_leavers_visit = (out_a.aisles & out_b.aisles) & ~batch.aisles_thrice
    return batch.aisles & ~(only_one_leaver_visits | only_both_leavers_visit)


@inlined
def distance_after(episode: Record, batch: Record, out_a: Record, out_b: Record, in_a: Record, in_b: Record) -> float:
    """The `tour_length` of `batch` if two orders left it and two joined. Any may be blank, but one must remain."""
    if not episode.has_shortcut:
        return _routed_distance_after(episode, batch, out_a, out_b, in_a, in_b)
    kept_aisles = aisles_without(batch, out_a, out_b)
    farthest_stays = max(out_a.farthest, out_b.farthest) < batch.farthest
    at_most_one_of_the_top_two_leaves = min(out_a.farthest, out_b.farthest) < batch.second_farthest
    runner_up = batch.second_farthest if at_most_one_of_the_top_two_leaves else batch.third_farthest
    kept_farthest = batch.farthest if farthest_stays else runner_up
    aisles = kept_aisles | in_a.aisles | in_b.aisles
    return shortcut_length(episode, aisles, max(kept_farthest, in_a.farthest, in_b.farthest))


@kernel
def _routed_distance_after(
    episode: Record, batch: Record, out_a: Record, out_b: Record, in_a: Record, in_b: Record
) -> float:
    """As `distance_after`, from the lines. A search asks for the same sets again and again, so they are remembered."""
    signature = batch.signature ^ out_a.signature ^ out_b.signature ^ in_a.signature ^ in_b.signature
    known_routes = known_routes_of(episode)
    known = known_routes[signature & np.uint64(len(known_routes) - 1)]
    if known.signature != signature:
        count = list_members(episode, batch, out_a, out_b, in_a, in_b)
        known.signature, known.distance = signature, tour_length(episode, count)
    return known.distance


@inlined
def list_members(episode: Record, batch: Record, out_a: Record, out_b: Record, in_a: Record, in_b: Record) -> int:
    """Write the orders that `batch` would then have into the table of members, and return how many there are."""
    members, count, current = members_of(episode), 0, batch.first
    while current != NONE:
        if current != out_a.index and current != out_b.index:
            members[count] = current
            count += 1
        current = orders_of(episode)[current].next
    for joining in (in_a.index, in_b.index):
        if joining != NONE:
            members[count] = joining
            count += 1
    return count


@inlined
def loads_to_return(episode: Record, giver: Record, taker: Record, given_load: float) -> tuple[float, float]:
    """The lightest and the heaviest order that `taker` can return for that load, so that both carts hold theirs."""
    lightest = taker.load + given_load - episode.capacity - TOLERANCE
    return lightest, episode.capacity + TOLERANCE - giver.load + given_load


@inlined
def trade_if_shorter(
    episode: Record, giver: Record, taker: Record, given_a: Record, given_b: Record, returned: Record
) -> bool:
    """Trade two orders of `giver` for one of `taker` if that saves time. `given_b` and `returned` may be blank."""
    blank = orders_of(episode)[NONE]
    saved = giver.distance + taker.distance - distance_after(episode, taker, returned, blank, given_a, given_b)
    if giver.size == 1 and returned.index == NONE:
        saved += episode.setup_time * episode.speed  # A whole tour is saved. Its setup counts as metres.
    else:
        saved -= distance_after(episode, giver, given_a, given_b, returned, blank)
    if saved <= TOLERANCE:
        return False
    giver_index, taker_index = given_a.batch, orders_of(episode)[taker.first].batch
    move(episode, given_a, taker_index)
    move(episode, given_b, taker_index)
    move(episode, returned, giver_index)
    return True


@inlined
def add_unplaced(episode: Record, order: Record) -> None:
    """Queue an order that has arrived for the batcher."""
    if episode.first_unplaced == NONE:
        episode.first_unplaced = order.index
    else:
        orders_of(episode)[episode.last_unplaced].next = order.index
    order.next, episode.last_unplaced = NONE, order.index


@inlined
def take_unplaced(episode: Record) -> Record:
    order = orders_of(episode)[episode.first_unplaced]
    episode.first_unplaced = order.next
    return order


@kernel
def close_empty_batches(episode: Record) -> None:
    """Move the last batch into the place of each empty one."""
    batches = batches_of(episode)
    for index in range(episode.batch_count - 1, -1, -1):
        if batches[index].size == 0:
            episode.batch_count -= 1
            batches[index] = batches[episode.batch_count]
            batches[index].changed_since = _EVERY_SNAPSHOT
            current = batches[index].first
            while current != NONE:
                orders_of(episode)[current].batch = index
                current = orders_of(episode)[current].next


@kernel
def total_service(episode: Record) -> float:
    total = 0.0
    for batch in batches_of(episode)[: episode.batch_count]:
        total += batch.service
    return total
