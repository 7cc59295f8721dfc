"""Setting up the aisles and the orders in an episode's memory, so that tours can be measured."""

import math

import numpy as np

from oobp_env.kernels.bits import random_bits
from oobp_env.kernels.jit import kernel
from oobp_env.kernels.memory import aisle_x_of, aisles_of, lines_of, orders_of
from oobp_env.kernels.records import MASK_BITS, NONE, Record
from oobp_env.problem.model import Line
from oobp_env.routing.s_shape import how_far


def line_row(line: Line) -> tuple[int, int, float, float]:
    """`line` as a row of the table of lines."""
    return line.aisle, line.quantity, line.position, line.weight


def lines_from(rows: np.ndarray) -> list[Line]:
    return [Line(aisle, position, quantity, weight) for aisle, quantity, position, weight in rows.tolist()]


@kernel
def set_aisles(episode: Record, aisle_x: np.ndarray) -> None:
    for index in range(episode.aisle_count):
        aisle_x_of(episode)[index] = aisle_x[index]
        aisle = aisles_of(episode)[index]
        aisle.picks, aisle.nearest, aisle.deepest, aisle.gap_left = 0, math.inf, 0.0, math.inf


@kernel
def set_order(episode: Record, index: int, first_line: int, end_line: int) -> None:
    """Make order `index` of these rows of the table of lines, and work out its totals."""
    load, items, aisles, farthest = 0.0, 0, np.uint64(0), 0.0
    for line in lines_of(episode)[first_line:end_line]:
        load += line.quantity * line.weight
        items += line.quantity
        aisles |= np.uint64(1) << np.uint64(line.aisle & (MASK_BITS - 1))
        farthest = max(farthest, how_far(episode, line.aisle, line.position))
    order = orders_of(episode)[index]
    order.index, order.tour, order.due = index, NONE, math.inf
    order.first_line, order.end_line = first_line, end_line
    order.load, order.items = load, items
    order.aisles, order.farthest = aisles, farthest
    order.signature = random_bits(0, index)
