"""The routers, each tied to its length and its path. The batchers, the solver and `route` all come here."""

import numpy as np

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import members_of, orders_of
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import COMBINED, EXACT, LARGEST_GAP, S_SHAPE
from oobp_env.routing import combined, exact, exact_path, largest_gap, s_shape

PATHS = {
    S_SHAPE: s_shape.path,
    LARGEST_GAP: largest_gap.path,
    COMBINED: combined.path,
    EXACT: exact_path.path,
}
"""Each takes the stops from left to right and the warehouse, and gives the points that it walks, without the depot."""


@kernel
def tour_length(episode: Record, member_count: int) -> float:
    """The metres of one tour for the first `member_count` orders in the table of members."""
    if episode.has_shortcut:
        return _length_by_shortcut(episode, member_count)
    if episode.routing == LARGEST_GAP:
        return largest_gap.length(episode, member_count)
    if episode.routing == COMBINED:
        return combined.length(episode, member_count)
    if episode.routing == EXACT:
        return exact.length(episode, member_count)
    return s_shape.length(episode, member_count)


@inlined
def service_time(episode: Record, distance: float, items: float) -> float:
    return distance / episode.speed + episode.pick_time * items + episode.setup_time


@inlined
def _length_by_shortcut(episode: Record, member_count: int) -> float:
    aisles, farthest = np.uint64(0), 0.0
    for member in members_of(episode)[:member_count]:
        order = orders_of(episode)[member]
        aisles |= order.aisles
        farthest = max(farthest, order.farthest)
    return s_shape.shortcut_length(episode, aisles, farthest)
