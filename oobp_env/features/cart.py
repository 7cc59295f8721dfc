"""A cart that is built order by order: the rows of orders that it can draw on, and what an agent sees of both.

Nothing here reads the batches, so no batcher need run. As in `observation.py`, times are in solo tours.
"""

import math

import numpy as np

from oobp_env.batching.partition import bulk, price_of
from oobp_env.features.menu import list_urgent_orders
from oobp_env.features.observation import (
    BOUND,
    JOINING_FEATURES,
    STREAM_ENDED,
    next_departure,
    observe_joining,
    observe_roster,
    observe_the_day,
    squash,
    squash_time,
    time_unit,
)
from oobp_env.features.rows import ORDER_FEATURES, describe_order
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.lanes import store
from oobp_env.kernels.memory import (
    aisle_x_of,
    allocate,
    crew_of,
    features_reader,
    lay_out,
    lines_of,
    members_of,
    orders_of,
    record_reader,
    rest_of,
    sweeps_of,
    table_reader,
    tours_of,
)
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import LANE_COUNT, NONE, PRESSURE, Record, record, with_tables
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing import sweeps
from oobp_env.routing.routers import members_service, seconds_at_the_shelves, tour_length
from oobp_env.routing.simple import shortcut_length
from oobp_env.simulation.deadlines import foresee_deadlines, pending_price
from oobp_env.simulation.itinerary import HERE, add_to_rest, added_time, list_rest
from oobp_env.simulation.loads import share_that_could_join, share_that_fits
from oobp_env.simulation.loop import may_wait
from oobp_env.simulation.offers import has_room, newest_order

ROW = record(
    index="i8",  # its order
    price="f8",
    metres="f8",  # of the cart's tour with it, if it fits and the cart is not empty
    turn="i4",  # of those in the cart, how many were put in before it
    wanted_turn="i4",  # the same in the answer of the policy that `action_of` has asked, or NONE
    is_in_cart="?",
    fits="?",  # it could be put in now
)
_TABLES = {"rows": ROW}
_CART = with_tables(
    _TABLES,
    feature_count="i8",
    row_count="i8",
    new_orders="i8",  # those put in
    size="i8",  # At an offer, this and the next count the tour's orders too.
    load="f8",
    shelf_seconds="f8",
    price="f8",  # of those put in
    service="f8",  # at an offer, the seconds that are left
    pending_work="f8",  # this and the next are as the cart was opened, since no time passes until it leaves
    pressure=PRESSURE,
    has_answer="?",  # the rows say what a policy wants in it
)

cart_in = record_reader(_CART)
rows_of = table_reader("rows", _TABLES, "row_count")
_all_rows_of = table_reader("rows", _TABLES)


def new_cart(rows: int, feature_count: int, *copies: int) -> np.ndarray:
    head = lay_out(_CART, _TABLES, {"rows": rows})
    head["feature_count"] = feature_count
    return allocate(head, *copies)


def rows_in(memory: np.ndarray) -> np.ndarray:
    """For Python, the rows that have an order."""
    cart = np.ndarray((), _CART, memory)
    return np.ndarray(int(cart["row_count"]), ROW, memory, int(cart["rows_offset"]))


@kernel
def open_cart(episode: Record, cart: Record) -> None:
    """An empty one, or that of the tour which is offered. Its rows have the most urgent pending orders."""
    cart.row_count = 0 if episode.done else list_urgent_orders(episode, _all_rows_of(cart))
    cart.size, cart.load, cart.shelf_seconds, cart.price, cart.service = 0, 0.0, 0.0, 0.0, 0.0
    cart.has_answer, cart.new_orders = False, 0
    for row in rows_of(cart):
        row.is_in_cart, row.fits, row.wanted_turn = False, True, NONE
    if episode.offer.is_open:
        _open_the_tours_cart(episode, cart)
    if not episode.done:
        cart.pending_work = pending_price(episode)
        foresee_deadlines(episode, cart.pending_work, True)
        pressure, kept = episode.pressure, cart.pressure
        kept.slack, kept.work, kept.available = pressure.slack, pressure.work, pressure.available


@on_demand
def _open_the_tours_cart(episode: Record, cart: Record) -> None:
    """The new order always has a row."""
    offer, rows, new_order, is_shown = episode.offer, rows_of(cart), newest_order(episode), False
    cart.size, cart.load, cart.service = offer.size, offer.load, offer.end - episode.now
    for row in rows:
        is_shown |= row.index == new_order.index
    if not is_shown:
        rows[-1].index, rows[-1].price = new_order.index, price_of(episode, new_order)
    for row in rows:
        row.fits = has_room(episode, cart.load, cart.size, orders_of(episode)[row.index])


