"""Choosing a way of working on a log's earlier days, and testing it on the later ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

from oobp_env.advice.candidates import agent_practices, is_plain, rule_practices
from oobp_env.advice.days import FEWEST_TEST_DAYS, by_day, day_of, split_days, working_days
from oobp_env.advice.settings import SLACK_WITHOUT_A_PROMISE, AdviceSettings
from oobp_env.advice.trials import Days, Practice, Trial
from oobp_env.agents.validation import affordable_episodes
from oobp_env.evaluation.statistics import Interval, mean_interval
from oobp_env.policies.lookup import policy_for
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import MAX_PICKERS, TOLERANCE
from oobp_env.problem.model import Instance
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose

_SMALLEST_WORTHWHILE_SAVING = 0.01
_SAFE_SHARE_OF_THE_LIMIT = 0.97  # A rule that only just met the limit would miss it on half of all later days.
_TUNING_ORDERS = 30_000


@dataclass(frozen=True)
class Tested:
    practice: Practice
    pickers: int
    trial: Trial


@dataclass(frozen=True)
class Advice:
    """Every trial is on the later days. `limit` is the turnover that 95% of their orders should stay within."""

    scenario: Scenario
    earlier: Sequence[Instance]
    later: Sequence[Instance]
    days_left_out: Sequence[str]
    limit: float
    is_promised: bool
    was_feasible: bool
    today: Tested
    best: Tested
    computed: dict[str, Tested]
    front: Sequence[Tested]
    other_crews: Sequence[tuple[Tested, Tested]]

    def hours_saved(self, tested: Tested) -> Interval:
        """The picking hours that `tested` saves in a day, against today's practice."""
        return mean_interval((self.today.trial.picking - tested.trial.picking) / 3600)

    @property
    def verdict(self) -> str:
        saved = self.hours_saved(self.best)
        worthwhile = _SMALLEST_WORTHWHILE_SAVING * self.today.trial.picking.mean() / 3600
        if len(by_day(self.later)) < FEWEST_TEST_DAYS:
            return "too_short"
        if not self.was_feasible:
            return "promise_out_of_reach"
        if saved.low > 0 and saved.mean >= worthwhile:
            return "change"
        if self.today.trial.promised_turnover > max(self.limit, self.best.trial.promised_turnover) + TOLERANCE:
            return "change_for_the_promise"
        return "unclear" if saved.mean >= worthwhile else "keep"


@dataclass(frozen=True)
class _Score:
    practice: Practice
    picking: float
    turnover: float
    overrun: float  # the 95th percentile as a share of its limit


class _Limits(NamedTuple):
    """The turnover that 95% of orders should stay within, on each form of the earlier days."""

    resampled: float
    logged: float


class _Tuning:
    """Scores practices on two forms of the earlier days.

    Resampled days keep a rule from fitting chance events. The days as logged keep their real bursts of orders.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.resampled = replace(scenario, resample=True)
        episodes = affordable_episodes([scenario], _TUNING_ORDERS)
        self._resampled_days = Days(self.resampled, episodes, Purpose.VALIDATION, seed)
        self._logged_days = Days(scenario, min(episodes, len(scenario.instances)), Purpose.VALIDATION, seed)

    def limits(self, today: Practice, promise: float | None) -> _Limits:
        return _Limits(
            resampled=promise or _default_limit(self._resampled_days.trial(today)),
            logged=promise or _default_limit(self._logged_days.trial(today)),
        )

    def score(self, practice: Practice, limits: _Limits) -> _Score:
        resampled = self._resampled_days.trial(practice)
        logged = self._logged_days.trial(practice)
        turnover = resampled.promised_turnover
        overrun = max(
            turnover / max(limits.resampled, TOLERANCE),
            logged.promised_turnover / max(limits.logged, TOLERANCE),
        )
        return _Score(practice, float(resampled.picking.mean()), turnover, overrun)


def advise(
    days: Sequence[Instance], settings: AdviceSettings, show: Callable[[int, int], None] = lambda done, total: None
) -> Advice:
    """Choose a practice on the earlier days and test it on the later ones. `days` must be sorted by time."""
    pickers = settings.pickers
    promise = settings.promise
    seed = settings.seed
    if any(day.has_due_times or day.crew for day in days):
        raise InputError(
            "advise cannot honour due times or a crew's hours. Leave them out, or use oobp import and evaluate"
        )
    usual, unusual = working_days(days)
    earlier, later = split_days(usual)
    scenario = Scenario(
        instances=earlier,
        pickers=pickers,
        stream_end="cutoff",
        batching=settings.batching,
        routing=settings.routing,
        selection=settings.selection,
    )
    today = Practice(settings.current, policy_for(settings.current, scenario), scenario.selection)
    if today.policy.is_clairvoyant:
        raise InputError("today's practice cannot be clairvoyant")
    crews = [crew for crew in (pickers, pickers - 1, pickers + 1) if 1 <= crew <= MAX_PICKERS]
    tunings = {crew: _Tuning(replace(scenario, pickers=crew), seed) for crew in crews}
    limits = tunings[pickers].limits(today, promise)
    rules = rule_practices(max(limits))
    done = count(1)
    scores = {}
    for crew, tuning in tunings.items():
        scores[crew] = [tuning.score(today, limits)]
        for practice in rules:
            scores[crew].append(tuning.score(practice, limits))
            show(next(done), len(rules) * len(crews))
    agents = [tunings[pickers].score(agent, limits) for agent in agent_practices(tunings[pickers].resampled, seed)]
    tests = {
        crew: Days(replace(scenario, instances=later, pickers=crew), len(later), Purpose.TEST, seed) for crew in crews
    }

    def tested(practice: Practice, crew: int = pickers) -> Tested:
        return Tested(practice, crew, tests[crew].trial(practice).joined([day_of(shift) for shift in later]))

    plain = {
        crew: [score for score in scores[crew] if score.practice is today or is_plain(score.practice)] for crew in crews
    }
    computer_rules = [
        score for score in scores[pickers] if score.practice is not today and not is_plain(score.practice)
    ]
    as_today = tested(today)
    best = _best(plain[pickers])
    return Advice(
        scenario=scenario,
        earlier=earlier,
        later=later,
        days_left_out=unusual,
        limit=promise or _default_limit(as_today.trial),
        is_promised=promise is not None,
        was_feasible=best.overrun <= 1,
        today=as_today,
        best=tested(best.practice),
        computed={"rule": tested(_best(computer_rules).practice), "agent": tested(_best(agents).practice)},
        front=[tested(score.practice) for score in _front(plain[pickers])],
        other_crews=[(tested(today, crew), tested(_best(plain[crew]).practice, crew)) for crew in crews[1:]],
    )


def _best(scores: Sequence[_Score]) -> _Score:
    """The least picking time within the limit, or else the nearest to the limit."""
    return min(scores, key=lambda score: (max(score.overrun, _SAFE_SHARE_OF_THE_LIMIT), round(score.picking, 3)))


def _front(scores: Sequence[_Score]) -> list[_Score]:
    """The trade-off curve, by rising turnover. Each point saves over 0.2% of the previous one's picking time."""
    front: list[_Score] = []
    for score in sorted(scores, key=lambda score: (score.turnover, score.picking)):
        if not front or score.picking < 0.998 * front[-1].picking:
            front.append(score)
    return front


def _default_limit(today: Trial) -> float:
    """The limit where there is no promise: a little more than today's."""
    return (1 + SLACK_WITHOUT_A_PROMISE) * today.promised_turnover
