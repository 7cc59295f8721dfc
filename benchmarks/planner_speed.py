"""What PLAN and COMPOSER cost on one core."""

import time
from functools import partial
from typing import Any

from measuring import print_markdown, seconds_of
from oobp_env import State, evaluate, make_policy

TASKS = ("trucks", "full-day")


def longest_decision(name: str, task: str) -> float:
    policy, seconds = make_policy(name, task=task), []

    def timed(state: State) -> Any:
        began = time.process_time()
        answer = policy(state)
        seconds.append(time.process_time() - began)
        return answer

    timed.chooses_orders = True
    evaluate(timed, task=task, orders=50, episodes=1, jobs=1)  # This compiles.
    seconds.clear()
    evaluate(timed, task=task, episodes=2, jobs=1)
    return max(seconds)


def day(name: str, episodes: int, **options: Any) -> float:
    return seconds_of(partial(evaluate, name, episodes=episodes, jobs=1, **options), time.process_time) / episodes


def row(name: str) -> list[str]:
    longest = max(longest_decision(name, task) for task in TASKS)
    evaluate(name, task="trucks", orders=50, episodes=1, jobs=1)
    trucks, full_day = (day(name, 4, task=task) for task in TASKS)
    large = day(name, 1, task="trucks", orders=12_000, pickers=60)
    return [name, f"{trucks:.1f} s", f"{full_day:.1f} s", f"{longest:.2f} s", f"{large / trucks:.0f}×"]


if __name__ == "__main__":
    header = ("policy", "a day of `trucks`", "of `full-day`", "longest decision", "ten times the orders and pickers")
    print_markdown(header, map(row, ("PLAN", "COMPOSER")))
