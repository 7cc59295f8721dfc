"""Each task's steps a CPU second, in one env, resets included."""

import time
from itertools import product

from replays import PLAYERS, Replay

from measuring import best_seconds, print_markdown
from oobp_env.instances.presets import TASKS

MODES = {"discrete": "`OOBP-v0`", "menu": "`menu`", "build": "`build`"}
COLUMNS = {f"{MODES[mode]}, {player}": (mode, player) for mode, player in product(MODES, PLAYERS)}


def step_rates(task: str) -> list[str]:
    replays = {name: Replay(task, *column) for name, column in COLUMNS.items()}
    seconds = best_seconds(replays, clock=time.process_time)
    return [f"{float(f'{len(replay.actions) / seconds[name]:.2g}'):,.0f}" for name, replay in replays.items()]


if __name__ == "__main__":
    print_markdown(("task", *COLUMNS), ((f"`{task}`", *step_rates(task)) for task in TASKS))
