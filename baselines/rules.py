"""The rules: when each would start, and a rule with its parameters as a policy. docs/policies.md has them in words."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from oobp_env.batching.partition import bulk, fits, overhead_per_load
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, crew_of, lines_of, members_of, orders_of, record_reader
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record, record
from oobp_env.problem.errors import InputError, check_choice, check_integer, check_number
from oobp_env.problem.limits import MAX_SECONDS, TOLERANCE
from oobp_env.protocol.policy import CompiledPolicy
from oobp_env.protocol.simulation import Simulation
from oobp_env.routing.routers import members_service, tour_length
from oobp_env.scenario.joining import check_share
from oobp_env.simulation.crew import end_of_period, longest_idle
from oobp_env.simulation.deadlines import assess_pressure, next_due_time
from oobp_env.simulation.loads import share_that_could_join
from oobp_env.simulation.loop import choose_list, choose_order, may_wait
from oobp_env.simulation.offers import answer_by_detour

NO_WAIT, BATCHES, ZH, ZH_FILL, HE, M1, M2, M2_ITEM, CT, QO, WAVE, FA, ALL, POOL, BAND = range(15)


class Parameter(NamedTuple):
    tuning_values: Sequence[float]
    low: int = 0
    high: float = MAX_SECONDS
    is_whole: bool = False


_SECONDS = (0, 30, 60, 120, 180, 240, 300, 450, 600, 750, 900, 1000, 1200, 1500, 1800, 2400, 3600, 5400, 7200, 14400)
_SHARES = tuple(step / 20 for step in range(21))

# Rules may share a parameter. Its default is each rule's own.
PARAMETERS = {
    "batches": Parameter((1, 2, 3, 4, 6, 10), is_whole=True),
    "orders": Parameter((1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 50), is_whole=True),
    "alpha": Parameter((0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 6)),
    "beta": Parameter((0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 3, 5, 8, 12, 20)),
    "threshold": Parameter(_SHARES, high=1),
    "fill": Parameter(_SHARES, high=1),
    "seconds": Parameter(_SECONDS),
    "age": Parameter(_SECONDS),
    "every": Parameter([seconds for seconds in _SECONDS if seconds >= 60], low=1),
    "pool": Parameter((1, 2, 3, 4, 6, 10, 15, 20, 30, 45, 60), low=1, is_whole=True),
    "margin": Parameter((0, 150, 300, 450, 600, 900, 1200, 1800, 2700)),
    "offset": Parameter(()),
    "share": Parameter((0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.5, 3)),  # Any rule may have it.
}

_parameters_in = record_reader(record(**dict.fromkeys(PARAMETERS, "f8")))
"""For kernels: an array with a value for each of `PARAMETERS`, as a record with their names."""


def check_parameter(name: str, value: object) -> float:
    if name == "share":
        return check_share(name, value)
    parameter = PARAMETERS[name]
    check = check_integer if parameter.is_whole else check_number
    return check(name, value, parameter.low, parameter.high)


class Definition(NamedTuple):
    """A rule's branch in `start_time`, and the default of each of its `PARAMETERS`."""

    branch: int
    defaults: dict[str, Any]  # None, where the rule works it out for itself


RULES = {
    "NW": Definition(NO_WAIT, {}),
    "B1": Definition(BATCHES, {"batches": 1}),
    "B2": Definition(BATCHES, {"batches": 2}),
    "B3": Definition(BATCHES, {"batches": 3}),
    "ZH": Definition(ZH, {"beta": 1.5}),
    "ZH-fill": Definition(ZH_FILL, {"beta": 1.5}),
    "HE": Definition(HE, {"alpha": 0.5}),
    "M1": Definition(M1, {"threshold": 0.6}),
    "M2": Definition(M2, {"threshold": 0.4}),
    "M2-item": Definition(M2_ITEM, {"threshold": 0.4}),
    "CT": Definition(CT, {"seconds": 300}),
    "QO": Definition(QO, {"orders": 4}),
    "WAVE": Definition(WAVE, {"every": 1800, "offset": 0}),
    "FA": Definition(FA, {"fill": 0.85, "batches": 1, "age": 1000}),
    "ALL": Definition(ALL, {}),
    # These name orders, and each has a kernel of its own.
    "POOL": Definition(POOL, {"pool": 20, "margin": None, "age": 1800}),
    "BAND": Definition(BAND, {}),
}
PAPER_RULES = ("NW", "ZH", "B1", "B2", "B3", "HE", "M1", "M2")

