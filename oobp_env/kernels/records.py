"""The records that hold an episode while kernels run it. Times are seconds and lengths are metres."""

from typing import Any, TypeAlias

import numpy as np

Record: TypeAlias = Any
"""One row of a table. Kernels pass it by reference, and read its fields as attributes."""

NONE = -1
"""No order, batch or tour. As an index it reaches the blank order that closes the table of orders."""

MASK_BITS = 64
"""An order's aisles fit one bit set in warehouses of up to this many aisles."""


def record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


PICK = record(aisle="i4", quantity="i4", position="f8", weight="f8")

ORDER = record(
    load="f8",
    next="i4",  # in its batch, or among the orders not yet in one
    index="i4",
    aisles="u8",  # bit set
    reach="f8",  # grows with the rightmost aisle, then with the depth in it
    signature="u8",  # random bits; their XOR identifies a set of orders
    arrival="f8",
    items="f8",
    solo_service="f8",  # its service time if picked alone
    first_pick="i4",
    end_pick="i4",
    batch="i4",
    tour="i4",
    saved_batch=("i4", 2),  # one for each snapshot that a search keeps
)

BATCH = record(
    load="f8",
    distance="f8",
    items="f8",
    service="f8",
    aisles="u8",
    aisles_twice="u8",  # visited by two orders or more
    aisles_thrice="u8",
    reach="f8",
    second_reach="f8",
    third_reach="f8",
    signature="u8",
    first="i4",
    last="i4",
    size="i4",
    oldest="i4",
    unsettled="?",  # changed since a descent last compared it with the others
    changed_since="u1",  # bit set of snapshots
)

PICKER = record(free_at="f8", index="i8")
TOUR = record(picker="i8", start="f8", end="f8", distance="f8")
AISLE = record(x="f8", nearest="f8", deepest="f8", picks="i4", first_bin="i4")
STOP = record(x="f8", nearest="f8", deepest="f8", largest_gap="f8")  # an aisle that a tour visits
BIN = record(low="f8", high="f8")
KNOWN_ROUTE = record(signature="u8", distance="f8")
LOAD_BUCKET = record(partial_count="i4", first_load="i4")
DISTINCT_LOAD = record(load="f8", count="i4", next="i4")

TABLES = {
    # These change as the episode runs.
    "idle_pickers": PICKER,  # a ring, longest idle first
    "busy_pickers": PICKER,  # a heap, soonest back first
    "load_buckets": LOAD_BUCKET,
    "distinct_loads": DISTINCT_LOAD,
    "orders": ORDER,
    "batches": BATCH,
    "tours": TOUR,
    # These are fixed for the episode, or scratch space.
    "aisles": AISLE,
    "stops": STOP,
    "members": np.dtype("i4"),
    "picks": PICK,
    "bins": BIN,
    "known_routes": KNOWN_ROUTE,
}
FIRST_FIXED_TABLE = "aisles"

_SETTINGS = {
    **dict.fromkeys(("capacity", "speed", "pick_time", "setup_time", "aisle_length", "depot_x"), "f8"),
    **dict.fromkeys(("horizon", "arrival_rate", "max_wait"), "f8"),
    **dict.fromkeys(("aisle_count", "pickers", "batching", "routing", "selection", "search_seed", "recipe"), "i8"),
    "weights": ("f8", 4),
    "cutoff": "?",
    "masks_suffice": "?",  # S-shape, in a warehouse of at most MASK_BITS aisles
}
_CLOCK = {"now": "f8", "order_count": "i8", "questions": "i8", "done": "?"}
_ARRIVED = {
    **dict.fromkeys(("arrived", "distinct_load_count"), "i8"),
    **dict.fromkeys(("arrived_load", "arrived_items", "arrived_solo_service", "arrived_overhead"), "f8"),
}
_PENDING = {
    **dict.fromkeys(("pending", "oldest_pending", "first_unplaced", "last_unplaced", "search_draws"), "i8"),
    **dict.fromkeys(("batch_count", "fullest", "selected"), "i8"),
    **dict.fromkeys(("pending_load", "pending_arrival_sum", "planned_service"), "f8"),
    "plan_is_current": "?",
}
_CREW = {"first_idle": "i8", "idle_count": "i8", "busy_until_sum": "f8"}
_STARTED = {
    "tour_count": "i8",
    **dict.fromkeys(("picking_time", "completion_time", "max_turnover", "turnover_sum"), "f8"),
    **dict.fromkeys(("previous_start", "started_items"), "f8"),
}
_REWARD = {"potential": ("f8", 4)}
_LAYOUT = {f"{table}_{field}": "i8" for table in TABLES for field in ("offset", "length")}

EPISODE = record(**_SETTINGS, **_CLOCK, **_ARRIVED, **_PENDING, **_CREW, **_STARTED, **_REWARD, **_LAYOUT)
"""An episode's single values, and where its tables lie behind it."""
