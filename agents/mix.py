"""The lists of scenarios that agents train on. All of them are generated."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from oobp_env.agents.validation import worst_turnovers
from oobp_env.baselines.rules import Rule
from oobp_env.instances.presets import DEPOTS, STORAGES
from oobp_env.problem.choices import ROUTINGS
from oobp_env.problem.objective import TERMS, Objective
from oobp_env.simulation.scenario import Scenario

MIX_SIZE = 2000
TABLE_MIX_SIZE = 200
ORDER_COUNTS = (20, 30, 40, 50, 60, 80, 100, 150, 200, 250)
W5_CARTS = (30, 45, 60, 75)
_OWN_SHARE = 0.3
_LIGHTEST_WEIGHT = 0.02
_TERM_CHANCES = (0.8, 0.45, 0.8, 0.25)


def broad_mix(own: Scenario, size: int = MIX_SIZE) -> list[Scenario]:
    """`own`, now and then with the other stream end or selection, among all warehouses, loads, batchers and crews."""
    random = np.random.default_rng(0)
    scenarios = []
    for _ in range(size):
        scenario = own if random.random() < _OWN_SHARE else _random_scenario(own, random)
        if random.random() < 0.2:
            scenario = replace(scenario, stream_end="cutoff" if own.stream_end == "last_order" else "last_order")
        if random.random() < 0.15:
            scenario = replace(scenario, selection="oldest" if own.selection == "fullest" else "fullest")
        scenarios.append(scenario)
    return scenarios


def overloaded_mix(own: Scenario, size: int) -> list[Scenario]:
    """More orders than most crews can pick. The broad mix has few such, and they ask few questions."""
    random = np.random.default_rng(2)
    scenarios: list[Scenario] = []
    while len(scenarios) < size:
        scenario = _random_scenario(own, random)
        if scenario.warehouse != "W2" and scenario.batching in ("fcfs", "vnd"):
            orders, pickers = int(random.choice(ORDER_COUNTS[6:])), int(random.integers(1, 6))
            scenarios.append(replace(scenario, orders=orders, pickers=pickers, horizon=14400.0))
    return scenarios


def mix_for_crew(own: Scenario) -> list[Scenario]:
    """The pickers of `own`, in all warehouses and under all loads, with the quickest batcher and router."""
    random = np.random.default_rng(0)
    drawn = (_random_scenario(own, random) for _ in range(TABLE_MIX_SIZE))
    return [replace(scenario, pickers=own.pickers, batching="fcfs", routing="s_shape") for scenario in drawn]


def _random_scenario(own: Scenario, random: np.random.Generator) -> Scenario:
    """Any warehouse, load, batcher and crew, with the objective, selection, stream end and `max_wait` of `own`."""

    def any_of(*values: Any) -> Any:
        return values[random.integers(len(values))]

    warehouse, shifts = any_of("W1", "W2", "W3", "W4", "W5", "W5", "W5"), any_of(1, 1, 1, 1, 2)
    orders = any_of(*(ORDER_COUNTS[:7] if warehouse in ("W4", "W5") else ORDER_COUNTS))
    # A large crew for a heavy load more often than not: an overloaded episode takes long and asks little.
    pickers = max(any_of(1, 2, 3, 4, 5) for _ in range(1 + orders // 100))
    batching = any_of("ils", "gvns") if orders <= 60 and random.random() < 0.05 else any_of("fcfs", "vnd", "vnd")
    return Scenario(
        warehouse=warehouse,
        storage=any_of(*STORAGES),
        depot=any_of(*DEPOTS),
        orders=orders * shifts,
        horizon=14400.0 * shifts,
        capacity=any_of(*W5_CARTS) if warehouse == "W5" else None,
        pickers=pickers,
        batching=batching,
        routing=any_of("s_shape", "s_shape", *ROUTINGS) if batching == "fcfs" else "s_shape",
        selection=own.selection,
        stream_end=own.stream_end,
        objective=own.objective,
        max_wait=own.max_wait,
    )


def with_random_objectives(scenarios: Sequence[Scenario]) -> list[Scenario]:
    random = np.random.default_rng(1)
    aimed = []
    for scenario in scenarios:
        weights = np.zeros(len(TERMS))
        while not weights.any():
            weights = (random.random(len(TERMS)) < _TERM_CHANCES) * _LIGHTEST_WEIGHT ** random.random(len(TERMS))
        weights[0] /= scenario.pickers
        aimed.append(_weighted(scenario, weights))
    return aimed


def on_one_scale(scenarios: Sequence[Scenario], emphasis: float = 1.0) -> list[Scenario]:
    """Each objective times a constant, so that no scenario drowns the others. The best policies stay the same."""
    turnovers = worst_turnovers(scenarios, Rule("NW"), 0, 4 * max(1, len(scenarios[0].instances))).mean(axis=1)
    scaled = []
    for scenario, turnover in zip(scenarios, turnovers, strict=True):
        weights = np.array(scenario.objective.weights(scenario.pickers))
        total = weights[0] * scenario.pickers + weights[1:].sum()
        scaled.append(_weighted(scenario, weights / total * emphasis * 5000.0 / max(turnover, 1.0)))
    return scaled


def _weighted(scenario: Scenario, weights: np.ndarray) -> Scenario:
    return replace(scenario, objective=Objective.parse(dict(zip(TERMS, weights.tolist(), strict=True))))
