"""The ways of working that are tried, and how to say each to a supervisor."""

from dataclasses import replace
from itertools import product

import numpy as np

from oobp_env.advice.trials import Practice
from oobp_env.agents.mdp.fitting import fit_table
from oobp_env.baselines.rules import Rule
from oobp_env.problem.choices import SELECTIONS_WITHOUT_DUE_TIMES
from oobp_env.problem.objective import Objective
from oobp_env.problem.wording import counted
from oobp_env.simulation.scenario import Scenario

_ROUND_MINUTES = np.array(
    [1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 90, 120, 150, 180, 240, 360]
)
_LONGEST_WAITS_KEPT = 14  # Of the shorter waits, only every second one is tried.
_AGENT_STEPS = 1_000_000
_AGENT_AIMS = (*product(["max_turnover"], (0.008, 0.02, 0.05, 0.12, 0.3, 0.8)), ("mean_turnover", 0.25))
"""Pairs of a term and its weight against picking time. The weight is multiplied by the orders in a day."""

_PLAIN_RULES = ("NW", "FA", "QO", "CT", "WAVE", "B1", "B2", "B3", "ALL")


def rule_practices(limit: float) -> list[Practice]:
    """The plainest come first, and so win ties. No wait is longer than `limit` allows."""
    within_limit = max(np.searchsorted(_ROUND_MINUTES, limit / 60, "right"), 1)
    waits = (60 * _ROUND_MINUTES[:within_limit]).tolist()
    waits = waits[:-_LONGEST_WAITS_KEPT:2] + waits[-_LONGEST_WAITS_KEPT:]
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
    return [Practice(str(rule), rule, selection) for rule, selection in product(rules, SELECTIONS_WITHOUT_DUE_TIMES)]


def agent_practices(resampled: Scenario, seed: int) -> list[Practice]:
    """VTW_MM, solved for several trade-offs."""
    practices = []
    for (term, worth), selection in product(_AGENT_AIMS, SELECTIONS_WITHOUT_DUE_TIMES):
        objective = Objective.parse({"picking_time": 1, term: round(worth * resampled.mean_orders, 3)})
        scenario = replace(resampled, objective=objective, selection=selection)
        agent, _ = fit_table([scenario], objective, seed, _AGENT_STEPS)
        practices.append(Practice("MM", agent, selection))
    return practices


def is_plain(practice: Practice) -> bool:
    """Whether people can follow it without a computer."""
    return isinstance(practice.policy, Rule) and practice.policy.name in _PLAIN_RULES


def duration(seconds: float) -> str:
    if seconds < 120 and seconds != 60:
        return f"{seconds:.0f} seconds"
    return counted(round(seconds / 60), "minute")


def in_words(practice: Practice) -> str:
    """One sentence, or for a policy that is not plain, its name."""
    batch = "the fullest batch" if practice.selection == "fullest" else "the batch that holds the oldest order"
    if not (isinstance(rule := practice.policy, Rule) and is_plain(practice)):
        return f"Follow the policy {practice.label}, taking {batch}."
    values = rule.parameters
    carts = "one cart" if values.get("batches", 1) == 1 else f"{values['batches']:.0f} carts"
    overflow = f"the waiting orders no longer fit {carts}"
    match rule.name:
        case "NW":
            when = "as soon as any order is waiting"
        case "FA":
            full = "it fills the cart" if values["fill"] == 1 else f"it fills {values['fill']:.0%} of the cart"
            when = f"once {full}, or {overflow}, or the oldest order has waited {duration(values['age'])}"
        case "QO":
            when = f"once {values['orders']:.0f} orders are waiting"
        case "CT":
            when = f"once they and an order have both waited {duration(values['seconds'])} since anyone last left"
        case "WAVE":
            first = f"{duration(values['offset'])} into the shift" if values["offset"] else "the start of the shift"
            when = f"in waves every {duration(values['every'])} from {first}, until no order from before it is left"
        case "ALL":
            when = "only once orders have stopped coming"
        case _:
            when = f"once {overflow}"
    return f"Send a free picker out with {batch} {when}."