@on_demand
def _list_rest_with_the_cart(episode: Record, cart: Record) -> float:
    """Returns the seconds that the orders put in add to the tour which is offered."""
    list_rest(episode, episode.offer.picker, episode.offer.elapsed)
    seconds = 0.0
    for turn in range(cart.new_orders):
        seconds += add_to_rest(episode, orders_of(episode)[row_put_in(cart, turn).index])
    return seconds


@inlined
def row_put_in(cart: Record, turn: int) -> Record:
    rows, place = rows_of(cart), 0
    while not (rows[place].is_in_cart and rows[place].turn == turn):
        place += 1
    return rows[place]


@kernel
def put_in(episode: Record, cart: Record, chosen: Record) -> bool:
    """Put a row's order into the cart, and return whether any other still fits."""
    orders, any_fits = orders_of(episode), False
    chosen.is_in_cart, chosen.turn = True, cart.new_orders
    cart.new_orders += 1
    cart.size += 1
    cart.load += orders[chosen.index].load
    cart.shelf_seconds += seconds_at_the_shelves(episode, orders[chosen.index])
    cart.price += chosen.price
    if episode.offer.is_open:
        cart.service = episode.offer.end - episode.now + _list_rest_with_the_cart(episode, cart)
    else:
        _list_members(episode, cart)
        cart.service = members_service(episode, cart.size)
    for row in rows_of(cart):
        row.fits = not row.is_in_cart and has_room(episode, cart.load, cart.size, orders[row.index])
        any_fits |= row.fits
    return any_fits


@inlined
def _list_members(episode: Record, cart: Record) -> None:
    count = 0
    for row in rows_of(cart):
        if row.is_in_cart:
            members_of(episode)[count] = row.index
            count += 1


@kernel
def expected_waste(episode: Record, cart: Record) -> float:
    """The cart's service time less its orders' prices, if it is filled as far as the pending orders allow.

    The orders still to be put in are taken to be like those in it, and its walk to grow as the root of its load.
    """
    if episode.offer.is_open:
        return _waste(episode, cart)
    fill = bulk(episode, cart.load, cart.size) / episode.capacity
    final_fill = min(bulk(episode, episode.pending_load, episode.pending) / episode.capacity, 1.0)
    full_overhead = (cart.price - cart.shelf_seconds) / fill
    walk_to_come = (math.sqrt(final_fill) - math.sqrt(fill)) * (full_overhead - episode.setup_time)
    return cart.service + walk_to_come - cart.price - (final_fill - fill) * full_overhead


@inlined
def _waste(episode: Record, cart: Record) -> float:
    """The seconds that the orders put in take, less their prices."""
    return cart.service - cart.price - (episode.offer.end - episode.now if episode.offer.is_open else 0.0)


AISLE_BINS = 32
_BINS = tuple(f"aisle_{number}" for number in range(AISLE_BINS))

BUILD_FEATURES = (
    *("pending_load", "pending_orders", "oldest_age", "worst_turnover", "oldest_margin"),
    *("first_fit_fill", "first_fit_room_fits", "first_fit_waste"),
    *("picker_share", "idle_share", "other_idle_pickers", "next_return", "last_return"),
    *("horizon_gone", "horizon_left", "workload", "arrival_rate", "mean_load", "cutoff"),
    *("aisle_share", "depot_place", "setup_share"),
    *("pending_work", "deadline_slack", "deadline_work", "first_due_slack", "first_due_load", "next_departure"),
    *("on_duty_share", "next_roster_change", "period_left"),
    STREAM_ENDED,
)
_OF_AN_OFFER = ("is_offer", "place_across", "place_along", "offers_to_come")
_OF_THE_CART = (
    *("is_open", "cart_fill", "cart_room_fits"),
    *("cart_service_time", "cart_waste", "cart_turnover_margin", "cart_due_slack"),
)
CART_FEATURES = (*_OF_THE_CART, *_BINS)
_OF_AN_ORDER = (
    *(name for name in ORDER_FEATURES if name != "is_selected"),
    *("is_due_first", "is_in_cart", "fits", "added_time", "added_waste"),
)
ROW_FEATURES = (*_OF_AN_ORDER, *_BINS)

_features_in = features_reader(BUILD_FEATURES)
_offer_features_in = features_reader(_OF_AN_OFFER)
_cart_features_in = features_reader(_OF_THE_CART)
_row_features_in = features_reader(_OF_AN_ORDER)
_FIRST_BIN_OF_THE_CART, _FIRST_BIN_OF_A_ROW, _ROW_WIDTH = len(_OF_THE_CART), len(_OF_AN_ORDER), len(ROW_FEATURES)

_FIRST_OF_JOINING, _FIRST_OF_AN_OFFER = len(BUILD_FEATURES), len(BUILD_FEATURES) + len(JOINING_FEATURES)


