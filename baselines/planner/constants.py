"""The numbers in the planner's estimates. benchmarks/tune_plan.py chose them, on generated training episodes."""

import numpy as np

from oobp_env.kernels.records import record

VALUES = {
    # How long extra work stays in the queue.
    "end_spread": 0.25,
    "end_offset": 3.16,
    "queue_tours": 2.62,
    "completion_spread": 0.451,
    "completion_offset": 0.842,
    "completion_share": 0.353,
    "overload_share": 0.447,
    "queue_share": 0.0857,
    "mean_share": 1.97,
    "work_floor": 0.0378,
    # The longest turnover that is to be expected anyway.
    "worst_base": 0.636,
    "worst_growth": 0.208,
    "worst_backlog": 0.297,
    "worst_filling": 0.303,
    "worst_saving": 13.9,
    "spread_base": 0.0376,
    "spread_growth": 0.073,
    "tension": 0.0186,
    # What makes a good first batch.
    "first_share": 0.387,
    "price_level": 0.69,
    # What waiting saves.
    "joining_gain": 0.729,
    "joining_power": 1.62,
    "pool_gain": 0.0261,
    "end_idling": 0.508,
    "worst_idling": 0.333,
    "mean_idling": 1.5,
    "idle_power": 0.225,
}

CONSTANTS = record(**dict.fromkeys(VALUES, "f8"))


def as_record(values: dict[str, float]) -> np.ndarray:
    return np.array(tuple(values[name] for name in VALUES), CONSTANTS)
