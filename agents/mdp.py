"""VTW_MM, after Bukchin, Khmelnitsky and Yakuel (2012): estimate a Markov decision process, and solve it exactly.

The state is the pending load, the oldest order's age, when another picker is free, and for a mix the workload. A step
costs the change in the reward's forecast. The state lacks the running maximum, so max turnover is priced tour by tour,
against that of a base rule: the best of a few fill-or-age rules. Four rounds of episodes play the table so far, with
some random actions, and policy iteration without discount follows each. A state with too few samples plays the base
rule. `vnd` with S-shape stands in for slower batchers.

With due times or a crew, the crew's slack takes the place of the next free picker, and the base rule also starts by it.
The agent is then the best of that rule and the four tables, on validation episodes. Often it is the rule, since the
bins hide too much of a large pool.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab, spsolve

from oobp_env.agents.episodes import Validation, affordable_episodes, worst_turnovers
from oobp_env.agents.settings import ALGORITHMS
from oobp_env.agents.table import WORKLOAD_EDGES, TableAgent, compact_state, fill_or_age_table
from oobp_env.agents.tuning import search_by_turns
from oobp_env.envs.reward import update_potential
from oobp_env.features.observation import oldest_turnover_if_started
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.generator.source import build_source
from oobp_env.kernels.bits import as_share, random_bits
from oobp_env.kernels.jit import entry, inlined, kernel
from oobp_env.kernels.memory import batches_of, episode_in, members_of, orders_of, tours_of
from oobp_env.kernels.records import NONE, Record, record
from oobp_env.problem.choices import NEXT_FIT_BATCHINGS
from oobp_env.problem.results import JOINING, Objective
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario
from oobp_env.simulation.booking import weighted
from oobp_env.simulation.crew import next_return
from oobp_env.simulation.driver import follow
from oobp_env.simulation.loop import blank_decision

_EXPLORATION_BY_ROUND = (0.5, 0.2, 0.2, 0.1)
_EXPLORATION_WITH_DEADLINES = (0.1,) * 4  # More random starts would never let orders gather.
_BASE_FILLS_AND_AGES = (0.6, 0.15), (0.7, 0.6), (0.8, 0.9), (0.8, 1.25), (0.85, 1.7), (0.9, 3.2), (0.95, 5.5)
_BASE_VALUES_WITH_DEADLINES = {
    "fill": (0.0, 0.5, 0.7, 0.85, 1.5, 2.2, 4.5, 9.0, 13.0),
    "margin": (-math.inf, 0.5, 1.0, 1.5, 2.2, 3.2, 4.5, 6.5),
    "age": (0.35, 0.9, 1.7, 3.2, 5.5, math.inf),
}
_FIRST_BASE_WITH_DEADLINES = {"fill": 2.2, "margin": 3.2, "age": math.inf}
_FEWEST_SAMPLES = 100
_ASSUMED_ENDINGS = 0.01  # For each state and action, so that the process ends under every policy.
_WORST_TURNOVER_SAMPLES = 24
_TYPICAL_TURNOVER_IN_SOLO_TOURS = 2.0
_WARM_UP_SWEEPS = 300
_SMALLEST_GAIN = 1e-9

TRANSITION = record(state="i4", action="i4", next_state="i4", arrivals="i4", cost="f8")
"""`next_state` is NONE where the episode ended."""


def fit_table(
    scenarios: Sequence[Scenario],
    objective: Objective,
    seed: int = 0,
    steps: int = ALGORITHMS["mdp"].steps,
    sees_deadlines: bool = False,
) -> tuple[TableAgent, np.ndarray]:
    """The agent, and a mask of the states that had enough samples. In the others it plays a simple base rule."""
    scenarios = [_quick_stand_in(scenario) for scenario in scenarios]
    validation = Validation(scenarios, seed, affordable_episodes(scenarios, 15_000 if sees_deadlines else 60_000))
    workloads = len(WORKLOAD_EDGES) + 1 if len(scenarios) > 1 else 1
    base_rule = _best_base_rule(validation, workloads, objective, sees_deadlines)
    tables, is_known = _solve_in_rounds(scenarios, base_rule, seed, steps)
    agents = [TableAgent(starts, base_rule.max_wait, objective) for starts in tables]
    if not sees_deadlines:
        return agents[-1], is_known
    # The bins of a large pool hide much, so the estimated process may mislead.
    return min([base_rule, *agents], key=validation.mean_objective), is_known


def _solve_in_rounds(
    scenarios: Sequence[Scenario], base_rule: TableAgent, seed: int, steps: int
) -> tuple[list[np.ndarray], np.ndarray]:
    """The table after each round, and the mask of the states that had enough samples in the end."""
    base, sees_deadlines = base_rule.starts, base_rule.sees_deadlines
    typical_worst = _typical_worst_turnovers(scenarios, base_rule, seed)
    simulation = Simulation(scenarios[0], build_source(scenarios))
    estimate, tables = _Estimate(base.shape), [base]
    explorations = _EXPLORATION_WITH_DEADLINES if sees_deadlines else _EXPLORATION_BY_ROUND
    buffer = np.empty(max(steps // len(explorations), 1), TRANSITION)
    # Overloaded episodes have few decisions, so a round is bounded in episodes too.
    episodes = affordable_episodes(scenarios, len(buffer))
    for round_number, exploration in enumerate(explorations):
        stream = episode_stream(Purpose.TRAINING, seed, f"mdp round {round_number}")
        table, count = (tables[-1].ravel(), sees_deadlines), 0
        for number in range(episodes):
            recipe = number % len(simulation.source.recipes)
            simulation.load(stream, number, recipe=recipe)
            simulation.begin()
            worst = typical_worst[recipe * len(typical_worst) // len(simulation.source.recipes)]
            count += sample_episode(simulation.memory, table, exploration, stream + number, worst, buffer[count:])
            if count == len(buffer):
                break
        if sees_deadlines:
            _take_off_the_mean_cost_of_an_order(buffer[:count])
        estimate.add(buffer[:count])
        tables.append(estimate.best_starts(base.ravel()).reshape(base.shape))
    return tables[1:], estimate.is_known.reshape(base.shape)


def _take_off_the_mean_cost_of_an_order(transitions: np.ndarray) -> None:
    """No action changes how many orders come, but the estimated process believes that keeping slack prolongs a day."""
    arrivals = transitions["arrivals"]
    transitions["cost"] -= arrivals * transitions["cost"].sum() / max(arrivals.sum(), 1)


def _quick_stand_in(scenario: Scenario) -> Scenario:
    """The searches take too long for so many episodes, and `vnd` with S-shape routes behaves much like them.

    Orders cannot join an S-shape tour, so with joining the router is the quickest that lets them.
    """
    if scenario.batching in NEXT_FIT_BATCHINGS:
        return scenario
    return replace(scenario, batching="vnd", routing="sequence" if JOINING in scenario.parts else "s_shape")


def _best_base_rule(validation: Validation, workloads: int, objective: Objective, sees_deadlines: bool) -> TableAgent:
    """The best of a few fill-or-age rules. It sets the cost of long turnovers, so it must suit the objective."""

    def rule(fill: float, age: float, margin: float | None = None) -> TableAgent:
        return TableAgent(fill_or_age_table(workloads, fill, age, margin), validation.scenario.max_wait, objective)

    if not sees_deadlines:
        return min((rule(fill, age) for fill, age in _BASE_FILLS_AND_AGES), key=validation.mean_objective)
    first, values = _FIRST_BASE_WITH_DEADLINES, _BASE_VALUES_WITH_DEADLINES
    best, _ = search_by_turns(first, values, lambda tried: validation.mean_objective(rule(**tried)))
    return rule(**best)


def _typical_worst_turnovers(scenarios: Sequence[Scenario], base: TableAgent, seed: int) -> np.ndarray:
    """For each scenario, a sample of the max turnovers under the base rule."""
    if "max_turnover" not in base.objective.terms:
        return np.zeros((len(scenarios), 1))
    episodes = max(_WORST_TURNOVER_SAMPLES, affordable_episodes(scenarios, 30_000) // len(scenarios))
    worst = worst_turnovers(scenarios, base, seed, episodes)
    shares = (np.arange(_WORST_TURNOVER_SAMPLES) + 0.5) / _WORST_TURNOVER_SAMPLES
    return np.ascontiguousarray(np.quantile(worst, shares, axis=1).T)


class _Estimate:
    """Counts of transitions and sums of costs, for waiting (0) and for starting (1)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, states = shape, math.prod(shape)
        self._samples = np.zeros((2, states))
        self._cost_sums = np.zeros((2, states))
        self._moves = [sparse.csr_array((states, states)) for _ in range(2)]

    @property
    def is_known(self) -> np.ndarray:
        is_known = (self._samples.min(axis=0) >= _FEWEST_SAMPLES).reshape(self._shape)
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


