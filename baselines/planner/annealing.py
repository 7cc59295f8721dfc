"""Simulated annealing of the plan. Its effort is a count of steps, each about as dear as measuring one tour."""

import math

from oobp_env.baselines.planner.moves import exchange, put_touched_in_place, resequence, ruin_and_recreate
from oobp_env.baselines.planner.records import best_sequence_of, kept_sequence_of, sequence_of
from oobp_env.baselines.planner.schedule import cost_of, update_turnover_limit
from oobp_env.baselines.planner.trials import copy_into, keep, undo
from oobp_env.batching.draws import draw_index, draw_share
from oobp_env.batching.snapshots import BEST, restore, save
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.records import Record

_STAGES = 16
_COOLING = 0.1 ** (1.0 / (_STAGES - 1))
_HOTTEST = 0.08  # of an order's usual share of a tour's setup and walk
_STEPS_FOR_FULL_HEAT = 1e5  # for each order. A shorter search could not mend what so much heat would break.
_HEAT_POWER = 0.2
_RUIN_SHARE = 0.5  # of the trials, divided by the orders in a batch
_ROUNDING = 1e-9


@kernel
def anneal(episode: Record, pool: Record, plan: Record, steps: float) -> None:
    """Spend so many steps, and leave the best plan found."""
    sequence = sequence_of(plan)[: pool.batch_count]
    heat = min(steps / (_STEPS_FOR_FULL_HEAT * pool.pending), 1.0) ** _HEAT_POWER
    temperature = _HOTTEST * heat * plan.heat * plan.guide_weight * plan.price
    noise = _ROUNDING * plan.guide_weight * (plan.price + pool.now)
    current = best = cost_of(pool, plan, sequence, 0.0)
    update_turnover_limit(plan)
    copy_into(kept_sequence_of(plan), sequence)
    _save_best(pool, plan)
    plan.steps_left = 0.0
    for _ in range(_STAGES):
        plan.steps_left += steps / _STAGES
        while plan.steps_left > 0.0 and not episode.hurries:
            allowance = -temperature * math.log(1.0 - draw_share(plan))
            has_changed = _try_a_change(pool, plan, allowance)
            if not (has_changed or plan.touched_count):
                continue
            first = plan.first
            cost = cost_of(pool, plan, sequence, 0.0) if has_changed else math.inf
            only_shuffles = plan.touched_count == 0 and abs(cost - current) <= noise
            if cost > current + allowance or only_shuffles:
                undo(pool, plan)
                plan.first = first
                continue
            keep(pool, plan)
            update_turnover_limit(plan)
            current = cost
            if current < best - noise:
                best = current
                _save_best(pool, plan)
        temperature *= _COOLING
    restore(pool, BEST)
    copy_into(sequence, best_sequence_of(plan)[: pool.batch_count])


@inlined
def _try_a_change(pool: Record, plan: Record, allowance: float) -> bool:
    """Returns whether there is one to judge."""
    sequence_matters = plan.is_timed or plan.first_weight > 0.0
    if sequence_matters and draw_index(plan, 2 + pool.batch_count) == 0:
        return resequence(pool, plan)
    unguided_share = max(4.0 / pool.batch_count**2, plan.unguided_share)
    if plan.is_timed and draw_share(plan) < unguided_share:  # A guess misses what happens to other batches.
        allowance = math.inf
    if draw_share(plan) * pool.pending / pool.batch_count < _RUIN_SHARE:
        has_changed = ruin_and_recreate(pool, plan, allowance)
    else:
        has_changed = exchange(pool, plan, allowance)
    if has_changed and plan.is_timed and draw_index(plan, 2):
        put_touched_in_place(pool, plan)
    return has_changed


@inlined
def _save_best(pool: Record, plan: Record) -> None:
    save(pool, BEST)
    copy_into(best_sequence_of(plan), sequence_of(plan)[: pool.batch_count])
    plan.steps_left -= pool.batch_count / 4
