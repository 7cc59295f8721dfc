"""Choosing ways of working on a log's earlier days, and testing them on the later ones.

The later days can veto a rule, but never choose one. Only the crew for each weekday is sized on all days.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import product
from typing import TypeVar

import numpy as np

from oobp_env.advice.candidates import (
    BY_DUE_TIME,
    Score,
    Tuning,
    agent_aims,
    agent_practice,
    best_of,
    finishes,
    front_of,
    full_carts,
    practices_to_match,
    resampled,
    rule_practices,
    shortlist,
    software_practices,
)
from oobp_env.advice.days import (
    BUSIER,
    FEWEST_TEST_DAYS,
    by_day,
    by_weekday,
    changed,
    crew_size,
    larger_carts,
    other_guesses,
    seconds_on_duty,
    smallest_crew,
    split_days,
    with_crew_of,
    working_days,
)
from oobp_env.advice.findings import MOST_TRUSTED_ERROR, Advice, Tested, Weekday, hours_saved, is_worthwhile
from oobp_env.advice.measured import Measured, disagreement, distance
from oobp_env.advice.settings import ON_TIME_FOR_A_PROMISE, ON_TIME_FOR_DUE_TIMES, USUAL_TODAY, AdviceSettings
from oobp_env.advice.trials import Days, Practice, Promise, Trial
from oobp_env.generator.seeds import Purpose
from oobp_env.policies.lookup import policy_for
from oobp_env.problem.choices import NEXT_FIT_BATCHINGS
from oobp_env.problem.errors import InputError, located
from oobp_env.problem.limits import MAX_CREW
from oobp_env.problem.model import Instance
from oobp_env.problem.running import Show, show_nothing, usable_cores
from oobp_env.protocol.policy import UserPolicy
from oobp_env.scenario.scenario import Scenario

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_SCREENING_ORDERS, _TUNING_ORDERS, _SOFTWARE_ORDERS = 12_000, 30_000, 4_000
_COST_OF_SEARCHING = 6  # Under a searching batcher, so many times fewer orders are played.
_SHORTLIST, _SHORTLIST_OF_OTHERS = 32, 8
_LEAST_SHARE_OF_PICKING = 0.6  # A smaller crew has longer queues and so better carts, but not better than this.
_HOUR = 3600


def advise(
    days: Sequence[Instance],
    settings: AdviceSettings,
    has_shifts: bool = True,
    show: Show = show_nothing,
    measured: Measured | None = None,
    guessed: Sequence[str] = (),
) -> Advice:
    """`days` must be sorted by time. Without shifts, each starts at its first order, so none is from the night.

    `guessed` names those of the picker's times that are only guesses.
    """
    study = _Study(days, settings, has_shifts, measured)
    threads = ThreadPoolExecutor(1 if study.runs_own_code else usable_cores())
    try:
        return study.run(threads, show, guessed)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


class _Study:
    def __init__(
        self, days: Sequence[Instance], settings: AdviceSettings, has_shifts: bool, measured: Measured | None
    ) -> None:
        self._settings, self._measured = settings, measured
        has_due_times = any(day.has_due_times for day in days)
        given = {name: getattr(settings, name) for name in ("batching", "routing", "selection", "pickers")}
        strategies = (BY_DUE_TIME if has_due_times else {}) | {name: one for name, one in given.items() if one}
        if measured:
            strategies["routing"] = measured.fit.routing
            days = [replace(day, picker=measured.fit.picker) for day in days]
            days = days if settings.pickers else list(map(measured.with_its_crew, days))
        usual, self._left_out = working_days(days, measured.covers if measured else lambda _: True)
        self._earlier, self._later = split_days(usual)
        everything = Scenario.from_options({"instances": list(days), "stream_end": "cutoff", **strategies})
        self._scenario = scenario = replace(everything, instances=self._earlier)
        self._shifts = list({shift.name: shift for shift in (*self._earlier, *self._later)}.values())
        arrivals = [order.arrival for day in self._shifts for order in day.orders]
        self._promise = Promise(
            on_time=settings.on_time or (ON_TIME_FOR_DUE_TIMES if has_due_times else ON_TIME_FOR_A_PROMISE),
            limit=settings.promise,
            has_due_times=has_due_times,
            has_night_orders=has_shifts and min(arrivals) == 0 < max(arrivals),
            is_stated=has_due_times or settings.promise is not None,
        )
        current = settings.current or USUAL_TODAY
        self._today = Practice(current, policy_for(current, scenario), scenario.selection, scenario.batching)
        if self._today.policy.is_clairvoyant:
            raise InputError("today's practice cannot be clairvoyant")
        self.runs_own_code = bool(scenario.own_code) or isinstance(self._today.policy, UserPolicy)
        self._thrift = 1 if scenario.batching in NEXT_FIT_BATCHINGS and not scenario.own_code else _COST_OF_SEARCHING
        self._test_days, self._tests = cache(self._test_days_with), dict[tuple[Practice, str], Tested]()
        for change in settings.what_if:  # So that one which cannot be played is refused at once.
            with located(f"--what-if {change}"):
                self._test_days(change)

    def run(self, threads: ThreadPoolExecutor, show: Show, guessed: Sequence[str]) -> Advice:
        self._threads, self._show, self._percent = threads, show, 0.0
        if self._measured and not (self._settings.current or self._measured.fit.misfit):
            self._today = self._most_like_the_scans(self._measured)
            self._scenario = replace(self._scenario, selection=self._today.selection, batching=self._today.batching)
        advice = self._as_it_is()
        if not advice.misfit:
            advice = self._with_changes(self._with_crews(self._with_better_ways(advice)), guessed)
        shown = self._later.index(advice.day_shown)
        practices = dict.fromkeys(one.practice for one in advice.ways.values())
        played = self._each(lambda practice: self._test_days("")[0].played(practice, shown), practices, 0)
        show(100, 100)
        return replace(advice, played=dict(zip(practices, played, strict=True)))

    def _most_like_the_scans(self, measured: Measured) -> Practice:
        count = max(round(_SCREENING_ORDERS / self._thrift / self._scenario.mean_orders), FEWEST_TEST_DAYS)
        shifts = self._earlier[-count:]
        days, real = self._as_logged(shifts, Purpose.VALIDATION), measured.trial(shifts)
        practices = practices_to_match(self._promise, self._settings.selection, self._settings.batching)
        misses = self._each(lambda one: distance(days.trial(one), real, self._promise), practices, 10)
        return practices[int(np.argmin(misses))]

    def _as_it_is(self) -> Advice:
        """Today, and whether the model of it is near enough to what is known."""
        today, with_full_carts = self._tested(self._today, ""), self._tested(full_carts(self._promise), "")
        promise, measured, observed = self._promise.given(today.trial), self._measured, self._settings.observed_hours
        every_day, days = self._as_logged(self._shifts, Purpose.TEST), len(by_day(self._shifts))
        hours = {
            name: float(every_day.trial(one.practice).picking.sum()) / days / _HOUR
            for name, one in (("today", today), ("full_carts", with_full_carts))
        }
        misfit = ""
        if measured:
            misfit = measured.fit.misfit or disagreement(today.trial, measured.trial(self._later), self._promise)
        elif observed:  # Unless today is known, pickers may work in either way, or between the two.
            likely = [hours["today"]] if self._settings.current else list(hours.values())
            if abs(np.clip(observed, min(likely), max(likely)) / observed - 1) > MOST_TRUSTED_ERROR:
                misfit = f"You book {observed:g} picking hours a day, and our model gives {hours['today']:.1f}."
        return Advice(
            self._settings,
            self._scenario.routing,
            self._earlier,
            self._later,
            self._left_out,
            measured,
            promise,
            "model_does_not_fit",
            today,
            with_full_carts,
            best=today,
            software=today,
            hours_of_all_days=hours,
            day_shown=max(self._later, key=lambda day: len(day.orders)),
            misfit=misfit,
        )

    def _with_better_ways(self, advice: Advice) -> Advice:
        tuning = self._tuning(self._scenario, _TUNING_ORDERS / self._thrift)
        plain, others = self._score_rules(tuning)
        best, rules = best_of(plain), shortlist([*plain[1:], *others], 3)
        candidates = [best.practice, *software_practices(self._scenario, tuning.promise, rules)]
        software = best_of(self._each(self._tuning(self._scenario, _SOFTWARE_ORDERS).score, candidates, 20))
        chosen = [best.practice, software.practice, best_of(others).practice, self._best_agent(tuning)]
        as_best, with_software, rule, agent = self._each(lambda practice: self._tested(practice, ""), chosen, 5)
        verdict = self._verdict(advice.promise, advice.today, as_best, best.keeps_the_promise)
        if verdict == "keep" or _is_no_help(advice.promise, as_best, advice.today, verdict):
            as_best = advice.today
        return replace(
            advice,
            verdict=verdict,
            best=as_best,
            software=with_software,
            computed={"rule": rule, "agent": agent},
            front=[self._tested(score.practice, "") for score in front_of(plain)],
        )

    def _with_crews(self, advice: Advice) -> Advice:
        """A crew is enough only if it is on every weekday."""
        weekdays = by_weekday(self._shifts)
        practices = {way: one.practice for way, one in advice.ways.items()}
        pairs = list(product(weekdays, dict.fromkeys(practices.values())))
        sized = self._each(lambda pair: self._sized(weekdays[pair[0]], pair[1], advice), pairs, 25)
        found, by_name = dict(zip(pairs, sized, strict=True)), {}
        for name, shifts in weekdays.items():
            trials = {way: found[name, one][0] for way, one in practices.items()}
            fewest = {way: found[name, one][1] for way, one in practices.items()}
            by_name[name] = Weekday(shifts, crew_size(replace(self._scenario, instances=shifts)), trials, fewest)

        def enough(*ways: str) -> Tested | None:
            needs = {way: max(day.fewest[way] or math.inf for day in by_name.values()) for way in ways}
            way = min(needs, key=needs.__getitem__)
            return self._tested(practices[way], f"pickers={needs[way]}") if needs[way] < math.inf else None

        today, rule = practices["today"], practices["rule"]
        sizes = advice.today.pickers - 1, advice.today.pickers + 1
        crews = [f"pickers={size}" for size in sizes if 1 <= size <= MAX_CREW]
        return replace(
            advice,
            weekdays=by_name,
            smallest_crew=enough("rule"),
            smallest_crew_with_software=enough("software", "rule"),  # Software can follow the plain rule too.
            other_crews=[(self._tested(today, crew), self._tested(rule, crew)) for crew in crews],
        )

    def _sized(self, shifts: Sequence[Instance], practice: Practice, advice: Advice) -> tuple[Trial, int | None]:
        """These shifts with their own crew, and the smallest crew that would keep the promise on them."""
        scenario = replace(self._scenario, instances=shifts)
        present = crew_size(scenario)

        @cache
        def trial(size: int) -> Trial:
            return self._as_logged(shifts, Purpose.TEST, size).trial(practice)

        def will_do(size: int) -> bool:
            on_duty = np.mean([seconds_on_duty(day, size) for day in with_crew_of(scenario, size).instances])
            # A hopeless crew would be slow to play, since its queue grows all day.
            if size < present and on_duty + size * _HOUR < _LEAST_SHARE_OF_PICKING * trial(present).picking.mean():
                return False
            return advice.promise.is_kept_by(trial(size)) and finishes(trial(size), advice.today.trial)

        is_steady = list(with_crew_of(scenario, present).instances) == list(shifts)
        as_logged = trial(present) if is_steady else self._as_logged(shifts, Purpose.TEST).trial(practice)
        return as_logged, smallest_crew(will_do, present)

    def _with_changes(self, advice: Advice, guessed: Sequence[str]) -> Advice:
        """Those that were asked for, two that often matter, and other values for the guesses."""
        picker, practices = advice.day_shown.picker, {way: one.practice for way, one in advice.ways.items()}
        changes = [*self._settings.what_if, larger_carts(picker), BUSIER]
        self._each(lambda pair: self._tested(*pair), dict.fromkeys(product(practices.values(), changes)), 15)
        *asked, carts, busier = ({way: self._tested(own, one) for way, own in practices.items()} for one in changes)
        advice = replace(advice, what_ifs=asked, with_larger_carts=carts, when_busier=busier)
        if not (advice.savings and guessed):
            return advice
        largest = advice.savings[0].tested

        def hours_with(guess: str) -> float:
            tested = self._tested(largest.practice, ",".join(filter(None, (largest.change, guess))))
            return hours_saved(tested, self._tested(advice.baseline.practice, guess)).mean

        return replace(advice, hours_with_other_guesses=self._each(hours_with, other_guesses(picker, guessed), 0))

    def _each(self, work: Callable[[Item], Outcome], items: Iterable[Item], percent: float) -> list[Outcome]:
        """On all cores. It is so many per cent of the whole study."""
        items, outcomes = list(items), []
        for outcome in self._threads.map(work, items):
            outcomes.append(outcome)
            self._percent += percent / len(items)
            self._show(min(round(self._percent), 99), 100)
        return outcomes

    def _tuning(self, scenario: Scenario, orders: float, with_resampled: bool = True) -> Tuning:
        today = replace(self._today, batching=scenario.batching)
        return Tuning(scenario, orders, self._settings.seed, self._promise, today, with_resampled)

    def _score_rules(self, tuning: Tuning) -> tuple[list[Score], list[Score]]:
        """The plain ones, with today's first, and the others. Only the promising ones are played on many days."""
        scenario, today = self._scenario, self._today
        if self._thrift > 1:  # These behave much alike, and are far quicker.
            batching = scenario.batching if scenario.batching in NEXT_FIT_BATCHINGS else "vnd"
            scenario = replace(scenario, batching=batching, routing="s_shape")
        screening = self._tuning(scenario, _SCREENING_ORDERS / self._thrift, with_resampled=False)
        screened = self._each(screening.score, rule_practices(scenario, tuning.promise), 8)
        plain = shortlist([score for score in screened if score.practice.plain_rule], _SHORTLIST)
        others = shortlist([score for score in screened if not score.practice.plain_rule], _SHORTLIST_OF_OTHERS)
        kept = [one if one.batching == "due" else replace(one, batching=today.batching) for one in (*plain, *others)]
        scores = self._each(tuning.score, [today, *kept], 7)
        return scores[: 1 + len(plain)], scores[1 + len(plain) :]

    def _best_agent(self, tuning: Tuning) -> Practice:
        days, seed = resampled(self._scenario, self._promise), self._settings.seed
        aims = agent_aims(self._scenario, self._promise)
        scores = self._each(lambda aim: tuning.score(agent_practice(days, aim[0], aim[1], seed)), aims, 10)
        return best_of(scores).practice

    def _as_logged(self, shifts: Sequence[Instance], purpose: Purpose, pickers: int | None = None) -> Days:
        scenario = replace(self._scenario, instances=shifts)
        return Days(with_crew_of(scenario, pickers) if pickers else scenario, len(shifts), purpose, self._settings.seed)

    def _test_days_with(self, change: str) -> tuple[Days, int]:
        """And the size of their crew."""
        scenario, seed = replace(self._scenario, instances=self._later), self._settings.seed
        scenario = changed(scenario, change, seed) if change else scenario
        return Days(scenario, len(self._later), Purpose.TEST, seed), crew_size(scenario)

    def _tested(self, practice: Practice, change: str) -> Tested:
        """Always the same object, even where two threads ask at once."""
        if (practice, change) not in self._tests:
            days, pickers = self._test_days(change)
            trial = days.trial(practice).joined(self._later)
            self._tests.setdefault((practice, change), Tested(practice, pickers, trial, change))
        return self._tests[practice, change]

    def _verdict(self, promise: Promise, today: Tested, best: Tested, was_feasible: bool) -> str:
        if len(by_day(self._later)) < FEWEST_TEST_DAYS:
            return "too_short"
        if not (was_feasible and finishes(best.trial, today.trial)):
            return "promise_out_of_reach"
        if is_worthwhile(best, today) and hours_saved(best, today).low > 0:
            return "change"
        if promise.late_share(today.trial) > max(promise.allowed, promise.late_share(best.trial)):
            return "change_for_the_promise"
        return "unclear" if is_worthwhile(best, today) else "keep"


def _is_no_help(promise: Promise, best: Tested, today: Tested, verdict: str) -> bool:
    """Where no rule will do, the nearest is offered only if the test days bear it out."""
    lets_the_crew_finish = finishes(best.trial, today.trial) and not finishes(today.trial, today.trial)
    if verdict != "promise_out_of_reach" or lets_the_crew_finish:
        return False
    late, late_today = promise.late_share(best.trial), promise.late_share(today.trial)
    return late > late_today or (late == late_today and not is_worthwhile(best, today))
