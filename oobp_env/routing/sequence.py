"""Sequence: the pick list that warehouse software prints. Up the even aisles, and down the odd ones."""

from collections.abc import Sequence

from oobp_env.kernels.memory import stops_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import Record
from oobp_env.problem.model import Warehouse
from oobp_env.routing.stops import gather_stops
from oobp_env.routing.walks import FRONT, Point, Stop, sweep, walk_between, walk_to_another_aisle


@on_demand
def length(episode: Record, member_count: int) -> float:
    stop_count = gather_stops(episode, member_count, False)
    stops = stops_of(episode)[:stop_count]
    metres, position = walk_between(stops, episode.depot_x), FRONT
    for stop in stops:
        is_odd = stop.aisle % 2 == 1
        metres += walk_to_another_aisle(episode, position, stop.deepest if is_odd else stop.nearest)
        metres += stop.deepest - stop.nearest
        position = stop.nearest if is_odd else stop.deepest
    return metres + position


def path(stops: Sequence[Stop], warehouse: Warehouse) -> list[Point]:
    return sweep(stops, [warehouse.aisle_x.index(stop.x) % 2 == 0 for stop in stops], warehouse)
