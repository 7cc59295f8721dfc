"""The settings of each training algorithm and of a run. It is light, so that `oobp train --help` starts quickly.

Those of PPO and DQN have the names that Stable-Baselines3 gives them. A run that records none is from the first
release, and resumes with these defaults. So a new default needs a migration.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from oobp_env.envs.options import EnvOptions
from oobp_env.problem.errors import (
    InputError,
    check_choice,
    check_integer,
    check_number,
    damaged_if_unreadable,
    located,
)
from oobp_env.problem.settings import (
    check_settings,
    choice,
    flag_of,
    number,
    positive_number,
    same_as,
    setting,
    switch,
    whole_number,
)
from oobp_env.scenario.scenario import Scenario
from oobp_env.storage.files import check_format, check_keys, check_list, library_versions, read_json, write_json

_MOST_LAYERS, _WIDEST_LAYER = 16, 1024
_MOST_STEPS_IN_MEMORY = 20_000_000
_FEWEST_ORDERS_OF_A_LONG_DAY = 300

_N_ENVS = "how many envs step together"
_LEARNING_RATE = "the first learning rate, which falls to nearly 0 by the run's end"
_BATCH_SIZE = "steps in each gradient update"
_GAMMA = "the discount of each step"
_PAIRS = "pairs of opposite changes to the weights, tried for each update: fewer where episodes are slow"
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
    pairs: int | None = whole_number(None, _PAIRS, 2, 100_000)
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


# A run, as `run.json` in its folder records it

FORMAT = "oobp-training"
VERSION = 2
"""Version 2 added `grades_deadlines`, the mix of shifts and the pricing composer. Other runs are version 1."""
RUN_FILE = "run.json"
CHECKPOINT_FILE = "checkpoint.npz"
CURVE_FILES = ("curve.csv", "curve.png")
FILES_OF_SOME_RUNS = ("weights.npz", CHECKPOINT_FILE, *CURVE_FILES, "regions.png", "tuned.csv")
_STEPS_IN_WORDS = ", ".join(f"{name}: {one.steps:,}" for name, one in ALGORITHMS.items() if one.steps)
_OF_THE_FIRST_RELEASE: dict[str, Any] = {"has_own_episodes": False}
_LIBRARIES = ("numpy", "numba", "gymnasium", "stable-baselines3", "torch", "scipy")


@dataclass
class Run:
    folder: Path
    scenario: dict[str, Any] = field(default_factory=dict)  # the env's arguments, with instances as paths
    algo: str = choice("ppo", "the algorithm, where mdp is VTW_MM and tune tunes the rules", tuple(ALGORITHMS))
    steps: int = whole_number(
        None,
        f"decisions to learn from ({_STEPS_IN_WORDS}, composer: by their cost); with --resume, so many more",
        0,
        1e12,
    )
    seed: int = whole_number(0, "the seed of the episodes and of the learner", 0, 2**31, "S")
    action_mode: str = choice(EnvOptions.action_mode, "whether the agent selects the batch too", ("discrete", "select"))
    reward: str = same_as(EnvOptions, "reward")
    reward_scale: float = same_as(EnvOptions, "reward_scale")
    mix: str | None = choice(
        None,
        "train across warehouses, loads, batchers and 1 to 5 pickers, where overload adds overloaded scenarios, "
        "deadlines, for composer, has short days with trucks, shifts has any days with due times or a crew, "
        "and sweep, for composer, has warehouses of every kind",
        ("broad", "overload", "deadlines", "shifts", "sweep"),
        nargs="?",
        const="broad",
    )
    rules: list[str] | None = setting(
        None, "which rules --algo tune tunes (default: all that suit the scenario)", nargs="+", metavar="RULE"
    )
    conditioned: bool = switch("train one agent for all weights of the objective")
    tensorboard: bool = switch("write TensorBoard logs into the run folder")
    validation_orders: int | None = whole_number(
        None, "about how many orders each validation plays (default: 120,000, or 900,000 for many scenarios)", 1, 1e9
    )
    learner: dict[str, Any] = field(default_factory=dict)  # the algorithm's own settings
    features: list[str] = field(default_factory=list)  # those that the network reads
    command: str = ""
    legs: int = 0  # how often training has been started or resumed
    steps_done: int = 0
    curve: list[dict[str, float]] = field(default_factory=list)
    first_kept_point: int = 0  # The agent is the curve's best from here on. Any earlier one was lost.
    has_own_episodes: bool = True  # In the first release, neighbouring seeds shared nearly all their episodes.
    grades_deadlines: bool = False  # See `aim_inputs`. It is fixed when the run starts.

    def __post_init__(self) -> None:
        check_settings(self)
        self.steps = self.steps or self.algorithm.steps
        self.learner = self._all_learner_settings()
        self.legs = check_integer("legs", self.legs, 0)
        self.steps_done = check_integer("steps_done", self.steps_done, 0)
        self.curve = [_check_point(index, point) for index, point in enumerate(check_list("curve", self.curve))]
        self.first_kept_point = check_integer("first_kept_point", self.first_kept_point, 0, len(self.curve))
        if not self.algorithm.uses_sb3 and (self.tensorboard or self.action_mode == "select"):
            raise InputError("--tensorboard and --action-mode select need --algo ppo or dqn")
        if self.conditioned and not self.algorithm.settings:
            raise InputError("--conditioned needs --algo ppo or dqn, or composer")
        if self.mix == "deadlines" and (not self.algorithm.learns_deadlines or self.conditioned):
            raise InputError("--mix deadlines needs --algo composer, and does not go with --conditioned")
        if self.mix == "sweep" and not self.algorithm.learns_deadlines:
            raise InputError("--mix sweep needs --algo composer")
        if self.rules and self.algo != "tune":
            raise InputError("--rules needs --algo tune")
        if self.mix and self.scenario.get("instances"):
            raise InputError("--mix trains on generated episodes, so it does not go with --instances")

    def _all_learner_settings(self) -> dict[str, Any]:
        """Those that are given, checked, with the defaults of the rest."""
        own_settings = self.algorithm.settings
        own_names = [declared.name for declared in fields(own_settings)] if own_settings else []
        for name in self.learner:
            if name not in own_names:
                raise InputError(f"{flag_of(name)} is not a setting of --algo {self.algo}")
        return asdict(own_settings(**self.learner)) if own_settings else {}

    @property
    def algorithm(self) -> Algorithm:
        return ALGORITHMS[self.algo]

    @property
    def best_point(self) -> dict[str, float] | None:
        """That of the saved agent."""
        return min(reversed(self.curve[self.first_kept_point :]), key=lambda point: point["objective"], default=None)

    @classmethod
    def new(cls, scenario: Scenario, stored: dict[str, Any], learner: dict[str, Any], **settings: Any) -> "Run":
        """With the defaults that suit `scenario`. `stored` are its arguments as the run keeps them."""
        algorithm = ALGORITHMS[check_choice("algo", settings.get("algo", cls.algo), ALGORITHMS)]
        if algorithm.long_days and has_long_days(scenario):
            steps, defaults = algorithm.long_days
            settings, learner = {"steps": steps, **settings}, {**defaults, **learner}
        return cls(Path(), stored, learner=learner, **settings)

    @classmethod
    def load(cls, folder: Path) -> "Run":
        with located(folder / RUN_FILE):
            document = read_json(folder / RUN_FILE)
            check_format(document, FORMAT, VERSION)
            with damaged_if_unreadable('its "run"'):
                return cls(folder, **(_OF_THE_FIRST_RELEASE | document["run"]))

    def save(self, folder: Path) -> None:
        versions = library_versions(*_LIBRARIES)
        run = {name: value for name, value in asdict(self).items() if name != "folder"}
        version = VERSION if self.grades_deadlines or self.mix == "shifts" or self.algo == "composer" else 1
        if version == 1:
            del run["grades_deadlines"]
        write_json(folder / RUN_FILE, {"format": FORMAT, "version": version, "versions": versions, "run": run})


def _check_point(index: int, point: Any) -> dict[str, float]:
    with located(f"curve[{index}]"):
        for name, value in check_keys(point, ("steps", "objective", "start_share")).items():
            check_number(name, value)
    return point
