"""The compiled halves of a step, for any mode of this env. Each mode's kernels are loaded only if it is used.

`shown` is the memory that says what the rows and actions stand for: a menu, or in the mode `build` a cart.
"""

import numpy as np

from oobp_env.features.cart import cart_in, rows_of
from oobp_env.features.menu import menu_in
from oobp_env.kernels.jit import entry, inlined
from oobp_env.kernels.memory import episode_in, episode_of
from oobp_env.kernels.on_demand import on_demand_from
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import BUILD, FIRST_ROW, MENU, SEND, WAIT
from oobp_env.simulation.loop import blank_decision, may_wait

_CHOOSING, _BUILDING = "oobp_env.envs.compose.choosing", "oobp_env.envs.compose.building"
_decide_by_choosing, _decide_by_building = (on_demand_from(mode, "decide", None) for mode in (_CHOOSING, _BUILDING))
_observe_the_menu, _observe_the_cart = (on_demand_from(mode, "observe", None) for mode in (_CHOOSING, _BUILDING))
write_choice, write_next_action = (on_demand_from(mode, "write_action", bool) for mode in (_CHOOSING, _BUILDING))
has_answer = on_demand_from(_BUILDING, "has_answer", bool)


@inlined
def decide(episode: Record, taken: tuple[np.ndarray, int, np.ndarray, float], decision: Record) -> None:
    """`taken` has what was shown, the action mode, the action and `max_wait`."""
    if taken[1] == BUILD:
        _decide_by_building(episode, taken, decision)
    else:
        _decide_by_choosing(episode, taken, decision)


@inlined
def observe(episode: Record, mode: int, shown: np.ndarray, observation: np.ndarray) -> None:
    if mode == BUILD:
        _observe_the_cart(episode, shown, observation)
    else:
        _observe_the_menu(episode, shown, observation)


@entry
def show(memory: np.ndarray, mode: int, shown: np.ndarray, observation: np.ndarray) -> None:
    """Observe a new decision outside an env."""
    blank_decision(episode_in(memory))
    observe(episode_in(memory), mode, shown, observation)


@entry
def try_action(memory: np.ndarray, taken: tuple[np.ndarray, int, np.ndarray, float], observation: np.ndarray) -> bool:
    """Outside an env, write the episode's decision. If the cart is still open instead, show it and return true."""
    episode = episode_in(memory)
    decide(episode, taken, blank_decision(episode))
    if episode.decision.is_open:
        observe(episode, taken[1], taken[0], observation)
    return episode.decision.is_open


@entry
def write_masks(memory: np.ndarray, mode: int, shown: np.ndarray, masks: np.ndarray) -> None:
    """A row for each env, over false. For marks, each row of orders has two: whether it may be 0, and whether 1."""
    for env, mask in enumerate(masks):
        episode, cart, menu = episode_of(memory, env), cart_in(shown[env]), menu_in(shown[env])
        allows_a_wait = may_wait(episode) or episode.done  # A learner's sampler needs one action, even then.
        if mode == BUILD:
            mask[:SEND], mask[SEND] = allows_a_wait and cart.size == 0, cart.size > 0
            for place, row in enumerate(rows_of(cart)):
                mask[FIRST_ROW + place] = row.fits
        elif mode == MENU:
            mask[WAIT], mask[1 : 1 + menu.candidate_count] = allows_a_wait, True
        else:
            mask[::2], mask[1 : 2 * menu.urgent_count : 2] = True, True
