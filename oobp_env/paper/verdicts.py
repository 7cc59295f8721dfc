"""The paper's conclusions, each tested on our episodes.

A conclusion becomes a set of margins that are positive if it is true. Resampling the instances gives each margin an
interval, at 95% for the whole set (Bonferroni). It holds if all lie above zero, and fails if one lies below.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from oobp_env.baselines.rules import PAPER_RULES
from oobp_env.evaluation.statistics import Interval, ranks
from oobp_env.paper.design import BASE, BY_BATCHING, BY_PICKERS, BY_ROUTING, DESIGNS, SETTINGS, Setting, group_members
from oobp_env.problem.results import PAPER_OBJECTIVES

PICKING = "picking_time"
COMPLETION = "completion_time"
TURNOVER = "max_turnover"
RECOMMENDED = {PICKING: ("B3",), COMPLETION: ("NW", "ZH", "M1", "M2"), TURNOVER: ("NW", "ZH", "M1", "M2")}
FEWEST_INSTANCES = 8
_RESAMPLES = 4000
_GROUPS = tuple(dict.fromkeys((design.dataset, str(design.orders)) for design in DESIGNS.values()))

Margins = dict[str, np.ndarray]
"""For each case, the margin on our instances, followed by the margin on each resample."""


def instance_means(results: pd.DataFrame, objective: str) -> pd.DataFrame:
    """A row for each setting and instance, and a column for each policy, averaged over the replications."""
    return results.pivot_table(objective, [*Setting._fields, "instance"], "policy", sort=False).sort_index()


class Sample:
    """The rules' results on our instances, and on resamples of those instances."""

    def __init__(self, results: pd.DataFrame) -> None:
        self._means = {name: instance_means(results, name)[list(PAPER_RULES)] for name in PAPER_OBJECTIVES}
        self._means["rank"] = sum(ranks(means) for means in self._means.values()) / len(PAPER_OBJECTIVES)
        self.names = pd.Index(results["instance"].unique())
        count = len(self.names)
        drawn = np.random.default_rng(0).multinomial(count, [1 / count] * count, _RESAMPLES)
        self._weights = np.vstack([np.ones(count), drawn])

    def means(self, objective: str, setting: Setting | None = BASE, among: Sequence[str] | None = None) -> np.ndarray:
        """Each rule's mean, in an array of shape (1 + resamples, rules).

        It is over all settings if `setting` is None, and NaN where a resample drew none of the instances.
        """
        rows = self._means[objective]
        if setting:
            rows = rows[rows.index.droplevel("instance").isin([tuple(setting)])]
        if among is not None:
            rows = rows[rows.index.isin(among, level="instance")]
        weights = self._weights[:, self.names.get_indexer(rows.index.get_level_values("instance"))]
        with np.errstate(invalid="ignore"):
            return weights @ rows.to_numpy() / weights.sum(axis=1, keepdims=True)

    def played_in(self, setting: Setting) -> list[str]:
        return [name for *values, name in self._means[PICKING].index if tuple(values) == setting]


def _lead(means: np.ndarray, rules: Sequence[str]) -> np.ndarray:
    """By how many per cent the best of `rules` is below the best of the others."""
    chosen = np.isin(PAPER_RULES, rules)
    return 100 * (1 - means[:, chosen].min(axis=1) / means[:, ~chosen].min(axis=1))


def _spread(means: np.ndarray) -> np.ndarray:
    """By how many per cent the worst rule is above the best."""
    return 100 * (means.max(axis=1) / means.min(axis=1) - 1)


def _name(setting: Setting) -> str:
    return f"{setting.pickers} × {setting.batching}, {setting.routing}"


def _rule_matters(sample: Sample) -> Margins:
    return {objective: _spread(sample.means(objective)) - 1 for objective in PAPER_OBJECTIVES}


def _is_best(objective: str, sample: Sample) -> Margins:
    return {_name(setting): _lead(sample.means(objective, setting), RECOMMENDED[objective]) for setting in SETTINGS}


def _objectives_conflict(sample: Sample) -> Margins:
    margins = {}
    for setting in SETTINGS:
        completion = sample.means(COMPLETION, setting)
        best_for_picking = np.argmin(sample.means(PICKING, setting), axis=1)
        its_completion = completion[np.arange(len(completion)), best_for_picking]
        margins[_name(setting)] = 100 * (its_completion / completion.min(axis=1) - 1)
    return margins


def _same_pattern(settings: Sequence[Setting], sample: Sample) -> Margins:
    margins = {}
    for setting, objective in product(settings[1:], PAPER_OBJECTIVES):
        instances = sample.played_in(setting)
        base, other = (pd.DataFrame(sample.means(objective, one, instances).T) for one in (BASE, setting))
        margins[f"{objective}, {_name(setting)}"] = base.corrwith(other).to_numpy() - 0.9
    return margins


def _best_for_any_order_count(sample: Sample) -> Margins:
    margins = {}
    for objective, rules in RECOMMENDED.items():
        for dataset, orders in _GROUPS:
            means = sample.means(objective, BASE, group_members(dataset, orders))
            margins[f"{objective}, {dataset} {orders}"] = _lead(means, rules) + 1
    return margins


def _fewer_orders_spread_more(sample: Sample) -> Margins:
    margins = {}
    for objective in PAPER_OBJECTIVES:
        for dataset, fewest, most in (("henn", "40", "100"), ("albareda", "50", "250")):
            with_fewest = sample.means(objective, BASE, group_members(dataset, fewest))
            with_most = sample.means(objective, BASE, group_members(dataset, most))
            margins[f"{objective}, {dataset}"] = _spread(with_fewest) - _spread(with_most)
    return margins


