"""A simulation whose orders and returning pickers are told to it as they come, and the answers that it leads to."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from oobp_env.generator.source import Day, SourceBuilder
from oobp_env.kernels.records import NONE
from oobp_env.problem.errors import InputError
from oobp_env.problem.model import Line, Order
from oobp_env.problem.results import DUE_TIMES, RESULTS
from oobp_env.protocol.simulation import Simulation
from oobp_env.routing.walks import Route
from oobp_env.scenario.scenario import Scenario
from oobp_env.simulation.episode import Decision
from oobp_env.simulation.live import LiveEpisode

MAX_ORDERS = 200_000
MAX_LINES = 4_000_000


class _Row(NamedTuple):
    order: str
    aisle: str
    position: float
    quantity: int


class Pick(_Row):
    """A row of a pick list, with the aisle and the position as the warehouse names them. It unpacks into those four.

    Attributes:
        location: The line's own code, if it came with one, and otherwise its aisle and position.
        tote: Which of the cart's totes its order goes into, counted from 1.
    """

    location: str
    tote: int


@dataclass(frozen=True)
class Wait:
    """The dispatcher's answer when no tour should start now.

    Attributes:
        until: When to ask again, unless there is a new event to tell sooner. It may be `math.inf`.
    """

    until: float


@dataclass(frozen=True)
class Start:
    """The dispatcher's answer when a tour should start now.

    Attributes:
        picker: Who goes, counted from 0.
        orders: The ids of the tour's orders, oldest first.
        picks: Each line with its order's id, in the sequence in which the route passes them.
        route: The tour's `distance`, `path` and `sequence`, as `route` gives them.
        due_back: When the picker should be back.
        pick_list: The same picks to print, each with its `order`, `aisle`, `position` and `quantity`, and its
            `location` and `tote`. With a layout, the places are as the warehouse names them.
        number: Which of the shift's tours it is, counted from 0.
    """

    picker: int
    orders: tuple[str, ...]
    picks: tuple[tuple[str, Line], ...]
    route: Route
    due_back: float
    pick_list: tuple[Pick, ...] = field(default=(), compare=False)
    number: int = field(default=0, compare=False)


class StartedTour(NamedTuple):
    picker: int
    left_at: float
    due_back: float
    orders: list[str]


class LiveSimulation(Simulation):
    """It keeps the orders' ids in step with its episode."""

    episode: LiveEpisode

    def __init__(self, scenario: Scenario, day: Day) -> None:
        builder = SourceBuilder()
        builder.add(scenario, day, is_live=True)
        builder.reserve(MAX_ORDERS + 1, MAX_LINES)  # The system hands out these pages only as they are used.
        super().__init__(scenario, builder.finish())
        self.episode = LiveEpisode(self.memory)
        self.load(scenario.search_seed)  # The stream only seeds the policy's random numbers.
        self._line_count, self._latest_arrival = 0, 0.0
        self._booked_orders = self._booked_lines = 0

    @property
    def parts(self) -> frozenset[str]:
        """Any order may bring a due time, but the observation shows due times only once there is a sign of them."""
        scenario, due = self.scenario, self.episode.orders["due"]
        weighs_lateness = any(one.needs == DUE_TIMES for one in RESULTS if one.name in scenario.objective.terms)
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
        try:
            self.episode.admit(order, self._line_count)
        except BaseException:  # The user's own router has failed, before anything changed.
            self.drop("lines")
            raise
        self._ids.append(order.id)
        self._line_count += len(order.lines)
        if order.arrival < self._latest_arrival:
            self._put_in_place(order.arrival)
        self._latest_arrival = max(self._latest_arrival, order.arrival)

    def _put_in_place(self, arrival: float) -> None:
        """Of the newest order, before the pending ones that arrived later."""
        first = self.episode.oldest_pending
        orders = self.episode.orders[first:]
        younger = first + np.flatnonzero((orders["tour"] == NONE) & (orders["arrival"] > arrival))
        if len(younger):
            indices = [*younger.tolist(), len(self._ids) - 1]
            self.episode.rotate(indices)
            *moved_on, newest = self.ids_of(indices)
            self._index_new_orders()
            for index, order_id in zip(indices, [newest, *moved_on], strict=True):
                self._ids[index], self._index_of_id[order_id] = order_id, index
            self.drop("lines")

    def is_pending(self, order_id: str) -> bool:
        return bool(self.episode.orders["tour"][self.indices_of([order_id])[0]] == NONE)

    def cancel(self, order_id: str) -> None:
        self.episode.cancel(*self.indices_of([order_id]))

    @contextmanager
    def undoing_on_error(self) -> Iterator[None]:
        """Around one decision."""
        order_count, line_count, latest_arrival = len(self._ids), self._line_count, self._latest_arrival
        drawn = self._kept["rng"].bit_generator.state if "rng" in self._kept else None
        try:
            with self.episode.undoing_on_error():
                yield
        except BaseException:
            if drawn:
                self.rng.bit_generator.state = drawn
            else:
                self.drop("rng")
            while len(self._ids) > order_count:  # Other orders may get the indices of those that came in meanwhile.
                self._index_of_id.pop(self._ids.pop(), None)
                self.workspaces.clear()
                self.drop("lines")
            self._line_count, self._latest_arrival = line_count, latest_arrival
            raise

    def start_or_wait(self, decision: Decision) -> StartedTour | None:
        """Returns the tour, or None if a wait began."""
        tours = self.episode.tour_count
        self.follow(decision)
        if self.episode.tour_count == tours:
            return None
        tour = self.episode.tours[-1]
        orders = self.ids_of(self.episode.orders_in(tour))
        return StartedTour(int(tour["picker"]), float(tour["start"]), float(tour["end"]), orders)
