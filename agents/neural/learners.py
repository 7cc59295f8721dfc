"""PPO and DQN from Stable-Baselines3: their settings, and their weights as plain arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecEnv

from oobp_env.agents.neural.conditioned_env import ConditionedVecEnv
from oobp_env.agents.run_folder import Run
from oobp_env.envs.sb3 import PoolVecEnv
from oobp_env.envs.spaces import Interface
from oobp_env.simulation.scenario import Scenario

_ENVS = {"ppo": 256, "dqn": 128}
_HIDDEN = [64, 64]


def make_learner(run: Run, scenarios: Sequence[Scenario]) -> PPO | DQN:
    """A learner for the steps that `run` has left. Each leg of a run has episodes and random numbers of its own."""
    torch.set_num_threads(1)  # Networks this small only lose by more, and results then repeat on any machine size.
    interface = Interface.of(scenarios[0], run.action_mode, run.reward, run.reward_scale)
    adapter = ConditionedVecEnv if run.conditioned else PoolVecEnv
    env = adapter(scenarios, interface, _ENVS[run.algo], threads=1, stream_label=f"leg {run.legs}")
    shared: dict[str, Any] = {
        "seed": (run.seed + 1_000_003 * run.legs) % 2**31,
        "device": "cpu",
        "tensorboard_log": str(run.folder / "tensorboard") if run.tensorboard else None,
    }
    share_left = 1 - run.steps_done / run.steps
    return (_ppo if run.algo == "ppo" else _dqn)(env, share_left, shared)


def _falling(first_rate: float, share_left: float) -> Callable[[float], float]:
    """To nearly nothing at the run's end, which lets the policy settle."""
    return lambda share_of_leg_left: first_rate * max(share_left * share_of_leg_left, 0.01)


def _ppo(env: VecEnv, share_left: float, shared: dict[str, Any]) -> PPO:
    return PPO(
        "MlpPolicy",
        env,
        learning_rate=_falling(1.5e-3, share_left),
        n_steps=128,
        batch_size=2048,
        n_epochs=3,
        gamma=1.0,  # Steps last unequal times, so any discount would distort the objective.
        gae_lambda=0.85,
        ent_coef=0.003,
        policy_kwargs={"net_arch": {"pi": _HIDDEN, "vf": _HIDDEN}, "activation_fn": torch.nn.ReLU},
        **shared,
    )


def _dqn(env: VecEnv, share_left: float, shared: dict[str, Any]) -> DQN:
    return DQN(
        "MlpPolicy",
        env,
        learning_rate=_falling(1e-3, share_left),
        buffer_size=500_000,
        learning_starts=20_000,
        batch_size=1024,
        gamma=0.99,  # Without any discount, the maximum over noisy values drifts upwards.
        train_freq=2,
        target_update_interval=30_000,
        exploration_initial_eps=max(share_left, 0.1),
        exploration_final_eps=0.1,
        exploration_fraction=0.2,
        policy_kwargs={"net_arch": _HIDDEN},
        **shared,
    )


def acting_layers(learner: PPO | DQN) -> list[np.ndarray]:
    """The layers that choose the action, as a `NetworkAgent` takes them."""
    if isinstance(learner, PPO):
        modules = [*learner.policy.mlp_extractor.policy_net, learner.policy.action_net]
    else:
        modules = list(learner.q_net.q_net)
    linear = [module for module in modules if isinstance(module, torch.nn.Linear)]
    return [np.vstack([layer.weight.detach().numpy().T, layer.bias.detach().numpy()]) for layer in linear]


def checkpoint_of(learner: PPO | DQN) -> dict[str, np.ndarray]:
    """All networks and the optimiser's moments. SB3's own format would need unpickling."""
    arrays = {f"policy/{name}": tensor.numpy() for name, tensor in learner.policy.state_dict().items()}
    for index, moments in learner.policy.optimizer.state_dict()["state"].items():
        arrays |= {f"optimiser/{index}/{name}": tensor.numpy() for name, tensor in moments.items()}
    return arrays


def restore_checkpoint(learner: PPO | DQN, arrays: Mapping[str, np.ndarray]) -> None:
    weights, optimiser = {}, learner.policy.optimizer.state_dict()
    for key, array in arrays.items():
        owner, *place, name = key.split("/")
        if owner == "policy":
            weights[name] = torch.tensor(array)
        else:
            optimiser["state"].setdefault(int(place[0]), {})[name] = torch.tensor(array)
    learner.policy.load_state_dict(weights)
    learner.policy.optimizer.load_state_dict(optimiser)
