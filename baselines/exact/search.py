"""Whether all orders can be picked within their windows: a dynamic program over subsets, explored depth first.

It fills one picker's time, then the next one's. A state is the set of orders left and the number of pickers left.
For each state that has failed it remembers how early one must reach it to have any chance, which stays true as the
windows tighten. Places are sorted by release and by deadline alike.
"""

import math
import time

import numpy as np

from oobp_env.kernels.bits import highest_bit, lowest_bit, random_bits, without_lowest_bit
from oobp_env.kernels.jit import entry, inlined, kernel
from oobp_env.kernels.records import NONE, Record, record

WINDOW = record(release="f8", deadline="f8", price="f8", solo_service="f8")
_FRAME = record(
    left="i8",  # bit set of places
    spare_pickers="i8",
    time="f8",
    is_fresh="?",  # this picker has no tour yet
    next_batch="i8",
    end_batch="i8",
    taken="i8",  # the batch that led to the next frame, or NONE for a change of picker
    lateness="f8",  # the least by which any way on from here has failed
    has_tried_next_picker="?",
)
_FAILURE = record(left="i8", spare_pickers="i8", latest="f8")
_FOUND, _IMPOSSIBLE, _PAUSED = range(3)
_STEPS_BETWEEN_CLOCK_CHECKS = 2_000_000
_LARGEST_TABLE_BITS = 24
_ROUNDING = 1e-9


class Search:
    def __init__(self, batches: np.ndarray, places: int, pickers: int) -> None:
        self._batches, self._pickers = batches, min(pickers, places)
        # Where the batches that begin with each place lie.
        self._firsts = np.append(np.flatnonzero(np.bitwise_count(batches["members"]) == 1), len(batches))
        self._failures = np.zeros(1 << min(places + self._pickers, _LARGEST_TABLE_BITS), _FAILURE)

    def schedule(self, windows: np.ndarray, deadline: float) -> list[list[int]] | None:
        """Each picker's batches in order, or None if there is no way. `windows` are no wider than in any call before.

        Raises `TimeoutError` at `deadline`.
        """
        frames = np.zeros(len(windows) + self._pickers + 1, _FRAME)
        status, depth = _PAUSED, NONE
        while status == _PAUSED:
            if time.monotonic() > deadline:
                raise TimeoutError
            status, depth = _explore(self._batches, self._firsts, windows, self._pickers, self._failures, frames, depth)
        if status == _IMPOSSIBLE:
            return None
        tours: list[list[int]] = [[]]
        for batch in frames["taken"][: depth + 1].tolist():
            if batch == NONE:
                tours.append([])
            else:
                tours[-1].append(batch)
        return tours


@inlined
def _failure_slot(failures: np.ndarray, left: int, spare_pickers: int) -> Record:
    return failures[random_bits(left, spare_pickers) & np.uint64(len(failures) - 1)]


@kernel
def _least_lateness(windows: np.ndarray, failures: np.ndarray, left: int, spare_pickers: int, now: float) -> float:
    """How much earlier than `now` this state would have to be reached, at least."""
    lateness, worked_off, work, places = -math.inf, now, 0.0, left
    first_release = windows[lowest_bit(np.uint64(left))].release
    while places:
        window = windows[lowest_bit(np.uint64(places))]
        places = without_lowest_bit(places)
        if spare_pickers == 0:
            worked_off = max(worked_off, window.release) + window.price
            end_if_alone = max(now, window.release) + window.solo_service
            lateness = max(lateness, max(worked_off, end_if_alone) - window.deadline)
        else:
            work += window.price
            beyond_the_others = work - spare_pickers * (window.deadline - first_release)
            if beyond_the_others > _ROUNDING:
                lateness = max(lateness, now + beyond_the_others - window.deadline)
    if lateness <= _ROUNDING:
        failure = _failure_slot(failures, left, spare_pickers)
        if failure.left == left and failure.spare_pickers == spare_pickers:
            return now - failure.latest
    return lateness


@kernel
def _enter(
    frame: Record, firsts: np.ndarray, windows: np.ndarray, left: int, spare_pickers: int, now: float, is_fresh: bool
) -> None:
    frame.left, frame.spare_pickers, frame.time, frame.is_fresh = left, spare_pickers, now, is_fresh
    frame.lateness = math.inf
    frame.has_tried_next_picker = spare_pickers == 0 or is_fresh
    first = lowest_bit(np.uint64(left))
    frame.next_batch, frame.end_batch = firsts[first], firsts[-1]
    # With all orders released at once, each picker may as well go by deadline. Then the most urgent comes first.
    if windows[0].release == windows[-1].release and (is_fresh or spare_pickers == 0):
        frame.end_batch = firsts[first + 1]


@entry
def _explore(
    batches: np.ndarray,
    firsts: np.ndarray,
    windows: np.ndarray,
    pickers: int,
    failures: np.ndarray,
    frames: np.ndarray,
    depth: int,
) -> tuple[int, int]:
    """Go on from `frames[depth]`, or begin if `depth` is NONE. Returns a status and the depth."""
    opening = windows[0].release
    if depth == NONE:
        depth = 0
        _enter(frames[0], firsts, windows, (1 << len(windows)) - 1, pickers - 1, opening, True)
    for _ in range(_STEPS_BETWEEN_CLOCK_CHECKS):
        frame = frames[depth]
        if frame.next_batch < frame.end_batch:
            frame.taken, batch = frame.next_batch, batches[frame.next_batch]
            frame.next_batch = batch.end_of_extensions
            if batch.members & ~frame.left:
                continue
            release = windows[highest_bit(np.uint64(batch.members))].release
            end, left = max(frame.time, release) + batch.service, frame.left ^ batch.members
            due = windows[lowest_bit(np.uint64(batch.members))].deadline
            if end > due + _ROUNDING:  # Then every batch that extends this one is late too.
                if release + batch.service <= due + _ROUNDING:
                    frame.lateness = min(frame.lateness, end - due)
                continue
            if left == 0:
                return _FOUND, depth
            frame.next_batch = frame.taken + 1
            lateness = _least_lateness(windows, failures, left, frame.spare_pickers, end)
            if lateness <= _ROUNDING:
                depth += 1
                _enter(frames[depth], firsts, windows, left, frame.spare_pickers, end, False)
            elif end - lateness >= release + batch.service - _ROUNDING:  # Otherwise coming earlier would not help.
                frame.lateness = min(frame.lateness, lateness)
        elif not frame.has_tried_next_picker:
            frame.has_tried_next_picker, frame.taken = True, NONE
            if _least_lateness(windows, failures, frame.left, frame.spare_pickers - 1, opening) <= _ROUNDING:
                depth += 1
                _enter(frames[depth], firsts, windows, frame.left, frame.spare_pickers - 1, opening, True)
        else:
            failure = _failure_slot(failures, frame.left, frame.spare_pickers)
            failure.left, failure.spare_pickers = frame.left, frame.spare_pickers
            failure.latest = frame.time - frame.lateness
            if depth == 0:
                return _IMPOSSIBLE, depth
            depth -= 1
            if not frame.is_fresh:
                frames[depth].lateness = min(frames[depth].lateness, frame.lateness)
    return _PAUSED, depth
