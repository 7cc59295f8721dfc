"""The reward. The shaped one pays each change in a potential: the cost that the episode has run up so far.

The potential counts planned work as well as started work, or waiting would look free. From it is taken a trend
that depends only on the orders that have arrived, which removes most of the noise and favours no action.
"""

from oobp_env.envs.observation import oldest_turnover_if_started
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of
from oobp_env.kernels.records import Record
from oobp_env.simulation.crew import busy_seconds_left
from oobp_env.simulation.loop import results

Terms = tuple[float, float, float, float]

_TYPICAL_TURNOVER_IN_SOLO_TOURS = 2.0


@kernel
def potential(episode: Record) -> Terms:
    """For each objective term. Once done, it is the result less an amount that no action affects."""
    picking_trend = episode.pick_time * episode.arrived_items + episode.arrived_overhead
    expected_orders = max(episode.arrival_rate * episode.horizon, 1.0)
    turnover_trend = _TYPICAL_TURNOVER_IN_SOLO_TOURS * episode.arrived_solo_service / expected_orders
    if episode.done:
        picking, completion, worst, mean = results(episode)
        stream_end = episode.horizon if episode.cutoff else orders_of(episode)[episode.arrived - 1].arrival
        return picking - picking_trend, completion - stream_end, worst, mean - turnover_trend
    service = batches_of(episode)[episode.selected].service
    backlog = (busy_seconds_left(episode) + episode.planned_service) / episode.pickers
    pending_turnovers = episode.pending * (episode.now + service) - episode.pending_arrival_sum
    return (
        episode.picking_time + episode.planned_service - picking_trend,
        max(episode.completion_time - episode.now, service, backlog),
        max(episode.max_turnover, oldest_turnover_if_started(episode)),
        (episode.turnover_sum + pending_turnovers) / expected_orders - turnover_trend,
    )


@inlined
def step_costs(episode: Record, is_shaped: bool) -> Terms:
    """What the step just taken cost on each term, in seconds."""
    if not is_shaped:
        return results(episode) if episode.done else (0.0, 0.0, 0.0, 0.0)
    now, before = potential(episode), episode.potential
    costs = now[0] - before[0], now[1] - before[1], now[2] - before[2], now[3] - before[3]
    before[0], before[1], before[2], before[3] = now
    return costs
