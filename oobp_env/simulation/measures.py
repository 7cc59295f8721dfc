"""Keeping an episode's results up to date, and weighing them.

Keep every total in `episode.results`: with random tour times they are set back, and tours are measured again.
"""

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import as_array, orders_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.hours import seconds_off_duty


@inlined
def measure_tour(episode: Record, tour: Record) -> None:
    """Called for each tour."""
    results = episode.results
    results.tours += 1
    results.picking_time += tour.service
    results.completion_time = max(results.completion_time, tour.end)
    if episode.has_crew:
        results.overtime += seconds_off_duty(episode, tour.picker, tour.start, tour.end)


@inlined
def measure_order(episode: Record, tour: Record, order: Record) -> None:
    """Called for each order of a tour."""
    results, turnover = episode.results, tour.end - order.arrival
    results.max_turnover = max(results.max_turnover, turnover)
    results.mean_turnover += turnover
    if tour.end > order.due + TOLERANCE:
        results.late_orders += 1
        results.tardiness += tour.end - order.due


@inlined
def measure_episode(episode: Record) -> None:
    """Called once, at the end."""
    results = episode.results
    results.mean_turnover /= episode.arrived
    results.objective = weighted(episode, results)


@kernel
def measure_tour_and_orders(episode: Record, tour: Record) -> None:
    measure_tour(episode, tour)
    current = tour.first
    while current != NONE:
        measure_order(episode, tour, orders_of(episode)[current])
        current = orders_of(episode)[current].next


@inlined
def weighted(episode: Record, per_result: Record) -> float:
    """The sum of a number for each term, each times the term's weight in the episode's objective."""
    weights, values = as_array(episode.weights), as_array(per_result)
    total = 0.0
    for index in range(len(weights)):
        total += weights[index] * values[index]
    return total
