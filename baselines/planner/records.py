"""What the planner keeps from one decision to the next.

The `draft` is an episode's memory of its own, which is given each order only once it has arrived. Its partition is the
planner's. The `plan` has the sequence of those batches, and all else that the search needs.
"""

from collections.abc import Mapping

import numpy as np

from oobp_env.kernels.memory import allocate, lay_out, record_reader, table_reader
from oobp_env.kernels.records import PICKER, record, with_tables
from oobp_env.simulation.episode import Episode

VALUES = {
    # How long extra work stays in the queue.
    "end_spread": 0.279,
    "end_offset": 2.75,
    "queue_tours": 4.63,
    "completion_spread": 0.351,
    "completion_offset": 1.12,
    "completion_share": 0.525,
    "overload_share": 0.384,
    "queue_share": 0.0666,
    "mean_share": 3.1,
    "held_up_pools": 0.583,
    "work_floor": 0.045,
    # The longest turnover that is to be expected anyway.
    "worst_base": 0.607,
    "worst_growth": 0.204,
    "worst_backlog": 0.415,
    "worst_filling": 0.348,
    "worst_saving": 11.9,
    "spread_base": 0.0421,
    "spread_growth": 0.0682,
    "tension": 0.0116,
    # What makes a good first batch.
    "first_share": 0.485,
    "first_for_the_mean": 0.424,
    "price_level": 0.824,
    "price_evenness": 0.213,
    # What waiting saves.
    "filling_gain": 0.603,
    "filling_power": 1.4,
    "waste_power": 0.364,
    "choice_gain": 0.273,
    "choice_by_cells": 1.56,
    "choice_by_carts": 0.308,
    # What it costs.
    "end_idling": 0.444,
    "worst_idling": 0.311,
    "mean_idling": 1.62,
    "idle_power": 0.253,
    # Care about deadlines.
    "margin": 0.368,
    "rush": 0.122,
    "owed_share": 0.413,
    "most_risk": 0.0786,
    "noise_doubt": 2.35,
    "overtime_spread": 0.272,
    "surprise_chance": 0.006,
    "surprise_depth": 1.0,
    # What an order costs on a tour under way.
    "held_up_later": 0.185,
    "usual_share": 0.78,
    "room_worth": 0.084,
    "stretch": 0.18,
}

CONSTANTS = record(**dict.fromkeys(VALUES, "f8"))


def as_record(values: dict[str, float]) -> np.ndarray:
    return np.array(tuple(values[name] for name in VALUES), CONSTANTS)


MOST_MOVED = 48
"""The most orders that one trial moves."""

ORDER_NOTE = record(
    safe_due="f8",  # if its tour ends later than this, it is at risk
    price="f8",  # its usual share of a tour's setup and walk
    cells="u8",  # see cells.py
    slot="i4",
)
SLOT = record(
    cells="u8",
    rest="u8",  # the cells of the other orders in its batch
    rest_alone="u8",  # those that only one of them visits
    rest_in_pairs="u8",
    seconds="f8",  # that it adds to them
    load="f8",
    room="f8",  # for an order in its place
    order="i4",
    batch="i4",
)
"""A pending order's place in its batch."""
BATCH_NOTE = record(
    signature="u8",  # of the orders that the next ten describe
    cells="u8",
    cells_twice="u8",  # visited by two orders or more
    cells_thrice="u8",
    cells_more="u8",
    looseness="f8",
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
    "slots": SLOT,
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
    least_steps="f8",  # for a change, whatever the effort
    steps_earned="f8",  # and not yet spent
    steps_spent="f8",
    steps_left="f8",  # of the present search
    route_steps="f8",  # what measuring one tour counts as
    most_steps="f8",  # of the present decision
    orders_seen="i8",
    tours_seen="i8",
    waits_until="f8",  # by its last decision
    is_for_good="?",  # the stream has ended
    streamed="i8",  # the orders so far that came after time 0
    cells_seen="i8",  # summed over the orders so far
    orders_mapped="i8",  # It sees no cells of an order that left before it took over.
    # The rough map.
    depot_cell="u8",
    seconds_through="f8",  # a cell
    seconds_along="f8",  # the front, from one cell to the next and back
    uses_the_map="?",  # in the present search
    ease="f8",  # from 1 in a hot search to 0 in a cold one
    seconds_for_one="f8",  # what the first order in a cell adds, at that ease
    seconds_for_two="f8",
    # The outlook.
    rate="f8",  # of arrivals
    sees_the_future="?",
    unguided_share="f8",  # of the trials, at least
    heat="f8",
    is_timed="?",  # whether anything but the sum of the tours' times counts
    minds_due_times="?",
    tour="f8",  # a usual tour's time
    price="f8",  # a usual order's
    work_per_order="f8",
    walk_per_order="f8",  # in seconds
    cells_per_order="f8",
    filling_factor="f8",  # With these four, COMPOSER corrects what waiting seems to gain.
    choice_factor="f8",
    idling_factor="f8",
    waiting_bonus="f8",
    margin="f8",  # in seconds, before a deadline
    high_rate="f8",  # that deadlines must allow for
    queue_weight="f8",  # what a second of picking will cost later on, by holding up other orders
    work_weight="f8",  # that, and what it costs by itself
    idle_weight="f8",  # what a second of waiting will cost later on
    guide_weight="f8",  # what a second of picking may cost at most, which guides the moves
    first_weight="f8",  # of the first batch's waste
    completion_weight="f8",
    price_scale="f8",
    turnover_weight="f8",  # of one order's
    worst_turnover="f8",  # so far
    expected_worst="f8",  # among orders still to come
    expected_spread="f8",
    tension_weight="f8",  # of turnovers that come near the next. They give a search a slope towards a lower maximum
    tense_turnover="f8",
    safe_end="f8",  # of all pending work, if there is to be no overtime
    safe_end_spread="f8",
    # The last schedule.
    first="i8",
    looseness="f8",
    longest_turnover="f8",
    turnover_limit="f8",  # moves are guided to stay below it
    # The present trial.
    move_count="i8",
    touched_count="i8",
    has_resequenced="?",
    has_traded="?",  # and so changed slots
)

plan_in = record_reader(PLAN)
order_notes_of = table_reader("order_notes", TABLES)
batch_notes_of = table_reader("batch_notes", TABLES)
slots_of = table_reader("slots", TABLES)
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


def new_workspace(
    episode: Episode,
    constants: np.ndarray,
    effort: float,
    seed: int,
    weights: Mapping[str, float],
    least_steps: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The memory of a draft and of a plan. The lengths of the tables change no decision."""
    orders, pickers = episode.orders_length + SPARE_BATCHES, episode.pickers
    lengths = dict.fromkeys(TABLES, orders + 1)
    lengths |= {"free_pickers": pickers, "queue": pickers, "moves": MOST_MOVED, "touched": 2 * MOST_MOVED}
    plan = lay_out(PLAN, TABLES, lengths)
    plan["constants"], plan["effort"], plan["search_seed"], plan["least_steps"] = constants, effort, seed, least_steps
    plan["heat"] = plan["filling_factor"] = plan["choice_factor"] = plan["idling_factor"] = 1.0
    plan["route_steps"] = 1.0 if episode.has_shortcut else _STEPS_OF_A_FULL_ROUTE
    draft = episode.without_orders(SPARE_BATCHES, weights)
    return draft, allocate(plan)
