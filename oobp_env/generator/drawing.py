"""Beginning an episode: drawing its orders and their times from a recipe, generated, replayed or resampled."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oobp_env.generator.seeds import FREE_BITS
from oobp_env.kernels.bits import as_index, as_share, random_bits
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import (
    WORD,
    WORDS_OF_SINGLE_VALUES,
    cross_aisles_of,
    departures_of,
    episode_in,
    idle_pickers_of,
    known_routes_of,
    lines_of,
    load_buckets_of,
    orders_of,
    outlines_of,
    settled_pairs_of,
)
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import LINE, NONE, Record, record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Warehouse
from oobp_env.routing.routers import set_aisles, set_order
from oobp_env.simulation.crew import load_crew
from oobp_env.simulation.deadlines import departure_for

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


class Source(NamedTuple):
    """One recipe for each generated scenario and for each instance, and the tables that the recipes index."""

    first_states: np.ndarray  # EPISODE: for each recipe, its episodes' record at time 0
    recipes: np.ndarray  # RECIPE
    constants: np.ndarray  # each recipe's aisles, cross aisles, departures, hours and shares of sizes
    aisle_lookups: np.ndarray  # AISLE_DRAWS aisles for each lookup, each aisle as often as it is likely
    arrived_shares: np.ndarray  # the share of all orders that are expected by each boundary of an arrival profile
    orders: np.ndarray  # STORED_ORDER
    lines: np.ndarray  # LINE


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
def _generate_lines(episode: Record, recipe: Record, aisle_lookup: np.ndarray, key: np.uint64, first_line: int) -> int:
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
    """Write the lines of a stored or an earlier order from `first_line` on, and return their end."""
    lines, count = lines_of(episode), stored_order.end_line - stored_order.first_line
    for offset in range(count):
        lines[first_line + offset] = stored_lines[stored_order.first_line + offset]
    return first_line + count


@inlined
def _generate_open_lines(
    episode: Record, recipe: Record, aisle_lookup: np.ndarray, size_shares: np.ndarray, key: np.uint64, first_line: int
) -> int:
    """As `_generate_lines`, for any cumulative shares of sizes. With no lookup, all aisles are equally likely."""
    draws = 0
    while True:
        share, size = as_share(random_bits(key, draws)), 1
        while size < len(size_shares) and size_shares[size - 1] <= share:
            size += 1
        load = 0.0
        for line in lines_of(episode)[first_line : first_line + size]:
            aisle_bits, slot_bits = random_bits(key, draws + 1), random_bits(key, draws + 2)
            if recipe.first_aisle_draw != NONE:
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


def as_constants(
    warehouse: Warehouse, departures: Sequence[float], hours: Sequence[Sequence[tuple[float, float]]]
) -> list[float]:
    """The numbers that `load_extras` reads. Each picker has the number of their periods, and then those."""
    constants = [*warehouse.aisle_x, *warehouse.cross_aisle_y, *departures]
    for periods in hours:
        constants += [len(periods), *(time for period in periods for time in period)]
    return constants


@on_demand
def load_extras(episode: Record, recipe: Record, constants: np.ndarray, stored_orders: np.ndarray) -> None:
    """Once the orders are drawn."""
    place = recipe.first_constant + episode.aisle_count
    for index in range(episode.cross_aisle_count):
        cross_aisles_of(episode)[index] = constants[place + index]
    place += episode.cross_aisle_count
    for index in range(episode.departure_count):
        departures_of(episode)[index] = constants[place + index]
    if episode.tracks_pickers:
        load_crew(episode, constants[place + episode.departure_count :])
    if episode.has_due_times:
        _set_due_times(episode, recipe, stored_orders)


@kernel
def _set_due_times(episode: Record, recipe: Record, stored_orders: np.ndarray) -> None:
    own = stored_orders[recipe.first_own_order : recipe.end_own_order]
    model = 0
    for index, order in enumerate(orders_of(episode)[: episode.order_count]):
        if recipe.order_source == REPLAYED:  # At a new arrival time, it is allowed as long as before.
            moved_by = 0.0 if recipe.arrival_source == STORED_TIMES else order.arrival - own[index].arrival
            order.due = own[index].due + moved_by
        elif recipe.order_source == RESAMPLED:
            if index < recipe.backlog:
                model = index
            while model < len(own) - 1 and own[model].arrival < order.arrival:
                model += 1
            order.due = _due_like(own, model, order.arrival)
        if order.due == math.inf:
            order.due = departure_for(episode, order.arrival)


@kernel
def _due_like(real_orders: np.ndarray, index: int, arrival: float) -> float:
    """A time that neighbouring orders share is a truck's, and stays. Any other is an allowance, and moves along."""
    model, moved_by = real_orders[index], arrival - real_orders[index].arrival
    for neighbour in real_orders[max(index - 1, 0) : index + 2]:
        if neighbour.due == model.due and neighbour.arrival != model.arrival:
            return model.due + max(moved_by, 0.0)
    return model.due + moved_by


ANY_RECIPE = -1

