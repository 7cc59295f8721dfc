"""Beginning an episode in memory that may still hold an earlier one."""

import math

import numpy as np

from oobp_env.kernels.bits import as_index, random_bits
from oobp_env.kernels.jit import kernel
from oobp_env.kernels.memory import (
    aisles_of,
    episode_in,
    idle_pickers_of,
    known_routes_of,
    load_buckets_of,
    orders_of,
    picks_of,
)
from oobp_env.kernels.records import EPISODE, NONE, Record
from oobp_env.routing.length import summarise_order
from oobp_env.simulation.generator import AISLE_LOTS, GENERATED, REPLAYED, copy_picks, draw_arrivals, generate_picks
from oobp_env.simulation.seeds import FREE_BITS
from oobp_env.simulation.source import Source

ANY_RECIPE = -1
_EPISODE_WORDS = EPISODE.itemsize // 8


@kernel
def load_episode(
    memory: np.ndarray, source: Source, recipe_index: int, stream: int, number: int, replication: int, keeps_picks: bool
) -> None:
    """Set up episode `number` of `stream`, at time 0. Another replication has other arrivals and another search.

    Without `keeps_picks`, they are kept only if the router needs them, which spares most of the memory traffic.
    """
    purpose = np.uint64(stream >> FREE_BITS << FREE_BITS)
    key = purpose | random_bits(stream, number) >> np.uint64(64 - FREE_BITS)
    if recipe_index == ANY_RECIPE:
        recipe_index = int(as_index(random_bits(key, 0), len(source.recipes)))
    first_state = source.first_states[recipe_index : recipe_index + 1].view(np.uint64)
    for word in range(_EPISODE_WORDS):
        memory[word] = first_state[word]
    episode, recipe = episode_in(memory), source.recipes[recipe_index]
    episode.search_seed += replication
    _clear_tables(episode, source.aisle_x[recipe.first_aisle :])
    arrival_key = random_bits(key, 2 + replication)
    episode.order_count = draw_arrivals(episode, recipe, source.orders, source.due_shares, arrival_key)
    _draw_orders(episode, recipe, source, random_bits(key, 1), keeps_picks or not episode.masks_suffice)


@kernel
def _clear_tables(episode: Record, aisle_x: np.ndarray) -> None:
    for index in range(episode.aisle_count):
        aisle = aisles_of(episode)[index]
        aisle.x, aisle.picks, aisle.nearest, aisle.deepest = aisle_x[index], 0, math.inf, 0.0
    for index in range(episode.pickers):
        picker = idle_pickers_of(episode)[index]
        picker.free_at, picker.index = 0.0, index
    for bucket in load_buckets_of(episode):
        bucket.partial_count, bucket.first_load = 0, 0
    for route in known_routes_of(episode):
        route.signature = 0
    orders_of(episode)[NONE].index = NONE


@kernel
def _draw_orders(episode: Record, recipe: Record, source: Source, key: np.uint64, keeps_picks: bool) -> None:
    lots, end_pick = source.aisle_lots[recipe.first_lot : recipe.first_lot + AISLE_LOTS], 0
    for index in range(episode.order_count):
        first_pick, order_key = end_pick * keeps_picks, random_bits(key, index)
        if recipe.order_source == GENERATED:
            end_pick = generate_picks(episode, recipe, lots, order_key, first_pick)
        else:
            pool_size = recipe.end_order - recipe.first_order
            offset = index if recipe.order_source == REPLAYED else int(as_index(order_key, pool_size))
            stored = source.orders[recipe.first_order + offset]
            if first_pick + stored.end_pick - stored.first_pick > len(picks_of(episode)):
                episode.order_count = index  # All but impossible, yet kernels check no bounds.
                return
            end_pick = copy_picks(episode, stored, source.picks, first_pick)
        summarise_order(episode, index, first_pick, end_pick)
