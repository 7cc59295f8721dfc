"""A simulation whose orders and returning pickers are told to it, as they come."""

from collections.abc import Sequence

import numpy as np

from oobp_env.batching.plan import plan
from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import episode_in, episode_view, orders_of, table_view
from oobp_env.problem.choices import SELECTIONS
from oobp_env.problem.errors import InputError
from oobp_env.problem.model import Order, Picker, Warehouse
from oobp_env.routing.length import summarise_order
from oobp_env.simulation.crew import bring_back
from oobp_env.simulation.loop import admit_next, start
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.source import SourceBuilder, pick_rows

MAX_ORDERS = 200_000
MAX_LINES = 4_000_000


class LiveSimulation(Simulation):
    def __init__(self, scenario: Scenario, warehouse: Warehouse, picker: Picker, arrival_rate: float) -> None:
        builder = SourceBuilder()
        builder.add(scenario, warehouse, picker, scenario.horizon, arrival_rate)
        builder.reserve(MAX_ORDERS, MAX_LINES)  # The system hands out these pages only as they are used.
        super().__init__(scenario, builder.finish())
        self.load(0)
        self._ids: list[str] = []
        self._line_count = 0

    def order_ids(self) -> Sequence[str]:
        return self._ids

    def admit(self, order: Order) -> None:
        first, end = self._line_count, self._line_count + len(order.lines)
        if len(self._ids) == MAX_ORDERS or end > MAX_LINES:
            raise InputError(f"a shift may have {MAX_ORDERS:,} orders and {MAX_LINES:,} lines. Begin another")
        table_view(self.memory, "picks")[first:end] = pick_rows(order)
        _admit(self.memory, order.arrival, first, end)
        self._ids.append(order.id)
        self._line_count = end

    def bring_back(self, picker: int, at: float) -> None:
        _bring_back(self.memory, self.busy_pickers().index(picker), at)

    def busy_pickers(self) -> list[int]:
        episode = episode_view(self.memory)
        return table_view(self.memory, "busy_pickers")["index"][: episode["pickers"] - episode["idle_count"]].tolist()

    def plan(self, now: float) -> None:
        _plan(self.memory, now)

    def start(self, selection: str) -> tuple[int, float, list[int]]:
        """Returns the picker, when they are due back, and the indices of their orders."""
        _start(self.memory, SELECTIONS.index(selection))
        number = episode_view(self.memory)["tour_count"] - 1
        tour, tours_of_orders = table_view(self.memory, "tours")[number], table_view(self.memory, "orders")["tour"]
        return (
            int(tour["picker"]),
            float(tour["end"]),
            np.flatnonzero(tours_of_orders[: len(self._ids)] == number).tolist(),
        )


@entry
def _admit(memory: np.ndarray, arrival: float, first_pick: int, end_pick: int) -> None:
    episode = episode_in(memory)
    orders_of(episode)[episode.arrived].arrival = arrival
    summarise_order(episode, episode.arrived, first_pick, end_pick)
    episode.order_count += 1
    admit_next(episode)


@entry
def _bring_back(memory: np.ndarray, heap_place: int, at: float) -> None:
    bring_back(episode_in(memory), heap_place, at)


@entry
def _plan(memory: np.ndarray, now: float) -> None:
    episode = episode_in(memory)
    episode.now = now
    plan(episode)


@entry
def _start(memory: np.ndarray, selection: int) -> None:
    start(episode_in(memory), selection)
