"""The paper's five warehouses, with order statistics fitted to its instances, and whole scenarios by name.

A released task never changes.
"""

from dataclasses import dataclass, replace
from typing import Any

from oobp_env.problem.model import Picker, Warehouse

PAPER_HORIZON = 14400.0
STORAGES = ("abc", "random")
DEPOTS = ("centre", "corner")


@dataclass(frozen=True)
class Preset:
    """A warehouse whose shelves have `slots` equal places, and the statistics of its orders.

    `lines` is the fewest and the most lines in an order. Each line is for one unit.
    """

    spacing: float
    aisle_width: float
    slots: int
    slot_length: float
    capacity: float
    lines: tuple[int, int]
    abc_shares_by_depot: dict[str, tuple[float, ...]]
    weight: tuple[float, float] = (1.0, 1.0)

    def aisle_shares(self, storage: str, depot: str) -> tuple[float, ...]:
        shares = self.abc_shares_by_depot[depot]
        return shares if storage == "abc" else (1.0,) * len(shares)

    def warehouse(self, depot: str) -> Warehouse:
        aisles = len(self.abc_shares_by_depot[depot])
        length = self.slots * self.slot_length + self.aisle_width
        return even_warehouse(aisles, self.spacing, length, depot_is_central=depot == "centre")


def even_warehouse(aisles: int, spacing: float, aisle_length: float, *, depot_is_central: bool) -> Warehouse:
    aisle_x = [aisle * spacing for aisle in range(aisles)]
    return Warehouse(aisle_x, aisle_length, (aisles - 1) * spacing / 2 if depot_is_central else 0.0)


def _shares(*runs: tuple[float, int]) -> tuple[float, ...]:
    """Per cent of picks in each aisle, from runs of (per cent, aisles)."""
    return tuple(share for share, aisles in runs for _ in range(aisles))


PRESETS = {
    "W1": Preset(
        spacing=43 / 6,
        aisle_width=43 / 12,
        slots=30,
        slot_length=25 / 9,
        capacity=12,
        lines=(1, 6),
        abc_shares_by_depot={"corner": (82.6, 9, 4.4, 4), "centre": (3.5, 9.2, 82.7, 4.5)},
    ),
    "W2": Preset(
        spacing=4,
        aisle_width=2,
        slots=20,
        slot_length=5 / 6,
        capacity=24,
        lines=(2, 9),
        abc_shares_by_depot={
            "corner": _shares((40, 2), (5, 2), (1.67, 6)),
            "centre": _shares((1.67, 3), (5, 1), (40, 2), (5, 1), (1.67, 3)),
        },
    ),
    "W3": Preset(
        spacing=4.5,
        aisle_width=2.25,
        slots=25,
        slot_length=2.555,
        capacity=150,
        lines=(5, 24),
        abc_shares_by_depot={
            "corner": _shares((16, 5), (2, 5), (0.67, 15)),
            "centre": _shares((0.67, 7), (2, 3), (16, 5), (2, 2), (0.67, 8)),
        },
    ),
    "W4": Preset(
        spacing=15,
        aisle_width=7.5,
        slots=16,
        slot_length=5,
        capacity=80,
        lines=(1, 35),
        weight=(1, 3),
        abc_shares_by_depot={
            "corner": _shares((33, 2), (15.2, 1), (4.5, 1), (4, 1), (1.5, 7)),
            "centre": _shares((1.5, 4), (4.3, 1), (33, 2), (15.1, 1), (4, 1), (1.5, 3)),
        },
    ),
    "W5": Preset(
        spacing=3.5,
        aisle_width=2,
        slots=45,
        slot_length=1,
        capacity=60,
        lines=(5, 24),
        abc_shares_by_depot=dict.fromkeys(DEPOTS, _shares((51, 1), (0, 2), (7, 7))),
    ),
}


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

_WITH_JOINING = {
    "stream_end": "cutoff",
    "batching": "fcfs",
    "routing": "exact",
    "selection": "oldest",
    "joining": "detour:share=0.2",
    "objective": "mean_turnover",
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
    "express": {
        **_WITH_JOINING,
        "warehouse": even_warehouse(aisles=12, spacing=2.5, aisle_length=20, depot_is_central=True),
        "picker": Picker(capacity=24, max_orders=6, speed=1, pick_time=6, setup_time=20),
        "order_lines": _TRUCKS["order_lines"],
        "pickers": 3,
        "orders": 600,
        "horizon": 4 * _HOUR,
    },
    "robot": {  # The setting of Mahmoudinazlou et al. (arXiv 2408.01656).
        **_WITH_JOINING,
        "warehouse": Warehouse([3.0 * aisle for aisle in range(10)], aisle_length=16, depot_x=15),
        "picker": Picker(capacity=20, speed=1, pick_time=6, setup_time=0),
        "order_lines": (1,),
        "pickers": 1,
        "orders": 1728,
        "horizon": 8 * _HOUR,
    },
}
