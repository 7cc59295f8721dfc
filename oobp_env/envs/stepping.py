"""One step of the env, compiled. The vector env acts through the same kernel."""

import numpy as np

from oobp_env.envs.observation import observe
from oobp_env.envs.reward import step_cost
from oobp_env.kernels.jit import entry, inlined
from oobp_env.kernels.memory import episode_in
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import CONTINUOUS, FULLEST, OLDEST, SELECT, START_FULLEST, WAIT, WINDOW
from oobp_env.simulation.loop import advance, has_stalled, may_wait, start_selected, wait

OPENING = -1
"""In place of an action mode: take no action, and only run a loaded episode to its first decision."""

RUNNING, TERMINATED, TRUNCATED = range(3)


@inlined
def run_on(episode: Record, before: float) -> tuple[float, int]:
    """From an action at the time `before` to the next decision. Returns the seconds that this took, and the status."""
    advance(episode)
    if episode.done:
        return max(episode.results.completion_time - before, 0.0), TERMINATED
    return episode.now - before, TRUNCATED if has_stalled(episode) else RUNNING


@inlined
def take(episode: Record, mode: int, action: float) -> None:
    if mode == WINDOW:
        seconds_to_wait = action
    elif mode == CONTINUOUS:
        seconds_to_wait = action * episode.max_wait
    else:
        seconds_to_wait = episode.max_wait if action == WAIT else 0.0
    if seconds_to_wait > 0.0 and may_wait(episode):
        wait(episode, episode.now + seconds_to_wait)
    elif mode == SELECT:
        start_selected(episode, FULLEST if action == START_FULLEST else OLDEST)
    else:
        start_selected(episode, episode.selection)


@entry
def step(
    memory: np.ndarray, mode: int, action: float, is_shaped: bool, observation: np.ndarray
) -> tuple[float, float, int]:
    """Returns the step's weighted cost, the seconds that it took, and the episode's status."""
    episode = episode_in(memory)
    before = episode.now
    if mode != OPENING and not episode.done:
        take(episode, mode, action)
    elapsed, status = run_on(episode, before)
    cost = step_cost(episode, is_shaped)
    observe(episode, observation)
    return cost, elapsed, status
