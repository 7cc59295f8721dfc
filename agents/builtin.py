"""`PPO`, `COMPOSER` and `MM` work at once, for any scenario. None has seen anything but generated episodes."""

import copy
import functools
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import cast

from oobp_env.agents.aims import aim_inputs, weighs_deadlines, without_negligible_deadlines
from oobp_env.agents.mdp import fit_table
from oobp_env.agents.mix import mix_for_crew, mix_of_shifts, on_one_scale
from oobp_env.agents.network import NetworkAgent
from oobp_env.agents.settings import ALGORITHMS
from oobp_env.agents.store import load_agent
from oobp_env.problem.results import RESULTS, TERMS, Objective
from oobp_env.protocol.policy import Player
from oobp_env.scenario.scenario import Scenario

SHIPPED = Path(__file__).parent / "shipped"
_SPECIALISTS = ("balanced", "completion_time", "max_turnover")
_COMPOSERS = ("balanced", "max_turnover")
_LEANING_FOR_TURNOVER, _SMALL_SHARE = 6.0, 0.04
_SHIFTS_FOR_A_TABLE = 40
_STEPS_TIMES_ORDERS = 120_000_000  # With deadlines, a longer day gathers more orders, and so each step is dearer.


def shipped_ppo(objective: Objective) -> Player:
    """The one for deadlines if `objective` weighs any, or the one trained for it, or else the conditioned one."""
    aim = without_negligible_deadlines(objective)
    if not weighs_deadlines(aim):
        return load_agent(SHIPPED / (aim.name if aim.name in _SPECIALISTS else "conditioned"), aim, aim)
    trained = cast(NetworkAgent, load_agent(SHIPPED / "deadlines", aim, aim))
    inputs = aim_inputs(aim.weights(1), TERMS, 1, grades_deadlines=True)
    shares = {term: float(root) ** 2 for term, root in zip(TERMS, inputs, strict=True)}
    # Long days are rare in its mix. Where picking time makes it gather orders on one, it would start a little too late.
    leaning = shares["picking_time"]
    # For mean turnover alone a wait seldom gains much, and in an unfamiliar warehouse it can lose a lot.
    leaning += _LEANING_FOR_TURNOVER * shares["mean_turnover"] * max(1.0 - shares["picking_time"] / _SMALL_SHARE, 0.0)
    agent = trained.leaning_to_start(leaning)
    agent.is_wary = True  # No crew in its mix is overloaded, and a small crew soon can be.
    agent.note_unknown_terms(aim)
    return agent


def shipped_composer(objective: Objective) -> Player:
    """The one trained for `objective`, or else the conditioned one."""
    aim = without_negligible_deadlines(objective)
    return load_agent(SHIPPED / f"composer_{aim.name if aim.name in _COMPOSERS else 'conditioned'}", aim, aim)


def solved_mm(scenario: Scenario, objective: Objective, is_generated: bool) -> Player:
    """VTW_MM for `scenario` itself if its episodes are generated, and otherwise for its pickers anywhere."""
    if not is_generated:
        shared = ("pickers", "selection", "stream_end", "max_wait")
        scenario = Scenario(**{name: getattr(scenario, name) for name in shared})
        objective = without_negligible_deadlines(objective)
    needed = {result.needs for result in RESULTS if result.needs and result.name in objective.terms}
    return copy.copy(_solve(replace(scenario, objective=objective, parts=scenario.parts | needed), is_generated))


@functools.lru_cache(maxsize=64)
def _solve(scenario: Scenario, is_generated: bool) -> Player:
    scenarios, steps = [scenario] if is_generated else on_one_scale(_stand_ins(scenario)), ALGORITHMS["mdp"].steps
    if scenario.has_deadlines:
        steps = min(steps, round(_STEPS_TIMES_ORDERS / fmean(one.mean_orders for one in scenarios)))
    agent, _ = fit_table(scenarios, scenario.objective, steps=steps, sees_deadlines=scenario.has_deadlines)
    return agent


def _stand_ins(scenario: Scenario) -> list[Scenario]:
    if not scenario.has_deadlines:
        return mix_for_crew(scenario)
    shifts = mix_of_shifts(scenario, _SHIFTS_FOR_A_TABLE, scenario.pickers)
    return [replace(shift, selection=scenario.selection, stream_end=scenario.stream_end) for shift in shifts]
