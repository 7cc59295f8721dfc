"""The ways of working that are tried: which they are, how they score on a log's earlier days, and which is best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from oobp_env.advice.days import by_weekday
from oobp_env.advice.trials import Days, Practice, Promise, Trial
from oobp_env.agents.mdp import fit_table
from oobp_env.agents.tuning import variants
from oobp_env.baselines.rules import Rule
from oobp_env.generator.seeds import Purpose
from oobp_env.policies.lookup import policy_for
from oobp_env.problem.choices import SELECTIONS, SELECTIONS_WITHOUT_DUE_TIMES
from oobp_env.problem.results import CREW, DUE_TIMES, Objective
from oobp_env.scenario.scenario import Scenario
from oobp_env.storage.users_code import UsersCode

_ROUND_MINUTES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 90, 120, 150, 180, 240, 360)
_LONGEST_WAITS_KEPT = 14  # Of the shorter waits, only every second one is tried.
_LONGEST_WAIT_FOR_A_TRUCK = 2 * 3600
_AGENT_STEPS = 1_000_000
_AIMS = (*product(["max_turnover"], (0.008, 0.02, 0.05, 0.12, 0.3, 0.8)), ("mean_turnover", 0.25))
"""Pairs of a term and its weight against picking time. The weight is multiplied by the orders in a day."""

_SECONDS_FOR_A_LATE_ORDER = (600, 6000)

# A rule that only just kept the promise would break it on half of all later days.
_SAFE_SHARE_OF_THE_LIMIT = 0.97
_SAFE_SHARE_OF_LATE_FOR_TRUCKS = 0.7
_AS_CHEAP = 0.008  # So small a saving is not worth keeping orders waiting.
_FEWEST_DAYS = 3
_SECONDS_TO_WRAP_UP, _TOURS_TO_WRAP_UP = 1800, 2  # Orders come until the shift's end, so some tours always end later.

BY_DUE_TIME = {"selection": "earliest_due", "batching": "due"}
"""How most warehouse systems fill and send carts where orders have due times."""


def full_carts(promise: Promise) -> Practice:
    selection, batching = BY_DUE_TIME.values() if promise.has_due_times else ("oldest", "fcfs")
    return Practice("FA:fill=1,age=2700", Rule("FA", {"fill": 1, "age": 2700}), selection, batching)


def _selections(promise: Promise) -> Sequence[str]:
    return ("earliest_due",) if promise.has_due_times else SELECTIONS_WITHOUT_DUE_TIMES


def _waits(promise: Promise) -> list[int]:
    """None is longer than the promise allows."""
    longest = (promise.limit or _LONGEST_WAIT_FOR_A_TRUCK) / 60
    waits = [60 * minutes for minutes in _ROUND_MINUTES if minutes <= max(longest, _ROUND_MINUTES[0])]
    return waits[:-_LONGEST_WAITS_KEPT:2] + waits[-_LONGEST_WAITS_KEPT:]


def rule_practices(scenario: Scenario, promise: Promise) -> list[Practice]:
    """With today's batcher, and with `due` where there are due times. The plainest come first, and so win ties."""
    waits = _waits(promise)
    rules = [
        Rule("NW"),
        *variants(Rule("WAVE"), every=waits),
        *variants(Rule("CT"), seconds=waits),
        *variants(Rule("QO"), orders=(2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 50)),
        *map(Rule, ("B1", "B2", "B3")),
        *variants(Rule("FA"), fill=(1, 0.9, 0.8, 0.7, 0.5, 0.3), age=waits),
        *variants(Rule("FA"), fill=[1], batches=(2, 3), age=waits),
        *(rule for name in ("M1", "M2") for rule in variants(Rule(name), threshold=(0.2, 0.4, 0.6, 0.8))),
        *variants(Rule("HE"), alpha=(0.5, 1, 2, 4)),
        *variants(Rule("ZH-fill"), beta=(0.02, 0.05, 0.1, 0.25, 0.5, 0.75, 1)),
    ]
    batchings = dict.fromkeys([scenario.batching, *(["due"] if promise.has_due_times else [])])
    return [Practice(str(rule), rule, *how) for rule, *how in product(rules, _selections(promise), batchings)]


