"""A policy in live use."""

import math
import os
import uuid
from pathlib import Path
from typing import Any

from oobp_env.dispatch import advice_file, shift_file
from oobp_env.dispatch.answers import Pick, Start, Wait
from oobp_env.dispatch.live import LiveSimulation, StartedTour
from oobp_env.dispatch.shift_file import Arrival, Cancellation, Decision, Event, Return, SetUp, Signing
from oobp_env.kernels.memory import episode_view
from oobp_env.logs.layout import Layout, label_of
from oobp_env.policies.lookup import PolicySource, policy_for
from oobp_env.problem.errors import InputError, check_choice, check_integer, check_number, check_positive, located
from oobp_env.problem.limits import MAX_SECONDS, TOLERANCE
from oobp_env.problem.model import Order, Picker, Warehouse
from oobp_env.problem.results import DUE_TIMES
from oobp_env.routing.choosing import check_routing
from oobp_env.routing.route import route_by
from oobp_env.simulation.loop import ASK_THE_POLICY, KEEP_WAITING, NOTHING_TO_DECIDE
from oobp_env.simulation.policy import Choice, read_answer
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.source import Day
from oobp_env.simulation.state import State
from oobp_env.simulation.turns import TakesTurns, in_turn
from oobp_env.simulation.unused import warn_of_unused


