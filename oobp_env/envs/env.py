"""The Gymnasium environment."""

from collections.abc import Callable
from typing import Any, ClassVar

import gymnasium
import numpy as np

from oobp_env.envs.actions import Actions
from oobp_env.envs.observation import FEATURES, feature_names, observation_space
from oobp_env.envs.options import EnvOptions, checked_scenario
from oobp_env.envs.reward import reward_space, term_indices
from oobp_env.envs.stalling import cost_of_stalling
from oobp_env.envs.stepping import OPENING, RUNNING, TERMINATED, TRUNCATED, step
from oobp_env.kernels.memory import per_result_view
from oobp_env.problem.choices import (
    CONTINUOUS,
    SELECT,
    SELECTIONS_WITHOUT_DUE_TIMES,
    START,
    START_FULLEST,
    START_OLDEST,
    WAIT,
    WINDOW,
)
from oobp_env.problem.errors import InputError, check_choice, check_integer, suggestion, warn_of_no_effect
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Instance
from oobp_env.simulation.policy import Answer, read_answer
from oobp_env.simulation.reset import ANY_RECIPE
from oobp_env.simulation.seeds import Purpose, episode_stream
from oobp_env.simulation.simulation import Simulation, Tour
from oobp_env.simulation.state import State
from oobp_env.simulation.turns import TakesTurns, in_turn

_WHOLE_NUMBERS = frozenset((int, np.int64, np.int32))


