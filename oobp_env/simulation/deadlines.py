"""How hard the due times and the end of the shift press on the pending work. It uses only what a policy may know."""

import math

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, departures_of
from oobp_env.kernels.records import Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.crew import crew_seconds_until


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


@kernel
def assess_pressure(episode: Record, margin: float) -> Record:
    """Set `episode.pressure` to the deadline with the least slack, if each were `margin` sooner, and return it."""
    pressure = episode.pressure
    pressure.due, pressure.slack, pressure.work, pressure.available = math.inf, math.inf, 0.0, 0.0
    due = next_due_time(episode, -math.inf)
    while due < math.inf:
        work = work_due_by(episode, due) + expected_work(episode, _last_arrival_due_by(episode, due))
        _consider(episode, due, work, margin)
        due = next_due_time(episode, due)
    if episode.crew_ends_at < math.inf:
        _consider(episode, episode.crew_ends_at, episode.pending_service + expected_work(episode, math.inf), margin)
    return pressure


@inlined
def _last_arrival_due_by(episode: Record, due: float) -> float:
    latest = 0.0
    for departure in departures_of(episode)[: episode.departure_count]:
        if departure <= due + TOLERANCE:
            latest = departure - episode.lead
    return latest


@kernel
def _consider(episode: Record, due: float, work: float, margin: float) -> None:
    available = crew_seconds_for(episode, due - margin)
    slack = (available - work) / episode.pickers
    for batch in batches_of(episode)[: episode.batch_count]:  # However many pickers there are, one tour takes its time.
        if not episode.has_due_times or min(batch.due, episode.crew_ends_at) <= due:
            slack = min(slack, due - margin - episode.now - batch.service)
    pressure = episode.pressure
    if slack < pressure.slack:
        pressure.due, pressure.slack, pressure.work, pressure.available = due, slack, work, available
