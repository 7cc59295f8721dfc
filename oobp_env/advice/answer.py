"""The sentences that open the report: what to do, what it saves and risks, and what was assumed."""

import math
from datetime import time
from typing import NamedTuple

from oobp_env.advice.analysis import (
    MOST_TRUSTED_ERROR,
    SMALLEST_WORTHWHILE_SAVING,
    Advice,
    Tested,
    hours_saved,
    share_saved,
)
from oobp_env.advice.candidates import finishes
from oobp_env.advice.days import FEWEST_TEST_DAYS, by_day
from oobp_env.advice.settings import SLACK_WITHOUT_A_PROMISE
from oobp_env.advice.wording import (
    FILLING,
    about,
    clock,
    hours_or_minutes,
    how_software_works,
    in_words,
    meaning_of_late,
    percent,
    when_they_leave,
)
from oobp_env.logs.importing import ImportedLog
from oobp_env.problem.model import Instance
from oobp_env.problem.wording import counted, first_few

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


class Part(NamedTuple):
    heading: str
    sentences: list[str]


class Answer:
    def __init__(self, advice: Advice, log: ImportedLog) -> None:
        self._advice, self._log = advice, log
        self._changes = advice.best is not advice.today
        self._start: time | None = log.starts.get(advice.day_shown.name)

    @property
    def headline(self) -> list[str]:
        """Its first sentence is the answer. It always says what it assumes of today, and compares with full carts."""
        advice = self._advice
        today = when_they_leave(advice.today.practice)
        how = "were told" if advice.settings.current else "assumed"
        assumed = f"All figures are simulated. We {how} that today a free picker leaves {today}."
        subject = "the rule" if self._changes else "today's way"
        against_full_carts = f"Against leaving with full carts, {subject} {_effect(advice.best, advice.full_carts)}."
        if advice.shows_lateness and not advice.promise.is_kept_by(advice.full_carts.trial):
            against_full_carts += f" With full carts, {self._late(advice.full_carts)} of orders would be late."
        if not self._changes:
            return [self._verdict(), f"{assumed} {against_full_carts}"]
        return [
            self._verdict(),
            f"{assumed} Against that, the rule below {_effect(advice.best, advice.today)}. {against_full_carts}",
        ]

    def _verdict(self) -> str:
        advice = self._advice
        crew, days = counted(advice.today.pickers, "picker"), len(by_day(advice.later))
        if not advice.crew_finishes:
            overtime = hours_or_minutes(min(one.trial.overtime.mean() for one in (advice.best, advice.today)))
            return f"The crew cannot finish its work: {crew} would work {overtime} of overtime a day."
        software = " Software that plans the carts saves more." if advice.software_helps else ""
        match advice.verdict:
            case "change":
                if share_saved(advice.best, advice.full_carts) < 0.02 and advice.keeps_the_promise(advice.full_carts):
                    return f"Leaving with full carts is about the best that a simple rule can do.{software}"
                if advice.best.trial.tours.sum() < advice.today.trial.tours.sum():
                    return f"Waiting for fuller carts pays.{software}"
                return f"Another rule picks in less time than today's.{software}"
            case "change_for_the_promise":
                return "Today's practice makes too many orders late. Another rule makes fewer."
            case "promise_out_of_reach":
                share = percent(advice.promise.on_time)
                return f"With {crew}, no simple rule reliably keeps {share} of orders on time.{self._remedies()}"
            case "keep" if advice.software_helps:
                return "Waiting longer does not pay with your present system. Software that plans the carts does."
            case "keep":
                return (
                    "Waiting longer does not pay here: no rule that safely keeps orders on time saves 1% of the work."
                )
            case "unclear":
                return f"The log is too short to tell: its {days} test days differ too much. More days would settle it."
        return f"The log is too short to tell: advice needs at least {FEWEST_TEST_DAYS + 2} working days."

    def _remedies(self) -> str:
        advice, fewest = self._advice, self._advice.smallest_crew
        remedies = [counted(fewest.pickers, "picker")] if fewest and fewest.pickers > advice.today.pickers else []
        if advice.software_helps and advice.keeps_the_promise(advice.software):
            remedies.append("software that plans the carts")
        return f" That takes {', or '.join(remedies)}." if remedies else ""

    @property
    def parts(self) -> list[Part]:
        return [
            Part("What to do", self._to_do()),
            Part("What it saves", self._savings()),
            Part("What it risks", self._risks()),
            Part("With software", self._software()),
            Part("The crew", self._crew()),
        ]

    def _to_do(self) -> list[str]:
        advice = self._advice
        sentences = []
        if not advice.crew_finishes:
            more = advice.smallest_crew.pickers - advice.today.pickers if advice.smallest_crew else 0
            sentences.append(f"Add {counted(more, 'picker')}." if more > 0 else "Add pickers or hours.")
        if not self._changes:
            nearest = " We found no rule that reliably does better." if advice.verdict == "promise_out_of_reach" else ""
            if_known = [in_words(advice.today.practice)] if advice.today.practice.plain_rule else []
            return [*sentences, f"Keep today's practice.{nearest}", *if_known]
        if not advice.crew_finishes:
            sentences.append("Until then:")
        elif advice.verdict == "promise_out_of_reach":
            sentences.append("This rule comes closest to the target:")
        elif advice.verdict in ("unclear", "too_short"):
            sentences.append("As a hint only:")
        return [*sentences, in_words(advice.best.practice)]

    def _savings(self) -> list[str]:
        advice = self._advice
        today, best = (f"{one.trial.picking.mean() / 3600:.1f}" for one in (advice.today, advice.best))
        if not self._changes:
            return [f"Nothing: picking stays at {today} hours a day."]
        sentences = [f"Picking takes {best} hours a day, against {today} today."]
        saved = hours_saved(advice.best, advice.today)
        if saved.mean > 0 and not math.isnan(saved.low):
            ends = f"{saved.low:z.1f} and {saved.high:z.1f} hours"
            if saved.high < 1:
                ends = f"{60 * saved.low:z.0f} and {60 * saved.high:z.0f} minutes"
            sentences.append(f"The saving is likely to lie between {ends}.")
        if saved.mean > 0 and advice.crew_finishes:
            sentences.append("That is time for other work, not a shorter shift.")
        return sentences

    def _risks(self) -> list[str]:
        advice, promise = self._advice, self._advice.promise
        sentences = self._lateness() if advice.shows_lateness else []
        best, today = self._mean_minutes(advice.best), self._mean_minutes(advice.today)
        against = f", against {today} today" if self._changes else ""
        sentences.append(f"An order is picked {best} minutes after it comes in, on average{against}.")
        done, done_today = (promise.night_orders_done(one.trial) for one in (advice.best, advice.today))
        if done and done_today:
            against = f", against {about(done_today)} today" if self._changes else ""
            sentences.append(
                f"Orders from the night are judged apart: they are done {about(done)} into the shift{against}."
            )
        more_overtime = (advice.best.trial.overtime - advice.today.trial.overtime).mean()
        if more_overtime >= 60:
            sentences.append(f"Overtime grows by {hours_or_minutes(more_overtime)} a day.")
        return sentences

    def _lateness(self) -> list[str]:
        advice = self._advice
        count = advice.promise.by_day(advice.best.trial)["late_orders"].mean()
        a_day = f" (about {count:.0f} a day)" if count >= 1 else ""
        against = f", against {self._late(advice.today)} today" if self._changes else ""
        return [
            f"{self._late(advice.best)} of orders are late{a_day}{against}.",
            meaning_of_late(advice.promise, bool(advice.day_shown.departures)),
        ]

    def _late(self, tested: Tested) -> str:
        return f"{self._advice.promise.late_share(tested.trial):.1%}"

    def _mean_minutes(self, tested: Tested) -> int:
        return round(self._advice.promise.by_day(tested.trial)["mean_minutes"].mean())

    def _software(self) -> list[str]:
        advice, software = self._advice, self._advice.software
        if not advice.software_helps:
            saves = share_saved(software, advice.best) >= SMALLEST_WORTHWHILE_SAVING
            flaw = "save time, but make too many orders late" if saves else "add next to nothing here"
            return [f"Software that plans the carts would {flaw}."]
        late = f", and {self._late(software)} of orders are late" if advice.shows_lateness else ""
        sentences = [
            f"If software plans the carts, picking takes {software.trial.picking.mean() / 3600:.1f} hours a day{late}.",
            f"Against {'the rule' if self._changes else 'today'} it {_effect(software, advice.best)}, "
            f"and against full carts it {_effect(software, advice.full_carts)}.",
            how_software_works(software.practice),
            f"An order is then picked {self._mean_minutes(software)} minutes after it comes in, on average.",
        ]
        if not advice.crew_finishes:
            is_done = finishes(software.trial, advice.today.trial)
            sentences.append("With it the crew can finish." if is_done else "The crew still cannot finish.")
        return sentences

    def _crew(self) -> list[str]:
        advice = self._advice
        fewest, with_software = advice.smallest_crew, advice.smallest_crew_with_software
        under_the_rule = f", and {_overtime(advice.best)} under the rule" if self._changes else ""
        pickers = counted(advice.today.pickers, "picker") + (" a shift" if advice.has_several_shifts else "")
        sentences = [f"You have {pickers}, with {_overtime(advice.today)} today{under_the_rule}."]
        if fewest is None:
            sentences.append("More pickers alone would not keep orders on time.")
        elif fewest.pickers == advice.today.pickers and not advice.keeps_the_promise(advice.best):
            sentences.append("That was enough on the earlier days, but not on the test days.")
        elif fewest.pickers == advice.today.pickers:
            sentences.append("That is the smallest crew that keeps orders on time.")
        else:
            sentences.append(
                f"With its best rule, the smallest crew that keeps orders on time is {self._crew_of(fewest)}."
            )
        if with_software and not (fewest and fewest.pickers == with_software.pickers):
            sentences.append(f"With software it is {self._crew_of(with_software)}.")
        return sentences

    def _crew_of(self, tested: Tested) -> str:
        doubt = ""
        if not self._advice.keeps_the_promise(tested):
            is_on_time = self._advice.promise.is_kept_by(tested.trial)
            flaw = "it could not finish" if is_on_time else f"{self._late(tested)} were late"
            doubt = f", but on the test days {flaw}"
        return f"{tested.pickers}, with {_overtime(tested)}{doubt}"

    @property
    def cautions(self) -> list[str]:
        """What could make the answer wrong."""
        advice, cautions = self._advice, []
        error = advice.simulation_error
        if error is not None and abs(error) > MOST_TRUSTED_ERROR:
            cautions.append(
                f"Do not trust these figures yet. {self._against_the_books()} That is too far off. "
                "Check the layout's times and distances, and what we assumed of today."
            )
        if advice.verdict in ("change", "keep", "change_for_the_promise") and not advice.keeps_the_promise(advice.best):
            late, allowed = self._late(advice.best), percent(1 - advice.promise.on_time)
            cautions.append(
                f"On the test days {late} of orders were late this way, which is more than the {allowed} allowed."
            )
        if advice.software_helps and advice.crew_finishes and not advice.keeps_the_promise(advice.software):
            cautions.append("On the test days the software made too many orders late, or too much overtime.")
        return cautions

    def _against_the_books(self) -> str:
        advice = self._advice
        hours, error = advice.hours_of_all_days, advice.simulation_error or 0.0
        return (
            f"You book {advice.settings.observed_hours:g} picking hours a day. Our simulation of today gives "
            f"{hours['today']:.1f}, which is {abs(error):.0%} {'more' if error > 0 else 'less'}. "
            f"With full carts it gives {hours['full_carts']:.1f}."
        )

    @property
    def assumptions(self) -> list[str]:
        """What was assumed, guessed or left out."""
        advice, log = self._advice, self._log
        error = advice.simulation_error
        picker, tested = advice.day_shown.picker, counted(len(by_day(advice.later)), "day")
        sentences = [
            f"{self._the_day(advice.day_shown)} The figures are from the last {tested}, which we call test days.",
            f"A picker walks {picker.speed:g} m a second. They take {picker.line_time:g} seconds for each order line, "
            f"{picker.pick_time:g} more for each unit, and {picker.setup_time:g} to begin and end a trip.",
        ]
        if not advice.settings.batching:
            sentences.append(f"We assumed that today orders fill carts {FILLING[advice.today.practice.batching]}.")
        if error is None:
            sentences.append(
                "All figures are simulated, today's too. Compare today's picking hours with your own records."
            )
        elif abs(error) <= MOST_TRUSTED_ERROR:
            sentences.append(f"{self._against_the_books()} That is close enough to go by.")
        if log.guessed:
            guessed = dict.fromkeys(_MEANING_OF_KEY.get(key, key) for key in log.guessed)
            sentences.append(f"The layout file still marks these as guesses: {', '.join(guessed)}.")
        if advice.shows_lateness and not advice.promise.is_stated and advice.promise.limit:
            sentences.append(
                f"No promise was given, so we allowed {about(advice.promise.limit)} for an order: "
                f"{SLACK_WITHOUT_A_PROMISE:.0%} more than {percent(advice.promise.on_time)} of orders take today."
            )
        if advice.days_left_out:
            days = first_few(advice.days_left_out)
            sentences.append(f"Left out, as nearly empty or with only orders from the night before: {days}.")
        for action, cause in (("skipped", "that could not be used"), ("filtered", "that you filtered out")):
            if log.rows[action]:
                sentences.append(f"Left out of the log: {counted(log.rows[action], 'order line')} {cause}.")
        return [*sentences, *log.notes]

    def _the_day(self, day: Instance) -> str:
        advice, start = self._advice, self._start
        shifts = [*advice.earlier, *advice.later] if advice.earlier != advice.later else list(advice.later)
        days, orders = len(by_day(shifts)), [order for shift in shifts for order in shift.orders]
        text = f"We simulated {counted(days, 'working day')} of about {len(orders) / days:,.0f} orders each"
        if advice.promise.has_night_orders:
            text += (
                f", of which {sum(order.arrival == 0 for order in orders) / days:,.0f} are already waiting at the start"
            )
        if day.departures and start and not advice.has_several_shifts:
            text += f". Trucks leave at {' and '.join(clock(departure, start) for departure in day.departures)}"
        totes = f"{counted(day.picker.max_orders, 'order')} and " if day.picker.max_orders else ""
        text += f". A cart takes {totes}a load of {day.picker.capacity:g}"
        has_breaks = any(len(member.hours) > 1 for member in day.crew or ())
        return f"{text}. Pickers take {'their' if has_breaks else 'no'} breaks, and never block each other."


def _effect(tested: Tested, rival: Tested) -> str:
    hours, share = hours_saved(tested, rival).mean, share_saved(tested, rival)
    if abs(share) < 0.005:
        return "takes about the same time"
    amount = (
        f"{abs(hours):.1f} picking hours" if abs(hours) >= 0.1 else counted(round(abs(hours) * 60), "picking minute")
    )
    return f"{'saves' if hours > 0 else 'adds'} {amount} a day ({abs(share):.0%})"


def _overtime(tested: Tested) -> str:
    seconds = tested.trial.overtime.mean()
    return f"{hours_or_minutes(seconds)} of overtime a day" if seconds >= 30 else "no overtime"