# Sampling the transitions and their costs from episodes


@inlined
def _expected_excess(turnover: float, typical_worst: np.ndarray) -> float:
    """What this turnover adds to an episode's max turnover, on average.

    It stands in for the running maximum, which the compact state does not hold.
    """
    total = 0.0
    for worst in typical_worst:
        total += max(turnover - worst, 0.0)
    return total / len(typical_worst)


@kernel
def _excess_of_all_tours(episode: Record, typical_worst: np.ndarray) -> float:
    """The sum, over the tours, of the expected excess of each tour's oldest order."""
    is_counted = members_of(episode)  # Used as scratch space, with a flag for each tour.
    total = 0.0
    for tour in range(episode.tour_count):
        is_counted[tour] = False
    for order in orders_of(episode)[: episode.arrived]:
        if not is_counted[order.tour]:
            is_counted[order.tour] = True
            total += _expected_excess(tours_of(episode)[order.tour].end - order.arrival, typical_worst)
    return total


@inlined
def _visible_completion(episode: Record) -> float:
    """The time left to work, counting only what the compact state shows. Other tours would bias the estimate."""
    busy = next_return(episode) - episode.now if episode.idle_count == 1 and episode.busy_count else 0.0
    backlog = (busy * (episode.pickers - 1) + episode.pending_service) / episode.pickers
    return max(busy, backlog, batches_of(episode)[episode.selected].service)


