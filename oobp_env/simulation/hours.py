"""Sums over the crew's working hours."""

import math

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import busy_pickers_of, crew_of, periods_of, tours_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE


@inlined
def end_of_period(episode: Record, member: Record, period: int) -> float:
    """Infinite for the last period of someone who stays."""
    return math.inf if member.stays and period == member.end_period - 1 else periods_of(episode)[period].end


@on_demand
def seconds_off_duty(episode: Record, picker: int, start: float, end: float) -> float:
    """The seconds from `start` to `end` that lie outside a picker's declared periods."""
    member, outside = crew_of(episode)[picker], end - start
    for period in periods_of(episode)[member.first_period : member.end_period]:
        outside -= max(min(period.end, end) - max(period.start, start), 0.0)
    return outside if outside > TOLERANCE else 0.0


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
