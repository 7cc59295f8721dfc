"""The observation: named features of the present and the past, free of scale.

Times are in solo tours. Open-ended features are squashed into (−2, 2). docs/environment.md describes each.
Stored agents know the features by name, so a name keeps its meaning for good.
"""

import math
from collections.abc import Collection

import numpy as np
from gymnasium import spaces

from oobp_env.batching.batchers import uses_next_fit
from oobp_env.batching.partition import bulk, fits
from oobp_env.kernels.bits import count_bits
from oobp_env.kernels.jit import entry, inlined, kernel
from oobp_env.kernels.memory import (
    batches_of,
    crew_of,
    departures_of,
    episode_in,
    features_reader,
    lines_of,
    orders_of,
    periods_of,
    tours_of,
    visits_of,
)
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import MASK_BITS, NONE, Record
from oobp_env.problem.choices import FULLEST
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.results import CREW, DUE_TIMES, JOINING
from oobp_env.simulation.crew import crew_seconds_until, longest_idle, next_return
from oobp_env.simulation.deadlines import assess_pressure, expected_work, usual_price
from oobp_env.simulation.episode import Episode
from oobp_env.simulation.loads import share_that_could_join
from oobp_env.simulation.offers import aboard, takes_offers

BOUND = 2.0


@inlined
def squash(value: float) -> float:
    return BOUND * value / (BOUND + abs(value))


@inlined
def squash_time(seconds: float, unit: float) -> float:
    """A time that never comes is as far off as can be."""
    return squash(min(seconds / unit, 1e9))


@inlined
def time_unit(episode: Record) -> float:
    """A solo tour: the mean time that the orders so far would take if each were picked alone."""
    return max(episode.arrived_solo_service / episode.arrived, TOLERANCE)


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
JOINING_FEATURES = ("open_tour_share", "open_room", "open_time", "open_aisles", "joined_share")

_joining_features_in = features_reader(JOINING_FEATURES)
_due_features_in = features_reader(DUE_FEATURES)
_crew_features_in = features_reader(CREW_FEATURES)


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
    features.next_departure = squash_time(next_departure(episode) - now, 8.0 * unit)
    features.pool_size = squash(episode.batch_count / (2.0 * episode.pickers))


@inlined
def next_departure(episode: Record) -> float:
    soonest = math.inf
    for departure in departures_of(episode)[: episode.departure_count]:
        if departure > episode.now:
            soonest = min(soonest, departure)
    return soonest


@on_demand
def observe_crew(episode: Record, observation: np.ndarray) -> None:
    features = _crew_features_in(observation)
    observe_roster(episode, features, batches_of(episode)[episode.selected].service)
    features.shift_work = 0.0
    if episode.crew_ends_at < math.inf:
        work = episode.pending_service + expected_work(episode, math.inf)
        features.shift_work = min(work / max(crew_seconds_until(episode, episode.crew_ends_at), TOLERANCE), BOUND)


@inlined
def observe_roster(episode: Record, features: Record, service: float) -> None:
    """`service` is that of the tour that would start."""
    unit, now = time_unit(episode), episode.now
    features.next_roster_change = squash_time(episode.next_roster_change - now, 2.0 * unit)
    features.on_duty_share, features.period_left = 1.0, squash_time(math.inf, unit)
    if episode.crew_ends_at == math.inf:
        return
    crew, periods, on_duty = crew_of(episode), periods_of(episode), 0
    for member in crew[: episode.pickers]:
        has_begun = member.period < member.end_period and periods[member.period].start <= now + TOLERANCE
        on_duty += has_begun and not member.is_away
    features.on_duty_share = on_duty / episode.pickers
    picker = episode.offer.picker if episode.offer.is_open else longest_idle(episode).index
    period_end = periods[crew[picker].period].end
    features.period_left = squash_time(period_end - now - service, unit)