class OOBPEnv(TakesTurns, gymnasium.Env):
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

    The float32 features that `feature_names` lists, each within ±2. Due times add 8 to the 26, and a crew 4.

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
    | `batching` | `"fcfs"` | or `"vnd"`, `"ils"`, `"gvns"` |
    | `routing` | `"s_shape"` | or `"largest_gap"`, `"combined"`, `"exact"`, `"sequence"` |
    | `selection` | `"fullest"` | or `"oldest"`, `"earliest_due"` |
    | `stream_end` | `"last_order"` | or `"cutoff"`, which ends all waiting at the horizon |
    | `search_seed` | `0` | the seed of the random choices in `ils` and `gvns` |
    | `objective` | `"balanced"` | a term's name, or a dict of weights by term |
    | `max_wait` | `120.0` | how long the action 0 waits at most |

    An argument or an action that cannot be used raises `InputError`.

    ## Version history

    - `OOBP-v0`: the first version. `MO-OOBP-v0` is the same with `vector_reward=True`.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}  # type: ignore[misc]
    feature_names: tuple[str, ...] = FEATURES

    def __init__(
        self,
        *,
        action_mode: str = EnvOptions.action_mode,
        reward: str = EnvOptions.reward,
        reward_scale: float = EnvOptions.reward_scale,
        vector_reward: bool = EnvOptions.vector_reward,
        constant_info: bool = EnvOptions.constant_info,
        render_mode: str | None = None,
        **scenario: Any,
    ) -> None:
        super().__init__()
        self._options = EnvOptions(action_mode, reward, reward_scale, vector_reward, constant_info)
        self._scenario = checked_scenario(scenario, self._options, "render_mode")
        self._zeros = {result.name: result.kind() for result in self._scenario.results} if constant_info else {}
        self._is_shaped = self._options.is_shaped
        self._actions = Actions(self._options.action_mode, self._scenario)
        self._term_indices = term_indices(self._scenario)
        if render_mode:
            self.render_mode = check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.action_space = self._actions.space()
        self.feature_names = feature_names(self._scenario)
        self._feature_count = len(self.feature_names)
        self.observation_space = observation_space(self._feature_count)
        if vector_reward:
            self.reward_space = reward_space(self._scenario)
            self.reward_dim = len(self._scenario.terms)
        self._simulation = Simulation(self._scenario)
        self._seed = 0
        self._stream: int | None = None
        self._episodes = 0
        self._status: int | None = None

    @in_turn
    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict]:
        """Begin the next episode of the seed's stream. `options={"instance": name}` picks one of `instances`."""
        super().reset(seed=seed)
        if seed is not None or self._stream is None:
            self._seed = int(self.np_random.integers(2**63)) if seed is None else seed
            self._stream = episode_stream(Purpose.TRAINING, self._seed)
            self._episodes = 0
        recipe = self._recipe_in(options) if options else ANY_RECIPE
        self._simulation.load(self._stream, self._episodes, recipe=recipe)
        self._episodes += 1
        self._status = RUNNING
        observation = np.empty(self._feature_count, np.float32)
        step(self._simulation.memory, OPENING, 0.0, self._is_shaped, observation)
        return observation, {"elapsed": 0.0, **self._zeros} if self._zeros else {}

    def step(self, action: Any) -> tuple[np.ndarray, Any, bool, bool, dict[str, Any]]:
        """Act, and run on to the next decision. `info` has the seconds `elapsed`, and at the end the results."""
        actions, options, memory = self._actions, self._options, self._simulation.memory
        self._turn.acquire()  # Quicker than `with`.
        try:
            if self._status != RUNNING:
                raise gymnasium.error.ResetNeeded("no episode is running: call reset() first")
            # The usual action skips the whole check, which takes as long as the step.
            if type(action) not in _WHOLE_NUMBERS or not 0.0 <= (value := float(action)) <= actions.highest:
                value = actions.check(action, 1).item()
            observation = np.empty(self._feature_count, np.float32)
            cost: Any
            cost, elapsed, status = step(memory, actions.mode, value, self._is_shaped, observation)
            self._status = status
            info = {"elapsed": elapsed}
            if self._zeros:
                info |= self._zeros
            if options.vector_reward:
                cost = per_result_view(memory, "costs")[self._term_indices]
            if status == TERMINATED:
                info |= self._simulation.results()
            elif status == TRUNCATED:
                weighted, per_result = cost_of_stalling(memory, self._is_shaped)
                cost += per_result[self._term_indices] if options.vector_reward else weighted
        finally:
            self._turn.release()
        return observation, cost / -options.reward_scale, status == TERMINATED, status == TRUNCATED, info

    def render(self) -> Any:
        """The warehouse, the routes and the pending batches: an image or text, as `render_mode` says."""
        if self.render_mode is None:
            return None
        from oobp_env.rendering import image, scene, text  # Matplotlib is slow to import.

        draw = text.as_text if self.render_mode == "ansi" else image.as_image
        return draw(scene.scene_of(self._begun()))

    @property
    def state(self) -> State:
        """The present decision, as a policy sees it."""
        return State(self._begun())

    @property
    def tours(self) -> list[Tour]:
        """The tours started so far."""
        return self._begun().tours()

    @property
    def instance(self) -> Instance:
        """The whole episode, future orders included: for saving or solving it, never for a policy."""
        return self._begun().instance(f"seed-{self._seed}-reset-{self._episodes - 1}")

    def action_of(self, policy: Callable[[State], Answer]) -> Any:
        """The action that a policy takes now. A rule with deadlines plays exactly only with `action_mode="window"`.

        Args:
            policy: A function of the `State`, such as `make_policy("M1")`.

        Returns:
            An action for `step`.

        Raises:
            InputError: If the policy's answer cannot be used, or the action mode cannot express it.
        """
        if not callable(policy):
            raise InputError(f"action_of takes a callable, such as make_policy({policy!r})")
        state, mode = self.state, self._actions.mode
        start_time, selection = state.now, self._scenario.selection
        if not self._simulation.is_done:
            start_time, selection, orders = read_answer(policy(state), state, selection)
            if orders is not None:
                raise InputError("the policy named orders, which no action of this env can do. Use evaluate")
        if selection not in (SELECTIONS_WITHOUT_DUE_TIMES if mode == SELECT else [self._scenario.selection]):
            needs = (
                'action_mode="select"' if selection != "earliest_due" else f"selection={selection!r} and another mode"
            )
            raise InputError(f"the policy chose the {selection} batch, which needs {needs}")
        waits = start_time > state.now + TOLERANCE
        if mode == CONTINUOUS:
            share = min((start_time - state.now) / self._scenario.max_wait, 1.0)
            return np.array([share if waits else -1.0], np.float32)
        if mode == WINDOW:
            return np.array([min(start_time - state.now, self._actions.highest) if waits else 0.0])
        if waits:
            return WAIT
        if mode == SELECT:
            return START_OLDEST if selection == "oldest" else START_FULLEST
        return START

    def _begun(self) -> Simulation:
        if self._status is None:
            raise gymnasium.error.ResetNeeded("no episode has begun: call reset() first")
        return self._simulation

    def _stand_at(self, seed: int, copy_into: Callable[[Simulation], None]) -> None:
        """For the SB3 adapter: show an episode that is running elsewhere."""
        copy_into(self._simulation)
        _, number, _ = self._simulation.episode_key
        self._seed, self._episodes, self._status = seed, number + 1, RUNNING

    def _recipe_in(self, options: dict[str, Any]) -> int:
        for key in options.keys() - {"instance"}:
            warn_of_no_effect(f"the reset option {key!r}", f"it is unknown. {suggestion(key, ['instance'])}")
        if "instance" not in options:
            return ANY_RECIPE
        names, chosen = [instance.name for instance in self._scenario.instances], options["instance"]
        if not names:
            raise InputError('the option "instance" needs an env that was made with instances')
        if isinstance(chosen, str):
            return names.index(chosen if chosen in names else check_choice("instance", chosen, names))
        return check_integer("instance", chosen, 0, len(names) - 1)
