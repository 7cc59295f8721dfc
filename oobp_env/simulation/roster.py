"""Following each picker, for episodes with working hours or random tour times.

The queue of idle pickers and the heap of busy ones stay what everyone reads. Here they are rebuilt at each event,
from what a policy may know: a busy picker's planned return, and never the real one.
"""

import math

from oobp_env.kernels.bits import as_share, random_bits
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import copy_results, crew_of, idle_pickers_of, periods_of, tours_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.crew import make_busy
from oobp_env.simulation.hours import end_of_period
from oobp_env.simulation.measures import measure_tour_and_orders


@on_demand
def follow_tour(episode: Record, number: int) -> None:
    """Note a tour that starts, and draw when it will really end."""
    tour = tours_of(episode)[number]
    member = crew_of(episode)[tour.picker]
    member.tour, member.back_at = number, tour.end
    if episode.is_live:
        member.back_at = math.inf
    elif episode.tour_noise:
        member.back_at = tour.start + tour.service * _time_factor(episode, number)
    episode.next_crew_event = min(episode.next_crew_event, member.back_at)


@inlined
def _time_factor(episode: Record, number: int) -> float:
    """Lognormal with mean 1, by Box and Muller's method. It depends only on the episode and the tour's number."""
    radius = math.sqrt(-2.0 * math.log(1.0 - as_share(random_bits(episode.noise_key, 2 * number))))
    normal = radius * math.cos(2.0 * math.pi * as_share(random_bits(episode.noise_key, 2 * number + 1)))
    variance = math.log(1.0 + episode.tour_noise**2)
    return math.exp(math.sqrt(variance) * normal - variance / 2.0)


@on_demand
def update_crew(episode: Record) -> None:
    """Take in the returns and the changes of the roster up to now."""
    _bring_back_until(episode, episode.now + TOLERANCE)
    episode.first_idle = episode.idle_count = episode.busy_count = 0
    episode.busy_until_sum = 0.0
    episode.next_roster_change = next_return = math.inf
    for index, member in enumerate(crew_of(episode)[: episode.pickers]):
        on_duty_since = _pass_periods(episode, member)
        if member.tour != NONE:
            make_busy(episode, index, tours_of(episode)[member.tour].end)
            next_return = min(next_return, member.back_at)
        elif on_duty_since < math.inf and not member.is_away:
            _queue(episode, index, max(member.back_at, on_duty_since))
    episode.next_crew_event = min(next_return, episode.next_roster_change)


@on_demand
def bring_all_back(episode: Record) -> None:
    _bring_back_until(episode, math.inf)


@kernel
def _bring_back_until(episode: Record, until: float) -> None:
    """The results become those of the tours that are back, and of the plans for the others."""
    crew, tours = crew_of(episode)[: episode.pickers], tours_of(episode)
    if episode.tour_noise:
        copy_results(episode.settled_results, episode.results)
    for member in crew:
        if member.tour != NONE and member.back_at <= until:
            if episode.tour_noise:
                tour = tours[member.tour]
                tour.end, tour.service = member.back_at, member.back_at - tour.start
                measure_tour_and_orders(episode, tour)
            member.tour = NONE
    if episode.tour_noise:
        copy_results(episode.results, episode.settled_results)
        for member in crew:
            if member.tour != NONE:
                measure_tour_and_orders(episode, tours[member.tour])


@inlined
def _pass_periods(episode: Record, member: Record) -> float:
    """Move on to the present period or the next. Returns when the present one began, or infinity if there is none."""
    now = episode.now + TOLERANCE
    while member.period < member.end_period and end_of_period(episode, member, member.period) <= now:
        member.period += 1
    if member.period == member.end_period:
        return math.inf
    start = periods_of(episode)[member.period].start
    is_on_duty = start <= now
    change = end_of_period(episode, member, member.period) if is_on_duty else start
    episode.next_roster_change = min(episode.next_roster_change, change)
    return start if is_on_duty else math.inf


@inlined
def _queue(episode: Record, index: int, since: float) -> None:
    """Behind all who have been available as long or longer."""
    idle, place = idle_pickers_of(episode), episode.idle_count
    while place > 0 and idle[place - 1].free_at > since + TOLERANCE:
        idle[place] = idle[place - 1]
        place -= 1
    idle[place].free_at, idle[place].index = since, index
    episode.idle_count += 1
