"""The records that hold an episode while kernels run it. Times are seconds and lengths are metres."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from oobp_env.problem.results import RESULT_NAMES

Record: TypeAlias = Any
"""One row of a table. Kernels pass it by reference, and read its fields as attributes."""

NONE = -1
"""No order, batch or tour. As an index it reaches the blank order at the end of the table of orders."""

CANCELLED = -2
"""In place of an order's tour, in a live shift."""

LONG_AGO = 0.0
"""When a wait or the stream ends, if it is over."""

MASK_BITS = 64
"""An order's aisles fit one bit set in warehouses of up to this many aisles."""


def record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


def with_tables(tables: Iterable[str], **fields: Any) -> np.dtype:
    """A record that heads a block of memory. It knows the block's size, and each table's offset in bytes and length."""
    places = {f"{table}_{part}": "i8" for table in tables for part in ("offset", "length")}
    return record(**fields, words="i8", **places)


PER_RESULT = record(**dict.fromkeys(RESULT_NAMES, "f8"))
"""A number for each result, under the result's name."""

LINE = record(aisle="i4", quantity="i4", position="f8", weight="f8")

ORDER = record(
    load="f8",
    next="i4",  # the next order in its batch, or among the unplaced orders
    index="i4",
    aisles="u8",  # bit set
    farthest="f8",  # its farthest line as one number, which grows with the aisle and then with the position
    signature="u8",  # random bits; their XOR identifies a set of orders
    arrival="f8",
    due="f8",  # infinite if it has none
    items="f8",
    solo_service="f8",  # its service time if picked alone
    first_line="i4",
    end_line="i4",
    batch="i4",
    tour="i4",
    saved_batch=("i4", 2),  # one for each snapshot that a search keeps
)

BATCH = record(
    load="f8",
    distance="f8",
    items="f8",
    service="f8",
    due="f8",  # the earliest of its orders', in an episode with due times
    # With these six, the S-shape length follows at once even if two orders leave the batch.
    aisles="u8",
    aisles_twice="u8",  # visited by two orders or more
    aisles_thrice="u8",
    farthest="f8",  # the highest `farthest` of its orders
    second_farthest="f8",
    third_farthest="f8",
    signature="u8",
    first="i4",  # this and the next are the ends of its list of orders
    last="i4",
    size="i4",
    oldest="i4",
    unsettled="?",  # changed since a descent last compared it with the others
    changed_since="u1",  # bit set of snapshots
)

