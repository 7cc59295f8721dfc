"""HINDSIGHT: a beam search over waiting and starting, with the real future known.

It gives the best schedule found, which is no bound on what is possible.
"""

import math
from bisect import insort
from collections import defaultdict
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from oobp_env.baselines.rules import PAPER_RULES, Rule
from oobp_env.batching.partition import bulk
from oobp_env.features.observation import oldest_turnover_if_started
from oobp_env.kernels.jit import entry, inlined, kernel
from oobp_env.kernels.memory import batches_of, copy_results, episode_in, orders_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.choices import NEXT_FIT_BATCHINGS
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.limits import TOLERANCE
from oobp_env.protocol.policy import Player
from oobp_env.protocol.simulation import Simulation
from oobp_env.protocol.state import State
from oobp_env.scenario.joining import refuse_joining
from oobp_env.simulation.booking import weighted
from oobp_env.simulation.crew import busy_seconds_left, crew_seconds_until
from oobp_env.simulation.deadlines import crew_seconds_for, next_due_time, shelf_seconds_so_far, work_due_by
from oobp_env.simulation.driver import follow
from oobp_env.simulation.loop import blank_decision

MAX_ORDERS = 5_000
MAX_WIDTH = 1_000
_FINISHED = MAX_ORDERS + 1  # The level of a finished episode. Any other level is a count of the orders so far.
_PRESSURE_WEIGHT = 0.1
_TYPICAL_TURNOVER_IN_SOLO_TOURS = 2.0
_MOST_ORDERS_TO_PLAY_OUT = 300
_WAIT_FOR_AN_ORDER, _START_NOW = math.inf, 0.0


class Hindsight(Player):
    """Of the decisions at which equally many orders have arrived, it follows the `width` most promising."""

    is_clairvoyant = True
    note = "clairvoyant: it knows the future orders. The best schedule found, not a bound"

    def __init__(self, width: int = 32) -> None:
        self.width = check_integer("width", width, 1, MAX_WIDTH)

    def __call__(self, state: State) -> float:
        raise InputError("HINDSIGHT is clairvoyant, so it can only play whole episodes, in an evaluation")

    def play(self, simulation: Simulation) -> None:
        refuse_joining(simulation.scenario.joining, "HINDSIGHT")
        orders = simulation.episode.order_count
        if orders > MAX_ORDERS:
            raise InputError(f"the episode has {orders:,} orders, and the limit for HINDSIGHT is {MAX_ORDERS:,}")
        # Finishing the episode by a rule is a better guide than the estimate alone, but costs a whole episode.
        can_afford_a_guide = simulation.scenario.batching in NEXT_FIT_BATCHINGS and orders <= _MOST_ORDERS_TO_PLAY_OUT
        _BeamSearch(simulation, self.width, Rule("FA") if can_afford_a_guide else None).run()


class _Candidate(NamedTuple):
    score: float
    memory: np.ndarray


class _BeamSearch:
    """It works in the simulation's own memory, and leaves the best finished episode there."""

    def __init__(self, simulation: Simulation, width: int, guide: Rule | None) -> None:
        self._simulation, self._width, self._guide = simulation, width, guide
        self._episode = simulation.episode
        self._beams: defaultdict[int, list[_Candidate]] = defaultdict(list)

    def run(self) -> None:
        has_decision = self._simulation.begin()
        first = self._episode.snapshot()
        if has_decision:
            self._beams[self._episode.arrived].append(_Candidate(0.0, first))
        for name in (*PAPER_RULES, "FA"):  # So that no rule ever beats it.
            self._episode.restore(first)
            Rule(name).play(self._simulation)
            self._keep(_FINISHED, self._simulation.results()["objective"])
        while (level := min(self._beams)) != _FINISHED:
            self._expand(level)
        self._episode.restore(self._beams[_FINISHED][0].memory)

    def _expand(self, level: int) -> None:
        memories = [candidate.memory for candidate in self._beams.pop(level)]
        for memory in memories:
            for start_time in (_WAIT_FOR_AN_ORDER, _START_NOW):
                self._episode.restore(memory)
                next_level, score = self._simulation.run(_follow, start_time)
                if next_level == level:
                    memories.append(self._episode.snapshot())
                else:
                    self._keep(next_level, score)

    def _keep(self, level: int, score: float) -> None:
        """Add the present to a level's beam, if it is promising enough."""
        memory = self._episode.snapshot()
        if self._guide and level != _FINISHED:
            self._guide.play(self._simulation)
            score += self._simulation.results()["objective"]
        beam = self._beams[level]
        is_promising = len(beam) < self._width or score < beam[-1].score
        if is_promising and all(score != rival.score for rival in beam):  # An equal score means an equal state.
            insort(beam, _Candidate(score, memory), key=attrgetter("score"))
            del beam[self._width :]


