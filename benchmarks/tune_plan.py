"""Choose the constants of PLAN's estimates by evolution strategies, on training episodes of the sweep and the tasks.

Usage: python benchmarks/tune_plan.py [GENERATIONS] [joining]. It starts from the present constants, and prints the new
ones. With `joining` it changes only those of offers, and otherwise only the others.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from oobp_env.agents.sweep import ordinary_scenario
from oobp_env.baselines.planner.policy import Planner
from oobp_env.baselines.planner.records import VALUES, as_record
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.generator.source import build_source
from oobp_env.paper.design import DESIGNS
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario

NOISE, STEP = 0.2, 0.035  # of the constants' logarithms
OF_OFFERS, SCALE_FOR_OFFERS = ("held_up_later", "usual_share", "room_worth", "stretch"), 2.5
EFFORT = 0.08  # The estimates can be judged with a short search.
STREAM = episode_stream(Purpose.TRAINING, 0, "PLAN")


class Family(NamedTuple):
    simulation: Simulation
    pairs: int  # of episodes, in a generation
    weight: float


def families() -> list[Family]:
    paper = [Scenario(**design.options, pickers=pickers) for design in DESIGNS.values() for pickers in (1, 3, 5)]
    sweep = [ordinary_scenario(Purpose.TRAINING, seed, 300, 1) for seed in range(1000)]
    listed = [
        (sweep[::2], 150, 0.8),
        (sweep[1::2], 150, 0.8),
        ([Scenario()], 300, 0.8),
        ([Scenario(objective="max_turnover")], 300, 0.8),
        (paper, 100, 0.8),
        ([replace(scenario, objective="max_turnover") for scenario in paper], 50, 0.4),
        ([Scenario.from_options({"task": "overload"})], 30, 0.4),
        ([Scenario.from_options({"task": "trucks"})], 8, 0.4),
        ([Scenario.from_options({"task": "full-day"})], 4, 0.3),
    ]
    return [Family(Simulation(scenarios[0], build_source(scenarios)), *rest) for scenarios, *rest in listed]


def families_with_joining() -> list[Family]:
    sweep = [ordinary_scenario(Purpose.TRAINING, seed, 200, 1) for seed in range(600)]
    sweep = [replace(scenario, routing="sequence", joining="detour") for scenario in sweep]
    express, robot = (Scenario.from_options({"task": task, "routing": "sequence"}) for task in ("express", "robot"))
    shorter = [replace(one, orders=orders, horizon=3600) for one in (express, robot) for orders in (75, 150, 220, 300)]
    listed = [
        (sweep, 150, 0.8),
        ([replace(one, objective="mean_turnover") for one in sweep], 80, 0.4),
        (shorter, 80, 0.4),
    ]
    return [Family(Simulation(scenarios[0], build_source(scenarios)), *rest) for scenarios, *rest in listed]


def objective_with(logarithms: np.ndarray, simulation: Simulation) -> float:
    planner = Planner(EFFORT)
    planner.constants = as_record(dict(zip(VALUES, np.exp(logarithms), strict=True)))
    planner.play(simulation)
    return simulation.results()["objective"]


def slope_in(family: Family, centre: np.ndarray, noise: np.ndarray, random: np.random.Generator) -> np.ndarray:
    simulation, directions, excesses = family.simulation, random.standard_normal((family.pairs, len(centre))), []
    directions *= noise > 0
    for direction in directions:
        simulation.load(STREAM, int(random.integers(2**31)))
        ups_and_downs = zip((noise, -noise), simulation.repeats(2), strict=True)
        up, down = (objective_with(centre + size * direction, simulation) for size, _ in ups_and_downs)
        excesses.append((up - down) / (up + down))
    return family.weight * np.array(excesses) @ directions / np.linalg.norm(excesses)


def tune(generations: int, joins: bool) -> None:
    played, centre = families_with_joining() if joins else families(), np.log(list(VALUES.values()))
    scale = SCALE_FOR_OFFERS if joins else 1.0
    noise = scale * NOISE * np.array([(name in OF_OFFERS) == joins for name in VALUES])
    randoms = np.random.default_rng(0).spawn(len(played))
    with ThreadPoolExecutor() as threads:
        for generation in range(generations):
            slope = sum(threads.map(slope_in, played, repeat(centre), repeat(noise), randoms))
            centre -= scale * STEP * (1 - generation / generations) * slope
            print({name: float(f"{value:.3g}") for name, value in zip(VALUES, np.exp(centre), strict=True)}, flush=True)


if __name__ == "__main__":
    tune(int(sys.argv[1]) if sys.argv[1:] else 60, "joining" in sys.argv)
