"""Saying things as a supervisor would: no policy codes, and no words of statistics."""

from datetime import time

from oobp_env.advice.days import WEEKDAYS
from oobp_env.advice.settings import change_in
from oobp_env.advice.trials import Practice, Promise
from oobp_env.baselines.rules import Rule
from oobp_env.problem.wording import counted

FILLING: dict[object, str] = {"fcfs": "in the order in which they come", "due": "in the order in which they are due"}
"""How orders fill carts, under the batchers that people can follow."""

_WEEKDAYS_IN_FULL = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_CHANGES = {
    "pickers": "a crew of {:g}",
    "capacity": "a load of {:g} a cart",
    "max_orders": "{:g} orders a cart",
    "speed": "walking {:g} m a second",
    "line_time": "{:g} seconds a line",
    "pick_time": "{:g} seconds a unit",
    "setup_time": "{:g} seconds to set up",
}
_BATCH = {
    "fullest": "the fullest cart",
    "oldest": "the cart with the oldest order",
    "earliest_due": "the cart with the most urgent order",
}
_SOFTWARE = {
    "PLAN": "It lets orders gather as long as is safe, and groups them by aisle, so that pickers walk less.",
    "POOL": "It lets orders gather, sends the carts with the least walking first, and urgent ones when time is short.",
    "COMPOSER": "It groups orders by aisle, and has learned from simulated days which should go first, and when.",
}


def duration(seconds: float) -> str:
    """Exact, for a time that someone has set or is to follow."""
    if seconds < 120 and seconds != 60:
        return f"{seconds:g} seconds"
    if seconds >= 7200 and seconds % 1800 == 0:
        return f"{seconds / 3600:g} hours"
    minutes, rest = divmod(seconds, 60)
    return counted(round(minutes), "minute") + (f" {rest:g} second{'s' * (rest != 1)}" if rest else "")


def about(seconds: float) -> str:
    """Rounded, for a time that was simulated."""
    return duration(round(seconds) if seconds < 120 else 60 * round(seconds / 60))


def hours_or_minutes(seconds: float) -> str:
    return f"{seconds / 3600:.1f} hours" if seconds >= 3600 else counted(round(seconds / 60), "minute")


def clock(seconds: float, start: time | None) -> str:
    """A time of day, or without a `start` the hours and minutes on the day's own clock."""
    minutes = round(seconds / 60) + (start.hour * 60 + start.minute if start else 0)
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}" if start else f"{minutes // 60}:{minutes % 60:02}"


def name_of_weekday(weekday: str) -> str:
    return dict(zip(WEEKDAYS, _WEEKDAYS_IN_FULL, strict=True)).get(weekday, "every day")


def change_in_words(text: str) -> str:
    """Of a what-if."""
    words = []
    for name, value in change_in(text).items() if text else ():
        if name == "volume":
            words.append(f"{abs(value - 1):.0%} {'more' if value >= 1 else 'fewer'} orders")
        elif name == "due":
            words.append(f"due {duration(abs(value))} {'later' if value >= 0 else 'sooner'}")
        else:
            words.append(_CHANGES[name].format(value))
    return ", ".join(words) or "as it is"


def percent(share: float) -> str:
    """Such as 1% or 0.5%."""
    return f"{100 * share:.4g}%"


def meaning_of_late(promise: Promise, has_trucks: bool) -> str:
    causes = []
    if promise.has_due_times:
        causes.append("is picked too late for its truck" if has_trucks else "is picked after its due time")
    if promise.limit:
        limit = duration(promise.limit) if promise.is_stated else about(promise.limit)
        who = "comes during the shift and " if promise.has_night_orders else ""
        causes.append(f"{who}takes longer than {limit} to be picked")
    target = f"The target is at most {percent(1 - promise.on_time)} late."
    return f"An order is late if it {', or if it '.join(causes)}. {target}"


def when_they_leave(practice: Practice) -> str:
    rule = practice.plain_rule
    if not rule:
        return "by the practice that you named"
    values = rule.parameters
    carts = "one cart" if values.get("batches", 1) == 1 else f"{values['batches']:.0f} carts"
    overflow = f"the waiting orders no longer fit {carts}"
    match rule.name:
        case "NW":
            return "as soon as any order is waiting"
        case "FA":
            full = "a cart is full" if values["fill"] == 1 else f"a cart is {values['fill']:.0%} full"
            return f"once {full}, or {overflow}, or the oldest order has waited {duration(values['age'])}"
        case "QO":
            return f"once {values['orders']:.0f} orders are waiting"
        case "CT":
            return f"once they and an order have both waited {duration(values['seconds'])} since anyone last left"
        case "WAVE":
            return f"in waves, {_times_of_waves(rule)}"
        case "ALL":
            return "only once orders have stopped coming"
    return f"once {overflow}"


def _times_of_waves(rule: Rule) -> str:
    every, offset = rule.parameters["every"], rule.parameters["offset"]
    return f"every {duration(every)} from {f'{duration(offset)} into' if offset else 'the start of'} the shift"


def in_words(practice: Practice) -> str:
    """As instructions. For a policy that is not plain, they give its name."""
    rule, first = practice.plain_rule, _BATCH[practice.selection]
    if not rule:
        return f"Follow the policy {practice.label}, taking {first}."
    when = f"Send a free picker out {when_they_leave(practice)}."
    if rule.name == "WAVE":
        when = f"Release a wave {_times_of_waves(rule)}. Pickers keep going until its orders are done, and then wait."
    filling = f"Put orders on carts {FILLING[practice.batching]}, and send" if practice.batching in FILLING else "Send"
    return f"{when} {filling} {first} first."


def how_software_works(practice: Practice) -> str:
    name = practice.label.partition(":")[0]
    return _SOFTWARE.get(name, "It puts orders from the same aisles on the same cart.")
