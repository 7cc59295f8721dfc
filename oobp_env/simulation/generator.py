"""Drawing an episode's orders and arrival times from a recipe: generated, replayed or resampled."""

import math

import numpy as np

from oobp_env.kernels.bits import as_index, as_share, random_bits
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import orders_of, picks_of
from oobp_env.kernels.records import Record, record
from oobp_env.problem.model import TOLERANCE

GENERATED, REPLAYED, RESAMPLED = range(3)
STORED_TIMES, FIXED_COUNT, UNTIL_HORIZON = range(3)
AISLE_LOTS = 4096

STORED_ORDER = record(arrival="f8", first_pick="i8", end_pick="i8")
RECIPE = record(
    order_source="i8",
    arrival_source="i8",
    orders="i8",  # their count, or under UNTIL_HORIZON their expected count
    most_orders="i8",
    first_aisle="i8",  # here and below, `first_` and `end_` index the tables of a `Source`
    first_order="i8",
    end_order="i8",
    first_quantile="i8",  # of the shares of all arrivals that are due by the end of each part of the horizon
    end_quantile="i8",
    first_lot="i8",  # of AISLE_LOTS equally likely lots, each naming an aisle
    fewest_lines="i8",
    most_lines="i8",
    slots="i8",
    first_position="f8",
    slot_length="f8",
    lightest="f8",
    heaviest="f8",
)


@kernel
def draw_arrivals(episode: Record, recipe: Record, stored: np.ndarray, due_shares: np.ndarray, key: np.uint64) -> int:
    """Set the orders' arrival times, and return how many there are."""
    orders = orders_of(episode)
    if recipe.arrival_source == STORED_TIMES:
        for index in range(recipe.orders):
            orders[index].arrival = stored[recipe.first_order + index].arrival
        return recipe.orders
    due_shares = due_shares[recipe.first_quantile : recipe.end_quantile]
    count, draws, progress, part = 0, 0, 0.0, 0
    while count < recipe.most_orders:
        progress -= math.log(1.0 - as_share(random_bits(key, draws))) / recipe.orders
        draws += 1
        if progress < 1.0:
            while due_shares[part + 1] <= progress:
                part += 1
            inside = (progress - due_shares[part]) / (due_shares[part + 1] - due_shares[part])
            orders[count].arrival = (part + inside) / (len(due_shares) - 1) * episode.horizon
        elif recipe.arrival_source == FIXED_COUNT:
            orders[count].arrival = progress * episode.horizon
        elif count:
            break
        else:  # An episode needs an order, so an empty one is drawn again.
            progress = 0.0
            continue
        count += 1
    return count


@inlined
def generate_picks(episode: Record, recipe: Record, lots: np.ndarray, key: np.uint64, first_pick: int) -> int:
    """Write one order's picks from `first_pick` on, and return their end. Too heavy an order is drawn again."""
    picks, draws = picks_of(episode), 0
    slots, first_position, slot_length = recipe.slots, recipe.first_position, recipe.slot_length
    lightest, weight_step = recipe.lightest, (recipe.heaviest - recipe.lightest) / 0xFFFFF
    while True:
        sizes = recipe.most_lines - recipe.fewest_lines + 1
        end_pick = first_pick + recipe.fewest_lines + int(as_index(random_bits(key, draws), sizes))
        draws += 1
        load = 0.0
        for pick in picks[first_pick:end_pick]:
            bits = random_bits(key, draws)  # 32 for the slot, 20 for the weight and 12 for the aisle
            draws += 1
            weight = lightest + weight_step * np.int64(bits >> np.uint64(12) & np.uint64(0xFFFFF))
            pick.aisle, pick.quantity, pick.weight = lots[bits & np.uint64(AISLE_LOTS - 1)], 1, weight
            pick.position = first_position + slot_length * as_index(bits, slots)
            load += weight
        if load <= episode.capacity + TOLERANCE:
            return end_pick


@inlined
def copy_picks(episode: Record, stored_order: Record, stored_picks: np.ndarray, first_pick: int) -> int:
    """Write a stored order's picks from `first_pick` on, and return their end."""
    picks, count = picks_of(episode), stored_order.end_pick - stored_order.first_pick
    for offset in range(count):
        picks[first_pick + offset] = stored_picks[stored_order.first_pick + offset]
    return first_pick + count
