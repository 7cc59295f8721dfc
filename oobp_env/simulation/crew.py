"""The crew: who is idle, who is out, and who is on duty.

Everyone reads a queue of the idle pickers and a heap of the busy ones. In the paper's problem these are all there is.
An episode with working hours, random tour times, joining or live events also `tracks_pickers` one by one. The queue and
the heap are then rebuilt at each event, from what a policy may know: a picker's planned return, never the real one.
"""

import math

import numpy as np

from oobp_env.kernels.bits import as_share, random_bits
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import busy_pickers_of, crew_of, idle_pickers_of, periods_of, tours_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import LONG_AGO, NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.booking import book_tour, rebook
from oobp_env.simulation.itinerary import plan_visits


@inlined
def longest_idle(episode: Record) -> Record:
    return idle_pickers_of(episode)[episode.first_idle]


@inlined
def next_return(episode: Record) -> float:
    """When the first of the busy pickers is due back. It is infinite if none is out."""
    return busy_pickers_of(episode)[0].free_at if episode.busy_count else math.inf


@inlined
def busy_seconds_left(episode: Record) -> float:
    return max(episode.busy_until_sum - episode.busy_count * episode.now, 0.0)


@inlined
def next_crew_event(episode: Record) -> float:
    """When a picker is really back, or the roster changes. No policy may ask."""
    return episode.next_crew_event if episode.tracks_pickers else next_return(episode)


@inlined
def take_in_the_pickers(episode: Record) -> None:
    """The returns and the changes of the roster, up to now."""
    while next_crew_event(episode) <= episode.now + TOLERANCE:
        if episode.tracks_pickers:
            _rebuild(episode)
            return
        _bring_back_the_first(episode)


@inlined
def send_out(episode: Record, number: int) -> None:
    """Give a tour to the longest idle picker."""
    tour = tours_of(episode)[number]
    tour.picker = longest_idle(episode).index
    episode.first_idle = _place_in_ring(episode, 1)
    episode.idle_count -= 1
    _make_busy(episode, tour.picker, tour.end)
    if episode.tracks_pickers:
        _track_tour(episode, number)


@inlined
def _make_busy(episode: Record, index: int, until: float) -> None:
    episode.busy_count += 1
    episode.busy_until_sum += until
    _put_in_heap(episode, episode.busy_count - 1, until, index)


@inlined
def _bring_back_the_first(episode: Record) -> None:
    busy = busy_pickers_of(episode)
    idle_pickers_of(episode)[_place_in_ring(episode, episode.idle_count)] = busy[0]
    episode.busy_until_sum -= busy[0].free_at
    episode.idle_count += 1
    episode.busy_count -= 1
    if episode.busy_count:
        last = busy[episode.busy_count]
        _put_in_heap(episode, 0, last.free_at, last.index)


@inlined
def _place_in_ring(episode: Record, behind_first: int) -> int:
    place = episode.first_idle + behind_first
    return place if place < episode.pickers else place - episode.pickers


@inlined
def _parent(heap_place: int) -> int:
    return (heap_place - 1) >> 1


@inlined
def _is_sooner(picker: Record, free_at: float, index: int) -> bool:
    return picker.free_at < free_at or (picker.free_at == free_at and picker.index < index)


@kernel
def _put_in_heap(episode: Record, hole: int, free_at: float, index: int) -> None:
    """Put a picker into the heap, starting from a hole in it."""
    busy, count = busy_pickers_of(episode), episode.busy_count
    while hole > 0 and not _is_sooner(busy[_parent(hole)], free_at, index):
        busy[hole] = busy[_parent(hole)]
        hole = _parent(hole)
    while 2 * hole + 1 < count:
        child = 2 * hole + 1
        if child + 1 < count and _is_sooner(busy[child + 1], busy[child].free_at, busy[child].index):
            child += 1
        if not _is_sooner(busy[child], free_at, index):
            break
        busy[hole] = busy[child]
        hole = child
    busy[hole].free_at, busy[hole].index = free_at, index


@inlined
def end_of_period(episode: Record, member: Record, period: int) -> float:
    """Infinite for the last period of someone who stays."""
    return math.inf if member.stays and period == member.end_period - 1 else periods_of(episode)[period].end


@inlined
def next_on_duty(episode: Record, member: Record, time: float) -> float:
    """The first time from `time` on at which someone may start a tour. It is infinite if they have gone home."""
    for period in range(member.period, member.end_period):
        if end_of_period(episode, member, period) > time + TOLERANCE:
            return max(periods_of(episode)[period].start, time)
    return math.inf


