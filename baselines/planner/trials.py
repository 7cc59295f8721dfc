"""Changing the plan on trial, and keeping or undoing the change."""

import numpy as np

from oobp_env.baselines.planner.records import (
    batch_notes_of,
    kept_sequence_of,
    moves_of,
    sequence_of,
    touched_of,
)
from oobp_env.batching.partition import move, refresh
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of
from oobp_env.kernels.records import Record


@inlined
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@inlined
def note_move(plan: Record, order: Record) -> None:
    """Before an order leaves its batch."""
    noted = moves_of(plan)[plan.move_count]
    noted.order, noted.origin = order.index, order.batch
    plan.move_count += 1
    touch(plan, order.batch)


@inlined
def touch(plan: Record, batch_index: int) -> None:
    note = batch_notes_of(plan)[batch_index]
    if not note.is_touched:
        note.is_touched = True
        touched_of(plan)[plan.touched_count] = batch_index
        plan.touched_count += 1


@kernel
def remeasure(pool: Record, plan: Record, batch_index: int) -> None:
    batch = batches_of(pool)[batch_index]
    refresh(pool, batch)
    plan.steps_left -= plan.route_steps + batch.size / 2


@kernel
def shift_in_sequence(pool: Record, plan: Record, origin: int, target: int) -> None:
    """Move the batch at the place `origin` to the place `target`."""
    sequence = sequence_of(plan)[: pool.batch_count]
    moved, step = sequence[origin], 1 if target > origin else -1
    for place in range(origin, target, step):
        sequence[place] = sequence[place + step]
    sequence[target] = moved
    plan.has_resequenced = True


@kernel
def keep(pool: Record, plan: Record) -> None:
    if plan.has_resequenced:
        copy_into(kept_sequence_of(plan), sequence_of(plan)[: pool.batch_count])
    end_trial(plan)


@kernel
def undo(pool: Record, plan: Record) -> None:
    for noted in moves_of(plan)[: plan.move_count]:
        order = orders_of(pool)[noted.order]
        if order.batch != noted.origin:
            move(pool, order, noted.origin)
    for batch_index in touched_of(plan)[: plan.touched_count]:
        remeasure(pool, plan, batch_index)
    if plan.has_resequenced:
        copy_into(sequence_of(plan), kept_sequence_of(plan)[: pool.batch_count])
    end_trial(plan)


@inlined
def end_trial(plan: Record) -> None:
    for batch_index in touched_of(plan)[: plan.touched_count]:
        batch_notes_of(plan)[batch_index].is_touched = False
    plan.move_count, plan.touched_count, plan.has_resequenced = 0, 0, False
