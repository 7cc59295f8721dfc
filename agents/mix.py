"""The lists of scenarios that agents train on. All of them are generated."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from oobp_env.agents.aims import BREAK_EVEN, OVERRIDING, worths
from oobp_env.agents.episodes import Validation, worst_turnovers
from oobp_env.agents.settings import Run
from oobp_env.agents.sweep import any_of, ordinary_scenario, random_crew
from oobp_env.baselines.rules import Rule
from oobp_env.generator.seeds import Purpose
from oobp_env.instances.presets import DEPOTS, PAPER_HORIZON, STORAGES, even_warehouse
from oobp_env.problem.errors import InputError
from oobp_env.problem.model import Picker
from oobp_env.problem.results import CREW, DUE_TIMES, JOINING, TERMS, Objective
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
_SWEEP_FOR_ALL_AIMS = (100, 200, 100, 100, 200, 100, 100, 500) * 200  # the most orders of each scenario
_SWEEP_FOR_ONE_AIM = (60, 100, 60, 100, 200) * 50
_DAYS_WITH_DEADLINES = 600
# Searching a large pool is slow, so few of the days with `vnd` are long.
_BATCHERS_AND_MOST_ORDERS = (*[("vnd", 240)] * 14, *[("vnd", 1100)] * 2, *[("fcfs", 1100), ("due", 1100)] * 2)
_MOST_ORDERS_OF_A_TRUCK = 600
_LIGHTEST_WEIGHT = 0.02
_CHANCE_OF_TERM = {"picking_time": 0.8, "completion_time": 0.45, "max_turnover": 0.8, "mean_turnover": 0.25}
_CHANCE_OF_A_DEADLINE, _CHANCE_OF_ANY_OTHER_TERM = 0.6, 0.5
_CHANCE_OF_PICKING_TIME_ALONE, _CHANCE_OF_DEADLINES_ALONE = 0.45, 0.05  # beside deadlines
_LIGHTEST_DEADLINE = 1.0  # in units of `BREAK_EVEN`
_SHARE_OF_DEADLINES_IN_THE_SCALE = 0.02  # A good policy keeps most of them, so they cost far less than they weigh.
_EMPHASIS_ON_OVERLOAD = 3.0  # Beside their long turnovers, the cost of a needless wait would be too faint to learn.
_STORED_ORDERS_OF_A_MIX = 200_000
_COMMON_TURNOVER = 5000.0  # Objectives are scaled as if each scenario had this max turnover under NW.


def scenarios_of(run: Run, own: Scenario, mix: Callable[[Scenario], list[Scenario]]) -> list[Scenario]:
    """What the run trains on: its own scenario, or many that derive from it. `mix` is its algorithm's broad one."""
    if run.mix and JOINING in own.parts:
        raise InputError("--mix draws scenarios whose routers cannot let orders join. Train on this one, without --mix")
    if run.mix == "deadlines":
        return mix_of_deadlines(own)
    if run.mix == "sweep":
        return mix_of_everything(own, run.conditioned)
    if run.mix == "shifts":
        if own.parts != {DUE_TIMES, CREW}:
            raise InputError("--mix shifts needs a scenario with due times and a crew, such as --task full-day")
        scenarios = mix_of_shifts(own, MIX_SIZE if run.algorithm.settings else TABLE_MIX_SIZE)
    elif run.mix and (own.parts or own.tour_noise):
        raise InputError(
            "--mix draws the paper's warehouses, so it does not go with due times, a crew or tour noise. "
            "Try --mix shifts"
        )
    elif run.mix:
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


def mix_of_everything(own: Scenario, is_conditioned: bool) -> list[Scenario]:
    """The sweep, and the paper's warehouses. For one objective those are the most, since they teach it soonest."""
    paper = quick_mix(Scenario())
    sweep = [
        ordinary_scenario(Purpose.TRAINING, seed, most_orders, 1)
        for seed, most_orders in enumerate(_SWEEP_FOR_ALL_AIMS if is_conditioned else _SWEEP_FOR_ONE_AIM)
    ]
    if is_conditioned:
        scenarios = [*sweep, *with_random_objectives(paper[::4], Scenario().terms)]
    else:
        scenarios = [replace(one, objective=own.objective, parts=one.parts | own.parts) for one in (*sweep, *paper)]
    # COMPOSER needs no batcher, and one that searches would make the rules slow to validate.
    scenarios = [replace(scenario, batching="fcfs") for scenario in scenarios]
    # Each counts the same in a validation. One in which nothing can cost anything has nothing to teach.
    return [_scaled(scenario, 100.0 / score) for scenario in scenarios if (score := _score_of_the_rules(scenario))]


def _score_of_the_rules(scenario: Scenario) -> float:
    episodes = Validation([scenario], 0, 4)
    return min(episodes.mean_objective(Rule(name)) for name in ("NW", "FA"))


def _scaled(scenario: Scenario, scale: float) -> Scenario:
    weights = scenario.objective.weights(scenario.pickers)
    return replace(scenario, objective=Objective.parse({term: scale * one for term, one in weights.items() if one}))


