"""The table of what an episode measures. Columns, `info` keys, rewards and reports all follow from it."""

from typing import NamedTuple

DUE_TIMES, CREW = "due times", "a crew"
"""The optional parts of a scenario that bring results and features of their own."""


class Result(NamedTuple):
    """One thing that an episode measures."""

    name: str
    unit: str = "seconds"
    kind: type = float
    is_term: bool = True
    """Whether an objective may weigh it. Lower is then better."""
    is_standard: bool = False
    """Whether every scenario reports it. Any other result is reported where the objective weighs it."""
    needs: str | None = None
    """The part of a scenario that it measures. It is reported in just those scenarios that have this part."""


# In the order of the columns of results.csv. Add a new result at the end, and leave it not standard:
# users rely on the standard columns and on the length of the vector reward.
RESULTS = (
    Result("picking_time", is_standard=True),
    Result("completion_time", is_standard=True),
    Result("max_turnover", is_standard=True),
    Result("mean_turnover", is_standard=True),
    Result("tours", unit="tours", kind=int, is_term=False, is_standard=True),
    Result("objective", is_term=False, is_standard=True),
    Result("late_orders", unit="orders", kind=int, needs=DUE_TIMES),
    Result("tardiness", needs=DUE_TIMES),
    Result("overtime", needs=CREW),
)

RESULT_NAMES = tuple(result.name for result in RESULTS)
TERMS = tuple(result.name for result in RESULTS if result.is_term)
PAPER_OBJECTIVES = ("picking_time", "completion_time", "max_turnover")
