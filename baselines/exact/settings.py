"""What `solve` can be told."""

from dataclasses import dataclass

from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import MAX_PICKERS
from oobp_env.problem.results import PAPER_OBJECTIVES
from oobp_env.problem.settings import check_settings, choice, positive_number, same_as, whole_number
from oobp_env.scenario.scenario import Scenario


@dataclass(frozen=True)
class SolverSettings:
    objective: str = choice("picking_time", "what to minimise", PAPER_OBJECTIVES)
    pickers: int = whole_number(1, "the number of pickers", 1, MAX_PICKERS)
    routing: str = same_as(Scenario, "routing")
    first: int | None = whole_number(None, "solve only the first N orders", 1)
    time_limit: float = positive_number(60.0, "how long to search", metavar="SECONDS")

    def __post_init__(self) -> None:
        check_settings(self)
        if not isinstance(self.routing, str):
            raise InputError(
                "solve proves its results only for the built-in routers, where a further pick never shortens a tour. "
                "With your own, evaluate the policy HINDSIGHT-PLAN"
            )
