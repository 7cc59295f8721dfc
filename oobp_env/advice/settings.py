"""The settings of `oobp advise`, and the name of what it writes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from oobp_env.problem.choices import BATCHINGS, DEFAULT_ROUTING, ROUTINGS, SELECTIONS
from oobp_env.problem.errors import InputError, check_choice, check_integer, check_number, check_positive, located
from oobp_env.problem.limits import MAX_CREW, MAX_PICKERS
from oobp_env.problem.model import Picker
from oobp_env.problem.settings import check_duration, check_settings, choice, seconds_in, setting, whole_number
from oobp_env.routing.choosing import check_router
from oobp_env.scenario.scenario import check_batcher
from oobp_env.storage.users_code import UsersCode, parameters_in

FILE, FORMAT, VERSION = "advice.json", "oobp-advice", 1
ON_TIME_FOR_DUE_TIMES, ON_TIME_FOR_A_PROMISE = 0.99, 0.95
SLACK_WITHOUT_A_PROMISE = 0.1
READING = ("location_pattern", "heavy_orders", "timezone", "log_timezone")
"""How the log was read, as far as a dispatcher must know."""
USUAL_TODAY = "NW"
_MOST_VOLUME, _MOST_CHANGES = 10, 20


def _number_in(name: str, text: str, example: str) -> float:
    try:
        return float(text.strip().replace(",", "."))
    except ValueError:
        raise InputError(f"{name} {text[:40]!r}: write it as in {example}") from None


def _check_share(name: str, value: Any) -> float:
    """From 99%, 99 or 0.99."""
    number = _number_in(name, value.strip().removesuffix("%"), "99%") if isinstance(value, str) else value
    share = check_positive(name, number, 100)
    share = share / 100 if share > 1 or str(value).strip().endswith("%") else share
    if share < 0.5:
        raise InputError(f"{name} is the share of orders that are on time, such as 99%, not {share:.1%}")
    return share


def _check_hours(name: str, value: Any) -> float:
    """From 31.5, or from 31h30m."""
    if isinstance(value, str) and any(letter in value.lower() for letter in "hm"):
        return check_duration(name, value) / 3600
    return check_positive(name, _number_in(name, value, "31.5") if isinstance(value, str) else value, 24 * MAX_PICKERS)


def _check_cost(name: str, value: Any) -> float:
    return check_positive(name, _number_in(name, value, "28.5") if isinstance(value, str) else value, 1e9)


def change_in(text: str) -> dict[str, float]:
    """From a what-if such as `volume=1.3,due=+1h`."""
    change = {}
    for spelling, value in parameters_in(text.strip() or "nothing").items():
        if spelling != "due" and re.search(rf"{re.escape(spelling)} *= *\+", text):
            raise InputError(f"{spelling} takes its new value, and not how much more it is")
        name = check_choice("change", spelling, ("volume", "pickers", "due", *(one.name for one in fields(Picker))))
        if name == "due":
            change[name] = seconds_in(name, str(value).lstrip("+-")) * (-1 if str(value).startswith("-") else 1)
        elif name == "volume":
            change[name] = check_positive(name, value, _MOST_VOLUME)
        else:
            change[name] = check_integer(name, value, 1, MAX_CREW) if name == "pickers" else check_number(name, value)
    return change


def _check_changes(name: str, texts: Sequence[str]) -> tuple[str, ...]:
    check_integer(f"the number of {name}", len(texts), 0, _MOST_CHANGES)
    for text in texts:
        with located(f"{name} {text[:60]}"):
            change_in(text)
    return tuple(dict.fromkeys(texts))


@dataclass(frozen=True)
class AdviceSettings:
    pickers: int | None = whole_number(
        None, "how many pickers work the shift, if neither the layout's crew nor the scans say", 1, MAX_PICKERS
    )
    promise: float | None = setting(
        None,
        "the time within which orders must be picked, such as 90m or 2h "
        f"(default without due times: today's time plus {SLACK_WITHOUT_A_PROMISE:.0%})",
        check_duration,
        metavar="TIME",
    )
    on_time: float | None = setting(
        None,
        "the share of orders to keep on time "
        f"(default: {ON_TIME_FOR_DUE_TIMES:.0%} with due times, and otherwise {ON_TIME_FOR_A_PROMISE:.0%})",
        _check_share,
        metavar="SHARE",
    )
    current: str | None = setting(
        None,
        f"today's practice, such as WAVE:every=1800 (default: what fits the scans, or else {USUAL_TODAY})",
        metavar="POLICY",
    )
    selection: str | None = choice(
        None, "which batch leaves first today (default: earliest_due with due times, and otherwise fullest)", SELECTIONS
    )
    batching: str | UsersCode | None = setting(
        None,
        f"how carts are filled today: {', '.join(BATCHINGS)}, or your own as file.py:name "
        "(default: due with due times, and otherwise fcfs)",
        check_batcher,
        metavar="NAME",
    )
    routing: str | UsersCode | None = setting(
        None,
        f"how a tour is walked: {', '.join(ROUTINGS)}, or your own as file.py:name "
        f"(default: what fits the scans, or else {DEFAULT_ROUTING})",
        check_router,
        metavar="NAME",
    )
    hourly_cost: float | None = setting(
        None, "what an hour of picking costs, to give the saving in money", _check_cost, metavar="COST"
    )
    what_if: Sequence[str] = setting(
        (),
        "also play the days with a change: volume=1.3, pickers=3, due=+1h or any key of [picker]. "
        "Join several with commas. May be repeated",
        _check_changes,
        action="append",
        metavar="CHANGE",
    )
    observed_hours: float | None = setting(
        None, "the picking hours that you really book in a day, to check the simulation", _check_hours, metavar="HOURS"
    )
    seed: int = whole_number(0, "the seed of the resampled days", 0, metavar="S")

    def __post_init__(self) -> None:
        check_settings(self, are_flags=True)