@on_demand
def observe_joining(episode: Record, observation: np.ndarray) -> None:
    """A tour is open if a usual order could join it. Its picker is taken to be where the plan has them."""
    features, visits = _joining_features_in(observation), visits_of(episode)
    usual = bulk(episode, episode.arrived_load, episode.arrived) / episode.arrived
    count, room, seconds, aisles = 0, 0.0, 0.0, np.uint64(0)
    for member in crew_of(episode)[: episode.pickers if episode.has_joining else 0]:
        if not takes_offers(episode, member):
            continue
        tour, visit, (load, size) = tours_of(episode)[member.tour], visits[member.first_visit], aboard(episode, member)
        if fits(episode, bulk(episode, load, size) + usual):
            count, room = count + 1, room + 1.0 - bulk(episode, load, size) / episode.capacity
            seconds += max(tour.end - episode.now, 0.0)
            while visit.next != NONE:
                if visit.line != NONE and tour.start + visit.arrive + visit.seconds > episode.now:
                    aisles |= np.uint64(1) << np.uint64(lines_of(episode)[visit.line].aisle % MASK_BITS)
                visit = visits[visit.next]
    features.open_tour_share, features.open_room = count / episode.pickers, squash(room)
    features.open_time = squash(seconds / max(count, 1) / time_unit(episode))
    features.open_aisles = count_bits(aisles) / min(episode.aisle_count, MASK_BITS)
    features.joined_share = episode.results.joined_orders / episode.arrived


FEATURES = (
    "fill",
    "room_fits",
    "extra_batches",
    "pending_load",
    "pending_orders",
    "service_time",
    "travel_share",
    "time_per_item",
    "oldest_age",
    "oldest_is_selected",
    "oldest_batch_fill",
    "turnover_margin",
    "worst_turnover",
    "idle_share",
    "other_idle_pickers",
    "next_return",
    "last_return",
    "horizon_gone",
    "horizon_left",
    "workload",
    "arrival_rate",
    "mean_load",
    "picker_share",
    "cutoff",
    "selects_oldest",
    "rebatches",
)
STREAM_ENDED = "stream_ended"
"""The one more that an agent sees if it chooses orders."""

ALL_FEATURES = (*FEATURES, *DUE_FEATURES, *CREW_FEATURES, *JOINING_FEATURES)
_FEATURE_COUNT, _DUE_FEATURE_COUNT, _CREW_FEATURE_COUNT = len(FEATURES), len(DUE_FEATURES), len(CREW_FEATURES)

_features_in = features_reader(FEATURES)


def observation_space(size: int) -> spaces.Box:
    return spaces.Box(-BOUND, BOUND, (size,), np.float32)


def feature_names(parts: Collection[str]) -> tuple[str, ...]:
    """For a scenario with these parts."""
    due = DUE_FEATURES if DUE_TIMES in parts else ()
    crew = CREW_FEATURES if CREW in parts else ()
    return (*FEATURES, *due, *crew, *(JOINING_FEATURES if JOINING in parts else ()))


def observation_of(episode: Episode, parts: Collection[str]) -> np.ndarray:
    """What an env with these parts would show of the present decision."""
    observation = np.zeros(len(feature_names(parts)), np.float32)
    if not episode.done:
        _observe(episode.memory, observation, DUE_TIMES in parts, CREW in parts, JOINING in parts)
    return observation


@entry
def _observe(memory: np.ndarray, observation: np.ndarray, with_due_times: bool, with_crew: bool, joins: bool) -> None:
    write_features(episode_in(memory), observation, with_due_times, with_crew, joins)


@inlined
def workload(episode: Record) -> float:
    """Roughly the share of their time that the pickers would work if carts left full."""
    return episode.arrival_rate * usual_price(episode) / episode.pickers


@inlined
def oldest_turnover_if_started(episode: Record) -> float:
    oldest = orders_of(episode)[episode.oldest_pending]
    return episode.now - oldest.arrival + batches_of(episode)[oldest.batch].service


@inlined
def observe(episode: Record, observation: np.ndarray) -> None:
    """Write the `feature_names` of the episode's scenario. After the episode's end they are all 0."""
    if episode.done:
        for index in range(len(observation)):
            observation[index] = 0.0
    else:
        write_features(episode, observation, episode.has_due_times, episode.has_crew, episode.has_joining)


