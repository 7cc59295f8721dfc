"""Lower bounds, from prices: seconds for each order, such that no batch takes less than its orders' prices."""

import time

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from oobp_env.kernels.bits import lowest_bit, without_lowest_bit
from oobp_env.kernels.jit import entry
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Picker

_COLUMNS_PER_ROUND = 400


def share_prices(orders: np.ndarray, picker: Picker) -> np.ndarray:
    """Each order's picks, and its cart share of its own setup and walk. Valid since no added pick shortens a route."""
    picks = picker.pick_time * orders["items"] + picker.line_time * (orders["end_line"] - orders["first_line"])
    return picks + orders["load"] / (picker.capacity + TOLERANCE) * (orders["solo_service"] - picks)


def best_prices(batches: np.ndarray, valid_prices: np.ndarray, deadline: float) -> np.ndarray:
    """The dual of the linear program that covers all orders by batches, solved by column generation with HiGHS."""
    places, ratios = np.arange(len(valid_prices)), np.empty(len(batches))
    chosen, best = np.flatnonzero(np.bitwise_count(batches["members"]) == 1), valid_prices
    while time.monotonic() < deadline:
        covers = sparse.csr_array((batches["members"][chosen] >> places[:, None]) & 1)
        solution = linprog(batches["service"][chosen], A_ub=-covers, b_ub=-np.ones(len(places)))
        if not solution.success:
            break
        prices = np.maximum(-solution.ineqlin.marginals, 0.0)
        _price_over_service(batches, prices, ratios)
        # Scaled down until no batch undercuts them, they are valid whatever the solver's tolerance.
        best = max(best, prices / max(ratios.max(), 1.0), key=np.sum)
        undercutting = np.flatnonzero(ratios > 1 + 1e-6)
        if len(undercutting) > _COLUMNS_PER_ROUND:
            undercutting = undercutting[np.argpartition(-ratios[undercutting], _COLUMNS_PER_ROUND)[:_COLUMNS_PER_ROUND]]
        if np.isin(undercutting, chosen).all():
            break
        chosen = np.union1d(chosen, undercutting)
    return best


def lower_bound(objective: str, orders: np.ndarray, prices: np.ndarray, pickers: int) -> float:
    """What no schedule can beat. `orders` and `prices` are in the order of arrival."""
    if objective == "picking_time":
        return float(prices.sum())
    # No sooner than this could all pickers together work off the orders up to each one.
    work = np.cumsum(prices) / pickers
    worked_off = work + np.maximum.accumulate(orders["arrival"] - work + prices / pickers)
    ends = np.maximum(worked_off, orders["arrival"] + orders["solo_service"])
    return float(np.max(ends if objective == "completion_time" else ends - orders["arrival"]))


@entry
def _price_over_service(batches: np.ndarray, prices: np.ndarray, ratios: np.ndarray) -> None:
    for index in range(len(batches)):
        members, price = batches[index].members, 0.0
        while members:
            price += prices[lowest_bit(np.uint64(members))]
            members = without_lowest_bit(members)
        ratios[index] = price / max(batches[index].service, 1e-300)
