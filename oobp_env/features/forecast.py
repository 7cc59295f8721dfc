"""What the deadlines threaten, if the crew works off the pending orders and those expected, in the order of their dues.

Work flows as a fluid, shared among the pickers. A piece of work is a batch, or an order at its price where the batcher
is spared. Orders still to come are counted at the declared rate, so this uses only what a policy may know.
"""

import math

from oobp_env.batching.partition import price_of
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, departures_of, members_of, orders_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.crew import busy_seconds_left, crew_seconds_until
from oobp_env.simulation.deadlines import shelf_seconds_so_far


@inlined
def usual_price(episode: Record) -> float:
    """The mean of the orders so far."""
    return (episode.arrived_overhead + shelf_seconds_so_far(episode)) / episode.arrived


@inlined
def seconds_of_arrivals_left(episode: Record) -> float:
    return max(min(episode.horizon, episode.stream_ends_at) - episode.now, 0.0)


@on_demand
def pending_price(episode: Record) -> float:
    total = 0.0
    for order in orders_of(episode)[episode.oldest_pending : episode.arrived]:
        if order.tour == NONE:
            total += price_of(episode, order)
    return total


@on_demand
def foresee_deadlines(episode: Record, pending_work: float) -> None:
    """Set `episode.threat`, and set `episode.pressure` to the deadline with the least slack."""
    threat, pressure = episode.threat, episode.pressure
    threat.late_orders, threat.tardiness, threat.overtime, threat.work = 0.0, 0.0, 0.0, 0.0
    threat.due, threat.arrivals_until = math.inf, episode.now
    pressure.due, pressure.slack, pressure.work, pressure.available = math.inf, math.inf, 0.0, 0.0
    if episode.has_due_times:
        for piece in members_of(episode)[: _list_pieces(episode)]:
            _expect_orders_due_before(episode, _due_of(episode, piece))
            _work_off(episode, piece)
        _expect_orders_due_before(episode, math.inf)
    foresee_overtime(episode, pending_work)


@inlined
def foresee_overtime(episode: Record, pending_work: float) -> None:
    """The only part of the threat that depends on `pending_work`."""
    threat = episode.threat
    if episode.crew_ends_at < math.inf:
        threat.work = pending_work + episode.arrival_rate * seconds_of_arrivals_left(episode) * usual_price(episode)
        threat.overtime = max(_seconds_late(episode, episode.crew_ends_at), 0.0) * episode.pickers


@inlined
def _due_of(episode: Record, piece: int) -> float:
    return orders_of(episode)[piece].due if episode.spares_batcher else batches_of(episode)[piece].due


@kernel
def _list_pieces(episode: Record) -> int:
    """Those that have a due time, earliest first, in the table of members. Returns how many there are."""
    pieces, count, are_orders = members_of(episode), 0, episode.spares_batcher
    for piece in range(
        episode.oldest_pending if are_orders else 0, episode.arrived if are_orders else episode.batch_count
    ):
        due = _due_of(episode, piece)
        if due == math.inf or (are_orders and orders_of(episode)[piece].tour != NONE):
            continue
        place = count
        while place > 0 and _due_of(episode, pieces[place - 1]) > due:
            pieces[place] = pieces[place - 1]
            place -= 1
        pieces[place] = piece
        count += 1
    return count


@inlined
def _work_off(episode: Record, piece: int) -> None:
    orders = orders_of(episode)
    if episode.spares_batcher:
        order = orders[piece]
        episode.threat.work += price_of(episode, order)
        end = max(order.due + _seconds_late(episode, order.due), episode.now + order.solo_service)
        _count_if_late(episode, order, end)
        return
    batch = batches_of(episode)[piece]
    episode.threat.work += batch.service
    end, current = max(batch.due + _seconds_late(episode, batch.due), episode.now + batch.service), batch.first
    while current != NONE:
        _count_if_late(episode, orders[current], end)
        current = orders[current].next


@inlined
def _count_if_late(episode: Record, order: Record, end: float) -> None:
    if end > order.due + TOLERANCE:
        episode.threat.late_orders += 1.0
        episode.threat.tardiness += end - order.due


@inlined
def _expect_orders_due_before(episode: Record, due: float) -> None:
    """Those that will arrive in time for each earlier truck, unless they have been counted."""
    threat, last_arrival = episode.threat, episode.now + seconds_of_arrivals_left(episode)
    for departure in departures_of(episode)[: episode.departure_count]:
        until = min(departure - episode.lead, last_arrival)
        if departure < due and until > threat.arrivals_until:
            count, threat.arrivals_until = episode.arrival_rate * (until - threat.arrivals_until), until
            work = count * usual_price(episode)
            threat.work += work
            last_is_late_by = _seconds_late(episode, departure)
            if last_is_late_by > 0.0:
                stretch = max(work / episode.pickers, TOLERANCE)
                late = min(last_is_late_by, stretch)
                threat.late_orders += count * late / stretch
                threat.tardiness += count * late / stretch * (last_is_late_by - late / 2.0)


@inlined
def _seconds_late(episode: Record, due: float) -> float:
    """How long after `due` the work so far is done. It is negative if there is time to spare."""
    threat, pressure = episode.threat, episode.pressure
    if due != threat.due:
        threat.due, threat.available = due, _crew_seconds_before(episode, due)
    slack = (threat.available - threat.work) / episode.pickers
    if slack < pressure.slack:
        pressure.due, pressure.slack, pressure.work, pressure.available = due, slack, threat.work, threat.available
    return -slack


@kernel
def _crew_seconds_before(episode: Record, due: float) -> float:
    """Negative if it has passed. Tours cannot be cut up, so each picker loses about half of one before a deadline."""
    until = due - 0.5 * episode.arrived_solo_service / episode.arrived
    if until > episode.now:
        return crew_seconds_until(episode, until)
    return (until - episode.now) * episode.pickers - busy_seconds_left(episode)
