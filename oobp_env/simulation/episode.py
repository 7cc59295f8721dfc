"""An episode as Python sees it. Outside `kernels` and `simulation`, only kernels look into its memory."""

import math
import threading
import time
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from oobp_env.batching.batchers import batch_chosen_by, make_batches
from oobp_env.kernels.callbacks import Listener, register
from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import (
    changing_words,
    episode_in,
    episode_view,
    members_of,
    orders_of,
    owned,
    per_result_view,
    rest_of,
    same_day,
    table_view,
)
from oobp_env.kernels.records import NONE
from oobp_env.problem.choices import SELECTIONS
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import CrewMember, Line, Picker, Warehouse
from oobp_env.problem.results import RESULT_NAMES
from oobp_env.routing.routers import lines_from, members_service, room_for_joining
from oobp_env.simulation.itinerary import HERE, add_to_rest, crossing_between, list_rest
from oobp_env.simulation.loads import share_that_fits

Value = TypeVar("Value")

_SECONDS_BETWEEN_LOOKS = 0.02
_SECONDS_TO_WIND_DOWN = 0.5


class Decision(NamedTuple):
    """The record `DECISION`, for Python. Named orders start or join now. Otherwise a batch starts at `until`."""

    until: float
    selection: str | None = None  # if not the scenario's
    orders: list[int] | None = None  # their indices


class _Field(Generic[Value]):
    """The field of the same name in the record `EPISODE`, to read."""

    def __init__(self, kind: Callable[[Any], Value]) -> None:
        self._kind = kind

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, episode: "Episode", owner: type | None = None) -> Value:
        return self._kind(episode._record[self._name])