def practices_to_match(promise: Promise, selection: str | None, batching: str | UsersCode | None) -> list[Practice]:
    """The simple ways in which a warehouse may work today, as far as the user has not said."""
    batchings = [batching] if batching else ["due", "fcfs"] if promise.has_due_times else ["fcfs"]
    selections = [selection] if selection else SELECTIONS[::-1] if promise.has_due_times else _selections(promise)
    every_rule = rule_practices(Scenario(), replace(promise, limit=None, has_due_times=False))
    rules = {one.label: one.policy for one in every_rule if one.plain_rule}
    return [Practice(label, rules[label], first, how) for label, first, how in product(rules, selections, batchings)]


def agent_aims(scenario: Scenario, promise: Promise) -> list[tuple[Objective, str]]:
    """The trade-offs and selections for which VTW_MM is solved. It knows no due times, so with those a few will do."""
    aims = _AIMS[1:-1:2] if promise.has_due_times else _AIMS
    return list(product((_objective(scenario, {}, *aim) for aim in aims), _selections(promise)))


def agent_practice(days: Scenario, objective: Objective, selection: str, seed: int) -> Practice:
    scenario = replace(days, objective=objective, selection=selection)
    if scenario.own_code:
        scenario = replace(scenario, batching="fcfs", routing="s_shape")
    agent, _ = fit_table([scenario], objective, seed, _AGENT_STEPS)
    return Practice("MM", agent, selection, days.batching)


def software_practices(scenario: Scenario, promise: Promise, best_rules: Sequence[Practice]) -> list[Practice]:
    """Those that form the batches themselves, or leave that to a searching batcher. The simplest come first."""
    batching = scenario.batching if scenario.batching in ("ils", "gvns") else "vnd"
    selection = "earliest_due" if promise.has_due_times else "oldest"
    of_the_crew = {"overtime": 1.0} if CREW in scenario.parts else {}
    pools, objectives = [], list[Objective]()
    if promise.has_due_times:
        pools += [f"POOL:pool={pool},margin={margin}" for pool, margin in product((20, 60), (900, 1800))]
        weights = [{"picking_time": 1, "late_orders": late} | of_the_crew for late in _SECONDS_FOR_A_LATE_ORDER]
        objectives += map(Objective.parse, weights)
    if promise.limit:
        ages = {round(share * promise.limit) for share in (0.2, 0.35, 0.5, 0.65, 0.8)}
        pools += [f"POOL:pool={pool},age={age}" for pool, age in product((2, 4, 20), sorted(ages))]
        deadlines = of_the_crew | ({"late_orders": _SECONDS_FOR_A_LATE_ORDER[0]} if promise.has_due_times else {})
        objectives += [_objective(scenario, deadlines, *aim) for aim in _AIMS]
    named = [(name, Scenario.objective, batching) for name in pools]
    # These have no use for a batcher.
    named += [(name, objective, "fcfs") for name in ("COMPOSER", "PLAN") for objective in objectives]
    practices = [replace(rule, batching=batching) for rule in best_rules]
    for name, objective, own_batching in named:
        policy = policy_for(name, replace(scenario, objective=objective))
        practices.append(Practice(name, policy, selection, own_batching, objective))
    return practices


def _objective(scenario: Scenario, others: dict[str, float], term: str, worth: float) -> Objective:
    return Objective.parse({"picking_time": 1, term: round(worth * scenario.mean_orders, 3)} | others)


# Scoring them, and choosing


def resampled(scenario: Scenario, promise: Promise) -> Scenario:
    """Its days keep the night's orders as a backlog, which only a scenario with due times or a crew would."""
    return replace(scenario, resample=True, parts=scenario.parts | ({DUE_TIMES} if promise.has_night_orders else set()))


def finishes(trial: Trial, today: Trial) -> bool:
    """Whether the crew gets through an average day's work, in each of its shifts."""
    tour = today.picking.sum() / today.tours.sum()
    return bool(trial.past_the_end <= max(_SECONDS_TO_WRAP_UP, _TOURS_TO_WRAP_UP * tour))


@dataclass(frozen=True)
class Score:
    practice: Practice
    cost: float  # the picking time, with overtime counted twice
    late_share: float
    turnover: float
    finishes: bool
    keeps_the_promise: bool  # and finishes, and does not neglect the night's orders
    is_safe: bool  # with a little to spare


