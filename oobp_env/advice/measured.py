"""What the scans show of each day, and the simple practice that comes nearest to it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from oobp_env.advice.days import by_day, crew_resized
from oobp_env.advice.fitting import EARLIEST_START, TOO_COARSE, Fit, fit_scans
from oobp_env.advice.trials import FATE, Promise, Trial
from oobp_env.logs.importing import ImportedLog
from oobp_env.logs.layout import Layout
from oobp_env.problem.model import CrewMember, Instance, due_time
from oobp_env.storage.users_code import UsersCode

_LEAST_SHARE_SCANNED = 0.9  # of a shift's orders
_LEAST_SHARE_OF_A_PICKER = 0.25  # of the usual one's hours. Someone with less only helped out.
MOST_ERROR_IN_HOURS, MOST_ERROR_IN_LATENESS = 0.1, 0.02


class Measured:
    """Hours count in the shift in which they were worked, and leave the pauses out."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self._starts = fit, fit.scans.groupby("shift")["shift_start"].first().sort_values()
        place = np.maximum(self._starts.searchsorted(fit.tours["start"] + EARLIEST_START, "right") - 1, 0)
        seconds = fit.tours["end"] - fit.tours["start"] - fit.tours["pauses"]
        self._tours = fit.tours.assign(shift=self._starts.index[place], seconds=seconds)
        ends = fit.scans["number"].map(fit.tours["end"]) - fit.scans["shift_start"]
        self._end_of = ends.groupby([fit.scans["shift"], fit.scans["order"]]).max().to_dict()

    def covers(self, shift: Instance) -> bool:
        scanned = sum((shift.name, order.id) in self._end_of for order in shift.orders)
        return scanned >= _LEAST_SHARE_SCANNED * len(shift.orders)

    def trial(self, shifts: Sequence[Instance]) -> Trial:
        """For each day. An order without any scan is left out."""
        tours = [self._tours_in(shift) for shift in shifts]
        picking, counts = np.array([own["seconds"].sum() for own in tours]), np.array(list(map(len, tours)))
        fates = [self.fates_in(shift) for shift in shifts]
        return Trial(picking, np.zeros(len(shifts)), 0.0, counts, fates).joined(shifts)

    def _tours_in(self, shift: Instance) -> pd.DataFrame:
        return self._tours[self._tours["shift"] == shift.name]

    def fates_in(self, shift: Instance) -> np.ndarray:
        rows = []
        for order in shift.orders:
            if (end := self._end_of.get((shift.name, order.id))) is not None:
                due = due_time(order, shift.departures, shift.lead)
                rows.append((order.arrival, math.inf if due is None else due, end))
        return np.array(rows, FATE)

    def with_its_crew(self, shift: Instance) -> Instance:
        """A roster is scaled to those who worked. Without one, it is the most who were out at once, all shift long."""
        tours = self._tours_in(shift)
        hours = tours[tours["picker"] != ""].groupby("picker")["seconds"].sum()
        people = int((hours >= _LEAST_SHARE_OF_A_PICKER * hours.median()).sum())
        if shift.crew:
            return replace(shift, crew=crew_resized(shift.crew, people)) if people else shift
        edges = ("start", "end") if self.fit.times["setup_time"] else ("first_scan", "last_scan")  # Not by a guess.
        starts, ends = (np.sort(tours[edge]) for edge in edges)
        at_once = int(np.max(np.arange(1, len(starts) + 1) - ends.searchsorted(starts, "right"), initial=1))
        return replace(shift, crew=[CrewMember([(0, shift.horizon)])] * min(at_once, people or at_once))


def measure(log: ImportedLog, layout: Layout, routing: str | UsersCode | None) -> Measured | None:
    """None, with a note in the log, unless most of its days have their scans."""
    fit = fit_scans(log.scans, layout, routing) if log.scans else None
    measured = fit and Measured(fit)
    days = by_day(log.days).values()
    if measured and 2 * sum(all(map(measured.covers, day)) for day in days) >= len(days):
        return measured
    if log.scans:
        log.notes.append(TOO_COARSE)
    return None


def distance(model: Trial, real: Trial, promise: Promise) -> float:
    """A miss of 2% in hours counts as one of a point in lateness does, or of 10% in tours or in the orders' waits."""

    def traits(trial: Trial) -> np.ndarray:
        orders = np.concatenate(trial.orders)
        sizes = trial.picking.sum(), trial.tours.sum(), (orders["end"] - orders["arrival"]).mean()
        return np.array([*np.log(np.maximum(sizes, 1e-9)) / (0.02, 0.1, 0.1), promise.late_share(trial) / 0.01])

    return round(float(abs(traits(model) - traits(real)).sum()), 2)


def disagreement(model: Trial, real: Trial, promise: Promise) -> str:
    """In words, if the model is far from what happened."""
    hours, real_hours = model.picking.mean() / 3600, real.picking.mean() / 3600
    if abs(hours - real_hours) > MOST_ERROR_IN_HOURS * real_hours:
        return f"The scans show {real_hours:.1f} picking hours a day, and our model gives {hours:.1f}."
    late, really_late = promise.late_share(model), promise.late_share(real)
    if abs(late - really_late) > max(MOST_ERROR_IN_LATENESS, really_late / 2, promise.allowed):
        return f"The scans show {really_late:.1%} of orders late, and our model gives {late:.1%}."
    return ""
