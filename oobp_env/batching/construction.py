"""Ways to place the orders that have no batch yet."""

import math

from oobp_env.batching.draws import draw_share
from oobp_env.batching.partition import (
    attach,
    can_take,
    distance_after,
    empty,
    open_batch,
    refresh,
    take_unplaced,
)
from oobp_env.kernels.jit import kernel
from oobp_env.kernels.memory import batches_of, orders_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.routing.routers import seconds_at_the_shelves


@kernel
def next_fit(episode: Record) -> None:
    """First come, first served: each order joins the last batch, or opens a new one if it does not fit."""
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
    """Undo `next_fit` from a batch on. Its orders, and all later ones, are unplaced again in order of arrival."""
    for index in range(episode.batch_count - 1, first_batch - 1, -1):
        batch = batches_of(episode)[index]
        if batch.size:
            if episode.first_unplaced == NONE:
                episode.last_unplaced = batch.last
            orders_of(episode)[batch.last].next = episode.first_unplaced
            episode.first_unplaced = batch.first
            empty(batch)
    episode.batch_count = first_batch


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
