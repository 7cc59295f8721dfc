"""The advice as tables, as a page, and as `advice.json`, which docs/advice.md defines."""

import math
import shlex
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from oobp_env.advice.analysis import MOST_TRUSTED_ERROR, Advice, Tested, hours_saved
from oobp_env.advice.answer import Answer
from oobp_env.advice.days import by_day, day_of, hour_of
from oobp_env.advice.figures import arrival_profile, one_day, trade_off_curve
from oobp_env.advice.settings import FILE, FORMAT, VERSION
from oobp_env.advice.wording import FILLING, how_software_works, in_words
from oobp_env.agents.store import save_agent
from oobp_env.agents.table import TableAgent
from oobp_env.evaluation.statistics import Interval, mean_interval
from oobp_env.generator.source import fit_arrival_profile
from oobp_env.logs.importing import EXCEPTIONS_FILE, ImportedLog
from oobp_env.problem.model import crew_as_json
from oobp_env.problem.settings import flag_of
from oobp_env.problem.wording import counted
from oobp_env.rendering.plotting import as_data_url, write_page
from oobp_env.storage.files import write_json
from oobp_env.storage.folders import publishing

_ROWS = {
    "picking_hours": "picking, hours",
    "late_percent": "orders late, %",
    "overtime_hours": "overtime, hours",
    "mean_minutes": "minutes until picked, on average",
    "p95_minutes": "… for 19 in 20 orders",
    "worst_minutes": "… for the day's slowest",
}


