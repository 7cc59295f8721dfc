"""A user's methods. Stored runs know them by a hash of this file, so not a byte of it may change."""

import math

from oobp_env import as_policy, route


def newest_two(state, age=200):
    if state.oldest_age < age - 1e-3 and not state.stream_ended:
        return state.now - state.oldest_age + age
    newest = sorted(state.pending, key=lambda order: (order.arrival, order.id))[-2:]
    return [order.id for order in (newest if sum(order.load for order in newest) <= state.capacity else newest[1:])]


newest_two.chooses_orders = True


def by_chance(state):
    return state.now if state.rng.random() < 0.4 else math.inf


class EveryThird:
    """Counts its questions, so a saved shift goes on alike only if the count comes back too."""

    def __init__(self):
        self.asked = 0

    def __call__(self, state):
        self.asked += 1
        return math.inf if self.asked % 3 else state.now


class ByAisle:
    def __init__(self, size=2):
        self.size = size

    def __call__(self, state):
        batches = []
        for order in sorted(state.pending, key=lambda order: (order.lines[0].aisle, order.id)):
            last = batches[-1] if batches else []
            if 0 < len(last) < self.size and sum(one.load for one in last) + order.load <= state.capacity:
                last.append(order)
            else:
                batches.append([order])
        return [[order.id for order in batch] for batch in batches]


def right_to_left(warehouse, lines):
    return sorted(lines, key=lambda line: (-line.aisle, line.position))


def in_metres(warehouse, lines):
    return route(warehouse, lines, "sequence").distance + 10


def as_a_route(warehouse, lines):
    return route(warehouse, lines, "largest_gap")


half_full = as_policy(lambda observation: int(observation[0] >= 0.5))
