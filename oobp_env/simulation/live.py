"""An episode whose events are told to it as they come: also orders that are late or cancelled, and signings."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from oobp_env.batching.batchers import uses_next_fit
from oobp_env.batching.partition import add_unplaced, close_empty_batches, empty
from oobp_env.kernels.jit import entry, kernel
from oobp_env.kernels.memory import WORD, batches_of, episode_in, orders_of
from oobp_env.kernels.records import CANCELLED, LONG_AGO, NONE, Record
from oobp_env.problem.model import Order
from oobp_env.routing.routers import line_row, set_order
from oobp_env.simulation.crew import sign
from oobp_env.simulation.deadlines import departure_for
from oobp_env.simulation.episode import Episode
from oobp_env.simulation.loads import count_loads_afresh
from oobp_env.simulation.loop import admit_next, next_move, take_from_pending


class LiveEpisode(Episode):
    """It takes the event loop's steps one at a time, since here the caller moves the clock."""

    def admit(self, order: Order, first_line: int) -> None:
        end_line = first_line + len(order.lines)
        self._table("lines")[first_line:end_line] = [line_row(line) for line in order.lines]
        _admit(self.memory, order.arrival, math.inf if order.due is None else order.due, first_line, end_line)

    def rotate(self, indices: list[int]) -> None:
        _rotate(self.memory, np.array(indices, np.int64))

    def cancel(self, index: int) -> None:
        _cancel(self.memory, index)

    def end_wait(self) -> None:
        self._record["waits_until"] = LONG_AGO

    def end_stream(self) -> None:
        if self.stream_ends_at != LONG_AGO:
            self._record["stream_ends_at"] = self._record["waits_until"] = LONG_AGO

    def bring_back(self, picker: int, at: float) -> None:
        self._table("crew")["back_at"][picker] = at
        self._record["next_crew_event"] = LONG_AGO

    def sign(self, picker: int, at: float, is_away: bool) -> None:
        _sign(self.memory, picker, at, is_away)

    def next_move(self, now: float, chooses_orders: bool) -> int:
        """Set the clock, and return the event loop's `next_move`."""
        return _next_move(self.memory, now, chooses_orders)

    @contextmanager
    def undoing_on_error(self) -> Iterator[None]:
        """Around one decision. It saves only what that can change, so its cost grows with the pending orders alone."""
        arrived = self.arrived
        parts = [
            self.memory[: self._record["load_buckets_offset"] // WORD.itemsize],  # the single values and the pickers
            self._table("orders")[self.oldest_pending : arrived].view(WORD),
            self._table("batches")[: self.batch_count].view(WORD),
            self._table("periods").view(WORD),
        ]
        saved = [part.copy() for part in parts]
        try:
            yield
        except BaseException:
            has_admitted = self.arrived > arrived
            for part, values in zip(parts, saved, strict=True):
                part[:] = values
            if has_admitted:  # Other orders may get their indices.
                for table in ("load_buckets", "known_routes", "outlines", "settled_pairs"):
                    self._table(table).view(np.uint8)[:] = 0
                _count_loads_afresh(self.memory)
            raise


@entry
def _admit(memory: np.ndarray, arrival: float, due: float, first_line: int, end_line: int) -> None:
    episode = episode_in(memory)
    orders_of(episode)[episode.arrived].arrival = arrival
    set_order(episode, episode.arrived, first_line, end_line)
    orders_of(episode)[episode.arrived].due = due if due < math.inf else departure_for(episode, arrival)
    admit_next(episode)
    episode.order_count += 1


@entry
def _count_loads_afresh(memory: np.ndarray) -> None:
    count_loads_afresh(episode_in(memory))


@entry
def _next_move(memory: np.ndarray, now: float, chooses_orders: bool) -> int:
    episode = episode_in(memory)
    episode.now, episode.asks_to_the_end = now, chooses_orders
    return next_move(episode)


@entry
def _sign(memory: np.ndarray, picker: int, at: float, is_away: bool) -> None:
    sign(episode_in(memory), picker, at, is_away)


@entry
def _cancel(memory: np.ndarray, index: int) -> None:
    episode = episode_in(memory)
    order = orders_of(episode)[index]
    _dissolve_batches_of(episode, index, index + 1)
    order.tour = CANCELLED
    take_from_pending(episode, order)
    _queue_unplaced(episode)
    episode.waits_until = LONG_AGO


@entry
def _rotate(memory: np.ndarray, indices: np.ndarray) -> None:
    """Move the last of these pending orders to the first index, and each other one to the next.

    Kernels take a lower index for an older order, so this gives an order that was reported late its place.
    """
    episode = episode_in(memory)
    orders, spare = orders_of(episode), episode.arrived
    _dissolve_batches_of(episode, indices[0], episode.arrived)
    orders[spare] = orders[indices[-1]]
    for place in range(len(indices) - 1, -1, -1):
        orders[indices[place]] = orders[indices[place - 1] if place else spare]
        orders[indices[place]].index = indices[place]
    _queue_unplaced(episode)


@kernel
def _dissolve_batches_of(episode: Record, first: int, end: int) -> None:
    """Afterwards each pending order that is in no batch has the batch NONE."""
    orders, batches = orders_of(episode), batches_of(episode)
    _mark_unplaced(episode, episode.first_unplaced)
    if uses_next_fit(episode):
        first, end = episode.oldest_pending, episode.arrived
    for order in orders[first:end]:
        if order.tour == NONE and order.batch != NONE:
            batch = batches[order.batch]
            _mark_unplaced(episode, batch.first)
            empty(batch)
    close_empty_batches(episode)
    episode.has_batches = False


@kernel
def _mark_unplaced(episode: Record, current: int) -> None:
    while current != NONE:
        orders_of(episode)[current].batch = NONE
        current = orders_of(episode)[current].next


@kernel
def _queue_unplaced(episode: Record) -> None:
    episode.first_unplaced = NONE
    for order in orders_of(episode)[episode.oldest_pending : episode.arrived]:
        if order.tour == NONE and order.batch == NONE:
            add_unplaced(episode, order)