class Report:
    def __init__(self, advice: Advice, log: ImportedLog) -> None:
        self._advice, self._log = advice, log
        self.answer = Answer(advice, log)

    @property
    def _compared(self) -> dict[str, Tested]:
        advice = self._advice
        rule = {} if advice.best is advice.today else {"the rule": advice.best}
        return {"today": advice.today, "full carts": advice.full_carts, **rule, "software": advice.software}

    @property
    def tables(self) -> dict[str, list[list[str]]]:
        """The tables by title. The first row of each is its header."""
        advice = self._advice
        means = [advice.promise.by_day(tested.trial).mean() for tested in self._compared.values()]
        rows = {key: name for key, name in _ROWS.items() if key != "late_percent" or advice.shows_lateness}
        comparison = [[name, *(f"{own[key]:.1f}" for own in means)] for key, name in rows.items()]
        crews = []
        for as_today, chosen in sorted(
            [(advice.today, advice.best), *advice.other_crews], key=lambda pair: pair[0].pickers
        ):
            crews.append(self._row(f"{chosen.pickers}, today's way", as_today))
            if chosen.practice is not as_today.practice:
                crews.append(self._row(f"{chosen.pickers}, best rule", chosen))
        with_software = advice.smallest_crew_with_software
        if with_software and with_software is not advice.smallest_crew:
            crews.append(self._row(f"{with_software.pickers}, software", with_software))
        others = {f"best computed {kind}": tested for kind, tested in advice.computed.items()}
        details = [
            [name, _as_typed(tested), hours_saved(tested, advice.today).text("z.1f"), self._late(tested)]
            for name, tested in (self._compared | others).items()
        ]
        return {
            "An average test day": [["", *self._compared], *comparison],
            "Other crews": [["pickers", "picking, hours", "orders late, %", "overtime, hours", "meets target"], *crews],
            "For the analyst": [["", "policy, batching, selection", "hours saved [95% interval]", "late, %"], *details],
        }

    def _late(self, tested: Tested) -> str:
        return f"{100 * self._advice.promise.late_share(tested.trial):.1f}" if self._advice.shows_lateness else "–"

    def _row(self, name: str, tested: Tested) -> list[str]:
        picking, overtime = (
            f"{seconds.mean() / 3600:.1f}" for seconds in (tested.trial.picking, tested.trial.overtime)
        )
        return [name, picking, self._late(tested), overtime, "yes" if self._advice.keeps_the_promise(tested) else "no"]

    @property
    def remarks(self) -> list[str]:
        """How the answer was reached."""
        advice = self._advice
        earlier, later = list(by_day(advice.earlier)), list(by_day(advice.later))
        tuned, tested = (f"{counted(len(days), 'day')} ({days[0]} to {days[-1]})" for days in (earlier, later))
        days_used = f"The rule, the software and the crew were chosen on {tuned}, and on made-up days like them."
        days_used += f" The figures are from {'the same day' if earlier == later else f'another {tested}'}."
        return [
            days_used,
            "The best way of working keeps orders on time, lets the crew finish, and has the least picking time and "
            "overtime. Once the shift has ended, carts go at once.",
            "With more pickers and no waiting, carts leave emptier, so picking takes more hours.",
            f"Full carts means that orders fill carts {FILLING[advice.full_carts.practice.batching]}, and that a cart "
            "leaves once it is full or an order has waited 45 minutes.",
        ]

    @property
    def technical_remarks(self) -> list[str]:
        advice = self._advice
        return [
            f"Tours are walked by the router {advice.settings.routing}.",
            "To replay the software's figure, import the log with the same flags, and give the test days to: "
            f"oobp evaluate --instances DAYS {shlex.join(_replay_flags(advice))}",
        ]

    def save(self, folder: Path) -> None:
        with publishing(folder, stale=[EXCEPTIONS_FILE]) as new:
            self._write(new)

    def _write(self, folder: Path) -> None:
        advice, agent = self._advice, self._advice.computed["agent"].practice.policy
        assert isinstance(agent, TableAgent)
        save_agent(agent, folder / "agent")
        self._log.save_exceptions(folder)
        write_json(folder / FILE, _as_json(advice, self._log, self.answer, [*self.remarks, *self.technical_remarks]))
        start = self._log.starts.get(advice.day_shown.name)
        shown = {
            "Today's way": True,
            "With the rule": advice.best is not advice.today,
            "With software": advice.software_helps,
        }
        played = {title: one for (title, is_shown), one in zip(shown.items(), advice.played, strict=True) if is_shown}
        write_page(
            folder / "report.html",
            "advice.html",
            report=self,
            answer=self.answer,
            log=self._log,
            day=day_of(advice.day_shown) + (f", from {start:%H:%M}" if start and advice.has_several_shifts else ""),
            is_the_worst_day=advice.shows_the_worst_day,
            has_trucks=bool(advice.day_shown.departures),
            has_crew=bool(advice.day_shown.crew),
            pictures={title: _picture(figure) for title, figure in one_day(played, advice, start).items()},
            crew_rules={chosen.pickers: in_words(chosen.practice) for _, chosen in advice.other_crews},
            curve=_picture(trade_off_curve(advice)) if advice.shows_lateness else None,
            profile=_picture(arrival_profile(advice, start)),
        )


def _as_typed(tested: Tested) -> str:
    return f"{tested.practice.label}, {tested.practice.batching}, {tested.practice.selection}"


def _picture(figure: Figure) -> str:
    return as_data_url(figure, dots_per_inch=200)  # For phones and printers.


