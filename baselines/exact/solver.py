"""Solving an instance: a good schedule first, then ever better ones until none is left or time is up."""

import heapq
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from oobp_env.baselines.exact.search import (
    MAX_BATCHES,
    MAX_ORDERS,
    WINDOW,
    Search,
    best_prices,
    enumerate_batches,
    lower_bound,
    share_prices,
)
from oobp_env.baselines.exact.settings import SolverSettings
from oobp_env.baselines.hindsight import Hindsight
from oobp_env.baselines.rules import PAPER_RULES, Rule
from oobp_env.problem.choices import SELECTIONS_WITHOUT_DUE_TIMES
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Instance
from oobp_env.problem.results import Objective
from oobp_env.protocol.policy import Player
from oobp_env.protocol.simulation import Simulation, Tour
from oobp_env.routing.route import route_by
from oobp_env.scenario.joining import NO_JOINING, refuse_joining
from oobp_env.scenario.scenario import Scenario

_MOST_ORDERS_FOR_BATCHER = {"gvns": 100, "vnd": 1000, "fcfs": math.inf}
_SHARE_OF_TIME_FOR_POLICIES = 0.2
_TOO_LARGE = (
    f"too large to search: the limits are {MAX_ORDERS} orders, and {MAX_BATCHES:,} batches that fit the cart and can "
    "be routed within the time limit. The schedule is the best that the rules found"
)


@dataclass(frozen=True)
class Solution:
    """The best schedule that `solve` found.

    Attributes:
        objective: What was minimised.
        value: The schedule's value of it.
        lower_bound: No schedule, and so no policy, is below this.
        is_optimal: Whether the schedule is proven to be the best.
        status: `"optimal"`, or why the search stopped short of a proof.
        tours: The schedule. Each tour has a `picker`, a `start`, an `end`, a `distance` and its `orders`.
    """

    objective: str
    value: float
    lower_bound: float
    is_optimal: bool
    status: str
    tours: Sequence[Tour]


def solve(
    instance: Instance,
    objective: str = SolverSettings.objective,
    *,
    pickers: int = SolverSettings.pickers,
    routing: str = SolverSettings.routing,
    first: int | None = SolverSettings.first,
    time_limit: float = SolverSettings.time_limit,
    joining: str = NO_JOINING,
) -> Solution:
    """Find the best schedule for an instance, with all its arrivals known beforehand.

    Args:
        instance: The warehouse and its orders.
        objective: `"picking_time"`, `"completion_time"` or `"max_turnover"`.
        pickers: The number of pickers.
        routing: How a tour is walked.
        first: Solve only so many orders, from the instance's start.
        time_limit: The seconds to search. After them it returns the best schedule so far.
        joining: Only `"none"` can be solved.

    Returns:
        A `Solution`, with `value`, `lower_bound`, `is_optimal`, `status` and `tours`.

    Raises:
        InputError: If an argument cannot be used, or the instance has due times, a crew, or no arrival times.
    """
    refuse_joining(joining, "solve")
    settings = SolverSettings(objective, pickers, routing, first, time_limit)
    if not isinstance(instance, Instance):
        raise InputError(f"solve takes an Instance, such as load_instances({instance!r})[0]")
    if first is not None:
        instance = replace(instance, orders=instance.orders[: check_integer("first", first, 1, len(instance.orders))])
    if not instance.has_arrivals:
        raise InputError(f"{instance.name} has no arrival times: its file in ArrivalTimes/ is missing")
    if instance.crew:
        raise InputError(
            f"{instance.name} has a crew, and solve cannot honour working hours. Remove the crew, or try HINDSIGHT"
        )
    if instance.has_due_times:
        raise InputError(f"{instance.name} has due times, and solve cannot honour them. Remove them, or try HINDSIGHT")
    aim = Objective.parse(settings.objective)
    scenario = Scenario(instances=[instance], pickers=settings.pickers, routing=settings.routing, objective=aim)
    simulation = Simulation(scenario)
    simulation.load(0)
    Rule("NW").play(simulation)  # This also works out each order's solo service time, and compiles before the clock.
    began, problem = time.monotonic(), _Problem(scenario, simulation)
    problem.try_policies(began + _SHARE_OF_TIME_FOR_POLICIES * settings.time_limit)
    status = problem.search(began + settings.time_limit)
    if problem.bound >= problem.value - TOLERANCE:
        return Solution(aim.name, problem.value, problem.value, True, "optimal", problem.tours)
    return Solution(aim.name, problem.value, problem.bound, False, status, problem.tours)