@inlined
def _visible_mean_turnover(episode: Record) -> float:
    """As if each pending order left now, less what is typical of the orders so far."""
    expected_orders, mean = max(episode.arrival_rate * episode.horizon, 1.0), episode.results.mean_turnover
    if not episode.done:  # Until then the result is a sum.
        end = episode.now + batches_of(episode)[episode.selected].service
        mean = (mean + (episode.pending * end - episode.pending_arrival_sum)) / expected_orders
    return mean - _TYPICAL_TURNOVER_IN_SOLO_TOURS * episode.arrived_solo_service / expected_orders


@kernel
def _cost_so_far(episode: Record, excess_of_started: float, typical_worst: np.ndarray) -> float:
    """The reward's potential, with the turnovers and completion time in forms that the compact state can predict."""
    cost = update_potential(episode)
    cost.mean_turnover = _visible_mean_turnover(episode)
    if episode.done:
        cost.max_turnover = _excess_of_all_tours(episode, typical_worst)
        stream_end = episode.horizon if episode.cutoff else orders_of(episode)[episode.arrived - 1].arrival
        cost.completion_time = episode.results.completion_time - stream_end
    else:
        cost.max_turnover = excess_of_started + _expected_excess(oldest_turnover_if_started(episode), typical_worst)
        cost.completion_time = _visible_completion(episode)
    return weighted(episode, cost)


@entry
def sample_episode(
    memory: np.ndarray,
    table: tuple[np.ndarray, bool],
    exploration: float,
    key: int,
    typical_worst: np.ndarray,
    out: np.ndarray,
) -> int:
    """Play `table`, but at random with the chance `exploration`, until the end or until `out` is full.

    `table` has the flat `starts`, and whether they see deadlines. Returns how many transitions it wrote.
    """
    episode, (starts, sees_deadlines) = episode_in(memory), table
    count = 0
    excess_of_started = 0.0
    if episode.done:
        return 0
    state = compact_state(episode, len(starts), sees_deadlines)
    cost = _cost_so_far(episode, 0.0, typical_worst)
    while not episode.done and count < len(out):
        draw = as_share(random_bits(key, count))
        is_starting = starts[state]
        if draw < exploration:
            is_starting = draw < exploration / 2
        if is_starting:
            batch = batches_of(episode)[episode.selected]
            turnover = episode.now + batch.service - orders_of(episode)[batch.oldest].arrival
            excess_of_started += _expected_excess(turnover, typical_worst)
        arrived_before = episode.arrived
        blank_decision(episode).until = episode.now if is_starting else episode.now + episode.max_wait
        follow(episode)
        transition = out[count]
        transition.state = state
        transition.action = is_starting
        cost_before = cost
        state = NONE if episode.done else compact_state(episode, len(starts), sees_deadlines)
        cost = _cost_so_far(episode, excess_of_started, typical_worst)
        transition.next_state = state
        transition.arrivals = episode.arrived - arrived_before
        transition.cost = cost - cost_before
        count += 1
    return count


# The exact solution of a finite process that ends, by policy iteration without discounting


def solve_mdp(chances: Sequence[sparse.csr_array], costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best action in each state, and the expected cost from there to the end.

    `chances[a][s, t]` is the chance of going from state s to t under action a. A row may sum to less than 1: the rest
    is the chance that the process ends. It must end under every policy.

    `costs` has the shape (actions, states), and is infinite for a forbidden action.
    """
    states = np.arange(costs.shape[1])

    def action_values(values: np.ndarray) -> np.ndarray:
        return costs + np.array([matrix @ values for matrix in chances])

    values = np.zeros(len(states))
    for _ in range(_WARM_UP_SWEEPS):  # These sweeps cost far less than the linear solves that they save.
        values = action_values(values).min(axis=0)
    actions = action_values(values).argmin(axis=0)
    stacked = sparse.vstack(chances, format="csr")
    while True:
        followed = stacked[actions * len(states) + states]
        values = _values_of_policy(followed, costs[actions, states], values)
        by_action = action_values(values)
        tolerance = _SMALLEST_GAIN * (1 + np.abs(values).max())
        improves = by_action.min(axis=0) < by_action[actions, states] - tolerance
        if not improves.any():
            return actions, values
        actions = np.where(improves, by_action.argmin(axis=0), actions)


def _values_of_policy(chances: sparse.csr_array, costs: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Solves values = costs + chances @ values. Factorising takes seconds, so it is only the fallback."""
    goes_on = np.diff(chances.indptr) > 0
    values = np.where(goes_on, 0.0, costs)
    if goes_on.any():
        matrix = sparse.eye_array(goes_on.sum()) - chances[goes_on][:, goes_on]
        right_side = (costs + chances @ values)[goes_on]
        scaling = sparse.diags_array(1 / matrix.diagonal())
        solution, failure = bicgstab(matrix, right_side, guess[goes_on], rtol=1e-12, maxiter=2000, M=scaling)
        values[goes_on] = spsolve(matrix.tocsc(), right_side) if failure else solution
    return values
