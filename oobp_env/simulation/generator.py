"""Drawing an episode's orders and arrival times from a recipe: generated, replayed or resampled."""

import math

import numpy as np

from oobp_env.kernels.bits import as_index, as_share, random_bits
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import lines_of, orders_of
from oobp_env.kernels.records import Record, record
from oobp_env.problem.limits import TOLERANCE

GENERATED, REPLAYED, RESAMPLED = range(3)
STORED_TIMES, FIXED_COUNT, UNTIL_HORIZON = range(3)

# One draw of 64 bits makes a whole line: the low 12 for its aisle, the next 20 for its weight, and 32 for its slot.
_AISLE_BITS = 12
_HIGHEST_WEIGHT_STEP = 2**20 - 1
AISLE_DRAWS = 2**_AISLE_BITS
"""An aisle lookup has an aisle for each of so many equally likely draws."""

STORED_ORDER = record(arrival="f8", due="f8", first_line="i8", end_line="i8")
RECIPE = record(
    order_source="i8",
    arrival_source="i8",
    orders="i8",  # their count, or under UNTIL_HORIZON their expected count
    most_orders="i8",  # without the backlog
    backlog="i8",  # orders at time 0, on top of those
    has_extras="?",  # blocks, due times, a crew or random tour times
    # These index the tables of a `Source`.
    first_constant="i8",
    first_own_order="i8",  # this and the next span the instance's own among the orders that are resampled
    end_own_order="i8",
    first_order="i8",
    end_order="i8",
    first_share="i8",
    end_share="i8",
    first_aisle_draw="i8",
    # These describe generated orders.
    is_open="?",  # with a warehouse or sizes of orders that are not a preset's
    first_size_share="i8",
    fewest_lines="i8",
    most_lines="i8",
    slots="i8",
    first_position="f8",
    slot_length="f8",
    lightest="f8",
    heaviest="f8",
)
"""How to draw the episodes of one generated scenario, or of one instance."""


@kernel
def draw_arrivals(
    episode: Record, recipe: Record, stored_orders: np.ndarray, arrived_shares: np.ndarray, key: np.uint64
) -> int:
    """Set the orders' arrival times, and return how many there are."""
    for order in orders_of(episode)[: recipe.backlog]:
        order.arrival = 0.0
    orders = orders_of(episode)[recipe.backlog :]
    if recipe.arrival_source == STORED_TIMES:
        for index in range(recipe.orders):
            orders[index].arrival = stored_orders[recipe.first_order + index].arrival
        return recipe.orders
    shares = arrived_shares[recipe.first_share : recipe.end_share]
    count, draws, part = 0, 0, 0
    progress = 0.0  # The share of the horizon's orders that are expected by now.
    while count < recipe.most_orders:
        progress -= math.log(1.0 - as_share(random_bits(key, draws))) / recipe.orders
        draws += 1
        if progress < 1.0:
            while shares[part + 1] <= progress:
                part += 1
            inside_part = (progress - shares[part]) / (shares[part + 1] - shares[part])
            orders[count].arrival = (part + inside_part) / (len(shares) - 1) * episode.horizon
        elif recipe.arrival_source == FIXED_COUNT:
            orders[count].arrival = progress * episode.horizon
        elif count or recipe.backlog:
            break
        else:  # An episode needs an order, so an empty one is drawn again.
            progress = 0.0
            continue
        count += 1
    return recipe.backlog + count


@inlined
def generate_lines(episode: Record, recipe: Record, aisle_lookup: np.ndarray, key: np.uint64, first_line: int) -> int:
    """Write one order's lines from `first_line` on, and return their end. Too heavy an order is drawn again."""
    lines, draws = lines_of(episode), 0
    slots, first_position, slot_length = recipe.slots, recipe.first_position, recipe.slot_length
    lightest, weight_step = recipe.lightest, (recipe.heaviest - recipe.lightest) / _HIGHEST_WEIGHT_STEP
    size_count = recipe.most_lines - recipe.fewest_lines + 1
    while True:
        end_line = first_line + recipe.fewest_lines + int(as_index(random_bits(key, draws), size_count))
        draws += 1
        load = 0.0
        for line in lines[first_line:end_line]:
            bits = random_bits(key, draws)
            draws += 1
            weight_steps = np.int64((bits >> np.uint64(_AISLE_BITS)) & np.uint64(_HIGHEST_WEIGHT_STEP))
            weight = lightest + weight_step * weight_steps
            line.aisle = aisle_lookup[bits & np.uint64(AISLE_DRAWS - 1)]
            line.position = first_position + slot_length * as_index(bits, slots)
            line.quantity, line.weight = 1, weight
            load += weight
        if load <= episode.capacity + TOLERANCE:
            return end_line


@inlined
def copy_lines(episode: Record, stored_order: Record, stored_lines: np.ndarray, first_line: int) -> int:
    """Write a stored order's lines from `first_line` on, and return their end."""
    lines, count = lines_of(episode), stored_order.end_line - stored_order.first_line
    for offset in range(count):
        lines[first_line + offset] = stored_lines[stored_order.first_line + offset]
    return first_line + count


@kernel
def generate_open_lines(
    episode: Record, recipe: Record, aisle_lookup: np.ndarray, constants: np.ndarray, key: np.uint64, first_line: int
) -> int:
    """As `generate_lines`, for any shares of sizes. Without an `aisle_lookup`, all aisles are equally likely."""
    size_shares = constants[recipe.first_size_share : recipe.first_size_share + recipe.most_lines]  # cumulative
    draws = 0
    while True:
        share, size = as_share(random_bits(key, draws)), 1
        while size < len(size_shares) and size_shares[size - 1] <= share:
            size += 1
        load = 0.0
        for line in lines_of(episode)[first_line : first_line + size]:
            aisle_bits, slot_bits = random_bits(key, draws + 1), random_bits(key, draws + 2)
            if len(aisle_lookup):
                line.aisle = aisle_lookup[as_index(aisle_bits, AISLE_DRAWS)]
            else:
                line.aisle = as_index(aisle_bits, episode.aisle_count)
            line.position = recipe.first_position + recipe.slot_length * as_index(slot_bits, recipe.slots)
            line.quantity = 1
            line.weight = recipe.lightest + (recipe.heaviest - recipe.lightest) * as_share(random_bits(key, draws + 3))
            load += line.weight
            draws += 3
        draws += 1
        if load <= episode.capacity + TOLERANCE:
            return first_line + size