NEXT_ORDER = math.inf
"""As a time to start: wait until another order arrives."""

_M2_SHORT_TOUR = 0.9  # of the mean tour so far


@kernel
def _decide(episode: Record, workspace: tuple[int, np.ndarray], decision: Record) -> None:
    rule, parameters = workspace[0], _parameters_in(workspace[1])
    if episode.offer.is_open:
        answer_by_detour(episode, (parameters.share,), decision)
    elif rule == POOL:
        _decide_by_pool(episode, parameters, decision)
    else:
        decision.until = start_time(episode, rule, parameters)


@inlined
def start_time(episode: Record, rule: int, parameters: Record) -> float:
    """The earliest time at which a rule starts the selected batch. It may read only the present and the past."""
    now, batch = episode.now, batches_of(episode)[episode.selected]
    oldest_arrival = orders_of(episode)[episode.oldest_pending].arrival
    if rule == BATCHES:
        return now if episode.batch_count > parameters.batches else NEXT_ORDER
    if rule == ZH or rule == ZH_FILL:
        return _zhang(episode, parameters.beta, rule == ZH_FILL)
    if rule == HE:
        return now if episode.batch_count > 1 else _henn(episode, batch, parameters.alpha)
    if rule == M1:
        return now if _is_unlikely_to_grow(episode, batch, parameters.threshold) else NEXT_ORDER
    if rule == M2 or rule == M2_ITEM:
        is_complete = _is_unlikely_to_grow(episode, batch, parameters.threshold)
        return now if is_complete or _is_quick(episode, batch, rule == M2_ITEM) else NEXT_ORDER
    if rule == CT:
        return max(longest_idle(episode).free_at, oldest_arrival, episode.previous_start) + parameters.seconds
    if rule == QO:
        return now if episode.pending >= parameters.orders else NEXT_ORDER
    if rule == WAVE:
        wave = math.ceil((oldest_arrival - parameters.offset - TOLERANCE) / parameters.every)
        return parameters.offset + wave * parameters.every
    if rule == FA:
        is_full = bulk(episode, batch.load, batch.size) >= parameters.fill * episode.capacity - TOLERANCE
        return now if is_full or episode.batch_count > parameters.batches else oldest_arrival + parameters.age
    if rule == ALL:
        return NEXT_ORDER
    return now


@inlined
def _zhang(episode: Record, beta: float, time_to_fill: bool) -> float:
    if episode.tour_count == 0:
        return episode.now
    orders_per_cart = min(episode.capacity / (episode.arrived_load / episode.arrived), episode.max_orders)
    if time_to_fill:
        return episode.previous_start + beta * orders_per_cart / episode.arrival_rate
    minutes = orders_per_cart * (episode.arrival_rate * 60.0) * beta
    return episode.previous_start + minutes * 60.0


@inlined
def _henn(episode: Record, batch: Record, alpha: float) -> float:
    orders = orders_of(episode)
    longest, current = orders[batch.first], batch.first
    while current != NONE:
        order = orders[current]
        excess = order.solo_service - longest.solo_service
        wins_the_tie = excess >= -TOLERANCE and order.index < longest.index
        if excess > TOLERANCE or wins_the_tie:
            longest = order
        current = order.next
    return (1.0 + alpha) * longest.arrival + alpha * longest.solo_service - batch.service


@inlined
def _is_unlikely_to_grow(episode: Record, batch: Record, threshold: float) -> bool:
    return episode.batch_count > 1 or share_that_could_join(episode, batch) < threshold - TOLERANCE


@inlined
def _is_quick(episode: Record, batch: Record, per_item: bool) -> bool:
    """Whether the tour would be back before the next order is expected, or is short beside the tours so far."""
    latest_arrival = orders_of(episode)[episode.arrived - 1].arrival
    expected_arrival = latest_arrival + latest_arrival / episode.arrived
    if batch.service < expected_arrival - episode.now - TOLERANCE:
        return True
    if episode.tour_count == 0:
        return False
    short_total = _M2_SHORT_TOUR * episode.results.picking_time
    if per_item:
        return batch.service / batch.items <= short_total / episode.started_items + TOLERANCE
    return batch.service <= short_total / episode.tour_count + TOLERANCE


