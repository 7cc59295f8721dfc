"""A model that was trained on one of the envs, with any library, as a policy."""

import copy
import hashlib
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium import spaces

from oobp_env.envs.actions import Actions, decide_by_action
from oobp_env.envs.compose.layout import ObservationLayout
from oobp_env.envs.compose.stepping import show, try_action
from oobp_env.envs.options import ComposeOptions, EnvOptions, option_names, options_for
from oobp_env.features.cart import BUILD_FEATURES
from oobp_env.features.observation import feature_names, observation_of, observation_space
from oobp_env.problem.choices import DISCRETE_ACTIONS, WINDOW
from oobp_env.problem.errors import InputError
from oobp_env.problem.results import CREW, DUE_TIMES, JOINING
from oobp_env.protocol.policy import Answer, Policy, as_answer, at_an_offer, join_by_the_rule
from oobp_env.protocol.simulation import Simulation
from oobp_env.protocol.state import State, simulation_behind
from oobp_env.scenario.scenario import Scenario
from oobp_env.storage.contents import SB3_PACKAGES, fresh_copy, is_a, is_algorithm, note_as_own
from oobp_env.storage.users_code import text_behind

_OPTION_NAMES = option_names(ComposeOptions)
_OF_NO_CONCERN = ("render_mode", "max_episode_steps", "threads", "num_envs", "autoreset_mode")
_THAT_ADD_FEATURES = {"task", "instances", "departures", "crew", "joining"}
_PARTS_BY_SIZE = {
    len(feature_names(parts)): parts for count in range(4) for parts in combinations((DUE_TIMES, CREW, JOINING), count)
}
_THAT_A_MODEL_NOTICES = ("action_mode", "order_rows", "menu_size")
_NEVER_NEGATIVE = {"features": [*range(7), 8, 9, 10, 12, 13, 14, 17], "orders": [0], "candidates": [0]}  # columns
_NEVER_NEGATIVE_IN_BUILD = slice(2)
_HARMLESS_WRAPPERS = ("FlattenObservation", "DtypeObservation")
_FOR_A_WRAPPER = "give as_policy a function that does the wrapper's work and then asks the model"


def as_policy(model: Any, **env_arguments: Any) -> Policy:
    """A policy that plays as `model` would play the env that it was trained on.

    Args:
        model: A function from an observation to an action, or an object with `predict`, such as a model of
            Stable-Baselines3. That one acts deterministically, with its action masks, its recurrent state and the
            statistics of its `VecNormalize`.
        **env_arguments: Those of that env. What counts is `action_mode`, `max_wait`, `order_rows`, `menu_size`, and
            whether the scenario had due times, a crew or joining. Any that are left out are read from the model's
            spaces, if it has them, or else are those of the run. The action modes `"menu"`, `"orders"` and `"build"`
            mean `OOBP-Compose-v0`.

    Returns:
        A `Policy`, to give to `evaluate`, `timeline` or `Dispatcher`.

    Raises:
        InputError: If `model` is neither, an argument cannot be used, or the model was trained behind a wrapper
            whose work cannot be done here.
    """
    return ModelPolicy(model, env_arguments)


