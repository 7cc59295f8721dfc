"""What a policy may see: the present and the past of an episode, and nothing of its future."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import episode_in, episode_view, members_of, orders_of, table_view
from oobp_env.kernels.records import NONE
from oobp_env.problem.crew import CrewMember
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Line, Order, Picker, Warehouse
from oobp_env.routing.orders import lines_from
from oobp_env.routing.routers import line_count, service_time, tour_length
from oobp_env.simulation.day import crew_in, departures_in, picker_in, warehouse_in
from oobp_env.simulation.loads import share_that_fits
from oobp_env.simulation.simulation import Simulation, Tour

_FIELDS_OF_AN_ORDER = ["arrival", "due", "load", "items", "solo_service", "first_line", "end_line"]


class _FourValues(NamedTuple):
    arrival: float
    load: float
    items: int
    solo_service_time: float


class PendingOrder(_FourValues):
    """An order that waits. It unpacks into `arrival`, `load`, `items` and `solo_service_time`.

    The last is how long its tour would take if it were picked alone. It also has an `id`, a `due` time or None, and
    its `lines`.
    """

    id: str
    due: float | None
    _line_rows: np.ndarray

    def __eq__(self, other: object) -> bool:
        """Two orders may have the same four values."""
        is_another = isinstance(other, PendingOrder) and getattr(self, "id", None) != getattr(other, "id", None)
        return not is_another and super().__eq__(other) is True

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return super().__repr__().replace("(", f"(id={getattr(self, 'id', None)!r}, ", 1)

    @property
    def lines(self) -> tuple[Line, ...]:
        return tuple(lines_from(self._line_rows))


class Batch(NamedTuple):
    """Pending orders, oldest first, that would be picked on one tour. `fill` is the share of the cart they take."""

    orders: tuple[PendingOrder, ...]
    load: float
    fill: float
    items: int
    distance: float
    service_time: float


class State:
    """What a policy sees at a decision: the present and the past of the episode.

    A policy is given one, and never makes one. It is a read-only view of the running episode, so it is valid only
    until the policy answers. Copy out any value that must outlast the decision. Times are seconds from the episode's
    start.
    """

    def __init__(self, simulation: Simulation, has_batches: bool = True) -> None:
        self._simulation, self._has_batches = simulation, has_batches
        self._episode = episode_view(simulation.memory)

    def __reduce__(self) -> tuple[type, tuple[Simulation, bool]]:
        return State, (self._simulation, self._has_batches)

    @property
    def now(self) -> float:
        """The time of this decision."""
        return float(self._episode["now"])

    @property
    def horizon(self) -> float:
        """The time over which orders are expected to arrive."""
        return float(self._episode["horizon"])

    @property
    def arrival_rate(self) -> float:
        """The declared rate of arrivals, in orders a second."""
        return float(self._episode["arrival_rate"])

    @property
    def warehouse(self) -> Warehouse:
        """The aisles and the depot."""
        return warehouse_in(self._simulation.memory)

    @property
    def picker(self) -> Picker:
        """What every picker can carry, and how fast they work."""
        return picker_in(self._simulation.memory)

    @property
    def capacity(self) -> float:
        """The greatest load of a cart."""
        return float(self._episode["capacity"])

    @property
    def pickers(self) -> int:
        """The number of pickers."""
        return int(self._episode["pickers"])

    @property
    def idle_pickers(self) -> int:
        """The number of pickers who are on duty and not on a tour, the one who decides included."""
        return int(self._episode["idle_count"])

    @property
    def idle_since(self) -> float:
        """When the picker who decides fell idle, or came on duty."""
        return float(self._table("idle_pickers")["free_at"][self._episode["first_idle"]])

    @property
    def returns(self) -> list[float]:
        """When each busy picker is due back by their tour's plan, soonest first."""
        return sorted(self._table("busy_pickers")["free_at"][: self._episode["busy_count"]].tolist())

    @property
    def batch(self) -> Batch:
        """The selected batch: the one that would start."""
        self._check_has_batches()
        return self._batch(self._episode["selected"])

    @property
    def batch_count(self) -> int:
        """The number of batches that the pending orders make."""
        self._check_has_batches()
        return int(self._episode["batch_count"])

    @property
    def batches(self) -> list[Batch]:
        """All the batches that the pending orders make."""
        return [self._batch(index) for index in range(self.batch_count)]

    @property
    def pending_count(self) -> int:
        """The number of orders that have arrived and not yet left."""
        return int(self._episode["pending"])

    @property
    def pending(self) -> list[PendingOrder]:
        """Those orders, oldest first."""
        first = int(self._episode["oldest_pending"])
        tours = self._table("orders")["tour"][first : self.arrived_count]
        return self._pending_orders((first + np.flatnonzero(tours == NONE)).tolist())

    @property
    def stream_ended(self) -> bool:
        """Whether waiting is over."""
        return self.now >= float(self._episode["stream_ends_at"]) - TOLERANCE

    @property
    def departures(self) -> list[float]:
        """The trucks' times."""
        return departures_in(self._simulation.memory)

    @property
    def lead(self) -> float:
        """How long before a truck an order must arrive to be due at it."""
        return float(self._episode["lead"])

    @property
    def crew(self) -> list[CrewMember] | None:
        """Each picker with their `hours`, or None if pickers always work."""
        return crew_in(self._simulation.memory)

    def service_time(self, ids: Sequence[str]) -> float:
        """The planned time of one tour for these pending orders. Raises `InputError` unless they could leave."""
        indices = self._simulation.indices_of(list(ids))
        self._simulation.check_startable(indices)
        return _service_time(self._simulation.memory, np.array(indices, np.int64))

    @property
    def oldest_age(self) -> float:
        """How long the oldest pending order has waited."""
        return self.now - float(self._table("orders")["arrival"][self._episode["oldest_pending"]])

    @property
    def arrived_count(self) -> int:
        """The number of orders so far, picked or not."""
        return int(self._episode["arrived"])

    @property
    def arrived(self) -> list[Order]:
        """Every order so far, picked or not, with its lines. This is slower than the other attributes."""
        return self._simulation.orders(range(self.arrived_count))

    @property
    def mean_load(self) -> float:
        """The mean load of the orders so far."""
        return float(self._episode["arrived_load"]) / self.arrived_count

    @property
    def previous_start(self) -> float | None:
        """When the latest tour started, or None before the first."""
        return float(self._episode["previous_start"]) if self._episode["tour_count"] else None

    @property
    def max_turnover(self) -> float:
        """The longest turnover of an order in the tours started so far."""
        return float(self._episode["results"]["max_turnover"])

    @property
    def tours(self) -> list[Tour]:
        """The tours started so far. This is slower than the other attributes."""
        return self._simulation.tours()

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers of this seed, episode and replication. Each policy gets them afresh."""
        return self._simulation.rng

    def share_that_fits(self, room: float) -> float:
        """The share of the orders so far whose load is at most `room`."""
        return _share_that_fits(self._simulation.memory, float(np.nan_to_num(room)))

    @property
    def observation(self) -> np.ndarray:
        """What `OOBP-v0` would show now."""
        from oobp_env.envs.observation import observation_of  # The envs stand on this module.

        self._check_has_batches()
        return observation_of(self._simulation, self._simulation.parts)

    def imagine(self, seed: int, **options: Any) -> "gymnasium.Env":
        """An env that stands at this decision, with the true past and a sampled future.

        Orders go on arriving at the declared rate, and are drawn from those seen so far. The real future has no
        effect on it. Step it at once: `reset` would come back to this decision with another future.

        Args:
            seed: Which future to draw.
            **options: The env's `action_mode`, `reward`, `reward_scale` and the like. With `action_mode="menu"` or
                `"orders"` it is an `OOBP-Compose-v0`.

        Returns:
            An env without wrappers. Its last `info` has the results of the whole episode, the past included.

        Raises:
            InputError: If an argument cannot be used, or the episode is over.
        """
        from oobp_env.envs.imagining import imagined_env

        self._check_has_batches()
        return imagined_env(self._simulation, seed, options)

    def _check_has_batches(self) -> None:
        if not self._has_batches:
            raise InputError("a batcher cannot read what depends on the batches that it is to form. Use state.pending")

    def _table(self, name: str) -> np.ndarray:
        return table_view(self._simulation.memory, name)

    def _batch(self, index: int) -> Batch:
        batch, orders = self._table("batches")[index], self._table("orders")
        members, current = [], batch["first"]
        while current != NONE:
            members.append(current)
            current = orders["next"][current]
        load, distance, service = float(batch["load"]), float(batch["distance"]), float(batch["service"])
        fill = max(load, len(members) * float(self._episode["tote_load"])) / self.capacity
        return Batch(tuple(self._pending_orders(sorted(members))), load, fill, int(batch["items"]), distance, service)

    def _pending_orders(self, indices: list[int]) -> list[PendingOrder]:
        rows = self._table("orders")[indices][_FIELDS_OF_AN_ORDER].tolist()
        ids, lines = self._simulation.order_ids(), self._table("lines")
        orders = []
        for index, (arrival, due, load, items, solo, first_line, end_line) in zip(indices, rows, strict=True):
            order = PendingOrder(arrival, load, int(items), solo)
            order.id, order.due = ids[index], None if due == math.inf else due
            order._line_rows = lines[first_line:end_line].copy()
            orders.append(order)
        return orders


def simulation_behind(state: State) -> Simulation:
    return state._simulation


def memory_behind(state: State) -> np.ndarray:
    """For the package's own compiled policies."""
    return state._simulation.memory


@entry
def _share_that_fits(memory: np.ndarray, room: float) -> float:
    return share_that_fits(episode_in(memory), room)


@entry
def _service_time(memory: np.ndarray, order_indices: np.ndarray) -> float:
    episode, items, lines = episode_in(memory), 0.0, 0
    for place, index in enumerate(order_indices):
        members_of(episode)[place] = index
        items += orders_of(episode)[index].items
        lines += line_count(orders_of(episode)[index])
    return service_time(episode, tour_length(episode, len(order_indices)), items, lines)