_HASHED_AS = {"POOL:pool=20,margin=900,age=1800": "POOL", "POOL": "POOL:pool=20,age=1800"}
"""Stored results know the first by the plain name, so today's default needs another."""


class Rule(CompiledPolicy):
    def __init__(self, name: str, parameters: Mapping[str, Any] | None = None) -> None:
        self.name = check_choice("rule", name, RULES)
        self._branch, defaults = RULES[self.name]
        self.chooses_orders, self.reads_batches = self._branch in (POOL, BAND), self._branch != BAND
        if not defaults and any(str(spelling).lower() != "share" for spelling in parameters or ()):
            raise InputError(f"{self.name} has no parameters, but for the share of the rule detour")
        self.parameters = dict(defaults)
        for spelling, value in (parameters or {}).items():
            parameter = check_choice("parameter", spelling, [*defaults, "share"])
            if value is not None or defaults.get(parameter, 0) is not None:
                self.parameters[parameter] = check_parameter(parameter, value)
        self.answers_offers = "share" in self.parameters
        self._values = np.array([*map(self.parameters.get, PARAMETERS)], np.float64)  # None becomes NaN.

    def __str__(self) -> str:
        """The rule as it would be typed."""
        if self.parameters == RULES[self.name].defaults:
            return self.name
        values = ",".join(f"{name}={value:.10g}" for name, value in self.parameters.items() if value is not None)
        return f"{self.name}:{values}"

    def kernel(self) -> Any:
        return _decide_by_band if self._branch == BAND else _decide

    def workspace_for(self, simulation: Simulation) -> tuple:
        if self._branch == BAND:
            return np.empty(simulation.episode.orders_length, _REACH), self._values
        return self._branch, self._values

    def fingerprint(self) -> str:
        return hashlib.sha256(_HASHED_AS.get(str(self), str(self)).encode()).hexdigest()


# POOL: let orders gather, send efficient batches while there is slack, and urgent ones when there is none.

_SHORTEST_WAIT = 1.0  # Less slack than this counts as none.
_SHARE_OF_MARGIN_BEFORE_REPACKING = 0.5
_URGENT_IN_THE_BATCH, _URGENT_ELSEWHERE, _NOT_URGENT, _NO_CANDIDATE = range(4)  # The cart is packed in this order.


@on_demand
def _decide_by_pool(episode: Record, parameters: Record, decision: Record) -> None:
    margin = _margin_for_its_tours(episode) if math.isnan(parameters.margin) else parameters.margin
    pressure, batches = assess_pressure(episode, margin), batches_of(episode)
    if pressure.slack < _SHORTEST_WAIT:
        due = next_due_time(episode, -math.inf)
        batch = _most_efficient(episode, due)
        if due < math.inf and pressure.slack < -_SHARE_OF_MARGIN_BEFORE_REPACKING * margin:
            _pack_with_urgent_orders(episode, batch, due, decision)
        else:
            choose_list(episode, decision, batches[batch].first)
        return
    oldest, best = _oldest_without_a_due_time(episode), batches[_most_efficient(episode, math.inf)]
    too_old_at = math.inf if oldest == NONE else orders_of(episode)[oldest].arrival + parameters.age
    if too_old_at <= episode.now + TOLERANCE:
        choose_list(episode, decision, batches[orders_of(episode)[oldest].batch].first)
    elif not may_wait(episode) or (episode.batch_count >= parameters.pool and _ends_within_hours(episode, best)):
        choose_list(episode, decision, best.first)
    else:
        decision.until = min(episode.now + pressure.slack, too_old_at)


@inlined
def _margin_for_its_tours(episode: Record) -> float:
    """Work does not divide evenly among the pickers: one may have to start a whole tour after the others."""
    longest = 0.0
    for batch in batches_of(episode)[: episode.batch_count]:
        longest = max(longest, batch.service)
    return longest * (1.0 + episode.tour_noise)


