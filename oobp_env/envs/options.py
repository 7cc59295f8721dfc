"""The env's arguments that are not part of the scenario."""

from dataclasses import dataclass, fields

from oobp_env.problem.choices import ACTION_MODES
from oobp_env.problem.settings import check_settings, choice, positive_number, switch

REWARDS = ("shaped", "sparse")


@dataclass(frozen=True)
class EnvOptions:
    """How an agent acts, and how it is rewarded."""

    action_mode: str = choice("discrete", "what an action means", ACTION_MODES)
    reward: str = choice("shaped", "whether the reward comes along the way or at the end", REWARDS)
    reward_scale: float = positive_number(500.0, "the seconds of the objective that make a reward of -1")
    vector_reward: bool = switch("give a reward for each term of the objective")

    def __post_init__(self) -> None:
        check_settings(self)

    @property
    def is_shaped(self) -> bool:
        return self.reward == "shaped"


OPTION_NAMES = tuple(field.name for field in fields(EnvOptions))