def mix_of_deadlines(own: Scenario) -> list[Scenario]:
    """Short days with trucks, in many warehouses and under many loads. Some have a backlog, breaks or random times."""
    random = np.random.default_rng(4)
    one_of = partial(any_of, random)
    scenarios = []
    for _ in range(_DAYS_WITH_DEADLINES):
        totes, pickers = one_of(4, 6, 8, 12, 12), one_of(1, 2, 3, 4, 6)
        day: dict[str, Any] = {
            "warehouse": even_warehouse(
                one_of(12, 24, 24, 36), 3.5, one_of(25, 40, 40), depot_is_central=one_of(True, True, False)
            ),
            "picker": Picker(capacity=4 * totes, max_orders=totes),
            "order_lines": (50, 25, 15, 10),
            "orders": one_of(4, 6, 8) * (1 + pickers) * totes,
            "backlog": one_of(0, 0, 2, 4) * totes,
            "batching": one_of("vnd", "vnd", "fcfs"),
            "selection": "earliest_due",
            "stream_end": one_of("cutoff", "cutoff", "cutoff", "last_order"),
            "tour_noise": one_of(0.0, 0.0, 0.15),
            "max_wait": own.max_wait,
        }
        tour = 300.0 + 45.0 * totes
        horizon = day["orders"] / totes * tour / (pickers * random.uniform(0.35, 0.9))
        lead = one_of(2.5, 4.5, 4.5) * tour
        end = horizon + lead
        day |= {"horizon": horizon, "lead": lead, "departures": one_of((end,), (end / 2, end), (0.6 * end, end))}
        objective = {"picking_time": 1} | one_of({"late_orders": 1200}, {"late_orders": 2400}, {"tardiness": 5})
        if random.random() < 0.3:
            breaks = [0.45 * end + 2 * tour * (index % 2) for index in range(pickers)]
            day["crew"] = [{"hours": [(0, start), (start + 1.5 * tour, end + tour)]} for start in breaks]
            objective["overtime"] = 1
        scenarios.append(Scenario(**day, pickers=pickers, objective=Objective.parse(objective)))
    return scenarios


def mix_of_shifts(own: Scenario, size: int, pickers: int | None = None) -> list[Scenario]:
    """Days with due times, a crew or both, from the paper's size to a real one. They take their aim from `own`."""
    random = np.random.default_rng(5)
    one_of = partial(any_of, random)
    scenarios = []
    for _ in range(size):
        day, tour = one_of(_day_of_totes, _day_of_the_paper)(random, pickers)
        lead = random.uniform(2.0, 6.0) * tour
        end, trucks = day.horizon + lead, one_of(0, 1, 1, 2, 2, 2, 3, 5)
        trucks = max(trucks, 2) if day.orders > _MOST_ORDERS_OF_A_TRUCK else trucks
        departures = [end * (truck - random.uniform(0.0, 0.3)) / trucks for truck in range(1, trucks)]
        has_crew = not trucks or random.random() < 0.45
        day = replace(
            day,
            lead=lead,
            departures=[*departures, end] if trucks else (),
            crew=random_crew(day.pickers, end + one_of(-1, 0, 0, 0, 1) * tour, tour, random) if has_crew else None,
            arrival_profile=one_of(None, None, random.uniform(1.0, 2.0, 6).tolist()),
            tour_noise=one_of(0.0, 0.0, 0.1, 0.2),
            selection=one_of("earliest_due", "earliest_due", "earliest_due", "oldest", "fullest"),
            stream_end=one_of("cutoff", "cutoff", "last_order"),
            parts=frozenset([DUE_TIMES, CREW]),  # All must show the same features.
        )
        scenarios.append(replace(day, objective=own.objective, max_wait=own.max_wait))
    return scenarios


