"""What a policy may see: the present and the past of an episode, and nothing of its future."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.envs.registration import load_env_creator

from oobp_env.features.observation import observation_of
from oobp_env.problem.choices import COMPOSE_MODES
from oobp_env.problem.errors import InputError
from oobp_env.problem.model import CrewMember, Line, Order, Picker, Warehouse

if TYPE_CHECKING:
    from oobp_env.protocol.simulation import Simulation


class PendingOrder(NamedTuple):
    """An order that waits. `solo_service_time` is how long its tour would take if it were picked alone."""

    arrival: float
    load: float
    items: int
    solo_service_time: float
    id: str
    due: float | None
    lines: tuple[Line, ...]


class Tour(NamedTuple):
    """One picker's walk from the depot and back, with the ids of the orders that it picks."""

    picker: int
    start: float
    end: float
    distance: float
    orders: tuple[str, ...]


class Batch(NamedTuple):
    """Pending orders, oldest first, that would be picked on one tour. `fill` is the share of the cart they take."""

    orders: tuple[PendingOrder, ...]
    load: float
    fill: float
    items: int
    distance: float
    service_time: float


class Offer:
    """A tour under way that has room for the order which has just arrived. It is valid until the policy answers.

    Attributes:
        picker: Whose tour it is.
        orders: The ids of the orders on it.
        room: The load that still fits its cart.
        place: Where the picker is, as (x, position).
        end: When it will end, if the rest goes as planned and no order joins.
        new_order: The `PendingOrder` that has just arrived.
    """

    def __init__(self, simulation: "Simulation", new_order: PendingOrder) -> None:
        episode, offer = simulation.episode, simulation.episode.offer
        self._simulation, self.new_order, self.picker = simulation, new_order, int(offer["picker"])
        self.orders = tuple(simulation.ids_of(episode.orders_in(episode.tour_of(self.picker))))
        self.room, self.end = episode.capacity - float(offer["load"]), float(offer["end"])
        self._arrived = episode.arrived
        self.place: tuple[float, float] = episode.try_on_the_offer([])[1:]

    def added_time(self, ids: Sequence[str]) -> float:
        """How much later it would end with these pending orders. Raises `InputError` unless they could join."""
        episode = self._simulation.episode
        if not episode.is_offering or (episode.offer["picker"], episode.arrived) != (self.picker, self._arrived):
            raise InputError("this offer has been answered")
        return self._simulation.episode.try_on_the_offer(self._simulation.joinable(ids))[0]


