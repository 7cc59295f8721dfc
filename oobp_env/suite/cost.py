"""What a policy costs: its CPU time for an episode, in units of a fixed piece of work, so that machines compare."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from oobp_env.agents.episodes import EpisodeKey, Episodes
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.generator.source import build_source
from oobp_env.kernels.jit import entry
from oobp_env.protocol.policy import Player
from oobp_env.scenario.scenario import Scenario
from oobp_env.suite.settings import SEED

_FEWEST_EPISODES, _MOST_EPISODES, _ENOUGH_SECONDS = 3, 50_000, 0.5
_NUMBERS_TO_SORT, _SORTS = 10_000, 100


def cost_of(policy: Player, label: str, scenario: Scenario, first: int) -> float:
    """On episodes from the number `first` on, which no cache of the policy's may have seen.

    The very first is not timed, since it may compile or load.
    """
    keys = [EpisodeKey(f"episode-{number}, to time it", number) for number in range(first, first + _MOST_EPISODES)]
    episodes = Episodes(scenario, build_source([scenario]), episode_stream(Purpose.TEST, SEED), keys)
    played = episodes.played({label: policy})
    with _torch_on_one_thread():
        next(played)
        yardstick = _seconds_of_the_yardstick()
        began, count = time.process_time(), 0
        for _ in played:
            count += 1
            if count >= _FEWEST_EPISODES and time.process_time() - began >= _ENOUGH_SECONDS:
                break
        seconds = (time.process_time() - began) / count
    return seconds / ((yardstick + _seconds_of_the_yardstick()) / 2)


@contextmanager
def _torch_on_one_thread() -> Iterator[None]:
    """Its idle threads spin, so the cost would grow with the machine's cores."""
    with ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        yield


def _seconds_of_the_yardstick() -> float:
    """It owes nothing to the simulator or to a library, so that no release changes the unit."""
    numbers = (np.arange(_NUMBERS_TO_SORT) ** 2 * 7919 % 10_007).astype(float)
    shell_sort(numbers.copy())
    began = time.thread_time()
    for _ in range(_SORTS):
        shell_sort(numbers.copy())
    return (time.thread_time() - began) / _SORTS


@entry
def shell_sort(numbers: np.ndarray) -> None:
    gap = len(numbers) // 2
    while gap:
        for last in range(gap, len(numbers)):
            number, place = numbers[last], last
            while place >= gap and numbers[place - gap] > number:
                numbers[place] = numbers[place - gap]
                place -= gap
            numbers[place] = number
        gap //= 2
