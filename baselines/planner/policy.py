"""PLAN as a policy."""

import hashlib
from typing import Any

import numpy as np

from oobp_env.baselines.planner.annealing import anneal
from oobp_env.baselines.planner.constants import VALUES, as_record
from oobp_env.baselines.planner.outlook import look_ahead
from oobp_env.baselines.planner.pool import follow, list_first_batch, place_orders
from oobp_env.baselines.planner.records import Workspace, new_workspace, plan_in, sequence_of
from oobp_env.baselines.planner.schedule import cost_of, update_turnover_limit
from oobp_env.baselines.planner.waiting import seconds_to_wait
from oobp_env.kernels.jit import entry, inlined, kernel
from oobp_env.kernels.memory import episode_in, episode_view
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import FCFS
from oobp_env.problem.errors import check_integer, check_number
from oobp_env.simulation.loop import advance, may_wait, start_orders, wait
from oobp_env.simulation.policy import Answer, Player
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.state import State, simulation_behind

MAX_EFFORT = 1000
_MOST_STEPS_OF_A_DECISION = 1.5e7
_STEPS_FOR_A_CHANGE = 440  # and for each pending order
_LARGE_POOL = 44  # A larger one gets no more steps for a change.
_SHARE_IN_A_SMALL_POOL = 0.5  # of those steps
_CHANGES_AT_THE_END, _CHANGES_IF_STATIC = 1, 64  # for each pending order
_CHANGE_OF_A_MERE_WAIT = 0.1


class Planner(Player):
    """`effort` multiplies the steps of every search, and `seed` plus the replication fixes its random choices."""

    chooses_orders = may_draw = True
    note = "forms its own batches, whatever the batcher and the selection"

    def __init__(self, effort: float = 1.0, seed: int = 0) -> None:
        self.effort = check_number("effort", effort, 0, MAX_EFFORT)
        self.seed = check_integer("seed", seed, 0, 2**53)
        self.constants = as_record(VALUES)

    def __call__(self, state: State) -> Answer:
        simulation = simulation_behind(state)
        workspace = simulation.kept_for(self.fingerprint(), lambda: self.workspace_for(simulation))
        try:
            count, until = simulation.run(_ask, *workspace, may_take_long=state.stream_ended)
        except BaseException:
            simulation.drop(self.fingerprint())  # Its search may have been cut off halfway.
            raise
        return simulation.ids_of(workspace.chosen[:count]) if count else until

    def play(self, simulation: Simulation) -> None:
        episode_view(simulation.memory)["batching"] = FCFS  # Nobody reads those batches, so the cheapest will do.
        simulation.run(_play, *self.workspace_for(simulation), may_take_long=True)

    def workspace_for(self, simulation: Simulation) -> Workspace:
        _, _, replication = simulation.episode_key
        return new_workspace(simulation.memory, self.constants, self.effort, self.seed + replication)

    def fingerprint(self) -> str:
        described: Any = type(self).__name__, self.effort, self.seed, self.constants.tolist()
        return hashlib.sha256(repr(described).encode()).hexdigest()


@on_demand
def improve(episode: Record, pool: Record, plan: Record) -> float:
    """Bring the plan up to date and improve it. Returns the seconds to wait, which are 0 if its first batch starts."""
    first_new = pool.arrived
    follow(episode, pool, plan, episode.arrived)
    look_ahead(episode, pool, plan)
    if pool.batch_count:
        cost_of(pool, plan, sequence_of(plan)[: pool.batch_count], 0.0)
        update_turnover_limit(plan)
    place_orders(pool, plan)
    steps = _steps_for(episode, pool, plan, pool.arrived - first_new)
    if steps > 0.0:
        anneal(episode, pool, plan, steps)
    return seconds_to_wait(episode, pool, plan)


@inlined
def _steps_for(episode: Record, pool: Record, plan: Record, new_orders: int) -> float:
    """Each new order and each tour earns steps, and more in a larger pool. What one decision cannot spend is kept."""
    changes = max(new_orders + episode.tour_count - plan.tours_seen, _CHANGE_OF_A_MERE_WAIT)
    if new_orders == episode.arrived:  # It may have joined an episode that was under way.
        changes = pool.pending
    plan.tours_seen = episode.tour_count
    most = _MOST_STEPS_OF_A_DECISION * plan.effort
    if not (may_wait(episode) or plan.is_for_good):  # No more orders will come, so one long search pays best.
        plan.is_for_good = True
        is_static = new_orders == episode.arrived and episode.tour_count == 0
        changes += pool.pending * (_CHANGES_IF_STATIC if is_static else _CHANGES_AT_THE_END)
        most *= _CHANGES_IF_STATIC if is_static else 1
    size = min(pool.pending - 1, _LARGE_POOL)
    earned = plan.effort * _STEPS_FOR_A_CHANGE * changes * size * max(size / _LARGE_POOL, _SHARE_IN_A_SMALL_POOL)
    plan.steps_earned += earned
    steps = min(plan.steps_earned, most)
    plan.steps_earned -= steps
    return steps if pool.pending > 1 else 0.0


@kernel
def _decide(episode: Record, pool: Record, plan: Record, chosen: np.ndarray) -> tuple[int, float]:
    """Write the orders to start now into `chosen`. Returns how many, and if none, the time until which to wait."""
    seconds = improve(episode, pool, plan)
    return 0 if seconds else list_first_batch(pool, plan, chosen), episode.now + seconds


@entry
def _ask(memory: np.ndarray, pool: np.ndarray, plan: np.ndarray, chosen: np.ndarray) -> tuple[int, float]:
    return _decide(episode_in(memory), episode_in(pool), plan_in(plan), chosen)


@entry
def _play(memory: np.ndarray, pool: np.ndarray, plan: np.ndarray, chosen: np.ndarray) -> None:
    episode = episode_in(memory)
    episode.asks_to_the_end = True
    advance(episode)
    while not (episode.done or episode.hurries):
        count, until = _decide(episode, episode_in(pool), plan_in(plan), chosen)
        if count:
            start_orders(episode, chosen[:count])
        else:
            wait(episode, until)
        advance(episode)