@kernel
def write_features(
    episode: Record, observation: np.ndarray, with_due_times: bool, with_crew: bool, with_joining: bool
) -> None:
    first_optional = _FEATURE_COUNT
    if with_due_times:
        observe_due_times(episode, observation[first_optional:])
        first_optional += _DUE_FEATURE_COUNT
    if with_crew:
        observe_crew(episode, observation[first_optional:])
        first_optional += _CREW_FEATURE_COUNT
    if with_joining:
        observe_joining(episode, observation[first_optional:])
    features, per_solo_tour = _features_in(observation), 1.0 / time_unit(episode)
    _observe_batches(episode, features, per_solo_tour)
    _observe_turnover(episode, features, per_solo_tour)
    observe_the_day(episode, features, per_solo_tour)


@inlined
def _observe_batches(episode: Record, features: Record, per_solo_tour: float) -> None:
    batch, per_cart = batches_of(episode)[episode.selected], 1.0 / episode.capacity
    service = max(batch.service, TOLERANCE)
    features.fill = min(bulk(episode, batch.load, batch.size) * per_cart, 1.0)
    features.room_fits = share_that_could_join(episode, batch)
    features.extra_batches = squash(episode.batch_count - 1.0)
    features.service_time = squash(service * per_solo_tour)
    features.travel_share = batch.distance / (episode.speed * service)
    features.selects_oldest = episode.selection != FULLEST
    features.rebatches = not uses_next_fit(episode)
    features.time_per_item = 0.0
    if episode.results.picking_time > 0.0:
        against_earlier_tours = service * episode.started_items / (batch.items * episode.results.picking_time)
        features.time_per_item = squash(against_earlier_tours - 1.0)


@inlined
def _observe_turnover(episode: Record, features: Record, per_solo_tour: float) -> None:
    oldest, worst = orders_of(episode)[episode.oldest_pending], episode.results.max_turnover
    features.oldest_is_selected = oldest.batch == episode.selected
    own = batches_of(episode)[oldest.batch]
    features.oldest_batch_fill = min(bulk(episode, own.load, own.size) * (1.0 / episode.capacity), 1.0)
    features.turnover_margin = 0.0
    if episode.results.picking_time > 0.0:
        features.turnover_margin = squash((worst - oldest_turnover_if_started(episode)) * per_solo_tour)


@inlined
def observe_the_day(episode: Record, features: Record, per_solo_tour: float) -> None:
    """The features that depend on no batch."""
    features.pending_load = squash(bulk(episode, episode.pending_load, episode.pending) * (1.0 / episode.capacity))
    features.pending_orders = squash(episode.pending / 4.0)
    features.oldest_age = squash((episode.now - orders_of(episode)[episode.oldest_pending].arrival) * per_solo_tour)
    features.worst_turnover = squash(episode.results.max_turnover * per_solo_tour / 2.0)
    _observe_pickers(episode, features, per_solo_tour)
    _observe_scenario(episode, features, per_solo_tour)


@inlined
def _observe_pickers(episode: Record, features: Record, per_solo_tour: float) -> None:
    features.picker_share = 1.0 / episode.pickers
    features.idle_share = episode.idle_count / episode.pickers
    features.other_idle_pickers = squash(episode.idle_count - 1.0)
    features.next_return, features.last_return = 0.0, 0.0
    if episode.busy_count:
        features.next_return = squash(max(next_return(episode) - episode.now, 0.0) * per_solo_tour)
        features.last_return = squash(max(episode.results.completion_time - episode.now, 0.0) * per_solo_tour)


@inlined
def _observe_scenario(episode: Record, features: Record, per_solo_tour: float) -> None:
    features.horizon_gone = min(episode.now / episode.horizon, BOUND)
    features.horizon_left = squash((episode.horizon - episode.now) * per_solo_tour / 2.0)
    features.workload = squash(min(workload(episode), 1e9))
    features.arrival_rate = squash(min(episode.arrival_rate / per_solo_tour / 4.0, 1e9))
    carts_so_far = bulk(episode, episode.arrived_load, episode.arrived) * (1.0 / episode.capacity)
    features.mean_load = min(carts_so_far / episode.arrived, 1.0)
    features.cutoff = episode.cutoff
