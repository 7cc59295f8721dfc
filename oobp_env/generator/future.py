"""Drawing another future for an episode, from nothing but its past."""

import math

import numpy as np

from oobp_env.generator.drawing import copy_lines
from oobp_env.kernels.jit import entry, inlined
from oobp_env.kernels.memory import crew_of, episode_in, lines_of, orders_of, tours_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import MAX_ORDERS, TOLERANCE
from oobp_env.routing.routers import set_order
from oobp_env.simulation.deadlines import departure_for
from oobp_env.simulation.episode import Episode
from oobp_env.simulation.loads import count_load
from oobp_env.simulation.offers import measure_for

_DRAWS_OF_A_RETURN = 200
_A_MOMENT = 1e-3


def draw_future(past: Episode, random: np.random.Generator, has_due_times: bool) -> Episode:
    """A new episode, which stands at the same decision."""
    arrivals, seen = _draw_arrivals(past, random), past.orders
    models = random.integers(len(seen), size=len(arrivals))
    future = past.past(len(arrivals), int((seen["end_line"] - seen["first_line"])[models].sum()))
    noise_key, variance = int(random.integers(2**63)), math.log(1.0 + past.tour_noise**2)
    factors = random.lognormal(-variance / 2, math.sqrt(variance), (len(past.tours_under_way), _DRAWS_OF_A_RETURN))
    _begin(future.memory, arrivals, models, factors, noise_key, has_due_times)
    return future


def _draw_arrivals(past: Episode, random: np.random.Generator) -> np.ndarray:
    if not past.may_wait:
        return np.empty(0)
    now, rate = past.now, past.arrival_rate
    seconds = max(past.horizon - now, 0.0)
    if rate * seconds > MAX_ORDERS:
        raise InputError(f"the declared rate would bring {rate * seconds:,.0f} orders, and the limit is {MAX_ORDERS:,}")
    offsets = np.sort(random.uniform(0.0, seconds, random.poisson(rate * seconds)))
    if len(offsets) == 0 and not past.cutoff:  # The stream has not ended, so one more will come.
        offsets = np.array([seconds + random.exponential(1 / rate)])
    return now + np.maximum(offsets, _A_MOMENT)


@entry
def _begin(
    memory: np.ndarray, arrivals: np.ndarray, models: np.ndarray, factors: np.ndarray, key: int, has_due_times: bool
) -> None:
    episode = episode_in(memory)
    episode.has_due_times, episode.is_live, episode.noise_key = has_due_times, False, key
    episode.decisions = max(episode.decisions, 1)  # A live shift counts none, but the copy stands at one.
    if episode.tracks_pickers:
        _set_returns(episode, factors)
    if episode.offer.is_open:
        _measure_again(episode)
    _add_orders(episode, arrivals, models)


@on_demand
def _measure_again(episode: Record) -> None:
    """The offers still to come were measured from the pickers' real places."""
    for picker, member in enumerate(crew_of(episode)[: episode.pickers]):
        if member.added < math.inf:
            measure_for(episode, picker)


@inlined
def _set_returns(episode: Record, factors: np.ndarray) -> None:
    """Each tour under way takes the first of its `factors` by which it would not be back yet."""
    soonest, row = episode.now + _A_MOMENT, 0
    episode.next_crew_event = soonest if episode.away_count else episode.next_roster_change
    episode.away_count = 0
    for member in crew_of(episode)[: episode.pickers]:
        member.is_away = False  # Or nobody might be left to finish.
        if member.tour != NONE:
            tour, member.back_at = tours_of(episode)[member.tour], soonest
            for factor in factors[row]:
                if tour.start + tour.service * factor > episode.now + TOLERANCE:
                    member.back_at = tour.start + tour.service * factor
                    break
            episode.next_crew_event = min(episode.next_crew_event, member.back_at)
            row += 1


@inlined
def _add_orders(episode: Record, arrivals: np.ndarray, models: np.ndarray) -> None:
    """Each is like an earlier one. If that one was not simply due at its truck, the new one is allowed as long."""
    orders, lines = orders_of(episode), lines_of(episode)
    episode.distinct_load_count = end_line = 0
    for order in orders[: episode.arrived]:
        count_load(episode, order.load)
        end_line = max(end_line, order.end_line)
    for number, arrival in enumerate(arrivals):
        index, model = episode.order_count, orders[models[number]]
        first_line, end_line = end_line, copy_lines(episode, model, lines, end_line)
        set_order(episode, index, first_line, end_line)
        orders[index].arrival, orders[index].due = arrival, departure_for(episode, arrival)
        is_due_at_a_truck = model.due == departure_for(episode, model.due - episode.lead)
        if not is_due_at_a_truck:
            orders[index].due = arrival + model.due - model.arrival
        episode.order_count += 1
