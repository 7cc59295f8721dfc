"""Running episodes from Python."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from oobp_env.batching.plan import batch_chosen_by
from oobp_env.kernels.callbacks import ROUTE_WANTED, register
from oobp_env.kernels.jit import entry, with_fixed_types
from oobp_env.kernels.memory import (
    allocate,
    changing_words,
    episode_in,
    episode_view,
    owned,
    per_result_view,
    table_view,
)
from oobp_env.kernels.records import CANCELLED, NONE
from oobp_env.problem.choices import SELECTIONS
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Instance, Line, Order
from oobp_env.problem.results import RESULTS
from oobp_env.routing.orders import lines_from
from oobp_env.simulation.day import crew_in, departures_in, picker_in, warehouse_in
from oobp_env.simulation.loop import advance, answer, has_stalled, start_orders
from oobp_env.simulation.reset import ANY_RECIPE, load_episode
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.source import Source, build_source
from oobp_env.simulation.watching import call_watched
from oobp_env.storage.users_code import UsersCode

_EFFORT_OF_A_LONG_EPISODE = 20_000  # orders under `fcfs`. It may take a second.
_EFFORT_OF_OTHER_ROUTERS = 10
Kept = TypeVar("Kept")


class Tour(NamedTuple):
    """One picker's walk from the depot and back, with the ids of the orders that it picks."""

    picker: int
    start: float
    end: float
    distance: float
    orders: tuple[str, ...]


