"""Keeping an episode's results up to date, and weighing them."""

from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import as_array
from oobp_env.kernels.records import Record


@inlined
def measure_tour(episode: Record, tour: Record, batch: Record) -> None:
    """Called as each tour starts."""
    results = episode.results
    results.tours += 1
    results.picking_time += batch.service
    results.completion_time = max(results.completion_time, tour.end)


@inlined
def measure_order(episode: Record, tour: Record, order: Record) -> None:
    """Called for each order of a tour that starts."""
    results, turnover = episode.results, tour.end - order.arrival
    results.max_turnover = max(results.max_turnover, turnover)
    episode.turnover_sum += turnover


@inlined
def measure_episode(episode: Record) -> None:
    """Called once, after the last tour has started."""
    results = episode.results
    results.mean_turnover = episode.turnover_sum / episode.arrived
    results.objective = weighted(episode, results)


@inlined
def weighted(episode: Record, per_result: Record) -> float:
    """The sum of a number for each term, each times the term's weight in the episode's objective."""
    weights, values = as_array(episode.weights), as_array(per_result)
    total = 0.0
    for index in range(len(weights)):
        total += weights[index] * values[index]
    return total