PICKER = record(free_at="f8", index="i8")
TOUR = record(
    picker="i4",
    first="i4",  # the start of its list of orders
    start="f8",
    end="f8",  # this and the next are as planned until the picker is back
    service="f8",
    distance="f8",
)
CREW_MEMBER = record(
    back_at="f8",  # the real end of their latest tour. Until then it lies in the future, so no policy may read it
    tour="i4",  # the one that they are on
    period="i4",  # the present or the next one
    first_period="i4",
    end_period="i4",
    stays="?",  # their last period lasts until every order is picked
    is_away="?",  # signed off, in a live shift
    # With joining:
    first_visit="i4",
    visit="i4",  # where they were when their tour last changed
    changed_after="f8",  # how many planned seconds of it had gone by then
    added="f8",  # by the newest order, if their tour is still to be offered it. Otherwise it is infinite
)
VISIT = record(
    x="f8",
    y="f8",
    arrive="f8",  # in planned seconds from the tour's start
    seconds="f8",  # spent there
    known_since="f8",  # the time at which it became part of the tour
    latest_tour="i4",  # to have started by then. So the first row with a tour's number is that tour's first visit
    order="i4",  # this and the next are NONE at the depot, and where the picker changed course
    line="i4",
    index="i4",  # NONE while it is only tried
    next="i4",
)
"""A place on a tour that orders may join."""
OFFER = record(
    is_open="?",  # the policy is to answer it
    picker="i8",
    added="f8",  # by the newest order
    elapsed="f8",  # the planned seconds of the tour that are really done
    end="f8",  # if the rest goes as planned
    load="f8",
    size="i8",
)
"""A tour under way that may take more orders, now that one has arrived."""
DECISION = record(
    until="f8",  # the earliest time to start
    waits="?",  # even if that is within the tolerance of now, as an env's action may be
    selection="i8",  # which batch starts, or NONE for the scenario's
    order_count="i8",  # with any, so many of the `chosen` orders start now in place of a batch, or join a tour
    is_open="?",  # a cart is still being built, so nothing happens yet
    open_waste="f8",  # how much longer that cart's tour looks set to take than its orders usually do
)
"""What a policy or an action has decided. A blank one starts the selected batch now."""
PERIOD = record(start="f8", end="f8")
PRESSURE = record(slack="f8", work="f8", available="f8")
"""The forecast's tightest deadline: each picker's slack, the work due by then, and the crew's time until then."""
THREAT = record(
    late_orders="f8",
    tardiness="f8",
    overtime="f8",
    # While it is worked out: the work so far, and the crew's time until the latest due time.
    work="f8",
    due="f8",
    available="f8",
    arrivals_until="f8",  # the orders expected until then are counted
    by_orders="?",  # and not by batches
)
"""What the deadlines threaten beyond the results so far."""
AISLE = record(nearest="f8", deepest="f8", gap_left="f8", picks="i4", first_bin="i4")
"""Scratch space for a tour's picks in one aisle."""
STOP = record(x="f8", nearest="f8", deepest="f8", largest_gap="f8", aisle="i4", picks="i4")
"""An aisle that a tour visits."""
OUTLINED_AISLE = record(nearest="f8", deepest="f8", gap_start="f8", gap_end="f8", other_gaps="f8")
"""A set's outer picks in an aisle, its largest gap there, and a length that no other gap exceeds."""
LANE_COUNT = 16
LANES = record(values=("f8", LANE_COUNT))  # see kernels/lanes.py
BIN = record(low="f8", high="f8")  # the outer picks in a stretch of an aisle
PICK = record(x="f8", y="f8", rank="f8", depth="f8", order="i4", line="i4")
"""A line of a tour, or the depot. They are sorted by `rank`, and then by `depth`."""
EDGE_END = record(x="f8", y="f8", is_used="?")
CHOICE = record(metres="f8", before="i2", way="i2", listed="i2", count="i2", taken="i2")  # see routing/edges.py
KNOWN_ROUTE = record(signature="u8", distance="f8")
SETTLED_PAIR = record(signature="u8", with_two_for_one="?")
LOAD_BUCKET = record(partial_count="i4", first_load="i4")
DISTINCT_LOAD = record(load="f8", count="i4", next="i4")

TABLES = {
    # These change as the episode runs.
    "idle_pickers": PICKER,  # a ring, longest idle first
    "busy_pickers": PICKER,  # a heap, soonest back first
    "crew": CREW_MEMBER,  # only with working hours or random tour times
    "load_buckets": LOAD_BUCKET,
    "distinct_loads": DISTINCT_LOAD,
    "orders": ORDER,
    "batches": BATCH,
    "tours": TOUR,
    "visits": VISIT,  # only with joining
    "chosen": np.dtype("i4"),  # the orders that the decision names
    # These are fixed for the episode, or scratch space.
    "aisle_x": np.dtype("f8"),
    "aisles": AISLE,
    "cross_aisles": np.dtype("f8"),  # the middle ones
    "departures": np.dtype("f8"),
    "periods": PERIOD,
    "stops": STOP,
    "tour_states": np.dtype("f8"),  # for exact routes through several blocks
    "members": np.dtype("i4"),  # the orders whose tour is being measured
    "known_routes": KNOWN_ROUTE,
    "outlines": KNOWN_ROUTE,  # see batching/bounds.py
    "outlined_aisles": OUTLINED_AISLE,
    "sweeps": LANES,  # see routing/sweeps.py
    "settled_pairs": SETTLED_PAIR,  # see batching/bounds.py
    "rest": VISIT,  # what is left of one tour
    "picks": PICK,  # this and the next three put one tour's picks in order
    "edge_ends": EDGE_END,
    "trail": np.dtype("i4"),
    "choices": CHOICE,
    # These come last, so that the vector env can cut them short.
    "lines": LINE,
    "bins": BIN,
}
FIRST_FIXED_TABLE = "aisle_x"
CHANGING_TABLES = tuple(TABLES)[: tuple(TABLES).index(FIRST_FIXED_TABLE)]

