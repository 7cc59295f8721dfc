"""HINDSIGHT-PLAN: PLAN's search over all of an episode's orders, with their arrival times known.

It gives the best schedule found, which is no bound on what is possible.
"""

import math

import numpy as np

from oobp_env.baselines.planner.annealing import anneal
from oobp_env.baselines.planner.outlook import look_ahead
from oobp_env.baselines.planner.policy import Planner
from oobp_env.baselines.planner.pool import add_batch, follow, place_orders
from oobp_env.baselines.planner.records import plan_in, sequence_of
from oobp_env.baselines.planner.schedule import cost_of
from oobp_env.batching.partition import attach, list_orders, refresh
from oobp_env.kernels.jit import entry, kernel
from oobp_env.kernels.memory import batches_of, changing_words, episode_in, episode_view, orders_of, table_view
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import FCFS
from oobp_env.problem.errors import InputError
from oobp_env.simulation.loop import advance, may_wait, start_orders, wait
from oobp_env.simulation.policy import Answer
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.state import State

MAX_ORDERS = 20_000
_STEPS_FOR_AN_ORDER = 200_000
_UNGUIDED_SHARE = 0.25
_PHASES = ((0.1, 4.0), (0.03, 2.0), (0.0, 1.0))
"""The tension and the heat of each. The last searches on the objective alone."""


class ClairvoyantPlanner(Planner):
    """It starts from the tours that PLAN makes, so it never does worse than PLAN."""

    is_clairvoyant = True
    note = "clairvoyant: it knows the future orders, and forms its own batches. The best schedule found, not a bound"

    def __call__(self, state: State) -> Answer:
        raise InputError("HINDSIGHT-PLAN is clairvoyant, so it can only play whole episodes, in an evaluation")

    def play(self, simulation: Simulation) -> None:
        episode = episode_view(simulation.memory)
        if episode["order_count"] > MAX_ORDERS:
            count = episode["order_count"]
            raise InputError(f"the episode has {count:,} orders, and the limit for HINDSIGHT-PLAN is {MAX_ORDERS:,}")
        episode["batching"] = FCFS
        present = simulation.memory[: changing_words(simulation.memory)]
        beginning = present.copy()
        super().play(simulation)
        blind, blind_objective = present.copy(), simulation.results()["objective"]
        tour_of_order = table_view(simulation.memory, "orders")["tour"][: episode["order_count"]].copy()
        present[:] = beginning
        simulation.run(_play, *self.workspace_for(simulation), tour_of_order, may_take_long=True)
        if not simulation.is_done or blind_objective < simulation.results()["objective"]:
            present[:] = blind


@entry
def _play(
    memory: np.ndarray, pool_memory: np.ndarray, plan_memory: np.ndarray, chosen: np.ndarray, tour_of_order: np.ndarray
) -> None:
    episode, pool, plan = episode_in(memory), episode_in(pool_memory), plan_in(plan_memory)
    episode.asks_to_the_end = plan.sees_the_future = True
    advance(episode)
    follow(episode, pool, plan, episode.order_count)
    _take_over(pool, plan, tour_of_order)
    look_ahead(episode, pool, plan)
    place_orders(pool, plan)
    plan.unguided_share = _UNGUIDED_SHARE
    for phase in range(len(_PHASES)):
        tension, plan.heat = _PHASES[phase]
        cost_of(pool, plan, sequence_of(plan)[: pool.batch_count], 0.0)
        plan.tense_turnover, plan.tension_weight = plan.longest_turnover, tension * episode.weights.max_turnover
        anneal(episode, pool, plan, plan.effort * _STEPS_FOR_AN_ORDER * pool.pending / len(_PHASES))
    for index in sequence_of(plan)[: pool.batch_count]:
        orders = chosen[: list_orders(pool, index, chosen)]
        if len(orders) and not _start_once_they_are_here(episode, orders):
            return


@kernel
def _take_over(pool: Record, plan: Record, tour_of_order: np.ndarray) -> None:
    """Make a batch of each of those tours."""
    for index, tour in enumerate(tour_of_order):
        while pool.batch_count <= tour:
            add_batch(pool, plan)
        attach(pool, orders_of(pool)[index], tour)
    for batch in batches_of(pool)[: pool.batch_count]:
        refresh(pool, batch)


@kernel
def _start_once_they_are_here(episode: Record, orders: np.ndarray) -> bool:
    """Returns whether it could. Nobody may wait for an order that comes after a cutoff."""
    last = 0
    for index in orders:
        last = max(last, index)
    while episode.arrived <= last and may_wait(episode):
        wait(episode, math.inf)
        advance(episode)
    if episode.arrived <= last:
        return False
    start_orders(episode, orders)
    advance(episode)
    return True