@kernel
def _pack_with_urgent_orders(episode: Record, batch_index: int, due: float, decision: Record) -> None:
    """Keep a batch's urgent orders, and fill the cart with the other urgent ones that add the least walk.

    The batcher knows no due times, so it spreads the last urgent orders thinly over many batches.
    """
    pending, members = orders_of(episode)[episode.oldest_pending : episode.arrived], members_of(episode)
    count, load = 0, 0.0
    while count < episode.max_orders:
        best, least = NONE, (_NO_CANDIDATE, 0.0)
        for order in pending:
            is_candidate = order.tour == NONE and (order.due <= due or order.batch == batch_index)
            if is_candidate and fits(episode, load + order.load) and not _is_among(order.index, members[:count]):
                members[count] = order.index
                if order.due > due:
                    rank = (_NOT_URGENT, 0.0)
                elif order.batch == batch_index:
                    rank = (_URGENT_IN_THE_BATCH, 0.0)
                else:
                    rank = (_URGENT_ELSEWHERE, tour_length(episode, count + 1))
                if rank < least:
                    best, least = order.index, rank
        if best == NONE:
            break
        members[count] = best
        choose_order(episode, decision, best)
        load += orders_of(episode)[best].load
        count += 1


@inlined
def _is_among(index: int, indices: np.ndarray) -> bool:
    for other in indices:  # noqa: SIM110
        if other == index:
            return True
    return False


@kernel
def _most_efficient(episode: Record, due_by: float) -> int:
    """Of the batches that are due by then, the one with the least setup and walk for what it carries."""
    best, least = NONE, math.inf
    for index, batch in enumerate(batches_of(episode)[: episode.batch_count]):
        seconds = overhead_per_load(episode, batch)
        if seconds < least and (due_by == math.inf or batch.due <= due_by):
            best, least = index, seconds
    return best


@inlined
def _oldest_without_a_due_time(episode: Record) -> int:
    for order in orders_of(episode)[episode.oldest_pending : episode.arrived]:
        if order.tour == NONE and order.due == math.inf:
            return order.index
    return NONE


@inlined
def _ends_within_hours(episode: Record, batch: Record) -> bool:
    if not episode.has_crew:
        return True
    member = crew_of(episode)[longest_idle(episode).index]
    return episode.now + batch.service <= end_of_period(episode, member, member.period)


# BAND: never wait, and send the cart that takes the least time for each order, from a run of neighbouring aisles.

_REACH = record(index="i4", left="i2", right="i2", load="f8")
"""A pending order, with the first and the last strip of aisles that it visits."""

_MOST_STRIPS = 32  # Runs begin and end at the edges of strips. Up to so many aisles, each is a strip.


@kernel
def _decide_by_band(episode: Record, workspace: tuple[np.ndarray, np.ndarray], decision: Record) -> None:
    if episode.offer.is_open:
        answer_by_detour(episode, (_parameters_in(workspace[1]).share,), decision)
        return
    strips, reaches = min(episode.aisle_count, _MOST_STRIPS), workspace[0][: episode.pending]
    _list_reaches(episode, strips, reaches)
    best_left, best_right, least = 0, strips - 1, math.inf
    for left in range(strips):
        for right in range(left, strips):
            count, is_new = _fill(episode, reaches, left, right)
            seconds = members_service(episode, count) / count if is_new else math.inf
            if seconds < least - TOLERANCE:
                best_left, best_right, least = left, right, seconds
    size, _ = _fill(episode, reaches, best_left, best_right)
    for index in members_of(episode)[:size]:
        choose_order(episode, decision, index)


@inlined
def _list_reaches(episode: Record, strips: int, reaches: np.ndarray) -> None:
    """Oldest first."""
    count = 0
    for order in orders_of(episode)[episode.oldest_pending : episode.arrived]:
        if order.tour == NONE:
            reach = reaches[count]
            reach.index, reach.left, reach.right, reach.load = order.index, strips, 0, order.load
            for line in lines_of(episode)[order.first_line : order.end_line]:
                strip = line.aisle * strips // episode.aisle_count
                reach.left, reach.right = min(reach.left, strip), max(reach.right, strip)
            count += 1


@kernel
def _fill(episode: Record, reaches: np.ndarray, left: int, right: int) -> tuple[int, bool]:
    """Put a run's cart into the table of members. Returns its size, and whether it differs from the shorter run's."""
    count, load, is_new = 0, 0.0, False
    for reach in reaches:
        if left <= reach.left and reach.right <= right and fits(episode, load + reach.load):
            members_of(episode)[count] = reach.index
            count, load, is_new = count + 1, load + reach.load, is_new or reach.right == right
            if count == episode.max_orders:
                break
    return count, is_new
