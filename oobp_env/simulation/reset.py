"""Beginning an episode in memory that may still hold an earlier one."""

import numpy as np

from oobp_env.kernels.bits import as_index, random_bits
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import (
    WORD,
    WORDS_OF_SINGLE_VALUES,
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
from oobp_env.kernels.records import LINE, NONE, Record
from oobp_env.routing.orders import set_aisles, set_order
from oobp_env.simulation.extras import load_extras
from oobp_env.simulation.generator import (
    AISLE_DRAWS,
    GENERATED,
    REPLAYED,
    copy_lines,
    draw_arrivals,
    generate_lines,
    generate_open_lines,
)
from oobp_env.simulation.seeds import FREE_BITS
from oobp_env.simulation.source import Source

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
        _draw_open_orders(episode, recipe, source.aisle_lookups, source.constants, orders_key)
    else:
        _draw_orders(episode, recipe, source, orders_key, keeps_lines or not episode.has_shortcut)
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
def _draw_orders(episode: Record, recipe: Record, source: Source, key: np.uint64, keeps_lines: bool) -> None:
    aisle_lookup = source.aisle_lookups[recipe.first_aisle_draw : recipe.first_aisle_draw + AISLE_DRAWS]
    end_line = 0
    for index in range(episode.order_count):
        first_line = end_line if keeps_lines else 0
        order_key = random_bits(key, index)
        if recipe.order_source == GENERATED:
            end_line = generate_lines(episode, recipe, aisle_lookup, order_key, first_line)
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
def _draw_open_orders(
    episode: Record, recipe: Record, lookups: np.ndarray, constants: np.ndarray, key: np.uint64
) -> None:
    first_draw = recipe.first_aisle_draw
    aisle_lookup = lookups[:0] if first_draw == NONE else lookups[first_draw : first_draw + AISLE_DRAWS]
    end_line = 0
    for index in range(episode.order_count):
        first_line = end_line
        end_line = generate_open_lines(episode, recipe, aisle_lookup, constants, random_bits(key, index), first_line)
        set_order(episode, index, first_line, end_line)
