"""The features of scenarios with due times or a crew. Each is defined for other episodes too, for stored agents."""

import math

import numpy as np

from oobp_env.envs.scales import BOUND, squash, squash_time, time_unit
from oobp_env.kernels.memory import batches_of, crew_of, departures_of, orders_of, periods_of, record_reader
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record, record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.crew import longest_idle
from oobp_env.simulation.deadlines import assess_pressure, expected_work
from oobp_env.simulation.hours import crew_seconds_until

DUE_FEATURES = (
    "due_slack",
    "crew_slack",
    "due_work",
    "urgent_share",
    "selected_urgent_share",
    "late_share",
    "next_departure",
    "pool_size",
)
CREW_FEATURES = ("on_duty_share", "next_roster_change", "period_left", "shift_work")

_due_features_in = record_reader(record(**dict.fromkeys(DUE_FEATURES, "f4")))
_crew_features_in = record_reader(record(**dict.fromkeys(CREW_FEATURES, "f4")))


@on_demand
def observe_due_times(episode: Record, observation: np.ndarray) -> None:
    features, unit, now = _due_features_in(observation), time_unit(episode), episode.now
    orders, batches = orders_of(episode), batches_of(episode)
    most_urgent, pressure = orders[episode.most_urgent], assess_pressure(episode, 0.0)
    features.due_slack = squash_time(most_urgent.due - now - batches[most_urgent.batch].service, 4.0 * unit)
    features.crew_slack = squash_time(pressure.slack, 2.0 * unit)
    features.due_work = min(pressure.work / max(pressure.available, TOLERANCE), BOUND)
    urgent = selected_urgent = late = 0
    for order in orders[episode.oldest_pending : episode.arrived]:
        if order.tour == NONE and order.due < math.inf:
            is_urgent = order.due <= pressure.due + TOLERANCE
            urgent += is_urgent
            selected_urgent += is_urgent and order.batch == episode.selected
            late += now + batches[order.batch].service > order.due + TOLERANCE
    features.urgent_share = urgent / episode.pending
    features.selected_urgent_share = selected_urgent / batches[episode.selected].size
    features.late_share = late / episode.pending
    next_departure = math.inf
    for departure in departures_of(episode)[: episode.departure_count]:
        if departure > now:
            next_departure = min(next_departure, departure)
    features.next_departure = squash_time(next_departure - now, 8.0 * unit)
    features.pool_size = squash(episode.batch_count / (2.0 * episode.pickers))


@on_demand
def observe_crew(episode: Record, observation: np.ndarray) -> None:
    features, unit, now = _crew_features_in(observation), time_unit(episode), episode.now
    features.next_roster_change = squash_time(episode.next_roster_change - now, 2.0 * unit)
    features.on_duty_share, features.period_left, features.shift_work = 1.0, squash_time(math.inf, unit), 0.0
    if episode.crew_ends_at == math.inf:
        return
    crew, periods, on_duty = crew_of(episode), periods_of(episode), 0
    for member in crew[: episode.pickers]:
        has_begun = member.period < member.end_period and periods[member.period].start <= now + TOLERANCE
        on_duty += has_begun and not member.is_away
    features.on_duty_share = on_duty / episode.pickers
    period_end = periods[crew[longest_idle(episode).index].period].end
    features.period_left = squash_time(period_end - now - batches_of(episode)[episode.selected].service, unit)
    work = episode.planned_service + expected_work(episode, math.inf)
    features.shift_work = min(work / max(crew_seconds_until(episode, episode.crew_ends_at), TOLERANCE), BOUND)
