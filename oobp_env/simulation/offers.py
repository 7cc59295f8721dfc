"""Offering a new order to the tours under way, the rule `detour`, and letting orders join."""

import math

from oobp_env.batching.batchers import take_out
from oobp_env.batching.partition import fits
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import chosen_of, crew_of, orders_of, periods_of, tours_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import LONG_AGO, NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing.routers import seconds_at_the_shelves
from oobp_env.simulation.crew import take_in_the_pickers
from oobp_env.simulation.itinerary import add_to_rest, added_time, keep_the_rest, list_rest
from oobp_env.simulation.loop import admit_next, choose_order, next_arrival, note_the_last_order, take_from_pending


@on_demand
def admit_and_offer(episode: Record) -> bool:
    """Take in the orders that arrive now, each with its offers. Returns whether the policy is to answer one."""
    while not episode.offer.is_open:
        if episode.arrived and newest_order(episode).tour == NONE and _open_the_next_offer(episode):
            if not episode.asks_offers:
                _answer_by_the_rule(episode)
        elif next_arrival(episode) <= episode.now + TOLERANCE:
            admit_next(episode)
            note_the_last_order(episode)
            take_in_the_pickers(episode)
            for picker in range(episode.pickers):
                measure_for(episode, picker)
        else:
            return False
    return True


@inlined
def newest_order(episode: Record) -> Record:
    return orders_of(episode)[episode.arrived - 1]


@kernel
def measure_for(episode: Record, picker: int) -> None:
    """Note the time that the newest order would add to a picker's tour, if they are to be offered it."""
    member, order = crew_of(episode)[picker], newest_order(episode)
    member.added = math.inf
    if takes_offers(episode, member):
        load, size = aboard(episode, member)
        if has_room(episode, load, size, order):
            list_rest(episode, picker, _really_elapsed(episode, member))
            member.added = added_time(episode, order)


@inlined
def takes_offers(episode: Record, member: Record) -> bool:
    """Whether someone is on a tour, and within their declared hours."""
    is_on_duty = False
    for period in periods_of(episode)[member.first_period : member.end_period]:
        is_on_duty |= period.start <= episode.now + TOLERANCE < period.end
    return is_on_duty and member.tour != NONE


@kernel
def aboard(episode: Record, member: Record) -> tuple[float, int]:
    """The load of the orders on someone's tour, and their number."""
    load, size, current = 0.0, 0, tours_of(episode)[member.tour].first
    while current != NONE:
        order = orders_of(episode)[current]
        load, size, current = load + order.load, size + 1, order.next
    return load, size


@inlined
def has_room(episode: Record, load: float, size: int, order: Record) -> bool:
    return size < episode.max_orders and fits(episode, load + order.load)


@inlined
def _stretch(episode: Record, member: Record) -> float:
    """The real seconds that a planned one of someone's tour takes. No policy may ask."""
    tour = tours_of(episode)[member.tour]
    return (member.back_at - tour.start) / tour.service if episode.tour_noise else 1.0


@inlined
def _really_elapsed(episode: Record, member: Record) -> float:
    """An imagined tour may be slower than the real one was, but what has happened stays."""
    return max((episode.now - tours_of(episode)[member.tour].start) / _stretch(episode, member), member.changed_after)


@kernel
def _open_the_next_offer(episode: Record) -> bool:
    offer, least = episode.offer, math.inf
    for picker, member in enumerate(crew_of(episode)[: episode.pickers]):
        if member.added < least - TOLERANCE:
            offer.picker, least = picker, member.added
    if least < math.inf:
        member = crew_of(episode)[offer.picker]
        offer.is_open, offer.added, member.added = True, least, math.inf
        offer.load, offer.size = aboard(episode, member)
        offer.elapsed = _really_elapsed(episode, member)
        offer.end = episode.now + tours_of(episode)[member.tour].service - offer.elapsed
    return offer.is_open


@inlined
def _is_a_short_detour(episode: Record, share: float) -> bool:
    order = newest_order(episode)
    picking = seconds_at_the_shelves(episode, order)
    return share == math.inf or episode.offer.added - picking <= share * (order.solo_service - picking) + TOLERANCE


@on_demand
def answer_by_detour(episode: Record, workspace: tuple[float], decision: Record) -> None:
    """The rule as a policy's kernel. A share of NaN stands for the scenario's."""
    if _is_a_short_detour(episode, episode.detour_share if math.isnan(workspace[0]) else workspace[0]):
        choose_order(episode, decision, episode.arrived - 1)


@inlined
def _answer_by_the_rule(episode: Record) -> None:
    chosen_of(episode)[0] = episode.arrived - 1
    close_the_offer(episode, int(_is_a_short_detour(episode, episode.detour_share)))
    for member in crew_of(episode)[: episode.pickers]:  # The other tours' detours are no shorter.
        member.added = math.inf


@on_demand
def close_the_offer(episode: Record, count: int) -> None:
    """So many of the `chosen` orders join the tour."""
    offer = episode.offer
    offer.is_open = False
    if count == 0:
        return
    member = crew_of(episode)[offer.picker]
    tour, stretch = tours_of(episode)[member.tour], _stretch(episode, member)
    list_rest(episode, offer.picker, offer.elapsed)
    for index in chosen_of(episode)[:count]:
        order = orders_of(episode)[index]
        seconds = add_to_rest(episode, order)
        tour.distance += (seconds - seconds_at_the_shelves(episode, order)) * episode.speed
        tour.service, tour.end = tour.service + seconds, tour.end + seconds
        member.back_at += stretch * seconds
        take_out(episode, order)
        order.tour, order.next, tour.first = member.tour, tour.first, index
        take_from_pending(episode, order)
        episode.started_items += order.items
    keep_the_rest(episode, offer.picker, offer.elapsed)
    episode.settled_results.joined_orders += count
    episode.next_crew_event = LONG_AGO  # So the returns and the results are worked out again.
    take_in_the_pickers(episode)
