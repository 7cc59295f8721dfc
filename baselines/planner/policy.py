"""PLAN's search, and the two policies that use it: PLAN and HINDSIGHT-PLAN."""

import hashlib
import math
from typing import Any

import numpy as np

from oobp_env.baselines.planner import moves
from oobp_env.baselines.planner.cells import list_slots, set_ease, update_slots
from oobp_env.baselines.planner.draft import add_batch, catch_up, choose_batch, first_batch, place_orders
from oobp_env.baselines.planner.joining import answer_offer
from oobp_env.baselines.planner.moves import copy_into
from oobp_env.baselines.planner.outlook import look_ahead, note_orders, seconds_to_wait
from oobp_env.baselines.planner.records import (
    MOST_MOVED,
    SPARE_BATCHES,
    VALUES,
    as_record,
    best_sequence_of,
    kept_sequence_of,
    new_workspace,
    plan_in,
    sequence_of,
)
from oobp_env.baselines.planner.schedule import cost_of, update_turnover_limit
from oobp_env.batching.partition import attach, refresh
from oobp_env.batching.search import BEST, draw_index, draw_share, restore, save
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, chosen_of, episode_in, orders_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record
from oobp_env.problem.errors import InputError, check_integer, check_number
from oobp_env.protocol.policy import Answer, CompiledPolicy
from oobp_env.protocol.simulation import Simulation
from oobp_env.protocol.state import State
from oobp_env.scenario.joining import refuse_joining
from oobp_env.simulation.loop import may_wait

_STAGES = 16
_COOLING = 0.25 ** (1.0 / (_STAGES - 1))
_HOTTEST = 0.16  # of an order's usual share of a tour's setup and walk
_STEPS_FOR_FULL_HEAT = 1e5  # for each order. A shorter search could not mend what so much heat would break.
_HEAT_POWER = 0.1
_RUIN_SHARE = 0.5  # of the trials, divided by the orders in a batch
_TRADE_SHARE, _REGROUP_SHARE = 0.6, 0.3  # of the trials. Regrouping gets less in a large pool.
_FEWEST_BATCHES_FOR_THE_MAP = 3
_STAGES_OF_FADING_EASE = 10  # the last ones
_LONGEST_RUN = 0.5  # of trades, for each batch
_ROUNDING = 1e-9


@on_demand
def _anneal(episode: Record, draft: Record, plan: Record, steps: float) -> None:
    """Spend so many steps, and leave the best plan found."""
    sequence = sequence_of(plan)[: draft.batch_count]
    heat = min(steps / (_STEPS_FOR_FULL_HEAT * draft.pending), 1.0) ** _HEAT_POWER
    temperature = _HOTTEST * heat * plan.heat * plan.guide_weight * plan.price
    noise = _ROUNDING * plan.guide_weight * (plan.price + draft.now)
    cost_now = best = cost_of(draft, plan, sequence, 0.0)
    loose_now = plan.looseness
    update_turnover_limit(plan)
    copy_into(kept_sequence_of(plan), sequence)
    _save_best(draft, plan)
    plan.uses_the_map = draft.batch_count - SPARE_BATCHES >= _FEWEST_BATCHES_FOR_THE_MAP
    if plan.uses_the_map:
        list_slots(draft, plan)
    plan.steps_left, run = 0.0, 1.0
    for stage in range(_STAGES):
        plan.steps_left += steps / _STAGES
        ease = min((_STAGES - 1 - stage) / _STAGES_OF_FADING_EASE, 1.0) if plan.uses_the_map else 0.0
        if plan.uses_the_map and (stage == 0 or ease != plan.ease) and plan.steps_left > 0.0:
            set_ease(plan, ease)
            cost_of(draft, plan, sequence, 0.0)
            for index in sequence:
                update_slots(draft, plan, index)
        while plan.steps_left > 0.0 and not episode.hurries:
            allowance = -temperature * math.log(1.0 - draw_share(plan))
            trades = plan.uses_the_map and draw_share(plan) < _TRADE_SHARE * (1.0 - SPARE_BATCHES / draft.batch_count)
            if trades:
                allowance += max(_trade_in_a_run(draft, plan, temperature, run), 0.0)
            has_changed = plan.has_traded if trades else _try_a_change(draft, plan, allowance)
            if not (has_changed or plan.touched_count):
                continue
            first = plan.first
            cost = cost_of(draft, plan, sequence, 0.0) if has_changed else math.inf
            only_shuffles = plan.touched_count == 0 and abs(cost - cost_now) <= noise
            if cost - ease * plan.guide_weight * (plan.looseness - loose_now) > cost_now + allowance or only_shuffles:
                moves.undo(draft, plan)
                plan.first, run = first, max(run / 2.0, 1.0) if trades else run
                continue
            run = min(run + trades, _LONGEST_RUN * draft.batch_count)
            moves.keep(draft, plan)
            update_turnover_limit(plan)
            cost_now, loose_now = cost, plan.looseness
            if cost < best - noise:
                best = cost
                _save_best(draft, plan)
        temperature *= _COOLING
    restore(draft, BEST)
    copy_into(sequence, best_sequence_of(plan)[: draft.batch_count])


