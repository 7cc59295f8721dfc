"""A policy in live use."""

import math
from dataclasses import dataclass
from typing import Any

from oobp_env.dispatch.live import LiveSimulation, StartedTour
from oobp_env.kernels.memory import episode_view
from oobp_env.policies.lookup import PolicySource, policy_for
from oobp_env.problem.errors import InputError, check_choice, check_integer, check_number, check_positive
from oobp_env.problem.limits import MAX_SECONDS, TOLERANCE
from oobp_env.problem.model import Line, Order, Picker, Warehouse
from oobp_env.problem.results import DUE_TIMES
from oobp_env.routing.choosing import check_routing
from oobp_env.routing.route import route_by
from oobp_env.routing.walks import Route
from oobp_env.simulation.loop import ASK_THE_POLICY, KEEP_WAITING, NOTHING_TO_DECIDE
from oobp_env.simulation.policy import Choice, read_answer
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.source import Day
from oobp_env.simulation.state import State
from oobp_env.simulation.turns import TakesTurns, in_turn
from oobp_env.simulation.unused import warn_of_unused

_OPTIONS = (
    "pickers",
    "batching",
    "routing",
    "selection",
    "stream_end",
    "search_seed",
    "objective",
    "max_wait",
    "departures",
    "lead",
    "crew",
)


@dataclass(frozen=True)
class Wait:
    """The dispatcher's answer when no tour should start now.

    Attributes:
        until: When to ask again, unless an order arrives or a picker returns sooner. It may be `math.inf`.
    """

    until: float


@dataclass(frozen=True)
class Start:
    """The dispatcher's answer when a tour should start now.

    Attributes:
        picker: Who goes, counted from 0.
        orders: The ids of the tour's orders, oldest first.
        picks: The pick list: each line with its order's id, in the sequence in which the route passes them.
        route: The tour's `distance`, `path` and `sequence`, as `route` gives them.
        due_back: When the picker should be back.
    """

    picker: int
    orders: tuple[str, ...]
    picks: tuple[tuple[str, Line], ...]
    route: Route
    due_back: float