class Tuning:
    """Scores practices on about so many `orders` of each of two forms of the earlier days.

    Resampled days keep a rule from fitting chance events. The days as logged keep their real bursts of orders.
    """

    def __init__(
        self, scenario: Scenario, orders: float, seed: int, promise: Promise, today: Practice, with_resampled: bool
    ) -> None:
        count = max(round(orders / scenario.mean_orders), _FEWEST_DAYS)
        self._forms = [Days(scenario, min(count, len(scenario.instances)), Purpose.VALIDATION, seed)]
        if with_resampled:
            self._forms.append(Days(resampled(scenario, promise), count, Purpose.VALIDATION, seed))
        weekdays = by_weekday(scenario.instances)
        self._peak = max(weekdays, key=lambda name: np.mean([len(shift.orders) for shift in weekdays[name]]))
        trials = [days.trial(today) for days in self._forms]
        self._yardsticks = [(promise.given(trial), trial) for trial in trials]
        self.promise = self._yardsticks[0][0]

    def score(self, practice: Practice) -> Score:
        trials = [days.trial(practice) for days in self._forms]
        judged = [(promise, today, trial) for (promise, today), trial in zip(self._yardsticks, trials, strict=True)]
        is_done = all(finishes(trial, today) for _, today, trial in judged)
        keeps = is_done and all(_keeps(*one, self._peak) for one in judged)
        return Score(
            practice,
            cost=float(trials[-1].picking.mean() + trials[-1].overtime.mean()),
            late_share=max(promise.late_share(trial) for promise, _, trial in judged),
            turnover=self.promise.turnover(trials[-1]),
            finishes=is_done,
            keeps_the_promise=keeps,
            is_safe=keeps and all(_stricter(promise).is_kept_by(trial) for promise, _, trial in judged),
        )


def _keeps(promise: Promise, today: Trial, trial: Trial, peak: str) -> bool:
    """On the busiest weekday too, unless today does worse there.

    The night's orders may be done later than today, but by no more than any order may take.
    """
    done, done_today = promise.night_orders_done(trial), promise.night_orders_done(today)
    neglects_the_night = done and done_today and promise.limit and done > done_today + promise.limit
    late, late_today = (promise.late_share(one.on(peak)) for one in (trial, today))
    neglects_the_peak = promise.is_stated and late > max(promise.allowed, late_today)
    return promise.is_kept_by(trial) and not (neglects_the_night or neglects_the_peak)


def _stricter(promise: Promise) -> Promise:
    if promise.has_due_times:
        promise = replace(promise, on_time=1 - _SAFE_SHARE_OF_LATE_FOR_TRUCKS * (1 - promise.on_time))
    return replace(promise, limit=promise.limit and _SAFE_SHARE_OF_THE_LIMIT * promise.limit)


def best_of(scores: Sequence[Score]) -> Score:
    """The quickest of the cheapest that safely keep the promise. Failing that, the fewest late. The first wins a tie.

    If the crew cannot finish in any way, it is the cheapest that makes no more orders late than the first.
    """
    if safe := [score for score in scores if score.is_safe]:
        most = (1 + _AS_CHEAP) * min(score.cost for score in safe)
        return min((score for score in safe if score.cost <= most), key=lambda score: round(score.turnover, 3))
    no_worse = [score for score in scores if score.keeps_the_promise or score.late_share <= scores[0].late_share]
    if finishing := [score for score in no_worse if score.finishes]:
        return min(finishing, key=lambda score: (not score.keeps_the_promise, round(score.late_share, 3), score.cost))
    return min(no_worse, key=lambda score: round(score.cost, 3))


def front_of(scores: Sequence[Score]) -> list[Score]:
    """The trade-off curve, by rising lateness. Each point saves over 0.2% of the previous one's cost."""
    front: list[Score] = []
    for score in sorted(scores, key=lambda score: (score.late_share, score.cost)):
        if not front or score.cost < 0.998 * front[-1].cost:
            front.append(score)
    return front


def shortlist(scores: Sequence[Score], size: int) -> list[Practice]:
    """Those that are worth a closer look, in their order: the cheapest that may do, the least late, and the front."""
    cheapest = sorted(scores, key=lambda score: score.cost)
    chosen = [
        *[score for score in cheapest if score.is_safe][:size],
        *[score for score in cheapest if score.keeps_the_promise][: size // 4],
        *sorted(cheapest, key=lambda score: score.late_share)[: size // 2],
        *front_of(scores)[: size // 2],
        *cheapest[:1],
    ]
    return [score.practice for score in scores if any(score is one for one in chosen)]