class _Memory(dict[str, Any]):
    """An episode's copy of the model, and its recurrent state. An env that holds one can be copied and pickled."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Memory":
        return _Memory(fresh_copy(dict(self), with_variables=True))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Memory, ({"state": self.get("state")},)


class ModelPolicy(Policy):
    def __init__(self, model: Any, arguments: Mapping[str, Any]) -> None:
        if inspect.ismethod(model) and model.__name__ == "predict":
            model = model.__self__
        has_predict = callable(getattr(model, "predict", None))
        if not (has_predict or callable(model)) or inspect.isclass(model):
            raise InputError(f"as_policy takes a function of the observation or a model with predict, not {model!r}")
        note_as_own(model.func if isinstance(model, partial) else model)
        self.__name__ = getattr(model, "__name__", f"{type(model).__name__}-model")
        given = {name: value for name, value in arguments.items() if name in _OPTION_NAMES}
        scenario_arguments = {name: arguments[name] for name in arguments.keys() - {*given, *_OF_NO_CONCERN}}
        scenario = Scenario.from_options(scenario_arguments, others=_OPTION_NAMES)
        read, self._parts = _read_spaces(model)
        if self._parts is None and _THAT_ADD_FEATURES & arguments.keys():
            self._parts = scenario.parts
        self._options = options_for(read | given)
        for name in read.keys() & given.keys():
            if getattr(self._options, name) != read[name]:
                raise InputError(f"{name} is {given[name]!r}, but the model's spaces are those of {read[name]!r}")
        if isinstance(self._options, ComposeOptions) and scenario_arguments.keys() - {"max_wait"}:
            self._options = replace(self._options, order_rows=self._options.rows_for(scenario))
        self._max_wait = scenario.max_wait if "max_wait" in arguments else None
        self._actions = Actions(self._options, scenario)
        if self._actions.mode == WINDOW:  # The run's horizon may be longer.
            self._actions.highest = np.inf
        self.chooses_orders = isinstance(self._options, ComposeOptions)
        self.reads_batches, self.answers_offers = not self._options.builds, self._options.builds
        _check_wrappers(model, self._options, scenario, self._parts or ())
        self._normalise = _normaliser_of(model)
        self._subclass_source = text_behind(model) if is_algorithm(model) and not _is_of_sb3(type(model)) else None
        self.model = model.policy if is_algorithm(model) and _is_of_sb3(model.predict) else model
        self._keywords = _keywords_of(self.model.predict) if has_predict else None

    def what_decides(self) -> list[Any]:
        """What its fingerprint covers. It is never copied itself, since it copies the model for each episode."""
        statistics = self._normalise and self._normalise.keywords
        return [self.model, statistics, self._noticed(), self._parts is None or sorted(self._parts)]

    def text_to_hash(self) -> str:
        """For `base_hash`: the env's options, and a PyTorch model's weights or any other's source."""
        if self._subclass_source is not None:
            return self._noticed() + self._subclass_source
        if not hasattr(self.model, "state_dict"):
            return self._noticed() + text_behind(self.model)
        weights = (tensor.detach().cpu().double().numpy() for tensor in self.model.state_dict().values())
        return self._noticed() + "".join(hashlib.sha256(array.tobytes()).hexdigest() for array in weights)

    def _noticed(self) -> str:
        return repr([getattr(self._options, name, None) for name in _THAT_A_MODEL_NOTICES] + [self._max_wait])

    def __call__(self, state: State) -> Answer:
        simulation = simulation_behind(state)
        # In a live shift, due times may first show up after the model has been asked.
        parts = simulation.kept_for("parts", lambda: simulation.parts) if self._parts is None else self._parts
        max_wait, mode = self._max_wait or simulation.scenario.max_wait, self._actions.mode
        if self.reads_batches:
            simulation.episode.make_batches()
        if not isinstance(self._options, ComposeOptions):
            action = self._predict(simulation, observation_of(simulation.episode, parts), None, self._actions).item()
            return as_answer(simulation.ask(decide_by_action, (mode, action, max_wait)), simulation)
        layout, actions = simulation.kept_for(
            (self._options, frozenset(parts)), lambda: self._spaces_in(simulation, parts)
        )
        memory, shown, flat = simulation.memory, layout.new_shown(), np.empty(layout.size, np.float32)
        show(memory, mode, shown, flat)
        while True:
            masks = actions.masks(memory, shown[np.newaxis])[0]
            action = self._predict(simulation, layout.split(flat), masks, actions)
            flat = np.empty_like(flat)  # The model may have kept the last.
            if not try_action(memory, (shown, mode, action, max_wait), flat):
                return as_answer(simulation.episode.decision, simulation)

    def join(self, state: State) -> Sequence[str]:
        """Only a model that builds its carts can answer an offer itself."""
        if not self.answers_offers:
            return join_by_the_rule(state)
        simulation = at_an_offer(state)
        self(state)
        return simulation.ids_of(simulation.episode.decision.orders or ())

    def _spaces_in(self, simulation: Simulation, parts: Collection[str]) -> tuple[ObservationLayout, Actions]:
        options = cast(ComposeOptions, self._options)
        return ObservationLayout(options, simulation.scenario, parts), Actions(options, simulation.scenario)

    def _predict(
        self, simulation: Simulation, observation: Any, masks: np.ndarray | None, actions: Actions
    ) -> np.ndarray:
        if self._normalise:
            observation = self._normalise(observation)
        remembered = simulation.kept_for(id(self.model), _Memory)
        if "model" not in remembered:  # The owner keeps that id from being used again.
            remembered.update(model=fresh_copy(self.model, with_variables=True), owner=self)
        if self._keywords is None:
            return self._checked(remembered["model"](observation), actions)
        offered = {"deterministic": True, "action_masks": masks, "state": remembered.get("state")}
        keywords = {name: offered[name] for name in offered.keys() & self._keywords}
        answer = remembered["model"].predict(observation, **keywords)
        if isinstance(answer, tuple) and len(answer) == 2 and not _is_two_marks(answer, actions.width):
            answer, remembered["state"] = answer
        return self._checked(answer, actions)

    def _checked(self, action: Any, actions: Actions) -> np.ndarray:
        if hasattr(action, "detach"):  # A tensor of PyTorch's.
            action = action.detach().cpu().numpy()
        try:
            return actions.check(action, 1)
        except InputError as error:
            mode = self._options.action_mode
            raise InputError(f"{error}. That is for action_mode={mode!r}: give as_policy the model's own") from None


