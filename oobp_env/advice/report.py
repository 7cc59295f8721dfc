"""The advice as tables, as a page with pictures, and as `advice.json`, which docs/advice.md defines."""

import math
import shlex
from collections.abc import Mapping
from datetime import time
from pathlib import Path
from typing import Any, cast

import pandas as pd
from matplotlib.ticker import MaxNLocator

from oobp_env.advice.answer import Answer, change_in_words, clock, how_software_works, in_words, name_of_weekday
from oobp_env.advice.candidates import finishes
from oobp_env.advice.days import by_day, by_weekday, day_of, hour_of, rate_of
from oobp_env.advice.findings import MOST_TRUSTED_ERROR, Advice, Tested, Ways, hours_saved
from oobp_env.advice.measured import Measured
from oobp_env.advice.settings import FILE, FORMAT, READING, VERSION
from oobp_env.advice.trials import fates_in
from oobp_env.agents.store import save_agent
from oobp_env.agents.table import TableAgent
from oobp_env.evaluation.statistics import Interval, mean_interval
from oobp_env.generator.source import fit_arrival_profile
from oobp_env.instances.json_format import as_json
from oobp_env.logs.importing import EXCEPTIONS_FILE, ImportedLog
from oobp_env.problem.model import Instance, crew_as_json
from oobp_env.problem.settings import flag_of
from oobp_env.problem.wording import counted
from oobp_env.protocol.simulation import Simulation
from oobp_env.protocol.state import State
from oobp_env.rendering.plotting import as_data_url, new_figure, write_page
from oobp_env.rendering.timeline import draw_episode
from oobp_env.storage.files import write_json
from oobp_env.storage.folders import publishing

_MOST_DUE_TIMES, _LEAST_SHARE_OF_A_DUE_TIME = 6, 0.05
_PICTURE_WIDTH = 4.8  # So narrow that the words can be read on a phone.
Table = list[list[str]]
"""Its first row is the header."""


