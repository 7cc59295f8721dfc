"""PPO and DQN from Stable-Baselines3: making them, and their weights as plain arrays."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import torch
from stable_baselines3 import DQN, PPO

from oobp_env.agents.neural import long_days
from oobp_env.agents.neural.training_env import TrainingEnv
from oobp_env.agents.run_folder import RUN_FILE, Run
from oobp_env.agents.store import known_names
from oobp_env.envs.observation import feature_names
from oobp_env.envs.options import EnvOptions
from oobp_env.problem.errors import located
from oobp_env.simulation.scenario import Scenario

_FEATURES_OF_THE_FIRST_RELEASE = 26


def make_learner(run: Run, scenarios: Sequence[Scenario], terms: Sequence[str] = ()) -> PPO | DQN:
    """A learner for the steps that `run` has left. With `terms`, it is conditioned on their weights.

    Each leg of a run has episodes and random numbers of its own.
    """
    torch.set_num_threads(1)  # More threads only slow networks this small, and results then repeat on any machine.
    arguments = dict(run.learner)
    n_envs, hidden_widths = arguments.pop("n_envs"), list(arguments.pop("net_arch"))
    options = EnvOptions(run.action_mode, run.reward, run.reward_scale)
    # Env i takes the seed s + i, so without the run's seed in the label, neighbouring seeds would share episodes.
    label = f"seed {run.seed}, leg {run.legs}" if run.has_own_episodes else f"leg {run.legs}"
    is_long = long_days.has_long_days(scenarios[0])
    env = TrainingEnv(
        features_of(run, scenarios[0]),
        terms,
        scenarios,
        options,
        n_envs,
        threads=long_days.THREADS if is_long else 1,
        stream_label=label,
    )
    if is_long:
        env.steps_between_starts = round(scenarios[0].mean_orders / n_envs)
    share_left = 1 - run.steps_done / run.steps
    arguments |= {
        "learning_rate": _falling(arguments["learning_rate"], share_left),
        "seed": (run.seed + 1_000_003 * run.legs) % 2**31,
        "device": "cpu",
        "tensorboard_log": str(run.folder / "tensorboard") if run.tensorboard else None,
        "policy_kwargs": {"net_arch": hidden_widths, "activation_fn": torch.nn.ReLU},
    }
    if run.algo == "ppo":
        return PPO("MlpPolicy", env, **arguments)
    first_exploration = max(share_left, arguments["exploration_final_eps"])
    return DQN("MlpPolicy", env, exploration_initial_eps=first_exploration, **arguments)


def _falling(first_rate: float, share_left: float) -> Callable[[float], float]:
    """A learning rate that falls to nearly nothing by the run's end, which lets the policy settle."""
    return lambda share_of_leg_left: first_rate * max(share_left * share_of_leg_left, 0.01)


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


def features_of(run: Run, scenario: Scenario) -> list[str]:
    """The features that the run's network reads. They are fixed when it starts, whatever later releases add."""
    available = feature_names(scenario.parts)
    if not run.features:
        is_from_the_first_release = run.steps_done > 0
        run.features = list(available[:_FEATURES_OF_THE_FIRST_RELEASE] if is_from_the_first_release else available)
    with located(run.folder / RUN_FILE):
        return known_names("features", run.features, available)
