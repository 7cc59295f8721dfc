"""HINDSIGHT: a beam search over waiting and starting, with the real future known.

It gives the best schedule found, which is no bound on what is possible.
"""

import math
from bisect import insort
from collections import defaultdict
from operator import itemgetter

import numpy as np

from oobp_env.baselines.rules import PAPER_RULES, Rule
from oobp_env.envs.reward import potential
from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import changing_words, episode_in, episode_view, orders_of
from oobp_env.problem.errors import InputError, check_integer
from oobp_env.simulation.crew import busy_seconds_left
from oobp_env.simulation.loop import answer, results, weighted
from oobp_env.simulation.policy import Policy
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.state import State

MAX_ORDERS = 5_000
MAX_WIDTH = 1_000
_FINISHED = MAX_ORDERS + 1
_PRESSURE_WEIGHT = 0.1
_MOST_ORDERS_TO_PLAY_OUT = 300


class Hindsight(Policy):
    """Of the moments at which equally many orders have arrived, it follows the `width` most promising."""

    is_clairvoyant = True
    note = "clairvoyant: it knows the future orders. The best schedule found, not a bound"

    def __init__(self, width: int = 32) -> None:
        self.width = check_integer("width", width, 1, MAX_WIDTH)

    def __call__(self, state: State) -> float:
        raise InputError("HINDSIGHT is clairvoyant, so it can only play whole episodes, in an evaluation")

    def play(self, simulation: Simulation) -> None:
        if (orders := episode_view(simulation.memory)["order_count"]) > MAX_ORDERS:
            raise InputError(f"the episode has {orders:,} orders, and the limit for HINDSIGHT is {MAX_ORDERS:,}")
        present = simulation.memory[: changing_words(simulation.memory)]
        beams: defaultdict[int, list[tuple[float, np.ndarray]]] = defaultdict(list)

        # Finishing the episode by a rule is a better guide than the estimate alone, but costs a whole episode.
        guide = Rule("FA") if simulation.scenario.batching == "fcfs" and orders <= _MOST_ORDERS_TO_PLAY_OUT else None

        def keep(level: int, score: float) -> None:
            moment = present.copy()
            if guide and level != _FINISHED:
                guide.play(simulation)
                score += simulation.results()[-1]
            beam = beams[level]
            is_promising = len(beam) < self.width or score < beam[-1][0]
            if is_promising and all(score != rival for rival, _ in beam):  # An equal score means an equal moment.
                insort(beam, (score, moment), key=itemgetter(0))
                del beam[self.width :]

        first = present.copy()
        for name in (*PAPER_RULES, "FA"):  # So that no rule ever beats it.
            present[:] = first
            Rule(name).play(simulation)
            keep(_FINISHED, simulation.results()[-1])
        if not episode_view(first)["done"]:
            beams[int(episode_view(first)["arrived"])].append((0.0, first))
        while (level := min(beams)) != _FINISHED:
            moments = [moment for _, moment in beams.pop(level)]
            for moment in moments:
                for start_time in (math.inf, 0.0):
                    present[:] = moment
                    next_level, score = _follow(simulation.memory, start_time)
                    if next_level == level:
                        moments.append(present.copy())
                    else:
                        keep(next_level, score)
        present[:] = beams[_FINISHED][0][1]


@entry
def _follow(memory: np.ndarray, start_time: float) -> tuple[int, float]:
    """Start now or wait for an order. Returns how many have then arrived, and an estimate of the objective."""
    episode = episode_in(memory)
    answer(episode, start_time, episode.selection)
    if episode.done:
        return _FINISHED, weighted(episode, results(episode))
    picking, completion, worst, mean = potential(episode)
    # A partly filled cart will share its setup and its walk with orders still to come.
    room = episode.batch_count - episode.pending_load / episode.capacity
    picking -= 0.5 * room * episode.capacity * episode.arrived_overhead / episode.arrived_load
    # Work left to do and orders left waiting threaten the maxima to come.
    backlog = episode.now + (busy_seconds_left(episode) + episode.planned_service) / episode.pickers
    pressure = _PRESSURE_WEIGHT * (2.0 * backlog - orders_of(episode)[episode.oldest_pending].arrival)
    return episode.arrived, weighted(episode, (picking, episode.now + completion + pressure, worst + pressure, mean))