class Report:
    def __init__(self, advice: Advice, log: ImportedLog, guessed: list[str]) -> None:
        self._advice, self._log, self.is_a_misfit = advice, log, bool(advice.misfit)
        self.answer = Answer(advice, log, guessed)
        self._ways = {"today": "today" if advice.knows_today else "never waiting"}
        self._ways |= {"rule": "the rule"} if advice.best is not advice.today else {}
        self._ways |= {"software": "software"} if advice.software is not advice.best else {}

    @property
    def tables(self) -> dict[str, Table]:
        """By title. There are none if the model does not fit."""
        if self._advice.misfit:
            return {}
        lateness = self._lateness() if self._advice.shows_lateness else []
        is_any_late = any(float(cell) for row in lateness[1:] for cell in row[1:])
        late = {"Where orders are late": lateness} if is_any_late else {}
        return {"The choices": self._choices(), "What if": self._what_ifs(), "Pickers needed": self._crews(), **late}

    def _choices(self) -> Table:
        advice = self._advice
        named = {self._ways["today"]: advice.today, "full carts": advice.full_carts}
        named |= {name: advice.ways[way] for way, name in self._ways.items()}
        columns = {"picking_hours": "picking hours", "late_percent": "late, %", "overtime_hours": "overtime hours"}
        columns = {key: name for key, name in columns.items() if key != "late_percent" or advice.shows_lateness}
        rows = [["a day with", *columns.values(), "minutes until picked"]]
        for name, tested in named.items():
            means = advice.promise.by_day(tested.trial).mean()
            rows.append([name, *(f"{means[key]:.1f}" for key in columns), f"{means['mean_minutes']:.0f}"])
        return rows

    def _what_ifs(self) -> Table:
        advice = self._advice
        tried = advice.ways, *advice.what_ifs, advice.with_larger_carts, advice.when_busier
        cells = {one["today"].change: [self._cell(one[way]) for way in self._ways] for one in tried}
        rows = [[change_in_words(change), *own] for change, own in cells.items()]
        return [["", *self._ways.values()], *rows]

    def _cell(self, tested: Tested) -> str:
        advice = self._advice
        late = f", {advice.promise.late_share(tested.trial):.1%}\N{NO-BREAK SPACE}late" if advice.shows_lateness else ""
        unfinished = "" if finishes(tested.trial, advice.today.trial) else ", unfinished"
        return f"{tested.trial.picking.mean() / 3600:.1f}\N{NO-BREAK SPACE}h{late}{unfinished}"

    def _crews(self) -> Table:
        rows = [
            [name_of_weekday(name), str(day.pickers), *(str(day.fewest[way] or "none will do") for way in self._ways)]
            for name, day in self._advice.weekdays.items()
        ]
        return [["", "crew now", "needed now", *(f"with {way}" for way in list(self._ways.values())[1:])], *rows]

    def _lateness(self) -> Table:
        """Orders a day, by weekday and by due time."""
        advice, frames = self._advice, []
        for name, day in advice.weekdays.items():
            columns = {label: day.trials[way].orders for way, label in self._ways.items()}
            if advice.measured:
                columns = {"really": [advice.measured.fates_in(shift) for shift in day.shifts], **columns}
            for label, days in columns.items():
                for shift, orders in zip(day.shifts, days, strict=True):
                    start = self._log.starts.get(shift.name)
                    due = [clock(one, start) if one < math.inf else "" for one in orders["due"]]
                    cells = {"late": advice.promise.is_late(orders), "due": due, "day": day_of(shift)}
                    frames.append(pd.DataFrame(cells).assign(column=label, weekday=name_of_weekday(name)))
        orders = pd.concat(frames)
        shares = orders["due"].value_counts(normalize=True).drop("", errors="ignore")[:_MOST_DUE_TIMES]
        common = sorted(shares.index[shares >= _LEAST_SHARE_OF_A_DUE_TIME])
        groups = [(str(name), own, own["day"].nunique()) for name, own in orders.groupby("weekday", sort=False)]
        groups += [(f"due {due}", orders[orders["due"] == due], orders["day"].nunique()) for due in common]
        if common and len(others := orders[~orders["due"].isin(common)]):
            groups.append(("due at other times", others, orders["day"].nunique()))
        labels = list(orders["column"].unique())
        rows = [
            [name, *(f"{own['late'][own['column'] == one].sum() / days:.1f}" for one in labels)]
            for name, own, days in groups
        ]
        return [["late orders a day", *labels], *rows]

    @property
    def remarks(self) -> list[str]:
        """For the analyst."""
        advice = self._advice
        named = zip(("Today", "The rule", "The software"), (one.practice for one in advice.ways.values()), strict=True)
        typed = " ".join(f"{name} is {one.label}, {one.batching}, {one.selection}." for name, one in named)
        return [
            f"{typed} Tours are walked by the router {advice.routing}.",
            "To replay the software's figure, import the log with the same flags and times, and give the test days to: "
            f"oobp evaluate --instances DAYS {shlex.join(_replay_flags(advice))}",
        ][: 1 if advice.misfit else 2]

    def save(self, folder: Path) -> None:
        with publishing(folder, stale=[EXCEPTIONS_FILE]) as new:
            self._write(new)

    def _write(self, folder: Path) -> None:
        advice = self._advice
        if agent := advice.computed.get("agent"):
            save_agent(cast(TableAgent, agent.practice.policy), folder / "agent")
        self._log.save_exceptions(folder)
        write_json(folder / FILE, _as_json(advice, self._log, self.answer, self.remarks))
        start = self._log.starts.get(advice.day_shown.name)
        played = {name.capitalize(): advice.played[advice.ways[way].practice] for way, name in self._ways.items()}
        write_page(
            folder / "report.html",
            "advice.html",
            report=self,
            answer=self.answer,
            log=self._log,
            day=day_of(advice.day_shown) + (f", from {start:%H:%M}" if start and advice.has_several_shifts else ""),
            test_days=list(by_day(advice.later)),
            has_trucks=bool(advice.day_shown.departures),
            has_crew=bool(advice.day_shown.crew),
            pictures=_pictures(played, advice, start),
        )


def _as_json(advice: Advice, log: ImportedLog, answer: Answer, remarks: list[str]) -> dict[str, Any]:
    def described(tested: Tested | None) -> dict[str, Any] | None:
        return _described(advice, tested) if tested else None

    software = _described(advice, advice.software)
    practice = advice.software.practice
    if not practice.plain_rule or practice.batching not in ("due", advice.today.practice.batching):
        rule = f" {in_words(practice)}" if practice.plain_rule else ""
        software["sentence"] = f"Let software plan the carts. {how_software_works(practice)}{rule}"
    error, fit = advice.simulation_error, advice.measured and advice.measured.fit
    paragraphs = [" ".join(part.sentences) for part in (*answer.parts, *answer.instructions)]

    def what_if(ways: Ways) -> dict[str, Any]:
        named = {"today": ways["today"], "recommended": ways["rule"], "best_with_software": ways["software"]}
        return {"change": ways["today"].change} | {name: described(tested) for name, tested in named.items()}

    return {
        "format": FORMAT,
        "version": VERSION,
        "verdict": advice.verdict,
        "advice": [" ".join(answer.headline).strip(), *paragraphs],
        "claim": {
            "kind": advice.savings[0].kind,
            "against": "today" if advice.knows_today else "full_carts",
            "hours_a_day": answer.hours_claimed,
            "money_a_year": answer.money_claimed or None,
        }
        if answer.hours_claimed
        else None,
        "cautions": answer.cautions,
        "remarks": [*answer.assumptions, *remarks],
        "limit_seconds": advice.promise.limit,
        "on_time": advice.promise.on_time,
        "batching": str(advice.today.practice.batching),
        "routing": str(advice.routing),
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
        "other_crews": [{"today": described(now), "recommended": described(best)} for now, best in advice.other_crews],
        "log": log.as_json(),
        "fitted": fit and {name: one and _interval(one) for name, one in fit.times.items()},
        "measured": advice.measured and _measured(advice, advice.measured, log),
        "crew_by_weekday": {name: day.fewest for name, day in advice.weekdays.items() if name},
        "what_if": list(map(what_if, advice.what_ifs)),
        "also_tried": [what_if(one) for one in (advice.with_larger_carts, advice.when_busier) if one],
        "picker": as_json(advice.day_shown.picker),
        "reading": {name: getattr(log.options, name, None) for name in READING},
    }


