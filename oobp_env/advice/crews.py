"""The same days with more or fewer pickers, and the search for the fewest that will do."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from oobp_env.problem.crew import CrewMember
from oobp_env.problem.limits import MAX_CREW
from oobp_env.problem.model import Instance
from oobp_env.simulation.scenario import Scenario

_MOST_TIMES_THE_CREW = 8


def size_of(scenario: Scenario) -> int:
    """Of the largest shift."""
    return max(len(crew) if crew else scenario.pickers for crew in scenario.crews)


def with_crew_of(scenario: Scenario, size: int) -> Scenario:
    """Every shift gains or loses as many pickers as the largest does, but keeps one."""
    change = size - size_of(scenario)
    days = [replace(day, crew=_changed(day.crew, change)) if day.crew else day for day in scenario.instances]
    return replace(scenario, instances=days, pickers=size)


def _changed(crew: Sequence[CrewMember], change: int) -> list[CrewMember]:
    """Groups with the same hours keep their shares as well as can be. Of two alike, the one who works less goes."""
    original, members = Counter(crew), list(crew)
    for _ in range(min(-change, len(crew) - 1)):
        counts = Counter(members)
        members.remove(max(counts, key=lambda one: ((counts[one] - 0.5) / original[one], -_seconds_of(one))))
    for _ in range(change):
        counts = Counter(members)
        members.append(min(counts, key=lambda one: ((counts[one] + 0.5) / original[one], -_seconds_of(one))))
    return members


def _seconds_of(member: CrewMember) -> float:
    return sum(end - start for start, end in member.hours)


def seconds_on_duty(day: Instance, pickers: int) -> float:
    return sum(map(_seconds_of, day.crew)) if day.crew else pickers * day.horizon


def smallest(will_do: Callable[[int], bool], present: int) -> int | None:
    """By bisection, since more pickers do no harm. None if even many times the present crew would not do."""
    too_few, enough, most = 0, present, min(_MOST_TIMES_THE_CREW * present, max(MAX_CREW, present))
    while not will_do(enough):
        if enough == most:
            return None
        too_few, enough = enough, min(2 * enough - present + 1, most)
    while enough - too_few > 1:
        middle = (too_few + enough + 1) // 2
        too_few, enough = (too_few, middle) if will_do(middle) else (middle, enough)
    return enough
