"""Has the release write a small file of every format into the working folder."""

import json
import random
from pathlib import Path

import gymnasium as gym

from guard.commands import oobp
from guard.v2.common import DAY, DAY_FLAGS, POOL
from guard.v2.program.dispatcher import SAVED_AT, SHIFTS, begun, play
from guard.v2.program.log_commands import TRUCKS
from guard.v2.program.study_commands import REPRODUCE
from oobp_env import Dispatcher, Instance, Line, Order, Picker, Warehouse, save_instance


def make_all():
    make_instances()
    make_log()
    make_agents()
    make_shifts()
    make_outputs()


def generated(seed, name, **scenario):
    env = gym.make("OOBP-v0", **scenario)
    env.reset(seed=seed)
    day = env.unwrapped.instance
    parts = {"departures": day.departures, "lead": day.lead, "crew": day.crew}
    return Instance(day.warehouse, day.picker, day.orders, day.horizon, day.arrival_rate, name, **parts)


def make_instances():
    for seed, name in enumerate(["monday", "tuesday"]):
        save_instance(generated(seed, name, **DAY | {"orders": 8}), f"instances/{name}.json")
    # Generated orders, under the names of the paper's instances.
    for seed, name in enumerate(["A_W1_100_000", "A_W1_100_030"]):
        save_instance(generated(seed, name, warehouse="W1", orders=5, horizon=900), f"paper/{name}.json")


def make_log():
    draw = random.Random(0).randint
    rows = ["Order,Created,Aisle,Slot,Qty"]
    for day in (11, 12, 13, 14, 15, 18):
        for hour in ("08", "14"):
            for number, minute in enumerate(sorted(draw(0, 35) for _ in range(draw(4, 6)))):
                place = f"{'ABCDE'[draw(0, 4)]},{draw(1, 20)}"
                rows.append(f"{day}-{hour}-{number},2024-03-{day} {hour}:{minute:02},{place},{draw(1, 2)}")
    Path("logs/orders.csv").write_text("\n".join(rows) + "\n")


def make_agents():
    """Trained for long enough to use all their actions, so that a change in what they are fed shows."""
    # A searching batcher has a run validate on far fewer episodes, so these resume quickly.
    plain = "--batching ils --warehouse W2 --orders 12 --horizon 2400 --max-wait 90"
    day = f"{DAY_FLAGS} --batching ils"
    composer = "train --algo composer --pairs 16"
    oobp(
        f"{composer} {plain} --start random --hidden-units 6 --steps 200000 --learning-rate 0.02 --out agents/composer"
    )
    oobp(f"{composer} {plain} --conditioned --steps 5000 --learning-rate 0.005 --out agents/conditioned_composer")
    oobp(f"{composer} {day} --steps 5000 --learning-rate 0.005 --out agents/deadlines_composer")
    network = "train --net-arch 12 --n-envs 16 --n-steps 64 --batch-size 256 --steps 150000"
    oobp(f"{network} {day} --out agents/deadlines")
    oobp(f"{network} {DAY_FLAGS} --conditioned --out agents/conditioned_deadlines")
    Path("agents/conditioned_deadlines/checkpoint.npz").unlink()
    oobp(f"train --algo tune --rules POOL {day} --out agents/pool")


def make_shifts():
    Path("shifts").mkdir()
    for name in SHIFTS:
        (dispatcher, events), tours = begun(name), []
        play(dispatcher, events, tours, end=SAVED_AT)
        dispatcher.save(f"shifts/{name}.json")
        Path(f"shifts/{name}_tours.json").write_text(json.dumps(tours))
    bare = Dispatcher("NW", Warehouse([0, 4], 10, 0), Picker(5), horizon=900, arrival_rate=0.01, pickers=1)
    bare.order_arrives(Order("a", 10, [Line(1, 2)]))
    bare.decide(10)
    bare.order_arrives(Order("b", 100, [Line(0, 7.5, 2)]))
    bare.picker_returns(0, 250)
    bare.save("shifts/bare.json")


def make_outputs():
    oobp("layout logs/orders.csv --workdays mon-fri --out outputs/starter.toml")
    log = "logs/due.csv --column 'due=Ship By' --workdays mon-fri"
    oobp(f"import {log} --layout roster.toml {TRUCKS} --out outputs/import")
    asked = "--workdays mon-fri --on-time 90% --observed-hours 1.5"
    oobp(f"advise logs/orders.csv --layout roster.toml {TRUCKS} {asked} --out outputs/advice")
    # Replayed days without noise, so that a rerun gives the same bytes on any processor.
    days = "--instances day.json instances --objective picking_time=1+late_orders=200 --jobs 1"
    own = "--batching fcfs mine.py:ByAisle --routing mine:right_to_left"
    oobp(f"evaluate --policies FA {POOL} mine.py:newest_two {days} {own} --tours --out outputs/evaluation")
    agents = "agents/pool agents/deadlines agents/deadlines_composer"
    oobp(f"evaluate --policies {agents} {days} --out outputs/evaluation_of_agents")
    oobp("benchmark --tasks trucks --policies NW --jobs 1 --out outputs/benchmark")
    oobp("solve paper/A_W1_100_000.json --time-limit 600 --out outputs/solution.json")
    oobp(f"{REPRODUCE} --out outputs/reproduction")
    # What a kill would have left: some of the jobs, and no tables.
    journal = Path("outputs/reproduction/episodes.jsonl")
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[::2]))
    for table in journal.parent.glob("*.csv"):
        table.unlink()
