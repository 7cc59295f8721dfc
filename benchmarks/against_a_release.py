"""This checkout's speed over another's: against_a_release.py CHECKOUT [envs] [tasks] [searches] [planners] [start]"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from itertools import product
from pathlib import Path
from subprocess import PIPE

import gymnasium as gym
import numpy as np

HERE = Path(__file__).resolve().parents[1]
STEPS = 2**20
ROUNDS = {"envs": 25, "tasks": 5, "searches": 1, "planners": 3, "start": 3}
FIRST_STEP = "import gymnasium as gym; env = gym.make('oobp_env:OOBP-v0'); env.reset(seed=0); env.step(0)"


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
        "evaluate, rules": partial(evaluate, ["NW", "M1", "FA"], episodes=1000, jobs=1),
        "evaluate, gvns": partial(evaluate, "B3", episodes=50, batching="gvns", jobs=1),
    }


def tasks() -> dict[str, Callable[[], object]]:
    """These count CPU seconds for a thousand steps. A release that cannot build a cart plays its menu instead."""
    from replays import PLAYERS, Replay

    from oobp_env.problem.choices import COMPOSE_MODES

    def timed(replay: Replay, is_compared: bool) -> tuple[float, str | None]:
        began = time.process_time()
        replay()
        return 1000 * (time.process_time() - began) / len(replay.actions), replay.digest if is_compared else None

    modes = {"OOBP-v0": "discrete", "build": "build" if "build" in COMPOSE_MODES else "menu"}
    return {
        f"{task}, {name}, {player}": partial(timed, Replay(task, mode, player), mode == "discrete")
        for task, (name, mode), player in product(("trucks", "full-day"), modes.items(), PLAYERS)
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


def planners() -> dict[str, Callable[[], object]]:
    from oobp_env import evaluate

    evaluate(["PLAN", "COMPOSER"], task="trucks", orders=50, episodes=1, jobs=1)  # This compiles.
    return {name: partial(evaluate, name, task="trucks", episodes=3, jobs=1) for name in ("PLAN", "COMPOSER")}


def start() -> dict[str, Callable[[], object]]:
    def first_step() -> None:
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | {"NUMBA_CACHE_DIR": empty}
            subprocess.run([sys.executable, "-c", FIRST_STEP], env=environment, cwd=empty, check=True)

    return {"first step, cold": first_step}


def serve(part: str) -> None:
    """Print the names of a part's works. Then do each one that is asked for, and print its seconds and result."""
    works = {"envs": envs, "tasks": tasks, "searches": searches, "planners": planners, "start": start}[part]()
    print(json.dumps(list(works)), flush=True)
    for name in sys.stdin:
        began = time.perf_counter()
        result = works[name.strip()]()
        seconds = time.perf_counter() - began
        print(json.dumps(result if part == "tasks" else [seconds, result if part == "searches" else None]), flush=True)


class Side:
    """A checkout's own process. It stays alive, so that the two sides can take turns within a second."""

    def __init__(self, checkout: Path, part: str) -> None:
        if not (checkout / "oobp_env" / "__init__.py").is_file():  # The installed package would be timed unnoticed.
            sys.exit(f"{checkout} is not a checkout of this project")
        command, environment = [sys.executable, __file__, "--serve", part], os.environ | {"PYTHONPATH": str(checkout)}
        self._process = subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True, env=environment)
        self.names = self._answer()
        self.seconds: dict[str, list[float]] = {name: [] for name in self.names}

    def do(self, name: str) -> object:
        print(name, file=self._process.stdin, flush=True)
        seconds, result = self._answer()
        self.seconds[name].append(seconds)
        return result

    def close(self) -> None:
        self._process.communicate()

    def _answer(self) -> list:
        assert self._process.stdout
        return json.loads(self._process.stdout.readline())


def times_as_fast(ours: list[float], theirs: list[float]) -> str:
    ratios = np.divide(theirs, ours)
    if len(ratios) == 1:
        return f"{ratios[0]:.2f}"
    low, median, high = np.percentile(ratios, [25, 50, 75])
    return f"{median:.2f} (quartiles {low:.2f} to {high:.2f}; best against best {min(theirs) / min(ours):.2f})"


def compare(other: Path, part: str) -> None:
    with closing(Side(other, part)) as theirs, closing(Side(HERE, part)) as ours:
        for turn, name in product(range(ROUNDS[part]), ours.names):
            first, second = (ours, theirs) if turn % 2 else (theirs, ours)
            if first.do(name) != second.do(name):  # Only the searches and `OOBP-v0`'s tasks give a result.
                sys.exit(f"{name}: the results differ")
    for name, seconds in ours.seconds.items():
        print(f"{name}: {np.median(seconds):.3g} s against {np.median(theirs.seconds[name]):.3g}")
        print(f"  times as fast: {times_as_fast(seconds, theirs.seconds[name])}", flush=True)
        if name in ("1024 envs", "4096 envs"):
            print(f"  times theirs with 256: {times_as_fast(seconds, theirs.seconds['256 envs'])}", flush=True)


if __name__ == "__main__" and sys.argv[1] == "--serve":
    serve(sys.argv[2])
elif __name__ == "__main__":
    for part in sys.argv[2:] or ROUNDS:
        compare(Path(sys.argv[1]).resolve(), part)