class Dispatcher(TakesTurns):
    """Runs a policy through one real shift, on the simulator's own code. Times are seconds from the shift's start.

    Tell it of every order and every returning picker. Then call `decide` until it answers with a `Wait`.

    Args:
        policy: Anything that `make_policy` takes.
        warehouse: The aisles and the depot.
        picker: What every picker can carry, and how fast they work.
        horizon: The shift's length.
        arrival_rate: How many orders a second to expect.
        **options: The env's `pickers`, `batching`, `routing`, `selection`, `search_seed`, `objective`, `max_wait`,
            `departures`, `lead`, `crew` and `stream_end`, which here is `"cutoff"` by default.

    Raises:
        InputError: If an argument cannot be used, or the policy is clairvoyant.
    """

    def __init__(
        self,
        policy: PolicySource,
        warehouse: Warehouse,
        picker: Picker,
        *,
        horizon: float,
        arrival_rate: float,
        **options: Any,
    ) -> None:
        super().__init__()
        options = {check_choice("option", name, _OPTIONS): value for name, value in options.items()}
        # Any order may come with a due time.
        defaults: dict[str, Any] = {"stream_end": "cutoff", "horizon": horizon, "parts": frozenset([DUE_TIMES])}
        self._scenario = scenario = Scenario(**(defaults | options))
        if "pickers" in options:
            scenario.check_pickers(options["pickers"])
        warn_of_unused(options, [scenario])
        check_routing(warehouse, scenario.routing)
        self._warehouse, self._picker = warehouse, picker
        self._policy = policy_for(policy, self._scenario, is_generated=False)
        if self._policy.is_clairvoyant:
            raise InputError("a clairvoyant policy cannot run live")
        arrival_rate = check_positive("arrival_rate", arrival_rate)
        self._simulation = LiveSimulation(
            scenario, Day(warehouse, picker, scenario.horizon, arrival_rate, scenario.departures, scenario.lead)
        )
        episode_view(self._simulation.memory)["asks_to_the_end"] = self._policy.chooses_orders
        self._state = State(self._simulation)
        self._known_ids: set[str] = set()
        self._left_at: dict[int, float] = {}
        self._returned_at: dict[int, float] = {}  # Kept until `decide`, since returns may be told in any order.
        self._now = self._latest_arrival = 0.0

    @in_turn
    def order_arrives(self, order: Order, *, is_last: bool = False) -> None:
        """Tell it of an order. Orders must be told in the order of their arrival.

        Args:
            order: The order, with its time of arrival.
            is_last: Whether no more will come. Nobody waits after such an order.

        Raises:
            InputError: If its id was used before, it is older than the one before, or it does not fit the warehouse
                or the cart. Nothing has changed then.
        """
        if order.id in self._known_ids:
            raise InputError(f"order id {order.id!r} is used twice")
        if order.arrival < self._latest_arrival:
            raise InputError(
                f"order {order.id!r} arrives at {order.arrival:g} s, but one came at {self._latest_arrival:g} s"
            )
        order.check_fits(self._warehouse, self._picker)
        self._simulation.admit(order, is_last)
        self._known_ids.add(order.id)
        self._latest_arrival = order.arrival
        self._now = max(self._now, order.arrival)

    @in_turn
    def picker_returns(self, picker: int, at: float) -> None:
        """Tell it that a picker is back at the depot, whether sooner or later than they were due.

        Args:
            picker: Who is back, as their `Start` named them.
            at: When they came back.

        Raises:
            InputError: If the picker is not on a tour, or `at` is before its start. Nothing has changed then.
        """
        picker, at = check_integer("picker", picker, 0), check_number("at", at, 0, MAX_SECONDS)
        if picker in self._returned_at or picker not in self._simulation.busy_pickers():
            raise InputError(f"picker {picker} is not out on a tour")
        if at < self._left_at[picker]:
            raise InputError(f"picker {picker} cannot be back at {at:g} s, having left at {self._left_at[picker]:g} s")
        self._returned_at[picker] = at
        self._now = max(self._now, at)

    @in_turn
    def decide(self, now: float) -> Start | Wait:
        """Say what to do. Call it after any event, and again after each `Start`.

        Args:
            now: The present time.

        Returns:
            A `Start`, which the dispatcher takes as done, or a `Wait`.

        Raises:
            InputError: If `now` is before an earlier event, or the policy gives an answer that cannot be used.
        """
        now = check_number("now", now, 0, MAX_SECONDS)
        if now < self._now - TOLERANCE:
            raise InputError(f"the clock cannot go back from {self._now:g} s to {now:g} s")
        self._now = now
        for at, picker in sorted((at, picker) for picker, at in self._returned_at.items()):
            self._simulation.bring_back(picker, at)
        self._returned_at.clear()

        move = self._simulation.next_move(now)
        if move == NOTHING_TO_DECIDE:
            return Wait(self._simulation.next_roster_change if self._state.pending_count else math.inf)
        if move == KEEP_WAITING:
            return Wait(self._simulation.waits_until)
        choice = Choice(now, self._scenario.selection)
        if move == ASK_THE_POLICY:
            choice = read_answer(self._policy(self._state), self._state, choice.selection)
        tour = self._simulation.start_or_wait(choice)
        if tour is None:
            return Wait(self._simulation.waits_until)
        self._left_at[tour.picker] = now
        return self._with_pick_list(tour)

    def _with_pick_list(self, tour: StartedTour) -> Start:
        picks = [(order.id, line) for order in tour.orders for line in order.lines]
        walked = route_by(self._scenario.routing, self._warehouse, [line for _, line in picks])
        in_sequence = tuple(picks[index] for index in walked.sequence)
        return Start(tour.picker, tuple(order.id for order in tour.orders), in_sequence, walked, tour.due_back)