class Episode:
    """`memory` is what entry kernels take. kernels/records.py says what each field means."""

    horizon, arrival_rate, lead, crew_ends_at = _Field(float), _Field(float), _Field(float), _Field(float)
    capacity, tote_load, tour_noise = _Field(float), _Field(float), _Field(float)
    pickers, max_orders, recipe, order_count = _Field(int), _Field(int), _Field(int), _Field(int)
    cutoff, has_due_times, has_shortcut, done = _Field(bool), _Field(bool), _Field(bool), _Field(bool)
    has_joining = _Field(bool)
    now, previous_start, arrived_load = _Field(float), _Field(float), _Field(float)
    waits_until, stream_ends_at, next_roster_change = _Field(float), _Field(float), _Field(float)
    arrived, pending, oldest_pending, idle_count = _Field(int), _Field(int), _Field(int), _Field(int)
    batch_count, selected, tour_count = _Field(int), _Field(int), _Field(int)
    orders_length, lines_length = _Field(int), _Field(int)

    def __init__(self, memory: np.ndarray) -> None:
        self.memory = owned(memory)
        self._record, self._results = episode_view(self.memory), per_result_view(self.memory, "results")
        self._tables: dict[str, np.ndarray] = {}
        self._before_batching: np.ndarray | None = None

    def __reduce__(self) -> tuple[type, tuple[np.ndarray]]:
        return type(self), (self.memory,)

    def _table(self, name: str) -> np.ndarray:
        if name not in self._tables:
            self._tables[name] = table_view(self.memory, name)
        return self._tables[name]

    def _rows(self, name: str, count: str) -> np.ndarray:
        rows = self._table(name)[: self._record[count]]
        rows.flags.writeable = False
        return rows

    @property
    def warehouse(self) -> Warehouse:
        aisle_x, middle = self._rows("aisle_x", "aisle_count"), self._rows("cross_aisles", "cross_aisle_count")
        return Warehouse(aisle_x.tolist(), self._record["aisle_length"], self._record["depot_x"], middle.tolist())

    @property
    def picker(self) -> Picker:
        times = {name: self._record[name] for name in ("speed", "pick_time", "setup_time", "line_time")}
        return Picker(self.capacity, max_orders=self.max_orders if self.tote_load else None, **times)

    @property
    def departures(self) -> list[float]:
        return self._rows("departures", "departure_count").tolist()

    @property
    def crew(self) -> list[CrewMember] | None:
        if self.crew_ends_at == math.inf:
            return None
        spans = self._rows("crew", "pickers")[["first_period", "end_period"]].tolist()
        return [CrewMember(self._table("periods")[first:end].tolist()) for first, end in spans]

    @property
    def weights(self) -> dict[str, float]:
        return dict(zip(RESULT_NAMES, per_result_view(self.memory, "weights").tolist(), strict=True))

    @property
    def results(self) -> list[float]:
        """So far, in the order of `RESULTS`."""
        return self._results.tolist()

    @property
    def costs(self) -> np.ndarray:
        """Of an env's last step, in the order of `RESULTS`."""
        return per_result_view(self.memory, "costs")

    def result(self, name: str) -> float:
        return float(self._record["results"][name])

    @property
    def may_wait(self) -> bool:
        return self.now < self.stream_ends_at - TOLERANCE

    @property
    def orders(self) -> np.ndarray:
        """A row of `ORDER` for each order that has arrived."""
        return self._rows("orders", "arrived")

    @property
    def all_orders(self) -> np.ndarray:
        """The same, with the orders still to come. No policy may ask."""
        return self._rows("orders", "order_count")

    @property
    def tours(self) -> np.ndarray:
        """A row of `TOUR` for each tour that has started."""
        return self._rows("tours", "tour_count")

    @property
    def batches(self) -> np.ndarray:
        return self._rows("batches", "batch_count")

    @property
    def tours_under_way(self) -> list[int]:
        """By picker. They may be overdue."""
        if self._record["tracks_pickers"]:
            return [tour for tour in self._rows("crew", "pickers")["tour"].tolist() if tour != NONE]
        under_way = np.flatnonzero(self.tours["end"] > self.now)
        return under_way[np.argsort(self.tours["picker"][under_way])].tolist()

    @property
    def is_offering(self) -> bool:
        return self.has_joining and bool(self._record["offer"]["is_open"])

    @property
    def offer(self) -> np.void:
        """The record `OFFER`."""
        return self._record["offer"].copy()

    def tour_of(self, picker: int) -> np.void:
        """Where the crew is tracked, the one that they are on."""
        return self.tours[self._table("crew")["tour"][picker]]

    def try_on_the_offer(self, indices: Sequence[int]) -> tuple[float, float, float]:
        """The seconds that these orders would add, and the picker's place."""
        return _try_on_the_offer(self.memory, np.array(indices, np.int64))

    def real_end(self, number: int) -> float:
        """Of a tour, unless more orders join it. No policy may ask."""
        tour = self.tours[number]
        member = self._table("crew")[tour["picker"]] if self._record["tours_may_change"] else None
        return float(member["back_at"] if member is not None and member["tour"] == number else tour["end"])

    def visits_of(self, number: int) -> np.ndarray:
        """With joining, a tour's rows of `VISIT` in turn, with their real times. No policy may ask."""
        visits, tour = self._rows("visits", "visit_count"), self.tours[number]
        indices, next_of = [bisect_left(visits["latest_tour"], number)], visits["next"]
        while next_of[indices[-1]] != NONE:
            indices.append(next_of[indices[-1]])
        own = visits[indices]
        stretch = (self.real_end(number) - tour["start"]) / (own["arrive"][-1] or 1.0)
        own["arrive"], own["seconds"] = tour["start"] + stretch * own["arrive"], stretch * own["seconds"]
        return own

    def crossing_between(self, leave: float, enter: float) -> float:
        """The cross aisle that a picker takes from a position in one aisle to a position in another."""
        return _crossing_between(self.memory, leave, enter)

    def times_of_leaving(self) -> np.ndarray:
        """When each order stopped being pending, in a finished episode."""
        times, visits = self.tours["start"][self.orders["tour"]], self._rows("visits", "visit_count")
        picks = visits[visits["order"] != NONE]
        times[picks["order"]] = picks["known_since"]
        return times

    def set_sequence(self, lines: Sequence[int]) -> None:
        """The answer of a user's own router: the lines' indices in the episode, in the order in which to pick them."""
        picks, rank_of = self._table("picks")[: len(lines) + 1], {line: rank for rank, line in enumerate(lines)}
        picks["rank"] = [rank_of.get(line, NONE) for line in picks["line"].tolist()]

    @property
    def oldest_arrival(self) -> float:
        return float(self._table("orders")["arrival"][self.oldest_pending])

    @property
    def idle_since(self) -> float:
        return float(self._table("idle_pickers")["free_at"][self._record["first_idle"]])

    @property
    def returns(self) -> list[float]:
        return sorted(self._rows("busy_pickers", "busy_count")["free_at"].tolist())

    def pending_orders(self) -> list[int]:
        """Oldest first."""
        first = self.oldest_pending
        return (first + np.flatnonzero(self.orders["tour"][first:] == NONE)).tolist()

    def orders_in(self, batch_or_tour: np.void) -> list[int]:
        """Oldest first."""
        members, current, next_of = [], int(batch_or_tour["first"]), self._table("orders")["next"]
        while current != NONE:
            members.append(current)
            current = int(next_of[current])
        return sorted(members)

    def orders_selected_by(self, selection: str | None) -> list[int]:
        self.make_batches()
        index = _batch_chosen_by(self.memory, SELECTIONS.index(selection)) if selection else self.selected
        return self.orders_in(self.batches[index])

    def lines_of(self, index: int) -> list[Line]:
        order = self._table("orders")[index]
        return lines_from(self._table("lines")[order["first_line"] : order["end_line"]])

    def service_time(self, indices: Sequence[int]) -> float:
        return _service_time(self.memory, np.array(indices, np.int64))

    def share_that_fits(self, room: float) -> float:
        return _share_that_fits(self.memory, room)

    @property
    def decision(self) -> Decision:
        """As a kernel has just written it."""
        until, _, selection, count, *_ = self._record["decision"].item()
        orders = self._table("chosen")[:count].tolist() if count else None
        return Decision(until, None if selection == NONE else SELECTIONS[selection], orders)

    def put(self, decision: Decision) -> tuple[float, int, int]:
        """Write its orders, and return the rest of it as `follow_from_python` takes it."""
        until, selection, orders = decision
        if orders:
            self._table("chosen")[: len(orders)] = orders
        return until, SELECTIONS.index(selection) if selection else NONE, len(orders or ())

    def set_batches(self, batch_of_order: dict[int, int]) -> None:
        """The answer of a user's own batcher."""
        self._table("orders")["batch"][list(batch_of_order)] = list(batch_of_order.values())

    def ask_offers(self, asks: bool) -> None:
        """Have the loop stop at each offer, and not answer it by the rule."""
        self._record["asks_offers"] = asks

    def spare_the_batcher(self, spares: bool = True) -> None:
        """Have the batches made only by `make_batches`."""
        self._record["spares_batcher"] = spares

    def make_batches(self) -> None:
        """For whoever is about to read them."""
        if (self._record["spares_batcher"] or self.is_offering) and not (self._record["has_batches"] or self.done):
            self._before_batching = None if self._record["spares_batcher"] else self.snapshot()
            _make_batches(self.memory)

    def forget_the_offers_batches(self) -> None:
        """A batcher builds on its last partition, so one made just to be looked at would change the episode."""
        if self._before_batching is not None:
            self.restore(self._before_batching)
        self._before_batching = None

    def listen(self, listener: Listener) -> None:
        self._record["listener"] = register(listener)

    def snapshot(self) -> np.ndarray:
        """A copy of all that can change, for `restore`."""
        return self.memory[: changing_words(self.memory)].copy()

    def restore(self, snapshot: np.ndarray) -> None:
        self.memory[: len(snapshot)] = snapshot

    def without_orders(self, more_orders: int, weights: Mapping[str, float] | None = None) -> np.ndarray:
        """New memory for the same day, with room for all its orders and so many more, in which none has arrived."""
        orders, remembers = self.orders_length + more_orders, not self.has_shortcut
        memory = same_day(self.memory, orders=orders, lines=self.lines_length, remember_routes=remembers)
        for count in ("arrived", "pending", "batch_count", "oldest_pending"):
            episode_view(memory)[count] = 0
        if weights:
            per_result_view(memory, "weights")[:] = [weights.get(name, 0.0) for name in RESULT_NAMES]
        return memory

    def past(self, more_orders: int = 0, more_lines: int = 0) -> "Episode":
        """A copy of all that has happened, with room for so much more."""
        orders, lines = self.arrived, int(self.orders["end_line"].max())
        remembers = self._record["known_routes_length"] > 1
        room = {"orders": orders + more_orders, "lines": lines + more_lines}
        room |= room_for_joining(self._record, **room)
        past = Episode(same_day(self.memory, remember_routes=remembers, **room))
        counts = {"orders": orders, "lines": lines, "batches": self.batch_count, "tours": self.tour_count}
        for table, count in (counts | {"visits": self._record["visit_count"]}).items():
            past._table(table)[:count] = self._table(table)[:count]
        past._record["order_count"] = orders
        past.costs[:] = 0.0  # A sparse step sets none before the end.
        return past

    def call_watched(self, call: Callable[[], Value], deadline: float = math.inf) -> Value:
        """Run `call` in another thread, since Python cannot hear Ctrl-C inside a kernel.

        From `deadline` on, the episode is finished without searching.
        """
        outcome: Future[Value] = Future()

        def run() -> None:
            try:
                outcome.set_result(call())
            except BaseException as error:
                outcome.set_exception(error)

        def watch(hurry_at: float, leave_at: float) -> None:
            while not outcome.done() and time.monotonic() < leave_at:
                if time.monotonic() >= hurry_at:  # Again and again, since `call` may restore the memory.
                    self._record["hurries"], self._record["is_interrupted"] = True, leave_at < math.inf
                wait([outcome], _SECONDS_BETWEEN_LOOKS)

        threading.Thread(target=run, daemon=True).start()
        try:
            watch(deadline, math.inf)
        except KeyboardInterrupt:
            watch(0.0, time.monotonic() + _SECONDS_TO_WIND_DOWN)
            raise
        return outcome.result()


@entry
def _make_batches(memory: np.ndarray) -> None:
    make_batches(episode_in(memory))


@entry
def _batch_chosen_by(memory: np.ndarray, selection: int) -> int:
    return batch_chosen_by(episode_in(memory), selection)


@entry
def _share_that_fits(memory: np.ndarray, room: float) -> float:
    return share_that_fits(episode_in(memory), room)


@entry
def _service_time(memory: np.ndarray, indices: np.ndarray) -> float:
    episode = episode_in(memory)
    for place, index in enumerate(indices):
        members_of(episode)[place] = index
    return members_service(episode, len(indices))


@entry
def _try_on_the_offer(memory: np.ndarray, indices: np.ndarray) -> tuple[float, float, float]:
    episode, seconds = episode_in(memory), 0.0
    list_rest(episode, episode.offer.picker, episode.offer.elapsed)
    for index in indices:
        seconds += add_to_rest(episode, orders_of(episode)[index])
    return seconds, rest_of(episode)[HERE].x, rest_of(episode)[HERE].y


@entry
def _crossing_between(memory: np.ndarray, leave: float, enter: float) -> float:
    return crossing_between(episode_in(memory), leave, enter)
