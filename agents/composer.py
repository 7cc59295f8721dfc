"""COMPOSER as a policy: a small network prices the orders and the pickers' time, and a short search builds the carts.

The search is PLAN's. Each output of the network corrects one of PLAN's estimates, and 0 leaves that as it is.
Its inputs are all in tours, carts or shares, so they mean the same in any warehouse.
"""

import math
from typing import Any

import numpy as np

from oobp_env.agents.network import LayeredAgent, add_layer
from oobp_env.baselines.planner.draft import catch_up
from oobp_env.baselines.planner.outlook import (
    look_ahead,
    note_orders,
    orders_to_a_cart,
    overhead_of_a_usual_order,
    seconds_to_wait,
)
from oobp_env.baselines.planner.policy import (
    keeps_waiting,
    search,
    search_and_answer,
    searches_only_to_start,
    take_in_new_orders,
    wait_or_start,
)
from oobp_env.baselines.planner.records import (
    PLAN,
    VALUES,
    as_record,
    batch_notes_of,
    free_pickers_of,
    new_workspace,
    order_notes_of,
    plan_in,
    sequence_of,
)
from oobp_env.baselines.planner.schedule import cost_of
from oobp_env.batching.partition import bulk
from oobp_env.kernels.bits import count_bits, lowest_bit
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, episode_in, orders_of, tours_of
from oobp_env.kernels.records import MASK_BITS, NONE, Record
from oobp_env.problem.results import Objective
from oobp_env.protocol.simulation import Simulation
from oobp_env.simulation.loads import share_that_could_join
from oobp_env.simulation.loop import may_wait
from oobp_env.storage.contents import digest

_OF_THE_DAY = (
    *("pool_carts", "pool_fill", "oldest_wait", "room_below_the_worst", "worst_over_expected"),
    *("crew_load", "tours_left", "near_the_horizon", "has_cutoff", "recent_rush"),
    *("crew_size", "others_idle", "next_free", "last_free", "headway"),
    *("cart_orders", "tour_arrivals", "setup_share", "walk_share", "order_cells"),
    *("time_to_due", "time_to_closing", "tour_noise"),
)
_OF_THE_PLAN = ("first_fill", "first_openness", "first_length", "first_waste", "first_room", "plan_room", "first_slack")
"""Of the best plan found. Only the choice between waiting and starting sees these."""
INPUTS = (*_OF_THE_DAY, *_OF_THE_PLAN)

OUTPUTS = (
    *("work", "first_batch", "worst", "worst_spread", "tension", "haste", "rate", "margin"),
    *("price", "price_of_age", "price_of_spread", "price_of_company", "price_of_urgency"),
    *("filling", "choice", "idling", "waiting"),
)
_WORK, _FIRST_BATCH, _WORST, _WORST_SPREAD, _TENSION, _HASTE, _RATE, _MARGIN = range(8)
_PRICE, _OF_AGE, _OF_SPREAD, _OF_COMPANY, _OF_URGENCY = range(8, 13)
_FILLING, _CHOICE, _IDLING, _WAITING = range(13, len(OUTPUTS))
_FIRST_OF_THE_PLAN, _FIRST_AIM = len(_OF_THE_DAY), len(INPUTS)

_EFFORT = 0.2  # as a share of PLAN's
_LEAST_STEPS = 6600.0  # for a change. In a small pool, so many find about the best there is.
_LARGEST_OUTPUT = 4.0
_HASTE_UNIT = 0.5
_TOURS_BETWEEN_THOUGHTS, _PATIENCE = 1 / 12, 0.2


class Composer(LayeredAgent):
    """Two layers, from the `INPUTS` to the `OUTPUTS`."""

    chooses_orders = answers_offers = may_draw = remembers = True
    reads_batches = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.note += ", and forms its own batches"
        self.least_steps = _LEAST_STEPS

    def fingerprint(self) -> str:
        return digest(super().fingerprint(), self.objective.weighted_terms if self.objective else None)

    def note_unknown_terms(self, objective: Objective) -> None:
        """Its search weighs every term, also one that the network is not told of."""

    def kernel(self) -> Any:
        return _decide

    def workspace_for(self, simulation: Simulation) -> tuple:
        """The weights come first. The rest is made afresh, so threads may share an agent."""
        episode, (_, _, replication) = simulation.episode, simulation.episode_key
        weights = self.objective.weights(episode.pickers) if self.objective else episode.weights
        inputs = np.concatenate([np.zeros(len(INPUTS), np.float32), self.aim_in(episode)])
        hidden, outputs = np.empty((2, self.layers[0].shape[1]), np.float32), np.empty(len(OUTPUTS), np.float32)
        draft, plan = new_workspace(episode, as_record(VALUES), _EFFORT, replication, weights, self.least_steps)
        return self.weights, draft, plan, inputs, hidden, outputs, np.empty(MASK_BITS)


def steps_spent(workspace: tuple) -> float:
    """By the searches of the episode that was played with it."""
    return float(np.frombuffer(workspace[2], PLAN, 1)["steps_spent"][0])