def build_features(with_joining: bool) -> tuple[str, ...]:
    return (*BUILD_FEATURES, *JOINING_FEATURES, *_OF_AN_OFFER) if with_joining else BUILD_FEATURES


@kernel
def observe_episode(episode: Record, cart: Record, observation: np.ndarray) -> None:
    """Write the `build_features` over zeros."""
    features, unit = _features_in(observation), time_unit(episode)
    oldest, first_due = orders_of(episode)[episode.oldest_pending], orders_of(episode)[rows_of(cart)[0].index]
    observe_the_day(episode, features, 1.0 / unit)
    observe_roster(episode, features, cart.service)
    if not episode.offer.is_open:
        _observe_first_fit(episode, cart, features)
    if cart.feature_count > _FIRST_OF_JOINING:
        observe_joining(episode, observation[_FIRST_OF_JOINING:])
        _observe_offer(episode, observation[_FIRST_OF_AN_OFFER:])
    turnover = episode.now + oldest.solo_service - oldest.arrival
    features.oldest_margin = squash((episode.results.max_turnover - turnover) / unit)
    features.aisle_share = min(episode.aisle_count / AISLE_BINS, BOUND)
    features.depot_place = _share_across(episode, episode.depot_x)
    features.setup_share = episode.setup_time / unit
    features.pending_work = squash(cart.pending_work / (8.0 * unit * episode.pickers))
    features.deadline_slack = squash_time(cart.pressure.slack, 4.0 * unit)
    features.deadline_work = min(cart.pressure.work / max(cart.pressure.available, TOLERANCE), BOUND)
    features.first_due_slack = squash_time(first_due.due - episode.now - first_due.solo_service, 4.0 * unit)
    load, count = 0.0, 0
    for row in rows_of(cart):
        order = orders_of(episode)[row.index]
        if order.due <= first_due.due < math.inf:
            load, count = load + order.load, count + 1
    features.first_due_load = squash(bulk(episode, load, count) / (episode.capacity * episode.pickers))
    features.next_departure = squash_time(next_departure(episode) - episode.now, 8.0 * unit)
    features.stream_ended = not may_wait(episode)


@inlined
def _share_across(episode: Record, x: float) -> float:
    """From 0 at the first aisle to 1 at the last."""
    aisle_x = aisle_x_of(episode)
    return min(max((x - aisle_x[0]) / max(aisle_x[episode.aisle_count - 1] - aisle_x[0], TOLERANCE), 0.0), 1.0)


@on_demand
def _observe_offer(episode: Record, observation: np.ndarray) -> None:
    if episode.offer.is_open:
        list_rest(episode, episode.offer.picker, episode.offer.elapsed)
        features, here, to_come = _offer_features_in(observation), rest_of(episode)[HERE], 0
        for member in crew_of(episode)[: episode.pickers]:
            to_come += member.added < math.inf
        features.is_offer, features.offers_to_come = 1.0, squash(1.0 * to_come)
        features.place_across, features.place_along = _share_across(episode, here.x), here.y / episode.aisle_length


@inlined
def _observe_first_fit(episode: Record, cart: Record, features: Record) -> None:
    """The cart that would result if each row were put in, in turn, if it fits."""
    _list_members(episode, cart)
    size, load, price = cart.size, cart.load, cart.price
    for row in rows_of(cart):
        order = orders_of(episode)[row.index]
        if row.fits and has_room(episode, load, size, order):
            members_of(episode)[size] = row.index
            size, load, price = size + 1, load + order.load, price + row.price
    features.first_fit_fill = min(bulk(episode, load, size) / episode.capacity, 1.0)
    features.first_fit_room_fits = (
        share_that_fits(episode, episode.capacity - load) if size < episode.max_orders else 0.0
    )
    features.first_fit_waste = squash(4.0 * (members_service(episode, size) - price) / time_unit(episode))


@kernel
def observe_cart(episode: Record, cart: Record, observation: np.ndarray) -> None:
    """Write the `CART_FEATURES` over zeros. An empty cart leaves them."""
    if cart.size == 0:
        return
    features, unit, end = _cart_features_in(observation), time_unit(episode), episode.now + cart.service
    first_arrival = due = math.inf
    for row in rows_of(cart):
        if row.is_in_cart:
            order = orders_of(episode)[row.index]
            first_arrival, due = min(first_arrival, order.arrival), min(due, order.due)
            _mark_aisles(episode, order, observation[_FIRST_BIN_OF_THE_CART:])
    if episode.offer.is_open:
        _mark_the_rest(episode, observation[_FIRST_BIN_OF_THE_CART:])
        current = tours_of(episode)[crew_of(episode)[episode.offer.picker].tour].first
        while current != NONE:
            order = orders_of(episode)[current]
            first_arrival, due, current = min(first_arrival, order.arrival), min(due, order.due), order.next
    features.is_open = 1.0
    features.cart_fill = min(bulk(episode, cart.load, cart.size) / episode.capacity, 1.0)
    features.cart_room_fits = share_that_could_join(episode, cart)
    features.cart_service_time = squash(cart.service / unit)
    features.cart_waste = squash(4.0 * _waste(episode, cart) / unit)
    features.cart_turnover_margin = squash((episode.results.max_turnover - end + first_arrival) / unit)
    features.cart_due_slack = squash_time(due - end, unit)


