"""The advice as tables, as a page and as JSON."""

import shlex
from pathlib import Path

from matplotlib.figure import Figure

from oobp_env.advice.answer import Answer
from oobp_env.advice.as_json import advice_as_json, replay_flags
from oobp_env.advice.days import by_day, day_of
from oobp_env.advice.figures import arrival_profile, one_day, trade_off_curve
from oobp_env.advice.findings import Advice, Tested, hours_saved
from oobp_env.advice.settings import FILE
from oobp_env.advice.wording import FILLING, in_words
from oobp_env.agents.mdp.table import TableAgent
from oobp_env.agents.store import save_agent
from oobp_env.logs.importing import EXCEPTIONS_FILE, ImportedLog
from oobp_env.problem.wording import counted
from oobp_env.rendering.pages import write_page
from oobp_env.rendering.plotting import as_data_url
from oobp_env.storage.files import write_json
from oobp_env.storage.publishing import publishing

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
            f"oobp evaluate --instances DAYS {shlex.join(replay_flags(advice))}",
        ]

    def save(self, folder: Path) -> None:
        with publishing(folder, stale=[EXCEPTIONS_FILE]) as new:
            self._write(new)

    def _write(self, folder: Path) -> None:
        advice, agent = self._advice, self._advice.computed["agent"].practice.policy
        assert isinstance(agent, TableAgent)
        save_agent(agent, folder / "agent")
        self._log.save_exceptions(folder)
        write_json(
            folder / FILE, advice_as_json(advice, self._log, self.answer, [*self.remarks, *self.technical_remarks])
        )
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
