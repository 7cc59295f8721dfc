"""What the deadlines threaten, if the crew works off the pending orders and those expected, in the order of their dues.

Work flows as a fluid, shared among the pickers. A piece of work is a batch, or an order at its price where the batcher
is spared. Orders still to come are counted at the declared rate, so this uses only what a policy may know.
The work may prove longer or shorter than it looks, so lateness grows likely by degrees, before the slack is gone.
"""

import math

from oobp_env.batching.partition import price_of
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, departures_of, members_of, orders_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.crew import busy_seconds_left, crew_seconds_until
from oobp_env.simulation.deadlines import usual_price

_DOUBT = 0.3  # An hour of work ahead takes anything from 42 to 78 minutes.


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
def foresee_deadlines(episode: Record, pending_work: float, by_orders: bool) -> None:
    """Set `episode.threat`, and set `episode.pressure` to the deadline with the least slack.

    The pieces of work are the pending orders at their prices, or else the batcher's batches.
    """
    threat, pressure = episode.threat, episode.pressure
    threat.by_orders = by_orders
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
        threat.overtime = _mean_delay(_seconds_late(episode, episode.crew_ends_at), _doubt(episode)) * episode.pickers


@inlined
def _due_of(episode: Record, piece: int) -> float:
    return orders_of(episode)[piece].due if episode.threat.by_orders else batches_of(episode)[piece].due


@kernel
def _list_pieces(episode: Record) -> int:
    """Those that have a due time, earliest first, in the table of members. Returns how many there are."""
    pieces, count, are_orders = members_of(episode), 0, episode.threat.by_orders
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
    if episode.threat.by_orders:
        order = orders[piece]
        episode.threat.work += price_of(episode, order)
        _count_if_late(episode, order, order.due + _seconds_late(episode, order.due), order.solo_service)
        return
    batch = batches_of(episode)[piece]
    episode.threat.work += batch.service
    end, current = batch.due + _seconds_late(episode, batch.due), batch.first
    while current != NONE:
        _count_if_late(episode, orders[current], end, batch.service)
        current = orders[current].next


@inlined
def _count_if_late(episode: Record, order: Record, end: float, service: float) -> None:
    """Its tour is forecast to be back at `end`, but cannot be back before one that leaves now."""
    threat, doubt = episode.threat, _doubt(episode)
    late_by, at_least = end - order.due, episode.now + service - order.due
    if at_least > TOLERANCE:
        threat.late_orders += 1.0
        threat.tardiness += max(_mean_delay(late_by, doubt), at_least)
    elif late_by > -doubt:
        threat.late_orders += min((late_by + doubt) / (2.0 * doubt), 1.0)
        threat.tardiness += _mean_delay(late_by, doubt)


@inlined
def _doubt(episode: Record) -> float:
    """By how many seconds the end of the work so far may be off, either way."""
    return max(_DOUBT * episode.threat.work / episode.pickers, TOLERANCE)


@inlined
def _mean_delay(late_by: float, doubt: float) -> float:
    """The mean of max(0, x), for x anywhere within `doubt` of `late_by`. Its slope is the chance of being late."""
    return late_by if late_by >= doubt else max(late_by + doubt, 0.0) ** 2 / (4.0 * doubt)


@inlined
def _summed_delay(late_by: float, doubt: float) -> float:
    """The integral of `_mean_delay` up to `late_by`."""
    return late_by**2 / 2.0 + doubt**2 / 6.0 if late_by >= doubt else max(late_by + doubt, 0.0) ** 3 / (12.0 * doubt)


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
            last, doubt = _seconds_late(episode, departure), _doubt(episode)
            if last > -doubt:  # They are done evenly over a stretch of time, from `first` to `last` seconds late.
                stretch = max(work / episode.pickers, 1.0)
                first = last - stretch
                threat.late_orders += count * (_mean_delay(last, doubt) - _mean_delay(first, doubt)) / stretch
                threat.tardiness += count * (_summed_delay(last, doubt) - _summed_delay(first, doubt)) / stretch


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
