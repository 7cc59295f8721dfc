"""The advice in words and tables, as a page and as JSON."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from oobp_env.advice.analysis import Advice, Tested
from oobp_env.advice.candidates import duration, in_words
from oobp_env.advice.days import FEWEST_TEST_DAYS, by_day
from oobp_env.advice.figures import arrival_profile, trade_off_curve
from oobp_env.advice.trials import PROMISED_SHARE
from oobp_env.agents.mdp.table import TableAgent
from oobp_env.agents.store import save_agent
from oobp_env.evaluation.statistics import Interval, mean_interval
from oobp_env.instances.profile import fit_arrival_profile
from oobp_env.logs.importing import EXCEPTIONS_FILE, ImportedLog
from oobp_env.problem.wording import counted
from oobp_env.rendering.pages import write_page
from oobp_env.rendering.plotting import as_data_url
from oobp_env.storage.files import write_json
from oobp_env.storage.publishing import publishing

FORMAT = "oobp-advice"
VERSION = 1
_MEASURES = {
    "picking_hours": "picking hours",
    "mean_minutes": "mean turnover, min",
    "p95_minutes": "95th percentile, min",
    "worst_minutes": "worst turnover, min",
    "late_percent": "orders late, %",
}


class Report:
    def __init__(self, advice: Advice, log: ImportedLog) -> None:
        self._advice, self._log = advice, log

    @property
    def lead(self) -> list[str]:
        """The sentences that open the report: what to do, and what it gains and costs."""
        advice = self._advice
        rule = in_words(advice.best.practice)
        limit = duration(advice.limit)
        saved = advice.hours_saved(advice.best)
        share = abs(saved.mean) * 3600 / max(advice.today.trial.picking.mean(), 1.0)
        low, high = sorted(end if saved.mean >= 0 else -end for end in (saved.low, saved.high))
        spread = "" if math.isnan(low) else f"; 95% interval {low:.1f} to {high:.1f}"
        effect = (
            f"{'frees' if saved.mean >= 0 else 'adds'} {abs(saved.mean):.1f} picking hours a day ({share:.0%}{spread})"
        )
        match advice.verdict:
            case "change":
                freed = "That is time for other work, not a shorter shift."
                return [rule, f"Against today's practice, this {effect}. {freed}", self._cost(), *self._caution()]
            case "change_for_the_promise":
                reason = f"Today's practice breaks the promise of {limit}. This rule is quicker, and {effect}."
                return [rule, reason, self._cost(), *self._caution()]
            case "promise_out_of_reach":
                failure = f"No rule picks 95% of orders within {limit} with {counted(advice.today.pickers, 'picker')}."
                return [failure, f"This one comes nearest, and {effect}: {rule}", self._cost()]
            case "keep":
                return [
                    f"Waiting longer does not pay here: no rule tried saves 1% of picking time within {limit}.",
                    f"Keep today's practice. {in_words(advice.today.practice)}",
                    *self._caution(advice.today),
                ]
        days = len(by_day(advice.later))
        reason = (
            f"Its {days} test days differ too much to show whether a rule pays. More days would settle it."
            if advice.verdict == "unclear"
            else f"It leaves {days} to test on, and advice needs at least {FEWEST_TEST_DAYS + 2} working days in all."
        )
        return [f"The log is too short to tell. {reason}", f"As a hint only, this rule {effect}: {rule}"]

    def _cost(self) -> str:
        today, best = (
            tested.trial.by_day(self._advice.limit).mean() for tested in (self._advice.today, self._advice.best)
        )
        return (
            f"An order then takes {best['mean_minutes']:.0f} minutes on average from its arrival to the end of its "
            f"tour, against {today['mean_minutes']:.0f} today."
        )

    def _caution(self, tested: Tested | None = None) -> list[str]:
        late = (tested or self._advice.best).trial.late_share(self._advice.limit)
        if late <= 1 - PROMISED_SHARE + 1e-9:
            return []
        return [
            f"Caution: on the test days, {late:.1%} of all orders took longer than {duration(self._advice.limit)} "
            "this way, which is more than the 5% allowed."
        ]

    @property
    def tables(self) -> dict[str, list[list[str]]]:
        """The tables by title. The first row of each is its header."""
        advice = self._advice
        today, best = advice.today.trial.by_day(advice.limit), advice.best.trial.by_day(advice.limit)
        comparison = [
            [
                name,
                f"{today[key].mean():.1f}",
                f"{best[key].mean():.1f}",
                mean_interval(best[key] - today[key]).text("+z.1f"),
            ]
            for key, name in _MEASURES.items()
        ]
        header = ["picking hours", "hours saved [95% interval]", "95th percentile, min", "late, %"]
        crews = sorted([(advice.today, advice.best), *advice.other_crews], key=lambda pair: pair[0].pickers)
        crew_rows = []
        for as_today, chosen in crews:
            crew_rows.append(self._row(f"{chosen.pickers}: as today", as_today))
            crew_rows.append(self._row(f"{chosen.pickers}: {self._name(chosen)}", chosen))
        return {
            "An average test day": [["", "today", "with the rule", "change [95% interval]"], *comparison],
            "One picker more or fewer": [["pickers and practice", *header], *crew_rows],
            "If a computer decides": [
                ["policy", *header],
                *(self._row(f"best {kind}: {self._name(tested)}", tested) for kind, tested in advice.computed.items()),
            ],
        }

    @staticmethod
    def _name(tested: Tested) -> str:
        return f"{tested.practice.label}, {tested.practice.selection} first"

    def _row(self, name: str, tested: Tested) -> list[str]:
        means = tested.trial.by_day(self._advice.limit).mean()
        saved = self._advice.hours_saved(tested).text("z.1f")
        return [
            f"{name} (misses the limit)" if self._caution(tested) else name,
            f"{means['picking_hours']:.1f}",
            saved,
            f"{means['p95_minutes']:.1f}",
            f"{means['late_percent']:.1f}",
        ]

    @property
    def remarks(self) -> list[str]:
        """How the answer was reached."""
        advice, scenario = self._advice, self._advice.scenario
        orders = [order for day in advice.earlier for order in day.orders]
        origin = "the promise" if advice.is_promised else "today's 95th percentile plus 10%"
        earlier, later = list(by_day(advice.earlier)), list(by_day(advice.later))
        tuned, tested = (f"{len(days)} ({days[0]} to {days[-1]})" for days in (earlier, later))
        days_used = f"Days for choosing the rule: {tuned}. Days for every figure shown: {tested}."
        if earlier == later:
            days_used += " With a single day, these are the same."
        if left_out := ", ".join(advice.days_left_out):
            days_used += f" Left out, as nearly empty or with only orders from the night before: {left_out}."
        return [
            f"Today's practice is taken to be: {in_words(advice.today.practice)}",
            f"An order is late if it takes longer than {duration(advice.limit)}, {origin}. Nobody waits after the "
            "shift's end, and the orders left are then picked at once.",
            days_used,
            f"The earlier days have {len(orders) / len(earlier):,.0f} orders each on average, and an order has "
            f"{np.mean([len(order.lines) for order in orders]):.1f} lines and fills "
            f"{np.mean([order.load for order in orders]) / advice.earlier[0].picker.capacity:.0%} of a cart.",
            f"All figures are simulated from the layout, today's too, with {scenario.batching} batching and "
            f"{scenario.routing} routes. Compare today's picking hours with your own records before you act.",
        ]

    def save(self, folder: Path) -> None:
        with publishing(folder, stale=[EXCEPTIONS_FILE]) as new:
            self._write(new)

    def _write(self, folder: Path) -> None:
        advice, agent = self._advice, self._advice.computed["agent"].practice.policy
        assert isinstance(agent, TableAgent)
        save_agent(agent, folder / "agent")
        self._log.save_exceptions(folder)
        write_json(folder / "advice.json", self._as_json())
        write_page(
            folder / "report.html",
            "advice.html",
            report=self,
            log=self._log,
            crew_rules={chosen.pickers: in_words(chosen.practice) for _, chosen in advice.other_crews},
            curve=as_data_url(trade_off_curve(advice)),
            profile=as_data_url(arrival_profile(advice)),
        )

    def _as_json(self) -> dict[str, Any]:
        advice = self._advice
        return {
            "format": FORMAT,
            "version": VERSION,
            "verdict": advice.verdict,
            "advice": self.lead,
            "remarks": self.remarks,
            "limit_seconds": advice.limit,
            "batching": advice.scenario.batching,
            "routing": advice.scenario.routing,
            "tuning_days": list(by_day(advice.earlier)),
            "test_days": list(by_day(advice.later)),
            "days_left_out": advice.days_left_out,
            "arrival_profile": fit_arrival_profile(advice.earlier),
            "today": self._described(advice.today),
            "recommended": self._described(advice.best),
            "computed": {kind: self._described(tested) for kind, tested in advice.computed.items()},
            "trade_off": [self._described(tested) for tested in advice.front],
            "other_crews": [
                {"today": self._described(today), "recommended": self._described(best)}
                for today, best in advice.other_crews
            ],
            "log": self._log.as_json(),
        }

    def _described(self, tested: Tested) -> dict[str, Any]:
        limit = self._advice.limit
        days, today = tested.trial.by_day(limit), self._advice.today.trial.by_day(limit)
        return {
            "policy": tested.practice.label,
            "selection": tested.practice.selection,
            "pickers": tested.pickers,
            "sentence": in_words(tested.practice),
            "hours_saved_a_day": _as_json(self._advice.hours_saved(tested)),
            "average_day": {key: _as_json(mean_interval(days[key])) for key in _MEASURES},
            "change_from_today": {key: _as_json(mean_interval(days[key] - today[key])) for key in _MEASURES},
            "all_orders": {"p95_seconds": tested.trial.promised_turnover, "late_share": tested.trial.late_share(limit)},
        }


def _as_json(interval: Interval) -> dict[str, float | None]:
    return {name: None if math.isnan(value) else value for name, value in interval._asdict().items()}
