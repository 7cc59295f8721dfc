"""A search's random choices. They depend on its seed and its past alone, never on the orders to come.

`search` is any record with a `search_seed` and a count of `search_draws`: an episode, or the planner's plan.
"""

from oobp_env.kernels.bits import as_index, as_share, random_bits
from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import orders_of
from oobp_env.kernels.records import Record


@inlined
def draw_index(search: Record, count: int) -> int:
    search.search_draws += 1
    return int(as_index(random_bits(search.search_seed, search.search_draws), count))


@inlined
def draw_share(search: Record) -> float:
    search.search_draws += 1
    return as_share(random_bits(search.search_seed, search.search_draws))


@inlined
def draw_member(episode: Record, search: Record, batch: Record) -> Record:
    """One of the batch's orders."""
    current = batch.first
    for _ in range(draw_index(search, batch.size)):
        current = orders_of(episode)[current].next
    return orders_of(episode)[current]