def _measured(advice: Advice, measured: Measured, log: ImportedLog) -> dict[str, Any]:
    shifts = [shift for day in by_day(log.days).values() if all(map(measured.covers, day)) for shift in day]
    trial = measured.trial(shifts)
    return {
        day: {"picking_hours": seconds / 3600, "late_orders": int(advice.promise.is_late(orders).sum())}
        for day, seconds, orders in zip(by_day(shifts), trial.picking.tolist(), trial.orders, strict=True)
    }


def _replay_flags(advice: Advice) -> list[str]:
    """With which `evaluate.py` plays the answer with software."""
    practice = advice.software.practice
    flags = {
        "policies": practice.label,
        "batching": practice.batching,
        "selection": practice.selection,
        "routing": advice.routing,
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
    shifts = [*advice.earlier, *advice.later]

    def crew_of(shift: Instance) -> dict[str, Any]:
        crew = shift.crew
        return {"pickers": len(crew or ()) or advice.today.pickers, "crew": crew and crew_as_json(crew)}

    def on_each_weekday(hour: str) -> dict[str, Any]:
        weekdays = by_weekday([shift for shift in shifts if hour_of(shift) == hour])
        return {name: crew_of(own[-1]) | {"arrival_rate": rate_of(own)} for name, own in weekdays.items() if name}

    return [
        {
            "start": f"{log.starts[shift.name]:%H:%M}" if shift.name in log.starts else None,
            **{name: getattr(shift, name) for name in ("horizon", "arrival_rate", "departures", "lead")},
            **crew_of(shift),
            "by_weekday": on_each_weekday(hour),
        }
        for hour, shift in sorted({hour_of(shift): shift for shift in shifts}.items())
    ]


def _interval(interval: Interval, least: float = -math.inf) -> dict[str, float | None]:
    return {name: None if math.isnan(value) else max(value, least) for name, value in interval._asdict().items()}


def _pictures(played: Mapping[str, Simulation], advice: Advice, start: time | None) -> dict[str, str]:
    """One day in each way of working, all on the same scales, under its title with the day's totals."""
    figures = {}
    for title, simulation in played.items():
        pickers, results = State(simulation).pickers, simulation.results()
        is_late = advice.promise.is_late(fates_in(simulation)) & advice.shows_lateness
        height = min(0.6 + 0.22 * pickers, 4)
        figure = new_figure(_PICTURE_WIDTH, height + 1.4)
        tours, queue = figure.subplots(2, sharex=True, height_ratios=(height, 1))
        draw_episode(tours, queue, simulation, is_late)
        shown = range(0, pickers, -(-pickers // 12))
        tours.set(ylabel="picker", ylim=(pickers - 0.4, -0.6), yticks=shown, yticklabels=[one + 1 for one in shown])
        queue.set(ylabel="orders\nwaiting")
        queue.yaxis.set_major_locator(MaxNLocator(3, integer=True))
        totals = f"{results['picking_time'] / 3600:.1f} hours in {counted(results['tours'], 'trip')}"
        if advice.shows_lateness:
            totals += f", {is_late.sum()}\N{NO-BREAK SPACE}late"
        figures[f"{title}: {totals}"] = figure
    queues = [figure.axes[1] for figure in figures.values()]
    right, top = max(axes.get_xlim()[1] for axes in queues), max(axes.get_ylim()[1] for axes in queues)
    for axes in queues:
        axes.set(xlim=(0, right), ylim=(0, top), xlabel="" if start else "hours from the first order")
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10)))
        axes.xaxis.set_major_formatter(lambda hours, _: clock(3600 * hours, start))
    return {title: as_data_url(figure, dots_per_inch=200) for title, figure in figures.items()}  # For printers too.
