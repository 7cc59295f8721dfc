"""The exact search: every set of orders that fits the cart, prices that bound a schedule, and the search for one.

The solver lines the orders up in the sequence that suits its objective. An order's index in that line is its place.
"""

import math
import time

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from oobp_env.kernels.bits import highest_bit, lowest_bit, random_bits, without_lowest_bit
from oobp_env.kernels.jit import entry, inlined, kernel
from oobp_env.kernels.memory import episode_in, members_of
from oobp_env.kernels.records import NONE, Record, record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Picker
from oobp_env.routing.routers import members_service
from oobp_env.simulation.episode import Episode

MAX_ORDERS = 62
MAX_BATCHES = 20_000_000
_ROUTES_BETWEEN_CLOCK_CHECKS = 5_000

CANDIDATE = record(members="i8", service="f8", end_of_extensions="i8")
"""`members` is a bit set of places. A batch is followed by all that extend it with later places, up to that end."""


def enumerate_batches(episode: Episode, order_at: np.ndarray, deadline: float) -> np.ndarray | None:
    """`order_at[place]` is an order's index in the episode. Returns None if there are too many, or time runs out."""
    order_loads, memory = episode.all_orders["load"][order_at], episode.memory
    room, totes = episode.capacity + TOLERANCE, episode.max_orders
    loads, path = np.zeros(len(order_at) + 1), np.zeros(len(order_at) + 1, np.int64)
    count = _list_batches(order_loads, room, totes, loads, path, np.empty(0, CANDIDATE))
    if count > MAX_BATCHES:
        return None
    batches = np.empty(count, CANDIDATE)
    _list_batches(order_loads, room, totes, loads, path, batches)
    for first in range(0, count, _ROUTES_BETWEEN_CLOCK_CHECKS):
        if time.monotonic() > deadline:
            return None
        _route(memory, order_at, batches[first : first + _ROUTES_BETWEEN_CLOCK_CHECKS])
    return batches


@entry
def _list_batches(
    order_loads: np.ndarray, room: float, totes: int, loads: np.ndarray, path: np.ndarray, out: np.ndarray
) -> int:
    """Depth first. With an empty `out` it only counts, and stops once past the limit."""
    members, size, place, count = 0, 0, 0, 0
    while count <= MAX_BATCHES and (size or place < len(order_loads)):
        if place == len(order_loads):
            size -= 1
            if len(out):
                out[path[size]].end_of_extensions = count
            place = highest_bit(np.uint64(members))
            members ^= 1 << place
        elif loads[size] + order_loads[place] <= room and size < totes:
            members |= 1 << place
            path[size], loads[size + 1] = count, loads[size] + order_loads[place]
            if len(out):
                out[count].members = members
            size, count = size + 1, count + 1
        place += 1
    return count


@entry
def _route(memory: np.ndarray, order_at: np.ndarray, batches: np.ndarray) -> None:
    episode = episode_in(memory)
    for batch in batches:
        places, size = batch.members, 0
        while places:
            members_of(episode)[size] = order_at[lowest_bit(np.uint64(places))]
            places = without_lowest_bit(places)
            size += 1
        batch.service = members_service(episode, size)


_COLUMNS_PER_ROUND = 400


def share_prices(orders: np.ndarray, picker: Picker) -> np.ndarray:
    """Each order's picks, and its cart share of its own setup and walk. Valid since no added pick shortens a route."""
    picks = picker.pick_time * orders["items"] + picker.line_time * (orders["end_line"] - orders["first_line"])
    return picks + orders["load"] / (picker.capacity + TOLERANCE) * (orders["solo_service"] - picks)


def best_prices(batches: np.ndarray, valid_prices: np.ndarray, deadline: float) -> np.ndarray:
    """The dual of the linear program that covers all orders by batches, solved by column generation with HiGHS."""
    places, ratios = np.arange(len(valid_prices)), np.empty(len(batches))
    chosen, best = np.flatnonzero(np.bitwise_count(batches["members"]) == 1), valid_prices
    while time.monotonic() < deadline:
        covers = sparse.csr_array((batches["members"][chosen] >> places[:, None]) & 1)
        solution = linprog(batches["service"][chosen], A_ub=-covers, b_ub=-np.ones(len(places)))
        if not solution.success:
            break
        prices = np.maximum(-solution.ineqlin.marginals, 0.0)
        _price_over_service(batches, prices, ratios)
        # Scaled down until no batch undercuts them, they are valid whatever the solver's tolerance.
        best = max(best, prices / max(ratios.max(), 1.0), key=np.sum)
        undercutting = np.flatnonzero(ratios > 1 + 1e-6)
        if len(undercutting) > _COLUMNS_PER_ROUND:
            undercutting = undercutting[np.argpartition(-ratios[undercutting], _COLUMNS_PER_ROUND)[:_COLUMNS_PER_ROUND]]
        if np.isin(undercutting, chosen).all():
            break
        chosen = np.union1d(chosen, undercutting)
    return best


