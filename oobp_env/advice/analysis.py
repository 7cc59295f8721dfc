"""Choosing ways of working on a log's earlier days, and testing them on the later ones.

Every trial in the `Advice` is on the later days. They can veto a rule, but never choose one.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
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
    resampled,
    rule_practices,
    shortlist,
    software_practices,
)
from oobp_env.advice.days import (
    FEWEST_TEST_DAYS,
    by_day,
    crew_size,
    day_of,
    seconds_on_duty,
    smallest_crew,
    split_days,
    with_crew_of,
    working_days,
)
from oobp_env.advice.settings import ON_TIME_FOR_A_PROMISE, ON_TIME_FOR_DUE_TIMES, USUAL_TODAY, AdviceSettings
from oobp_env.advice.trials import Days, Practice, Promise, Trial
from oobp_env.evaluation.statistics import Interval, mean_interval
from oobp_env.generator.seeds import Purpose
from oobp_env.policies.lookup import policy_for
from oobp_env.problem.choices import NEXT_FIT_BATCHINGS
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import MAX_CREW
from oobp_env.problem.model import Instance
from oobp_env.problem.running import Show, show_nothing, usable_cores
from oobp_env.protocol.policy import UserPolicy
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_SCREENING_ORDERS, _TUNING_ORDERS, _SOFTWARE_ORDERS = 12_000, 30_000, 4_000
_COST_OF_SEARCHING = 6  # Under a searching batcher, so many times fewer orders are played.
_SHORTLIST, _SHORTLIST_FOR_CREWS = 32, 8
_LEAST_SHARE_OF_PICKING = 0.6  # A smaller crew has longer queues and so better carts, but not better than this.
_HOUR = 3600
SMALLEST_WORTHWHILE_SAVING = 0.01
MOST_TRUSTED_ERROR = 0.15


@dataclass(frozen=True)
class Tested:
    practice: Practice
    pickers: int
    trial: Trial


def hours_saved(tested: Tested, rival: Tested) -> Interval:
    """The picking hours that `tested` saves in a day."""
    return mean_interval((rival.trial.picking - tested.trial.picking) / 3600)


def share_saved(tested: Tested, rival: Tested) -> float:
    return float(1 - tested.trial.picking.mean() / max(rival.trial.picking.mean(), 1e-9))


@dataclass(frozen=True)
class Advice:
    settings: AdviceSettings
    earlier: Sequence[Instance]
    later: Sequence[Instance]
    days_left_out: Sequence[str]
    promise: Promise
    verdict: str
    today: Tested
    full_carts: Tested
    best: Tested  # that people can follow. It is `today` if they should change nothing
    software: Tested
    computed: Mapping[str, Tested]
    front: Sequence[Tested]
    other_crews: Sequence[tuple[Tested, Tested]]  # as today, and at their best
    smallest_crew: Tested | None
    smallest_crew_with_software: Tested | None
    hours_of_all_days: Mapping[str, float]  # of an average day, `today` and with `full_carts`
    day_shown: Instance
    shows_the_worst_day: bool  # for lateness, since today misses the promise. Otherwise it is one of usual size
    played: Sequence[Simulation]  # that day: `today`, at its `best` and with `software`

    @property
    def has_several_shifts(self) -> bool:
        return len(by_day(self.later)) < len(self.later)

    @property
    def crew_finishes(self) -> bool:
        return finishes(self.best.trial, self.today.trial)

    def keeps_the_promise(self, tested: Tested) -> bool:
        return self.promise.is_kept_by(tested.trial) and finishes(tested.trial, self.today.trial)

    @property
    def software_helps(self) -> bool:
        saves = share_saved(self.software, self.best) >= SMALLEST_WORTHWHILE_SAVING
        if self.keeps_the_promise(self.software):
            return saves or not self.keeps_the_promise(self.best)
        late, late_without = (self.promise.late_share(one.trial) for one in (self.software, self.best))
        return saves and late <= max(late_without, 2 * self.promise.allowed)

    @property
    def shows_lateness(self) -> bool:
        """Not if the limit only follows from the long waits of a crew that cannot finish, since it would flatter."""
        return self.promise.is_stated or finishes(self.today.trial, self.today.trial)

    @property
    def simulation_error(self) -> float | None:
        """By which share the simulation of today exceeds the hours that were observed."""
        observed = self.settings.observed_hours
        return self.hours_of_all_days["today"] / observed - 1 if observed else None


def advise(
    days: Sequence[Instance], settings: AdviceSettings, has_shifts: bool = True, show: Show = show_nothing
) -> Advice:
    """`days` must be sorted by time. Without shifts, each starts at its first order, so none is from the night."""
    study = _Study(days, settings, has_shifts, show)
    threads = ThreadPoolExecutor(1 if study.runs_own_code else usable_cores())
    try:
        return study.run(threads)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


class _Study:
    def __init__(self, days: Sequence[Instance], settings: AdviceSettings, has_shifts: bool, show: Show) -> None:
        self._settings, self._show, self._percent = settings, show, 0.0
        usual, self._left_out = working_days(days)
        self._earlier, self._later = split_days(usual)
        has_due_times = any(day.has_due_times for day in days)
        given = {name: getattr(settings, name) for name in ("batching", "routing", "selection", "pickers")}
        strategies = (BY_DUE_TIME if has_due_times else {}) | {name: one for name, one in given.items() if one}
        everything = Scenario.from_options({"instances": list(days), "stream_end": "cutoff", **strategies})
        self._scenario = scenario = replace(everything, instances=self._earlier)
        self._pickers = crew_size(everything)
        arrivals = [order.arrival for day in (*self._earlier, *self._later) for order in day.orders]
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
        self._test_days = cache(self._test_days_for)

    def run(self, threads: ThreadPoolExecutor) -> Advice:
        self._threads = threads
        tuning = self._tuning(self._scenario, _TUNING_ORDERS / self._thrift)
        plain, others = self._score_rules(tuning)
        best = best_of(plain)
        for_software = self._tuning(self._scenario, _SOFTWARE_ORDERS)
        rules = shortlist([*plain[1:], *others], 3)
        candidates = [best.practice, *software_practices(self._scenario, tuning.promise, rules)]
        software = best_of(self._each(for_software.score, candidates, 35))
        agent = self._best_agent(tuning)
        for_crews = [self._today, *shortlist(plain[1:], _SHORTLIST_FOR_CREWS)]
        best_at = self._by_crew(best, tuning, for_crews)
        fewest = self._fewest(best_at)
        fewest_with_software = self._fewest(self._by_crew(software, for_software, [software.practice]))
        if fewest and not (fewest_with_software and fewest_with_software.pickers <= fewest.pickers):
            fewest_with_software = fewest  # Software can always follow the plain rule.
        sizes = {self._pickers - 1, self._pickers + 1, fewest.pickers if fewest else 0}
        sizes -= {0, self._pickers, MAX_CREW + 1}
        other_crews = [
            (self._tested(self._today, size), self._tested(best_at(size).practice, size)) for size in sorted(sizes)
        ]
        chosen = [
            self._today,
            full_carts(self._promise),
            best.practice,
            software.practice,
            best_of(others).practice,
            agent,
        ]
        today, with_full_carts, as_best, with_software, *computed = self._each(self._tested, chosen, 10)
        promise = self._promise.given(today.trial)
        verdict = self._verdict(promise, today, as_best, best.keeps_the_promise)
        if verdict == "keep" or best.practice is self._today or _is_no_help(promise, as_best, today, verdict):
            as_best = today
        days, is_too_late = self._test_days(self._pickers), not promise.is_kept_by(today.trial)
        shown = int(np.argsort([len(day.orders) for day in self._later])[len(self._later) // 2])
        if is_too_late:
            shown = int(np.argmax([promise.is_late(orders).sum() for orders in days.trial(self._today).orders]))
        return Advice(
            settings=self._settings,
            earlier=self._earlier,
            later=self._later,
            days_left_out=self._left_out,
            promise=promise,
            verdict=verdict,
            today=today,
            full_carts=with_full_carts,
            best=as_best,
            software=with_software,
            computed=dict(zip(("rule", "agent"), computed, strict=True)),
            front=[self._tested(score.practice) for score in front_of(plain)],
            other_crews=other_crews,
            smallest_crew=fewest,
            smallest_crew_with_software=fewest_with_software,
            hours_of_all_days={
                "today": self._hours_a_day(self._today),
                "full_carts": self._hours_a_day(with_full_carts.practice),
            },
            day_shown=self._later[shown],
            shows_the_worst_day=is_too_late,
            played=self._each(lambda one: days.played(one.practice, shown), [today, as_best, with_software], 5),
        )

    def _each(self, work: Callable[[Item], Outcome], items: Iterable[Item], percent: float) -> list[Outcome]:
        """On all cores. It is so many per cent of the whole study."""
        items, outcomes = list(items), []
        for outcome in self._threads.map(work, items):
            outcomes.append(outcome)
            self._advance(percent / len(items))
        return outcomes

    def _advance(self, percent: float) -> None:
        self._percent += percent
        self._show(round(self._percent), 100)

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
        screened = self._each(screening.score, rule_practices(scenario, tuning.promise), 20)
        plain = shortlist([score for score in screened if score.practice.plain_rule], _SHORTLIST)
        others = shortlist([score for score in screened if not score.practice.plain_rule], _SHORTLIST_FOR_CREWS)
        kept = [one if one.batching == "due" else replace(one, batching=today.batching) for one in (*plain, *others)]
        scores = self._each(tuning.score, [today, *kept], 10)
        return scores[: 1 + len(plain)], scores[1 + len(plain) :]

    def _best_agent(self, tuning: Tuning) -> Practice:
        days, seed = resampled(self._scenario, self._promise), self._settings.seed
        aims = agent_aims(self._scenario, self._promise)
        return best_of(
            self._each(lambda aim: tuning.score(agent_practice(days, aim[0], aim[1], seed)), aims, 10)
        ).practice

    def _by_crew(self, present: Score, tuning: Tuning, practices: Sequence[Practice]) -> Callable[[int], Score]:
        """The best of `practices` for a crew of any size."""

        @cache
        def best_at(size: int) -> Score:
            if size == self._pickers:
                return present
            return best_of(self._each(tuning.on(with_crew_of(self._scenario, size)).score, practices, 0))

        return best_at

    def _fewest(self, best_at: Callable[[int], Score]) -> Tested | None:
        """The smallest crew that keeps the promise on the earlier days, with its best practice."""
        least_work = _LEAST_SHARE_OF_PICKING * best_at(self._pickers).picking

        def will_do(size: int) -> bool:
            days = with_crew_of(self._scenario, size).instances
            with_overtime = np.mean([seconds_on_duty(day, size) for day in days]) + size * _HOUR
            # A hopeless crew would be slow to play, since its queue grows all day.
            return (size >= self._pickers or with_overtime >= least_work) and best_at(size).keeps_the_promise

        size = smallest_crew(will_do, self._pickers)
        self._advance(5)
        return None if size is None else self._tested(best_at(size).practice, size)

    def _test_days_for(self, size: int) -> Days:
        scenario = with_crew_of(replace(self._scenario, instances=self._later), size)
        return Days(scenario, len(self._later), Purpose.TEST, self._settings.seed)

    def _tested(self, practice: Practice, size: int | None = None) -> Tested:
        size = size or self._pickers
        trial = self._test_days(size).trial(practice)
        return Tested(practice, size, trial.joined([day_of(shift) for shift in self._later]))

    def _hours_a_day(self, practice: Practice) -> float:
        """Over all the days, earlier and later."""
        shifts = list({shift.name: shift for shift in (*self._earlier, *self._later)}.values())
        days = Days(replace(self._scenario, instances=shifts), len(shifts), Purpose.TEST, self._settings.seed)
        return float(days.trial(practice).picking.sum()) / len(by_day(shifts)) / 3600

    def _verdict(self, promise: Promise, today: Tested, best: Tested, was_feasible: bool) -> str:
        is_worthwhile = share_saved(best, today) >= SMALLEST_WORTHWHILE_SAVING
        if len(by_day(self._later)) < FEWEST_TEST_DAYS:
            return "too_short"
        if not (was_feasible and finishes(best.trial, today.trial)):
            return "promise_out_of_reach"
        if is_worthwhile and hours_saved(best, today).low > 0:
            return "change"
        if promise.late_share(today.trial) > max(promise.allowed, promise.late_share(best.trial)):
            return "change_for_the_promise"
        return "unclear" if is_worthwhile else "keep"


def _is_no_help(promise: Promise, best: Tested, today: Tested, verdict: str) -> bool:
    """Where no rule will do, the nearest is offered only if the test days bear it out."""
    lets_the_crew_finish = finishes(best.trial, today.trial) and not finishes(today.trial, today.trial)
    if verdict != "promise_out_of_reach" or lets_the_crew_finish:
        return False
    late, late_today = promise.late_share(best.trial), promise.late_share(today.trial)
    return late > late_today or (late == late_today and share_saved(best, today) < SMALLEST_WORTHWHILE_SAVING)
