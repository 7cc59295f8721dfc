"""What PLAN costs on one core: planner_speed.py [FOLDER_OF_THE_PAPERS_INSTANCES CHECKOUT_OF_1.0]"""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from measuring import seconds_of
from oobp_env import State, evaluate, make_policy

ON_THE_PAPERS_INSTANCES = """
import sys, time
from oobp_env import evaluate, load_instances
policy, pickers, folder = sys.argv[1:]
options = {"instances": load_instances(folder), "arrivals": "poisson", "batching": "gvns", "jobs": 1}
evaluate(policy, **(options | {"instances": options["instances"][:1]}))
def seconds():
    began = time.process_time()
    evaluate(policy, pickers=int(pickers), **options)
    return time.process_time() - began
print(min(seconds() for _ in range(1 if pickers == "1" else 4)))
"""


def seconds_in(checkout: Path, *arguments: Any) -> float:
    command = [sys.executable, "-c", ON_THE_PAPERS_INSTANCES, *map(str, arguments)]
    return float(subprocess.check_output(command, cwd=checkout, env=os.environ | {"PYTHONPATH": str(checkout)}))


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
    for pickers in (1, 3, 5) if sys.argv[1:] else ():
        folder, release = (Path(path).resolve() for path in sys.argv[1:])
        ours = seconds_in(Path(__file__).resolve().parents[1], "PLAN", pickers, folder)
        print(f"{pickers} pickers: {ours / seconds_in(release, 'M1', pickers, folder):.2f} times M1 with gvns in 1.0")
