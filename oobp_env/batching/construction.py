"""Ways to place the orders that have no batch yet."""

import math

from oobp_env.batching.draws import draw_share
from oobp_env.batching.partition import (
    add_unplaced,
    attach,
    can_take,
    distance_after,
    empty,
    open_batch,
    refresh,
    take_unplaced,
)
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, orders_of
from oobp_env.kernels.on_demand import on_demand
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.choices import DUE, FCFS
from oobp_env.problem.limits import TOLERANCE
from oobp_env.routing.routers import seconds_at_the_shelves


@inlined
def uses_next_fit(episode: Record) -> bool:
    """Whether the batcher fills one cart after another, so that each batch depends on all orders before it."""
    return episode.batching == FCFS or episode.batching == DUE


@kernel
def next_fit(episode: Record) -> None:
    """In turn, each unplaced order joins the last batch, or opens a new one if it does not fit."""
    batches = batches_of(episode)
    first_changed = max(episode.batch_count - 1, 0)
    while episode.first_unplaced != NONE:
        order = take_unplaced(episode)
        if episode.batch_count == 0 or not can_take(episode, batches[episode.batch_count - 1], order):
            open_batch(episode)
        attach(episode, order, episode.batch_count - 1)
    for batch in batches[first_changed : episode.batch_count]:
        refresh(episode, batch)


@kernel
def dissolve_from(episode: Record, first_batch: int) -> None:
    """Undo `next_fit` from a batch on. Its orders, and all later ones, are unplaced again in the same sequence."""
    for index in range(episode.batch_count - 1, first_batch - 1, -1):
        batch = batches_of(episode)[index]
        if batch.size:
            if episode.first_unplaced == NONE:
                episode.last_unplaced = batch.last
            orders_of(episode)[batch.last].next = episode.first_unplaced
            episode.first_unplaced = batch.first
            empty(batch)
    episode.batch_count = first_batch


@on_demand
def next_fit_by_due_time(episode: Record) -> None:
    """An urgent order goes before orders that have a batch already, so the batches from its place on are made anew."""
    if episode.first_unplaced == NONE:
        return
    _sort_unplaced(episode)
    first_changed = max(episode.batch_count - 1, 0)
    while first_changed and is_due_before(episode, episode.first_unplaced, batches_of(episode)[first_changed].first):
        first_changed -= 1
    dissolve_from(episode, first_changed)
    _sort_unplaced(episode)
    next_fit(episode)


@inlined
def is_due_before(episode: Record, one: int, other: int) -> bool:
    """Of two orders that are due together, the older comes first."""
    due, other_due = orders_of(episode)[one].due, orders_of(episode)[other].due
    return due < other_due - TOLERANCE or (due <= other_due + TOLERANCE and one < other)


@kernel
def _sort_unplaced(episode: Record) -> None:
    """By due time. It merges the stretches that are sorted already, two by two, until one is left."""
    while True:
        rest, episode.first_unplaced, merges = episode.first_unplaced, NONE, 0
        while rest != NONE:
            one, other = rest, _cut_after_sorted_stretch(episode, rest)
            rest = NONE if other == NONE else _cut_after_sorted_stretch(episode, other)
            while one != NONE:
                if other != NONE and is_due_before(episode, other, one):
                    one, other = other, one
                order = orders_of(episode)[one]
                one, other = (other, NONE) if order.next == NONE else (order.next, other)
                add_unplaced(episode, order)
            merges += 1
        if merges == 1:
            return


@kernel
def _cut_after_sorted_stretch(episode: Record, first: int) -> int:
    """End a list of orders where it stops being sorted, and return the first order of the rest."""
    order = orders_of(episode)[first]
    while order.next != NONE and is_due_before(episode, order.index, order.next):
        order = orders_of(episode)[order.next]
    rest, order.next = order.next, NONE
    return rest


@kernel
def cheapest_insertion(episode: Record, noise: float) -> None:
    """Put each order where it adds the least time, each option's time being stretched at random by up to `noise`."""
    batches, blank = batches_of(episode), orders_of(episode)[NONE]
    while episode.first_unplaced != NONE:
        if episode.hurries:
            next_fit(episode)
            return
        order = take_unplaced(episode)
        best, least_seconds = NONE, math.inf
        for index in range(episode.batch_count):
            batch = batches[index]
            if batch.size and can_take(episode, batch, order):
                seconds = (distance_after(episode, batch, blank, blank, order, blank) - batch.distance) / episode.speed
                if noise:
                    seconds *= 1.0 + noise * draw_share(episode)
                if seconds < least_seconds:
                    best, least_seconds = index, seconds
        seconds_alone = order.solo_service - seconds_at_the_shelves(episode, order)
        if least_seconds > seconds_alone:
            best = open_batch(episode)
        attach(episode, order, best)
        refresh(episode, batches[best])