class Simulation:
    """The memory of one episode at a time, and the source that fills it."""

    def __init__(self, scenario: Scenario, source: Source | None = None) -> None:
        self.scenario = scenario
        self.source = build_source([scenario]) if source is None else source
        self.memory = allocate(self.source.first_states[0])
        self.episode_key = (0, 0, 0)  # its stream, its number and its replication
        self._ids: list[str] = []
        self._index_of_id: dict[str, int] = {}
        self._kept: dict[object, Any] = {}
        effort = len(table_view(self.memory, "tours")) * scenario.effort_per_order
        if scenario.routing != "s_shape":
            effort *= _EFFORT_OF_OTHER_ROUTERS
        self._may_run_long = effort >= _EFFORT_OF_A_LONG_EPISODE
        self._has_own_code = bool(scenario.own_code)
        self._note_results()

    def _note_results(self) -> None:
        self._reported = [(result.name, result.kind, RESULTS.index(result)) for result in self.scenario.results]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, memory=owned(state["memory"]), source=Source(*map(owned, state["source"])))
        self._listen()

    def _listen(self) -> None:
        if self._has_own_code:
            episode_view(self.memory)["listener"] = register(self)

    def answer_kernel(self, question: int, members: list[int]) -> float:
        """With the user's own batcher or router."""
        from oobp_env.simulation.own_code import assign_batches, measure_route  # They need a `State`, which needs this.

        if question == ROUTE_WANTED:
            return measure_route(cast(UsersCode, self.scenario.routing), self, members)
        return assign_batches(cast(UsersCode, self.scenario.batching), self)

    def run(self, kernel: Callable[..., Any], *arguments: Any, may_take_long: bool = False) -> Any:
        """Call an entry kernel with the memory, in such a way that Ctrl-C is heard even if it takes long."""
        needs_watching = (may_take_long or self._may_run_long) and not self._has_own_code
        if needs_watching and threading.current_thread() is threading.main_thread():
            return call_watched(partial(kernel, self.memory, *arguments), self.memory)
        return kernel(self.memory, *arguments)

    @property
    def parts(self) -> frozenset[str]:
        """Those of `DUE_TIMES` and `CREW` that its observation shows."""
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

    def load(self, stream: int, number: int = 0, replication: int = 0, recipe: int = ANY_RECIPE) -> None:
        """Set up an episode at time 0."""
        self._forget((stream, number, replication))
        _load_quickly(self.memory, self.source, recipe, stream, number, replication)
        self._listen()

    def _forget(self, next_episode: tuple[int, int, int]) -> None:
        self.episode_key = next_episode
        self._kept, self._ids, self._index_of_id = {}, [], {}

    def repeats(self, times: int) -> Iterator[None]:
        """Go back to the present state before each round but the first. That is quicker than loading again."""
        present = self.memory[: changing_words(self.memory)]
        saved = present.copy()
        for round_number in range(times):
            if round_number:
                present[:] = saved
                self._kept = {}
            yield

    def open(self, asks_to_the_end: bool = False) -> bool:
        """Run a loaded episode to its first decision. Returns whether there is one."""
        if asks_to_the_end:
            episode_view(self.memory)["asks_to_the_end"] = True
        has_decision, _ = self.run(_run_on, 0.0, NONE)
        return has_decision

    def begin(self, stream: int, number: int = 0, recipe: int = ANY_RECIPE) -> bool:
        """Set up an episode and run to its first decision. Returns whether there is one."""
        self.load(stream, number, recipe=recipe)
        return self.open()

    def answer(self, start_time: float, selection: str) -> tuple[bool, bool]:
        """Act on a policy's answer. Returns whether another decision follows, and whether the policy has stalled."""
        return self.run(_run_on, start_time, SELECTIONS.index(selection))

    def start_orders(self, indices: Sequence[int]) -> bool:
        """At a decision, start exactly these orders on one tour. Returns whether another decision follows."""
        self.check_startable(indices)
        return self.run(_start_orders, np.array(indices, np.int64))

    def check_startable(self, indices: Sequence[int]) -> None:
        """Raise `InputError` unless these orders are pending and distinct, and fit the cart."""
        episode, orders = episode_view(self.memory), table_view(self.memory, "orders")
        if len(indices) == 0:
            raise InputError("a tour needs at least one order")
        seen = set()
        for index in indices:
            if not 0 <= index < episode["arrived"]:
                raise InputError(f"there is no order number {index} among those that have arrived")
            if orders["tour"][index] != NONE:
                fate = "was cancelled" if orders["tour"][index] == CANCELLED else "has left already"
                raise InputError(f"order {self.order_ids()[index]!r} {fate}")
            if index in seen:
                raise InputError(f"order {self.order_ids()[index]!r} is named twice")
            seen.add(index)
        if len(indices) > episode["max_orders"]:
            raise InputError(
                f"these {len(indices)} orders do not fit the cart, which has {episode['max_orders']} totes"
            )
        load = orders["load"][list(indices)].sum()
        if load > episode["capacity"] + TOLERANCE:
            raise InputError(f"these orders do not fit the cart: load {load:g}, capacity {episode['capacity']:g}")

    def selected_orders(self, selection: str) -> list[int]:
        """At a decision, those of the batch that a selection names."""
        batch = _batch_chosen_by(self.memory, SELECTIONS.index(selection))
        arrived = table_view(self.memory, "orders")[: episode_view(self.memory)["arrived"]]
        return np.flatnonzero((arrived["tour"] == NONE) & (arrived["batch"] == batch)).tolist()

    def room_for_orders(self) -> np.ndarray:
        """An array in which a kernel can list the indices of any of an episode's orders."""
        return np.empty(episode_view(self.memory)["orders_length"], np.int64)

    @property
    def is_done(self) -> bool:
        return bool(episode_view(self.memory)["done"])

    def results(self) -> dict[str, Any]:
        """The finished episode's results, by name: those that its scenario reports."""
        values = per_result_view(self.memory, "results").tolist()
        return {name: kind(values[index]) for name, kind, index in self._reported}

    def order_ids(self) -> Sequence[str]:
        if not self._ids:
            episode = episode_view(self.memory)
            if self.scenario.instances and not self.scenario.resample:
                self._ids = [order.id for order in self.scenario.instances[episode["recipe"]].orders]
            else:
                self._ids = [str(index) for index in range(episode["order_count"])]
        return self._ids

    def ids_of(self, indices: Iterable[int]) -> list[str]:
        ids = self.order_ids()
        return [ids[index] for index in indices]

    def indices_of(self, ids: Sequence[object]) -> list[int]:
        """Of orders that have arrived. One still to come is as unknown as one that never will."""
        ids = [getattr(one, "id", one) for one in ids]  # An order may stand for its id.
        self._index_new_orders()
        known, arrived = self._index_of_id, int(episode_view(self.memory)["arrived"])
        for order_id in ids:
            if known.get(str(order_id), arrived) >= arrived:
                raise InputError(f"no order with the id {str(order_id)[:40]!r} has arrived")
        return [known[str(order_id)] for order_id in ids]

    def _index_new_orders(self) -> None:
        new = range(len(self._index_of_id), int(episode_view(self.memory)["arrived"]))
        self._index_of_id.update((self.order_ids()[index], index) for index in new)

    def orders(self, indices: Sequence[int]) -> list[Order]:
        rows, ids = table_view(self.memory, "orders")[["arrival", "due"]][list(indices)].tolist(), self.order_ids()
        return [
            Order(ids[index], arrival, self.lines_of(index), None if due == math.inf else due)
            for index, (arrival, due) in zip(indices, rows, strict=True)
        ]

    def lines_of(self, index: int) -> list[Line]:
        order = table_view(self.memory, "orders")[index]
        rows = table_view(self.memory, "lines")[order["first_line"] : order["end_line"]]
        return lines_from(rows)

    def instance(self, name: str) -> Instance:
        """The whole episode, its future included."""
        episode = episode_view(self.memory)
        orders = self.orders(range(episode["order_count"]))
        return Instance(
            warehouse_in(self.memory),
            picker_in(self.memory),
            orders,
            episode["horizon"],
            episode["arrival_rate"],
            name,
            departures=departures_in(self.memory),
            lead=episode["lead"],
            crew=crew_in(self.memory),
        )

    def tours(self) -> list[Tour]:
        """The tours started so far."""
        episode, ids = episode_view(self.memory), self.order_ids()
        rows = table_view(self.memory, "tours")[: episode["tour_count"]][
            ["picker", "start", "end", "distance"]
        ].tolist()
        members: list[list[str]] = [[] for _ in rows]
        for index, tour in enumerate(table_view(self.memory, "orders")["tour"][: episode["arrived"]].tolist()):
            if tour >= 0:
                members[tour].append(ids[index])
        return [Tour(*row, orders=tuple(orders)) for row, orders in zip(rows, members, strict=True)]  # type: ignore[misc]


@entry
def _load(memory: np.ndarray, source: Source, recipe: int, stream: int, number: int, replication: int) -> None:
    load_episode(memory, source, recipe, stream, number, replication, True)


_load_quickly = with_fixed_types(_load)


@entry
def _run_on(memory: np.ndarray, start_time: float, selection: int) -> tuple[bool, bool]:
    """Act on an answer, or with the selection `NONE` only advance. One entry for both compiles the loop once."""
    episode = episode_in(memory)
    if selection == NONE:
        advance(episode)
    else:
        answer(episode, start_time, selection)
    return not episode.done, has_stalled(episode)


@entry
def _batch_chosen_by(memory: np.ndarray, selection: int) -> int:
    return batch_chosen_by(episode_in(memory), selection)


@entry
def _start_orders(memory: np.ndarray, order_indices: np.ndarray) -> bool:
    episode = episode_in(memory)
    start_orders(episode, order_indices)
    advance(episode)
    return not episode.done
