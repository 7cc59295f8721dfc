"""`PPO`, `COMPOSER` and `MM` work at once, for any scenario. None has seen anything but generated episodes."""

import copy
import functools
from dataclasses import replace
from pathlib import Path

from oobp_env.agents.mdp import TERMS_UNKNOWN_TO_MM, fit_table, note_on_aim
from oobp_env.agents.mix import mix_for_crew, on_one_scale
from oobp_env.agents.store import load_agent
from oobp_env.problem.results import RESULTS, Objective
from oobp_env.protocol.policy import Player
from oobp_env.scenario.scenario import Scenario

SHIPPED = Path(__file__).parent / "shipped"
_SPECIALISTS = ("balanced", "completion_time", "max_turnover")
_COMPOSERS = ("balanced", "max_turnover")


def shipped_ppo(objective: Objective) -> Player:
    """The agent trained for `objective`, or else the conditioned one, aimed at it."""
    name = objective.name if objective.name in _SPECIALISTS else "conditioned"
    return load_agent(SHIPPED / name, objective, objective)


def shipped_composer(objective: Objective) -> Player:
    """The one for deadlines if `objective` weighs any, or the one trained for it, or else the conditioned one."""
    if any(result.needs for result in RESULTS if result.name in objective.terms):
        agent = load_agent(SHIPPED / "composer_deadlines", None, objective)
        agent.note = (
            "aims at picking time, due times and the crew's hours, whatever their weights, and chooses the orders"
        )
        return agent
    name = objective.name if objective.name in _COMPOSERS else "conditioned"
    return load_agent(SHIPPED / f"composer_{name}", objective, objective)


def solved_mm(scenario: Scenario, objective: Objective, is_generated: bool) -> Player:
    """VTW_MM for `scenario` itself if its episodes are generated, and otherwise for its pickers anywhere."""
    aim = objective.without(TERMS_UNKNOWN_TO_MM)
    if not is_generated:
        shared = ("pickers", "selection", "stream_end", "max_wait")
        scenario = Scenario(**{name: getattr(scenario, name) for name in shared})
    agent = copy.copy(_solve(replace(scenario, objective=aim), is_generated))
    agent.note = note_on_aim(objective)
    return agent


@functools.lru_cache(maxsize=64)
def _solve(scenario: Scenario, is_generated: bool) -> Player:
    scenarios = [scenario] if is_generated else on_one_scale(mix_for_crew(scenario))
    agent, _ = fit_table(scenarios, scenario.objective)
    return agent
