"""A policy in live use."""

import bisect
import math
import os
from collections.abc import Sequence
from datetime import date, datetime
from itertools import count, takewhile
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeAlias

from oobp_env.advice.settings import FILE as ADVICE_FILE
from oobp_env.dispatch import stored
from oobp_env.dispatch.live import LiveSimulation, Pick, Start, StartedTour, Wait
from oobp_env.dispatch.stored import Arrival, Cancellation, Event, History, Return, Signing
from oobp_env.generator.source import Day
from oobp_env.kernels.turns import TakesTurns, in_turn
from oobp_env.logs.layout import Layout, label_of
from oobp_env.policies.lookup import PolicySource, policy_for
from oobp_env.problem.errors import InputError, check_choice, check_integer, check_number, check_positive, located
from oobp_env.problem.limits import MAX_SECONDS, TOLERANCE
from oobp_env.problem.model import Order, Picker, Warehouse
from oobp_env.problem.results import DUE_TIMES
from oobp_env.protocol.policy import read_answer
from oobp_env.protocol.state import State
from oobp_env.routing.choosing import check_routing
from oobp_env.routing.route import route_by
from oobp_env.scenario.joining import NO_JOINING, refuse_joining
from oobp_env.scenario.scenario import Scenario
from oobp_env.scenario.unused import warn_of_unused
from oobp_env.simulation.episode import Decision
from oobp_env.simulation.loop import ASK_THE_POLICY, KEEP_WAITING, NOTHING_TO_DECIDE
from oobp_env.storage.users_code import UsersCode

_SECONDS_OF_A_SECOND_SCAN = 30
_USED_TWICE = (
    "order id {!r} is used twice, with other contents. To change an order, cancel it and send it under a new id"
)
Time: TypeAlias = float | datetime | str
_Stamped: TypeAlias = Arrival | Return | Signing


