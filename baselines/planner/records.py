"""What the planner keeps from one decision to the next.

The `draft` is an episode's memory of its own, which is given each order only once it has arrived. Its partition is the
planner's. The `plan` has the sequence of those batches, and all else that the search needs.
"""

import numpy as np

from oobp_env.kernels.memory import allocate, lay_out, record_reader, table_reader
from oobp_env.kernels.records import PICKER, record, with_tables
from oobp_env.simulation.episode import Episode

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
    "sequence": np.dtype("i4"),  # of all the draft's batches, empty ones too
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


def new_workspace(episode: Episode, constants: np.ndarray, effort: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The memory of a draft and of a plan. The lengths of the tables change no decision."""
    orders, pickers = episode.orders_length + SPARE_BATCHES, episode.pickers
    lengths = dict.fromkeys(TABLES, orders + 1)
    lengths |= {"free_pickers": pickers, "queue": pickers, "moves": MOST_RUINED, "touched": 2 * MOST_RUINED}
    plan = lay_out(PLAN, TABLES, lengths)
    plan["constants"], plan["effort"], plan["search_seed"] = constants, effort, seed
    plan["heat"] = 1.0
    plan["route_steps"] = 1.0 if episode.has_shortcut else _STEPS_OF_A_FULL_ROUTE
    return episode.without_orders(SPARE_BATCHES), allocate(plan)
