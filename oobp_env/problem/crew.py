"""The crew: when each picker works."""

import re
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from oobp_env.problem.errors import InputError, check_choice, check_integer, check_number, check_sequence, located
from oobp_env.problem.limits import MAX_CREW, MAX_PERIODS, MAX_SECONDS, TOLERANCE

_PERIOD = r"\d+(?:\.\d+)?-\d+(?:\.\d+)?"
_GROUP = re.compile(rf"(?:(\d+)x)?({_PERIOD}(?:,{_PERIOD})*)")


@dataclass(frozen=True)
class CrewMember:
    """`hours` are periods (from, to), in order. Periods that touch are kept as one."""

    hours: Sequence[tuple[float, float]]

    def __post_init__(self) -> None:
        check_integer("the number of periods", len(check_sequence("hours", self.hours)), 1, MAX_PERIODS)
        periods: list[tuple[float, float]] = []
        for index, period in enumerate(self.hours):
            with located(f"hours[{index}]"):
                start, end = _check_period(period)
                if periods and start < periods[-1][1] - TOLERANCE:
                    raise InputError(
                        f"it overlaps the period before: it starts at {start:g}, and that ends at {periods[-1][1]:g}"
                    )
            if periods and start <= periods[-1][1] + TOLERANCE:
                start, _ = periods.pop()
            periods.append((start, end))
        object.__setattr__(self, "hours", tuple(periods))


def _check_period(period: Any) -> tuple[float, float]:
    if len(check_sequence("a period", period)) != 2:
        raise InputError(f"a period is [from, to], not {reprlib.repr(period)}")
    start, end = (check_number("a time", time, 0, MAX_SECONDS) for time in period)
    if end <= start + TOLERANCE:
        raise InputError(f"it ends at {end:g}, which is not after its start at {start:g}")
    return start, end


def check_crew(name: str, crew: Any) -> tuple[CrewMember, ...]:
    """From entries such as {"hours": [[0, 7200]], "count": 3}, or the same as the text 3x0-7200."""
    members: list[CrewMember] = []
    for index, entry in enumerate(check_sequence(name, crew)):
        with located(f"{name}[{index}]"):
            count, member = _group_in(entry)
            members += [member] * check_integer("count", count, 1, MAX_CREW)
        check_integer("the size of the crew", len(members), 1, MAX_CREW)
    if not members:
        raise InputError(f"{name} is empty")
    return tuple(members)


def _group_in(entry: Any) -> tuple[Any, CrewMember]:
    if isinstance(entry, CrewMember):
        return 1, entry
    if isinstance(entry, Mapping):
        keys = {check_choice("key", key, ("hours", "count")): value for key, value in entry.items()}
        if "hours" not in keys:
            raise InputError("'hours' is missing")
        return keys.get("count", 1), CrewMember(keys["hours"])
    match = _GROUP.fullmatch(entry.replace(" ", "")) if isinstance(entry, str) else None
    if not match:
        raise InputError(
            f'expected {{"hours": [[0, 7200], [9000, 14400]]}} or 3x0-7200,9000-14400, not {reprlib.repr(entry)}'
        )
    periods = [period.partition("-") for period in match[2].split(",")]
    return int(match[1] or 1), CrewMember([(float(start), float(end)) for start, _, end in periods])


def crew_as_json(crew: Sequence[CrewMember]) -> list[dict[str, Any]]:
    return [{"hours": [list(period) for period in member.hours]} for member in crew]
