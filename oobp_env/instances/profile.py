"""How the arrival rate varies through the day."""

from collections.abc import Sequence

import numpy as np

from oobp_env.problem.model import Instance

_SECONDS_A_PART = 1800
_ORDERS_A_PART = 25  # With fewer, the profile would be mostly noise.


def fit_arrival_profile(days: Sequence[Instance]) -> tuple[float, ...]:
    """The rate in each equal part of the horizon, relative to the mean rate."""
    moments = [min(order.arrival / day.horizon, 1.0) for day in days if day.has_arrivals for order in day.orders]
    if not moments:
        return (1.0,)
    longest = max(day.horizon for day in days)
    parts = max(1, min(round(longest / _SECONDS_A_PART), len(moments) // _ORDERS_A_PART))
    counts, _ = np.histogram(moments, parts, range=(0.0, 1.0))
    return tuple((counts / counts.mean()).tolist())
