"""The training algorithms, and the settings of each. It is light, so that `oobp train --help` starts quickly.

Those of PPO and DQN have the names that Stable-Baselines3 gives them. A run that records none is from the first
release, and resumes with these defaults. So a new default needs a migration.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from oobp_env.problem.errors import InputError, check_integer
from oobp_env.problem.settings import check_settings, choice, number, positive_number, setting, whole_number
from oobp_env.scenario.scenario import Scenario

_MOST_LAYERS, _WIDEST_LAYER = 16, 1024
_MOST_STEPS_IN_MEMORY = 20_000_000
_FEWEST_ORDERS_OF_A_LONG_DAY = 300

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
    def __post_init__(self) -> None:
        check_settings(self)


@dataclass(frozen=True)
class _SB3Settings(LearnerSettings):
    net_arch: Sequence[int] = setting(
        (64, 64), "the widths of the hidden layers", _check_widths, type=int, nargs="+", metavar="WIDTH"
    )


@dataclass(frozen=True)
class PPOSettings(_SB3Settings):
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
class DQNSettings(_SB3Settings):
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


@dataclass(frozen=True)
class ComposerSettings(LearnerSettings):
    start: str = choice("shipped", "the weights to begin with", ("shipped", "random"))
    hidden_units: int = whole_number(16, "the width of the hidden layer, with --start random", 1, 1024)
    pairs: int | None = whole_number(
        None,
        "pairs of opposite changes to the weights, tried for each update: fewer where episodes are slow",
        2,
        100_000,
    )
    noise: float = positive_number(0.2, "the size of those changes", 10)
    learning_rate: float | None = positive_number(None, _LEARNING_RATE, 1)


@dataclass(frozen=True)
class Algorithm:
    trainer: str  # Its `Trainer` in this package. Only the one that is wanted is imported, since some need torch.
    steps: int  # 0 leaves them to the trainer
    settings: type[LearnerSettings] | None = None  # Only a network has any.
    long_days: tuple[int, Mapping[str, Any]] | None = None  # its steps there, and the settings that differ
    uses_sb3: bool = False
    runs_own_code: bool = False  # a user's batcher or router
    learns_deadlines: bool = False
    unused: tuple[str, ...] = ()  # flags that have no effect on it


_REWARD = ("reward", "reward_scale")
_LONG_PPO = {"n_envs": 32, "n_steps": 256, "batch_size": 1024, "n_epochs": 5, "learning_rate": 1e-3, "gae_lambda": 0.9}
ALGORITHMS = {
    "ppo": Algorithm("sb3:PPOTrainer", 6_000_000, PPOSettings, long_days=(1_500_000, _LONG_PPO), uses_sb3=True),
    "dqn": Algorithm("sb3:DQNTrainer", 3_000_000, DQNSettings, long_days=(1_500_000, {"n_envs": 32}), uses_sb3=True),
    "composer": Algorithm(
        "evolution:Evolution",
        0,
        ComposerSettings,
        runs_own_code=True,
        learns_deadlines=True,
        unused=(*_REWARD, "max_wait"),
    ),
    "mdp": Algorithm("training:TableTrainer", 4_000_000, long_days=(400_000, {}), unused=_REWARD),
    "tune": Algorithm("training:Tuner", 0, runs_own_code=True, unused=(*_REWARD, "steps", "max_wait")),
}
LEARNER_SETTINGS = {name: algorithm.settings for name, algorithm in ALGORITHMS.items() if algorithm.settings}


def has_long_days(scenario: Scenario) -> bool:
    """Whether it has many orders, and due times or a crew, as the task `trucks` does.

    Such a day has over a thousand decisions, each dearer than the paper's, and its lessons come at a few times of day.
    So there are fewer envs, which each play more days, and they are spread over the day.
    """
    return scenario.has_deadlines and scenario.mean_orders >= _FEWEST_ORDERS_OF_A_LONG_DAY
