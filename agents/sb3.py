"""Training a network with PPO or DQN from Stable-Baselines3, and its weights as plain arrays."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any, cast

import numpy as np
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback

from oobp_env.agents.aims import aim_inputs
from oobp_env.agents.mix import broad_mix, on_one_scale
from oobp_env.agents.network import LayeredAgent, NetworkAgent
from oobp_env.agents.settings import RUN_FILE, Run, has_long_days
from oobp_env.agents.store import known_names
from oobp_env.agents.training import NetworkTrainer
from oobp_env.envs.options import EnvOptions
from oobp_env.envs.sb3 import EngineVecEnv
from oobp_env.features.observation import feature_names, observation_space
from oobp_env.problem.errors import InputError, located
from oobp_env.problem.running import Show, show_nothing
from oobp_env.scenario.scenario import Scenario

_VALIDATIONS_PER_RUN, _VALIDATIONS_OF_LONG_DAYS, _VALIDATIONS_OF_SHIFTS = 40, 15, 5
_LEANINGS_TO_START = (4.0, 3.0, 2.0, 1.0, 0.0)  # in log odds
_FEWEST_STEPS_BETWEEN_VALIDATIONS = 32_768
_THREADS_OF_LONG_DAYS = 2  # Results do not depend on it.
_FEATURES_OF_THE_FIRST_RELEASE = 26


class TrainingEnv(EngineVecEnv):
    """Shows the network's inputs: the run's features, and then how the episode weighs each of `terms`."""

    steps_between_starts = 0

    def __init__(self, run: Run, terms: Sequence[str], *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        weights, pickers = (self._engine.source.first_states[name] for name in ("weights", "pickers"))
        self._feature_indices = [self._engine.feature_names.index(feature) for feature in run.features]
        self._aims = aim_inputs(weights, terms, pickers, run.grades_deadlines) if terms else None
        self.observation_space = observation_space(len(run.features) + len(terms))

    def reset(self) -> np.ndarray:
        observations = super().reset()
        random = np.random.default_rng(0)
        # Envs that began together would all show the same time of day in each update.
        for env in range(self.num_envs if self.steps_between_starts else 0):
            for _ in range(self.steps_between_starts):
                self._engine.step(random.integers(2, size=self.num_envs))
            observations = self._observed(self._engine.reset({}, np.arange(self.num_envs) == env))
        return observations

    def _observed(self, observations: np.ndarray) -> np.ndarray:
        inputs = observations.take(self._feature_indices, axis=1)
        return inputs if self._aims is None else np.hstack([inputs, self._aims[self._engine.recipes()]])


class _SB3Trainer(NetworkTrainer):
    """Its `model` is for the steps that the run has left. Each leg has episodes and random numbers of its own."""

    log_interval: int

    def __init__(self, run: Run, show: Show = show_nothing) -> None:
        if run.tensorboard and not find_spec("tensorboard"):
            raise InputError("--tensorboard needs an extra: pip install 'oobp-env[tensorboard]'")
        super().__init__(run, show)
        validations = _VALIDATIONS_OF_LONG_DAYS if has_long_days(self.own) else _VALIDATIONS_PER_RUN
        validations = _VALIDATIONS_OF_SHIFTS if run.mix == "shifts" else validations
        self.steps_between_validations = max(run.steps // validations, _FEWEST_STEPS_BETWEEN_VALIDATIONS)
        torch.set_num_threads(1)  # More only slow networks this small, and results then repeat on any machine.
        arguments, share_left = dict(run.learner), 1 - run.steps_done / run.steps
        env, first_rate = self._env(arguments.pop("n_envs")), arguments["learning_rate"]
        policy = {"net_arch": list(arguments.pop("net_arch")), "activation_fn": torch.nn.ReLU}
        arguments |= {
            # It falls to nearly nothing by the run's end, which lets the policy settle.
            "learning_rate": lambda share_of_leg_left: first_rate * max(share_left * share_of_leg_left, 0.01),
            "seed": (run.seed + 1_000_003 * run.legs) % 2**31,
            "device": "cpu",
            "tensorboard_log": str(run.folder / "tensorboard") if run.tensorboard else None,
            "policy_kwargs": policy,
        }
        self.model = self._model(env, arguments, share_left)

    @abstractmethod
    def _model(self, env: TrainingEnv, arguments: dict[str, Any], share_left: float) -> Any: ...

    @abstractmethod
    def _acting_modules(self) -> list[torch.nn.Module]:
        """Those that choose the action."""

    def mix(self, own: Scenario) -> list[Scenario]:
        return broad_mix(own)

    def _env(self, count: int) -> TrainingEnv:
        run, scenarios = self.run, self.scenarios if len(self.scenarios) > 1 else on_one_scale(self.scenarios)
        available, is_long = feature_names(scenarios[0].parts), has_long_days(self.own) and not run.mix
        if not run.features:  # They are fixed when the run starts, whatever later releases add.
            is_from_the_first_release = run.steps_done > 0
            run.features = list(available[:_FEATURES_OF_THE_FIRST_RELEASE] if is_from_the_first_release else available)
        with located(run.folder / RUN_FILE):
            known_names("features", run.features, available)
        options = EnvOptions(run.action_mode, run.reward, run.reward_scale)
        # Env i takes the seed s + i, so without the run's seed in the label, neighbouring seeds would share episodes.
        label = f"seed {run.seed}, leg {run.legs}" if run.has_own_episodes else f"leg {run.legs}"
        threads = _THREADS_OF_LONG_DAYS if is_long else 1
        env = TrainingEnv(run, self.terms, scenarios, options, count, threads=threads, stream_label=label)
        if is_long:
            env.steps_between_starts = round(scenarios[0].mean_orders / count)
        return env

    def agent(self) -> NetworkAgent:
        linear = [module for module in self._acting_modules() if isinstance(module, torch.nn.Linear)]
        layers = [np.vstack([layer.weight.detach().numpy().T, layer.bias.detach().numpy()]) for layer in linear]
        if not all(np.isfinite(layer).all() for layer in layers):
            raise InputError("the network's weights are no longer finite. Lower the learning rate or the loss weights")
        run = self.run
        return NetworkAgent(layers, self.own.max_wait, self.aim, run.features, self.terms, run.grades_deadlines)

    def checkpoint(self) -> dict[str, np.ndarray]:
        """All networks and the optimiser's moments. SB3's own format would need unpickling."""
        arrays = {f"policy/{name}": tensor.numpy() for name, tensor in self.model.policy.state_dict().items()}
        for index, moments in self.model.policy.optimizer.state_dict()["state"].items():
            arrays |= {f"optimiser/{index}/{name}": tensor.numpy() for name, tensor in moments.items()}
        return arrays

    def restore(self, checkpoint: Mapping[str, np.ndarray]) -> None:
        weights, optimiser = {}, self.model.policy.optimizer.state_dict()
        for key, array in checkpoint.items():
            owner, *place, name = key.split("/")
            if owner == "policy":
                weights[name] = torch.tensor(array)
            else:
                optimiser["state"].setdefault(int(place[0]), {})[name] = torch.tensor(array)
        self.model.policy.load_state_dict(weights)
        self.model.policy.optimizer.load_state_dict(optimiser)

    def learn(self) -> None:
        trainer = self

        class Watcher(BaseCallback):
            def _on_rollout_start(self) -> None:
                trainer.before_update()

            def _on_step(self) -> bool:
                trainer.count_steps(trainer.steps_before + self.num_timesteps)
                return not trainer.interrupted.is_set()

        try:
            self.model.learn(self.run.steps - self.steps_before, Watcher(), log_interval=self.log_interval)
        except ValueError:  # How torch refuses a distribution of NaNs.
            self.agent()  # It names that cause.
            raise

    def keep(self, validates: bool) -> None:
        super().keep(validates)
        if self.run.tensorboard and validates:
            self.model.logger.record("validation/objective", self.run.curve[-1]["objective"])
            self.model.logger.dump(self.run.steps_done)


class PPOTrainer(_SB3Trainer):
    log_interval = 1

    def _model(self, env: TrainingEnv, arguments: dict[str, Any], share_left: float) -> PPO:
        return PPO("MlpPolicy", env, **arguments)

    def _acting_modules(self) -> list[torch.nn.Module]:
        return [*self.model.policy.mlp_extractor.policy_net, self.model.policy.action_net]

    def best_variant(self, agent: LayeredAgent) -> tuple[LayeredAgent, dict[str, float]]:
        """With deadlines, the agent leans towards starting, by as much as validates best.

        In training, a chance of a tenth to start is enough to keep up with orders that come a dozen to a cart. The
        saved agent takes the likeliest action, so it would wait far longer, and be late.
        """
        if not self.own.has_deadlines:
            return super().best_variant(agent)
        tried: list[tuple[LayeredAgent, dict[str, float]]] = []
        for leaning in _LEANINGS_TO_START:
            tried.append(super().best_variant(cast(NetworkAgent, agent).leaning_to_start(leaning)))
            if len(tried) > 1 and tried[-1][1]["objective"] > tried[-2][1]["objective"]:
                return tried[-2]
        return tried[-1]


class DQNTrainer(_SB3Trainer):
    log_interval = 5000

    def _model(self, env: TrainingEnv, arguments: dict[str, Any], share_left: float) -> DQN:
        first_exploration = max(share_left, arguments["exploration_final_eps"])
        return DQN("MlpPolicy", env, exploration_initial_eps=first_exploration, **arguments)

    def _acting_modules(self) -> list[torch.nn.Module]:
        return list(self.model.q_net.q_net)