def lower_bound(objective: str, orders: np.ndarray, prices: np.ndarray, pickers: int) -> float:
    """What no schedule can beat. `orders` and `prices` are in the order of arrival."""
    if objective == "picking_time":
        return float(prices.sum())
    # No sooner than this could all pickers together work off the orders up to each one.
    work = np.cumsum(prices) / pickers
    worked_off = work + np.maximum.accumulate(orders["arrival"] - work + prices / pickers)
    ends = np.maximum(worked_off, orders["arrival"] + orders["solo_service"])
    return float(np.max(ends if objective == "completion_time" else ends - orders["arrival"]))


@entry
def _price_over_service(batches: np.ndarray, prices: np.ndarray, ratios: np.ndarray) -> None:
    for index in range(len(batches)):
        members, price = batches[index].members, 0.0
        while members:
            price += prices[lowest_bit(np.uint64(members))]
            members = without_lowest_bit(members)
        ratios[index] = price / max(batches[index].service, 1e-300)


WINDOW = record(release="f8", deadline="f8", price="f8", solo_service="f8")
_FRAME = record(
    left="i8",  # bit set of places
    spare_pickers="i8",
    time="f8",
    is_fresh="?",  # this picker has no tour yet
    next_batch="i8",
    end_batch="i8",
    taken="i8",  # the batch that led to the next frame, or NONE for a change of picker
    lateness="f8",  # the least by which any way on from here has failed
    has_tried_next_picker="?",
)
_FAILURE = record(left="i8", spare_pickers="i8", latest="f8")
_FOUND, _IMPOSSIBLE, _PAUSED = range(3)
_STEPS_BETWEEN_CLOCK_CHECKS = 2_000_000
_LARGEST_TABLE_BITS = 24
_ROUNDING = 1e-9


class Search:
    """Whether all orders can be picked within their windows: a dynamic program over subsets, explored depth first.

    It fills one picker's time, then the next one's. A state is the set of orders left and the number of pickers left.
    For each state that has failed it remembers how early one must reach it to have any chance, which stays true as the
    windows tighten. Places are sorted by release and by deadline alike.
    """

    def __init__(self, batches: np.ndarray, places: int, pickers: int) -> None:
        self._batches, self._pickers = batches, min(pickers, places)
        # Where the batches that begin with each place lie.
        self._firsts = np.append(np.flatnonzero(np.bitwise_count(batches["members"]) == 1), len(batches))
        self._failures = np.zeros(1 << min(places + self._pickers, _LARGEST_TABLE_BITS), _FAILURE)

    def schedule(self, windows: np.ndarray, deadline: float) -> list[list[int]] | None:
        """Each picker's batches in order, or None if there is no way. `windows` are no wider than in any call before.

        Raises `TimeoutError` at `deadline`.
        """
        frames = np.zeros(len(windows) + self._pickers + 1, _FRAME)
        status, depth = _PAUSED, NONE
        while status == _PAUSED:
            if time.monotonic() > deadline:
                raise TimeoutError
            status, depth = _explore(self._batches, self._firsts, windows, self._pickers, self._failures, frames, depth)
        if status == _IMPOSSIBLE:
            return None
        tours: list[list[int]] = [[]]
        for batch in frames["taken"][: depth + 1].tolist():
            if batch == NONE:
                tours.append([])
            else:
                tours[-1].append(batch)
        return tours


@inlined
def _failure_slot(failures: np.ndarray, left: int, spare_pickers: int) -> Record:
    return failures[random_bits(left, spare_pickers) & np.uint64(len(failures) - 1)]


