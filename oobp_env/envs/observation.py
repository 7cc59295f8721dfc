"""The observation: named features of the present and the past, free of scale.

Times are in units of the mean time that the orders so far would take if picked alone. Open-ended features are
squashed into (−2, 2) by 2x / (2 + |x|). docs/environment.md describes each.
"""

import numpy as np

from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import FCFS, OLDEST
from oobp_env.problem.model import TOLERANCE
from oobp_env.simulation.crew import next_return
from oobp_env.simulation.loads import share_that_fits

FEATURES = (
    "fill",
    "room_fits",
    "extra_batches",
    "pending_load",
    "pending_orders",
    "service_time",
    "travel_share",
    "time_per_item",
    "oldest_age",
    "oldest_is_selected",
    "oldest_batch_fill",
    "turnover_margin",
    "worst_turnover",
    "idle_share",
    "other_idle_pickers",
    "next_return",
    "last_return",
    "horizon_gone",
    "horizon_left",
    "workload",
    "arrival_rate",
    "mean_load",
    "picker_share",
    "cutoff",
    "selects_oldest",
    "rebatches",
)
BOUND = 2.0


@inlined
def _squash(value: float) -> float:
    return BOUND * value / (BOUND + abs(value))


@inlined
def time_unit(episode: Record) -> float:
    return max(episode.arrived_solo_service / episode.arrived, TOLERANCE)


@inlined
def workload(episode: Record) -> float:
    """Roughly the share of their time that the pickers would work if carts left full."""
    work_an_order = (episode.arrived_overhead + episode.pick_time * episode.arrived_items) / episode.arrived
    return episode.arrival_rate * work_an_order / episode.pickers


@inlined
def oldest_turnover_if_started(episode: Record) -> float:
    oldest = orders_of(episode)[episode.oldest_pending]
    return episode.now - oldest.arrival + batches_of(episode)[oldest.batch].service


@kernel
def observe(episode: Record, features: np.ndarray) -> None:
    """Write `FEATURES` in order. After the end they are all 0."""
    if episode.done:
        for index in range(len(FEATURES)):
            features[index] = 0.0
        return
    batch, oldest = batches_of(episode)[episode.selected], orders_of(episode)[episode.oldest_pending]
    now, per_unit, per_cart = episode.now, 1.0 / time_unit(episode), 1.0 / episode.capacity
    service = max(batch.service, TOLERANCE)
    has_started, is_anyone_out = episode.picking_time > 0.0, episode.idle_count < episode.pickers
    item_time_ratio = service * episode.started_items / (batch.items * episode.picking_time) if has_started else 1.0
    values = (
        min(batch.load * per_cart, 1.0),
        share_that_fits(episode, episode.capacity - batch.load),
        _squash(episode.batch_count - 1.0),
        _squash(episode.pending_load * per_cart),
        _squash(episode.pending / 4.0),
        _squash(service * per_unit),
        batch.distance / (episode.speed * service),
        _squash(item_time_ratio - 1.0),
        _squash((now - oldest.arrival) * per_unit),
        1.0 if oldest.batch == episode.selected else 0.0,
        min(batches_of(episode)[oldest.batch].load * per_cart, 1.0),
        _squash((episode.max_turnover - oldest_turnover_if_started(episode)) * per_unit) if has_started else 0.0,
        _squash(episode.max_turnover * per_unit / 2.0),
        episode.idle_count / episode.pickers,
        _squash(episode.idle_count - 1.0),
        _squash((next_return(episode) - now) * per_unit) if is_anyone_out else 0.0,
        _squash((episode.completion_time - now) * per_unit) if is_anyone_out else 0.0,
        min(now / episode.horizon, BOUND),
        _squash((episode.horizon - now) * per_unit / 2.0),
        _squash(min(workload(episode), 1e9)),
        _squash(min(episode.arrival_rate / per_unit / 4.0, 1e9)),
        min(episode.arrived_load * per_cart / episode.arrived, 1.0),
        1.0 / episode.pickers,
        1.0 if episode.cutoff else 0.0,
        1.0 if episode.selection == OLDEST else 0.0,
        0.0 if episode.batching == FCFS else 1.0,
    )
    for index in range(len(FEATURES)):
        features[index] = values[index]
