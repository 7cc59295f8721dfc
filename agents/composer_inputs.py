"""What COMPOSER's network is told. All of it is in tours, carts or shares, so it means the same in any warehouse."""

import math

import numpy as np

from oobp_env.baselines.planner.outlook import orders_to_a_cart, overhead_of_a_usual_order
from oobp_env.baselines.planner.records import batch_notes_of, free_pickers_of, sequence_of
from oobp_env.baselines.planner.schedule import cost_of
from oobp_env.batching.partition import bulk
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of, tours_of
from oobp_env.kernels.records import Record
from oobp_env.simulation.loads import share_that_could_join

OF_THE_DAY = (
    *("pool_carts", "pool_fill", "oldest_wait", "room_below_the_worst", "worst_over_expected"),
    *("crew_load", "tours_left", "near_the_horizon", "has_cutoff", "recent_rush"),
    *("crew_size", "others_idle", "next_free", "last_free", "headway"),
    *("cart_orders", "tour_arrivals", "setup_share", "walk_share", "order_cells"),
    *("time_to_due", "time_to_closing", "tour_noise"),
)
OF_THE_PLAN = ("first_fill", "first_openness", "first_length", "first_waste", "first_room", "plan_room", "first_slack")
"""Of the best plan found. Only the choice between waiting and starting sees these."""
INPUTS = (*OF_THE_DAY, *OF_THE_PLAN)

_FARTHEST = 2.0
_RECENT_ORDERS = 12


@inlined
def _near(value: float) -> float:
    return min(max(value, -_FARTHEST), _FARTHEST)


@inlined
def _in_logs(ratio: float) -> float:
    return _near(0.5 * math.log(max(ratio, 1e-9)))


@inlined
def _nearness(tours: float) -> float:
    """1 for now, and 0 for never."""
    return 1.0 / (1.0 + max(tours, 0.0) / 4.0)


@inlined
def since_the_last_start(episode: Record) -> float:
    return episode.now - (tours_of(episode)[episode.tour_count - 1].start if episode.tour_count else 0.0)


@kernel
def describe_the_day(episode: Record, draft: Record, plan: Record, values: np.ndarray) -> None:
    orders, free, now, tour = orders_of(episode), free_pickers_of(plan), episode.now, plan.tour
    carts, per_cart = (
        bulk(episode, episode.pending_load, episode.pending) / episode.capacity,
        orders_to_a_cart(episode, plan),
    )
    oldest, recent = orders[episode.oldest_pending], min(episode.arrived, _RECENT_ORDERS)
    left, worst = (episode.horizon - now) / tour, max(plan.worst_turnover, plan.expected_worst)
    minds_the_worst = draft.weights.max_turnover > 0.0
    row = (
        _in_logs(carts),
        2.0 * min(carts, 1.0) - 1.0,
        _near(math.log1p((now - oldest.arrival) / tour)),
        _near((worst - now + oldest.arrival) / tour - 1.0) * minds_the_worst,
        _near((plan.worst_turnover - plan.expected_worst) / tour) * minds_the_worst,
        _near(2.0 * plan.rate * plan.work_per_order / episode.pickers - 1.0),
        _near(0.5 * math.log1p(max(left, 0.0)) - 1.0),
        _near(max(1.0 - left / 2.0, 0.0)),
        1.0 * episode.cutoff,
        2.0 * _in_logs((recent + 2.0) / (plan.rate * (now - orders[episode.arrived - recent].arrival) + 2.0)),
        _in_logs(episode.pickers / 2.0),
        2.0 * _in_logs(max(episode.idle_count, 1)),
        _near(2.0 * max(free[1].free_at - now, 0.0) / tour) - 1.0 if len(free) > 1 else 1.0,
        _near(max(free[len(free) - 1].free_at - now, 0.0) / tour),
        _near(2.0 * episode.pickers * since_the_last_start(episode) / tour - 2.0),
        _in_logs(per_cart / 6.0),
        _in_logs(plan.rate * tour / 4.0),
        _near(2.0 * episode.setup_time / tour),
        _near(2.0 * plan.walk_per_order / max(plan.work_per_order, 1e-9)) - 1.0,
        _in_logs(plan.cells_per_order / 3.0),
        2.0 * _nearness((oldest.due - now) / tour) * plan.minds_due_times,
        2.0 * _nearness((episode.crew_ends_at - now) / tour) * (draft.weights.overtime > 0.0),
        _near(5.0 * episode.tour_noise),
    )
    for place, value in enumerate(row):
        values[place] = value


@kernel
def describe_the_plan(episode: Record, draft: Record, plan: Record, values: np.ndarray) -> None:
    cost_of(draft, plan, sequence_of(plan)[: draft.batch_count], 0.0)
    first, note, tour = batches_of(draft)[plan.first], batch_notes_of(plan)[plan.first], plan.tour
    worst, minds_the_worst = max(plan.worst_turnover, plan.expected_worst), draft.weights.max_turnover > 0.0
    row = (
        2.0 * bulk(episode, first.load, first.size) / episode.capacity - 1.0,
        2.0 * share_that_could_join(episode, first) - 1.0,
        2.0 * _in_logs(first.service / tour),
        2.0 * _in_logs(overhead_of_a_usual_order(episode, first) / (plan.price * plan.price_scale)),
        _near(2.0 * (worst - note.end + note.first_arrival) / tour) * minds_the_worst,
        _near(2.0 * (worst - plan.longest_turnover) / tour) * minds_the_worst,
        2.0 * _nearness((note.safe_due - note.end) / tour) * plan.minds_due_times,
    )
    for place, value in enumerate(row):
        values[place] = value
