"""A picker's walk in time: where they are at any moment, and what they then knew to be ahead."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oobp_env.kernels.records import NONE
from oobp_env.problem.limits import TOLERANCE
from oobp_env.protocol.simulation import Simulation
from oobp_env.routing.route import metres_along, points_of_picks, route_by
from oobp_env.routing.walks import Point


class _Halt(NamedTuple):
    place: Point
    arrive: float
    leave: float
    is_a_pick: bool
    known_since: float


class BusyPicker(NamedTuple):
    """A picker on a tour, with the rest of their route and the picks on it."""

    picker: int
    place: Point
    path: list[Point]
    picks: list[Point]
    joined_picks: list[Point]  # those of orders that joined on the way


class Walk:
    def __init__(self, simulation: Simulation, number: int) -> None:
        self._episode = episode = simulation.episode
        self.picker, self.start = int(episode.tours["picker"][number]), float(episode.tours["start"][number])
        self.end = episode.real_end(number)
        self._halts = _with_joining(simulation, number) if episode.has_joining else _along_the_route(simulation, number)

    def at(self, time: float) -> BusyPicker:
        ahead = [halt for halt in self._halts if halt.leave > time] or self._halts[-1:]
        place = ahead[0].place
        if len(ahead) < len(self._halts) and ahead[0].arrive > time:
            behind = self._halts[-len(ahead) - 1]
            place = _along(self._path([behind.place, place]), (time - behind.leave) / (ahead[0].arrive - behind.leave))
        known = [halt for halt in ahead if halt.known_since <= time + TOLERANCE]
        picks = [halt.place for halt in known if halt.is_a_pick and halt.known_since == self.start]
        joined = [halt.place for halt in known if halt.is_a_pick and halt.known_since > self.start]
        return BusyPicker(self.picker, place, self._path([place, *(halt.place for halt in known)]), picks, joined)

    def _path(self, places: list[Point]) -> list[Point]:
        """With joining, the corners between the stops are still missing."""
        path = places[:1]
        for (x, y), (next_x, next_y) in pairwise(places):
            if self._episode.has_joining and abs(next_x - x) > TOLERANCE:
                crossing = self._episode.crossing_between(y, next_y)
                path += [(x, crossing), (next_x, crossing)]
            path.append((next_x, next_y))
        return path


def _along(path: list[Point], share: float) -> Point:
    metres = metres_along(path)
    x, y = (float(np.interp(share * metres[-1], metres, coordinates)) for coordinates in zip(*path, strict=True))
    return x, y


def _with_joining(simulation: Simulation, number: int) -> list[_Halt]:
    rows = simulation.episode.visits_of(number)[["x", "y", "arrive", "seconds", "line", "known_since"]].tolist()
    return [_Halt((x, y), at, at + seconds, line != NONE, since) for x, y, at, seconds, line, since in rows]


def _along_the_route(simulation: Simulation, number: int) -> list[_Halt]:
    """Each point of the router's path. Its times are stretched to those of the real tour."""
    episode, tour = simulation.episode, simulation.episode.tours[number]
    warehouse, picker, start = episode.warehouse, episode.picker, float(tour["start"])
    lines = [line for index in episode.orders_in(tour) for line in simulation.lines_of(index)]
    walked = route_by(simulation.scenario.routing, warehouse, lines)
    path, points = walked.path, points_of_picks(warehouse, lines, walked)
    seconds, is_a_pick = np.zeros(len(path)), [point in points for point in range(len(path))]
    np.add.at(seconds, points, [picker.line_time + picker.pick_time * line.quantity for line in lines])
    seconds[0] += picker.setup_time
    leave = np.cumsum(seconds) + metres_along(path) / picker.speed
    stretch = (episode.real_end(number) - start) / (leave[-1] or 1.0)
    times = zip((start + stretch * (leave - seconds)).tolist(), (start + stretch * leave).tolist(), strict=True)
    return [_Halt(place, *both, is_one, start) for place, both, is_one in zip(path, times, is_a_pick, strict=True)]
