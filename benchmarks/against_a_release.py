"""This checkout's speed over another's, on the paper's problem: against_a_release.py OTHER_CHECKOUT"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np

ROUNDS, REPEATS = 6, 5


def workloads() -> dict[str, Callable[[], object]]:
    from oobp_env import evaluate  # From whichever checkout is on the path.

    env, envs = gym.make("OOBP-v0").unwrapped, gym.make_vec("OOBP-v0", 256, threads=1)
    env.reset(seed=0)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=(800, 256))

    def step_one() -> None:
        for action in actions[:200].ravel().tolist():
            if env.step(action)[2]:
                env.reset()

    return {
        "one env": step_one,
        "256 envs": lambda: [envs.step(row) for row in actions],
        "evaluate": lambda: evaluate(["NW", "M1", "FA", "PPO"], episodes=1000, jobs=1),
        "evaluate, gvns": lambda: evaluate("B3", episodes=50, batching="gvns", jobs=1),
        "evaluate, gvns, combined": lambda: evaluate("B3", episodes=20, batching="gvns", routing="combined", jobs=1),
    }


def seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def measure(checkout: Path) -> dict[str, float]:
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    return json.loads(subprocess.check_output([sys.executable, __file__], env=environment))


if __name__ == "__main__" and len(sys.argv) == 1:
    print(json.dumps({name: min(seconds(work) for _ in range(REPEATS)) for name, work in workloads().items()}))
elif __name__ == "__main__":
    rounds = [(measure(Path(sys.argv[1])), measure(Path(__file__).parents[1])) for _ in range(ROUNDS)]
    for name in rounds[0][0]:
        print(f"{name}: {min(theirs[name] for theirs, _ in rounds) / min(ours[name] for _, ours in rounds):.2f}")
