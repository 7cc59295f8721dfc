"""`PPO` and `MM`: agents that work at once, for any scenario. None has seen anything but generated episodes."""

import functools
from dataclasses import replace
from pathlib import Path

from oobp_env.agents.mdp.fitting import fit_table
from oobp_env.agents.mix import mix_for_crew, on_one_scale
from oobp_env.agents.store import load_agent
from oobp_env.problem.objective import Objective
from oobp_env.simulation.policy import Player
from oobp_env.simulation.scenario import Scenario

SHIPPED = Path(__file__).parent / "shipped"
_SPECIALISTS = ("balanced", "completion_time", "max_turnover")


def shipped_ppo(objective: Objective) -> Player:
    """The agent trained for `objective`, or else the conditioned one, aimed at it."""
    name = objective.name if objective.name in _SPECIALISTS else "conditioned"
    return load_agent(SHIPPED / name, objective, objective)


def solved_mm(scenario: Scenario, objective: Objective, is_generated: bool) -> Player:
    """VTW_MM for `scenario` itself if its episodes are generated, and otherwise for its crew in any warehouse."""
    if is_generated:
        return _solve(replace(scenario, objective=objective), is_generated=True)
    shared = ("pickers", "selection", "stream_end", "max_wait")
    general = Scenario(objective=objective, **{name: getattr(scenario, name) for name in shared})
    return _solve(general, is_generated=False)


@functools.lru_cache(maxsize=64)
def _solve(scenario: Scenario, is_generated: bool) -> Player:
    scenarios = [scenario] if is_generated else on_one_scale(mix_for_crew(scenario))
    agent, _ = fit_table(scenarios, scenario.objective)
    return agent
