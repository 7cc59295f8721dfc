"""What the two Gymnasium envs share: their episodes, their results and their pictures."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import gymnasium
import numpy as np

from oobp_env.envs.actions import Actions
from oobp_env.envs.options import EnvOptions
from oobp_env.envs.reward import reward_space, term_indices
from oobp_env.envs.stalling import cost_of_stalling
from oobp_env.envs.stepping import RUNNING, TERMINATED, TRUNCATED
from oobp_env.kernels.memory import per_result_view
from oobp_env.problem.errors import InputError, check_choice, check_integer, suggestion, warn_of_no_effect
from oobp_env.problem.model import Instance
from oobp_env.simulation.policy import Answer, Choice, read_answer
from oobp_env.simulation.reset import ANY_RECIPE
from oobp_env.simulation.seeds import Purpose, episode_stream
from oobp_env.simulation.simulation import Simulation, Tour
from oobp_env.simulation.state import State
from oobp_env.simulation.turns import TakesTurns, in_turn

WHOLE_NUMBERS = frozenset((int, np.int64, np.int32))
FAILED = -1
"""The status of an episode whose step raised an error halfway, as a user's own batcher may."""


class BaseEnv(TakesTurns, gymnasium.Env):
    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}  # type: ignore[misc]

    def _set_up(self, options: EnvOptions, simulation: Simulation, render_mode: str | None) -> None:
        TakesTurns.__init__(self)
        self._options, self._simulation = options, simulation
        self._scenario = scenario = simulation.scenario
        self._zeros = {result.name: result.kind() for result in scenario.results} if options.constant_info else {}
        self._is_shaped = options.is_shaped
        self._actions = Actions(options, scenario)
        self._term_indices = term_indices(scenario)
        if render_mode:
            self.render_mode = check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.action_space = self._actions.space()
        if options.vector_reward:
            self.reward_space = reward_space(scenario)
            self.reward_dim = len(scenario.terms)
        self._seed = 0
        self._stream: int | None = None
        self._episodes = 0
        self._status: int | None = None

    @classmethod
    def _around(cls, options: EnvOptions, simulation: Simulation, render_mode: str | None) -> Self:
        env = cls.__new__(cls)
        env._set_up(options, simulation, render_mode)
        return env

    def _open(self) -> Any:
        """Run the loaded episode to its first decision, and return the observation."""
        raise NotImplementedError

    @in_turn
    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        """Begin the next episode of the seed's stream. `options={"instance": name}` picks one of `instances`."""
        super().reset(seed=seed)
        if seed is not None or self._stream is None:
            self._seed = int(self.np_random.integers(2**63)) if seed is None else seed
            self._stream = episode_stream(Purpose.TRAINING, self._seed)
            self._episodes = 0
        recipe = self._recipe_in(options) if options else ANY_RECIPE
        self._simulation.load(self._stream, self._episodes, recipe=recipe)
        self._episodes += 1
        self._status = FAILED
        observation = self._open()
        self._status = RUNNING
        return observation, {"elapsed": 0.0, **self._zeros} if self._zeros else {}

    def _outcome(self, observation: Any, cost: Any, elapsed: float, status: int) -> tuple[Any, Any, bool, bool, dict]:
        """What `step` returns."""
        self._status, options = status, self._options
        info = {"elapsed": elapsed}
        if self._zeros:
            info |= self._zeros
        if options.vector_reward:
            cost = per_result_view(self._simulation.memory, "costs")[self._term_indices]
        if status == TERMINATED:
            info |= self._simulation.results()
        elif status == TRUNCATED:
            weighted, per_result = cost_of_stalling(self._simulation.memory, self._is_shaped)
            cost += per_result[self._term_indices] if options.vector_reward else weighted
        return observation, cost / -options.reward_scale, status == TERMINATED, status == TRUNCATED, info

    def _choice_of(self, policy: Callable[[State], Answer]) -> Choice:
        if not callable(policy):
            raise InputError(f"action_of takes a callable, such as make_policy({policy!r})")
        state, selection = self.state, self._scenario.selection
        if self._simulation.is_done:
            return Choice(state.now, selection)
        return read_answer(policy(state), state, selection)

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

    def _begun(self) -> Simulation:
        if self._status in (None, FAILED):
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
