"""VTW_MM, after Bukchin, Khmelnitsky and Yakuel (2012): estimate a Markov decision process, and solve it exactly."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from oobp_env.agents.mdp.dynamic_programming import solve_mdp
from oobp_env.agents.mdp.table import AGE_EDGES, LOAD_EDGES, SHAPE, WORKLOAD_EDGES, TableAgent
from oobp_env.agents.mdp.transitions import TRANSITION, sample_episode
from oobp_env.agents.run_folder import DEFAULT_STEPS
from oobp_env.agents.validation import Validation, affordable_episodes, worst_turnovers
from oobp_env.kernels.records import NONE
from oobp_env.problem.choices import NEXT_FIT_BATCHINGS
from oobp_env.problem.objective import Objective
from oobp_env.problem.results import RESULTS
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.source import build_source

_EXPLORATION_BY_ROUND = (0.5, 0.2, 0.2, 0.1)
_BASE_FILLS_AND_AGES = (0.6, 0.15), (0.7, 0.6), (0.8, 0.9), (0.8, 1.25), (0.85, 1.7), (0.9, 3.2), (0.95, 5.5)
TERMS_UNKNOWN_TO_MM = tuple(result.name for result in RESULTS if result.needs)
"""Its state shows no due times and no hours."""
_FEWEST_SAMPLES = 100
_ASSUMED_ENDINGS = 0.01  # For each state and action, so that the process ends under every policy.
_WORST_TURNOVER_SAMPLES = 24


def fit_table(
    scenarios: Sequence[Scenario], objective: Objective, seed: int = 0, steps: int = DEFAULT_STEPS["mdp"]
) -> tuple[TableAgent, np.ndarray]:
    """The agent, and a mask of the states that had enough samples. In the others it plays a fill-or-age rule."""
    scenarios = [_quick_stand_in(scenario) for scenario in scenarios]
    base_rule = _best_base_rule(scenarios, objective, seed)
    base = base_rule.starts
    typical_worst = _typical_worst_turnovers(scenarios, base_rule, seed)
    simulation = Simulation(scenarios[0], build_source(scenarios))
    estimate = _Estimate(base.size)
    starts = base.ravel()
    buffer = np.empty(max(steps // len(_EXPLORATION_BY_ROUND), 1), TRANSITION)
    # Overloaded episodes have few decisions, so a round is bounded in episodes too.
    episodes = affordable_episodes(scenarios, len(buffer))
    for round_number, exploration in enumerate(_EXPLORATION_BY_ROUND):
        stream = episode_stream(Purpose.TRAINING, seed, f"mdp round {round_number}")
        count = 0
        for number in range(episodes):
            recipe = number % len(simulation.source.recipes)
            simulation.begin(stream, number, recipe=recipe)
            worst = typical_worst[recipe * len(typical_worst) // len(simulation.source.recipes)]
            count += sample_episode(simulation.memory, starts, exploration, stream + number, worst, buffer[count:])
            if count == len(buffer):
                break
        estimate.add(buffer[:count])
        starts = estimate.best_starts(base.ravel())
    agent = TableAgent(starts.reshape(base.shape), scenarios[0].max_wait, objective)
    return agent, estimate.is_known.reshape(base.shape)


def note_on_aim(objective: Objective) -> str:
    unknown = [term for term in objective.terms if term in TERMS_UNKNOWN_TO_MM]
    aim = objective.without(unknown)
    return f"does not know {' or '.join(unknown)}, so it aims at {aim} alone" if unknown else f"aims at {aim}"


def _quick_stand_in(scenario: Scenario) -> Scenario:
    """The searches take too long for so many episodes, and `vnd` with S-shape routes behaves much like them."""
    return scenario if scenario.batching in NEXT_FIT_BATCHINGS else replace(scenario, batching="vnd", routing="s_shape")


def _best_base_rule(scenarios: Sequence[Scenario], objective: Objective, seed: int) -> TableAgent:
    """The best of a few fill-or-age rules. It sets the cost of long turnovers, so it must suit the objective."""
    workloads = len(WORKLOAD_EDGES) + 1 if len(scenarios) > 1 else 1
    shape = (workloads, *SHAPE)
    loads = np.array([0.0, *LOAD_EDGES])[:, None, None]
    ages = np.array([0.0, *AGE_EDGES])[None, :, None]
    tables = (np.broadcast_to((loads >= fill) | (ages >= age), shape) for fill, age in _BASE_FILLS_AND_AGES)
    validation = Validation(scenarios, seed, affordable_episodes(scenarios, 60_000))
    rules = (TableAgent(table, scenarios[0].max_wait, objective) for table in tables)
    return min(rules, key=validation.mean_objective)


def _typical_worst_turnovers(scenarios: Sequence[Scenario], base: TableAgent, seed: int) -> np.ndarray:
    """For each scenario, a sample of the max turnovers under the base rule."""
    episodes = max(_WORST_TURNOVER_SAMPLES, affordable_episodes(scenarios, 30_000) // len(scenarios))
    worst = worst_turnovers(scenarios, base, seed, episodes)
    shares = (np.arange(_WORST_TURNOVER_SAMPLES) + 0.5) / _WORST_TURNOVER_SAMPLES
    return np.ascontiguousarray(np.quantile(worst, shares, axis=1).T)


class _Estimate:
    """Counts of transitions and sums of costs, for waiting (0) and for starting (1)."""

    def __init__(self, states: int) -> None:
        self._samples = np.zeros((2, states))
        self._cost_sums = np.zeros((2, states))
        self._moves = [sparse.csr_array((states, states)) for _ in range(2)]

    @property
    def is_known(self) -> np.ndarray:
        is_known = (self._samples.min(axis=0) >= _FEWEST_SAMPLES).reshape(-1, *SHAPE)
        is_known[:, -1] = False  # The last bin of load hides how long the queue is, and so what a wait would cost.
        return is_known.ravel()

    def add(self, transitions: np.ndarray) -> None:
        states = self._samples.shape[1]
        for action in range(2):
            taken = transitions[transitions["action"] == action]
            self._samples[action] += np.bincount(taken["state"], minlength=states)
            self._cost_sums[action] += np.bincount(taken["state"], taken["cost"], minlength=states)
            moved = taken[taken["next_state"] != NONE]
            moves = np.ones(len(moved)), (moved["state"], moved["next_state"])
            self._moves[action] += sparse.csr_array(moves, shape=(states, states))

    def best_starts(self, base: np.ndarray) -> np.ndarray:
        weights = 1 / (self._samples + _ASSUMED_ENDINGS)
        chances = [sparse.diags_array(weights[action]) @ self._moves[action] for action in range(2)]
        # A state with few samples is valued by the base rule's action, or by the other if only that was seen.
        base_was_seen = self._samples[base.astype(int), np.arange(len(base))] > 0
        fallback = np.where(base_was_seen, base, ~base)
        is_allowed = self.is_known | (np.arange(2)[:, None] == fallback)
        actions, _ = solve_mdp(chances, np.where(is_allowed, self._cost_sums * weights, np.inf))
        return np.where(self.is_known, actions == 1, base)
