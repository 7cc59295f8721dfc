"""Running episodes from Python: loading one, driving it, naming its orders, and asking a user's batcher or router."""

import math
import reprlib
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from oobp_env.generator.drawing import ANY_RECIPE, Source, load_episode
from oobp_env.generator.source import build_source
from oobp_env.kernels.callbacks import BATCHES_WANTED, ROUTE_WANTED
from oobp_env.kernels.jit import entry, with_fixed_types
from oobp_env.kernels.memory import allocate, owned
from oobp_env.kernels.records import CANCELLED, NONE
from oobp_env.problem.errors import InputError, located
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Instance, Line, Order
from oobp_env.protocol.state import PendingOrder, State, Tour
from oobp_env.routing.route import own_distance, own_sequence
from oobp_env.scenario.scenario import Scenario
from oobp_env.simulation import driver
from oobp_env.simulation.episode import Decision, Episode
from oobp_env.storage.users_code import UsersCode

_EFFORT_OF_A_LONG_EPISODE = 20_000  # orders under `fcfs`. It may take a second.
_EFFORT_OF_OTHER_ROUTERS = 10
ITINERARY_FIELDS = ("tour", "picker", "order", "line", "x", "y", "arrive", "leave")
Kept = TypeVar("Kept")


class Simulation:
    """One episode at a time, and the source that fills it."""

    def __init__(self, scenario: Scenario, source: Source | None = None) -> None:
        self.scenario = scenario
        self.source = build_source([scenario]) if source is None else source
        self.episode = Episode(allocate(self.source.first_states[0]))
        self._forget((0, 0, 0))
        effort = self.episode.orders_length * scenario.effort_per_order
        if scenario.routing != "s_shape":
            effort *= _EFFORT_OF_OTHER_ROUTERS
        self._may_run_long = effort >= _EFFORT_OF_A_LONG_EPISODE
        self._has_own_code = bool(scenario.own_code)
        self._reported = scenario.result_places

    def _forget(self, next_episode: tuple[int, int, int]) -> None:
        self.episode_key = next_episode  # its stream, its number and its replication
        self.workspaces: dict[object, tuple] = {}  # of compiled policies that remember
        self._kept: dict[object, Any] = {}
        self._ids: list[str] = []
        self._index_of_id: dict[str, int] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Arrays may have come read-only."""
        vars(self).update(state, source=Source(*map(owned, state["source"])))
        for key, workspace in self.workspaces.items():
            self.workspaces[key] = tuple(owned(part) if isinstance(part, np.ndarray) else part for part in workspace)
        self._listen()

    @property
    def memory(self) -> np.ndarray:
        return self.episode.memory

    @property
    def parts(self) -> frozenset[str]:
        """Those of the scenario that its observation shows."""
        return self.scenario.parts

    @property
    def rng(self) -> np.random.Generator:
        """For the policy. It starts afresh with each episode, and shares nothing with the episode's own draws."""
        return self.kept_for("rng", lambda: np.random.default_rng(self.episode_key))

    def kept_for(self, key: object, make: Callable[[], Kept]) -> Kept:
        """What `make` gave when this playing of the episode first asked for `key`."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def drop(self, key: object) -> None:
        """Have `kept_for` make it anew."""
        self._kept.pop(key, None)

    # Driving an episode

    def load(self, stream: int, number: int = 0, replication: int = 0, recipe: int = ANY_RECIPE) -> None:
        """Set up an episode at time 0."""
        self._forget((stream, number, replication))
        _load_quickly(self.memory, self.source, recipe, stream, number, replication)
        self._listen()

    def repeats(self, times: int) -> Iterator[None]:
        """Go back to the present state before each round but the first. That is quicker than loading again."""
        if times == 1:  # A snapshot would take a good share of a short episode's time.
            yield
            return
        present = self.episode.snapshot()
        for round_number in range(times):
            if round_number:
                self.episode.restore(present)
                self._kept, self.workspaces = {}, {}
            yield

    def begin(self, chooses_orders: bool = False) -> bool:
        """Run a loaded episode to its first decision. Returns whether there is one."""
        return _goes_on(self.run(driver.begin_from_python, chooses_orders))

    def follow(self, decision: Decision) -> bool:
        """Do what was decided. Returns whether another decision follows."""
        return _goes_on(self.run(driver.follow_from_python, *self.episode.put(decision)))

    def ask(self, decide: Any, workspace: tuple, may_take_long: bool = False) -> Decision:
        """What a policy's kernel decides now."""
        self.run(driver.ask, driver.address_of(decide, workspace), workspace, may_take_long=may_take_long)
        return self.episode.decision

    def play(self, decide: Any, workspace: tuple, chooses_orders: bool, may_take_long: bool = False) -> tuple[int, int]:
        """Have a policy's kernel finish the episode. Returns how often it waited, and how often it started."""
        address = driver.address_of(decide, workspace)
        if may_take_long or self._may_run_long:
            status, waits, starts = self.run(driver.play, address, workspace, chooses_orders, may_take_long=True)
        else:  # The shortest episodes take 6 µs, so one more call shows.
            status, waits, starts = driver.play(self.episode.memory, address, workspace, chooses_orders)
        _goes_on(status)
        return waits, starts

    def run(self, kernel: Callable[..., Any], *arguments: Any, may_take_long: bool = False) -> Any:
        """Call an entry kernel with the memory, in such a way that Ctrl-C is heard even if it takes long."""
        needs_watching = (may_take_long or self._may_run_long) and not self._has_own_code
        if needs_watching and threading.current_thread() is threading.main_thread():
            return self.episode.call_watched(partial(kernel, self.memory, *arguments))
        return kernel(self.episode.memory, *arguments)

    # What it holds, as users know it

    def results(self) -> dict[str, Any]:
        """The finished episode's results, by name: those that its scenario reports."""
        values = self.episode.results
        return {name: kind(values[index]) for name, kind, index in self._reported}

    def order_ids(self) -> Sequence[str]:
        if not self._ids:
            if self.scenario.instances and not self.scenario.resample:
                self._ids = [order.id for order in self.scenario.instances[self.episode.recipe].orders]
            else:
                self._ids = [str(index) for index in range(self.episode.order_count)]
        return self._ids

    def ids_of(self, indices: Iterable[int]) -> list[str]:
        ids = self.order_ids()
        return [ids[index] for index in indices]

    def indices_of(self, ids: Sequence[object]) -> list[int]:
        """Of orders that have arrived. One still to come is as unknown as one that never will."""
        ids = [getattr(one, "id", one) for one in ids]  # An order may stand for its id.
        self._index_new_orders()
        known, arrived = self._index_of_id, self.episode.arrived
        for order_id in ids:
            if known.get(str(order_id), arrived) >= arrived:
                raise InputError(f"no order with the id {str(order_id)[:40]!r} has arrived")
        return [known[str(order_id)] for order_id in ids]

    def _index_new_orders(self) -> None:
        new = range(len(self._index_of_id), self.episode.arrived)
        self._index_of_id.update((self.order_ids()[index], index) for index in new)

    def startable(self, ids: Sequence[object]) -> list[int]:
        """Their indices. Raises `InputError` unless these orders are pending and distinct, and fit the cart."""
        if not len(ids):
            raise InputError("a tour needs at least one order")
        return self._fitting(ids, 0.0, 0)

    def joinable(self, ids: Any) -> list[int]:
        """The same, for the cart of the tour that is offered."""
        if isinstance(ids, str | Mapping | PendingOrder | set) or not isinstance(ids, Iterable):
            raise InputError(f"an offer takes a list of pending orders, which may be empty, not {reprlib.repr(ids)}")
        offer = self.episode.offer
        with located(f"joining the tour of picker {offer['picker']}"):
            return self._fitting(list(ids), float(offer["load"]), int(offer["size"]))

    def _fitting(self, ids: Sequence[object], load: float, size: int) -> list[int]:
        """`load` and `size` are those of the orders that the cart has already."""
        indices, episode, seen = self.indices_of(ids), self.episode, set()
        rows = episode.orders[indices]
        for index, tour in zip(indices, rows["tour"].tolist(), strict=True):
            if tour != NONE or index in seen:
                fate = {NONE: "is named twice", CANCELLED: "was cancelled"}.get(tour, "has left already")
                raise InputError(f"order {self.order_ids()[index]!r} {fate}")
            seen.add(index)
        if size + len(indices) > episode.max_orders:
            totes = f"{episode.max_orders} totes" + (f", and {size} in use" if size else "")
            raise InputError(f"these {len(indices)} orders do not fit the cart, which has {totes}")
        if (total := load + rows["load"].sum()) > episode.capacity + TOLERANCE:
            raise InputError(f"these orders do not fit the cart: load {total:g}, capacity {episode.capacity:g}")
        return indices

    def lines_of(self, index: int) -> tuple[Line, ...]:
        known: dict[int, tuple[Line, ...]] = self.kept_for("lines", dict)
        if index not in known:
            known[index] = tuple(self.episode.lines_of(index))
        return known[index]

    def orders(self, indices: Sequence[int]) -> list[Order]:
        rows, ids = self.episode.all_orders[["arrival", "due"]][list(indices)].tolist(), self.order_ids()
        return [
            Order(ids[index], arrival, self.lines_of(index), None if due == math.inf else due)
            for index, (arrival, due) in zip(indices, rows, strict=True)
        ]

    def instance(self, name: str) -> Instance:
        """The whole episode, its future included."""
        episode = self.episode
        day: dict[str, Any] = {"departures": episode.departures, "lead": episode.lead, "crew": episode.crew}
        orders = self.orders(range(episode.order_count))
        return Instance(episode.warehouse, episode.picker, orders, episode.horizon, episode.arrival_rate, name, **day)

    def tours(self) -> list[Tour]:
        """The tours started so far."""
        rows, ids = self.episode.tours[["picker", "start", "end", "distance"]].tolist(), self.order_ids()
        members: list[list[str]] = [[] for _ in rows]
        for index, tour in enumerate(self.episode.orders["tour"].tolist()):
            if tour >= 0:
                members[tour].append(ids[index])
        return [Tour._make((*row, tuple(orders))) for row, orders in zip(rows, members, strict=True)]

    def itinerary(self) -> Iterator[tuple[Any, ...]]:
        """With joining, the `ITINERARY_FIELDS` of each visit so far."""
        episode, ids = self.episode, self.order_ids()
        first_lines, pickers = episode.orders["first_line"].tolist(), episode.tours["picker"].tolist()
        for tour in range(episode.tour_count if episode.has_joining else 0):
            visits = episode.visits_of(tour)
            for order, line, x, y, arrive, seconds in visits[["order", "line", "x", "y", "arrive", "seconds"]].tolist():
                picked = (None, None) if order == NONE else (ids[order], line - first_lines[order])
                yield tour, pickers[tour], *picked, x, y, arrive, arrive + seconds

    # A user's own batcher or router

    def _listen(self) -> None:
        if self._has_own_code:
            self.episode.listen(self)

    def answer_kernel(self, question: int, members: list[int]) -> float:
        if question == BATCHES_WANTED:
            with located(f"batching {self.scenario.batching}"):
                return self._assign_batches(cast(UsersCode, self.scenario.batching))
        code = cast(UsersCode, self.scenario.routing)
        warehouse = self.kept_for("warehouse", lambda: self.episode.warehouse)
        lines = [line for index in members for line in self.lines_of(index)]
        router = self.kept_for(code, code.fresh)
        if question == ROUTE_WANTED:
            return own_distance(code, router, warehouse, lines)
        indices = [line for row in self.episode.orders[members] for line in range(row["first_line"], row["end_line"])]
        self.episode.set_sequence([indices[place] for place in own_sequence(code, router, warehouse, lines)])
        return 0.0

    def _assign_batches(self, code: UsersCode) -> int:
        """Write each pending order's batch, and return how many batches there are. A refused answer changes nothing."""
        batches = _as_list(self.kept_for(code, code.fresh)(State(self, has_batches=False)))
        batch_of: dict[int, int] = {}
        for number, batch in enumerate(batches):
            with located(f"batch {number}"):
                for index in self.startable(_as_list(batch)):
                    if batch_of.setdefault(index, number) != number:
                        raise InputError(f"order {self.order_ids()[index]!r} is in batch {batch_of[index]} too")
        if len(batch_of) < self.episode.pending:
            missing = next(index for index in self.episode.pending_orders() if index not in batch_of)
            raise InputError(f"order {self.order_ids()[missing]!r} is in no batch. Every pending order must be in one")
        self.episode.set_batches(batch_of)
        return len(batches)


def _as_list(answer: Any) -> list[Any]:
    if isinstance(answer, str | Mapping | PendingOrder) or not isinstance(answer, Iterable):
        raise InputError(f"{reprlib.repr(answer)} is no list. Return a list of batches, each a list of order ids")
    return list(answer)


def _goes_on(status: int) -> bool:
    if status == driver.STALLED:
        raise InputError("the policy stalls in tiny waits. Return math.inf to await an order")
    return status == driver.RUNNING


@entry
def _load(memory: np.ndarray, source: Source, recipe: int, stream: int, number: int, replication: int) -> None:
    load_episode(memory, source, recipe, stream, number, replication, True)


_load_quickly = with_fixed_types(_load)