@kernel
def _least_lateness(windows: np.ndarray, failures: np.ndarray, left: int, spare_pickers: int, now: float) -> float:
    """How much earlier than `now` this state would have to be reached, at least."""
    lateness, worked_off, work, places = -math.inf, now, 0.0, left
    first_release = windows[lowest_bit(np.uint64(left))].release
    while places:
        window = windows[lowest_bit(np.uint64(places))]
        places = without_lowest_bit(places)
        if spare_pickers == 0:
            worked_off = max(worked_off, window.release) + window.price
            end_if_alone = max(now, window.release) + window.solo_service
            lateness = max(lateness, max(worked_off, end_if_alone) - window.deadline)
        else:
            work += window.price
            beyond_the_others = work - spare_pickers * (window.deadline - first_release)
            if beyond_the_others > _ROUNDING:
                lateness = max(lateness, now + beyond_the_others - window.deadline)
    if lateness <= _ROUNDING:
        failure = _failure_slot(failures, left, spare_pickers)
        if failure.left == left and failure.spare_pickers == spare_pickers:
            return now - failure.latest
    return lateness


@kernel
def _enter(
    frame: Record, firsts: np.ndarray, windows: np.ndarray, left: int, spare_pickers: int, now: float, is_fresh: bool
) -> None:
    frame.left, frame.spare_pickers, frame.time, frame.is_fresh = left, spare_pickers, now, is_fresh
    frame.lateness = math.inf
    frame.has_tried_next_picker = spare_pickers == 0 or is_fresh
    first = lowest_bit(np.uint64(left))
    frame.next_batch, frame.end_batch = firsts[first], firsts[-1]
    # With all orders released at once, each picker may as well go by deadline. Then the most urgent comes first.
    if windows[0].release == windows[-1].release and (is_fresh or spare_pickers == 0):
        frame.end_batch = firsts[first + 1]


@entry
def _explore(
    batches: np.ndarray,
    firsts: np.ndarray,
    windows: np.ndarray,
    pickers: int,
    failures: np.ndarray,
    frames: np.ndarray,
    depth: int,
) -> tuple[int, int]:
    """Go on from `frames[depth]`, or begin if `depth` is NONE. Returns a status and the depth."""
    opening = windows[0].release
    if depth == NONE:
        depth = 0
        _enter(frames[0], firsts, windows, (1 << len(windows)) - 1, pickers - 1, opening, True)
    for _ in range(_STEPS_BETWEEN_CLOCK_CHECKS):
        frame = frames[depth]
        if frame.next_batch < frame.end_batch:
            frame.taken, batch = frame.next_batch, batches[frame.next_batch]
            frame.next_batch = batch.end_of_extensions
            if batch.members & ~frame.left:
                continue
            release = windows[highest_bit(np.uint64(batch.members))].release
            end, left = max(frame.time, release) + batch.service, frame.left ^ batch.members
            due = windows[lowest_bit(np.uint64(batch.members))].deadline
            if end > due + _ROUNDING:  # Then every batch that extends this one is late too.
                if release + batch.service <= due + _ROUNDING:
                    frame.lateness = min(frame.lateness, end - due)
                continue
            if left == 0:
                return _FOUND, depth
            frame.next_batch = frame.taken + 1
            lateness = _least_lateness(windows, failures, left, frame.spare_pickers, end)
            if lateness <= _ROUNDING:
                depth += 1
                _enter(frames[depth], firsts, windows, left, frame.spare_pickers, end, False)
            elif end - lateness >= release + batch.service - _ROUNDING:  # Otherwise coming earlier would not help.
                frame.lateness = min(frame.lateness, lateness)
        elif not frame.has_tried_next_picker:
            frame.has_tried_next_picker, frame.taken = True, NONE
            if _least_lateness(windows, failures, frame.left, frame.spare_pickers - 1, opening) <= _ROUNDING:
                depth += 1
                _enter(frames[depth], firsts, windows, frame.left, frame.spare_pickers - 1, opening, True)
        else:
            failure = _failure_slot(failures, frame.left, frame.spare_pickers)
            failure.left, failure.spare_pickers = frame.left, frame.spare_pickers
            failure.latest = frame.time - frame.lateness
            if depth == 0:
                return _IMPOSSIBLE, depth
            depth -= 1
            if not frame.is_fresh:
                frames[depth].lateness = min(frames[depth].lateness, frame.lateness)
    return _PAUSED, depth
