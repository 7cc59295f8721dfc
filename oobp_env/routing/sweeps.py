"""Sixteen `combined` tours through several blocks, measured at once. Each is a lane of a *sweep*.

A sweep is a run of rows in the table of sweeps. For each aisle it has the outer picks, and the least metres along the
aisles to reach each cross aisle there, after all picks to the left and after all to the right. So what a further pick
adds follows from its own aisle alone. The lengths equal `tour_length` but for rounding.
"""

import math

import numpy as np

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.lanes import Lanes, apart, below, greater, lesser, load, spread, store, where
from oobp_env.kernels.memory import aisle_x_of, cross_aisles_of, lines_of
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import COMBINED
from oobp_env.routing.walks import FRONT

ALL_LANES = -1

_LEFT_X, _RIGHT_X, _IN_AISLES, _FIRST_AISLE = range(4)  # a sweep's rows
_NEAREST, _DEEPEST, _FROM_THE_LEFT = range(3)  # and an aisle's. Those from the right come last


def rows_of_a_sweep(aisles: int, middle_cross_aisles: int) -> int:
    return _FIRST_AISLE + aisles * (_FROM_THE_LEFT + 2 * (middle_cross_aisles + 2))


sweep_size = inlined(rows_of_a_sweep)


@inlined
def has_sweeps(episode: Record) -> bool:
    """If so, the start of their table is scratch space for one."""
    return episode.sweeps_length > 0 and episode.cross_aisle_count > 0 and episode.routing == COMBINED


@inlined
def _first_row_of(episode: Record, aisle: int) -> int:
    return sweep_size(aisle, episode.cross_aisle_count)


@inlined
def _row(sweep: np.ndarray, number: int) -> Record:
    return sweep[np.uint64(number)]  # An unsigned index spares the test for a negative one.


@inlined
def _crossings(episode: Record) -> int:
    return episode.cross_aisle_count + 2


@inlined
def _y_of(episode: Record, crossing: int) -> Lanes:
    """The middle cross aisles come first, then the back one, and last the front one."""
    if crossing < episode.cross_aisle_count:
        return spread(cross_aisles_of(episode)[np.uint64(crossing)])
    return spread(episode.aisle_length if crossing == episode.cross_aisle_count else FRONT)


@kernel
def clear(episode: Record, sweep: np.ndarray) -> None:
    store(sweep[_LEFT_X], spread(episode.depot_x))
    store(sweep[_RIGHT_X], spread(episode.depot_x))
    for aisle in range(episode.aisle_count):
        store(_row(sweep, _first_row_of(episode, aisle) + _NEAREST), spread(math.inf))
        store(_row(sweep, _first_row_of(episode, aisle) + _DEEPEST), spread(0.0))


@inlined
def add_order(episode: Record, sweep: np.ndarray, order: Record, lanes: int) -> None:
    """To the tours in this bit set."""
    left_x = right_x = episode.depot_x
    for line in lines_of(episode)[order.first_line : order.end_line]:
        first, x = _first_row_of(episode, line.aisle), aisle_x_of(episode)[np.uint32(line.aisle)]
        _widen(_row(sweep, first + _NEAREST), _row(sweep, first + _DEEPEST), line.position, line.position, lanes)
        left_x, right_x = min(left_x, x), max(right_x, x)
    _widen(sweep[_LEFT_X], sweep[_RIGHT_X], left_x, right_x, lanes)


@inlined
def _widen(lows: Record, highs: Record, low: float, high: float, lanes: int) -> None:
    store(lows, where(lanes, lesser(load(lows), spread(low)), load(lows)))
    store(highs, where(lanes, greater(load(highs), spread(high)), load(highs)))


@kernel
def walk(episode: Record, sweep: np.ndarray, rightwards: bool) -> None:
    """Once the orders are in: `lengths` needs a walk in either direction, and `least_lengths_with` needs both."""
    crossings, step = _crossings(episode), _first_row_of(episode, 1) - _FIRST_AISLE
    first, side = _FIRST_AISLE, _FROM_THE_LEFT
    if not rightwards:
        first, side, step = _first_row_of(episode, episode.aisle_count - 1), side + crossings, -step
    for crossing in range(crossings):
        store(_row(sweep, first + side + crossing), _y_of(episode, crossing))
    for aisles_left in range(episode.aisle_count - 1, -1, -1):
        nearest, deepest = load(_row(sweep, first + _NEAREST)), load(_row(sweep, first + _DEEPEST))
        visiting = below(nearest, spread(math.inf))
        at_nearest = at_deepest = nearest
        if visiting:
            to_nearest, to_deepest = _walks_to(episode, sweep, first + side, nearest, deepest)
            at_nearest, at_deepest = to_deepest + (deepest - nearest), to_nearest + (deepest - nearest)
        for crossing in range(crossings):
            metres = load(_row(sweep, first + side + crossing))
            if visiting:
                y = _y_of(episode, crossing)
                metres = where(visiting, lesser(at_nearest + apart(nearest, y), at_deepest + apart(deepest, y)), metres)
            # After the last aisle only the front counts, which is written last.
            store(_row(sweep, first + step + side + crossing if aisles_left else _IN_AISLES), metres)
        first += step


@inlined
def _walks_to(episode: Record, sweep: np.ndarray, first: int, nearest: Lanes, deepest: Lanes) -> tuple[Lanes, Lanes]:
    """The least metres to each, if the rows from `first` on have those to each cross aisle."""
    to_nearest = to_deepest = spread(math.inf)
    for crossing in range(_crossings(episode)):
        metres, y = load(_row(sweep, first + crossing)), _y_of(episode, crossing)
        to_nearest = lesser(to_nearest, metres + apart(nearest, y))
        to_deepest = lesser(to_deepest, metres + apart(deepest, y))
    return to_nearest, to_deepest


@inlined
def lengths(sweep: np.ndarray) -> Lanes:
    span = load(sweep[_RIGHT_X]) - load(sweep[_LEFT_X])
    return span + span + load(sweep[_IN_AISLES])


@inlined
def least_lengths_with(episode: Record, sweep: np.ndarray, order: Record) -> Lanes:
    """With one more order in each tour. Along the aisles only its dearest line counts, so these can fall short."""
    left_x, right_x, in_aisles = load(sweep[_LEFT_X]), load(sweep[_RIGHT_X]), load(sweep[_IN_AISLES])
    for line in lines_of(episode)[order.first_line : order.end_line]:
        first, x = _first_row_of(episode, line.aisle), spread(aisle_x_of(episode)[np.uint32(line.aisle)])
        nearest = lesser(load(_row(sweep, first + _NEAREST)), spread(line.position))
        deepest = greater(load(_row(sweep, first + _DEEPEST)), spread(line.position))
        first += _FROM_THE_LEFT
        left_to_nearest, left_to_deepest = _walks_to(episode, sweep, first, nearest, deepest)
        right_to_nearest, right_to_deepest = _walks_to(episode, sweep, first + _crossings(episode), nearest, deepest)
        around = lesser(left_to_nearest + right_to_deepest, left_to_deepest + right_to_nearest)
        in_aisles = greater(in_aisles, around + (deepest - nearest))
        left_x, right_x = lesser(left_x, x), greater(right_x, x)
    span = right_x - left_x
    return span + span + in_aisles
