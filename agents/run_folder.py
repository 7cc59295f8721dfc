"""A training run's settings and progress, as `run.json` in its folder records them."""

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from oobp_env.agents.settings import ALGORITHMS, Algorithm, has_long_days
from oobp_env.envs.options import EnvOptions
from oobp_env.problem.errors import (
    InputError,
    check_choice,
    check_integer,
    check_number,
    damaged_if_unreadable,
    located,
)
from oobp_env.problem.settings import check_settings, choice, flag_of, same_as, setting, switch, whole_number
from oobp_env.scenario.scenario import Scenario
from oobp_env.storage.files import check_format, check_keys, check_list, library_versions, read_json, write_json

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
