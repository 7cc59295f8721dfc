"""The menu of a decision: the most urgent orders, and the batches that are worth considering.

Those are the batcher's own best, every set of the most urgent orders if carts are small, and else a few greedy fills.
"""

import math

import numpy as np

from oobp_env.batching.partition import bulk, fits, overhead_per_load, price_of
from oobp_env.kernels.bits import lowest_bit
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import allocate, batches_of, lay_out, members_of, orders_of, record_reader, table_reader
from oobp_env.kernels.records import MASK_BITS, NONE, Record, record, with_tables
from oobp_env.routing.routers import line_count, seconds_at_the_shelves, service_time, tour_length
from oobp_env.simulation.loop import choose_list, choose_order

MOST_CANDIDATES = 128

URGENT = record(index="i8", price="f8")  # Its price is the time that it usually adds to a full tour.
CANDIDATE = record(
    batch="i8",  # one of the batcher's, or NONE
    places="u8",  # otherwise its orders, as a bit set of places among the urgent ones
    signature="u8",
    size="i8",
    load="f8",
    service="f8",
    price="f8",  # of all its orders
    first_arrival="f8",
    arrival_sum="f8",
    due="f8",
    holds_most_urgent="?",
)

_TABLES = {"urgent": URGENT, "candidates": CANDIDATE}
_MENU = with_tables(
    _TABLES,
    urgent_count="i8",
    candidate_count="i8",
    # What an env shows of them, and of the episode.
    order_rows="i8",
    menu_size="i8",
    feature_count="i8",
    with_due_times="?",
    with_crew="?",
    with_joining="?",
)

menu_in = record_reader(_MENU)
urgent_of = table_reader("urgent", _TABLES)
candidates_of = table_reader("candidates", _TABLES)


def new_menu(*copies: int, **shown: int) -> np.ndarray:
    rows = max(shown.get("order_rows", 0), MASK_BITS)
    menu = lay_out(_MENU, _TABLES, {"urgent": rows, "candidates": MOST_CANDIDATES})
    for name, value in shown.items():
        menu[name] = value
    return allocate(menu, *copies)


def urgent_orders(memory: np.ndarray) -> list[int]:
    """The indices of the orders that an env shows."""
    menu = np.ndarray((), _MENU, memory)
    count = min(menu["urgent_count"], menu["order_rows"])
    return np.ndarray(int(count), URGENT, memory, int(menu["urgent_offset"]))["index"].tolist()


def candidate_count(memory: np.ndarray) -> int:
    return int(np.ndarray((), _MENU, memory)["candidate_count"])


_EFFICIENT_BATCHES = 3  # of the batcher's
_ROOM_FOR_OTHERS = 12  # than the sets
_SMALL_CART = 6  # orders
_FEW_ORDERS = 4


@kernel
def list_candidates(episode: Record, menu: Record) -> None:
    """The first is the selected batch. No two have the same orders."""
    menu.urgent_count = list_urgent_orders(episode, urgent_of(menu))
    menu.candidate_count = 0
    carts_so_far = bulk(episode, episode.arrived_load, episode.arrived) / episode.capacity
    are_sets_few = episode.pending <= _FEW_ORDERS or episode.arrived <= _SMALL_CART * carts_so_far
    covered = _add_all_sets(episode, menu) if are_sets_few and episode.pending > 1 else 1
    _put_selected_first(episode, menu)
    if covered == episode.pending:
        return
    _add_batch(episode, menu, orders_of(episode)[urgent_of(menu)[0].index].batch)
    _add_batch(episode, menu, episode.fullest)
    _add_efficient_batches(episode, menu)
    _add_first_fit(episode, menu)
    _add_greedy_fill(episode, menu, math.inf)
    due = orders_of(episode)[urgent_of(menu)[0].index].due
    if due < orders_of(episode)[urgent_of(menu)[_places_in_use(menu) - 1].index].due:
        _add_greedy_fill(episode, menu, due)


@kernel
def list_urgent_orders(episode: Record, rows: np.ndarray) -> int:
    """Write the `index` of pending orders into as many rows as there are, by due time and then by age."""
    orders, count = orders_of(episode), 0
    for order in orders[episode.oldest_pending : episode.arrived]:
        if order.tour != NONE:
            continue
        place = count
        while place > 0 and orders[rows[place - 1].index].due > order.due:
            if place < len(rows):
                rows[place].index = rows[place - 1].index
            place -= 1
        if place < len(rows):
            rows[place].index = order.index
            count = min(count + 1, len(rows))
    for row in rows[:count]:
        row.price = price_of(episode, orders[row.index])
    return count


@inlined
def _places_in_use(menu: Record) -> int:
    return min(menu.urgent_count, MASK_BITS)


@inlined
def _bit(place: int) -> np.uint64:
    return np.uint64(1) << np.uint64(place)


@inlined
def _begin(menu: Record, batch_index: int, places: np.uint64) -> Record:
    candidate = candidates_of(menu)[menu.candidate_count]
    candidate.batch, candidate.places, candidate.signature = batch_index, places, 0
    candidate.size, candidate.load, candidate.price, candidate.arrival_sum = 0, 0.0, 0.0, 0.0
    candidate.first_arrival, candidate.due, candidate.holds_most_urgent = math.inf, math.inf, False
    return candidate


@inlined
def _include(menu: Record, candidate: Record, order: Record, price: float) -> None:
    candidate.signature ^= order.signature
    candidate.size += 1
    candidate.load += order.load
    candidate.price += price
    candidate.arrival_sum += order.arrival
    candidate.first_arrival = min(candidate.first_arrival, order.arrival)
    candidate.due = min(candidate.due, order.due)
    candidate.holds_most_urgent |= order.index == urgent_of(menu)[0].index


