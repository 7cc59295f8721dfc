"""A training run's settings and progress, as `run.json` in its folder records them."""

import platform
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from oobp_env import __version__
from oobp_env.agents.mdp.fitting import DEFAULT_STEPS as MDP_STEPS
from oobp_env.problem.errors import InputError, check_choice, check_integer, check_positive, located
from oobp_env.storage.documents import read_json
from oobp_env.storage.files import check_format, write_json

FORMAT = "oobp-training"
VERSION = 1
RUN_FILE = "run.json"
DEFAULT_STEPS = {"ppo": 6_000_000, "dqn": 3_000_000, "mdp": MDP_STEPS, "tune": 0}
_LIBRARIES = ("numpy", "numba", "gymnasium", "stable-baselines3", "torch", "scipy")


@dataclass
class Run:
    """`scenario` holds the env's options, with instances as paths. `steps` is the plan; `legs` counts the starts."""

    folder: Path
    scenario: dict[str, Any] = field(default_factory=dict)
    algo: str = "ppo"
    steps: int = 0
    seed: int = 0
    action_mode: str = "discrete"
    reward: str = "shaped"
    reward_scale: float = 500.0
    mix: str | None = None
    conditioned: bool = False
    tensorboard: bool = False
    command: str = ""
    legs: int = 0
    steps_done: int = 0
    curve: list[dict[str, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.algo = check_choice("algo", self.algo, DEFAULT_STEPS)
        self.steps = check_integer("steps", self.steps, 0, 1e12) or DEFAULT_STEPS[self.algo]
        self.seed = check_integer("seed", self.seed, 0, 2**31)
        self.action_mode = check_choice("action_mode", self.action_mode, ("discrete", "select"))
        self.mix = self.mix and check_choice("mix", self.mix, ("broad", "overload"))
        self.reward = check_choice("reward", self.reward, ("shaped", "sparse"))
        self.reward_scale = check_positive("reward_scale", self.reward_scale)
        self.legs = check_integer("legs", self.legs, 0)
        self.steps_done = check_integer("steps_done", self.steps_done, 0)
        if not self.is_network and (self.conditioned or self.tensorboard or self.action_mode == "select"):
            raise InputError("--conditioned, --tensorboard and --action-mode select need --algo ppo or dqn")
        if self.mix and self.scenario.get("instances"):
            raise InputError("--mix trains on generated episodes, so it does not go with --instances")

    @property
    def is_network(self) -> bool:
        return self.algo in ("ppo", "dqn")

    @classmethod
    def load(cls, folder: Path) -> "Run":
        with located(folder / RUN_FILE):
            document = read_json(folder / RUN_FILE)
            check_format(document, FORMAT, VERSION)
            try:
                return cls(folder, **document["run"])
            except (KeyError, TypeError, AttributeError) as error:
                raise InputError(f'its "run" is damaged ({error})') from None

    def save(self) -> None:
        versions = {"oobp-env": __version__, "python": platform.python_version()}
        versions |= {library: metadata.version(library) for library in _LIBRARIES}
        run = {name: value for name, value in asdict(self).items() if name != "folder"}
        write_json(self.folder / RUN_FILE, {"format": FORMAT, "version": VERSION, "versions": versions, "run": run})
