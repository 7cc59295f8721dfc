"""The mode `build`, compiled: what it shows, what an action means, and the actions that spell out a decision."""

import math

import numpy as np

from oobp_env.features.cart import (
    CART_FEATURES,
    ROW_FEATURES,
    cart_in,
    expected_waste,
    observe_cart,
    observe_episode,
    observe_rows,
    open_cart,
    put_in,
    row_put_in,
    rows_of,
)
from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import chosen_of, orders_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.choices import FIRST_ROW, SEND, WAIT_SHARES
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.loop import choose_order, may_wait, means_to_wait

_CART_WIDTH, _ROW_WIDTH = len(CART_FEATURES), len(ROW_FEATURES)


@on_demand
def observe(episode: Record, cart_memory: np.ndarray, observation: np.ndarray) -> None:
    """Open a new cart, unless the last action left one open, and show it. After the episode's end all is 0."""
    cart = cart_in(cart_memory)
    if not episode.decision.is_open:
        open_cart(episode, cart)
    for index in range(len(observation)):
        observation[index] = 0.0
    if episode.done:
        return
    orders = observation[cart.feature_count + _CART_WIDTH :]
    observe_episode(episode, cart, observation)
    observe_cart(episode, cart, observation[cart.feature_count :])
    observe_rows(episode, cart, orders)
    order_mask = orders[cart.rows_length * _ROW_WIDTH :]
    for row in range(cart.row_count):
        order_mask[row] = 1.0


@on_demand
def decide(episode: Record, taken: tuple[np.ndarray, int, np.ndarray, float], decision: Record) -> None:
    shown, _mode, values, max_wait = taken
    cart, action = cart_in(shown), int(values[0])
    if action < SEND and cart.size == 0 and may_wait(episode):
        decision.until, decision.waits = episode.now + WAIT_SHARES[action] * max_wait, True
        return
    is_allowed = FIRST_ROW <= action < FIRST_ROW + cart.row_count and rows_of(cart)[action - FIRST_ROW].fits
    sends = not is_allowed if episode.offer.is_open else action == SEND and cart.size > 0
    if not sends and put_in(episode, cart, _row_for(cart, action)):
        decision.is_open, decision.open_waste = True, expected_waste(episode, cart)
        return
    if episode.offer.is_open:  # There the sequence counts.
        for turn in range(cart.new_orders):
            choose_order(episode, decision, row_put_in(cart, turn).index)
        return
    for row in rows_of(cart):
        if row.is_in_cart:
            choose_order(episode, decision, row.index)


@inlined
def _row_for(cart: Record, action: int) -> Record:
    """Except at an offer, an action that the mask forbids takes the first row that fits. A cart has one."""
    rows, place = rows_of(cart), action - FIRST_ROW
    if 0 <= place < len(rows) and rows[place].fits:
        return rows[place]
    place = 0
    while not rows[place].fits:
        place += 1
    return rows[place]


@on_demand
def has_answer(cart_memory: np.ndarray) -> bool:
    """Whether a policy's answer is being spelled out, so that it must not be asked again."""
    return cart_in(cart_memory).has_answer and cart_in(cart_memory).size > 0


@on_demand
def write_action(episode: Record, cart_memory: np.ndarray, is_asked: bool, action: np.ndarray) -> bool:
    """The next action for the episode's decision, or else for the answer before. Returns whether there is one."""
    cart, decision = cart_in(cart_memory), episode.decision
    if is_asked and cart.size == 0 and means_to_wait(episode, decision):
        action[0] = _longest_wait_until(episode, decision.until)
        return True
    if is_asked:
        shown = 0
        for row in rows_of(cart):
            row.wanted_turn = NONE
            for turn, index in enumerate(chosen_of(episode)[: decision.order_count]):
                row.wanted_turn = turn if row.index == index else row.wanted_turn
            shown += row.wanted_turn != NONE
        cart.has_answer = shown == decision.order_count
    action[0] = _next_wanted(episode, cart)
    return cart.has_answer


@inlined
def _next_wanted(episode: Record, cart: Record) -> int:
    """At an offer, in the answer's sequence. Otherwise the most urgent order, and then the longest tours first.

    Those set the route, and the short ones fill it up. A learner that imitates the rows' order uses the easy orders up.
    """
    action, highest = SEND, -math.inf
    for place, row in enumerate(rows_of(cart)):
        rank = -row.wanted_turn if episode.offer.is_open else orders_of(episode)[row.index].solo_service
        if row.wanted_turn != NONE and row.fits and rank > highest:
            action, highest = FIRST_ROW + place, rank
            if cart.size == 0:
                break
    return action


@inlined
def _longest_wait_until(episode: Record, until: float) -> int:
    """The shortest, if even that would overshoot."""
    action = 0
    while action < SEND - 1 and episode.now + WAIT_SHARES[action] * episode.max_wait > until + TOLERANCE:
        action += 1
    return action
