"""A simulation whose orders and returning pickers are told to it, as they come."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import episode_in, episode_view, orders_of, table_view
from oobp_env.problem.choices import SELECTIONS
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Order
from oobp_env.problem.results import DUE_TIMES, RESULTS
from oobp_env.routing.orders import line_row, set_order
from oobp_env.simulation.crew import bring_back
from oobp_env.simulation.deadlines import departure_for
from oobp_env.simulation.loop import (
    admit_next,
    begin_wait,
    end_stream,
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
    due_back: float
    orders: list[Order]


class LiveSimulation(Simulation):
    """It takes the event loop's steps one at a time, since here the caller moves the clock."""

    def __init__(self, scenario: Scenario, day: Day) -> None:
        builder = SourceBuilder()
        builder.add(scenario, day, is_live=True)
        builder.reserve(MAX_ORDERS, MAX_LINES)  # The system hands out these pages only as they are used.
        super().__init__(scenario, builder.finish())
        self.load(scenario.search_seed)  # The stream only seeds the policy's random numbers.
        self._line_count = 0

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

    def admit(self, order: Order, is_last: bool) -> None:
        first_line, end_line = self._line_count, self._line_count + len(order.lines)
        if len(self._ids) == MAX_ORDERS or end_line > MAX_LINES:
            raise InputError(f"a shift may have {MAX_ORDERS:,} orders and {MAX_LINES:,} lines. Begin another")
        table_view(self.memory, "lines")[first_line:end_line] = [line_row(line) for line in order.lines]
        _admit(
            self.memory,
            order.arrival,
            math.inf if order.due is None else order.due,
            first_line,
            end_line,
            bool(is_last),
        )
        self._ids.append(order.id)
        self._line_count = end_line

    def bring_back(self, picker: int, at: float) -> None:
        episode = episode_view(self.memory)
        if episode["tracks_pickers"]:
            table_view(self.memory, "crew")["back_at"][picker] = at
            episode["next_crew_event"] = 0.0
        else:
            _bring_back(self.memory, self.busy_pickers().index(picker), at)

    def busy_pickers(self) -> list[int]:
        episode = episode_view(self.memory)
        busy_count = episode["busy_count"]
        return table_view(self.memory, "busy_pickers")["index"][:busy_count].tolist()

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
        number = episode_view(self.memory)["tour_count"] - 1
        tour = table_view(self.memory, "tours")[number]
        tour_of_order = table_view(self.memory, "orders")["tour"][: len(self._ids)]
        members = np.flatnonzero(tour_of_order == number).tolist()
        return StartedTour(int(tour["picker"]), float(tour["end"]), self.orders(members))

    @property
    def next_roster_change(self) -> float:
        return float(episode_view(self.memory)["next_roster_change"])

    @property
    def waits_until(self) -> float:
        return float(episode_view(self.memory)["waits_until"])


@entry
def _admit(memory: np.ndarray, arrival: float, due: float, first_line: int, end_line: int, is_last: bool) -> None:
    episode = episode_in(memory)
    orders_of(episode)[episode.arrived].arrival = arrival
    set_order(episode, episode.arrived, first_line, end_line)
    orders_of(episode)[episode.arrived].due = due if due < math.inf else departure_for(episode, arrival)
    episode.order_count += 1
    admit_next(episode)
    if is_last:
        end_stream(episode)


@entry
def _bring_back(memory: np.ndarray, heap_place: int, at: float) -> None:
    bring_back(episode_in(memory), heap_place, at)


@entry
def _next_move(memory: np.ndarray, now: float) -> int:
    episode = episode_in(memory)
    episode.now = now
    if episode.tracks_pickers and episode.next_crew_event <= now + TOLERANCE:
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
