"""The memory of one decision's menu: the most urgent orders, and the batches that could start."""

import numpy as np

from oobp_env.kernels.memory import allocate, lay_out, record_reader, table_reader
from oobp_env.kernels.records import MASK_BITS, record, with_tables

MOST_CANDIDATES = 128

URGENT = record(index="i8", price="f8")  # Its price is the time that it usually adds to a full tour.
CANDIDATE = record(
    batch="i8",  # one of the plan's, or NONE
    places="u8",  # otherwise its orders, as a bit set of places among the urgent ones
    signature="u8",
    size="i8",
    load="f8",
    service="f8",
    price="f8",  # of all its orders
    first_arrival="f8",
    arrival_sum="f8",
    due="f8",
    holds_most_urgent="?",
)

_TABLES = {"urgent": URGENT, "candidates": CANDIDATE, "chosen": np.dtype("i8")}
_MENU = with_tables(
    _TABLES,
    urgent_count="i8",
    candidate_count="i8",
    # What an env shows of them, and of the episode.
    order_rows="i8",
    menu_size="i8",
    feature_count="i8",
    with_due_times="?",
    with_crew="?",
)

menu_in = record_reader(_MENU)
urgent_of = table_reader("urgent", _TABLES)
candidates_of = table_reader("candidates", _TABLES)
chosen_of = table_reader("chosen", _TABLES)


def new_menu(*copies: int, **shown: int) -> np.ndarray:
    rows = max(shown.get("order_rows", 0), MASK_BITS)
    menu = lay_out(_MENU, _TABLES, {"urgent": rows, "candidates": MOST_CANDIDATES, "chosen": rows})
    for name, value in shown.items():
        menu[name] = value
    return allocate(menu, *copies)


def urgent_orders(memory: np.ndarray) -> list[int]:
    """The indices of the orders that an env shows."""
    menu = np.ndarray((), _MENU, memory)
    count = min(menu["urgent_count"], menu["order_rows"])
    return np.ndarray(int(count), URGENT, memory, int(menu["urgent_offset"]))["index"].tolist()


def candidate_count(memory: np.ndarray) -> int:
    return int(np.ndarray((), _MENU, memory)["candidate_count"])
