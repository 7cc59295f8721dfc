"""What the study found, and which savings it may claim."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from oobp_env.advice.candidates import finishes
from oobp_env.advice.days import by_day
from oobp_env.advice.measured import Measured
from oobp_env.advice.settings import AdviceSettings
from oobp_env.advice.trials import Practice, Promise, Trial
from oobp_env.evaluation.statistics import Interval, mean_interval
from oobp_env.problem.model import Instance
from oobp_env.protocol.simulation import Simulation
from oobp_env.storage.users_code import UsersCode

_SMALLEST_WORTHWHILE_SAVING = 0.01
MOST_TRUSTED_ERROR = 0.15


@dataclass(frozen=True)
class Tested:
    """A practice on the later days."""

    practice: Practice
    pickers: int
    trial: Trial
    change: str = ""  # as a what-if names it


Ways = Mapping[str, Tested]
"""On the same days: `today`, the `rule` and the `software`."""


def hours_saved(tested: Tested, rival: Tested) -> Interval:
    """In a day. The interval comes from each day's share saved, since a busy day is bound to save more."""
    saved, hours = (rival.trial.picking - tested.trial.picking) / 3600, rival.trial.picking / 3600
    share = mean_interval(saved / hours.clip(1e-9))
    return Interval(*(float(saved.mean() + (end - share.mean) * hours.mean()) for end in share))


def share_saved(tested: Tested, rival: Tested) -> float:
    return float(1 - tested.trial.picking.mean() / max(rival.trial.picking.mean(), 1e-9))


def is_worthwhile(tested: Tested, rival: Tested) -> bool:
    return share_saved(tested, rival) >= _SMALLEST_WORTHWHILE_SAVING


class Weekday(NamedTuple):
    """All of the log's shifts on one weekday. Each mapping has an entry for each of the `Ways`."""

    shifts: Sequence[Instance]
    pickers: int
    trials: Mapping[str, Trial]  # with that crew
    fewest: Mapping[str, int | None]  # the smallest crew that keeps the promise


class Saving(NamedTuple):
    kind: str  # software, rule or carts
    tested: Tested


@dataclass(frozen=True)
class Advice:
    settings: AdviceSettings
    routing: str | UsersCode
    earlier: Sequence[Instance]
    later: Sequence[Instance]
    days_left_out: Sequence[str]
    measured: Measured | None
    promise: Promise
    verdict: str
    today: Tested
    full_carts: Tested
    best: Tested  # that people can follow. It is `today` if they should change nothing
    software: Tested
    hours_of_all_days: Mapping[str, float]  # of an average day, `today` and with `full_carts`
    day_shown: Instance
    misfit: str = ""  # why the model cannot be trusted. Nothing below but `played` is then worked out
    played: Mapping[Practice, Simulation] = field(default_factory=dict)  # the day shown
    computed: Mapping[str, Tested] = field(default_factory=dict)
    front: Sequence[Tested] = ()
    weekdays: Mapping[str, Weekday] = field(default_factory=dict)
    other_crews: Sequence[tuple[Tested, Tested]] = ()  # as today, and with the rule
    smallest_crew: Tested | None = None
    smallest_crew_with_software: Tested | None = None
    what_ifs: Sequence[Ways] = ()
    with_larger_carts: Ways = field(default_factory=dict)
    when_busier: Ways = field(default_factory=dict)
    hours_with_other_guesses: Sequence[float] = ()  # that the largest saving would be

    @property
    def ways(self) -> Ways:
        return {"today": self.today, "rule": self.best, "software": self.software}

    @property
    def has_several_shifts(self) -> bool:
        return len(by_day(self.later)) < len(self.later)

    @property
    def crew_finishes(self) -> bool:
        return finishes(self.best.trial, self.today.trial)

    def keeps_the_promise(self, tested: Tested) -> bool:
        return self.promise.is_kept_by(tested.trial) and finishes(tested.trial, self.today.trial)

    @property
    def knows_today(self) -> bool:
        return bool(self.measured or self.settings.current)

    @property
    def baseline(self) -> Tested:
        """Few warehouses really never wait, so where today is only assumed, savings count from full carts."""
        return self.today if self.knows_today else self.full_carts

    @property
    def savings(self) -> list[Saving]:
        """The real ones, the largest first. Software must beat the rule, and so must larger carts."""
        if self.misfit or self.verdict == "too_short":
            return []
        found = [Saving("rule", self.best), Saving("software", self.software)]
        found.append(Saving("carts", self.with_larger_carts["rule"]))
        found = [one for one in found if self._is_real(one.tested)]
        if found and found[0].kind == "rule":
            found[1:] = [one for one in found[1:] if is_worthwhile(one.tested, self.best)]
        return sorted(found, key=lambda one: one.tested.trial.picking.mean())

    def _is_real(self, tested: Tested) -> bool:
        """It is sure to save time, and keeps the promise or at least makes no more orders late."""
        rival, late = self.baseline, self.promise.late_share
        is_safe = self.keeps_the_promise(tested) or late(tested.trial) <= late(rival.trial)
        is_safe &= finishes(tested.trial, self.today.trial) or not finishes(rival.trial, self.today.trial)
        return is_safe and is_worthwhile(tested, rival) and hours_saved(tested, rival).low > 0

    @property
    def shows_lateness(self) -> bool:
        """Not if the limit only follows from the long waits of a crew that cannot finish, since it would flatter."""
        return self.promise.is_stated or finishes(self.today.trial, self.today.trial)

    @property
    def simulation_error(self) -> float | None:
        """By which share the simulation of today exceeds the hours that were observed."""
        observed = self.settings.observed_hours
        return self.hours_of_all_days["today"] / observed - 1 if observed else None
