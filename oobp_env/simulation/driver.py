"""The driver: it begins an episode, follows each decision, and plays a compiled policy to the end.

A compiled policy is one kernel, `decide(episode, workspace, decision)`. It fills in the blank `decision`. Its
`workspace` is a tuple of the arrays and the numbers that it needs. If it answers offers, it is also asked while
`episode.offer.is_open`, and then chooses the orders that join.
"""

import math
from typing import Any

import numba
import numpy as np

from oobp_env.batching.partition import fits
from oobp_env.kernels.jit import entry, inlined, type_key
from oobp_env.kernels.memory import chosen_of, episode_in, orders_of
from oobp_env.kernels.on_demand import call_at, compiled_address, on_demand
from oobp_env.kernels.records import CANCELLED, DECISION, EPISODE, NONE, Record
from oobp_env.problem.choices import SELECTIONS
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.loop import advance, apply, blank_decision, means_to_wait

RUNNING, FINISHED, STALLED = range(3)
"""An episode has stalled after so many decisions that its policy can only be waiting in tiny steps. It is cut off."""

_DECISIONS_BEFORE_STALLING, _DECISIONS_FOR_AN_ORDER = 100_000, 100
_addresses: dict[object, int] = {}


@inlined
def begin(episode: Record, chooses_orders: bool) -> int:
    """Run a loaded episode to its first decision, and return its status. One that stands at a decision stays there.

    Whoever chooses the orders is asked after the stream has ended too.
    """
    episode.asks_to_the_end = chooses_orders
    return _run_on(episode, False) if episode.decisions == 0 else _status_of(episode)


@inlined
def follow(episode: Record) -> int:
    """Apply the episode's decision, run on to the next one, and return the status."""
    return _run_on(episode, not episode.done)


@on_demand
def _run_on(episode: Record, applies: bool) -> int:
    """All callers share this one compiled copy of the loop."""
    if applies:
        apply(episode, episode.decision)
    if not episode.is_live:  # There the caller tells of each event.
        advance(episode)
    return _status_of(episode)


@inlined
def _status_of(episode: Record) -> int:
    if episode.done:
        return FINISHED
    has_stalled = episode.decisions > _DECISIONS_BEFORE_STALLING + _DECISIONS_FOR_AN_ORDER * episode.arrived
    return STALLED if has_stalled else RUNNING


def address_of(decide: Any, workspace: tuple) -> int:
    """Where a policy's kernel lies in this process, compiled for such a workspace."""
    key = decide, type_key(workspace)
    if not (address := _addresses.get(key)):
        if not isinstance(workspace, tuple):
            raise InputError(f"`workspace_for` must return a tuple, not {type(workspace).__name__}")
        arguments = numba.from_dtype(EPISODE), numba.typeof(workspace), numba.from_dtype(DECISION)
        address = _addresses[key] = compiled_address(getattr(decide, "compiled", decide), numba.none, arguments)
    return address


@inlined
def ask_kernel(episode: Record, decide: int, workspace: tuple) -> None:
    """Have a policy's kernel decide, and refuse what cannot be followed."""
    decision = blank_decision(episode)
    call_at(decide, episode, workspace, decision)
    if math.isnan(decision.until) or (decision.waits and decision.until < episode.now):
        raise InputError("a compiled policy waits until NaN, or until a time in the past")
    if not NONE <= decision.selection < len(SELECTIONS):
        raise InputError("a compiled policy gave a number that is no selection")
    if decision.order_count:
        _check_chosen(episode, decision.order_count)


@on_demand
def _check_chosen(episode: Record, count: int) -> None:
    orders, chosen, marked = orders_of(episode), chosen_of(episode)[:count], 0
    load, size = (episode.offer.load, episode.offer.size + count) if episode.offer.is_open else (0.0, count)
    for index in chosen:
        if not 0 <= index < episode.arrived or orders[index].tour != NONE:
            break
        orders[index].tour = CANCELLED  # For a moment, so that a second mention of it shows.
        marked, load = marked + 1, load + orders[index].load
    for index in chosen[:marked]:
        orders[index].tour = NONE
    if marked != count:
        raise InputError("a compiled policy named an order twice, or one that is not pending")
    if size > episode.max_orders or not fits(episode, load - TOLERANCE):  # The policy's sum may be rounded otherwise.
        raise InputError("a compiled policy named orders that do not fit the cart")


@entry
def ask(memory: np.ndarray, decide: int, workspace: tuple) -> None:
    ask_kernel(episode_in(memory), decide, workspace)


@entry
def play(memory: np.ndarray, decide: int, workspace: tuple, chooses_orders: bool) -> tuple[int, int, int]:
    """Returns the status, and how many of the decisions were waits and starts."""
    episode, waits, starts = episode_in(memory), 0, 0
    status = begin(episode, chooses_orders)
    while status == RUNNING and not episode.is_interrupted:
        ask_kernel(episode, decide, workspace)
        is_a_wait = means_to_wait(episode, episode.decision)
        waits, starts = waits + is_a_wait, starts + (not (is_a_wait or episode.offer.is_open))
        status = follow(episode)
    return status, waits, starts


@entry
def begin_from_python(memory: np.ndarray, chooses_orders: bool) -> int:
    return begin(episode_in(memory), chooses_orders)


@entry
def follow_from_python(memory: np.ndarray, until: float, selection: int, order_count: int) -> int:
    episode = episode_in(memory)
    decision = blank_decision(episode)
    decision.until, decision.selection, decision.order_count = until, selection, order_count
    return follow(episode)
