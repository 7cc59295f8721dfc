"""One step of the env, compiled. The vector env acts through the same kernel."""

import numpy as np

from oobp_env.envs.observation import observe
from oobp_env.envs.reward import step_costs
from oobp_env.kernels.jit import entry, inlined
from oobp_env.kernels.memory import episode_in
from oobp_env.kernels.records import Record
from oobp_env.problem.choices import FULLEST, OLDEST
from oobp_env.simulation.loop import advance, has_stalled, start, wait, weighted

ACTION_MODES = ("discrete", "window", "select")
DISCRETE, WINDOW, SELECT = range(len(ACTION_MODES))
OPENING = -1
"""In place of an action: run a loaded episode to its first question, and set the potential from which rewards count."""
RUNNING, TERMINATED, TRUNCATED = range(3)


@inlined
def act(episode: Record, mode: int, action: float) -> tuple[float, int]:
    """Returns the seconds that the step took, and its status."""
    before = episode.now
    if mode == OPENING:
        advance(episode)
    elif not episode.done:
        if mode == WINDOW and action > 0.0:
            wait(episode, before + action)
        elif mode != WINDOW and action == 0.0:
            wait(episode, before + episode.max_wait)
        elif mode == SELECT:
            start(episode, FULLEST if action == 1.0 else OLDEST)
        else:
            start(episode, episode.selection)
        advance(episode)
    if episode.done:
        return max(episode.completion_time - before, 0.0), TERMINATED
    return episode.now - before, TRUNCATED if has_stalled(episode) else RUNNING


@entry
def step(
    memory: np.ndarray, mode: int, action: float, is_shaped: bool, features: np.ndarray
) -> tuple[float, float, int, tuple[float, float, float, float]]:
    """Returns the weighted cost, the seconds that the step took, its status, and the cost on each term."""
    episode = episode_in(memory)
    elapsed, status = act(episode, mode, action)
    costs = step_costs(episode, is_shaped)
    observe(episode, features)
    return weighted(episode, costs), elapsed, status, costs