@kernel
def crew_seconds_until(episode: Record, until: float) -> float:
    """The time that all pickers together have for new tours between now and `until`."""
    if not (episode.has_crew or episode.away_count):
        seconds = episode.idle_count * max(until - episode.now, 0.0)
        for busy in busy_pickers_of(episode)[: episode.busy_count]:
            seconds += max(until - max(busy.free_at, episode.now), 0.0)
        return seconds
    seconds = 0.0
    for member in crew_of(episode)[: episode.pickers]:
        if member.is_away:
            continue
        free_at = episode.now if member.tour == NONE else max(episode.now, tours_of(episode)[member.tour].end)
        for period in range(member.period, member.end_period):
            start = max(periods_of(episode)[period].start, free_at)
            seconds += max(min(end_of_period(episode, member, period), until) - start, 0.0)
    return seconds


@on_demand
def _track_tour(episode: Record, number: int) -> None:
    """Note a tour that starts, and draw when it will really end."""
    tour = tours_of(episode)[number]
    member = crew_of(episode)[tour.picker]
    member.tour, member.back_at = number, tour.end
    if episode.is_live:
        member.back_at = math.inf
    elif episode.tour_noise:
        member.back_at = tour.start + tour.service * _time_factor(episode, number)
    episode.next_crew_event = min(episode.next_crew_event, member.back_at)
    if episode.has_joining:
        plan_visits(episode, number)


@inlined
def _time_factor(episode: Record, number: int) -> float:
    """Lognormal with mean 1, by Box and Muller's method. It depends only on the episode and the tour's number."""
    radius = math.sqrt(-2.0 * math.log(1.0 - as_share(random_bits(episode.noise_key, 2 * number))))
    normal = radius * math.cos(2.0 * math.pi * as_share(random_bits(episode.noise_key, 2 * number + 1)))
    variance = math.log(1.0 + episode.tour_noise**2)
    return math.exp(math.sqrt(variance) * normal - variance / 2.0)


@on_demand
def _rebuild(episode: Record) -> None:
    _bring_back_until(episode, episode.now + TOLERANCE)
    episode.first_idle = episode.idle_count = episode.busy_count = 0
    episode.busy_until_sum = 0.0
    episode.next_roster_change = next_return = math.inf
    for index, member in enumerate(crew_of(episode)[: episode.pickers]):
        on_duty_since = _pass_periods(episode, member)
        if member.tour != NONE:
            _make_busy(episode, index, tours_of(episode)[member.tour].end)
            next_return = min(next_return, member.back_at)
        elif on_duty_since < math.inf and not member.is_away:
            _queue(episode, index, max(member.back_at, on_duty_since))
    episode.next_crew_event = min(next_return, episode.next_roster_change)


@on_demand
def bring_all_back(episode: Record) -> None:
    _bring_back_until(episode, math.inf)


@kernel
def _bring_back_until(episode: Record, until: float) -> None:
    for member in crew_of(episode)[: episode.pickers]:
        if member.tour != NONE and member.back_at <= until:
            if episode.tours_may_change:
                tour = tours_of(episode)[member.tour]
                tour.end, tour.service = member.back_at, member.back_at - tour.start
                book_tour(episode, tour, episode.settled_results)
            member.tour = NONE
    if episode.tours_may_change:
        rebook(episode)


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


@kernel
def load_crew(episode: Record, constants: np.ndarray) -> None:
    """For each picker, `constants` has the number of their periods, and then each one's start and end."""
    place = period_count = 0
    for member in crew_of(episode)[: episode.pickers]:
        member.first_period = member.period = period_count
        period_count += int(constants[place])
        member.end_period = period_count
        place += 1
        for period in periods_of(episode)[member.first_period : member.end_period]:
            period.start, period.end = constants[place], constants[place + 1]
            place += 2
        member.tour, member.back_at, member.is_away, member.added = NONE, 0.0, False, math.inf
        member.stays = constants[place - 1] >= episode.crew_ends_at - TOLERANCE


@kernel
def sign(episode: Record, picker: int, at: float, is_away: bool) -> None:
    """Someone who signs on is there, whatever the roster says, until their present or next period ends."""
    member, periods = crew_of(episode)[picker], periods_of(episode)
    episode.away_count += int(is_away) - int(member.is_away)
    if not is_away:
        if member.is_away:  # While they are out, `back_at` is infinite.
            member.back_at = max(member.back_at, at)
        period = member.first_period
        while period < member.end_period - 1 and periods[period].end <= at:
            period += 1
        member.stays |= periods[period].end <= at
        member.period, periods[period].start = period, min(periods[period].start, at)
    member.is_away = is_away
    episode.next_crew_event = episode.waits_until = LONG_AGO