# Which draw from an episode's key serves what. Each replication's arrivals have the draw after the one before.
_RECIPE_DRAW, _ORDERS_DRAW, _FIRST_ARRIVALS_DRAW = range(3)
_NOISE_DRAW = -1  # From the key of the arrivals, whose own draws count from 0.


@kernel
def load_episode(
    memory: np.ndarray, source: Source, recipe_index: int, stream: int, number: int, replication: int, keeps_lines: bool
) -> None:
    """Set up episode `number` of `stream`, at time 0. Another replication has other arrivals and another search.

    `memory` must be laid out already, by `allocate` or `allocate_for_envs`.
    Without `keeps_lines`, lines are kept only if the router needs them, which spares most of the memory traffic.
    """
    key = _episode_key(stream, number)
    if recipe_index == ANY_RECIPE:
        recipe_index = int(as_index(random_bits(key, _RECIPE_DRAW), len(source.recipes)))
    first_state = source.first_states[recipe_index : recipe_index + 1].view(np.uint64)
    for word in range(WORDS_OF_SINGLE_VALUES):
        memory[word] = first_state[word]
    episode, recipe = episode_in(memory), source.recipes[recipe_index]
    episode.search_seed += replication
    set_aisles(episode, source.constants[recipe.first_constant :])
    _clear_tables(episode)
    arrivals_key = random_bits(key, _FIRST_ARRIVALS_DRAW + replication)
    episode.order_count = draw_arrivals(episode, recipe, source.orders, source.arrived_shares, arrivals_key)
    orders_key = random_bits(key, _ORDERS_DRAW)
    if recipe.is_open:
        _draw_open_orders(episode, recipe, source, orders_key)
    else:
        _draw_orders(episode, recipe, source, orders_key, keeps_lines or not episode.has_shortcut, None)
    if recipe.has_extras:
        episode.noise_key = random_bits(arrivals_key, _NOISE_DRAW)
        load_extras(episode, recipe, source.constants, source.orders)


def without_room_for_lines(source: Source) -> Source:
    """For `load_episode` without `keeps_lines`. If no episode needs its lines, there is room only for one order's."""
    states, recipes = source.first_states.copy(), source.recipes
    if recipes["is_open"].any() or not states["has_shortcut"].all():
        return source
    most_stored = (source.orders["end_line"] - source.orders["first_line"]).max(initial=0)
    states["lines_length"], states["bins_length"] = max(most_stored, recipes["most_lines"].max()), 0
    states["bins_offset"] = states["lines_offset"] + states["lines_length"] * LINE.itemsize
    states["words"] = states["bins_offset"] // WORD.itemsize
    return source._replace(first_states=states)


@inlined
def _episode_key(stream: int, number: int) -> np.uint64:
    """Random bits, but for the top ones, which keep the stream's purpose."""
    purpose_bits = np.uint64((stream >> FREE_BITS) << FREE_BITS)
    free_bits = random_bits(stream, number) >> np.uint64(64 - FREE_BITS)
    return purpose_bits | free_bits


@kernel
def _clear_tables(episode: Record) -> None:
    for index in range(episode.pickers):
        picker = idle_pickers_of(episode)[index]
        picker.free_at, picker.index = 0.0, index
    for bucket in load_buckets_of(episode):
        bucket.partial_count, bucket.first_load = 0, 0
    for route in known_routes_of(episode):
        route.signature = 0
    for outline in outlines_of(episode):
        outline.signature = 0
    for pair in settled_pairs_of(episode):
        pair.signature = 0
    orders_of(episode)[NONE].index = NONE


@kernel
def _draw_orders(
    episode: Record, recipe: Record, source: Source, key: np.uint64, keeps_lines: bool, size_shares: np.ndarray | None
) -> None:
    """Only an open recipe has `size_shares`. With None, Numba leaves that branch out, so a preset never compiles it."""
    aisle_lookup = source.aisle_lookups[recipe.first_aisle_draw : recipe.first_aisle_draw + AISLE_DRAWS]
    end_line = 0
    for index in range(episode.order_count):
        first_line = end_line if keeps_lines else 0
        order_key = random_bits(key, index)
        if size_shares is not None:
            end_line = _generate_open_lines(episode, recipe, aisle_lookup, size_shares, order_key, first_line)
        elif recipe.order_source == GENERATED:
            end_line = _generate_lines(episode, recipe, aisle_lookup, order_key, first_line)
        else:
            stored_count = recipe.end_order - recipe.first_order
            offset = index if recipe.order_source == REPLAYED else int(as_index(order_key, stored_count))
            stored = source.orders[recipe.first_order + offset]
            if first_line + stored.end_line - stored.first_line > len(lines_of(episode)):
                episode.order_count = index  # This is all but impossible, yet kernels check no bounds.
                return
            end_line = copy_lines(episode, stored, source.lines, first_line)
        set_order(episode, index, first_line, end_line)


@on_demand
def _draw_open_orders(episode: Record, recipe: Record, source: Source, key: np.uint64) -> None:
    _draw_orders(episode, recipe, source, key, True, source.constants[recipe.first_size_share :][: recipe.most_lines])