class State:
    """What a policy sees at a decision: the present and the past of the episode.

    A policy is given one, and never makes one. It is a read-only view of the running episode, so it is valid only
    until the policy answers. Copy out any value that must outlast the decision. Times are seconds from the episode's
    start.
    """

    def __init__(self, simulation: "Simulation", has_batches: bool = True) -> None:
        self._simulation, self._has_batches = simulation, has_batches
        self._episode = simulation.episode

    def __reduce__(self) -> tuple[type, tuple["Simulation", bool]]:
        return State, (self._simulation, self._has_batches)

    @property
    def now(self) -> float:
        """The time of this decision."""
        return self._episode.now

    @property
    def horizon(self) -> float:
        """The time over which orders are expected to arrive."""
        return self._episode.horizon

    @property
    def arrival_rate(self) -> float:
        """The declared rate of arrivals, in orders a second."""
        return self._episode.arrival_rate

    @property
    def warehouse(self) -> Warehouse:
        """The aisles and the depot."""
        return self._episode.warehouse

    @property
    def picker(self) -> Picker:
        """What every picker can carry, and how fast they work."""
        return self._episode.picker

    @property
    def capacity(self) -> float:
        """The greatest load of a cart."""
        return self._episode.capacity

    @property
    def pickers(self) -> int:
        """The number of pickers."""
        return self._episode.pickers

    @property
    def idle_pickers(self) -> int:
        """The number of pickers who are on duty and not on a tour, the one who decides included."""
        return self._episode.idle_count

    @property
    def idle_since(self) -> float:
        """When the picker who decides fell idle, or came on duty. At an offer, it is now."""
        return self.now if self._episode.is_offering else self._episode.idle_since

    @property
    def returns(self) -> list[float]:
        """When each busy picker is due back by their tour's plan, soonest first."""
        return self._episode.returns

    @property
    def batch(self) -> Batch:
        """The selected batch: the one that would start."""
        self._have_batches()
        return self._batch(self._episode.selected)

    @property
    def batch_count(self) -> int:
        """The number of batches that the pending orders make."""
        self._have_batches()
        return self._episode.batch_count

    @property
    def batches(self) -> list[Batch]:
        """All the batches that the pending orders make."""
        return [self._batch(index) for index in range(self.batch_count)]

    @property
    def pending_count(self) -> int:
        """The number of orders that have arrived and not yet left."""
        return self._episode.pending

    @property
    def pending(self) -> list[PendingOrder]:
        """Those orders, oldest first."""
        return self._pending_orders(self._episode.pending_orders())

    @property
    def stream_ended(self) -> bool:
        """Whether waiting is over."""
        return not self._episode.may_wait

    @property
    def departures(self) -> list[float]:
        """The trucks' times."""
        return self._episode.departures

    @property
    def lead(self) -> float:
        """How long before a truck an order must arrive to be due at it."""
        return self._episode.lead

    @property
    def crew(self) -> list[CrewMember] | None:
        """Each picker with their `hours`, or None if pickers always work."""
        return self._episode.crew

    def service_time(self, ids: Sequence[str]) -> float:
        """The planned time of one tour for these pending orders. Raises `InputError` unless they could leave."""
        return self._episode.service_time(self._simulation.startable(list(ids)))

    @property
    def offer(self) -> Offer | None:
        """In a policy's `join`, the tour that orders may join. At any other decision it is None."""
        if not self._episode.is_offering:
            return None
        return Offer(self._simulation, *self._pending_orders([self.arrived_count - 1]))

    @property
    def oldest_age(self) -> float:
        """How long the oldest pending order has waited."""
        return self.now - self._episode.oldest_arrival

    @property
    def arrived_count(self) -> int:
        """The number of orders so far, picked or not."""
        return self._episode.arrived

    @property
    def arrived(self) -> list[Order]:
        """Every order so far, picked or not, with its lines. This is slower than the other attributes."""
        return self._simulation.orders(range(self.arrived_count))

    @property
    def mean_load(self) -> float:
        """The mean load of the orders so far."""
        return self._episode.arrived_load / self.arrived_count

    @property
    def previous_start(self) -> float | None:
        """When the latest tour started, or None before the first."""
        return self._episode.previous_start if self._episode.tour_count else None

    @property
    def max_turnover(self) -> float:
        """The longest turnover of an order in the tours started so far."""
        return self._episode.result("max_turnover")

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
        return self._episode.share_that_fits(float(np.nan_to_num(room)))

    @property
    def observation(self) -> np.ndarray:
        """What `OOBP-v0` would show now."""
        self._have_batches()
        return observation_of(self._episode, self._simulation.parts)

    def imagine(self, seed: int, **options: Any) -> "gymnasium.Env":
        """An env that stands at this decision, with the true past and a sampled future.

        Orders go on arriving at the declared rate, and are drawn from those seen so far. The real future has no
        effect on it. Step it at once: `reset` would come back to this decision with another future.

        Args:
            seed: Which future to draw.
            **options: The env's `action_mode`, `reward`, `reward_scale` and the like. With `action_mode="menu"`,
                `"orders"` or `"build"` it is an `OOBP-Compose-v0`.

        Returns:
            An env without wrappers. Its last `info` has the results of the whole episode, the past included.

        Raises:
            InputError: If an argument cannot be used, or the episode is over.
        """
        if self._episode.is_offering and options.get("action_mode") != "build":
            raise InputError('at an offer, imagine needs action_mode="build", the only one that can answer it')
        self._have_batches()
        spec = gymnasium.spec("OOBP-Compose-v0" if options.get("action_mode") in COMPOSE_MODES else "OOBP-v0")
        kind: Any = load_env_creator(str(spec.entry_point))
        return kind.imagined(self._simulation, seed, options)

    def _have_batches(self) -> None:
        if not self._has_batches:
            raise InputError("a batcher cannot read what depends on the batches that it is to form. Use state.pending")
        self._episode.make_batches()

    def _batch(self, index: int) -> Batch:
        batch = self._episode.batches[index]
        orders = tuple(self._pending_orders(self._episode.orders_in(batch)))
        load, distance, service = float(batch["load"]), float(batch["distance"]), float(batch["service"])
        fill = max(load, len(orders) * self._episode.tote_load) / self.capacity
        return Batch(orders, load, fill, int(batch["items"]), distance, service)

    def _pending_orders(self, indices: list[int]) -> list[PendingOrder]:
        rows = self._episode.orders[indices][["arrival", "load", "items", "solo_service", "due"]].tolist()
        ids, lines_of = self._simulation.order_ids(), self._simulation.lines_of
        return [
            PendingOrder(arrival, load, int(items), solo, ids[index], due if due < math.inf else None, lines_of(index))
            for index, (arrival, load, items, solo, due) in zip(indices, rows, strict=True)
        ]


def simulation_behind(state: State) -> "Simulation":
    return state._simulation
