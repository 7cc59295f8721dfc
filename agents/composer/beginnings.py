"""The weights that COMPOSER's training begins with."""

from collections.abc import Sequence

import numpy as np

from oobp_env.agents.aims import aim_inputs
from oobp_env.agents.composer.scorer import Composer
from oobp_env.envs.compose.features import CANDIDATE_FEATURES
from oobp_env.envs.observation import STREAM_ENDED
from oobp_env.problem.objective import Objective
from oobp_env.problem.results import CREW, DUE_TIMES
from oobp_env.simulation.scenario import Scenario

_OF_EVERY_EPISODE = (
    "pending_load",
    "worst_turnover",
    "other_idle_pickers",
    "next_return",
    "last_return",
    "horizon_gone",
    "horizon_left",
    "workload",
    "arrival_rate",
    "mean_load",
    "picker_share",
    STREAM_ENDED,
)
_OF_DEADLINES = ("due_slack", "crew_slack", "due_work", "urgent_share", "pool_size", "shift_work")
_OF_CANDIDATES_WITH_DEADLINES = (
    "batch_due_slack",
    "batch_urgent_share",
    "batch_late_share",
    "rest_due_slack",
    "batch_overtime",
)
_FIRST_GUESS = {"batch_fill": 1.0, "batch_waste": -0.3, "batch_oldest_age": 0.3, "crew_slack": -0.3}
_FIRST_GUESS_TO_START = 0.8
_ALWAYS_ACTIVE = 2.0  # A bias that keeps the guess's unit above 0.


def features_for(scenario: Scenario) -> list[str]:
    if scenario.parts & {DUE_TIMES, CREW}:
        return [*_OF_EVERY_EPISODE, *_OF_DEADLINES, *CANDIDATE_FEATURES]
    return [*_OF_EVERY_EPISODE, *(name for name in CANDIDATE_FEATURES if name not in _OF_CANDIDATES_WITH_DEADLINES)]


def untrained(
    scenario: Scenario, aim: Objective | None, terms: Sequence[str], width: int, random: np.random.Generator
) -> Composer:
    """Small random weights, but for one unit that prefers full and short tours. So even this one finishes its day."""
    features = features_for(scenario)
    first = random.normal(0.0, 0.2, (len(features) + len(terms) + 1, width))
    second = random.normal(0.0, 0.02, (width + 1, 1))
    first[:, 0] = [*(_FIRST_GUESS.get(name, 0.0) for name in (*features, *terms)), _ALWAYS_ACTIVE]
    second[0], second[-1] = 1.0, -_ALWAYS_ACTIVE - _FIRST_GUESS_TO_START
    return Composer([first, second], scenario.max_wait, aim, features, terms)


def adapted(agent: Composer, scenario: Scenario, aim: Objective | None, terms: Sequence[str]) -> Composer:
    """An agent that decides as `agent` does, but has the inputs for this scenario and these terms."""
    first, second = agent.layers
    row_of = dict(zip((*agent.features, *agent.terms), first, strict=False))
    bias = first[-1]
    weights = scenario.objective.weights(scenario.pickers)
    if agent.terms and not terms:  # Its aim becomes part of its bias.
        bias = bias + aim_inputs(weights, agent.terms, scenario.pickers) @ first[len(agent.features) : -1]
    features = list(dict.fromkeys([*agent.features, *features_for(scenario)]))
    rows = [row_of.get(name, np.zeros_like(bias)) for name in (*features, *terms)]
    return Composer([np.array([*rows, bias]), second], scenario.max_wait, aim, features, terms)
