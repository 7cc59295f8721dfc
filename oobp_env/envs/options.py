"""The env's arguments that are not part of the scenario."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from oobp_env.problem.choices import ACTION_MODES, COMPOSE_MODES
from oobp_env.problem.errors import check_choice, warn_of_no_effect
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.model import Instance
from oobp_env.problem.results import DUE_TIMES
from oobp_env.problem.settings import check_settings, choice, positive_number, switch, whole_number
from oobp_env.scenario.scenario import Scenario
from oobp_env.scenario.unused import warn_of_unused

REWARDS = ("shaped", "sparse")
_FEWEST_ROWS, _ROWS_OF_A_SMALL_DAY, _MOST_ROWS_BY_DEFAULT = 32, 128, 1024
_SHARE_THAT_GATHERS = 0.42  # of a day's orders, if they may wait for a due time


@dataclass(frozen=True)
class EnvOptions:
    """How an agent acts, and how it is rewarded."""

    action_mode: str = choice("discrete", "what an action means", ACTION_MODES)
    reward: str = choice("shaped", "whether the reward comes along the way or at the end", REWARDS)
    reward_scale: float = positive_number(500.0, "the seconds of the objective that make a reward of -1")
    vector_reward: bool = switch("give a reward for each term of the objective")
    constant_info: bool = switch("give `info` the same keys at every reset and step")

    def __post_init__(self) -> None:
        check_settings(self)

    @property
    def is_shaped(self) -> bool:
        return self.reward == "shaped"

    @property
    def builds(self) -> bool:
        return self.action_mode == "build"


@dataclass(frozen=True)
class ComposeOptions(EnvOptions):
    """The same, for an agent that also chooses the orders."""

    action_mode: str = choice("menu", "what an action means", COMPOSE_MODES)
    order_rows: int | None = whole_number(None, "how many pending orders are shown", 1, 4096)
    menu_size: int = whole_number(8, "how many candidate batches are shown", 1, 64)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order_rows is None and not self.builds:
            object.__setattr__(self, "order_rows", _FEWEST_ROWS)

    def rows_for(self, scenario: Scenario) -> int:
        """Unless they are given, enough for the orders that a good policy lets gather, by what is declared of them."""
        if self.order_rows:
            return self.order_rows
        days = [(day.arrival_rate * day.horizon, _backlog_of(day)) for day in scenario.instances]
        expected, backlog = map(max, zip(*days, strict=True)) if days else (scenario.orders, scenario.backlog)
        between_trucks = _SHARE_THAT_GATHERS * expected if DUE_TIMES in scenario.parts else 0.0
        rows = backlog + min(expected, max(_ROWS_OF_A_SMALL_DAY, between_trucks))
        return min(_FEWEST_ROWS * max(math.ceil(rows / _FEWEST_ROWS - TOLERANCE), 1), _MOST_ROWS_BY_DEFAULT)


def _backlog_of(day: Instance) -> int:
    return sum(order.arrival <= 0.0 for order in day.orders)


Options = TypeVar("Options", bound=EnvOptions)


def option_names(kind: type[EnvOptions]) -> list[str]:
    return [field.name for field in fields(kind)]


def kind_for(arguments: Mapping[str, Any]) -> type[EnvOptions]:
    """That of the env which has the action mode named."""
    mode = check_choice("action_mode", arguments.get("action_mode", ACTION_MODES[0]), ACTION_MODES + COMPOSE_MODES)
    return ComposeOptions if mode in COMPOSE_MODES else EnvOptions


def options_for(arguments: Mapping[str, Any]) -> EnvOptions:
    kind = kind_for(arguments)
    return kind(**{check_choice("option", name, option_names(kind)): value for name, value in arguments.items()})


def read_arguments(kind: type[Options], arguments: Mapping[str, Any], *others: str) -> tuple[Options, Scenario]:
    """Those of any of the envs. `others` are the names of those that it has taken out itself."""
    names = option_names(kind)
    options = kind(**{name: value for name, value in arguments.items() if name in names})
    rest = {name: value for name, value in arguments.items() if name not in names}
    scenario = Scenario.from_options(rest, others=(*names, *others))
    warn_of_unused(rest, [scenario])
    if options.action_mode == "window" and "max_wait" in rest:
        warn_of_no_effect("max_wait", 'with action_mode="window", the action says how long to wait')
    if options.builds and "menu_size" in arguments:
        warn_of_no_effect("menu_size", 'with action_mode="build", there is no menu')
    return options, scenario
