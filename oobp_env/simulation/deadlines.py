"""How hard the due times and the end of the shift press on the pending work. It uses only what a policy may know.

In both estimates the crew shares the pending work and that expected at the declared rate, in the order of their dues.
`assess_pressure` finds the batches' tightest deadline, for rules and the observation. Stored agents rely on its values.

`foresee_deadlines` says what the deadlines threaten, for the reward and the mode `build`. There a piece of work is a
batch, or an order at its price where the batcher is spared. The work may prove longer or shorter than it looks, so
lateness grows likely by degrees, before the slack is gone.
"""

import math
from typing import NamedTuple

from oobp_env.batching.partition import price_of
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, departures_of, members_of, orders_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.crew import busy_seconds_left, crew_seconds_until

_DOUBT = 0.3  # An hour of work ahead takes anything from 42 to 78 minutes.


@inlined
def departure_for(episode: Record, arrival: float) -> float:
    """The due time of an order that has none of its own. It is infinite if no truck is left."""
    for departure in departures_of(episode)[: episode.departure_count]:
        if departure >= arrival + episode.lead - TOLERANCE:
            return departure
    return math.inf


@inlined
def shelf_seconds_so_far(episode: Record) -> float:
    """Of all orders that have arrived."""
    return episode.pick_time * episode.arrived_items + episode.line_time * episode.arrived_lines


@inlined
def usual_price(episode: Record) -> float:
    """The mean of the orders so far."""
    return (episode.arrived_overhead + shelf_seconds_so_far(episode)) / episode.arrived


@kernel
def expected_work(episode: Record, until: float) -> float:
    """That of the orders still to come before `until`, at the declared rate and in full carts."""
    seconds_of_arrivals = max(min(until, episode.horizon, episode.stream_ends_at) - episode.now, 0.0)
    seconds_per_order = min(usual_price(episode), episode.pending_service / episode.pending)
    return episode.arrival_rate * seconds_of_arrivals * seconds_per_order


@kernel
def next_due_time(episode: Record, after: float) -> float:
    """The earliest due time of a batch that is later than `after`."""
    earliest = math.inf
    if episode.has_due_times:
        for batch in batches_of(episode)[: episode.batch_count]:
            if batch.due > after:
                earliest = min(earliest, batch.due)
    return earliest


@kernel
def work_due_by(episode: Record, due: float) -> float:
    work = 0.0
    for batch in batches_of(episode)[: episode.batch_count]:
        if batch.due <= due:
            work += batch.service
    return work


@kernel
def crew_seconds_for(episode: Record, due: float) -> float:
    """Tours cannot be cut up, so on average each picker loses half of one before a deadline."""
    return crew_seconds_until(episode, due - 0.5 * episode.pending_service / episode.batch_count)


class Deadline(NamedTuple):
    due: float
    slack: float  # each picker's time to spare
    work: float  # due by then
    available: float  # the crew's time until then


@kernel
def assess_pressure(episode: Record, margin: float) -> Deadline:
    """The deadline with the least slack, if each were `margin` sooner."""
    tightest, due = Deadline(math.inf, math.inf, 0.0, 0.0), next_due_time(episode, -math.inf)
    while due < math.inf:
        work = work_due_by(episode, due) + expected_work(episode, _last_arrival_due_by(episode, due))
        tightest = _tighter(episode, tightest, due, work, margin)
        due = next_due_time(episode, due)
    if episode.crew_ends_at < math.inf:
        work = episode.pending_service + expected_work(episode, math.inf)
        tightest = _tighter(episode, tightest, episode.crew_ends_at, work, margin)
    return tightest


@inlined
def _last_arrival_due_by(episode: Record, due: float) -> float:
    latest = 0.0
    for departure in departures_of(episode)[: episode.departure_count]:
        if departure <= due + TOLERANCE:
            latest = departure - episode.lead
    return latest


@kernel
def _tighter(episode: Record, so_far: Deadline, due: float, work: float, margin: float) -> Deadline:
    available = crew_seconds_for(episode, due - margin)
    slack = (available - work) / episode.pickers
    for batch in batches_of(episode)[: episode.batch_count]:  # However many pickers there are, one tour takes its time.
        if not episode.has_due_times or min(batch.due, episode.crew_ends_at) <= due:
            slack = min(slack, due - margin - episode.now - batch.service)
    return Deadline(due, slack, work, available) if slack < so_far.slack else so_far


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
    pressure.slack, pressure.work, pressure.available = math.inf, 0.0, 0.0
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
    first, end = (episode.oldest_pending, episode.arrived) if are_orders else (0, episode.batch_count)
    for piece in range(first, end):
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
        pressure.slack, pressure.work, pressure.available = slack, threat.work, threat.available
    return -slack


@kernel
def _crew_seconds_before(episode: Record, due: float) -> float:
    """Negative if it has passed. Tours cannot be cut up, so each picker loses about half of one before a deadline."""
    until = due - 0.5 * episode.arrived_solo_service / episode.arrived
    if until > episode.now:
        return crew_seconds_until(episode, until)
    return (until - episode.now) * episode.pickers - busy_seconds_left(episode)
