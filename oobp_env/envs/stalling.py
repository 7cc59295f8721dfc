"""What a stalled episode costs: more than any way of finishing it. Or an agent would learn to stall."""

import math

import numpy as np

from oobp_env.envs.reward import step_cost
from oobp_env.kernels.jit import entry, kernel
from oobp_env.kernels.memory import aisle_x_of, episode_in, orders_of, per_result_view, tours_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.routing.routers import line_count, service_time
from oobp_env.routing.walks import cross_aisle_walk
from oobp_env.simulation.loop import admit_next
from oobp_env.simulation.measures import measure_episode, measure_order, measure_tour
from oobp_env.simulation.roster import bring_all_back


def cost_of_stalling(memory: np.ndarray, is_shaped: bool) -> tuple[float, np.ndarray]:
    """The weighted cost of the worst finish, and its cost for each result. The episode itself stays as it is."""
    finished = memory.copy()
    return _finish_at_worst(finished, is_shaped), per_result_view(finished, "costs")


@entry
def _finish_at_worst(memory: np.ndarray, is_shaped: bool) -> float:
    """After the stream's end one picker takes each order alone, by the longest walk. None is done before the last."""
    episode = episode_in(memory)
    while episode.arrived < episode.order_count:
        admit_next(episode)
    orders = orders_of(episode)[: episode.order_count]
    end = max(episode.now, episode.horizon, orders[-1].arrival, episode.results.completion_time)
    if episode.crew_ends_at < math.inf:
        end = max(end, episode.crew_ends_at)
    if episode.tour_noise:
        bring_all_back(episode)
    for order in orders:
        if order.tour == NONE:
            end += service_time(episode, _longest_walk(episode, order), order.items, line_count(order))
    tour = tours_of(episode)[episode.tour_count]
    for order in orders:
        if order.tour == NONE:
            tour.distance = _longest_walk(episode, order)
            tour.service = service_time(episode, tour.distance, order.items, line_count(order))
            tour.picker, tour.start, tour.end = 0, end - tour.service, end
            measure_tour(episode, tour)
            measure_order(episode, tour, order)
    episode.done = True
    measure_episode(episode)
    return step_cost(episode, is_shaped)


@kernel
def _longest_walk(episode: Record, order: Record) -> float:
    """An order adds no more than this to any tour: the warehouse's whole width, and each line's aisle, both ways."""
    aisle_x = aisle_x_of(episode)
    width_and_back = cross_aisle_walk(aisle_x[0], aisle_x[episode.aisle_count - 1], episode.depot_x)
    return width_and_back + 2.0 * episode.aisle_length * line_count(order)