@inlined
def _keep_if_new(menu: Record, rivals: int) -> None:
    """Compare the candidate that was begun with the first so many."""
    is_new = True
    for rival in candidates_of(menu)[:rivals]:
        is_new &= rival.signature != candidates_of(menu)[menu.candidate_count].signature
    menu.candidate_count += is_new


@kernel
def _add_batch(episode: Record, menu: Record, batch_index: int) -> None:
    batch, candidate = batches_of(episode)[batch_index], _begin(menu, batch_index, np.uint64(0))
    candidate.service, current = batch.service, batch.first
    while current != NONE:
        order = orders_of(episode)[current]
        _include(menu, candidate, order, price_of(episode, order))
        current = order.next
    _keep_if_new(menu, menu.candidate_count)


@kernel
def _add_places(episode: Record, menu: Record, places: np.uint64, rivals: int) -> None:
    candidate, items, lines = _begin(menu, NONE, places), 0.0, 0
    while places:
        urgent = urgent_of(menu)[lowest_bit(places)]
        order = orders_of(episode)[urgent.index]
        members_of(episode)[candidate.size] = urgent.index
        _include(menu, candidate, order, urgent.price)
        items += order.items
        lines += line_count(order)
        places = places & ~_bit(lowest_bit(places))
    candidate.service = service_time(episode, tour_length(episode, candidate.size), items, lines)
    _keep_if_new(menu, rivals)


@kernel
def _add_all_sets(episode: Record, menu: Record) -> int:
    """Of as many of the most urgent orders as there is room for. Returns how many that is."""
    for place in range(_places_in_use(menu)):
        sets_so_far = menu.candidate_count
        if 2 * sets_so_far + _ROOM_FOR_OTHERS > MOST_CANDIDATES:
            return place
        load = orders_of(episode)[urgent_of(menu)[place].index].load
        _add_places(episode, menu, _bit(place), 0)
        for smaller in candidates_of(menu)[:sets_so_far]:
            if smaller.size < episode.max_orders and fits(episode, smaller.load + load):
                _add_places(episode, menu, smaller.places | _bit(place), 0)
    return _places_in_use(menu)


@kernel
def _put_selected_first(episode: Record, menu: Record) -> None:
    _add_batch(episode, menu, episode.selected)
    for index in range(1, menu.candidate_count):
        if candidates_of(menu)[index].signature == batches_of(episode)[episode.selected].signature:
            swap_candidates(menu, 0, index)


@inlined
def swap_candidates(menu: Record, one: int, other: int) -> None:
    candidates = candidates_of(menu)
    candidates[-1] = candidates[one]  # The last row is never in use.
    candidates[one] = candidates[other]
    candidates[other] = candidates[-1]


@kernel
def _add_efficient_batches(episode: Record, menu: Record) -> None:
    """Those of the batcher's that have the least setup and walk for what they carry."""
    passed = -math.inf
    for _ in range(_EFFICIENT_BATCHES):
        best, least = NONE, math.inf
        for index, batch in enumerate(batches_of(episode)[: episode.batch_count]):
            seconds = overhead_per_load(episode, batch)
            if passed < seconds < least:
                best, least = index, seconds
        if best == NONE:
            return
        _add_batch(episode, menu, best)
        passed = least


@kernel
def _add_first_fit(episode: Record, menu: Record) -> None:
    places, size, load = np.uint64(0), 0, 0.0
    for place in range(_places_in_use(menu)):
        own_load = orders_of(episode)[urgent_of(menu)[place].index].load
        if size < episode.max_orders and fits(episode, load + own_load):
            places |= _bit(place)
            size += 1
            load += own_load
    _add_places(episode, menu, places, menu.candidate_count)


@kernel
def _add_greedy_fill(episode: Record, menu: Record, due_by: float) -> None:
    """From the most urgent order on, add the one whose price most exceeds what it adds. Those due by then go first."""
    orders, urgent, members = orders_of(episode), urgent_of(menu), members_of(episode)
    members[0] = urgent[0].index
    places, size, load = _bit(0), 1, orders[members[0]].load
    while size < episode.max_orders:
        best, least = NONE, math.inf
        for place in range(1, _places_in_use(menu)):
            order = orders[urgent[place].index]
            if best != NONE and order.due > due_by >= orders[urgent[best].index].due:
                break
            if not places & _bit(place) and fits(episode, load + order.load):
                members[size] = order.index
                walk = tour_length(episode, size + 1) / episode.speed
                excess = walk + seconds_at_the_shelves(episode, order) - urgent[place].price
                if excess < least:
                    best, least = place, excess
        if best == NONE:
            break
        members[size] = urgent[best].index
        places |= _bit(best)
        size += 1
        load += orders[urgent[best].index].load
    _add_places(episode, menu, places, menu.candidate_count)


@inlined
def holds(candidate: Record, order: Record, place: int) -> bool:
    """Whether it has the order that lies at this place among the urgent ones."""
    if candidate.batch != NONE:
        return order.batch == candidate.batch
    return place < MASK_BITS and (candidate.places & _bit(place)) != 0


@kernel
def choose_candidate(episode: Record, menu: Record, candidate: Record, decision: Record) -> None:
    if candidate.batch != NONE:
        choose_list(episode, decision, batches_of(episode)[candidate.batch].first)
    places = candidate.places  # A batch has none.
    while places:
        choose_order(episode, decision, urgent_of(menu)[lowest_bit(places)].index)
        places &= places - np.uint64(1)
