"""This checkout's speed over another's: against_a_release.py OTHER_CHECKOUT [envs] [searches] [start]"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np

HERE = Path(__file__).resolve().parents[1]
STEPS = 2**20
FIRST_STEP = "import gymnasium as gym; env = gym.make('oobp_env:OOBP-v0'); env.reset(seed=0); env.step(0)"


def seconds_of(work: Callable[[], object]) -> float:
    """Not from `measuring`, which imports what an older checkout lacks."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def stepping(count: int) -> Callable[[], object]:
    envs, actions = (
        gym.make_vec("oobp_env:OOBP-v0", count),
        np.random.default_rng(0).integers(2, size=(STEPS // count, count)),
    )
    envs.reset(seed=0)
    return lambda: [envs.step(row)[2].any() for row in actions]


def envs() -> dict[str, Callable[[], object]]:
    from oobp_env import evaluate  # From whichever checkout is on the path.

    env, actions = gym.make("OOBP-v0").unwrapped, np.random.default_rng(0).integers(2, size=50_000).tolist()
    env.reset(seed=0)
    return {f"{count} envs": stepping(count) for count in (256, 1024, 4096)} | {
        "one env": lambda: [env.step(action)[2] and env.reset() for action in actions],
        "evaluate": partial(evaluate, ["NW", "M1", "FA", "PPO"], episodes=1000, jobs=1),
        "evaluate, gvns": partial(evaluate, "B3", episodes=50, batching="gvns", jobs=1),
    }


def searches() -> dict[str, Callable[[], object]]:
    from oobp_env import evaluate

    def play(routing: str, storage: str, orders: int) -> list[float]:
        scenario = {"warehouse": "W3", "storage": storage, "orders": orders, "pickers": 1, "batching": "gvns"}
        return evaluate("M1", episodes=1, jobs=1, routing=routing, **scenario)["objective"].tolist()

    works = {}
    for routing in ("largest_gap", "combined", "exact"):
        play(routing, "abc", 40)  # This compiles.
        works[f"gvns, {routing}, W3"] = lambda own=routing: play(own, "abc", 250) + play(own, "random", 250)
    return works


def measure(part: str) -> dict[str, tuple[float, object]]:
    """The seconds of each work, and for searches also the objectives."""
    if part == "envs":
        return {name: (min(seconds_of(work) for _ in range(4)), None) for name, work in envs().items()}
    results: list[object] = []
    return {
        name: (seconds_of(lambda own=work: results.append(own())), results[-1]) for name, work in searches().items()
    }


def measure_in(checkout: Path, part: str) -> dict[str, list]:
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    if part != "start":
        return json.loads(subprocess.check_output([sys.executable, __file__, "--measure", part], env=environment))
    with tempfile.TemporaryDirectory() as empty:
        options = {"env": environment | {"NUMBA_CACHE_DIR": empty}, "cwd": empty, "check": True}
        return {
            "first step, cold": [
                seconds_of(partial(subprocess.run, [sys.executable, "-c", FIRST_STEP], **options)),
                None,
            ]
        }


def compare(other: Path, part: str) -> None:
    rounds = [[measure_in(checkout, part) for checkout in (other, HERE)] for _ in range(3 if part == "envs" else 1)]
    theirs, ours = ({name: min(one[side][name][0] for one in rounds) for name in rounds[0][0]} for side in (0, 1))
    for name in ours:
        assert rounds[0][0][name][1] == rounds[0][1][name][1], f"{name}: the results differ"
        beside_256 = f", and {theirs['256 envs'] / ours[name]:.2f} times theirs with 256" if "envs" in name else ""
        ratio = f"{theirs[name] / ours[name]:.2f} times as fast{beside_256}"
        print(f"{name}: {ours[name]:.2f} s against {theirs[name]:.2f}, {ratio}", flush=True)


if __name__ == "__main__" and sys.argv[1] == "--measure":
    print(json.dumps(measure(sys.argv[2])))
elif __name__ == "__main__":
    for part in sys.argv[2:] or ("envs", "searches", "start"):
        compare(Path(sys.argv[1]).resolve(), part)
