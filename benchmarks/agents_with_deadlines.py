"""The shipped PPO and MM against NW and B3, on days with due times or a crew. PPO trained on none of them."""

from typing import Any

from measuring import TEST_SEED, gain, print_markdown
from oobp_env import evaluate
from oobp_env.evaluation.statistics import by_unit

LATE = "picking_time=1+late_orders=600"
DAYS: dict[str, tuple[int, dict[str, Any]]] = {
    "`trucks`": (30, {"task": "trucks"}),
    "`full-day`": (10, {"task": "full-day"}),
    "`trucks`, 500 orders, 3 pickers, 4 trucks, tardiness": (
        30,
        {
            "task": "trucks",
            "orders": 500,
            "pickers": 3,
            "departures": [9000, 16000, 22000, 28800],
            "objective": "picking_time=1+tardiness=2",
        },
    ),
    "`trucks`, with mean turnover": (30, {"task": "trucks", "objective": f"{LATE}+mean_turnover=10"}),
    "the default, with 2 trucks": (500, {"departures": [8000, 17500], "lead": 3000, "objective": LATE}),
    "W2, 150 orders, 3 pickers with hours, overtime": (
        500,
        {"warehouse": "W2", "orders": 150, "crew": ["3x0-15500"], "objective": "picking_time=1+overtime=2"},
    ),
    "the default, with trucks and hours, tardiness and overtime alone": (
        500,
        {"departures": [8000, 16500], "lead": 2000, "crew": ["2x0-16000"], "objective": "tardiness=1+overtime=1"},
    ),
}
PAIRS = [(agent, rival) for agent in ("PPO", "MM") for rival in ("NW", "B3")]


def gains(episodes: int, options: dict[str, Any]) -> list[str]:
    results = evaluate(["NW", "B3", "PPO", "MM"], episodes=episodes, seed=TEST_SEED, jobs=1, **options)
    return [gain(by_unit(results, "objective"), agent, rival) for agent, rival in PAIRS]


if __name__ == "__main__":
    header = "scenario", "days", *(f"{agent} over {rival}" for agent, rival in PAIRS)
    print_markdown(header, ((name, str(days), *gains(days, options)) for name, (days, options) in DAYS.items()))