EPISODE = with_tables(
    TABLES,
    # The warehouse and the picker.
    aisle_count="i8",
    aisle_length="f8",
    depot_x="f8",
    cross_aisle_count="i8",
    capacity="f8",
    max_orders="i8",
    tote_load="f8",  # the part of the capacity that one tote stands for, or 0 without totes
    line_time="f8",
    speed="f8",
    pick_time="f8",
    setup_time="f8",
    # The rest of the scenario.
    horizon="f8",
    arrival_rate="f8",
    max_wait="f8",
    departure_count="i8",
    lead="f8",
    crew_ends_at="f8",  # the latest end of a period
    tour_noise="f8",
    noise_key="u8",  # it fixes the times of tours to come, so no policy may read it
    pickers="i8",
    batching="i8",
    routing="i8",
    selection="i8",
    search_seed="i8",
    recipe="i8",
    listener="i8",  # who answers for the user's own batcher or router: see callbacks.py
    order_count="i8",  # this includes orders still to come, so no policy may read it
    weights=PER_RESULT,
    cutoff="?",
    has_due_times="?",  # this and the next are the scenario's, even if this episode has none
    has_crew="?",
    tracks_pickers="?",  # in the table of the crew
    tours_may_change="?",  # under way, so they are booked for good only once they are back
    has_joining="?",
    asks_offers="?",  # the policy answers them, and not the rule `detour`
    is_live="?",  # returns are told, and not drawn
    asks_to_the_end="?",  # the policy chooses orders, so it is asked after the stream has ended too
    spares_batcher="?",  # the batches are made only when someone asks for them
    has_shortcut="?",  # tour lengths follow from bit sets: S-shape, with at most MASK_BITS aisles
    # The clock.
    done="?",
    hurries="?",  # another thread sets this to end the searches at once
    is_interrupted="?",  # and this to end the play
    now="f8",
    decisions="i8",
    decision=DECISION,
    waits_until="f8",  # when the present wait ends, unless an order arrives first
    stream_ends_at="f8",  # nobody waits past this. It is infinite while the end is not known
    # Totals over the orders that have arrived.
    arrived="i8",
    arrived_load="f8",
    arrived_items="f8",
    arrived_lines="f8",
    arrived_solo_service="f8",
    arrived_overhead="f8",  # their rough share of the setups and walks of full tours
    distinct_load_count="i8",
    # An ideal crew, which never waits and picks each order at its price: see envs/reward.py.
    ideal_backlog="f8",  # each picker's seconds of work, as the latest order arrived
    ideal_peak="f8",  # the most that this has been
    ideal_turnovers="f8",
    # The pending orders.
    pending="i8",
    pending_load="f8",
    pending_arrival_sum="f8",
    oldest_pending="i8",
    first_unplaced="i8",  # this and the next are the ends of the list of orders that are in no batch yet
    last_unplaced="i8",
    # Their partition into batches.
    batch_count="i8",
    fullest="i8",
    selected="i8",
    most_urgent="i8",  # the pending order that is due first, in an episode with due times
    pending_service="f8",  # of all the batches
    search_draws="i8",
    has_batches="?",
    # The pickers.
    first_idle="i8",
    idle_count="i8",
    busy_count="i8",  # any other pickers are off duty
    busy_until_sum="f8",
    away_count="i8",
    next_roster_change="f8",  # when the next period begins or ends
    next_crew_event="f8",  # that, or a real return. No policy may read it
    # Totals over the tours that have started.
    tour_count="i8",
    previous_start="f8",
    started_items="f8",
    results=PER_RESULT,  # until the end, `mean_turnover` holds the sum
    settled_results=PER_RESULT,  # where tours may yet change: those of the tours that are back
    # The reward.
    potential=PER_RESULT,
    previous_potential=PER_RESULT,
    costs=PER_RESULT,  # of the last step
    threat=THREAT,
    pressure=PRESSURE,
    # Joining.
    detour_share="f8",
    offer=OFFER,
    visit_count="i8",
    rest_count="i8",
    edge_count="i8",
)
"""An episode's single values. Its offsets say where its tables lie."""