@inlined
def _trade_in_a_run(draft: Record, plan: Record, temperature: float, tries: float) -> float:
    """Their guesses are good, so the schedule, which is dear, is worked out only after several. Returns their sum."""
    guess = 0.0
    for _ in range(math.ceil(tries)):
        if plan.move_count + 2 <= MOST_MOVED:
            guess += moves.trade(draft, plan, -temperature * math.log(1.0 - draw_share(plan)))
    plan.has_traded = plan.move_count > 0
    return guess


@inlined
def _try_a_change(draft: Record, plan: Record, allowance: float) -> bool:
    """Returns whether there is one to judge."""
    if draw_share(plan) < _REGROUP_SHARE * min(8.0 / draft.batch_count, 1.0) ** 2:
        has_changed = moves.regroup(draft, plan)
        if has_changed and (plan.is_timed or plan.first_weight > 0.0):
            moves.put_touched_in_place(draft, plan)
        return has_changed
    sequence_matters = plan.is_timed or plan.first_weight > 0.0
    if sequence_matters and draw_index(plan, 2 + draft.batch_count) == 0:
        return moves.resequence(draft, plan)
    unguided_share = max(4.0 / draft.batch_count**2, plan.unguided_share)
    if plan.is_timed and draw_share(plan) < unguided_share:  # A guess misses what happens to other batches.
        allowance = math.inf
    if draw_share(plan) * draft.pending / draft.batch_count < _RUIN_SHARE:
        has_changed = moves.ruin_and_recreate(draft, plan, allowance)
    else:
        has_changed = moves.exchange(draft, plan, allowance)
    if has_changed and plan.is_timed and draw_index(plan, 2):
        moves.put_touched_in_place(draft, plan)
    return has_changed


@inlined
def _save_best(draft: Record, plan: Record) -> None:
    save(draft, BEST)
    copy_into(best_sequence_of(plan), sequence_of(plan)[: draft.batch_count])
    plan.steps_left -= draft.batch_count / 4


WEIGHED_TERMS = (
    *("picking_time", "completion_time", "max_turnover", "mean_turnover"),
    *("late_orders", "tardiness", "overtime"),
)
"""Those that schedule.py and outlook.py know."""

MAX_EFFORT = 1000
_MOST_STEPS_OF_A_DECISION = 1.5e7
_STEPS_FOR_A_CHANGE = 440  # and for each pending order
_SMALL_POOL, _LARGE_POOL = 10, 44
_LARGEST_POOL_TO_EARN = 76  # A larger one gets no more steps for a change.
_SHARE_IN_A_SMALL_POOL = 0.5  # of those steps
_CHANGES_AT_THE_END, _CHANGES_IF_STATIC = 1, 64  # for each pending order
_CHANGE_OF_A_MERE_WAIT = 0.1
_POOL_FOR_AN_ORDER_UNSEEN = 500  # So with under 1,000 pending orders, it looks at each as it comes.


class Planner(CompiledPolicy):
    """`effort` multiplies the steps of every search, and `seed` plus the replication fixes its random choices."""

    chooses_orders = answers_offers = may_draw = remembers = True
    reads_batches = False
    note = "forms its own batches, whatever the batcher and the selection"

    def __init__(self, effort: float = 1.0, seed: int = 0) -> None:
        self.effort = check_number("effort", effort, 0, MAX_EFFORT)
        self.seed = check_integer("seed", seed, 0, 2**53)
        self.constants = as_record(VALUES)

    def kernel(self) -> Any:
        return _decide

    def workspace_for(self, simulation: Simulation) -> tuple:
        if unknown := set(simulation.scenario.objective.terms) - set(WEIGHED_TERMS):
            raise InputError(f"PLAN cannot weigh the objective's term {min(unknown)}")
        episode, (_, _, replication) = simulation.episode, simulation.episode_key
        return new_workspace(episode, self.constants, self.effort, self.seed + replication, episode.weights)

    def fingerprint(self) -> str:
        described: Any = type(self).__name__, self.effort, self.seed, self.constants.tolist()
        return hashlib.sha256(repr(described).encode()).hexdigest()


@kernel
def _decide(episode: Record, workspace: tuple[np.ndarray, np.ndarray], decision: Record) -> None:
    draft, plan = episode_in(workspace[0]), plan_in(workspace[1])
    if keeps_waiting(episode, draft, plan, decision):
        return
    catch_up(episode, draft, plan, episode.arrived)
    look_ahead(episode, draft, plan)
    note_orders(episode, draft, plan)
    take_in_new_orders(episode, draft, plan)
    if episode.offer.is_open:
        search_and_answer(episode, draft, plan, decision)
        return
    seconds = seconds_to_wait(episode, draft, plan) if searches_only_to_start(draft, plan) else 0.0
    if not seconds:
        search(episode, draft, plan)
        seconds = seconds_to_wait(episode, draft, plan)
    wait_or_start(episode, draft, plan, seconds, decision)


