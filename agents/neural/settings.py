"""The settings of PPO and DQN, under the names that Stable-Baselines3 gives them.

A run that records none is from the first release, and resumes with these defaults. So a new default needs a migration.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.settings import check_settings, number, positive_number, setting, whole_number

_MOST_LAYERS, _WIDEST_LAYER = 16, 1024
_MOST_STEPS_IN_MEMORY = 20_000_000

_N_ENVS = "how many envs step together"
_LEARNING_RATE = "the first learning rate, which falls to nearly 0 by the run's end"
_BATCH_SIZE = "steps in each gradient update"
_GAMMA = "the discount of each step"
_MAX_GRAD_NORM = "the norm at which gradients are clipped"


def _check_widths(name: str, widths: Any) -> tuple[int, ...]:
    if not isinstance(widths, list | tuple) or not 1 <= len(widths) <= _MOST_LAYERS:
        raise InputError(f"{name} must list the widths of 1 to {_MOST_LAYERS} layers")
    return tuple(check_integer(f"a width in {name}", width, 1, _WIDEST_LAYER) for width in widths)


@dataclass(frozen=True)
class LearnerSettings:
    net_arch: Sequence[int] = setting(
        (64, 64), "the widths of the hidden layers", _check_widths, type=int, nargs="+", metavar="WIDTH"
    )

    def __post_init__(self) -> None:
        check_settings(self)


@dataclass(frozen=True)
class PPOSettings(LearnerSettings):
    n_envs: int = whole_number(256, _N_ENVS, 1)
    learning_rate: float = positive_number(1.5e-3, _LEARNING_RATE, 1)
    batch_size: int = whole_number(2048, _BATCH_SIZE, 2, _MOST_STEPS_IN_MEMORY)
    gamma: float = number(1.0, _GAMMA, 0, 1)  # Steps last unequal times, so any discount distorts the objective.
    max_grad_norm: float = positive_number(0.5, _MAX_GRAD_NORM)
    n_steps: int = whole_number(128, "steps of each env between updates", 2)
    n_epochs: int = whole_number(3, "passes over those steps", 1)
    gae_lambda: float = number(0.85, "the decay of the advantage estimate", 0, 1)
    clip_range: float = positive_number(0.2, "how far one update may move the policy")
    ent_coef: float = number(0.003, "the weight of the entropy bonus", 0)
    vf_coef: float = number(0.5, "the weight of the value loss", 0)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("n_envs × n_steps", self.n_envs * self.n_steps, 2, _MOST_STEPS_IN_MEMORY)


@dataclass(frozen=True)
class DQNSettings(LearnerSettings):
    n_envs: int = whole_number(128, _N_ENVS, 1)
    learning_rate: float = positive_number(1e-3, _LEARNING_RATE, 1)
    batch_size: int = whole_number(1024, _BATCH_SIZE, 1, _MOST_STEPS_IN_MEMORY)
    gamma: float = number(0.99, _GAMMA, 0, 1)  # Without any discount, the maximum over noisy values drifts upwards.
    max_grad_norm: float = positive_number(10.0, _MAX_GRAD_NORM)
    buffer_size: int = whole_number(500_000, "steps that the replay buffer holds", 1, _MOST_STEPS_IN_MEMORY)
    learning_starts: int = whole_number(20_000, "steps before the first update", 0)
    train_freq: int = whole_number(2, "steps of each env between updates", 1)
    target_update_interval: int = whole_number(30_000, "steps between updates of the target network", 1)
    exploration_fraction: float = positive_number(0.2, "the share of the run over which exploration falls", 1)
    exploration_final_eps: float = number(0.1, "the chance of a random action after that", 0, 1)
