"""The ways of working that are tried."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from oobp_env.advice.promise import Promise
from oobp_env.advice.trials import Practice
from oobp_env.agents.mdp.fitting import fit_table
from oobp_env.baselines.rules import Rule
from oobp_env.policies.lookup import policy_for
from oobp_env.problem.choices import SELECTIONS_WITHOUT_DUE_TIMES
from oobp_env.problem.objective import Objective
from oobp_env.problem.results import CREW
from oobp_env.simulation.scenario import Scenario

_ROUND_MINUTES = np.array(
    [1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 90, 120, 150, 180, 240, 360]
)
_LONGEST_WAITS_KEPT = 14  # Of the shorter waits, only every second one is tried.
_LONGEST_WAIT_FOR_A_TRUCK = 2 * 3600
_AGENT_STEPS = 1_000_000
_AIMS = (*product(["max_turnover"], (0.008, 0.02, 0.05, 0.12, 0.3, 0.8)), ("mean_turnover", 0.25))
"""Pairs of a term and its weight against picking time. The weight is multiplied by the orders in a day."""

_SECONDS_FOR_A_LATE_ORDER = (600, 6000)
_PLAIN_RULES = ("NW", "FA", "QO", "CT", "WAVE", "B1", "B2", "B3", "ALL")

BY_DUE_TIME = {"selection": "earliest_due", "batching": "due"}
"""How most warehouse systems fill and send carts where orders have due times."""


def full_carts(promise: Promise) -> Practice:
    selection, batching = BY_DUE_TIME.values() if promise.has_due_times else ("oldest", "fcfs")
    return Practice("FA:fill=1,age=2700", Rule("FA", {"fill": 1, "age": 2700}), selection, batching)


def is_plain(practice: Practice) -> bool:
    """Whether people can follow it without a computer."""
    return isinstance(practice.policy, Rule) and practice.policy.name in _PLAIN_RULES


def _selections(promise: Promise) -> Sequence[str]:
    return ("earliest_due",) if promise.has_due_times else SELECTIONS_WITHOUT_DUE_TIMES


def _waits(promise: Promise) -> list[int]:
    """None is longer than the promise allows."""
    within_limit = max(np.searchsorted(_ROUND_MINUTES, (promise.limit or _LONGEST_WAIT_FOR_A_TRUCK) / 60, "right"), 1)
    waits = (60 * _ROUND_MINUTES[:within_limit]).tolist()
    return waits[:-_LONGEST_WAITS_KEPT:2] + waits[-_LONGEST_WAITS_KEPT:]


def rule_practices(scenario: Scenario, promise: Promise) -> list[Practice]:
    """With today's batcher, and with `due` where there are due times. The plainest come first, and so win ties."""
    waits = _waits(promise)
    rules = [
        Rule("NW"),
        *(Rule("WAVE", {"every": wait}) for wait in waits),
        *(Rule("CT", {"seconds": wait}) for wait in waits),
        *(Rule("QO", {"orders": orders}) for orders in (2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 50)),
        *(Rule(name) for name in ("B1", "B2", "B3")),
        *(Rule("FA", {"fill": fill, "age": wait}) for fill in (1, 0.9, 0.8, 0.7, 0.5, 0.3) for wait in waits),
        *(Rule("FA", {"fill": 1, "batches": batches, "age": wait}) for batches in (2, 3) for wait in waits),
        *(Rule(name, {"threshold": share}) for name in ("M1", "M2") for share in (0.2, 0.4, 0.6, 0.8)),
        *(Rule("HE", {"alpha": alpha}) for alpha in (0.5, 1, 2, 4)),
        *(Rule("ZH-fill", {"beta": beta}) for beta in (0.02, 0.05, 0.1, 0.25, 0.5, 0.75, 1)),
    ]
    batchings = dict.fromkeys([scenario.batching, *(["due"] if promise.has_due_times else [])])
    return [Practice(str(rule), rule, *how) for rule, *how in product(rules, _selections(promise), batchings)]


def agent_aims(scenario: Scenario, promise: Promise) -> list[tuple[Objective, str]]:
    """The trade-offs and selections for which VTW_MM is solved. It knows no due times, so with those a few will do."""
    aims = _AIMS[1:-1:2] if promise.has_due_times else _AIMS
    return list(product((_objective(scenario, {}, *aim) for aim in aims), _selections(promise)))


def agent_practice(resampled: Scenario, objective: Objective, selection: str, seed: int) -> Practice:
    scenario = replace(resampled, objective=objective, selection=selection)
    if scenario.own_code:
        scenario = replace(scenario, batching="fcfs", routing="s_shape")
    agent, _ = fit_table([scenario], objective, seed, _AGENT_STEPS)
    return Practice("MM", agent, selection, resampled.batching)


def software_practices(scenario: Scenario, promise: Promise, best_rules: Sequence[Practice]) -> list[Practice]:
    """Those that form the batches themselves, or leave that to a searching batcher. The simplest come first."""
    batching = scenario.batching if scenario.batching in ("ils", "gvns") else "vnd"
    selection = "earliest_due" if promise.has_due_times else "oldest"
    of_the_crew = {"overtime": 1.0} if CREW in scenario.parts else {}
    pools, objectives = [], []
    if promise.has_due_times:
        pools += [f"POOL:pool={pool},margin={margin}" for pool, margin in product((20, 60), (900, 1800))]
        objectives += [
            Objective.parse({"picking_time": 1, "late_orders": late} | of_the_crew)
            for late in _SECONDS_FOR_A_LATE_ORDER
        ]
    if promise.limit:
        ages = {round(share * promise.limit) for share in (0.2, 0.35, 0.5, 0.65, 0.8)}
        pools += [f"POOL:pool={pool},age={age}" for pool, age in product((2, 4, 20), sorted(ages))]
        deadlines = of_the_crew | ({"late_orders": _SECONDS_FOR_A_LATE_ORDER[0]} if promise.has_due_times else {})
        objectives += [_objective(scenario, deadlines, *aim) for aim in _AIMS]
    named = [(name, Scenario.objective, batching) for name in pools]
    named += [("COMPOSER", objective, batching) for objective in objectives[: 1 if promise.has_due_times else None]]
    named += [("PLAN", objective, "fcfs") for objective in objectives]  # It has no use for a batcher.
    practices = [replace(rule, batching=batching) for rule in best_rules]
    for name, objective, own_batching in named:
        policy = policy_for(name, replace(scenario, objective=objective))
        practices.append(Practice(name, policy, selection, own_batching, objective))
    return practices


def _objective(scenario: Scenario, others: dict[str, float], term: str, worth: float) -> Objective:
    return Objective.parse({"picking_time": 1, term: round(worth * scenario.mean_orders, 3)} | others)
