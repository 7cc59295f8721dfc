"""Scoring ways of working on a log's earlier days, and choosing among them."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

from oobp_env.advice.promise import Promise
from oobp_env.advice.trials import Days, Practice, Trial
from oobp_env.problem.results import DUE_TIMES
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose

# A rule that only just kept the promise would break it on half of all later days.
_SAFE_SHARE_OF_THE_LIMIT = 0.97
_SAFE_SHARE_OF_LATE_FOR_TRUCKS = 0.7
_AS_CHEAP = 0.008  # So small a saving is not worth keeping orders waiting.
_FEWEST_DAYS = 3
_SECONDS_TO_WRAP_UP, _TOURS_TO_WRAP_UP = 1800, 2  # Orders come until the shift's end, so some tours always end later.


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
    picking: float
    cost: float  # that, with overtime counted twice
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
        self._count, self._seed = max(round(orders / scenario.mean_orders), _FEWEST_DAYS), seed
        self._forms = self._forms_of(scenario, promise)[: 1 + with_resampled]
        trials = [days.trial(today) for days in self._forms]
        self._yardsticks = [(promise.given(trial), trial) for trial in trials]

    def _forms_of(self, scenario: Scenario, promise: Promise) -> list[Days]:
        return [
            Days(scenario, min(self._count, len(scenario.instances)), Purpose.VALIDATION, self._seed),
            Days(resampled(scenario, promise), self._count, Purpose.VALIDATION, self._seed),
        ]

    def on(self, scenario: Scenario) -> "Tuning":
        """With another crew, but the same promise."""
        other = copy.copy(self)
        other._forms = self._forms_of(scenario, self.promise)[: len(self._forms)]
        return other

    @property
    def promise(self) -> Promise:
        return self._yardsticks[0][0]

    def score(self, practice: Practice) -> Score:
        trials = [days.trial(practice) for days in self._forms]
        judged = [(promise, today, trial) for (promise, today), trial in zip(self._yardsticks, trials, strict=True)]
        is_done = all(finishes(trial, today) for _, today, trial in judged)
        keeps = is_done and all(_keeps(*one) for one in judged)
        return Score(
            practice,
            picking=float(trials[-1].picking.mean()),
            cost=float(trials[-1].picking.mean() + trials[-1].overtime.mean()),
            late_share=max(promise.late_share(trial) for promise, _, trial in judged),
            turnover=self.promise.turnover(trials[-1]),
            finishes=is_done,
            keeps_the_promise=keeps,
            is_safe=keeps and all(_stricter(promise).is_kept_by(trial) for promise, _, trial in judged),
        )


def _keeps(promise: Promise, today: Trial, trial: Trial) -> bool:
    """The night's orders may be done later than today, but by no more than any order may take."""
    done, done_today = promise.night_orders_done(trial), promise.night_orders_done(today)
    neglects_the_night = done and done_today and promise.limit and done > done_today + promise.limit
    return promise.is_kept_by(trial) and not neglects_the_night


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
