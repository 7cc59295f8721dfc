"""A policy in live use."""

import math
from dataclasses import dataclass
from typing import Any

from oobp_env.dispatch.live import LiveSimulation
from oobp_env.policies.lookup import PolicySource, policy_for
from oobp_env.problem.errors import InputError, check_choice, check_integer, check_number, check_positive
from oobp_env.problem.model import MAX_SECONDS, TOLERANCE, Line, Order, Picker, Warehouse
from oobp_env.routing.paths import Route, route
from oobp_env.simulation.policy import read_answer
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.state import State

_OPTIONS = ("pickers", "batching", "routing", "selection", "stream_end", "search_seed", "objective", "max_wait")


@dataclass(frozen=True)
class Wait:
    """Ask again at `until`, or sooner if an order arrives or a picker returns. `until` may be `math.inf`."""

    until: float


@dataclass(frozen=True)
class Start:
    """Send `picker` out for `orders`. `picks` are their ids and lines, in the order in which `route` passes them."""

    picker: int
    orders: tuple[str, ...]
    picks: tuple[tuple[str, Line], ...]
    route: Route
    due_back: float


class Dispatcher:
    """Runs one shift on the simulator's own code. Times are seconds from its start, and `horizon` is its length.

    Tell it of every order and every returning picker. Then call `decide` until it answers with a `Wait`.
    `arrival_rate` is the orders a second to expect. `options` are the env's `pickers`, `batching`, `routing`,
    `selection`, `search_seed`, `objective`, `max_wait` and `stream_end`, which here is `cutoff` by default.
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
        options = {check_choice("option", name, _OPTIONS): value for name, value in options.items()}
        self._scenario = Scenario(**{"stream_end": "cutoff", "horizon": horizon, **options})
        self._warehouse, self._picker = warehouse, picker
        self._policy = policy_for(policy, self._scenario, is_generated=False)
        if self._policy.is_clairvoyant:
            raise InputError("a clairvoyant policy cannot run live")
        self._simulation = LiveSimulation(
            self._scenario, warehouse, picker, check_positive("arrival_rate", arrival_rate)
        )
        self._state = State(self._simulation)
        self._known_ids: set[str] = set()
        self._left_at: dict[int, float] = {}
        self._returns: dict[int, float] = {}
        self._now = self._latest_arrival = 0.0
        self._waits_until = -math.inf
        self._last_order_came = False

    def order_arrives(self, order: Order, *, is_last: bool = False) -> None:
        """Orders come in the order of their arrival. After one that `is_last`, nobody waits any more."""
        if order.id in self._known_ids:
            raise InputError(f"order id {order.id!r} is used twice")
        if order.arrival < self._latest_arrival:
            raise InputError(
                f"order {order.id!r} arrives at {order.arrival:g} s, but one came at {self._latest_arrival:g} s"
            )
        order.check_fits(self._warehouse, self._picker)
        self._simulation.admit(order)
        self._known_ids.add(order.id)
        self._latest_arrival, self._waits_until = order.arrival, -math.inf
        self._now, self._last_order_came = max(self._now, order.arrival), self._last_order_came or is_last

    def picker_returns(self, picker: int, at: float) -> None:
        """A picker is back at the depot, whether sooner or later than they were due."""
        picker, at = check_integer("picker", picker, 0), check_number("at", at, 0, MAX_SECONDS)
        if picker in self._returns or picker not in self._simulation.busy_pickers():
            raise InputError(f"picker {picker} is not out on a tour")
        if at < self._left_at[picker]:
            raise InputError(f"picker {picker} cannot be back at {at:g} s, having left at {self._left_at[picker]:g} s")
        self._returns[picker], self._now = at, max(self._now, at)

    def decide(self, now: float) -> Start | Wait:
        if (now := check_number("now", now, 0, MAX_SECONDS)) < self._now - TOLERANCE:
            raise InputError(f"the clock cannot go back from {self._now:g} s to {now:g} s")
        self._now, state, selection = now, self._state, self._scenario.selection
        for picker in sorted(self._returns, key=lambda picker: (self._returns[picker], picker)):
            self._simulation.bring_back(picker, self._returns.pop(picker))
        if not (state.pending_count and state.idle_pickers):
            return Wait(math.inf)
        if now < self._waits_until - TOLERANCE:  # A picker who returns during a wait raises no new question.
            return Wait(self._waits_until)
        self._simulation.plan(now)
        closing = self._scenario.horizon if self._scenario.stream_end == "cutoff" else math.inf
        if now < closing - TOLERANCE and not self._last_order_came:
            start_time, selection = read_answer(self._policy(state), state, selection)
            if start_time > now + TOLERANCE:
                self._waits_until = min(start_time, closing)
                return Wait(self._waits_until)
        return self._start(selection)

    def _start(self, selection: str) -> Start:
        picker, due_back, members = self._simulation.start(selection)
        self._left_at[picker] = self._now
        orders = self._simulation.orders(members)
        picks = [(order.id, line) for order in orders for line in order.lines]
        walked = route(self._warehouse, [line for _, line in picks], self._scenario.routing)
        in_sequence = tuple(picks[index] for index in walked.sequence)
        return Start(picker, tuple(order.id for order in orders), in_sequence, walked, due_back)
