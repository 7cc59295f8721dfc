"""The sentences of the report: first what a manager decides from, and then what was assumed.

They say things as a supervisor would, with no policy codes and no words of statistics.
"""

import math
from datetime import time
from typing import NamedTuple

from oobp_env.advice.days import FEWEST_TEST_DAYS, WEEKDAYS, by_day, by_weekday
from oobp_env.advice.findings import MOST_TRUSTED_ERROR, Advice, Saving, Tested, hours_saved, share_saved
from oobp_env.advice.settings import SLACK_WITHOUT_A_PROMISE, change_in
from oobp_env.advice.trials import Practice, Promise
from oobp_env.baselines.rules import Rule
from oobp_env.logs.importing import ImportedLog
from oobp_env.problem.wording import counted, first_few

_FILLING: dict[object, str] = {"fcfs": "in the order in which they come", "due": "in the order in which they are due"}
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
_WEEKS_OF_A_YEAR, _DAYS_OF_AN_UNDATED_WEEK = 50, 5
_MEANING_OF_KEY = {
    "aisle_x": "the aisles' spacing",
    "aisle_length": "the aisles' length",
    "depot_x": "where trips start",
    "position_scale": "the unit of positions",
    "position_offset": "the unit of positions",
    "capacity": "what a cart holds",
    "max_orders": "what a cart holds",
    "speed": "the walking speed",
    "line_time": "the time for an order line",
    "pick_time": "the time for a pick",
    "setup_time": "the time to set up a trip",
}


def duration(seconds: float) -> str:
    """Exact, for a time that someone has set or is to follow."""
    if seconds < 120 and seconds != 60:
        return f"{seconds:g} seconds"
    if seconds >= 7200 and seconds % 1800 == 0:
        return f"{seconds / 3600:g} hours"
    minutes, rest = divmod(seconds, 60)
    return counted(round(minutes), "minute") + (f" {rest:g} second{'s' * (rest != 1)}" if rest else "")


def _about(seconds: float) -> str:
    """Rounded, for a time that was simulated."""
    return duration(round(seconds) if seconds < 120 else 60 * round(seconds / 60))


def _hours_or_minutes(seconds: float) -> str:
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


def _percent(share: float) -> str:
    """Such as 1% or 0.5%."""
    return f"{100 * share:.4g}%"


def _meaning_of_late(promise: Promise, has_trucks: bool) -> str:
    causes = []
    if promise.has_due_times:
        causes.append("is picked too late for its truck" if has_trucks else "is picked after its due time")
    if promise.limit:
        limit = duration(promise.limit) if promise.is_stated else _about(promise.limit)
        who = "comes during the shift and " if promise.has_night_orders else ""
        causes.append(f"{who}takes longer than {limit} to be picked")
    target = f"The target is at most {_percent(1 - promise.on_time)} late."
    return f"An order is late if it {', or if it '.join(causes)}. {target}"


def _when_they_leave(practice: Practice) -> str:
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
    when = f"Send a free picker out {_when_they_leave(practice)}."
    if rule.name == "WAVE":
        when = f"Release a wave {_times_of_waves(rule)}. Pickers keep going until its orders are done, and then wait."
    send = f"Put orders on carts {_FILLING[practice.batching]}, and send" if practice.batching in _FILLING else "Send"
    return f"{when} {send} {first} first."


def how_software_works(practice: Practice) -> str:
    name = practice.label.partition(":")[0]
    return _SOFTWARE.get(name, "It puts orders from the same aisles on the same cart.")


class Part(NamedTuple):
    heading: str
    sentences: list[str]