class Dispatcher(TakesTurns):
    """Runs a policy through one real shift, on the simulator's own code. Times are seconds from the shift's start.

    Tell it of every event. Then call `decide` until it answers with a `Wait`. Events may be told late, and more than
    once. A call that raises an error changes nothing.

    Args:
        policy: Anything that `make_policy` takes.
        warehouse: The aisles and the depot.
        picker: What every picker can carry, and how fast they work.
        horizon: The shift's length.
        arrival_rate: How many orders a second to expect.
        layout: What `load_layout` gives, so that pick lists use the warehouse's own labels.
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
        layout: Layout | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        options = {check_choice("option", name, shift_file.OPTIONS): value for name, value in options.items()}
        # Any order may come with a due time.
        defaults: dict[str, Any] = {"stream_end": "cutoff", "horizon": horizon, "parts": frozenset([DUE_TIMES])}
        self._scenario = scenario = Scenario(**(defaults | options))
        if "pickers" in options:
            scenario.check_pickers(options["pickers"])
        warn_of_unused(options, [scenario])
        check_routing(warehouse, scenario.routing)
        if layout is not None and getattr(layout, "warehouse", None) != warehouse:
            raise InputError("layout must be what load_layout gives, and warehouse must be its warehouse")
        self._policy = policy_for(policy, self._scenario, is_generated=False)
        if self._policy.is_clairvoyant:
            raise InputError("a clairvoyant policy cannot run live")
        rate = check_positive("arrival_rate", arrival_rate)
        day = Day(warehouse, picker, scenario.horizon, rate, scenario.departures, scenario.lead)
        self._set_up = SetUp(shift_file.name_to_store(policy), day, scenario, layout)
        self._simulation = LiveSimulation(scenario, day)
        episode_view(self._simulation.memory)["asks_to_the_end"] = self._policy.chooses_orders
        self._state = State(self._simulation)
        self._now = self._asked_at = 0.0  # The latest of all times told, and of those given to `decide`.
        self._shift_id = uuid.uuid4().hex  # So that a save knows its own earlier ones.
        self._events: list[Event] = []  # All that made a difference. They are what `save` writes.
        self._orders: dict[str, Order] = {}
        self._cancelled: set[str] = set()
        self._left_at: dict[int, float] = {}  # of the pickers who are out
        self._told: set[tuple[type, Event]] = set()
        self._signed_at: dict[int, float] = {}

    @classmethod
    def from_advice(
        cls,
        path: str | os.PathLike[str],
        layout: Layout,
        *,
        software: bool = True,
        shift: str | None = None,
        **changes: Any,
    ) -> "Dispatcher":
        """A dispatcher that does what `oobp advise` recommended, with the trucks, crew and rate that it simulated.

        Args:
            path: Its `advice.json`, or the folder that holds that.
            layout: What `load_layout` gives.
            software: Whether to follow the answer with software. Otherwise it is the rule for people.
            shift: When the shift starts, such as `"14:00"`, if a day has several.
            **changes: Any of a dispatcher's arguments, such as `arrival_rate` for a busy day.

        Returns:
            A dispatcher at the shift's start.

        Raises:
            InputError: If the file cannot be used. It never runs code: pass a policy, a batcher or a router of your
                own among `changes`.
        """
        if not isinstance(layout, Layout):
            raise InputError(f"layout must be what load_layout gives, not {layout!r}")
        path = advice_file.find(Path(path))
        with located(path):
            arguments = advice_file.arguments_in(path, software, shift, changes)
            arguments = {"warehouse": layout.warehouse, "picker": layout.picker, **arguments}
            return cls(**arguments, layout=layout)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **own: Any) -> "Dispatcher":
        """The dispatcher that `save` wrote. It goes on as if it had never stopped.

        Args:
            path: The file. Loading it runs no code.
            **own: The `policy`, `batching` or `routing`, where that was your own code or an object.

        Returns:
            The dispatcher. Its policy has been taken through the shift again, which takes as long as it did live.

        Raises:
            InputError: If the file cannot be used, or your own code is needed and not given.
        """
        with located(path):
            arguments, events, shift_id, now = shift_file.read(Path(path), own)
            dispatcher = cls(**arguments)
            for index, event in enumerate(events):
                with located(f"events[{index}]"):
                    dispatcher._repeat(event)
        dispatcher._shift_id, dispatcher._asked_at, dispatcher._now = shift_id, now, max(dispatcher._now, now)
        return dispatcher

    @in_turn
    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write its whole state as JSON, whole or not at all.

        Args:
            path: The file. An earlier save of this same shift is replaced.
            overwrite: Whether to replace any other file too.

        Raises:
            InputError: If another file is in the way.
        """
        shift_file.write(Path(path), self._set_up, self._events, self._shift_id, self._asked_at, overwrite)

    @in_turn
    def order_arrives(self, order: Order, *, is_last: bool = False) -> None:
        """Tell it of an order. One that is reported late counts from its own arrival. A repeat is ignored.

        Args:
            order: The order, with its time of arrival.
            is_last: Whether no more will come. Nobody waits after such an order.

        Raises:
            InputError: If another order has its id, or it does not fit the warehouse or the cart.
        """
        if not isinstance(order, Order):
            raise InputError(f"order_arrives takes an Order, not {order!r}")
        known = self._orders.get(order.id)
        if known is not None and (known != order or self._places_of(known) != self._places_of(order)):
            raise InputError(f"order id {order.id!r} is used twice, with other contents")
        if known is not None and not is_last:
            return
        if known is None:
            order.check_fits(self._set_up.day.warehouse, self._set_up.day.picker)
            if order.id not in self._cancelled:
                self._simulation.admit(order)
        if is_last:
            self._simulation.end_stream()
        self._orders[order.id] = order
        self._note(Arrival(order, bool(is_last)))

    @in_turn
    def order_cancelled(self, order_id: str) -> bool:
        """Tell it that an order is no longer wanted. If it does not know the order yet, it drops it when it comes.

        Args:
            order_id: The order's id.

        Returns:
            Whether that was in time. If not, the order has left on a tour, and nothing changes.
        """
        if not isinstance(order_id, str | int):
            raise InputError(f"order_cancelled takes an order's id, not {order_id!r}")
        order_id = str(order_id)
        if order_id in self._cancelled:
            return True
        if order_id in self._orders:
            if not self._simulation.is_pending(order_id):
                return False
            self._simulation.cancel(order_id)
        self._cancelled.add(order_id)
        self._note(Cancellation(order_id))
        if order_id in self._orders and self._orders[order_id].arrival == self._now:  # Its time may have been wrong.
            self._now = max(self._asked_at, *map(self._time_of, self._events))
        return True

    @in_turn
    def picker_returns(self, picker: int, at: float) -> None:
        """Tell it that a picker is back at the depot, whether sooner or later than they were due. A repeat is ignored.

        Args:
            picker: Who is back, as their `Start` named them.
            at: When they came back.

        Raises:
            InputError: If the picker is not on a tour, or `at` is before its start.
        """
        event = Return(check_integer("picker", picker, 0), check_number("at", at, 0, MAX_SECONDS))
        picker, at = event
        if (Return, event) in self._told:
            return
        if picker not in self._left_at:
            raise InputError(f"picker {picker} is not out on a tour")
        if at < self._left_at[picker]:
            raise InputError(f"picker {picker} cannot be back at {at:g} s, having left at {self._left_at[picker]:g} s")
        self._simulation.bring_back(picker, at)
        del self._left_at[picker]
        self._told.add((Return, event))
        self._note(event)

    def picker_signs_off(self, picker: int, at: float) -> None:
        """Give a picker no more tours until they sign on. If they are out, they still finish their tour.

        Args:
            picker: Who, counted from 0.
            at: When. A repeat is ignored, and so is a signing that is older than their latest.

        Raises:
            InputError: If there is no such picker.
        """
        self._sign(picker, at, is_away=True)

    def picker_signs_on(self, picker: int, at: float) -> None:
        """Give a picker tours again. Outside their hours, they work from now until their next period ends.

        Args:
            picker: Who, counted from 0.
            at: When. A repeat is ignored, and so is a signing that is older than their latest.

        Raises:
            InputError: If there is no such picker.
        """
        self._sign(picker, at, is_away=False)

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
        return self._decide(check_number("now", now, 0, MAX_SECONDS), None)

    def _decide(self, now: float, as_before: Decision | None) -> Start | Wait:
        """A decision that is made again keeps its outcome, even if the policy has changed since."""
        if now < self._now - TOLERANCE:
            raise InputError(f"the clock cannot go back from {self._now:g} s, the latest time told, to {now:g} s")
        simulation, choice = self._simulation, Choice(now, self._scenario.selection)
        with simulation.undoing_on_error():
            move = simulation.next_move(now)
            if move in (NOTHING_TO_DECIDE, KEEP_WAITING):
                if as_before:
                    raise InputError(f"there was nothing to decide at {now:g} s")
                self._now = self._asked_at = now
                if move == KEEP_WAITING:
                    return Wait(simulation.waits_until)
                return Wait(simulation.next_roster_change if self._state.pending_count else math.inf)
            if move == ASK_THE_POLICY:
                choice = read_answer(self._policy(self._state), self._state, choice.selection)
            if as_before:
                orders = simulation.indices_of(as_before.orders) or None
                choice = Choice(now if orders else as_before.until, choice.selection, orders)
            tour = simulation.start_or_wait(choice)
            answer = self._with_pick_list(tour) if tour else Wait(simulation.waits_until)
        if tour:
            self._left_at[tour.picker] = now
        self._note(Decision(now, tour.orders, now) if tour else Decision(now, [], simulation.waits_until))
        return answer

    @in_turn
    def _sign(self, picker: int, at: float, is_away: bool) -> None:
        picker = check_integer("picker", picker, 0, self._scenario.pickers - 1)
        at = check_number("at", at, 0, MAX_SECONDS)
        event = Signing(picker, at, is_away)
        if (Signing, event) in self._told or at < self._signed_at.get(picker, 0.0):
            return
        self._simulation.sign(picker, at, is_away)
        self._signed_at[picker] = at
        self._told.add((Signing, event))
        self._note(event)

    def _note(self, event: Event) -> None:
        self._events.append(event)
        self._now = max(self._now, self._time_of(event))

    def _time_of(self, event: Event) -> float:
        """The clock must have reached it."""
        if isinstance(event, Arrival):
            return 0.0 if event.order.id in self._cancelled else event.order.arrival
        return 0.0 if isinstance(event, Cancellation) else event.at

    def _repeat(self, event: Event) -> None:
        match event:
            case Arrival():
                self.order_arrives(event.order, is_last=event.is_last)
            case Cancellation():
                self.order_cancelled(event.order_id)
            case Return():
                self.picker_returns(*event)
            case Signing():
                self._sign(*event)
            case Decision():
                self._decide(event.at, event)

    def _places_of(self, order: Order) -> list[tuple[str, float]]:
        return [label_of(line, self._set_up.layout) for line in order.lines]

    def _with_pick_list(self, tour: StartedTour) -> Start:
        picks = [(order_id, line) for order_id in tour.orders for line in self._orders[order_id].lines]
        walked = route_by(self._scenario.routing, self._set_up.day.warehouse, [line for _, line in picks])
        in_sequence = tuple(picks[index] for index in walked.sequence)
        rows = tuple(Pick(order, *label_of(line, self._set_up.layout), line.quantity) for order, line in in_sequence)
        return Start(tour.picker, tuple(tour.orders), in_sequence, walked, tour.due_back, rows)