def _day_of_totes(random: np.random.Generator, pickers: int | None) -> tuple[Scenario, float]:
    """Small orders in a large warehouse, and about how long a tour takes there."""
    one_of = partial(any_of, random)
    totes, (batching, most_orders) = one_of(4, 6, 8, 10, 12, 16), one_of(*_BATCHERS_AND_MOST_ORDERS)
    most_carts = most_orders // totes
    pickers = pickers or min(one_of(1, 2, 3, 4, 5, 6, 8), most_carts // 5)
    aisles, length = int(random.integers(10, 37)), random.uniform(20.0, 50.0)
    carts = min(random.uniform(6.0, 20.0) * pickers, most_carts)
    tour = 180.0 + 20.0 * totes + 1.2 * length * min(totes, 0.6 * aisles) + 3.0 * aisles
    day = Scenario(
        warehouse=even_warehouse(aisles, 3.5, length, depot_is_central=one_of(True, True, False)),
        picker=Picker(capacity=4 * totes, max_orders=totes),
        order_lines=one_of((50, 25, 15, 10), (70, 20, 10), (30, 30, 20, 20)),
        orders=round(carts * totes),
        backlog=round(one_of(0, 0, 0, 0.1, 0.2) * carts * totes),
        horizon=carts * tour / (pickers * random.uniform(0.4, 0.95)),
        pickers=pickers,
        batching=batching,
    )
    return day, tour


def _day_of_the_paper(random: np.random.Generator, pickers: int | None) -> tuple[Scenario, float]:
    """One of the broad mix with a quick batcher and no overload, and how long a tour takes there."""
    day = _random_scenario(Scenario(), random)
    day = replace(day, pickers=pickers or day.pickers, batching=any_of(random, "fcfs", "vnd"), routing="s_shape")
    ((_, _, played),) = Validation([day], 0, 1).played({"B1": Rule("B1")})
    work, tours = (played.results()[name] for name in ("picking_time", "tours"))
    return replace(day, horizon=work / (day.pickers * random.uniform(0.3, 0.9))), work / tours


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


def _random_scenario(own: Scenario, random: np.random.Generator) -> Scenario:
    """Any warehouse, load, batcher and crew, with the objective, selection, stream end and `max_wait` of `own`."""
    one_of = partial(any_of, random)
    warehouse = one_of("W1", "W2", "W3", "W4", "W5", "W5", "W5")
    shifts = one_of(1, 1, 1, 1, 2)
    orders = one_of(*(LOW_ORDER_COUNTS if warehouse in ("W4", "W5") else ORDER_COUNTS))
    # A heavy load usually gets many pickers, because an overloaded episode is slow and has few decisions.
    pickers = max(one_of(1, 2, 3, 4, 5) for _ in range(1 + orders // 100))
    has_slow_batcher = orders <= 60 and random.random() < 0.05
    batching = one_of("ils", "gvns") if has_slow_batcher else one_of("fcfs", "vnd", "vnd")
    return Scenario(
        warehouse=warehouse,
        storage=one_of(*STORAGES),
        depot=one_of(*DEPOTS),
        orders=orders * shifts,
        horizon=PAPER_HORIZON * shifts,
        capacity=one_of(*W5_CARTS) if warehouse == "W5" else None,
        pickers=pickers,
        batching=batching,
        routing=one_of("s_shape", "s_shape", *_ROUTINGS) if batching == "fcfs" else "s_shape",
        selection=own.selection,
        stream_end=own.stream_end,
        objective=own.objective,
        max_wait=own.max_wait,
    )


def with_random_objectives(scenarios: Sequence[Scenario], terms: Sequence[str]) -> list[Scenario]:
    """Each scenario with random weights on some of `terms`."""
    random = np.random.default_rng(1)
    deadlines = [term for term in terms if term in BREAK_EVEN]
    terms = [term for term in terms if term not in deadlines]
    chances = [_CHANCE_OF_TERM.get(term, _CHANCE_OF_ANY_OTHER_TERM) for term in terms]
    with_objectives = []
    for scenario in scenarios:
        drawn = np.zeros(len(terms))
        while not drawn.any():
            is_weighed = random.random(len(terms)) < chances
            drawn = np.where(is_weighed, _LIGHTEST_WEIGHT ** random.random(len(terms)), 0.0)
        weights = dict(zip(terms, drawn.tolist(), strict=True))
        if deadlines:
            weights = _with_random_deadlines(weights, deadlines, random)
        for term in weights.keys() & {"picking_time", *deadlines}:
            weights[term] /= scenario.pickers
        with_objectives.append(replace(scenario, objective=Objective.parse(weights)))
    return with_objectives


def _with_random_deadlines(
    others: dict[str, float], deadlines: Sequence[str], random: np.random.Generator
) -> dict[str, float]:
    """Their weights range from hardly worth keeping to overriding."""
    if random.random() < _CHANCE_OF_PICKING_TIME_ALONE:
        others = {"picking_time": 1.0}
    weights = {}
    for term in deadlines:
        if random.random() < _CHANCE_OF_A_DEADLINE:
            worth = math.exp(random.uniform(math.log(_LIGHTEST_DEADLINE), math.log(OVERRIDING)))
            weights[term] = worth * BREAK_EVEN[term] * sum(others.values())
    return weights if weights and random.random() < _CHANCE_OF_DEADLINES_ALONE else others | weights


def on_one_scale(scenarios: Sequence[Scenario], emphasis: float = 1.0) -> list[Scenario]:
    """Scale each objective so that no scenario outweighs the others. The best policies stay the same."""
    episodes_each = 4 * max(1, len(scenarios[0].instances))
    turnovers = worst_turnovers(scenarios, Rule("NW"), 0, episodes_each).mean(axis=1)
    scaled = []
    for scenario, turnover in zip(scenarios, turnovers, strict=True):
        weights = scenario.objective.weights(scenario.pickers)
        of_deadlines, of_others = worths(weights, TERMS, scenario.pickers)
        total = of_others + _SHARE_OF_DEADLINES_IN_THE_SCALE * of_deadlines
        weights = {
            term: float(weight / total * emphasis * _COMMON_TURNOVER / max(turnover, 1.0))
            for term, weight in weights.items()
        }
        scaled.append(replace(scenario, objective=Objective.parse(weights)))
    return scaled
