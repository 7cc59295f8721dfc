"""`combined` in several blocks: Vaughan and Petersen's (1999) aisle-by-aisle tour.

Each aisle is entered once, and its picks are passed either upwards or downwards. So the dynamic program has two
states: the picker stands at the aisle's deepest pick, or at its nearest.
"""

from collections.abc import Sequence

from oobp_env.kernels.memory import stops_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record
from oobp_env.problem.model import Warehouse
from oobp_env.routing.stops import gather_stops
from oobp_env.routing.walks import FRONT, Point, Stop, best_cross_aisle, sweep, walk_between, walk_to_another_aisle


@on_demand
def length(episode: Record, member_count: int) -> float:
    stop_count = gather_stops(episode, member_count, False)
    stops = stops_of(episode)[:stop_count]
    low = high = FRONT
    at_low = at_high = 0.0  # The least metres to stand there, after the aisles so far.
    for stop in stops:
        to_nearest = min(
            at_low + walk_to_another_aisle(episode, low, stop.nearest),
            at_high + walk_to_another_aisle(episode, high, stop.nearest),
        )
        to_deepest = min(
            at_low + walk_to_another_aisle(episode, low, stop.deepest),
            at_high + walk_to_another_aisle(episode, high, stop.deepest),
        )
        low, high = stop.nearest, stop.deepest
        at_low, at_high = to_deepest + high - low, to_nearest + high - low
    return walk_between(stops, episode.depot_x) + min(at_low + low, at_high + high)


def path(stops: Sequence[Stop], warehouse: Warehouse) -> list[Point]:
    def walk(leave: float, enter: float) -> float:
        y = best_cross_aisle(warehouse, leave, enter)
        return abs(leave - y) + abs(enter - y)

    ways: list[tuple[float, float, list[bool]]] = [(0.0, FRONT, [])]  # Metres, the position reached, the directions.
    for stop in stops:
        low, high = stop.positions[0], stop.positions[-1]
        ways = [
            min((metres + walk(at, first) + high - low, last, [*goes_up, is_rising]) for metres, at, goes_up in ways)
            for first, last, is_rising in ((low, high, True), (high, low, False))
        ]
    _, _, goes_up = min(ways, key=lambda way: way[0] + way[1])
    return sweep(stops, goes_up, warehouse)
