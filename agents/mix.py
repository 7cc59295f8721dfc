"""The lists of scenarios that agents train on. All of them are generated."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from oobp_env.agents.episodes import worst_turnovers
from oobp_env.agents.run_folder import Run
from oobp_env.baselines.rules import Rule
from oobp_env.instances.presets import DEPOTS, PAPER_HORIZON, STORAGES, even_warehouse
from oobp_env.problem.errors import InputError
from oobp_env.problem.model import Picker
from oobp_env.problem.results import RESULTS, Objective
from oobp_env.scenario.scenario import Scenario

MIX_SIZE = 2000
TABLE_MIX_SIZE = 200
ORDER_COUNTS = (20, 30, 40, 50, 60, 80, 100, 150, 200, 250)
LOW_ORDER_COUNTS = tuple(count for count in ORDER_COUNTS if count <= 100)
HIGH_ORDER_COUNTS = tuple(count for count in ORDER_COUNTS if count >= 100)
_ROUTINGS = ("s_shape", "largest_gap", "combined", "exact")  # Fixed, or a new router would change every mix.
W5_CARTS = (30, 45, 60, 75)
_CHANCE_OF_OWN_SCENARIO = 0.3
_MOST_ORDERS_OF_A_QUICK_EPISODE = 80
_DAYS_WITH_DEADLINES = 600
_SECONDS_PER_LATE_ORDER = 100  # So that the tasks' trade-off lies in the middle of those drawn.
_LIGHTEST_WEIGHT = 0.02
_CHANCE_OF_TERM = {"picking_time": 0.8, "completion_time": 0.45, "max_turnover": 0.8, "mean_turnover": 0.25}
_CHANCE_OF_ANY_OTHER_TERM = 0.5
_OTHER_TIMES = [result.name for result in RESULTS if result.unit == "seconds" and result.name != "picking_time"]
_EMPHASIS_ON_OVERLOAD = 3.0  # Beside their long turnovers, the cost of a needless wait would be too faint to learn.
_STORED_ORDERS_OF_A_MIX = 200_000
_COMMON_TURNOVER = 5000.0  # Objectives are scaled as if each scenario had this max turnover under NW.


def scenarios_of(run: Run, own: Scenario, mix: Callable[[Scenario], list[Scenario]]) -> list[Scenario]:
    """What the run trains on: its own scenario, or many that derive from it. `mix` is its algorithm's broad one."""
    if run.mix == "deadlines":
        return mix_of_deadlines(own)
    if run.mix and (own.parts or own.tour_noise):
        raise InputError("--mix draws the paper's warehouses, so it does not go with due times, a crew or tour noise")
    if run.mix:
        scenarios = mix(own)
    elif run.conditioned:
        # Each objective has its own copy of the instances, so large instances get fewer objectives.
        stored_orders = sum(len(instance.orders) for instance in own.instances) or 1
        scenarios = [own] * max(20, min(_STORED_ORDERS_OF_A_MIX // stored_orders, MIX_SIZE))
    else:
        return [own]

    def aimed(scenarios: list[Scenario]) -> list[Scenario]:
        return with_random_objectives(scenarios, own.terms) if run.conditioned else scenarios

    scaled = on_one_scale(aimed(scenarios))
    if run.mix == "overload":
        scaled += on_one_scale(aimed(overloaded_mix(own, len(scenarios) // 8)), _EMPHASIS_ON_OVERLOAD)
    return scaled


def broad_mix(own: Scenario, size: int = MIX_SIZE) -> list[Scenario]:
    """Copies of `own`, mixed with scenarios of all warehouses, loads, batchers and numbers of pickers.

    Some have the other stream end or the other selection.
    """
    random = np.random.default_rng(0)
    scenarios = []
    for _ in range(size):
        scenario = own if random.random() < _CHANCE_OF_OWN_SCENARIO else _random_scenario(own, random)
        if random.random() < 0.2:
            scenario = replace(scenario, stream_end="cutoff" if own.stream_end == "last_order" else "last_order")
        if random.random() < 0.15:
            scenario = replace(scenario, selection="oldest" if own.selection == "fullest" else "fullest")
        scenarios.append(scenario)
    return scenarios


def quick_mix(own: Scenario) -> list[Scenario]:
    """For COMPOSER, which plays far more episodes than the others: the broad mix without its slowest scenarios."""
    random = np.random.default_rng(3)
    scenarios = []
    for scenario in broad_mix(own):
        if scenario is own or random.random() < _CHANCE_OF_OWN_SCENARIO:
            scenarios.append(own)
            continue
        orders = min(scenario.orders, _MOST_ORDERS_OF_A_QUICK_EPISODE)
        horizon = scenario.horizon * orders / scenario.orders
        batching = "fcfs" if scenario.batching == "fcfs" else "vnd"
        scenarios.append(replace(scenario, orders=orders, horizon=horizon, batching=batching, routing="s_shape"))
    return scenarios


def mix_of_deadlines(own: Scenario) -> list[Scenario]:
    """Short days with trucks, in many warehouses and under many loads. Some have a backlog, breaks or random times."""
    random = np.random.default_rng(4)
    any_of = partial(_any_of, random)
    scenarios = []
    for _ in range(_DAYS_WITH_DEADLINES):
        totes, pickers = any_of(4, 6, 8, 12, 12), any_of(1, 2, 3, 4, 6)
        day: dict[str, Any] = {
            "warehouse": even_warehouse(
                any_of(12, 24, 24, 36), 3.5, any_of(25, 40, 40), depot_is_central=any_of(True, True, False)
            ),
            "picker": Picker(capacity=4 * totes, max_orders=totes),
            "order_lines": (50, 25, 15, 10),
            "orders": any_of(4, 6, 8) * (1 + pickers) * totes,
            "backlog": any_of(0, 0, 2, 4) * totes,
            "batching": any_of("vnd", "vnd", "fcfs"),
            "selection": "earliest_due",
            "stream_end": any_of("cutoff", "cutoff", "cutoff", "last_order"),
            "tour_noise": any_of(0.0, 0.0, 0.15),
            "max_wait": own.max_wait,
        }
        tour = 300.0 + 45.0 * totes
        horizon = day["orders"] / totes * tour / (pickers * random.uniform(0.35, 0.9))
        lead = any_of(2.5, 4.5, 4.5) * tour
        end = horizon + lead
        day |= {"horizon": horizon, "lead": lead, "departures": any_of((end,), (end / 2, end), (0.6 * end, end))}
        objective = {"picking_time": 1} | any_of({"late_orders": 1200}, {"late_orders": 2400}, {"tardiness": 5})
        if random.random() < 0.3:
            breaks = [0.45 * end + 2 * tour * (index % 2) for index in range(pickers)]
            day["crew"] = [{"hours": [(0, start), (start + 1.5 * tour, end + tour)]} for start in breaks]
            objective["overtime"] = 1
        scenarios.append(Scenario(**day, pickers=pickers, objective=Objective.parse(objective)))
    return scenarios


def overloaded_mix(own: Scenario, size: int) -> list[Scenario]:
    """Scenarios with more orders than most crews can pick. They are rare in the broad mix, and have few decisions."""
    random = np.random.default_rng(2)
    scenarios: list[Scenario] = []
    while len(scenarios) < size:
        scenario = _random_scenario(own, random)
        if scenario.warehouse != "W2" and scenario.batching in ("fcfs", "vnd"):
            orders = int(random.choice(HIGH_ORDER_COUNTS))
            pickers = int(random.integers(1, 6))
            scenarios.append(replace(scenario, orders=orders, pickers=pickers, horizon=PAPER_HORIZON))
    return scenarios


def mix_for_crew(own: Scenario) -> list[Scenario]:
    """The pickers of `own`, in all warehouses and under all loads, with the quickest batcher and router."""
    random = np.random.default_rng(0)
    drawn = (_random_scenario(own, random) for _ in range(TABLE_MIX_SIZE))
    return [replace(scenario, pickers=own.pickers, batching="fcfs", routing="s_shape") for scenario in drawn]


def _any_of(random: np.random.Generator, *values: Any) -> Any:
    return values[random.integers(len(values))]


def _random_scenario(own: Scenario, random: np.random.Generator) -> Scenario:
    """Any warehouse, load, batcher and crew, with the objective, selection, stream end and `max_wait` of `own`."""
    any_of = partial(_any_of, random)
    warehouse = any_of("W1", "W2", "W3", "W4", "W5", "W5", "W5")
    shifts = any_of(1, 1, 1, 1, 2)
    orders = any_of(*(LOW_ORDER_COUNTS if warehouse in ("W4", "W5") else ORDER_COUNTS))
    # A heavy load usually gets many pickers, because an overloaded episode is slow and has few decisions.
    pickers = max(any_of(1, 2, 3, 4, 5) for _ in range(1 + orders // 100))
    has_slow_batcher = orders <= 60 and random.random() < 0.05
    batching = any_of("ils", "gvns") if has_slow_batcher else any_of("fcfs", "vnd", "vnd")
    return Scenario(
        warehouse=warehouse,
        storage=any_of(*STORAGES),
        depot=any_of(*DEPOTS),
        orders=orders * shifts,
        horizon=PAPER_HORIZON * shifts,
        capacity=any_of(*W5_CARTS) if warehouse == "W5" else None,
        pickers=pickers,
        batching=batching,
        routing=any_of("s_shape", "s_shape", *_ROUTINGS) if batching == "fcfs" else "s_shape",
        selection=own.selection,
        stream_end=own.stream_end,
        objective=own.objective,
        max_wait=own.max_wait,
    )


def with_random_objectives(scenarios: Sequence[Scenario], terms: Sequence[str]) -> list[Scenario]:
    """Each scenario with random weights on some of `terms`."""
    random = np.random.default_rng(1)
    chances = [_CHANCE_OF_TERM.get(term, _CHANCE_OF_ANY_OTHER_TERM) for term in terms]
    with_objectives = []
    for scenario in scenarios:
        drawn = np.zeros(len(terms))
        while not drawn.any():
            is_weighed = random.random(len(terms)) < chances
            drawn = np.where(is_weighed, _LIGHTEST_WEIGHT ** random.random(len(terms)), 0.0)
        weights = dict(zip(terms, drawn.tolist(), strict=True))
        weights["picking_time"] /= scenario.pickers
        if "late_orders" in weights:
            weights["late_orders"] *= _SECONDS_PER_LATE_ORDER
        with_objectives.append(replace(scenario, objective=Objective.parse(weights)))
    return with_objectives


def on_one_scale(scenarios: Sequence[Scenario], emphasis: float = 1.0) -> list[Scenario]:
    """Scale each objective so that no scenario outweighs the others. The best policies stay the same."""
    episodes_each = 4 * max(1, len(scenarios[0].instances))
    turnovers = worst_turnovers(scenarios, Rule("NW"), 0, episodes_each).mean(axis=1)
    scaled = []
    for scenario, turnover in zip(scenarios, turnovers, strict=True):
        weights = scenario.objective.weights(scenario.pickers)
        other_weights = sum(weight for term, weight in weights.items() if term in _OTHER_TIMES)
        total = weights["picking_time"] * scenario.pickers + other_weights or sum(weights.values()) * turnover
        weights = {
            term: float(weight / total * emphasis * _COMMON_TURNOVER / max(turnover, 1.0))
            for term, weight in weights.items()
        }
        scaled.append(replace(scenario, objective=Objective.parse(weights)))
    return scaled
