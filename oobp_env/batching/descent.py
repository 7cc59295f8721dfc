"""Local descent on the total service time. Only batches that changed are compared with the others."""

from oobp_env.batching.bounds import may_save
from oobp_env.batching.partition import distance_after, fits, has_a_tote, move, refresh
from oobp_env.batching.settled_pairs import is_settled_pair, note_settled_pair
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.choices import OWN
from oobp_env.problem.limits import TOLERANCE

_FEWEST_ORDERS_TO_BOUND = 13  # Smaller batches have so few variants that their tours are remembered anyway.


@kernel
def descend(episode: Record, with_two_for_one: bool) -> None:
    """Shift an order, swap two, or swap two for one, the smaller move first, until none saves time."""
    batches = batches_of(episode)[: episode.batch_count]
    is_settled = False
    while not is_settled:
        is_settled = True
        for changed in batches:
            if not changed.unsettled:
                continue
            if episode.hurries:
                return
            changed.unsettled = False
            for other in batches:
                # An unsettled batch will have its own turn.
                if other.unsettled or other.size == 0 or changed.size == 0 or other.first == changed.first:
                    continue
                if is_settled_pair(episode, changed, other, with_two_for_one):
                    continue
                if (
                    _shift(episode, changed, other)
                    or _shift(episode, other, changed)
                    or _swap(episode, changed, other)
                    or (with_two_for_one and _swap_two_for_one(episode, changed, other))
                    or (with_two_for_one and _swap_two_for_one(episode, other, changed))
                ):
                    refresh(episode, changed)
                    refresh(episode, other)
                    is_settled = False
                    break
                note_settled_pair(episode, changed, other, with_two_for_one)


@inlined
def _exchange_if_shorter(
    episode: Record, giver: Record, taker: Record, given_a: Record, given_b: Record, returned: Record
) -> bool:
    """Trade two orders of `giver` for one of `taker` if that saves time. `given_b` and `returned` may be blank."""
    is_worth_bounding = not episode.has_shortcut and giver.size + taker.size >= _FEWEST_ORDERS_TO_BOUND
    if is_worth_bounding and episode.routing != OWN and not may_save(episode, giver, taker, given_a, given_b, returned):
        return False
    blank = orders_of(episode)[NONE]
    saved = giver.distance + taker.distance - distance_after(episode, taker, returned, blank, given_a, given_b)
    if giver.size == 1 and returned.index == NONE:
        saved += episode.setup_time * episode.speed  # A whole tour is saved. Its setup counts as metres.
    else:
        saved -= distance_after(episode, giver, given_a, given_b, returned, blank)
    if saved <= TOLERANCE:
        return False
    giver_index, taker_index = given_a.batch, orders_of(episode)[taker.first].batch
    move(episode, given_a, taker_index)
    move(episode, given_b, taker_index)
    move(episode, returned, giver_index)
    return True


@kernel
def _shift(episode: Record, giver: Record, taker: Record) -> bool:
    if not has_a_tote(episode, taker):
        return False
    orders = orders_of(episode)
    blank = orders[NONE]
    current = giver.first
    while current != NONE:
        given = orders[current]
        if fits(episode, taker.load + given.load) and _exchange_if_shorter(episode, giver, taker, given, blank, blank):
            return True
        current = given.next
    return False


@inlined
def _swap_for_any(episode: Record, giver: Record, taker: Record, given_a: Record, given_b: Record) -> bool:
    """Try each order of `taker` in return for the given ones."""
    given_load = given_a.load + given_b.load
    lightest = taker.load + given_load - episode.capacity - TOLERANCE
    heaviest = episode.capacity + TOLERANCE - giver.load + given_load
    current = taker.first
    while current != NONE:
        returned = orders_of(episode)[current]
        is_feasible = (lightest <= returned.load) & (returned.load <= heaviest)
        if is_feasible and _exchange_if_shorter(episode, giver, taker, given_a, given_b, returned):
            return True
        current = returned.next
    return False


@kernel
def _swap(episode: Record, giver: Record, taker: Record) -> bool:
    orders, current = orders_of(episode), giver.first
    while current != NONE:
        if _swap_for_any(episode, giver, taker, orders[current], orders[NONE]):
            return True
        current = orders[current].next
    return False


@kernel
def _swap_two_for_one(episode: Record, giver: Record, taker: Record) -> bool:
    if not has_a_tote(episode, taker):
        return False
    orders, first = orders_of(episode), giver.first
    while first != NONE:
        second = orders[first].next
        while second != NONE:
            if _swap_for_any(episode, giver, taker, orders[first], orders[second]):
                return True
            second = orders[second].next
        first = orders[first].next
    return False
