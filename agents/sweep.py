"""Ordinary warehouses that nobody chose: seeded scenarios of every kind, to train on and to hold policies to."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from oobp_env.agents.aims import BREAK_EVEN
from oobp_env.agents.episodes import Validation
from oobp_env.baselines.rules import Rule
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.instances.presets import PRESETS, STORAGES, even_warehouse
from oobp_env.problem.model import Instance, Picker
from oobp_env.problem.results import Objective
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario

_LINE_SHARES = ((1,), (1,), (70, 20, 10), (50, 25, 15, 10), (30, 30, 20, 20), (0, 0, 1, 1, 1, 1, 1, 1, 1, 1))
_TIME_TERMS = {"picking_time": 0.65, "completion_time": 0.25, "max_turnover": 0.4, "mean_turnover": 0.4}  # chances
_FEWEST_ORDERS = 30


def ordinary_scenario(purpose: Purpose, seed: int, most_orders: int, episodes: int) -> Scenario:
    """Where the generator cannot give a wrong rate or orders with their own due times, it holds so many instances."""
    stream = episode_stream(purpose, seed, "sweep")
    random = np.random.default_rng(stream)
    site = Scenario(**_site(random))
    day, tour = _with_a_stream(site, most_orders, random)
    deadlines = any_of(random, "none", "none", "none", "trucks", "trucks", "own")
    day = _with_deadlines(day, tour, deadlines, random)
    day = replace(day, objective=_objective(day, deadlines != "none", random))
    declared_share = any_of(random, 1.0, 1.0, 1.0, 1.0, 0.6, 1.4)
    if declared_share == 1.0 and deadlines != "own":
        return day
    simulation, instances = Simulation(day), []
    for number in range(episodes):
        simulation.load(stream, number)
        instance = simulation.instance(f"day-{number}")
        instance = replace(instance, arrival_rate=declared_share * instance.arrival_rate)
        instances.append(_with_own_due_times(instance, day.lead, random) if deadlines == "own" else instance)
    kept = ("pickers", "crew", "tour_noise", "batching", "routing", "selection", "stream_end", "objective")
    return Scenario(instances=instances, **{name: getattr(day, name) for name in kept})


def _evenly_in_logs(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _site(random: np.random.Generator) -> dict[str, Any]:
    """The warehouse, its orders and its carts."""
    one_of = partial(any_of, random)
    routing = one_of("s_shape", "s_shape", "s_shape", "largest_gap", "combined", "exact")
    if random.random() < 0.15:
        return {"warehouse": one_of(*PRESETS), "storage": one_of(*STORAGES), "routing": routing}
    length, totes = random.uniform(10.0, 60.0), round(_evenly_in_logs(random, 2, 40))
    aisles = round(_evenly_in_logs(random, 4, 40))
    warehouse = even_warehouse(aisles, random.uniform(2.5, 5.0), length, depot_is_central=one_of(True, False))
    if random.random() < 0.2:
        warehouse, routing = replace(warehouse, cross_aisle_y=[length / 2]), "combined"
    lines = one_of(*_LINE_SHARES)
    mean_lines = np.average(range(1, len(lines) + 1), weights=lines)
    picker = Picker(
        capacity=max(len(lines), totes * one_of(len(lines), len(lines), math.ceil(0.7 * mean_lines))),
        max_orders=totes,
        speed=random.uniform(0.6, 1.3),
        pick_time=random.uniform(3.0, 15.0),
        setup_time=one_of(0.0, 180.0, *random.uniform(0.0, 180.0, 3)),
    )
    return {"warehouse": warehouse, "picker": picker, "order_lines": lines, "routing": routing}


def _with_a_stream(site: Scenario, most_orders: int, random: np.random.Generator) -> tuple[Scenario, float]:
    """And a full cart's time. The load is the share of the crew's time that full carts, filled in turn, would take."""
    one_of = partial(any_of, random)
    ((_, _, sample),) = Validation([replace(site, orders=240)], 0, 1).played({"ALL": Rule("ALL")})
    work, tours = (sample.results()[name] for name in ("picking_time", "tours"))
    cart = 240 / tours
    pickers = min(round(_evenly_in_logs(random, 0.7, 20)), max(int(most_orders / (3 * cart)), 1))
    load, rounds = random.uniform(0.2, 1.2), _evenly_in_logs(random, 6, 40)
    orders = min(max(round(load * rounds * pickers * cart), _FEWEST_ORDERS), most_orders)
    bursts = random.permutation([random.uniform(2.0, 5.0), *[1.0] * one_of(3, 5, 9)]).tolist()
    day = replace(
        site,
        orders=orders,
        pickers=pickers,
        horizon=orders * work / 240 / (pickers * load),
        arrival_profile=one_of(None, None, None, random.uniform(1.0, 2.0, 6).tolist(), bursts),
        stream_end=one_of("cutoff", "cutoff", "last_order"),
        tour_noise=one_of(0.0, 0.0, 0.0, 0.1, 0.2),
        batching=one_of("fcfs", "vnd", "vnd"),
        selection=one_of("oldest", "oldest", "fullest"),
    )
    return day, work / tours


def _with_deadlines(day: Scenario, tour: float, kind: str, random: np.random.Generator) -> Scenario:
    lead = random.uniform(1.5, 6.0) * tour
    end = day.horizon + lead
    if kind != "none":
        trucks = any_of(random, 1, 2, 2, 3, 5)
        departures = [end * (truck - random.uniform(0.0, 0.3)) / trucks for truck in range(1, trucks)]
        backlog = round(any_of(random, 0, 0, 0.1) * day.orders)
        day = replace(day, departures=[*departures, end], lead=lead, backlog=backlog, selection="earliest_due")
    return replace(day, crew=random_crew(day.pickers, end, tour, random)) if random.random() < 0.25 else day


def _with_own_due_times(instance: Instance, least: float, random: np.random.Generator) -> Instance:
    """In place of trucks, each order is allowed from `least` seconds to a few times that."""
    allowed = least * random.uniform(1.0, 3.0, len(instance.orders))
    orders = [replace(order, due=order.arrival + own) for order, own in zip(instance.orders, allowed, strict=True)]
    return replace(instance, orders=orders, departures=(), lead=0.0)


def _objective(day: Scenario, has_due_times: bool, random: np.random.Generator) -> Objective:
    """A deadline's weight ranges from too small to matter to overriding."""
    weights: dict[str, float] = {}
    while not weights:
        terms = [term for term, chance in _TIME_TERMS.items() if random.random() < chance]
        weights = {term: _evenly_in_logs(random, 0.03, 1.0) for term in terms}
    unit = sum(weights.values()) / day.pickers
    if "picking_time" in weights:
        weights["picking_time"] /= day.pickers
    for term, is_possible in (("late_orders", has_due_times), ("tardiness", has_due_times), ("overtime", day.crew)):
        if is_possible and random.random() < 0.65:
            worth = 0.005 if random.random() < 0.1 else _evenly_in_logs(random, 1.0, 300.0)
            weights[term] = worth * BREAK_EVEN[term] * unit
    return Objective.parse(weights)


def any_of(random: np.random.Generator, *values: Any) -> Any:
    return values[random.integers(len(values))]


def random_crew(pickers: int, end: float, tour: float, random: np.random.Generator) -> list[Any]:
    """All work until `end`. In most crews, one half takes a break and then the other."""
    if random.random() < 0.3:
        return [{"count": pickers, "hours": [(0.0, end)]}]
    first, length = random.uniform(0.35, 0.55) * end, min(random.uniform(1.0, 3.0) * tour, 0.1 * end)
    breaks = [first + length * (index % 2) for index in range(pickers)]
    return [{"hours": [(0.0, start), (start + length, end)]} for start in breaks]
