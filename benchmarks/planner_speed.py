"""What PLAN costs on one core."""

import time
from typing import Any

from measuring import seconds_of
from oobp_env import State, evaluate, make_policy


def longest_decision() -> float:
    planner, seconds = make_policy("PLAN"), []

    def timed(state: State) -> Any:
        began = time.perf_counter()
        answer = planner(state)
        seconds.append(time.perf_counter() - began)
        return answer

    timed.chooses_orders = True
    evaluate(timed, episodes=1, jobs=1)  # This compiles.
    seconds.clear()
    evaluate(timed, task="trucks", episodes=2, jobs=1)
    return max(seconds)


if __name__ == "__main__":
    print(f"the longest decision on trucks: {longest_decision():.2f} s")
    evaluate("PLAN", task="trucks", orders=50, episodes=1)
    day = seconds_of(lambda: evaluate("PLAN", task="trucks", episodes=2, jobs=1)) / 2
    large = seconds_of(lambda: evaluate("PLAN", task="trucks", orders=12_000, pickers=60, episodes=1))
    print(f"a day of trucks: {day:.1f} s. Ten times the orders and pickers: {large / day:.1f} times that")