def _is_two_marks(answer: tuple, width: int) -> bool:
    return width == 2 and all(np.ndim(one) == 0 and one is not None for one in answer)


def _is_of_sb3(code: Any) -> bool:
    return code.__module__.partition(".")[0] in SB3_PACKAGES


def _check_wrappers(model: Any, options: EnvOptions, scenario: Scenario, parts: Collection[str]) -> None:
    """Refuse a model that is used to other observations or actions than the env's."""
    seen, actions = getattr(model, "observation_space", None), getattr(model, "action_space", None)
    if not isinstance(seen, spaces.Space):
        return
    own: spaces.Space = observation_space(len(feature_names(parts)))
    if isinstance(options, ComposeOptions):
        own = ObservationLayout(options, scenario, parts).space()
    if _bounds_of(seen) != _bounds_of(own):
        raise InputError(
            "the model's observation space has other bounds or keys than the env's, so it was trained behind a "
            f"wrapper: {_FOR_A_WRAPPER}. For NormalizeObservation, set wrapper.update_running_mean = False, and "
            "pass lambda seen: model.predict(wrapper.observation(seen), deterministic=True)[0]"
        )
    is_other_box = isinstance(actions, spaces.Box) and not (actions.low.min() == 0 and actions.high.max() > 1)
    if is_algorithm(model) and is_other_box and actions != spaces.Box(-1, 1, (1,)):  # Not a window, nor continuous.
        raise InputError(f"the model's actions, {actions}, are not the env's. If a wrapper maps them, {_FOR_A_WRAPPER}")
    # Some wrappers leave the spaces as they are. They show only while the model has its env.
    env = vars(model.env.unwrapped).get("envs", [None])[0] if is_algorithm(model) and model.env else None
    while isinstance(env, gymnasium.Wrapper):
        name = type(env).__name__
        maps_actions = isinstance(env, gymnasium.ActionWrapper) and env.action_space != env.env.action_space
        if maps_actions or (isinstance(env, gymnasium.ObservationWrapper) and name not in _HARMLESS_WRAPPERS):
            raise InputError(f"the model was trained behind the wrapper {name}, so {_FOR_A_WRAPPER}")
        env = env.env


def _bounds_of(space: spaces.Space) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: _bounds_of(part) for key, part in space.items()}
    return (space.shape, set(space.low.flat), set(space.high.flat)) if isinstance(space, spaces.Box) else None