class Dispatcher(TakesTurns):
    """Runs a policy through one real shift, on the simulator's own code. Times are seconds from the shift's start.

    Tell it of every event. Then call `decide` until it answers with a `Wait`. Events may be told early, late, and more
    than once. Only `decide` moves the clock. A call that raises an error changes nothing.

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
        refuse_joining(options.pop("joining", NO_JOINING), "a Dispatcher")
        options = {check_choice("option", name, stored.OPTIONS): value for name, value in options.items()}
        # Any order may come with a due time.
        defaults: dict[str, Any] = {"stream_end": "cutoff", "horizon": horizon, "parts": frozenset([DUE_TIMES])}
        self._scenario = scenario = Scenario(**(defaults | options))
        if "pickers" in options:
            scenario.check_pickers(options["pickers"])
        warn_of_unused(options | {"search_seed": None}, [scenario])  # Here it also seeds `state.rng`.
        check_routing(warehouse, scenario.routing)
        if layout is not None and getattr(layout, "warehouse", None) != warehouse:
            raise InputError("layout must be what load_layout gives, and warehouse must be its warehouse")
        self._policy = policy_for(policy, self._scenario, is_generated=False)
        if self._policy.is_clairvoyant:
            raise InputError("a clairvoyant policy cannot run live")
        rate = check_positive("arrival_rate", arrival_rate)
        day = Day(warehouse, picker, scenario.horizon, rate, scenario.departures, scenario.lead)
        self._day, self._layout = day, layout
        self._simulation = LiveSimulation(scenario, day)
        self._state = State(self._simulation)
        self._history = History(policy, day, scenario, layout)
        self._now = 0.0
        self._ahead: list[_Stamped] = []  # The events that the clock has not reached, by their times.
        self._orders: dict[str, Order] = {}
        self._cancelled: set[str] = set()
        self._last_ids: set[str] = set()
        self._stream_ends_at = math.inf
        self._tours: list[StartedTour] = []
        self._tour_ended_by: dict[Return, int] = {}
        self._signings: set[Signing] = set()
        # By picker:
        self._open_tours: dict[int, Start] = {}
        self._return_ahead: dict[int, Return] = {}
        self._back_at: dict[int, float] = {}
        self._signed_at: dict[int, float] = {}

    @classmethod
    def from_advice(
        cls,
        path: str | os.PathLike[str],
        layout: Layout,
        *,
        software: bool = True,
        shift: str | None = None,
        day: date | str | None = None,
        **changes: Any,
    ) -> "Dispatcher":
        """A dispatcher that does what `oobp advise` recommended, with the times, trucks and crew that it simulated.

        Args:
            path: Its `advice.json`, or the folder that holds that.
            layout: What `load_layout` gives.
            software: Whether to follow the answer with software. Otherwise it is the rule for people.
            shift: When the shift starts, such as `"14:00"`, if a day has several.
            day: The shift's date. With it, any time may be a clock time, and the arrival rate is that weekday's.
            **changes: Any of a dispatcher's arguments, such as `arrival_rate` for a busy day. `crew="advised"` is the
                smallest crew that is enough on that weekday, or without a `day` on all.

        Returns:
            A dispatcher at the shift's start.

        Raises:
            InputError: If the file cannot be used. It never runs code: pass a policy, a batcher or a router of your
                own among `changes`.
        """
        if not isinstance(layout, Layout):
            raise InputError(f"layout must be what load_layout gives, not {layout!r}")
        path = Path(path, ADVICE_FILE) if Path(path).is_dir() else Path(path)
        with located(path):
            arguments, reading = stored.read_advice(path, layout, software, shift, day, changes)
            dispatcher = cls(**arguments, layout=layout)
        dispatcher._history.reading = reading
        return dispatcher

    @classmethod
    def load(cls, path: str | os.PathLike[str], **own: Any) -> "Dispatcher":
        """The dispatcher that `save` wrote. It goes on as if it had never stopped.

        Args:
            path: The file. Loading it runs no code.
            **own: The `policy`, `batching` or `routing`, where that was your own code or an object.

        Returns:
            The dispatcher. Its policy has been taken through the shift again, which takes as long as it did live.

        Raises:
            InputError: If the file is damaged or was changed, or your own code is needed and not given.
        """
        with located(path):
            arguments, events, shift_id, now, reading = stored.read_shift(Path(path), own)
            dispatcher = cls(**arguments)
            dispatcher._history.reading = reading
            for index, (clock, event) in enumerate(events):
                with located(f"events[{index}]"):
                    dispatcher._repeat(clock, event)
            dispatcher._move_clock(now, dispatcher._apply_until(now))
        dispatcher._history.shift_id = shift_id
        return dispatcher

    @in_turn
    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write its whole state to disk as JSON, whole or not at all.

        Args:
            path: The file. An earlier save of this same shift is replaced.
            overwrite: Whether to replace any other file too.

        Raises:
            InputError: If another file is in the way, or a save with events that this dispatcher has not seen.
        """
        self._history.save(Path(path), self._now, overwrite)

    @property
    @in_turn
    def open_tours(self) -> list[Start]:
        """The `Start` of every tour that is not back, by its `number`."""
        return list(self._open_tours.values())

    @property
    @in_turn
    def pending(self) -> list[Order]:
        """The orders that wait now, oldest first."""
        ids = self._simulation.ids_of(self._simulation.episode.pending_orders())
        return [self._orders[order_id] for order_id in ids]

    @property
    @in_turn
    def coming(self) -> list[Order]:
        """The orders whose arrival the clock has not reached, soonest first."""
        return [event.order for event in self._ahead if isinstance(event, Arrival) and not self._is_void(event)]

    @in_turn
    def order_arrives(self, order: Order, *, is_last: bool = False) -> bool:
        """Tell it of an order. Whether it is reported early or late, it counts from its own arrival.

        Args:
            order: The order, with its time of arrival.
            is_last: Whether no more will come. Nobody waits after such an order.

        Returns:
            Whether it takes the order in. It does not if the order is a repeat, or its id was cancelled.

        Raises:
            InputError: If another order has its id, or it does not fit the warehouse or the cart.
        """
        if not isinstance(order, Order):
            raise InputError(f"order_arrives takes an Order, not {order!r}")
        known, day, event = self._orders.get(order.id), self._day, Arrival(order, bool(is_last))
        if known is not None and (known != order or self._places_of(known) != self._places_of(order)):
            raise InputError(_USED_TWICE.format(order.id))
        if known is not None and (not is_last or order.id in self._last_ids):
            return False
        order.check_fits(day.warehouse, day.picker)
        is_taken = known is None and order.id not in self._cancelled
        if is_taken:
            if isinstance(self._scenario.routing, UsersCode):  # An order that it fails on must not block `decide`.
                route_by(self._scenario.routing, day.warehouse, order.lines)
            self._simulation.book(order)
            self._take(event)
        if is_last:
            self._last_ids.add(order.id)
            self._stream_ends_at = min(self._stream_ends_at, 0.0 if self._is_void(event) else order.arrival)
        self._orders[order.id] = order
        self._note(event)
        return is_taken

    @in_turn
    def take_order(self, order_id: str, arrival: Time, lines: Sequence[Any], due: Time | None = None) -> list[str]:
        """Tell it of an order as the log would have it. It is read as the advice read the log.

        Args:
            order_id: Its id.
            arrival: When it came. One from before the shift counts from the shift's start.
            lines: Each is (location, quantity, weight), or without a location pattern (aisle, position, quantity,
                weight). The last two may be left out.
            due: When it must be picked, if it is not simply due at its truck. A bare date means that day's last truck.

        Returns:
            The ids that it took in. An order that is split gives several, such as `A/1` and `A/2`. One that is
            repeated, cancelled, or skipped as too heavy gives none.

        Raises:
            InputError: If the dispatcher has no layout, or as for `order_arrives`.
        """
        if self._layout is None:
            raise InputError("take_order needs a dispatcher with a layout")
        orders = self._history.reading.orders(order_id, arrival, lines, due, self._layout, self._day)
        known = [self._orders[part] for part in (str(order_id), *self._parts_of(str(order_id))) if part in self._orders]
        if known and known != orders:
            raise InputError(_USED_TWICE.format(str(order_id)))
        if str(order_id) in self._cancelled:
            return []
        return [order.id for order in orders if self.order_arrives(order)]

    def _parts_of(self, order_id: str) -> list[str]:
        """Of an order that was split."""
        if self._history.reading.heavy_orders != "split" or order_id in self._orders:
            return []
        return list(takewhile(self._orders.__contains__, (f"{order_id}/{number}" for number in count(1))))

    def clock_time(self, seconds: float) -> datetime:
        """The time on the warehouse's clock, such as for a `Wait` or a `Start`. It needs `from_advice` with a `day`."""
        return self._history.reading.clock(check_number("seconds", seconds, 0, MAX_SECONDS))

    def _seconds(self, name: str, time: Time) -> float:
        return check_number(name, self._history.reading.seconds(name, time), 0, MAX_SECONDS)

    @in_turn
    def order_cancelled(self, order_id: str) -> bool:
        """Tell it that an order is no longer wanted. Its id stays cancelled, even if the order has not come yet.

        Args:
            order_id: The order's id.

        Returns:
            Whether that was in time. If not, the order has left on a tour, and nothing changes. Of one that was
            split, the parts that have not left are cancelled.
        """
        if not isinstance(order_id, str | int):
            raise InputError(f"order_cancelled takes an order's id, not {order_id!r}")
        order_id = str(order_id)
        if parts := self._parts_of(order_id):
            return all(list(map(self.order_cancelled, parts)))
        if order_id in self._cancelled:
            return True
        if order_id in self._orders:
            if self._is_ahead(self._orders[order_id].arrival):
                self._simulation.episode.end_wait()  # As any cancellation does.
            elif self._simulation.is_pending(order_id):
                self._simulation.cancel(order_id)
            else:
                return False
        if order_id in self._last_ids:  # Its time may have been wrong.
            self._stream_ends_at = 0.0
        self._cancelled.add(order_id)
        self._note(Cancellation(order_id))
        return True

    @in_turn
    def picker_returns(self, picker: int, at: Time, *, number: int | None = None) -> None:
        """Tell it that a picker is back at the depot. A repeat is ignored, and so is a return of a tour that is back.

        Args:
            picker: Who is back, as their `Start` named them.
            at: When. Until the clock reaches that time, another return of theirs replaces this one.
            number: Which tour, as its `Start` has it. Without it, a return within 30 s of their previous one is
                taken for a second scan of that, unless the new tour has had half of its planned time.

        Raises:
            InputError: If the picker has had no such tour, or `at` is before its start.
        """
        event = Return(check_integer("picker", picker, 0), self._seconds("at", at))
        picker, at, start = event.picker, event.at, self._open_tours.get(event.picker)
        if number is None:
            if event in self._tour_ended_by or self._is_of_an_earlier_tour(event):
                return
        else:
            number = check_integer("number", number, 0)
            if number >= len(self._tours) or self._tours[number].picker != picker:
                raise InputError(f"picker {picker} has had no tour with the number {number}")
            if start is None or start.number != number or self._tour_ended_by.get(event) == number:
                return
        if start is None:
            raise InputError(f"picker {picker} is not out on a tour")
        if at < (left_at := self._tours[start.number].left_at):
            raise InputError(f"picker {picker} cannot be back at {at:g} s, having left at {left_at:g} s")
        if replaced := self._return_ahead.get(picker):
            self._ahead.remove(replaced)
            if replaced.at < at:  # This stamp may be the wrong one, and then the other is sent again to mend it.
                del self._tour_ended_by[replaced]
        self._return_ahead[picker], self._tour_ended_by[event] = event, start.number
        self._take(event)
        self._note(event)

    def _is_of_an_earlier_tour(self, event: Return) -> bool:
        if event.picker not in self._back_at:
            return False
        if event.picker not in self._open_tours:
            return True
        tour = self._tours[self._open_tours[event.picker].number]
        is_soon = event.at <= self._back_at[event.picker] + _SECONDS_OF_A_SECOND_SCAN
        return event.at < tour.left_at or (is_soon and event.at < (tour.left_at + tour.due_back) / 2)

    def picker_signs_off(self, picker: int, at: Time) -> None:
        """Give a picker no more tours until they sign on. If they are out, they still finish their tour.

        Args:
            picker: Who, counted from 0.
            at: When. A repeat is ignored, and so is a signing that is older than the one in effect.

        Raises:
            InputError: If there is no such picker.
        """
        self._sign(picker, at, is_away=True)

    def picker_signs_on(self, picker: int, at: Time) -> None:
        """Give a picker tours again. Outside their hours, they work from now until their next period ends.

        Args:
            picker: Who, counted from 0.
            at: When. A repeat is ignored, and so is a signing that is older than the one in effect.

        Raises:
            InputError: If there is no such picker.
        """
        self._sign(picker, at, is_away=False)

    @in_turn
    def decide(self, now: Time) -> Start | Wait:
        """Say what to do. Call it after any event, and again after each `Start`.

        Args:
            now: The present time. The events that are stamped up to then take effect.

        Returns:
            A `Start`, which the dispatcher takes as done, or a `Wait`.

        Raises:
            InputError: If `now` is before that of an earlier call, or the policy gives an answer that cannot be used.
        """
        return self._decide(self._seconds("now", now), None)

    def _decide(self, now: float, as_before: stored.Decision | None) -> Start | Wait:
        """A decision that is made again keeps its outcome, even if the policy has changed since."""
        if now < self._now - TOLERANCE:
            raise InputError(f"the clock cannot go back from {self._now:g} s, when it last decided, to {now:g} s")
        simulation, episode = self._simulation, self._simulation.episode
        decision, tour, start = Decision(now), None, None
        with simulation.undoing_on_error():
            reached = self._apply_until(now)
            move = episode.next_move(now, self._policy.chooses_orders)
            decides = move not in (NOTHING_TO_DECIDE, KEEP_WAITING)
            if as_before and not decides:
                raise InputError(f"there was nothing to decide at {now:g} s")
            if move == ASK_THE_POLICY:
                decision = read_answer(self._policy(self._state), self._state)
            if as_before:
                orders = as_before.orders
                decision = Decision(now, orders=simulation.startable(orders)) if orders else Decision(as_before.until)
            if decides and (tour := simulation.start_or_wait(decision)):
                start = self._with_pick_list(tour)
        if decides:
            self._note(stored.Decision(now, *((start.orders, now) if start else ((), episode.waits_until))))
        self._move_clock(now, reached)
        if tour and start:
            self._tours.append(tour)
            self._open_tours[start.picker] = start
            return start
        until = episode.waits_until
        if move == NOTHING_TO_DECIDE:
            until = episode.next_roster_change if self._state.pending_count else math.inf
        return Wait(min(until, next((event.at for event in self._ahead if not self._is_void(event)), math.inf)))

    @in_turn
    def _sign(self, picker: int, at: Time, is_away: bool) -> None:
        picker = check_integer("picker", picker, 0, self._scenario.pickers - 1)
        event = Signing(picker, self._seconds("at", at), is_away)
        if event not in self._signings and event.at >= self._signed_at.get(picker, 0.0):
            self._signings.add(event)
            self._take(event)
            self._note(event)

    def _is_ahead(self, time: float) -> bool:
        return time > self._now + TOLERANCE

    def _is_void(self, event: _Stamped) -> bool:
        return isinstance(event, Arrival) and event.order.id in self._cancelled

    def _take(self, event: _Stamped) -> None:
        if self._is_ahead(event.at):
            bisect.insort(self._ahead, event, key=attrgetter("at"))
        else:
            self._apply(event)
            self._settle(event)

    def _apply_until(self, now: float) -> int:
        """Tell the simulation of the events up to `now`, and return how many. A decision that fails undoes that."""
        reached = bisect.bisect_right(self._ahead, now + TOLERANCE, key=attrgetter("at"))
        for event in self._ahead[:reached]:
            self._apply(event)
        if self._stream_ends_at <= now + TOLERANCE:
            self._simulation.episode.end_stream()
        return reached

    def _apply(self, event: _Stamped) -> None:
        match event:
            case Arrival():
                self._simulation.admit(event.order)
                if self._is_void(event):  # It counts among those that have arrived, however soon it was cancelled.
                    self._simulation.cancel(event.order.id)
            case Return():
                self._simulation.episode.bring_back(event.picker, event.at)
            case Signing():
                self._simulation.episode.sign(event.picker, event.at, event.is_away)

    def _move_clock(self, now: float, reached: int) -> None:
        """Once nothing can fail any more, make final what `_apply_until` did."""
        for event in self._ahead[:reached]:
            self._settle(event)
        del self._ahead[:reached]
        self._now = max(self._now, now)

    def _settle(self, event: _Stamped) -> None:
        if isinstance(event, Return):
            del self._open_tours[event.picker], self._return_ahead[event.picker]
            self._back_at[event.picker] = event.at
        elif isinstance(event, Signing):
            self._signed_at[event.picker] = event.at

    def _note(self, event: Event) -> None:
        self._history.events.append((self._now, event))

    def _repeat(self, clock: float, event: Event) -> None:
        self._move_clock(clock, self._apply_until(clock))
        match event:
            case Arrival():
                self.order_arrives(event.order, is_last=event.is_last)
            case Cancellation():
                self.order_cancelled(event.order_id)
            case Return():
                if event.picker not in self._open_tours:
                    raise InputError(f"picker {event.picker} is not out on a tour")
                self.picker_returns(event.picker, event.at, number=self._open_tours[event.picker].number)
            case Signing():
                self._sign(event.picker, event.at, event.is_away)
            case stored.Decision():
                self._decide(event.at, event)

    def _places_of(self, order: Order) -> list[tuple[str, float]]:
        return [label_of(line, self._layout) for line in order.lines]

    def _with_pick_list(self, tour: StartedTour) -> Start:
        picks = [(order_id, line) for order_id in tour.orders for line in self._orders[order_id].lines]
        walked = route_by(self._scenario.routing, self._day.warehouse, [line for _, line in picks])
        in_sequence = tuple(picks[index] for index in walked.sequence)
        rows = tuple(Pick(order, *label_of(line, self._layout), line.quantity) for order, line in in_sequence)
        for row, (order_id, line) in zip(rows, in_sequence, strict=True):
            row.location = getattr(line, "location", "") or f"{row.aisle}-{row.position:g}"
            row.tote = tour.orders.index(order_id) + 1
        return Start(tour.picker, tuple(tour.orders), in_sequence, walked, tour.due_back, rows, len(self._tours))
