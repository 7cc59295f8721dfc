"""The Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from oobp_env.envs.actions import decide_by_action
from oobp_env.envs.base import FAILED, OPENING, WHOLE_NUMBERS, BaseEnv
from oobp_env.envs.options import EnvOptions
from oobp_env.envs.reward import seconds_since, step_cost
from oobp_env.features.observation import FEATURES, feature_names, observation_space, observe
from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import episode_in
from oobp_env.protocol.simulation import Simulation
from oobp_env.simulation.driver import RUNNING, begin, follow
from oobp_env.simulation.loop import blank_decision


class OOBPEnv(BaseEnv):
    """A picker is idle and orders are pending: start a tour, or wait for orders that make a better one?

    Each step is one such decision. Between decisions the env runs on by itself. Lengths are metres, and times are
    seconds. docs/environment.md has the whole model.

    ## Action space

    | `action_mode` | space | meaning |
    |---|---|---|
    | `"discrete"` | `Discrete(2)` | 0 waits for the next order or `max_wait` seconds. 1 starts the selected batch |
    | `"select"` | `Discrete(3)` | 0 waits, 1 starts the fullest batch, and 2 the oldest order's |
    | `"window"` | `Box(0, horizon)` | 0 starts. More waits for the next order or that many seconds |
    | `"continuous"` | `Box(-1, 1)` | up to 0 starts. More waits for the next order or that share of `max_wait` |

    ## Observation space

    The float32 features that `feature_names` lists, each within ±2. Due times add 8 to the 26, a crew 4, and
    joining 5.

    ## Rewards

    `"sparse"` pays −objective / `reward_scale` at the end. `"shaped"` pays along the way, and its return differs from
    that by a constant that no action affects.

    ## Starting state

    The first decision of an episode. `reset(seed=s)` begins a stream of episodes, and each later `reset()` its next.

    ## Episode end

    Terminated when every order is picked, with the results in `info`. Truncated after 100,000 steps plus 100 for each
    order so far, which only tiny waits can reach. That step costs more than any way of finishing would.

    ## Arguments

    ```python
    env = gymnasium.make("OOBP-v0", pickers=3, objective="max_turnover")
    ```

    | argument | default | meaning |
    |---|---|---|
    | `action_mode` | `"discrete"` | see above |
    | `reward` | `"shaped"` | see above |
    | `reward_scale` | `500.0` | the seconds of the objective that make a reward of −1 |
    | `vector_reward` | `False` | give a reward for each term of the objective, unweighted |
    | `constant_info` | `False` | give `info` all its keys at every reset and step, with results of 0 until the end |
    | `render_mode` | `None` | `"rgb_array"` or `"ansi"` |
    | `task` | `None` | a whole scenario by name, such as `"trucks"`, which the others override |
    | `warehouse` | `"W5"` | the generator's preset, `"W1"` to `"W5"`, or a `Warehouse` |
    | `storage` | `"abc"` | or `"random"` |
    | `depot` | `"centre"` | or `"corner"` |
    | `orders` | `60` | orders in a generated episode |
    | `capacity` | `None` | the cart's capacity, if not the preset's |
    | `horizon` | `14400.0` | the time over which orders arrive |
    | `arrival_profile` | `None` | relative rates for equal parts of the horizon |
    | `picker` | `None` | the generator's `Picker`, if not the preset's |
    | `order_lines` | `None` | the shares of generated orders with 1, 2, 3 and more lines |
    | `backlog` | `0` | generated orders that wait at time 0, on top of `orders` |
    | `departures` | `()` | when the trucks of a generated episode leave |
    | `lead` | `0.0` | how long before a truck an order must arrive to be due at it |
    | `instances` | `()` | paths or `Instance` objects, in place of the generator |
    | `arrivals` | `None` | `"poisson"` draws new arrival times for an instance; `"file"` insists on its own |
    | `resample` | `False` | draw new episodes from the instances' orders |
    | `pickers` | `2` | the number of pickers |
    | `crew` | `None` | each picker's periods, as in `[{"hours": [[0, 7200], [9000, 14400]]}]` |
    | `tour_noise` | `0.0` | the coefficient of variation of a tour's time |
    | `batching` | `"fcfs"` | or `"due"`, `"vnd"`, `"ils"`, `"gvns"`, or your own function |
    | `routing` | `"s_shape"` | or `"largest_gap"`, `"combined"`, `"exact"`, `"sequence"`, or your own function |
    | `selection` | `"fullest"` | or `"oldest"`, `"earliest_due"` |
    | `stream_end` | `"last_order"` | or `"cutoff"`, which ends all waiting at the horizon |
    | `search_seed` | `0` | the seed of the random choices in `ils` and `gvns` |
    | `objective` | `"balanced"` | a term's name, or a dict of weights by term |
    | `max_wait` | `120.0` | how long the action 0 waits at most |
    | `joining` | `"none"` | or `"detour"`, a rule by which new orders join tours under way |

    An argument or an action that cannot be used raises `InputError`.

    ## Version history

    - `OOBP-v0`: the first version. `MO-OOBP-v0` is the same with `vector_reward=True`.
    """

    feature_names: tuple[str, ...] = FEATURES

    def _set_up(self, options: EnvOptions, simulation: Simulation, render_mode: str | None) -> None:
        super()._set_up(options, simulation, render_mode)
        self.feature_names = feature_names(simulation.parts)
        self._feature_count = len(self.feature_names)
        self.observation_space = observation_space(self._feature_count)

    def _open(self) -> np.ndarray:
        observation = np.empty(self._feature_count, np.float32)
        _step(self._simulation.memory, OPENING, 0.0, self._is_shaped, observation)
        return observation

    def step(self, action: Any) -> tuple[np.ndarray, Any, bool, bool, dict[str, Any]]:
        """Act, and run on to the next decision. `info` has the seconds `elapsed`, and at the end the results."""
        actions = self._actions
        self._turn.acquire()  # Quicker than `with`.
        try:
            if self._status != RUNNING:
                raise gymnasium.error.ResetNeeded("no episode is running: call reset() first")
            # The usual action skips the whole check, which takes as long as the step.
            if type(action) not in WHOLE_NUMBERS or not 0.0 <= (value := float(action)) <= actions.highest:
                value = actions.check(action, 1).item()
            observation = np.empty(self._feature_count, np.float32)
            self._status = FAILED
            memory = self._simulation.episode.memory
            cost, elapsed, status = _step(memory, actions.mode, value, self._is_shaped, observation)
            return self._outcome(observation, cost, elapsed, status)
        finally:
            self._turn.release()


@entry
def _step(
    memory: np.ndarray, mode: int, action: float, is_shaped: bool, observation: np.ndarray
) -> tuple[float, float, int]:
    """Returns the step's weighted cost, the seconds that it took, and the episode's status."""
    episode = episode_in(memory)
    before = episode.now
    decide_by_action(episode, (mode, action, episode.max_wait), blank_decision(episode))
    status = begin(episode, False) if mode == OPENING else follow(episode)
    cost = step_cost(episode, is_shaped)
    observe(episode, observation)
    return cost, seconds_since(episode, before), status
