"""Booking a tour's results, and weighing them.

`episode.results` always counts every tour that has started. Where a tour may change under way, its share is only
provisional: `settled_results` counts the tours that are back, and `rebook` adds the others as they are now planned.
"""

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import as_array, copy_results, crew_of, orders_of, periods_of, tours_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE


@inlined
def book_tour(episode: Record, tour: Record, results: Record) -> None:
    """Add a tour and its orders to `results`. Every result that tours make is counted here, and nowhere else."""
    results.tours += 1
    results.picking_time += tour.service
    results.completion_time = max(results.completion_time, tour.end)
    if episode.has_crew:
        results.overtime += seconds_off_duty(episode, tour.picker, tour.start, tour.end)
    current = tour.first
    while current != NONE:
        order = orders_of(episode)[current]
        results.max_turnover = max(results.max_turnover, tour.end - order.arrival)
        results.mean_turnover += tour.end - order.arrival
        if tour.end > order.due + TOLERANCE:
            results.late_orders += 1
            results.tardiness += tour.end - order.due
        current = order.next


@kernel
def rebook(episode: Record) -> None:
    """After a tour under way has changed, or has been settled."""
    copy_results(episode.settled_results, episode.results)
    for member in crew_of(episode)[: episode.pickers]:
        if member.tour != NONE:
            book_tour(episode, tours_of(episode)[member.tour], episode.results)


@inlined
def close_the_books(episode: Record) -> None:
    results = episode.results
    results.mean_turnover /= episode.arrived
    results.objective = weighted(episode, results)
    episode.done = True


@inlined
def weighted(episode: Record, per_result: Record) -> float:
    """The sum of a number for each term, each times the term's weight in the episode's objective."""
    weights, values = as_array(episode.weights), as_array(per_result)
    total = 0.0
    for index in range(len(weights)):
        total += weights[index] * values[index]
    return total


@on_demand
def seconds_off_duty(episode: Record, picker: int, start: float, end: float) -> float:
    """The seconds from `start` to `end` that lie outside a picker's declared periods."""
    member, outside = crew_of(episode)[picker], end - start
    for period in periods_of(episode)[member.first_period : member.end_period]:
        outside -= max(min(period.end, end) - max(period.start, start), 0.0)
    return outside if outside > TOLERANCE else 0.0