class Answer:
    def __init__(self, advice: Advice, log: ImportedLog, guessed: list[str]) -> None:
        self._advice, self._log, self._guessed = advice, log, guessed
        self._start: time | None = log.starts.get(advice.day_shown.name)
        self._savings = advice.savings if advice.crew_finishes else []
        self._chosen = self._savings[0].tested if self._savings else advice.best
        self._way = "software" if self._chosen is advice.software is not advice.best else "rule"

    @property
    def headline(self) -> list[str]:
        """Its first sentence is the answer."""
        advice = self._advice
        if advice.misfit:
            return ["Our model does not match your warehouse, so we claim no saving.", advice.misfit]
        if not advice.crew_finishes:
            crew, overtime = advice.today.pickers, min(one.trial.overtime.mean() for one in (advice.best, advice.today))
            overworked = f"{counted(crew, 'picker')} would work {_hours_or_minutes(overtime)} of overtime a day"
            return [f"The crew cannot finish its work: {overworked}.", ""]
        if not self._savings:
            return [self._without_a_saving(), ""]
        largest, *others = self._savings
        next_best = [f"{self._subject(one)} would save {self._amount(one.tested)}." for one in others[:1]]
        return [self._claim(largest), " ".join([self._how_sure(largest.tested), *next_best])]

    def _subject(self, saving: Saving) -> str:
        if saving.kind == "software":
            return "Software that groups orders by aisle"
        if saving.kind == "rule":
            return "A better rule for when to leave"
        totes = change_in(saving.tested.change).get("max_orders")
        carts = f"Carts for {totes:.0f} orders" if totes else "Carts that hold half as much again"
        return carts if self._advice.best is self._advice.today else f"{carts}, with the rule below,"

    def _amount(self, tested: Tested) -> str:
        return _hours_or_minutes(3600 * hours_saved(tested, self._advice.baseline).mean)

    @property
    def hours_claimed(self) -> list[float]:
        """The largest saving, or with guessed times its range. Empty if none is claimed."""
        if not self._savings:
            return []
        hours = [hours_saved(self._chosen, self._advice.baseline).mean, *self._advice.hours_with_other_guesses]
        return [max(min(hours), 0.0), max(hours)] if len(hours) > 1 else hours

    @property
    def money_claimed(self) -> list[float]:
        """In a year, if the hourly cost is known."""
        weekdays, cost = by_weekday([*self._advice.earlier, *self._advice.later]), self._advice.settings.hourly_cost
        days = _WEEKS_OF_A_YEAR * (_DAYS_OF_AN_UNDATED_WEEK if "" in weekdays else len(weekdays))
        return [float(f"{hours * days * cost:.2g}") for hours in self.hours_claimed] if cost else []

    def _claim(self, saving: Saving) -> str:
        hours = self.hours_claimed
        amount = " to ".join(f"{one:.1f}" if hours[-1] >= 1 else f"{60 * one:.0f}" for one in hours)
        share = f" ({share_saved(saving.tested, self._advice.baseline):.0%})" if len(hours) == 1 else ""
        money = " to ".join(f"{one:,.0f}" for one in self.money_claimed)
        against = "" if self._advice.knows_today else " against leaving with full carts"
        unit = "hours" if hours[-1] >= 1 else "minutes"
        worth = f", worth about {money} a year at {self._advice.settings.hourly_cost:g} an hour" if money else ""
        return f"{self._subject(saving)} would save {amount} picking {unit} a day{share}{against}{worth}."

    def _how_sure(self, tested: Tested) -> str:
        if self._advice.hours_with_other_guesses:
            return "The range is wide because the picking times are guesses."
        _, low, high = (_hours_or_minutes(3600 * hours) for hours in hours_saved(tested, self._advice.baseline))
        return f"That may be as little as {low}, or as much as {high}."

    def _without_a_saving(self) -> str:
        advice = self._advice
        match advice.verdict:
            case "too_short":
                return f"The log is too short to tell: advice needs at least {FEWEST_TEST_DAYS + 2} working days."
            case "promise_out_of_reach":
                crew, share = counted(advice.today.pickers, "picker"), _percent(advice.promise.on_time)
                return f"With {crew}, no simple rule reliably keeps {share} of orders on time."
            case "change_for_the_promise" if advice.knows_today:
                return "Today's practice makes too many orders late. Another rule makes fewer."
            case "unclear" if advice.knows_today:
                return f"The log is too short to tell: its {len(by_day(advice.later))} test days differ too much."
        rival = "today" if advice.knows_today else "leaving with full carts"
        return f"Nothing that we tried is sure to save time against {rival}."

    @property
    def three_figures(self) -> dict[str, float]:
        """Picking hours on an average test day."""
        advice = self._advice
        if advice.measured:
            trials = {"really worked": advice.measured.trial(advice.later), "in our model": advice.today.trial}
        else:
            first = "today, simulated" if advice.knows_today else "never waiting"
            trials = {first: advice.today.trial, "with full carts": advice.full_carts.trial}
        trials |= {} if advice.misfit else {"when planned": advice.software.trial}
        return {name: trial.picking.mean() / 3600 for name, trial in trials.items()}

    @property
    def parts(self) -> list[Part]:
        """The rest of the first screen."""
        if self._advice.misfit:
            is_known = self._advice.measured and self._advice.measured.fit.misfit
            check = "Correct that" if is_known else "Check the aisles, carts and crew"
            return [Part("What to do next", [f"{check} in the layout file, and run this again."])]
        return [Part("What it risks", self._risks()), Part("What to do next", self._next_steps())]

    def _risks(self) -> list[str]:
        advice, chosen, promise, sentences = self._advice, self._chosen, self._advice.promise, []
        rival = None if chosen is advice.baseline else advice.baseline
        against = "today" if advice.knows_today else "with full carts"
        if advice.shows_lateness:
            real = advice.measured.trial(advice.later) if advice.measured else advice.baseline.trial
            now = f", against {promise.late_share(real):.1%} {against}" if rival else ""
            sentences.append(f"{promise.late_share(chosen.trial):.1%} of orders would be late{now}.")
            late, name = max((promise.late_share(day.trials[self._way]), name) for name, day in advice.weekdays.items())
            if name and late > promise.allowed and not chosen.change:
                sentences.append(f"On {name_of_weekday(name)}s it is {late:.1%}.")
        minutes, before = (round(promise.by_day(one.trial)["mean_minutes"].mean()) for one in (chosen, rival or chosen))
        now = f", against {before}" if rival else ""
        sentences.append(f"An order is picked {minutes} minutes after it comes{now}.")
        if (more := (chosen.trial.overtime - advice.baseline.trial.overtime).mean()) >= 300:
            sentences.append(f"Overtime grows by {_hours_or_minutes(more)} a day.")
        busier = advice.when_busier[self._way]
        if advice.keeps_the_promise(chosen) and not (chosen.change or promise.is_kept_by(busier.trial)):
            sentences.append(f"With 30% more orders, {promise.late_share(busier.trial):.0%} would be late.")
        return sentences

    def _next_steps(self) -> list[str]:
        advice, kind = self._advice, self._savings[0].kind if self._savings else ""
        if advice.verdict == "too_short":
            return ["Export more days, and run this again."]
        if kind == "software":
            step = "Let this tool's planner fill the carts for a week, with today's crew, and compare the hours."
        elif kind == "carts":
            step = f"Try one such cart for a week{'' if advice.best is advice.today else ', with the rule below'}."
        elif advice.best is advice.today:
            step = "Keep today's practice." if advice.crew_finishes else ""
        else:
            step = "Try the rule below for a week."
        return [sentence for sentence in (step, self._crew()) if sentence]

    def _crew(self) -> str:
        needs = {name: day.fewest[self._way] or 0 for name, day in self._advice.weekdays.items()}
        if not all(needs.values()):
            return "More pickers alone would not keep orders on time."
        most, least = max(needs.values()), min(needs.values())
        you_need = "You need" if self._chosen is self._advice.today else "After that, you need"
        peaks = [f"{name_of_weekday(name)}s" for name, need in needs.items() if need == most]
        if most == least:
            return f"{you_need} {counted(most, 'picker')}."
        if len(peaks) > 2:
            return f"{you_need} {least} to {most} pickers, depending on the weekday."
        return f"{you_need} {most} pickers on {' and '.join(peaks)}, and fewer on other days."

    @property
    def instructions(self) -> list[Part]:
        """Below the first screen."""
        advice, parts = self._advice, []
        if advice.best is not advice.today:
            parts.append(Part("The rule, which needs no new software", [in_words(advice.best.practice)]))
        if advice.software is not advice.best:
            parts.append(Part("The software", [how_software_works(advice.software.practice)]))
        return parts

    @property
    def cautions(self) -> list[str]:
        """What could make the answer wrong."""
        advice, error = self._advice, self._advice.simulation_error
        cautions = [advice.measured.fit.doubt] if advice.measured and advice.measured.fit.doubt else []
        if error is not None and abs(error) > MOST_TRUSTED_ERROR:
            cautions.append(f"Do not trust our figures for today. {self._against_the_books()}")
        return cautions

    def _against_the_books(self) -> str:
        hours, booked = self._advice.hours_of_all_days, self._advice.settings.observed_hours
        ours = f"We get {hours['today']:.1f}, or {hours['full_carts']:.1f} with full carts."
        return f"You book {booked:g} hours a day. {ours}"

    @property
    def assumptions(self) -> list[str]:
        """What was measured, assumed, guessed or left out."""
        advice, log, today = self._advice, self._log, self._advice.today.practice
        picker, fit, error = advice.day_shown.picker, advice.measured and advice.measured.fit, advice.simulation_error
        how = "We were told" if advice.settings.current else "The scans suggest" if fit else "We assumed"
        filling = f", and that orders fill carts {_FILLING[today.batching]}" if today.batching in _FILLING else ""
        sentences = [
            self._the_days(),
            f"{how} that today a free picker leaves {_when_they_leave(today)}{filling}.",
            f"A picker walks {picker.speed:.2g} m a second. They take {picker.line_time:.3g} seconds for each order "
            f"line, {picker.pick_time:.3g} more for each unit, and {picker.setup_time:.3g} to set up a trip."
            + (f" That is fitted to the scans. {fit.left_out}" if fit and not fit.misfit else ""),
        ]
        if fit and fit.misfit:  # Neither today's practice nor the times could be found.
            del sentences[1]
        if self._guessed:
            meanings = dict.fromkeys(_MEANING_OF_KEY.get(key, key) for key in self._guessed)
            sentences.append(f"These are still guesses: {', '.join(meanings)}.")
        if error is not None and abs(error) <= MOST_TRUSTED_ERROR:
            sentences.append(f"{self._against_the_books()} That is close enough to go by.")
        if advice.shows_lateness:
            sentences.append(_meaning_of_late(advice.promise, bool(advice.day_shown.departures)))
        if advice.shows_lateness and not advice.promise.is_stated:
            sentences[-1] += f" No promise was given, so we allowed {SLACK_WITHOUT_A_PROMISE:.0%} longer than today."
        if done := advice.promise.night_orders_done(self._chosen.trial):
            sentences.append(f"Orders from the night are judged apart: they are done {_about(done)} into the shift.")
        if advice.days_left_out:
            sentences.append(f"Left out, as nearly empty or without scans: {first_few(advice.days_left_out)}.")
        for action, cause in (("skipped", "that could not be used"), ("filtered", "that you filtered out")):
            if log.rows[action]:
                sentences.append(f"Left out of the log: {counted(log.rows[action], 'order line')} {cause}.")
        return [*sentences, *log.notes]

    def _the_days(self) -> str:
        advice, day = self._advice, self._advice.day_shown
        shifts = list({shift.name: shift for shift in (*advice.earlier, *advice.later)}.values())
        days, orders = len(by_day(shifts)), sum(len(shift.orders) for shift in shifts)
        text = f"The log has {counted(days, 'working day')} of about {math.ceil(orders / days):,} orders each."
        tested = len(by_day(advice.later))
        text += f" We tuned on the first {days - tested}, and tested on the last {tested}." * (days > 1)
        if day.departures and self._start and not advice.has_several_shifts:
            text += f" Trucks leave at {' and '.join(clock(departure, self._start) for departure in day.departures)}."
        totes = f"{counted(day.picker.max_orders, 'order')} and " if day.picker.max_orders else ""
        return f"{text} A cart takes {totes}a load of {day.picker.capacity:g}. We ignore crowded aisles."
