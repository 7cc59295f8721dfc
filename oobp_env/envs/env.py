"""`OOBP-v0`, and what it shares with `OOBP-Compose-v0`: arguments, episodes real or imagined, and pictures."""

import copy
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any, ClassVar, Self

import gymnasium
import numpy as np

from oobp_env.envs.actions import Actions, decide_by_action
from oobp_env.envs.labels import Labeller
from oobp_env.envs.options import EnvOptions, options_for, read_arguments
from oobp_env.envs.reward import cost_of_stalling, reward_space, seconds_since, step_cost, term_indices
from oobp_env.features.observation import FEATURES, feature_names, observation_space, observe
from oobp_env.generator.drawing import ANY_RECIPE
from oobp_env.generator.future import draw_future
from oobp_env.generator.seeds import Purpose, episode_stream
from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import episode_in
from oobp_env.kernels.turns import TakesTurns, in_turn
from oobp_env.problem.errors import InputError, check_choice, check_integer, suggestion, warn_of_no_effect
from oobp_env.problem.model import Instance
from oobp_env.problem.results import DUE_TIMES
from oobp_env.protocol.policy import Answer
from oobp_env.protocol.simulation import Simulation
from oobp_env.protocol.state import State, Tour
from oobp_env.simulation.driver import FINISHED, RUNNING, STALLED, begin, follow
from oobp_env.simulation.loop import blank_decision

OPENING = -1
"""In place of an action mode: take no action, and only run a loaded episode to its first decision."""

WHOLE_NUMBERS = frozenset((int, np.int64, np.int32))
HIDDEN_ORDERS = "hidden_orders"
"""In the mode `build`, the key of `info` that counts the pending orders for which there is no row."""

FAILED = -1
"""The status of an episode whose step raised an error halfway, as a user's own batcher may."""


class BaseEnv(TakesTurns, gymnasium.Env):
    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}  # type: ignore[misc]
    _option_kind: ClassVar[type[EnvOptions]] = EnvOptions

    def __init__(self, *, render_mode: str | None = None, **arguments: Any) -> None:
        options, scenario = read_arguments(self._option_kind, arguments, "render_mode")
        self._set_up(options, Simulation(scenario), render_mode)

    def _set_up(self, options: EnvOptions, simulation: Simulation, render_mode: str | None) -> None:
        TakesTurns.__init__(self)
        self._options, self._simulation = options, simulation
        self._scenario = scenario = simulation.scenario
        self._zeros = {result.name: result.kind() for result in scenario.results} if options.constant_info else {}
        self._is_shaped = options.is_shaped
        self._actions = Actions(options, scenario)
        self._labeller = Labeller(self._actions)
        self._shown = np.zeros(0, np.uint64)  # what the rows and the actions stand for, if they stand for orders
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
    def imagined(cls, real: Simulation, seed: int, arguments: Mapping[str, Any]) -> Self:
        """For `State.imagine`."""
        env, options = cls.__new__(cls), {name: value for name, value in arguments.items() if name != "render_mode"}
        env._set_up(options_for(options), _ImaginedSimulation(real), arguments.get("render_mode"))
        env.reset(seed=check_integer("seed", int(seed) if isinstance(seed, Integral) else seed, 0))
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
        self._simulation.episode.make_batches()  # An imagined episode stands at a decision already.
        self._simulation.episode.spare_the_batcher(self._options.builds)
        self._simulation.episode.ask_offers(self._options.builds)
        observation = self._open()
        self._status = RUNNING
        info = {"elapsed": 0.0, **self._zeros} if self._zeros else {}
        return observation, info | self._hidden_orders() if self._options.builds else info

    def _hidden_orders(self) -> dict[str, int]:
        return {HIDDEN_ORDERS: self._actions.hidden_orders(self._simulation.episode.pending)}

    def _outcome(self, observation: Any, cost: Any, elapsed: float, status: int) -> tuple[Any, Any, bool, bool, dict]:
        """What `step` returns."""
        self._status, options = status, self._options
        info = {"elapsed": elapsed}
        if self._zeros:
            info |= self._zeros
        if options.vector_reward:
            cost = self._simulation.episode.costs[self._term_indices]
        if status == FINISHED:
            info |= self._simulation.results()
        elif status == STALLED:
            weighted, per_result = cost_of_stalling(self._simulation.memory, self._is_shaped)
            cost += per_result[self._term_indices] if options.vector_reward else weighted
        return observation, cost / -options.reward_scale, status == FINISHED, status == STALLED, info

    def action_of(self, policy: Callable[[State], Answer]) -> Any:
        """The action that a policy takes now.

        With `"window"`, a rule with deadlines plays exactly. With `"build"`, its answer is given one action at a
        time, and a wait overshoots by no more than the shortest. In a mode with one wait, that lasts `max_wait`.

        Args:
            policy: A function of the `State`, such as `make_policy("M1")`.

        Returns:
            An action for `step`.

        Raises:
            InputError: If the policy's answer cannot be used, or no action can express it.
        """
        simulation = self._begun()
        action = self._labeller.actions_of(policy, simulation.memory, self._shown[np.newaxis], lambda _: simulation)[0]
        return action if action.ndim else int(action)

    def render(self) -> Any:
        """The warehouse, the routes and the pending orders: an image or text, as `render_mode` says."""
        if self.render_mode is None:
            return None
        from oobp_env.rendering import frame  # Matplotlib is slow to import.

        draw = frame.as_text if self.render_mode == "ansi" else frame.as_image
        return draw(frame.scene_of(self._begun(), self._open_cart()))

    def _open_cart(self) -> list[int] | None:
        """Its orders, in the mode that has one."""
        return None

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

    def _stand_at(self, seed: int, simulation: Simulation, shown: np.ndarray) -> None:
        """For the SB3 adapter: show an episode that is running elsewhere."""
        self._simulation, self._shown = simulation, shown
        _, number, _ = simulation.episode_key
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


class _ImaginedSimulation(Simulation):
    """It begins at another's present decision. Each episode that it loads has that past, and another future."""

    def __init__(self, real: Simulation) -> None:
        if real.episode.done:
            raise InputError("the episode is over, so there is no future to imagine")
        vars(self).update(vars(real), _kept={}, workspaces={})
        if real.parts != real.scenario.parts:
            self.scenario = copy.copy(real.scenario)
            object.__setattr__(self.scenario, "parts", real.parts)
            self._reported = self.scenario.result_places
        self.episode = self._past = real.episode.past()
        self._past_ids = list(real.order_ids()[: real.episode.arrived])

    def order_ids(self) -> Sequence[str]:
        if not self._ids:
            prefix, new = "imagined-", range(self.episode.order_count - len(self._past_ids))
            while any(order_id.startswith(prefix) for order_id in self._past_ids):
                prefix = f"re{prefix}"
            self._ids = [*self._past_ids, *(f"{prefix}{number}" for number in new)]
        return self._ids

    def load(self, stream: int, number: int = 0, replication: int = 0, recipe: int = ANY_RECIPE) -> None:
        self._forget((stream, number, replication))
        random = np.random.default_rng([*self.episode_key, 1])  # Without the 1, these would be the policy's numbers.
        self.episode = draw_future(self._past, random, DUE_TIMES in self.parts)
        self._listen()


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