class _Problem:
    """An instance, with the best schedule and the best bound so far."""

    def __init__(self, scenario: Scenario, played: Simulation) -> None:
        self._scenario, self._instance, self._objective = scenario, scenario.instances[0], scenario.objective.name
        self._episode = played.episode
        self._orders = played.episode.all_orders
        self._prices = share_prices(self._orders, self._instance.picker)
        self.value, self.tours = played.results()["objective"], played.tours()
        self.bound = lower_bound(self._objective, self._orders, self._prices, scenario.pickers)
        # Read backwards in time, completion time has deadlines but no releases, which leaves far less to search.
        self._is_backwards = self._objective == "completion_time"
        by_arrival = np.arange(len(self._orders))
        self._order_at = by_arrival[::-1].copy() if self._is_backwards else by_arrival

    def try_policies(self, deadline: float) -> None:
        """Get a first schedule from the rules, or from a narrow hindsight search."""
        count = len(self._orders)
        batching = next(name for name, most in _MOST_ORDERS_FOR_BATCHER.items() if count <= most)
        policies: list[Player]
        if self._objective == "picking_time":
            policies = [Rule("ALL")]
        elif count <= MAX_ORDERS:
            policies = [Hindsight(8)]
        else:
            policies = [Rule(name) for name in ("FA", *PAPER_RULES)]
        scenario = replace(self._scenario, batching=batching)
        simulations = [Simulation(replace(scenario, selection=one)) for one in SELECTIONS_WITHOUT_DUE_TIMES]
        for policy, simulation in product(policies, simulations):
            if time.monotonic() > deadline:
                return
            simulation.episode.call_watched(partial(_play, policy, simulation), deadline)
            value = simulation.results()["objective"]
            if value < self.value:
                self.value, self.tours = value, simulation.tours()

    def search(self, deadline: float) -> str:
        """Improve the schedule and the bound. Returns why it stopped, which matters only if they do not meet."""
        if len(self._orders) > MAX_ORDERS or self.bound >= self.value - TOLERANCE:
            return _TOO_LARGE
        if (batches := enumerate_batches(self._episode, self._order_at, deadline)) is None:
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
        orders, tours, worst_turnover = self._instance.orders, [], 0.0
        pickers_per_list = self._scenario.pickers if self._objective == "picking_time" else 1
        for first_picker, batches in enumerate(plan):
            free_pickers = [(0.0, first_picker + offset) for offset in range(pickers_per_list)]
            for members, service in self._in_starting_order(batches):
                free_at, picker = heapq.heappop(free_pickers)
                start = max(free_at, orders[max(members)].arrival)
                end = start + service
                heapq.heappush(free_pickers, (end, picker))
                lines = [line for member in members for line in orders[member].lines]
                distance = route_by(self._scenario.routing, self._instance.warehouse, lines).distance
                tours.append(Tour(picker, start, end, distance, tuple(orders[member].id for member in members)))
                worst_turnover = max(worst_turnover, end - orders[min(members)].arrival)
        self.tours = sorted(tours, key=lambda tour: (tour.start, tour.picker))
        results = {
            "picking_time": sum(tour.end - tour.start for tour in tours),
            "completion_time": max(tour.end for tour in tours),
            "max_turnover": worst_turnover,
        }
        self.value = results[self._objective]

    def _in_starting_order(self, batches: np.ndarray) -> list[tuple[list[int], float]]:
        """Each batch's orders, as indices in the order of arrival, and its service time."""
        places, listed = np.arange(len(self._orders)), []
        for batch in batches:
            is_member = ((batch["members"] >> places) & 1) == 1
            listed.append((sorted(self._order_at[is_member]), float(batch["service"])))
        if self._objective == "max_turnover":  # Only here does the search itself fix the order.
            return listed
        return sorted(listed, key=lambda batch: max(batch[0]))


def _play(policy: Player, simulation: Simulation) -> None:
    simulation.load(0)
    policy.play(simulation)
