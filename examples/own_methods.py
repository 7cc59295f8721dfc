"""A batcher, a router and two policies of your own. docs/own-methods.md explains each.

python evaluate.py --episodes 20 --policies M1 examples/own_methods.py:full_or_old \\
    --batching fcfs examples/own_methods.py:by_first_aisle --routing s_shape examples/own_methods.py:nearest_next
"""

import math

import numpy as np

from oobp_env import Line, State, Warehouse, as_policy, make_policy


def by_first_aisle(state: State) -> list[list[str]]:
    """A batcher: sort the orders by their first aisle, and fill one cart after another."""
    picker = state.picker
    batches: list[list[str]] = []
    load = math.inf
    for order in sorted(state.pending, key=lambda order: min(line.aisle for line in order.lines)):
        if load + order.load > picker.capacity or len(batches[-1]) == picker.max_orders:
            batches.append([])
            load = 0.0
        batches[-1].append(order.id)
        load += order.load
    return batches


def nearest_next(warehouse: Warehouse, lines: list[Line]) -> list[Line]:
    """A router: always go on to the pick that is nearest as the crow flies."""
    here, picked = (warehouse.depot_x, 0.0), []
    while lines:
        distances = [math.dist(here, (warehouse.aisle_x[line.aisle], line.position)) for line in lines]
        picked.append(lines.pop(int(np.argmin(distances))))
        here = warehouse.aisle_x[picked[-1].aisle], picked[-1].position
    return picked


def _act(observation: np.ndarray) -> int:
    """In place of a trained model: start once the cart is nearly full, or the oldest order is old."""
    return int(observation[0] > 0.8 or observation[8] > 1.0)


full_or_old = as_policy(_act)


def look_ahead(state: State, futures: int = 8) -> float:
    """Try starting and waiting in a few imagined futures, each played out by the rule FA."""
    rule, totals = make_policy("FA"), [0.0, 0.0]
    for seed in state.rng.integers(2**31, size=futures):
        for action in (0, 1):
            env = state.imagine(seed)
            info = env.step(action)[-1]
            while "objective" not in info:
                info = env.step(env.action_of(rule))[-1]
            totals[action] += info["objective"]
    return state.now if totals[1] <= totals[0] else math.inf
