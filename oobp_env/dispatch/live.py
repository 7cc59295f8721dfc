"""A simulation whose orders and returning pickers are told to it, as they come."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from oobp_env.baselines.planner.records import Workspace
from oobp_env.dispatch import corrections
from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import WORD, episode_in, episode_view, orders_of, table_view
from oobp_env.kernels.records import LONG_AGO, NONE
from oobp_env.problem.choices import SELECTIONS
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Order
from oobp_env.problem.results import DUE_TIMES, RESULTS
from oobp_env.routing.orders import line_row, set_order
from oobp_env.simulation.deadlines import departure_for
from oobp_env.simulation.loads import count_load
from oobp_env.simulation.loop import (
    admit_next,
    begin_wait,
    means_start,
    next_move,
    start_orders,
    start_selected,
)
from oobp_env.simulation.policy import Choice
from oobp_env.simulation.roster import update_crew
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.source import Day, SourceBuilder

MAX_ORDERS = 200_000
MAX_LINES = 4_000_000


class StartedTour(NamedTuple):
    picker: int
    left_at: float
    due_back: float
    orders: list[str]


class LiveSimulation(Simulation):
    """It takes the event loop's steps one at a time, since here the caller moves the clock."""

    def __init__(self, scenario: Scenario, day: Day) -> None:
        builder = SourceBuilder()
        builder.add(scenario, day, is_live=True)
        builder.reserve(MAX_ORDERS + 1, MAX_LINES)  # The system hands out these pages only as they are used.
        super().__init__(scenario, builder.finish())
        self.load(scenario.search_seed)  # The stream only seeds the policy's random numbers.
        self._line_count, self._latest_arrival = 0, 0.0
        self._booked_orders = self._booked_lines = 0

    @property
    def parts(self) -> frozenset[str]:
        """Any order may bring a due time, but the observation shows due times only once there is a sign of them."""
        scenario, due = self.scenario, table_view(self.memory, "orders")["due"][: len(self._ids)]
        weighs_lateness = any(
            result.needs == DUE_TIMES for result in RESULTS if result.name in scenario.objective.terms
        )
        has_due_times = scenario.departures or weighs_lateness or np.isfinite(due).any()
        return scenario.parts if has_due_times else scenario.parts - {DUE_TIMES}

    def order_ids(self) -> Sequence[str]:
        return self._ids

    def book(self, order: Order) -> None:
        """Keep room for an order that will be admitted."""
        if self._booked_orders == MAX_ORDERS or self._booked_lines + len(order.lines) > MAX_LINES:
            raise InputError(f"a shift may have {MAX_ORDERS:,} orders and {MAX_LINES:,} lines. Begin another")
        self._booked_orders += 1
        self._booked_lines += len(order.lines)

    def admit(self, order: Order) -> None:
        first_line, end_line = self._line_count, self._line_count + len(order.lines)
        table_view(self.memory, "lines")[first_line:end_line] = [line_row(line) for line in order.lines]
        try:
            _admit(self.memory, order.arrival, math.inf if order.due is None else order.due, first_line, end_line)
        except BaseException:  # The user's own router has failed, before anything changed.
            self.drop("lines")
            raise
        self._ids.append(order.id)
        self._line_count = end_line
        if order.arrival < self._latest_arrival:
            self._put_in_place(order.arrival)
        self._latest_arrival = max(self._latest_arrival, order.arrival)

    def _put_in_place(self, arrival: float) -> None:
        """Of the newest order, before the pending ones that arrived later."""
        first = int(episode_view(self.memory)["oldest_pending"])
        orders = table_view(self.memory, "orders")[first : len(self._ids)]
        younger = first + np.flatnonzero((orders["tour"] == NONE) & (orders["arrival"] > arrival))
        if len(younger):
            indices = [*younger.tolist(), len(self._ids) - 1]
            corrections.rotate(self.memory, np.array(indices, np.int64))
            *moved_on, newest = self.ids_of(indices)
            self._index_new_orders()
            for index, order_id in zip(indices, [newest, *moved_on], strict=True):
                self._ids[index], self._index_of_id[order_id] = order_id, index
            self.drop("lines")

    def is_pending(self, order_id: str) -> bool:
        return bool(table_view(self.memory, "orders")["tour"][self.indices_of([order_id])[0]] == NONE)

    def pending_ids(self) -> list[str]:
        first = int(episode_view(self.memory)["oldest_pending"])
        tours = table_view(self.memory, "orders")["tour"][first : len(self._ids)]
        return self.ids_of((first + np.flatnonzero(tours == NONE)).tolist())

    def cancel(self, order_id: str) -> None:
        corrections.cancel(self.memory, *self.indices_of([order_id]))

    def end_wait(self) -> None:
        episode_view(self.memory)["waits_until"] = LONG_AGO

    def end_stream(self) -> None:
        episode = episode_view(self.memory)
        if episode["stream_ends_at"] != LONG_AGO:
            episode["stream_ends_at"] = episode["waits_until"] = LONG_AGO

    def bring_back(self, picker: int, at: float) -> None:
        table_view(self.memory, "crew")["back_at"][picker] = at
        episode_view(self.memory)["next_crew_event"] = LONG_AGO

    def sign(self, picker: int, at: float, is_away: bool) -> None:
        corrections.sign(self.memory, picker, at, is_away)

    @contextmanager
    def undoing_on_error(self) -> Iterator[None]:
        """Around one decision. It saves only what that can change, so its cost grows with the pending orders alone."""
        episode = episode_view(self.memory)
        parts = [
            self.memory[: episode["load_buckets_offset"] // WORD.itemsize],  # the single values and the pickers
            table_view(self.memory, "orders")[episode["oldest_pending"] : episode["arrived"]].view(WORD),
            table_view(self.memory, "batches")[: episode["batch_count"]].view(WORD),
            table_view(self.memory, "periods").view(WORD),
        ]
        saved = [part.copy() for part in parts]
        admitted = len(self._ids), self._line_count, self._latest_arrival
        drawn = self._kept["rng"].bit_generator.state if "rng" in self._kept else None
        try:
            yield
        except BaseException:
            for part, values in zip(parts, saved, strict=True):
                part[:] = values
            if drawn:
                self.rng.bit_generator.state = drawn
            else:
                self.drop("rng")
            if len(self._ids) > admitted[0]:
                self._take_back(*admitted)
            raise

    def _take_back(self, order_count: int, line_count: int, latest_arrival: float) -> None:
        """Forget the orders that came in during a decision that failed. Others may get their indices."""
        while len(self._ids) > order_count:
            self._index_of_id.pop(self._ids.pop(), None)
        self._line_count, self._latest_arrival = line_count, latest_arrival
        for table in ("load_buckets", "known_routes", "outlines", "settled_pairs"):
            table_view(self.memory, table).view(np.uint8)[:] = 0
        _count_loads_again(self.memory)
        self._kept = {key: kept for key, kept in self._kept.items() if not isinstance(kept, Workspace)}
        self.drop("lines")

    def next_move(self, now: float) -> int:
        """Set the clock, and return the event loop's `next_move`."""
        return _next_move(self.memory, now)

    def start_or_wait(self, choice: Choice) -> StartedTour | None:
        """Act on a policy's answer. Returns the tour, or None if a wait began."""
        if choice.orders is not None:
            self.check_startable(choice.orders)
            _start_named(self.memory, np.array(choice.orders, np.int64))
        elif not _start_or_wait(self.memory, choice.start_time, SELECTIONS.index(choice.selection)):
            return None
        tour = table_view(self.memory, "tours")[episode_view(self.memory)["tour_count"] - 1]
        members, next_of = [int(tour["first"])], table_view(self.memory, "orders")["next"]
        while next_of[members[-1]] != NONE:
            members.append(int(next_of[members[-1]]))
        return StartedTour(int(tour["picker"]), float(tour["start"]), float(tour["end"]), self.ids_of(sorted(members)))

    @property
    def next_roster_change(self) -> float:
        return float(episode_view(self.memory)["next_roster_change"])

    @property
    def waits_until(self) -> float:
        return float(episode_view(self.memory)["waits_until"])


@entry
def _admit(memory: np.ndarray, arrival: float, due: float, first_line: int, end_line: int) -> None:
    episode = episode_in(memory)
    orders_of(episode)[episode.arrived].arrival = arrival
    set_order(episode, episode.arrived, first_line, end_line)
    orders_of(episode)[episode.arrived].due = due if due < math.inf else departure_for(episode, arrival)
    admit_next(episode)
    episode.order_count += 1


@entry
def _count_loads_again(memory: np.ndarray) -> None:
    episode = episode_in(memory)
    episode.distinct_load_count = 0
    for order in orders_of(episode)[: episode.arrived]:
        count_load(episode, order.load)


@entry
def _next_move(memory: np.ndarray, now: float) -> int:
    episode = episode_in(memory)
    episode.now = now
    if episode.next_crew_event <= now + TOLERANCE:
        update_crew(episode)
    return next_move(episode)


@entry
def _start_or_wait(memory: np.ndarray, start_time: float, selection: int) -> bool:
    """Returns whether a tour started."""
    episode = episode_in(memory)
    if means_start(episode, start_time):
        start_selected(episode, selection)
        return True
    begin_wait(episode, start_time)
    return False


@entry
def _start_named(memory: np.ndarray, order_indices: np.ndarray) -> None:
    start_orders(episode_in(memory), order_indices)
