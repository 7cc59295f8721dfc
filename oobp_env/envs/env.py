"""The Gymnasium environment."""

from collections.abc import Callable
from typing import Any, ClassVar

import gymnasium
import numpy as np

from oobp_env.envs.observation import FEATURES
from oobp_env.envs.spaces import Interface, observation_space, reward_space
from oobp_env.envs.stepping import OPENING, RUNNING, SELECT, TERMINATED, TRUNCATED, WINDOW, step
from oobp_env.problem.errors import InputError, check_choice, check_integer
from oobp_env.problem.model import TOLERANCE, Instance
from oobp_env.problem.objective import RESULTS, TERMS
from oobp_env.simulation.policy import Answer, read_answer
from oobp_env.simulation.reset import ANY_RECIPE
from oobp_env.simulation.scenario import Scenario
from oobp_env.simulation.seeds import Purpose, episode_stream
from oobp_env.simulation.simulation import Simulation, Tour
from oobp_env.simulation.state import State

INFO_AT_END = (*RESULTS, "objective")
_FEATURE_COUNT = len(FEATURES)
_WHOLE_NUMBERS = frozenset((int, np.int64, np.int32))


class OOBPEnv(gymnasium.Env):
    """A picker is idle and orders are pending: start a tour, or wait for orders that make a better one?

    Each step is one such decision. Between decisions the env runs on by itself. docs/environment.md has the details.

    - **Action.** `action_mode="discrete"`: 0 waits for the next arrival or `max_wait` seconds, and 1 starts.
      `"select"`: 0 waits, 1 starts the fullest batch, and 2 the oldest order's. `"window"`: the seconds to wait at
      most, where 0 starts.
    - **Observation.** The float32 features in `feature_names`, each within ±2.
    - **Reward.** `"sparse"` pays −objective / `reward_scale` at the end. `"shaped"` pays along the way, and its return
      differs from that by a constant that no action affects. With `vector_reward`, there is one for each of
      picking time, completion time, max turnover and mean turnover.
    - **End.** Terminated when every order is picked, with the results in `info`. Truncated after 100,000 steps plus
      100 for each order so far, which only tiny waits can reach.
    - **Other arguments** describe the scenario: `warehouse`, `orders`, `pickers`, `objective`, `instances` and so on.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}  # type: ignore[misc]
    feature_names = FEATURES

    def __init__(
        self,
        *,
        action_mode: str = "discrete",
        reward: str = "shaped",
        reward_scale: float = 500.0,
        vector_reward: bool = False,
        render_mode: str | None = None,
        **scenario: Any,
    ) -> None:
        self._scenario = Scenario.from_options(scenario, others=("action_mode", "reward", "reward_scale"))
        self._interface = Interface.of(self._scenario, action_mode, reward, reward_scale, vector_reward)
        self.render_mode = render_mode and check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.action_space = self._interface.action_space()
        self.observation_space = observation_space()
        if vector_reward:
            self.reward_space, self.reward_dim = reward_space(), len(TERMS)
        self._highest_action = self._interface.highest_action
        self._simulation = Simulation(self._scenario)
        self._stream: int | None = None
        self._episodes = 0
        self._status: int | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict]:
        """Begin the next episode of the seed's stream. `options={"instance": name}` picks one of `instances`."""
        super().reset(seed=seed)
        if seed is not None or self._stream is None:
            stream_seed = int(self.np_random.integers(2**63)) if seed is None else seed
            self._stream, self._episodes = episode_stream(Purpose.TRAINING, stream_seed), 0
        self._simulation.load(self._stream, self._episodes, recipe=self._recipe_in(options) if options else ANY_RECIPE)
        self._episodes += 1
        self._status = RUNNING
        features = np.empty(_FEATURE_COUNT, np.float32)
        step(self._simulation.memory, OPENING, 0.0, True, features)
        return features, {}

    def step(self, action: Any) -> tuple[np.ndarray, Any, bool, bool, dict[str, Any]]:
        interface = self._interface
        if self._status != RUNNING:
            raise gymnasium.error.ResetNeeded("no episode is running: call reset() first")
        if type(action) not in _WHOLE_NUMBERS or not 0.0 <= (value := float(action)) <= self._highest_action:
            value = float(interface.check_actions(action, 1)[0])
        features = np.empty(_FEATURE_COUNT, np.float32)
        cost, elapsed, status, costs = step(
            self._simulation.memory, interface.mode, value, interface.is_shaped, features
        )
        self._status, info = status, {"elapsed": elapsed}
        if status == TERMINATED:
            info.update(zip(INFO_AT_END, self._simulation.results(), strict=True))
            info["tours"] = int(info["tours"])
        reward = (np.array(costs) if interface.vector_reward else cost) / -interface.reward_scale
        return features, reward, status == TERMINATED, status == TRUNCATED, info

    def render(self) -> Any:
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
        return self._begun().instance(f"episode-{self._episodes - 1}")

    def action_of(self, policy: Callable[[State], Answer]) -> Any:
        """The action that `policy` takes now. Timed rules play exactly only with `action_mode="window"`."""
        if not callable(policy):
            raise InputError(f"action_of takes a callable, such as make_policy({policy!r})")
        state, mode = self.state, self._interface.mode
        start_time, selection = state.now, self._scenario.selection
        if not self._simulation.is_done:
            start_time, selection = read_answer(policy(state), state, selection)
        if selection != self._scenario.selection and mode != SELECT:
            raise InputError(f'the policy chose the {selection} batch, which needs action_mode="select"')
        seconds = start_time - state.now if start_time > state.now + TOLERANCE else 0.0
        if mode == WINDOW:
            return np.array([min(seconds, self._highest_action)])
        return 0 if seconds else 1 + (mode == SELECT and selection == "oldest")

    def _begun(self) -> Simulation:
        if self._status is None:
            raise gymnasium.error.ResetNeeded("no episode has begun: call reset() first")
        return self._simulation

    def _recipe_in(self, options: dict[str, Any]) -> int:
        names = [instance.name for instance in self._scenario.instances]
        if "instance" not in options:
            return ANY_RECIPE
        if not names:
            raise InputError('the option "instance" needs an env that was made with instances')
        if isinstance(chosen := options["instance"], str):
            return names.index(chosen if chosen in names else check_choice("instance", chosen, names))
        return check_integer("instance", chosen, 0, len(names) - 1)
