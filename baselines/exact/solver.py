"""Solving an instance: a good schedule first, then ever better ones until none is left or time is up."""

import heapq
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oobp_env.baselines.exact.batches import MAX_BATCHES, MAX_ORDERS, enumerate_batches
from oobp_env.baselines.exact.bounds import best_prices, lower_bound, share_prices
from oobp_env.baselines.exact.search import WINDOW, Search
from oobp_env.baselines.hindsight import Hindsight
from oobp_env.baselines.rules import PAPER_RULES, Rule
from oobp_env.kernels.memory import table_view
from oobp_env.problem.choices import SELECTIONS
from oobp_env.problem.errors import InputError, check_choice, check_integer, check_positive
from oobp_env.problem.model import TOLERANCE, Instance
from oobp_env.problem.objective import PAPER_OBJECTIVES
from oobp_env.routing.paths import route
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.simulation import Simulation, Tour

_MOST_ORDERS_FOR_BATCHER = {"gvns": 100, "vnd": 1000, "fcfs": math.inf}
_TOO_LARGE = (
    f"too large to search: the limits are {MAX_ORDERS} orders, and {MAX_BATCHES:,} batches that fit the cart and can "
    "be routed within the time limit. The schedule is the best that the rules found"
)


@dataclass(frozen=True)
class Solution:
    """The best schedule found and its `value`. No schedule, and so no policy, is below `lower_bound`."""

    objective: str
    value: float
    lower_bound: float
    is_optimal: bool
    status: str
    tours: Sequence[Tour]


def solve(
    instance: Instance,
    objective: str = "picking_time",
    *,
    pickers: int = 1,
    routing: str = "s_shape",
    first: int | None = None,
    time_limit: float = 60.0,
) -> Solution:
    """Minimise one of the paper's objectives, knowing all arrivals, on `instance` or its `first` orders."""
    objective = check_choice("objective", objective, PAPER_OBJECTIVES)
    if not isinstance(instance, Instance):
        raise InputError(f"solve takes an Instance, such as load_instances({instance!r})[0]")
    if first is not None:
        instance = replace(instance, orders=instance.orders[: check_integer("first", first, 1, len(instance.orders))])
    if not instance.has_arrivals:
        raise InputError(f"{instance.name} has no arrival times: its file in ArrivalTimes/ is missing")
    scenario = Scenario(instances=[instance], pickers=pickers, routing=routing, objective=objective)  # type: ignore[arg-type]
    seconds = check_positive("time_limit", time_limit)
    simulation = Simulation(scenario)
    simulation.begin(0)
    Rule("NW").play(simulation)  # This also works out each order's solo service time, and compiles before the clock.
    deadline, problem = time.monotonic() + seconds, _Problem(scenario, simulation)
    problem.try_policies(deadline - 0.8 * seconds)
    status = problem.search(deadline)
    is_optimal = problem.bound >= problem.value - TOLERANCE
    bound = problem.value if is_optimal else problem.bound
    return Solution(objective, problem.value, bound, is_optimal, "optimal" if is_optimal else status, problem.tours)


class _Problem:
    """An instance, with the best schedule and the best bound so far."""

    def __init__(self, scenario: Scenario, played: Simulation) -> None:
        self._scenario, self._instance, self._objective = scenario, scenario.instances[0], scenario.objective.name
        self._memory = played.memory
        self._orders = table_view(played.memory, "orders")[: len(self._instance.orders)]
        self._prices = share_prices(self._orders, self._instance.picker.capacity, self._instance.picker.pick_time)
        self.value, self.tours = played.results()[-1], played.tours()
        self.bound = lower_bound(self._objective, self._orders, self._prices, scenario.pickers)
        # Read backwards in time, completion time has deadlines but no releases, which leaves far less to search.
        self._is_backwards = self._objective == "completion_time"
        self._order_at = np.arange(len(self._orders))[:: -1 if self._is_backwards else 1].copy()

    def try_policies(self, deadline: float) -> None:
        count = len(self._orders)
        batching = next(name for name, most in _MOST_ORDERS_FOR_BATCHER.items() if count <= most)
        policies = [Hindsight(8)] if count <= MAX_ORDERS else [Rule(name) for name in ("FA", *PAPER_RULES)]
        simulations = [Simulation(replace(self._scenario, batching=batching, selection=one)) for one in SELECTIONS]
        for policy in [Rule("ALL")] if self._objective == "picking_time" else policies:
            for simulation in simulations:
                if time.monotonic() > deadline:
                    return
                simulation.begin(0)
                policy.play(simulation)
                if simulation.results()[-1] < self.value:
                    self.value, self.tours = simulation.results()[-1], simulation.tours()

    def search(self, deadline: float) -> str:
        """Returns why it stopped, should that be short of a proof."""
        if len(self._orders) > MAX_ORDERS or self.bound >= self.value - TOLERANCE:
            return _TOO_LARGE
        if (batches := enumerate_batches(self._memory, self._order_at, deadline)) is None:
            return _TOO_LARGE
        halfway = (time.monotonic() + deadline) / 2
        prices = best_prices(batches, self._prices[self._order_at], halfway)
        pickers = 1 if self._objective == "picking_time" else self._scenario.pickers
        self.bound = max(self.bound, lower_bound(self._objective, self._orders, prices[self._order_at], pickers))
        search = Search(batches, len(prices), pickers)
        try:
            while plan := search.schedule(self._windows(prices, self.value - TOLERANCE), deadline):
                self._adopt([batches[own] for own in plan])
        except TimeoutError:
            return "not proven within the time limit"
        self.bound = self.value
        return "optimal"

    def _windows(self, prices: np.ndarray, target: float) -> np.ndarray:
        """When each order must be picked for the objective to reach `target`."""
        orders, windows = self._orders[self._order_at], np.zeros(len(prices), WINDOW)
        windows["price"], windows["solo_service"], windows["deadline"] = prices, orders["solo_service"], target
        if self._is_backwards:
            windows["deadline"] -= orders["arrival"]
        elif self._objective == "max_turnover":
            windows["release"] = orders["arrival"]
            windows["deadline"] += orders["arrival"]
        return windows

    def _adopt(self, plan: list[np.ndarray]) -> None:
        """Start each picker's batches as early as they can. For picking time, any picker who is free will do."""
        orders, places, tours = self._instance.orders, np.arange(len(self._orders)), []
        worst_turnover, crew_size = 0.0, self._scenario.pickers if self._objective == "picking_time" else 1
        for first_picker, batches in enumerate(plan):
            own = [(sorted(self._order_at[bits >> places & 1 == 1]), service) for bits, service, _ in batches.tolist()]
            crew = [(0.0, first_picker + offset) for offset in range(crew_size)]
            for members, service in own if self._objective == "max_turnover" else sorted(own, key=lambda b: b[0][-1]):
                free_at, picker = heapq.heappop(crew)
                start = max(free_at, orders[members[-1]].arrival)
                heapq.heappush(crew, (start + service, picker))
                lines = [line for member in members for line in orders[member].lines]
                distance = route(self._instance.warehouse, lines, self._scenario.routing).distance
                tours.append(Tour(picker, start, start + service, distance, tuple(orders[m].id for m in members)))
                worst_turnover = max(worst_turnover, start + service - orders[members[0]].arrival)
        self.tours = sorted(tours, key=lambda tour: (tour.start, tour.picker))
        picking, completion = sum(tour.end - tour.start for tour in tours), max(tour.end for tour in tours)
        self.value = (picking, completion, worst_turnover)[PAPER_OBJECTIVES.index(self._objective)]