@entry
def _follow(memory: np.ndarray, start_time: float) -> tuple[int, float]:
    """Start now or wait for an order. Returns the level that this leads to, and an estimate of the objective."""
    episode = episode_in(memory)
    blank_decision(episode).until = start_time
    follow(episode)
    if episode.done:
        return _FINISHED, episode.results.objective
    estimate = _results_with_the_pending(episode)
    # A partly filled cart will share its setup and its walk with orders still to come.
    room = episode.batch_count - bulk(episode, episode.pending_load, episode.pending) / episode.capacity
    arrived_bulk = bulk(episode, episode.arrived_load, episode.arrived)
    estimate.picking_time -= 0.5 * room * episode.capacity * episode.arrived_overhead / arrived_bulk
    # Work left to do and orders left waiting threaten the maxima to come.
    backlog = episode.now + (busy_seconds_left(episode) + episode.pending_service) / episode.pickers
    pressure = _PRESSURE_WEIGHT * (2.0 * backlog - orders_of(episode)[episode.oldest_pending].arrival)
    estimate.completion_time = episode.now + estimate.completion_time + pressure
    estimate.max_turnover += pressure
    return episode.arrived, weighted(episode, estimate)


@inlined
def _results_with_the_pending(episode: Record) -> Record:
    """The results so far and what the pending orders will add, less what any orders like these would cost."""
    estimate, results = episode.potential, episode.results
    copy_results(results, estimate)
    expected_orders = max(episode.arrival_rate * episode.horizon, 1.0)
    service = batches_of(episode)[episode.selected].service
    backlog = (busy_seconds_left(episode) + episode.pending_service) / episode.pickers
    pending_turnovers = episode.pending * (episode.now + service) - episode.pending_arrival_sum
    estimate.picking_time += episode.pending_service
    estimate.completion_time = max(results.completion_time - episode.now, service, backlog)
    estimate.max_turnover = max(results.max_turnover, oldest_turnover_if_started(episode))
    estimate.mean_turnover = (results.mean_turnover + pending_turnovers) / expected_orders
    if episode.has_due_times or episode.has_crew:
        _add_what_deadlines_threaten(episode, estimate)
    estimate.picking_time -= shelf_seconds_so_far(episode) + episode.arrived_overhead
    estimate.mean_turnover -= _TYPICAL_TURNOVER_IN_SOLO_TOURS * episode.arrived_solo_service / expected_orders
    return estimate


@kernel
def _add_what_deadlines_threaten(episode: Record, estimate: Record) -> None:
    """The lateness and the overtime that the pending orders would have if the crew worked them off from now on."""
    orders, batches = orders_of(episode), batches_of(episode)
    certainly_late = 0
    for order in orders[episode.oldest_pending : episode.arrived]:
        seconds_late = episode.now + batches[order.batch].service - order.due if order.tour == NONE else 0.0
        if seconds_late > TOLERANCE:
            certainly_late += 1
            estimate.tardiness += seconds_late
    crowded_out, excess_at_worst = 0.0, 0.0  # By work that does not fit before its due time.
    due = next_due_time(episode, -math.inf)
    while due < math.inf:
        work = work_due_by(episode, due)
        excess = work - crew_seconds_for(episode, due)
        if excess > excess_at_worst:
            crowded_out, excess_at_worst = _orders_due_by(episode, due) * excess / work, excess
        due = next_due_time(episode, due)
    estimate.late_orders += max(certainly_late, crowded_out)
    estimate.tardiness += crowded_out * excess_at_worst / (2.0 * episode.pickers)
    if episode.crew_ends_at < math.inf:
        estimate.overtime += max(episode.pending_service - crew_seconds_until(episode, episode.crew_ends_at), 0.0)


@inlined
def _orders_due_by(episode: Record, due: float) -> int:
    count = 0
    for order in orders_of(episode)[episode.oldest_pending : episode.arrived]:
        count += order.tour == NONE and order.due <= due
    return count
