"""The settings of `oobp advise`, and the name of what it writes."""

from dataclasses import dataclass
from typing import Any

from oobp_env.problem.choices import BATCHINGS, SELECTIONS
from oobp_env.problem.errors import InputError, check_positive
from oobp_env.problem.limits import MAX_PICKERS
from oobp_env.problem.settings import check_duration, check_settings, choice, same_as, setting, whole_number
from oobp_env.scenario.scenario import Scenario, check_batcher
from oobp_env.storage.users_code import UsersCode

FILE, FORMAT, VERSION = "advice.json", "oobp-advice", 1
ON_TIME_FOR_DUE_TIMES, ON_TIME_FOR_A_PROMISE = 0.99, 0.95
SLACK_WITHOUT_A_PROMISE = 0.1
USUAL_TODAY = "NW"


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


@dataclass(frozen=True)
class AdviceSettings:
    pickers: int | None = whole_number(
        None, "how many pickers work the shift, if the layout has no crew", 1, MAX_PICKERS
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
        None, f"today's practice, such as WAVE:every=1800 (default: {USUAL_TODAY}, which never waits)", metavar="POLICY"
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
    routing: str | UsersCode = same_as(Scenario, "routing")
    observed_hours: float | None = setting(
        None, "the picking hours that you really book in a day, to check the simulation", _check_hours, metavar="HOURS"
    )
    seed: int = whole_number(0, "the seed of the resampled days", 0, metavar="S")

    def __post_init__(self) -> None:
        check_settings(self, are_flags=True)
