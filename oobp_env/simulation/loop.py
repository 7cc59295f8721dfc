"""The event loop. The env, the vector env, evaluation and the dispatcher all run on these kernels."""

import math

from oobp_env.batching.partition import add_unplaced
from oobp_env.batching.plan import batch_chosen_by, plan, withdraw
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, members_of, orders_of, tours_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.model import TOLERANCE
from oobp_env.routing.length import length_from_masks, length_of_members, service_time
from oobp_env.simulation.crew import bring_back, next_return, send_out
from oobp_env.simulation.loads import count_load


@kernel
def advance(episode: Record) -> None:
    """Run on until a policy is to be asked, or the episode is done."""
    while True:
        while next_arrival(episode) <= episode.now + TOLERANCE:
            admit_next(episode)
        while next_return(episode) <= episode.now + TOLERANCE:
            bring_back(episode, 0, next_return(episode))
        if episode.pending == 0:
            if episode.arrived == episode.order_count:
                episode.done = True
                return
            episode.now = next_arrival(episode)
        elif episode.idle_count == 0:
            episode.now = next_return(episode)
        else:
            plan(episode)
            if _stream_is_open(episode):
                episode.questions += 1
                return
            start(episode, episode.selection)


@inlined
def next_arrival(episode: Record) -> float:
    return orders_of(episode)[episode.arrived].arrival if episode.arrived < episode.order_count else math.inf


@inlined
def _stream_is_open(episode: Record) -> bool:
    if episode.cutoff:
        return episode.now < episode.horizon - TOLERANCE
    return episode.arrived < episode.order_count


@kernel
def admit_next(episode: Record) -> None:
    order = orders_of(episode)[episode.arrived]
    if episode.masks_suffice:
        distance = length_from_masks(episode, order.aisles, order.reach)
    else:
        members_of(episode)[0] = order.index
        distance = length_of_members(episode, 1)
    order.solo_service = service_time(episode, distance, order.items)
    episode.arrived += 1
    episode.arrived_load += order.load
    episode.arrived_items += order.items
    episode.arrived_solo_service += order.solo_service
    # A rough share of a full tour's setup and walk: the walk grows about as the root of the load.
    cart_share = order.load / episode.capacity
    episode.arrived_overhead += cart_share * episode.setup_time + math.sqrt(cart_share) * distance / episode.speed
    count_load(episode, order.load)
    episode.pending += 1
    episode.pending_load += order.load
    episode.pending_arrival_sum += order.arrival
    add_unplaced(episode, order)
    episode.plan_is_current = False


@kernel
def start(episode: Record, selection: int) -> None:
    """Send the longest idle picker out with the batch that `selection` names."""
    orders, batch_index = orders_of(episode), batch_chosen_by(episode, selection)
    batch, tour = batches_of(episode)[batch_index], tours_of(episode)[episode.tour_count]
    tour.start, tour.end, tour.distance = episode.now, episode.now + batch.service, batch.distance
    tour.picker = send_out(episode, tour.end)
    current = batch.first
    while current != NONE:
        orders[current].tour = episode.tour_count
        episode.turnover_sum += tour.end - orders[current].arrival
        episode.pending_arrival_sum -= orders[current].arrival
        current = orders[current].next
    episode.tour_count += 1
    episode.picking_time += batch.service
    episode.started_items += batch.items
    episode.completion_time = max(episode.completion_time, tour.end)
    episode.max_turnover = max(episode.max_turnover, tour.end - orders[batch.oldest].arrival)
    episode.previous_start = episode.now
    episode.pending -= batch.size
    episode.pending_load = episode.pending_load - batch.load if episode.pending else 0.0
    while episode.oldest_pending < episode.arrived and orders[episode.oldest_pending].tour != NONE:
        episode.oldest_pending += 1
    withdraw(episode, batch_index)


@inlined
def wait(episode: Record, until: float) -> None:
    """Move the clock to `until`, but not past the next arrival or a cutoff."""
    episode.now = min(until, next_arrival(episode), episode.horizon if episode.cutoff else math.inf)


@inlined
def answer(episode: Record, start_time: float, selection: int) -> None:
    """Act on a policy's earliest time to start, and run on to the next question."""
    if start_time <= episode.now + TOLERANCE:
        start(episode, selection)
    else:
        wait(episode, start_time)
    advance(episode)


@inlined
def results(episode: Record) -> tuple[float, float, float, float]:
    """The finished episode's value of each objective term."""
    mean_turnover = episode.turnover_sum / episode.arrived
    return episode.picking_time, episode.completion_time, episode.max_turnover, mean_turnover


@inlined
def weighted(episode: Record, terms: tuple[float, float, float, float]) -> float:
    weights = episode.weights
    return weights[0] * terms[0] + weights[1] * terms[1] + weights[2] * terms[2] + weights[3] * terms[3]


@inlined
def has_stalled(episode: Record) -> bool:
    """Whether the policy has been asked so often that it can only be waiting in tiny steps."""
    return episode.questions > 100_000 + 100 * episode.arrived
