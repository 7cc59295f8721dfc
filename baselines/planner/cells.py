"""A rough map, on which the search can compare thousands of swaps in the time that one route takes to measure.

A cell is an aisle between two cross aisles, and a set of cells is the bits of one number. A tour is taken to walk
through each of its cells, and along the front from the first to the last.
"""

import numpy as np

from oobp_env.baselines.planner.records import batch_notes_of, order_notes_of, slots_of
from oobp_env.kernels.bits import count_bits, highest_bit, lowest_bit
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import aisle_x_of, batches_of, cross_aisles_of, lines_of, orders_of
from oobp_env.kernels.records import MASK_BITS, NONE, Record

_EASE_OF_ONE, _EASE_OF_TWO = 0.45, 0.2  # See `looseness`.
_MOST_BLOCKS = 4  # Beyond these, and beyond what the bits can hold, neighbours share a cell.


@inlined
def _blocks(draft: Record) -> int:
    return 1 if draft.has_shortcut else min(draft.cross_aisle_count + 1, _MOST_BLOCKS)


@inlined
def _cell(draft: Record, aisle: int, block: int) -> np.uint64:
    blocks = _blocks(draft)
    strip = aisle * min(draft.aisle_count, MASK_BITS // blocks) // draft.aisle_count
    return np.uint64(1) << np.uint64(strip * blocks + block * blocks // (draft.cross_aisle_count + 1))


@kernel
def draw_the_map(draft: Record, plan: Record) -> None:
    aisle_x, last, depot_aisle = aisle_x_of(draft), draft.aisle_count - 1, 0
    while depot_aisle < last and aisle_x[depot_aisle] < draft.depot_x:
        depot_aisle += 1
    plan.depot_cell = _cell(draft, depot_aisle, 0)
    plan.seconds_through = draft.aisle_length / _blocks(draft) / draft.speed
    plan.seconds_along = 2.0 * (aisle_x[last] - aisle_x[0]) / max(highest_bit(_cell(draft, last, 0)), 1) / draft.speed


@inlined
def seconds_at_random(draft: Record, plan: Record, visits: float) -> float:
    """The walk of a tour that makes so many visits, each to any cell."""
    cells = highest_bit(_cell(draft, draft.aisle_count - 1, draft.cross_aisle_count)) + 1
    visited = cells * (1.0 - (1.0 - 1.0 / cells) ** visits)
    return plan.seconds_through * visited + plan.seconds_along * cells * visits / (visits + 1.0)


@inlined
def cells_of(draft: Record, order: Record) -> np.uint64:
    cells = np.uint64(0)
    for line in lines_of(draft)[order.first_line : order.end_line]:
        block = 0
        for position in cross_aisles_of(draft)[: draft.cross_aisle_count]:
            block += position < line.position
        cells |= _cell(draft, line.aisle, block)
    return cells


@inlined
def band_between(cells: np.uint64) -> np.uint64:
    """All from the first of these to the last."""
    first, last = np.uint64(1) << np.uint64(lowest_bit(cells)), np.uint64(1) << np.uint64(highest_bit(cells))
    return last | (last - first)


@inlined
def _seconds_along(plan: Record, cells: np.uint64) -> float:
    with_the_depot = cells | plan.depot_cell
    return plan.seconds_along * (highest_bit(with_the_depot) - lowest_bit(with_the_depot))


# Moving one order seldom empties a cell, so the true cost is flat nearly everywhere. While the search is hot, a cell
# that only one or two orders visit is therefore taken to cost less: it is on its way to being emptied.


@inlined
def looseness(plan: Record, note: Record) -> float:
    """The seconds by which a batch is taken to be shorter, at full ease."""
    alone, in_pairs = count_bits(note.cells & ~note.cells_twice), count_bits(note.cells_twice & ~note.cells_thrice)
    return plan.seconds_through * (_EASE_OF_ONE * alone + _EASE_OF_TWO * in_pairs)


@inlined
def seconds_to_enter(plan: Record, cells: np.uint64, slot: Record) -> float:
    """For the cells that are new to a slot's batch. It is the largest part of `seconds_in`, and quick to work out."""
    return plan.seconds_for_one * count_bits(cells & ~slot.rest)


@inlined
def seconds_in(plan: Record, cells: np.uint64, slot: Record) -> float:
    """What an order with these cells would add to the rest of a slot's batch."""
    along = _seconds_along(plan, slot.rest | cells) - _seconds_along(plan, slot.rest)
    return seconds_to_enter(plan, cells, slot) + plan.seconds_for_two * count_bits(cells & slot.rest_alone) + along


@inlined
def eased_by(plan: Record, slot: Record, other: Record) -> float:
    """How much looser a slot's batch gets, at the present ease, if another slot's order takes its place."""
    alone = count_bits(other.cells & ~slot.rest) - count_bits(slot.cells & ~slot.rest)
    paired = count_bits(other.cells & slot.rest_alone) - count_bits(slot.cells & slot.rest_alone)
    tripled = count_bits(other.cells & slot.rest_in_pairs) - count_bits(slot.cells & slot.rest_in_pairs)
    one, two = _EASE_OF_ONE, _EASE_OF_TWO
    return plan.ease * plan.seconds_through * (one * alone + (two - one) * paired - two * tripled)


@inlined
def set_ease(plan: Record, ease: float) -> None:
    one, two = ease * _EASE_OF_ONE, ease * _EASE_OF_TWO
    plan.ease = ease
    plan.seconds_for_one, plan.seconds_for_two = plan.seconds_through * (1.0 - one), plan.seconds_through * (one - two)


@kernel
def list_slots(draft: Record, plan: Record) -> None:
    """One for each pending order, oldest first. `update_slots` fills them in."""
    count = 0
    for order in orders_of(draft)[draft.oldest_pending : draft.arrived]:
        if order.tour == NONE:
            note, slot = order_notes_of(plan)[order.index], slots_of(plan)[count]
            note.slot, slot.order, slot.cells, slot.load = count, order.index, note.cells, order.load
            count += 1


@kernel
def update_slots(draft: Record, plan: Record, batch_index: int) -> None:
    """Of a batch whose note is up to date."""
    batch, note = batches_of(draft)[batch_index], batch_notes_of(plan)[batch_index]
    alone, in_pairs = note.cells & ~note.cells_twice, note.cells_twice & ~note.cells_thrice
    in_threes, current = note.cells_thrice & ~note.cells_more, batch.first
    while current != NONE:
        slot = slots_of(plan)[order_notes_of(plan)[current].slot]
        slot.batch, slot.room = batch_index, draft.capacity - batch.load + slot.load
        slot.rest = note.cells & ~(alone & slot.cells)
        slot.rest_alone = (alone & ~slot.cells) | (in_pairs & slot.cells)
        slot.rest_in_pairs = (in_pairs & ~slot.cells) | (in_threes & slot.cells)
        slot.seconds = seconds_in(plan, slot.cells, slot)
        current = orders_of(draft)[current].next
    plan.steps_left -= batch.size / 3
