"""How soon the commands stop on Ctrl-C, how well `solve` keeps its limit, and how memory grows with the rows."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym

from oobp_env import solve

LONG_COMMANDS = (
    "evaluate --policies B3 --orders 6000 --batching gvns",
    "evaluate --batching gvns --routing exact --policies NW B3 HINDSIGHT",
    "timeline --policies ALL --orders 20000 --batching gvns",
    "train",
    "train --algo dqn",
    "train --algo mdp --steps 400000000",
    "train --algo tune --batching gvns --orders 3000",
    "reproduce",
    "advise --batching gvns",
)
SECONDS_BEFORE_CTRL_C = 12


def start(command: str, folder: str) -> subprocess.Popen:
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    signal.signal(signal.SIGINT, signal.default_int_handler)  # In the background, children would ignore it.
    return subprocess.Popen([sys.executable, "-m", "oobp_env", *command.split()], cwd=folder, **quiet)


def seconds_to_stop(command: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        process = start(command, folder)
        time.sleep(SECONDS_BEFORE_CTRL_C)
        pressed = time.monotonic()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130, f"{command} ended with the status {process.returncode}"
        return time.monotonic() - pressed


def peak_memory(rows: int) -> int:
    with tempfile.TemporaryDirectory() as folder:
        process = start(f"evaluate --policies NW M1 FA --episodes {rows // 3} --tours --jobs 1 --out run", folder)
        _, _, usage = os.wait4(process.pid, 0)
        assert len(Path(folder, "run", "results.csv").read_text().splitlines()) == rows + 1
        return usage.ru_maxrss


def seconds_to_solve(objective: str, limit: float) -> float:
    env = gym.make("OOBP-v0", warehouse="W3", orders=300)
    env.reset(seed=0)
    instance = env.unwrapped.instance
    solve(instance, objective, routing="exact", first=3)  # Load the kernels.
    began = time.monotonic()
    solve(instance, objective, routing="exact", time_limit=limit)
    return time.monotonic() - began


if __name__ == "__main__":
    peak_memory(6)  # Compile.
    print(f"peak memory with --tours, 60,000 rows / 6,000: {peak_memory(60_000) / peak_memory(6_000):.2f}")
    for objective in ("picking_time", "completion_time", "max_turnover"):
        print(f"solve {objective}, 300 orders of W3, exact, time / limit: {seconds_to_solve(objective, 1):.2f}")
    for command in LONG_COMMANDS:
        print(f"{seconds_to_stop(command):.2f} s from Ctrl-C to the end of: oobp {command}", flush=True)
