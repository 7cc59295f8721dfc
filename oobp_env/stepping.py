"""One reset and one step, compiled, for the env and the vector env alike."""

import numpy as np

from oobp_env.choices import FULLEST, OLDEST
from oobp_env.jit import entry, inlined
from oobp_env.memory import episode_in
from oobp_env.observation import observe
from oobp_env.records import Record, record
from oobp_env.reward import step_costs
from oobp_env.simulation.loop import advance, has_stalled, results, start, wait, weighted
from oobp_env.simulation.reset import ANY_RECIPE, load_episode
from oobp_env.simulation.source import Source

ACTION_MODES = ("discrete", "window", "select")
DISCRETE, WINDOW, SELECT = range(len(ACTION_MODES))
OPENING = -1
"""In place of an action: run a loaded episode to its first question, and set the potential from which rewards count."""
RUNNING, TERMINATED, TRUNCATED = range(3)

SLOT = record(stream="i8", episodes="i8", status="i8")
"""One env of a vector: where its episodes come from, how many it has begun, and how its last step ended."""


@inlined
def _act(episode: Record, mode: int, action: float) -> tuple[float, int]:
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
    elapsed, status = _act(episode, mode, action)
    costs = step_costs(episode, is_shaped)
    observe(episode, features)
    return weighted(episode, costs), elapsed, status, costs


@entry
def step_all(
    memories: np.ndarray,  # (envs, words)
    slots: np.ndarray,  # (envs,)
    first_row: int,
    end_row: int,
    source: Source,
    mode: int,
    actions: np.ndarray,  # (envs,)
    is_shaped: bool,
    reward_scale: float,
    resets_at_once: bool,
    features: np.ndarray,  # out: (envs, FEATURES)
    rewards: np.ndarray,  # out: (envs, 1), or (envs, TERMS) for vectors
    outcomes: np.ndarray,  # out: (1 + RESULTS + 1, envs): elapsed; and where terminated, results and objective
    flags: np.ndarray,  # out: (3, envs): stepped, terminated, truncated
) -> int:
    """Step each running env, and reset each that ended last time, or just now if `resets_at_once`.

    The outputs come zeroed. Returns how many envs ended.
    """
    ended = 0
    for row in range(first_row, end_row):
        slot, episode = slots[row], episode_in(memories[row])
        needs_reset = slot.status != RUNNING
        if not needs_reset:
            outcomes[0, row], slot.status = _act(episode, mode, actions[row])
            flags[0, row], flags[1, row], flags[2, row] = True, slot.status == TERMINATED, slot.status == TRUNCATED
            costs = step_costs(episode, is_shaped)
            if rewards.shape[1] == 1:
                rewards[row, 0] = -weighted(episode, costs) / reward_scale
            else:
                for term in range(len(costs)):
                    rewards[row, term] = -costs[term] / reward_scale
            if slot.status == TERMINATED:
                terms = results(episode)
                for term in range(len(terms)):
                    outcomes[1 + term, row] = terms[term]
                outcomes[5, row], outcomes[6, row] = episode.tour_count, weighted(episode, terms)
            ended += slot.status != RUNNING
            needs_reset = resets_at_once and slot.status != RUNNING
        if needs_reset:
            load_episode(memories[row], source, ANY_RECIPE, slot.stream, slot.episodes, 0, False)
            slot.episodes, slot.status = slot.episodes + 1, RUNNING
            advance(episode)
            step_costs(episode, is_shaped)
        observe(episode, features[row])
    return ended
