"""How the arrival rate varies through the day."""

from collections.abc import Sequence

import numpy as np

from oobp_env.problem.model import Instance

_SECONDS_PER_PART = 1800
_FEWEST_ORDERS_PER_PART = 25  # With fewer, the profile would be mostly noise.


def fit_arrival_profile(days: Sequence[Instance], without_backlog: bool = False) -> tuple[float, ...]:
    """The rate in each equal part of the horizon, relative to the mean rate."""
    arrival_shares = [min(order.arrival / day.horizon, 1.0) for day in days if day.has_arrivals for order in day.orders]
    if without_backlog:
        arrival_shares = [share for share in arrival_shares if share > 0]
    if not arrival_shares:
        return (1.0,)
    longest = max(day.horizon for day in days)
    parts_by_time = round(longest / _SECONDS_PER_PART)
    parts_by_orders = len(arrival_shares) // _FEWEST_ORDERS_PER_PART
    parts = max(1, min(parts_by_time, parts_by_orders))
    counts, _ = np.histogram(arrival_shares, parts, range=(0.0, 1.0))
    return tuple((counts / counts.mean()).tolist())