@kernel
def _decide(episode: Record, workspace: tuple, decision: Record) -> None:
    weights, draft_memory, plan_memory, inputs, hidden, outputs, visitors = workspace
    draft, plan = episode_in(draft_memory), plan_in(plan_memory)
    if keeps_waiting(episode, draft, plan, decision):
        return
    catch_up(episode, draft, plan, episode.arrived)
    look_ahead(episode, draft, plan)
    is_final = not may_wait(episode)  # No order is still to come, so there is nothing to estimate.
    if not is_final:
        _describe_the_day(episode, draft, plan, inputs)
        inputs[_FIRST_OF_THE_PLAN:_FIRST_AIM] = 0.0
        _think(weights, inputs, hidden, outputs)
        _correct_the_outlook(episode, plan, outputs)
    note_orders(episode, draft, plan)
    if not is_final:
        _correct_the_prices(draft, plan, outputs, visitors)
    take_in_new_orders(episode, draft, plan)
    if episode.offer.is_open:
        search_and_answer(episode, draft, plan, decision)
        return
    seconds = _seconds_to_wait(episode, workspace) if searches_only_to_start(draft, plan) else 0.0
    if not seconds:
        search(episode, draft, plan)
        seconds = _seconds_to_wait(episode, workspace)
    wait_or_start(episode, draft, plan, seconds, decision)


@kernel
def _think(weights: np.ndarray, inputs: np.ndarray, hidden: np.ndarray, outputs: np.ndarray) -> None:
    units, width = hidden[0], hidden.shape[1]
    add_layer(weights[len(inputs) * width :], inputs, weights, units)
    for unit in range(width):
        units[unit] = max(units[unit], np.float32(0.0))
    second = weights[(len(inputs) + 1) * width :]
    add_layer(second[width * len(outputs) :], units, second, outputs)
    for place, output in enumerate(outputs):
        outputs[place] = min(max(output, -_LARGEST_OUTPUT), _LARGEST_OUTPUT)


@inlined
def _correct_the_outlook(episode: Record, plan: Record, outputs: np.ndarray) -> None:
    plan.work_weight *= math.exp(outputs[_WORK])
    plan.guide_weight *= math.exp(outputs[_WORK])
    plan.first_weight *= math.exp(outputs[_WORK] + outputs[_FIRST_BATCH])
    plan.expected_worst *= math.exp(0.3 * outputs[_WORST])
    plan.expected_spread *= math.exp(outputs[_WORST_SPREAD])
    plan.tension_weight *= math.exp(outputs[_TENSION])
    haste = _HASTE_UNIT * max(outputs[_HASTE], 0.0)
    plan.turnover_weight += haste * plan.guide_weight / orders_to_a_cart(episode, plan)
    plan.high_rate *= math.exp(0.2 * outputs[_RATE])
    plan.margin *= math.exp(outputs[_MARGIN])
    plan.price_scale *= math.exp(0.5 * outputs[_PRICE])


@kernel
def _correct_the_prices(draft: Record, plan: Record, outputs: np.ndarray, visitors: np.ndarray) -> None:
    """An order with a higher price is more likely to be in the cart that leaves."""
    orders, notes = orders_of(draft)[draft.oldest_pending : draft.arrived], order_notes_of(plan)
    visitors[:] = 0.0
    for order in orders:
        cells = notes[order.index].cells if order.tour == NONE else np.uint64(0)
        while cells:
            visitors[lowest_bit(cells)] += 1.0
            cells &= cells - np.uint64(1)
    longest_wait = draft.now - orders[0].arrival + plan.tour
    for order in orders:
        if order.tour != NONE:
            continue
        note, fewest = notes[order.index], math.inf
        cells = note.cells
        while cells:
            fewest = min(fewest, visitors[lowest_bit(cells)])
            cells &= cells - np.uint64(1)
        correction = (
            outputs[_OF_AGE] * 2.0 * (draft.now - order.arrival) / longest_wait
            + outputs[_OF_SPREAD] * min(count_bits(note.cells) / plan.cells_per_order - 1.0, 2.0)
            + outputs[_OF_COMPANY] * 2.0 / (1.0 + fewest)
        )
        if plan.minds_due_times:
            correction += outputs[_OF_URGENCY] / (1.0 + max(note.safe_due - draft.now, 0.0) / (4.0 * plan.tour))
        note.price += 0.5 * plan.price * correction


@kernel
def _seconds_to_wait(episode: Record, workspace: tuple) -> float:
    """The network thinks again, now that it can see the cart that would leave."""
    weights, draft_memory, plan_memory, inputs, hidden, outputs, _ = workspace
    draft, plan = episode_in(draft_memory), plan_in(plan_memory)
    if not may_wait(episode):
        return 0.0
    _describe_the_plan(episode, draft, plan, inputs[_FIRST_OF_THE_PLAN:])
    _think(weights, inputs, hidden, outputs)
    plan.filling_factor, plan.choice_factor = math.exp(outputs[_FILLING]), math.exp(outputs[_CHOICE])
    plan.idling_factor = math.exp(outputs[_IDLING])
    plan.waiting_bonus = outputs[_WAITING] * (0.3 * plan.guide_weight + 0.1 * draft.weights.max_turnover)
    seconds = seconds_to_wait(episode, draft, plan)
    if seconds == math.inf or searches_only_to_start(draft, plan):
        return seconds
    return min(seconds, max(_TOURS_BETWEEN_THOUGHTS * plan.tour, _PATIENCE * _since_the_last_start(episode)))


# What the network is told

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
def _since_the_last_start(episode: Record) -> float:
    return episode.now - (tours_of(episode)[episode.tour_count - 1].start if episode.tour_count else 0.0)


@kernel
def _describe_the_day(episode: Record, draft: Record, plan: Record, values: np.ndarray) -> None:
    orders, free, now, tour = orders_of(episode), free_pickers_of(plan), episode.now, plan.tour
    carts = bulk(episode, episode.pending_load, episode.pending) / episode.capacity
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
        _near(2.0 * episode.pickers * _since_the_last_start(episode) / tour - 2.0),
        _in_logs(orders_to_a_cart(episode, plan) / 6.0),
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
def _describe_the_plan(episode: Record, draft: Record, plan: Record, values: np.ndarray) -> None:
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
