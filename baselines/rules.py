"""The rules: when each would start, and a rule with its parameters as a policy. docs/policies.md has them in words."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from oobp_env.baselines.band_rule import REACH, decide_by_band
from oobp_env.baselines.pool_rule import decide_by_pool
from oobp_env.batching.partition import bulk
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of, record_reader
from oobp_env.kernels.records import NONE, Record, record
from oobp_env.problem.errors import InputError, check_choice, check_integer, check_number
from oobp_env.problem.limits import MAX_SECONDS, TOLERANCE
from oobp_env.protocol.policy import CompiledPolicy
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.joining import check_share
from oobp_env.simulation.crew import longest_idle
from oobp_env.simulation.loads import share_that_could_join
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
    # These name orders, and each has a file of its own.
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
        decide_by_pool(episode, parameters, decision)
    else:
        decision.until = start_time(episode, rule, parameters)


@kernel
def _decide_by_band(episode: Record, workspace: tuple[np.ndarray, np.ndarray], decision: Record) -> None:
    if episode.offer.is_open:
        answer_by_detour(episode, (_parameters_in(workspace[1]).share,), decision)
    else:
        decide_by_band(episode, workspace[0], decision)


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
        starts = _is_unlikely_to_grow(episode, batch, parameters.threshold) or _is_quick(
            episode, batch, rule == M2_ITEM
        )
        return now if starts else NEXT_ORDER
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
            return np.empty(simulation.episode.orders_length, REACH), self._values
        return self._branch, self._values

    def fingerprint(self) -> str:
        return hashlib.sha256(_HASHED_AS.get(str(self), str(self)).encode()).hexdigest()
