"""What the planner keeps from one decision to the next.

The `pool` is an episode's memory of its own, which is given each order only once it has arrived. Its partition is the
planner's. The `plan` has the sequence of those batches, and all else that the search needs.
"""

from typing import Any, NamedTuple

import numpy as np

from oobp_env.baselines.planner.constants import CONSTANTS
from oobp_env.kernels.memory import allocate, episode_view, lay_out, owned, record_reader, same_day, table_reader
from oobp_env.kernels.records import PICKER, record, with_tables

MOST_RUINED = 20
"""The most orders that one trial moves."""

ORDER_NOTE = record(
    safe_due="f8",  # if its tour ends later than this, it is at risk
    price="f8",  # its usual share of a tour's setup and walk
)
BATCH_NOTE = record(
    signature="u8",  # of the orders that the next five describe
    first_arrival="f8",
    last_arrival="f8",
    arrival_sum="f8",
    safe_due="f8",
    price="f8",
    start="f8",  # this and the next are as last scheduled
    end="f8",
    is_touched="?",  # by the present trial
)
MOVE = record(order="i4", origin="i4")

TABLES = {
    "order_notes": ORDER_NOTE,
    "batch_notes": BATCH_NOTE,
    "sequence": np.dtype("i4"),  # of all the pool's batches, empty ones too
    "kept_sequence": np.dtype("i4"),  # from before the present trial
    "best_sequence": np.dtype("i4"),
    "free_pickers": PICKER,  # in the order in which they can start a tour
    "queue": PICKER,  # the same, as a schedule uses it up
    "moves": MOVE,  # of the present trial
    "touched": np.dtype("i4"),
}

PLAN = with_tables(
    TABLES,
    constants=CONSTANTS,
    effort="f8",
    search_seed="i8",
    search_draws="i8",
    steps_earned="f8",  # and not yet spent
    steps_left="f8",  # of the present search
    route_steps="f8",  # what measuring one tour counts as
    tours_seen="i8",
    is_for_good="?",  # the stream has ended
    # The outlook.
    sees_the_future="?",
    unguided_share="f8",  # of the trials, at least
    heat="f8",
    is_timed="?",  # whether anything but the sum of the tours' times counts
    minds_due_times="?",
    tour="f8",  # a usual tour's time
    price="f8",  # a usual order's
    work_per_order="f8",
    queue_weight="f8",  # what a second of picking will cost later on, by holding up other orders
    work_weight="f8",  # that, and what it costs by itself
    idle_weight="f8",  # what a second of waiting will cost later on
    guide_weight="f8",  # what a second of picking may cost at most, which guides the moves
    first_weight="f8",  # of the first batch's waste
    completion_weight="f8",
    turnover_weight="f8",  # of one order's
    worst_turnover="f8",  # so far
    expected_worst="f8",  # among orders still to come
    expected_spread="f8",
    tension_weight="f8",  # of turnovers that come near the next. They give a search a slope towards a lower maximum
    tense_turnover="f8",
    safe_end="f8",  # of all pending work, if there is to be no overtime
    # The last schedule.
    first="i8",
    longest_turnover="f8",
    turnover_limit="f8",  # moves are guided to stay below it
    # The present trial.
    move_count="i8",
    touched_count="i8",
    has_resequenced="?",
)

plan_in = record_reader(PLAN)
order_notes_of = table_reader("order_notes", TABLES)
batch_notes_of = table_reader("batch_notes", TABLES)
sequence_of = table_reader("sequence", TABLES)
kept_sequence_of = table_reader("kept_sequence", TABLES)
best_sequence_of = table_reader("best_sequence", TABLES)
free_pickers_of = table_reader("free_pickers", TABLES)
queue_of = table_reader("queue", TABLES)
moves_of = table_reader("moves", TABLES)
touched_of = table_reader("touched", TABLES)

SPARE_BATCHES = 2
"""So many empty batches are always at hand for a search."""

_STEPS_OF_A_FULL_ROUTE = 3.0


class Workspace(NamedTuple):
    pool: np.ndarray
    plan: np.ndarray
    chosen: np.ndarray  # room for the orders of one batch

    def __reduce__(self) -> tuple[Any, ...]:
        return _owned_workspace, tuple(self)


def _owned_workspace(*arrays: np.ndarray) -> Workspace:
    return Workspace(*map(owned, arrays))


def new_workspace(memory: np.ndarray, constants: np.ndarray, effort: float, seed: int) -> Workspace:
    """For the episode in `memory`. The lengths of the tables change no decision."""
    episode = episode_view(memory)
    orders, pickers = int(episode["orders_length"]) + SPARE_BATCHES, int(episode["pickers"])
    pool = same_day(memory, orders=orders, lines=episode["lines_length"], remember_routes=not episode["has_shortcut"])
    for count in ("arrived", "pending", "batch_count", "oldest_pending"):
        episode_view(pool)[count] = 0
    lengths = dict.fromkeys(TABLES, orders + 1)
    lengths |= {"free_pickers": pickers, "queue": pickers, "moves": MOST_RUINED, "touched": 2 * MOST_RUINED}
    plan = lay_out(PLAN, TABLES, lengths)
    plan["constants"], plan["effort"], plan["search_seed"] = constants, effort, seed
    plan["heat"] = 1.0
    plan["route_steps"] = 1.0 if episode["has_shortcut"] else _STEPS_OF_A_FULL_ROUTE
    return Workspace(pool, allocate(plan), np.empty(orders, np.int64))
