"""HINDSIGHT-PLAN: PLAN's search over all of an episode's orders, with their arrival times known.

It gives the best schedule found, which is no bound on what is possible.
"""

import math

import numpy as np

from oobp_env.baselines.planner.draft import add_batch, catch_up, choose_batch, first_batch, place_orders
from oobp_env.baselines.planner.outlook import look_ahead, note_orders
from oobp_env.baselines.planner.policy import Planner, anneal
from oobp_env.baselines.planner.records import plan_in, sequence_of
from oobp_env.baselines.planner.schedule import cost_of
from oobp_env.batching.partition import attach, refresh
from oobp_env.kernels.jit import kernel
from oobp_env.kernels.memory import (
    batches_of,
    chosen_of,
    episode_in,
    orders_of,
)
from oobp_env.kernels.records import Record
from oobp_env.problem.errors import InputError
from oobp_env.protocol.policy import Answer
from oobp_env.protocol.simulation import Simulation
from oobp_env.protocol.state import State
from oobp_env.scenario.joining import refuse_joining
from oobp_env.simulation.loop import may_wait

MAX_ORDERS = 20_000
_STEPS_FOR_AN_ORDER = 200_000
_UNGUIDED_SHARE = 0.25
_STUCK = -1  # Nobody may wait for an order that comes after a cutoff.
_PHASES = ((0.1, 4.0), (0.03, 2.0), (0.0, 1.0))
"""The tension and the heat of each. The last searches on the objective alone."""


class ClairvoyantPlanner(Planner):
    """It starts from the tours that PLAN makes, so it never does worse than PLAN."""

    is_clairvoyant = True
    note = "clairvoyant: it knows the future orders, and forms its own batches. The best schedule found, not a bound"

    def __call__(self, state: State) -> Answer:
        raise InputError("HINDSIGHT-PLAN is clairvoyant, so it can only play whole episodes, in an evaluation")

    def play(self, simulation: Simulation) -> None:
        refuse_joining(simulation.scenario.joining, "HINDSIGHT-PLAN")
        episode = simulation.episode
        if (count := episode.order_count) > MAX_ORDERS:
            raise InputError(f"the episode has {count:,} orders, and the limit for HINDSIGHT-PLAN is {MAX_ORDERS:,}")
        episode.spare_the_batcher()
        beginning = episode.snapshot()
        super().play(simulation)
        blind, blind_objective, tours = episode.snapshot(), episode.result("objective"), episode.orders["tour"].copy()
        episode.restore(beginning)
        next_place = np.zeros(1, np.int64)
        simulation.play(_decide, (*self.workspace_for(simulation), tours, next_place), True, may_take_long=True)
        if next_place[0] == _STUCK or blind_objective < episode.result("objective"):
            episode.restore(blind)


@kernel
def _decide(episode: Record, workspace: tuple, decision: Record) -> None:
    """Plan once, and then start each batch in turn, once its orders are here."""
    draft_memory, plan_memory, tour_of_order, next_place = workspace
    draft, plan = episode_in(draft_memory), plan_in(plan_memory)
    if next_place[0] == _STUCK:
        return
    if not plan.sees_the_future:
        _plan_the_day(episode, draft, plan, tour_of_order)
    place = first_batch(draft, plan, next_place[0])
    choose_batch(episode, draft, plan, place, decision)
    last = 0
    for index in chosen_of(episode)[: decision.order_count]:
        last = max(last, index)
    if last < episode.arrived:
        next_place[0] = place + 1
    else:
        decision.order_count, decision.until = 0, math.inf
        next_place[0] = place if may_wait(episode) else _STUCK


@kernel
def _plan_the_day(episode: Record, draft: Record, plan: Record, tour_of_order: np.ndarray) -> None:
    plan.sees_the_future = True
    catch_up(episode, draft, plan, episode.order_count)
    _take_over(draft, plan, tour_of_order)
    look_ahead(episode, draft, plan)
    note_orders(episode, draft, plan)
    place_orders(draft, plan)
    plan.unguided_share = _UNGUIDED_SHARE
    for phase in range(len(_PHASES)):
        tension, plan.heat = _PHASES[phase]
        cost_of(draft, plan, sequence_of(plan)[: draft.batch_count], 0.0)
        plan.tense_turnover, plan.tension_weight = plan.longest_turnover, tension * episode.weights.max_turnover
        anneal(episode, draft, plan, plan.effort * _STEPS_FOR_AN_ORDER * draft.pending / len(_PHASES))


@kernel
def _take_over(draft: Record, plan: Record, tour_of_order: np.ndarray) -> None:
    """Make a batch of each of those tours."""
    for index, tour in enumerate(tour_of_order):
        while draft.batch_count <= tour:
            add_batch(draft, plan)
        attach(draft, orders_of(draft)[index], tour)
    for batch in batches_of(draft)[: draft.batch_count]:
        refresh(draft, batch)