def _gap_grows(objective: str, sample: Sample, sign: int = 1) -> Margins:
    one, five = (np.ptp(sample.means(objective, setting), axis=1) for setting in (BY_PICKERS[0], BY_PICKERS[-1]))
    return {"5 pickers against 1": sign * (five - one)}


def _pickers_trade_picking_for_completion(sample: Sample) -> Margins:
    def change(objective: str) -> np.ndarray:
        return 100 * (sample.means(objective, BY_PICKERS[-1]).mean(axis=1) / sample.means(objective).mean(axis=1) - 1)

    return {PICKING: change(PICKING), COMPLETION: -change(COMPLETION)}


def _exact_router_gains_nothing(sample: Sample) -> Margins:
    exact, combined = (sample.means(COMPLETION, Setting(routing=routing)) for routing in ("exact", "combined"))
    return {COMPLETION: 100 * (exact.mean(axis=1) / combined.mean(axis=1) - 1)}


def _new_rules_rank_first(sample: Sample) -> Margins:
    mean_ranks = sample.means("rank", None)
    is_new = np.isin(PAPER_RULES, ("M1", "M2"))
    return {rule: mean_ranks[:, ~is_new].min(axis=1) - mean_ranks[:, PAPER_RULES.index(rule)] for rule in ("M1", "M2")}


class Conclusion(NamedTuple):
    claim: str
    margin: str
    margins: Callable[[Sample], Margins]


_LEAD = "its lead over the best other rule, %"
_CORRELATION = "the correlation of the rules' means with those under gvns and s_shape, less 0.9"
_GAP = "of the gap between the worst and the best rule, s"
CONCLUSIONS = (
    Conclusion("The waiting rule matters to all three objectives.", "worst above best rule, %, less 1", _rule_matters),
    Conclusion("B3 is best for picking time.", _LEAD, partial(_is_best, PICKING)),
    Conclusion("One of NW, ZH, M1 and M2 is best for completion time.", _LEAD, partial(_is_best, COMPLETION)),
    Conclusion("One of NW, ZH, M1 and M2 is best for max turnover.", _LEAD, partial(_is_best, TURNOVER)),
    Conclusion(
        "No rule is best for all objectives: picking time conflicts with completion time.",
        "completion time that the best rule for picking gives up, %",
        _objectives_conflict,
    ),
    Conclusion("The rules' effect does not depend on the router.", _CORRELATION, partial(_same_pattern, BY_ROUTING)),
    Conclusion("The rules' effect does not depend on the batcher.", _CORRELATION, partial(_same_pattern, BY_BATCHING)),
    Conclusion(
        "The best rule does not depend on the number of orders.",
        "the recommended rules' lead, %, plus 1",
        _best_for_any_order_count,
    ),
    Conclusion(
        "The rules differ more when orders are few.",
        "worst above best rule, %, at the fewest orders less at the most",
        _fewer_orders_spread_more,
    ),
    Conclusion(
        "More pickers raise picking time and lower completion time.",
        "that change from 1 to 5 pickers, %",
        _pickers_trade_picking_for_completion,
    ),
    Conclusion("More pickers widen the differences in picking time.", f"growth {_GAP}", partial(_gap_grows, PICKING)),
    Conclusion("More pickers widen the differences in max turnover.", f"growth {_GAP}", partial(_gap_grows, TURNOVER)),
    Conclusion(
        "More pickers narrow the differences in completion time.",
        f"fall {_GAP}",
        partial(_gap_grows, COMPLETION, sign=-1),
    ),
    Conclusion(
        "The exact router does no better than combined.", "exact above combined, %", _exact_router_gains_nothing
    ),
    Conclusion(
        "M1 and M2 rank first over all objectives.", "lead in mean rank over the best other", _new_rules_rank_first
    ),
)


class Finding(NamedTuple):
    """A conclusion's verdict, and the case that speaks most against it, with that case's margin and interval."""

    verdict: str
    weakest_case: str
    value: float
    low: float
    high: float


def judge(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each conclusion, with its `Finding`."""
    sample = Sample(results)
    rows = []
    for conclusion in CONCLUSIONS:
        with np.errstate(invalid="ignore", divide="ignore"):
            margins = conclusion.margins(sample)
        finding = weigh(margins)
        if len(sample.names) < FEWEST_INSTANCES:
            finding = finding._replace(verdict="inconclusive")
        rows.append({"conclusion": conclusion.claim, "margin": conclusion.margin, **finding._asdict()})
    return pd.DataFrame(rows, columns=["conclusion", "verdict", "margin", "weakest_case", "value", "low", "high"])


def weigh(margins: Margins) -> Finding:
    tail = 0.025 / len(margins)
    intervals = {
        case: Interval(values[0], *np.nanquantile(values[1:], (tail, 1 - tail)))
        for case, values in margins.items()
        if np.isfinite(values[0])
    }
    if not intervals:
        return Finding("inconclusive", "no instances", np.nan, np.nan, np.nan)
    weakest = min(intervals, key=lambda case: intervals[case].high)
    if intervals[weakest].high < 0:
        return Finding("fails", weakest, *intervals[weakest])
    weakest = min(intervals, key=lambda case: intervals[case].low)
    has_every_case = len(intervals) == len(margins)
    verdict = "holds" if has_every_case and intervals[weakest].low > 0 else "inconclusive"
    return Finding(verdict, weakest, *intervals[weakest])