@kernel
def observe_rows(episode: Record, cart: Record, observation: np.ndarray) -> None:
    """Write the `ROW_FEATURES` of each row that has an order, over zeros."""
    orders, unit = orders_of(episode), time_unit(episode)
    first_due = orders[rows_of(cart)[0].index].due
    if episode.offer.is_open:
        _list_rest_with_the_cart(episode, cart)
    elif cart.size:
        _measure_rows(episode, cart)
    for place, row in enumerate(rows_of(cart)):
        order, values = orders[row.index], observation[place * _ROW_WIDTH :]
        features = _row_features_in(values)
        describe_order(episode, order, features)
        _mark_aisles(episode, order, values[_FIRST_BIN_OF_A_ROW:])
        features.is_due_first = order.due <= first_due < math.inf
        features.is_in_cart, features.fits = row.is_in_cart, row.fits
        if row.fits:
            added = _added_seconds(episode, cart, order, row.metres)
            features.added_time = squash(4.0 * added / unit)
            features.added_waste = squash(4.0 * (added - row.price) / unit)


@inlined
def _added_seconds(episode: Record, cart: Record, order: Record, metres: float) -> float:
    if cart.size == 0:
        return order.solo_service
    if episode.offer.is_open:
        return _added_to_the_rest(episode, order)
    at_the_shelves = cart.shelf_seconds + seconds_at_the_shelves(episode, order)
    return episode.setup_time + metres / episode.speed + at_the_shelves - cart.service


@on_demand
def _added_to_the_rest(episode: Record, order: Record) -> float:
    return added_time(episode, order)


@inlined
def _measure_rows(episode: Record, cart: Record) -> None:
    """Set the `metres` of each row that fits."""
    _list_members(episode, cart)
    if sweeps.has_sweeps(episode):
        _measure_rows_by_sweeps(episode, cart)
        return
    orders, aisles, farthest = orders_of(episode), np.uint64(0), 0.0
    for member in members_of(episode)[: cart.size]:
        aisles, farthest = aisles | orders[member].aisles, max(farthest, orders[member].farthest)
    for row in rows_of(cart):
        order = orders[row.index]
        if row.fits and episode.has_shortcut:
            row.metres = shortcut_length(episode, aisles | order.aisles, max(farthest, order.farthest))
        elif row.fits:
            members_of(episode)[cart.size] = order.index
            row.metres = tour_length(episode, cart.size + 1)


@on_demand
def _measure_rows_by_sweeps(episode: Record, cart: Record) -> None:
    """A row to each lane. The table of members holds the cart's orders."""
    orders, sweep = orders_of(episode), sweeps_of(episode)
    for first in range(0, cart.row_count, LANE_COUNT):
        rows = rows_of(cart)[first : first + LANE_COUNT]
        sweeps.clear(episode, sweep)
        for member in members_of(episode)[: cart.size]:
            sweeps.add_order(episode, sweep, orders[member], sweeps.ALL_LANES)
        for lane, row in enumerate(rows):
            sweeps.add_order(episode, sweep, orders[row.index], 1 << lane)
        sweeps.walk(episode, sweep, True)
        store(sweep[0], sweeps.lengths(sweep))  # The sweep has served, so its first row is free.
        for lane, row in enumerate(rows):
            row.metres = sweep[0].values[lane]


@inlined
def _mark_aisles(episode: Record, order: Record, bins: np.ndarray) -> None:
    for line in lines_of(episode)[order.first_line : order.end_line]:
        _mark_line(episode, line, bins)


@on_demand
def _mark_the_rest(episode: Record, bins: np.ndarray) -> None:
    list_rest(episode, episode.offer.picker, episode.offer.elapsed)
    for visit in rest_of(episode)[HERE : episode.rest_count]:
        if visit.line != NONE:
            _mark_line(episode, lines_of(episode)[visit.line], bins)


@inlined
def _mark_line(episode: Record, line: Record, bins: np.ndarray) -> None:
    """A bin with a pick holds 1 at the aisle's front, up to 2 at its back, for the deepest. Any other holds 0."""
    place = line.aisle if episode.aisle_count <= AISLE_BINS else line.aisle * AISLE_BINS // episode.aisle_count
    bins[place] = max(bins[place], 1.0 + line.position / episode.aisle_length)