def _as_json(advice: Advice, log: ImportedLog, answer: Answer, remarks: list[str]) -> dict[str, Any]:
    def described(tested: Tested | None) -> dict[str, Any] | None:
        return _described(advice, tested) if tested else None

    software = _described(advice, advice.software)
    practice = advice.software.practice
    if not practice.plain_rule or practice.batching not in ("due", advice.today.practice.batching):
        rule = f" {in_words(practice)}" if practice.plain_rule else ""
        software["sentence"] = f"Let software plan the carts. {how_software_works(practice)}{rule}"
    error = advice.simulation_error
    return {
        "format": FORMAT,
        "version": VERSION,
        "verdict": advice.verdict,
        "advice": [" ".join(answer.headline), *(" ".join(part.sentences) for part in answer.parts)],
        "cautions": answer.cautions,
        "remarks": [*answer.assumptions, *remarks],
        "limit_seconds": advice.promise.limit,
        "on_time": advice.promise.on_time,
        "batching": str(advice.today.practice.batching),
        "routing": str(advice.settings.routing),
        "tuning_days": list(by_day(advice.earlier)),
        "test_days": list(by_day(advice.later)),
        "days_left_out": advice.days_left_out,
        "arrival_profile": fit_arrival_profile(advice.earlier, without_backlog=advice.promise.has_night_orders),
        "shifts": _shifts(advice, log),
        "today": described(advice.today),
        "full_carts": described(advice.full_carts),
        "recommended": described(advice.best),
        "best_with_software": software | {"hours_added_a_day": _interval(hours_saved(advice.software, advice.best))},
        "crew_can_finish": advice.crew_finishes,
        "smallest_crew": described(advice.smallest_crew),
        "smallest_crew_with_software": described(advice.smallest_crew_with_software),
        "observed": None
        if error is None
        else {
            "hours": advice.settings.observed_hours,
            "simulated_hours": advice.hours_of_all_days["today"],
            "error": error,
            "is_trusted": abs(error) <= MOST_TRUSTED_ERROR,
        },
        "computed": {kind: described(tested) for kind, tested in advice.computed.items()},
        "trade_off": [described(tested) for tested in advice.front],
        "other_crews": [
            {"today": described(today), "recommended": described(best)} for today, best in advice.other_crews
        ],
        "log": log.as_json(),
    }


def _replay_flags(advice: Advice) -> list[str]:
    """With which `evaluate.py` plays the answer with software."""
    practice = advice.software.practice
    flags = {
        "policies": practice.label,
        "batching": practice.batching,
        "selection": practice.selection,
        "routing": advice.settings.routing,
        "objective": practice.objective,
        "stream_end": "cutoff",
    } | ({} if advice.day_shown.crew else {"pickers": advice.software.pickers})
    return [word for name, value in flags.items() for word in (flag_of(name), str(value))]


def _described(advice: Advice, tested: Tested) -> dict[str, Any]:
    promise, practice = advice.promise, tested.practice
    days, today = promise.by_day(tested.trial), promise.by_day(advice.today.trial)
    return {
        "policy": practice.label,
        "batching": str(practice.batching),
        "selection": practice.selection,
        "objective": practice.objective.name,
        "pickers": tested.pickers,
        "sentence": in_words(practice),
        "keeps_the_promise": advice.keeps_the_promise(tested),
        "hours_saved_a_day": _interval(hours_saved(tested, advice.today)),
        "hours_saved_against_full_carts": _interval(hours_saved(tested, advice.full_carts)),
        "average_day": {key: _interval(mean_interval(days[key]), least=0.0) for key in days},
        "change_from_today": {key: _interval(mean_interval(days[key] - today[key])) for key in days},
        "all_orders": {"p95_seconds": promise.turnover(tested.trial), "late_share": promise.late_share(tested.trial)},
        "night_orders_done_seconds": promise.night_orders_done(tested.trial),
    }


def _shifts(advice: Advice, log: ImportedLog) -> list[dict[str, Any]]:
    """What a dispatcher must know of each of a day's shifts."""
    latest = {hour_of(shift): shift for shift in (*advice.earlier, *advice.later)}
    return [
        {
            "start": f"{log.starts[shift.name]:%H:%M}" if shift.name in log.starts else None,
            "horizon": shift.horizon,
            "arrival_rate": shift.arrival_rate,
            "departures": shift.departures,
            "lead": shift.lead,
            "pickers": len(shift.crew) if shift.crew else advice.today.pickers,
            "crew": shift.crew and crew_as_json(shift.crew),
        }
        for _, shift in sorted(latest.items())
    ]


def _interval(interval: Interval, least: float = -math.inf) -> dict[str, float | None]:
    return {name: None if math.isnan(value) else max(value, least) for name, value in interval._asdict().items()}
