"""PLAN, COMPOSER and PPO in warehouses that they were not tuned for: sweep.py [choosing] [waiting]"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from measuring import TEST_SEED, print_markdown
from oobp_env.agents.builtin import shipped_composer, shipped_ppo
from oobp_env.agents.episodes import EpisodeKey, Episodes
from oobp_env.agents.sweep import ordinary_scenario
from oobp_env.baselines.planner.policy import Planner
from oobp_env.baselines.rules import Rule
from oobp_env.evaluation.statistics import paired_gain
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.generator.source import build_source
from oobp_env.protocol.policy import Player
from oobp_env.scenario.scenario import Scenario

SCENARIOS, EPISODES, MOST_ORDERS = 300, 8, 800
MOST_TOTES_TO_SEARCH = 16  # With more, `vnd` can take minutes for one episode, so the batcher is `fcfs`.


def mean_objectives(scenario: Scenario, policies: Mapping[str, Player]) -> pd.Series:
    source = build_source([scenario])
    keys = [EpisodeKey(f"episode {one}", one, recipe=one % len(source.recipes)) for one in range(EPISODES)]
    played = Episodes(scenario, source, episode_stream(Purpose.TEST, TEST_SEED), keys).played(policies)
    rows = pd.DataFrame((label, simulation.results()["objective"]) for _, label, simulation in played)
    return rows.groupby(0)[1].mean()


def rules(names: Sequence[str]) -> dict[str, Player]:
    return {name: Rule(name) for name in names}


def ratios(seed: int, chooses_orders: bool) -> dict[str, float]:
    """Each objective over the best rival's. Against those that form their own batches, the rivals get `vnd`."""
    scenario = ordinary_scenario(Purpose.TEST, seed, MOST_ORDERS, EPISODES)
    picker = scenario.instances[0].picker if scenario.instances else scenario.picker
    if picker and (picker.max_orders or 0) > MOST_TOTES_TO_SEARCH:
        scenario = replace(scenario, batching="fcfs")
    elif chooses_orders:
        scenario = replace(scenario, batching="vnd")
    ours, rivals = {"PPO": shipped_ppo(scenario.objective)}, ["NW", "FA"]
    if chooses_orders:
        ours, rivals = {"PLAN": Planner(), "COMPOSER": shipped_composer(scenario.objective)}, [*rivals, "POOL", "BAND"]
    means = mean_objectives(scenario, ours | rules(rivals))
    return {name: means[name] / means[rivals].min() for name in ours}


def sweep(chooses_orders: bool) -> None:
    first = 0 if chooses_orders else SCENARIOS  # Losses on the first ones led to a change in PPO.
    seeds = range(first, first + SCENARIOS)
    table = pd.DataFrame(Parallel(-1, verbose=5)(delayed(ratios)(seed, chooses_orders) for seed in seeds), seeds)
    rows = (
        (
            name,
            paired_gain(own.to_numpy(), np.ones(len(own))).text(),
            *(f"{(own > ratio).mean():.1%}" for ratio in (1.0, 1.1, 1.25)),
            f"{own.max():.2f}",
        )
        for name, own in table.items()
    )
    print_markdown(("policy", "mean gain", "behind", "by over 10%", "by over 25%", "worst ratio"), rows)
    print("The worst scenarios:", {name: own.nlargest(3).round(2).to_dict() for name, own in table.items()})


if __name__ == "__main__":
    for part in sys.argv[1:] or ("choosing", "waiting"):
        sweep({"choosing": True, "waiting": False}[part])