@inlined
def keeps_waiting(episode: Record, draft: Record, plan: Record, decision: Record) -> bool:
    """In a vast pool a few more orders change little, and a look at all the others is dear."""
    few_have_come = 0 < episode.arrived - draft.arrived < episode.pending // _POOL_FOR_AN_ORDER_UNSEEN
    is_waiting = episode.now < plan.waits_until and episode.tour_count == plan.tours_seen and may_wait(episode)
    if few_have_come and is_waiting and not episode.offer.is_open:
        decision.until, decision.waits = plan.waits_until, True
    return decision.waits


@kernel
def search_and_answer(episode: Record, draft: Record, plan: Record, decision: Record) -> None:
    if not searches_only_to_start(draft, plan):
        search(episode, draft, plan)
    answer_offer(episode, draft, plan, decision)


@kernel
def take_in_new_orders(episode: Record, draft: Record, plan: Record) -> None:
    if draft.batch_count:
        cost_of(draft, plan, sequence_of(plan)[: draft.batch_count], 0.0)
        update_turnover_limit(plan)
    place_orders(draft, plan)
    plan.most_steps = _earn_steps(episode, draft, plan, draft.arrived - plan.orders_seen)
    plan.orders_seen = draft.arrived


@inlined
def searches_only_to_start(draft: Record, plan: Record) -> bool:
    """In a large pool, one long search does more than many short ones, so it is put off while the picker waits."""
    return draft.pending > _LARGE_POOL


@kernel
def search(episode: Record, draft: Record, plan: Record) -> None:
    steps = min(plan.steps_earned, plan.most_steps)
    plan.steps_earned -= steps
    plan.steps_spent += steps
    if steps > 0.0 and draft.pending > 1:
        _anneal(episode, draft, plan, steps)


@kernel
def wait_or_start(episode: Record, draft: Record, plan: Record, seconds: float, decision: Record) -> None:
    plan.waits_until = episode.now + seconds
    if seconds:
        decision.until, decision.waits = episode.now + seconds, True
    else:
        choose_batch(episode, draft, plan, first_batch(draft, plan, 0), decision)


@inlined
def _earn_steps(episode: Record, draft: Record, plan: Record, new_orders: int) -> float:
    """Each new order and each tour earns steps, and more in a larger pool. What one decision cannot spend is kept."""
    changes = max(new_orders + (episode.tour_count - plan.tours_seen), _CHANGE_OF_A_MERE_WAIT)
    if new_orders == episode.arrived:  # It may have joined an episode that was under way.
        changes = draft.pending
    plan.tours_seen = episode.tour_count
    most, size = _MOST_STEPS_OF_A_DECISION * plan.effort, min(draft.pending - 1, _LARGEST_POOL_TO_EARN)
    if not (may_wait(episode) or plan.is_for_good):  # No more orders will come, so one long search pays best.
        plan.is_for_good = True
        is_static = new_orders == episode.arrived and episode.tour_count == 0
        changes += draft.pending * (_CHANGES_IF_STATIC if is_static else _CHANGES_AT_THE_END)
        if is_static:  # Its one search is cheap in a small pool, so that gets as many steps for a change.
            most, size = most * _CHANGES_IF_STATIC, max(size, min(size * size, _LARGE_POOL))
    steps = plan.effort * _STEPS_FOR_A_CHANGE * size * min(max(size / _LARGE_POOL, _SHARE_IN_A_SMALL_POOL), 1.0)
    plan.steps_earned += changes * max(steps, plan.least_steps * min(size / _SMALL_POOL, 1.0))
    return most


# HINDSIGHT-PLAN: the same search over all of an episode's orders, with their arrival times known

_MOST_ORDERS = 20_000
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
        if (count := episode.order_count) > _MOST_ORDERS:
            raise InputError(f"the episode has {count:,} orders, and the limit for HINDSIGHT-PLAN is {_MOST_ORDERS:,}")
        episode.spare_the_batcher()
        beginning = episode.snapshot()
        super().play(simulation)
        blind, blind_objective, tours = episode.snapshot(), episode.result("objective"), episode.orders["tour"].copy()
        episode.restore(beginning)
        next_place = np.zeros(1, np.int64)
        workspace = (*self.workspace_for(simulation), tours, next_place)
        simulation.play(_decide_with_hindsight, workspace, True, may_take_long=True)
        if next_place[0] == _STUCK or blind_objective < episode.result("objective"):
            episode.restore(blind)


@kernel
def _decide_with_hindsight(episode: Record, workspace: tuple, decision: Record) -> None:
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
        _anneal(episode, draft, plan, plan.effort * _STEPS_FOR_AN_ORDER * draft.pending / len(_PHASES))


@kernel
def _take_over(draft: Record, plan: Record, tour_of_order: np.ndarray) -> None:
    """Make a batch of each of those tours."""
    for index, tour in enumerate(tour_of_order):
        while draft.batch_count <= tour:
            add_batch(draft, plan)
        attach(draft, orders_of(draft)[index], tour)
    for batch in batches_of(draft)[: draft.batch_count]:
        refresh(draft, batch)
