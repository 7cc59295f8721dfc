"""Choose the constants of PLAN's estimates by evolution strategies, on generated training episodes.

Usage: python benchmarks/tune_plan.py [GENERATIONS]. It starts from the present constants, and prints the new ones.
"""

import sys
from dataclasses import replace

import numpy as np

from oobp_env.agents.mix import with_random_objectives
from oobp_env.baselines.planner.policy import Planner
from oobp_env.baselines.planner.records import VALUES, as_record
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.generator.source import build_source
from oobp_env.paper.design import DESIGNS
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario

NOISE, STEP = 0.25, 0.05  # of the constants' logarithms


def families() -> list[tuple[list[Scenario], int, float, float]]:
    """Each has its scenarios, its pairs of episodes in a generation, PLAN's effort in them, and its weight."""
    paper = [Scenario(**design.options, pickers=pickers) for design in DESIGNS.values() for pickers in (1, 3, 3, 5, 5)]
    small = [
        Scenario(orders=orders, pickers=pickers, stream_end=end)
        for orders, pickers in ((20, 1), (30, 1), (40, 2), (60, 2), (80, 2), (60, 4))
        for end in ("last_order", "cutoff")
    ]
    return [
        ([Scenario()], 300, 1.0, 1.0),
        ([Scenario(objective="max_turnover")], 300, 1.0, 1.0),
        ([Scenario(objective="completion_time")], 100, 1.0, 0.4),
        ([Scenario(objective="mean_turnover")], 60, 1.0, 0.3),
        (with_random_objectives(small * 20, Scenario().terms), 150, 0.5, 0.4),
        (paper, 80, 0.3, 0.7),
        ([replace(scenario, objective="max_turnover") for scenario in paper], 30, 0.3, 0.3),
    ]


def objective_with(logarithms: np.ndarray, effort: float, simulation: Simulation) -> float:
    planner = Planner(effort)
    planner.constants = as_record(dict(zip(VALUES, np.exp(logarithms), strict=True)))
    planner.play(simulation)
    return simulation.results()["objective"]


def tune(generations: int) -> None:
    random, stream = np.random.default_rng(0), episode_stream(Purpose.TRAINING, 0, "PLAN")
    played = [(Simulation(scenarios[0], build_source(scenarios)), *rest) for scenarios, *rest in families()]
    centre = np.log(list(VALUES.values()))
    for generation in range(generations):
        slope = np.zeros(len(centre))
        for simulation, pairs, effort, weight in played:
            directions, excesses = random.standard_normal((pairs, len(centre))), []
            for direction in directions:
                simulation.load(stream, int(random.integers(2**31)))
                ups_and_downs = zip((NOISE, -NOISE), simulation.repeats(2), strict=True)
                up, down = (objective_with(centre + size * direction, effort, simulation) for size, _ in ups_and_downs)
                excesses.append((up - down) / np.sqrt(up + down))
            slope += weight * (excesses / np.std(excesses)) @ directions / np.sqrt(pairs)
        centre -= STEP * (1 - generation / generations) * slope
        print({name: float(f"{value:.3g}") for name, value in zip(VALUES, np.exp(centre), strict=True)}, flush=True)


if __name__ == "__main__":
    tune(int(sys.argv[1]) if sys.argv[1:] else 60)
