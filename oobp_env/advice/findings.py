"""What the analysis found. Every trial here is on the log's later days. They can veto a rule, but never choose one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from oobp_env.advice.days import by_day
from oobp_env.advice.promise import Promise
from oobp_env.advice.settings import AdviceSettings
from oobp_env.advice.trials import Practice, Trial
from oobp_env.advice.tuning import finishes
from oobp_env.evaluation.statistics import Interval, mean_interval
from oobp_env.problem.model import Instance
from oobp_env.simulation.simulation import Simulation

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