def _was_normalised(model: Any) -> bool:
    """Whether an algorithm of SB3's saw normalised observations in training, by the last ones that it keeps."""
    if getattr(model, "_last_original_obs", None) is None:
        return False
    last = model._last_obs
    if last is None:  # Loading it with an env drops them. Off-policy algorithms always keep an original one.
        return not is_a(model, "stable_baselines3.common.off_policy_algorithm", "OffPolicyAlgorithm")
    parts = last if isinstance(last, dict) else {"features": last}
    if "cart" in parts:
        return any((part[..., _NEVER_NEGATIVE_IN_BUILD] < -0.01).any() for part in parts.values())
    return any((part[..., _NEVER_NEGATIVE.get(key, slice(None))] < -0.01).any() for key, part in parts.items())


def _normaliser_of(model: Any) -> partial[Any] | None:
    """What its `VecNormalize` does now. That env itself cannot be sent to workers."""
    env = getattr(model, "get_vec_normalize_env", lambda: None)()
    if env is not None and not env.norm_obs:
        return None
    statistics = [] if env is None else env.obs_rms.values() if isinstance(env.obs_rms, dict) else [env.obs_rms]
    if all(one.count < 1 for one in statistics) and _was_normalised(model):
        raise InputError(
            "the model was trained behind a VecNormalize, and has lost its statistics. Load it with "
            'env=VecNormalize.load("statistics.pkl", envs), from the file that VecNormalize.save wrote. '
            "If that had norm_obs=False, load the model without an env"
        )
    if env is None:
        return None
    return partial(_normalised, statistics=copy.deepcopy(env.obs_rms), bound=env.clip_obs, epsilon=env.epsilon)


def _normalised(seen: Any, statistics: Any, bound: float, epsilon: float) -> Any:
    if isinstance(statistics, dict):
        return seen | {key: _normalised(seen[key], own, bound, epsilon) for key, own in statistics.items()}
    return np.clip((seen - statistics.mean) / np.sqrt(statistics.var + epsilon), -bound, bound).astype(np.float32)


def _keywords_of(predict: Callable[..., Any]) -> set[str]:
    """Its parameters after the observation."""
    try:
        return set(list(inspect.signature(predict).parameters)[1:])
    except ValueError:  # Compiled code may have no signature.
        return set()


def _read_spaces(model: Any) -> tuple[dict[str, Any], Collection[str] | None]:
    """The env's options and the scenario's parts, as far as the model's spaces tell them."""
    seen, actions = getattr(model, "observation_space", None), getattr(model, "action_space", None)
    options: dict[str, Any] = {}
    if not isinstance(seen, spaces.Space):
        return options, None
    if isinstance(seen, spaces.Dict) and {"cart", "order_mask"} <= seen.keys():
        parts = (JOINING,) if spaces.flatdim(seen["features"]) > len(BUILD_FEATURES) else ()
        return {"action_mode": "build", "order_rows": spaces.flatdim(seen["order_mask"])}, parts
    size = seen.shape[0] if seen.shape and len(seen.shape) == 1 else None
    if isinstance(seen, spaces.Dict) and {"features", "order_mask", "candidate_mask"} <= seen.keys():
        size = spaces.flatdim(seen["features"]) - 1
        options = {
            "action_mode": "orders" if isinstance(actions, spaces.MultiBinary) else "menu",
            "order_rows": spaces.flatdim(seen["order_mask"]),
            "menu_size": spaces.flatdim(seen["candidate_mask"]),
        }
    elif isinstance(actions, spaces.Discrete):
        options["action_mode"] = "discrete" if actions.n == len(DISCRETE_ACTIONS) else "select"
    elif isinstance(actions, spaces.Box):
        options["action_mode"] = "continuous" if actions.low.min() < 0 else "window"
    if size not in _PARTS_BY_SIZE:
        raise InputError(
            "the model's observation space is not that of the env. If it was trained behind a wrapper, "
            + _FOR_A_WRAPPER
        )
    return options, _PARTS_BY_SIZE[size]
