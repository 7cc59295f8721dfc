"""Whole scenarios by name. A released task never changes."""

from dataclasses import replace
from typing import Any

from oobp_env.instances.presets import even_warehouse
from oobp_env.problem.model import Picker

_HOUR = 3600

_ONE_BLOCK = even_warehouse(aisles=24, spacing=3.5, aisle_length=40, depot_is_central=True)
_TRUCKS = {
    "warehouse": _ONE_BLOCK,
    "picker": Picker(capacity=48, max_orders=12),
    "order_lines": (50, 25, 15, 10),
    "pickers": 6,
    "orders": 1200,
    "horizon": 7 * _HOUR,
    "stream_end": "cutoff",
    "departures": (4 * _HOUR, 8 * _HOUR),
    "lead": _HOUR,
    "batching": "vnd",
    "routing": "s_shape",
    "selection": "earliest_due",
    "objective": "picking_time=1+late_orders=600",
}

TASKS: dict[str, dict[str, Any]] = {
    "default": {},
    "turnover": {"objective": "max_turnover"},
    "overload": {"warehouse": "W5", "orders": 100, "capacity": 45, "pickers": 1, "batching": "vnd"},
    "trucks": _TRUCKS,
    "full-day": {
        **_TRUCKS,
        "warehouse": replace(_ONE_BLOCK, cross_aisle_y=[20]),
        "routing": "combined",
        "backlog": 200,
        "arrival_profile": (2, 3, 3, 2, 2, 3, 2),
        "crew": (
            {"count": 3, "hours": [(0, 4 * _HOUR), (4.5 * _HOUR, 8 * _HOUR)]},
            {"count": 3, "hours": [(0, 4.5 * _HOUR), (5 * _HOUR, 8 * _HOUR)]},
        ),
        "tour_noise": 0.15,
        "objective": "picking_time=1+late_orders=600+overtime=1",
    },
}
