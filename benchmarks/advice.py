"""`oobp advise` on a made-up log of three weeks with trucks, and its answer replayed: advice.py FOLDER [SEED]"""

import csv
import json
import subprocess
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from measuring import gain, seconds_of
from oobp_env import load_instances

LAYOUT = f"""
[warehouse]
aisle_labels = {json.dumps([f"A{aisle + 1:02}" for aisle in range(24)])}
aisle_x = {[3.5 * aisle for aisle in range(24)]}
aisle_length = 40
depot_x = 40.25

[picker]
capacity = 48
max_orders = 12
speed = 0.8
pick_time = 10
setup_time = 180

[[crew]]
count = 3
hours = ["08:00-12:00", "12:30-16:00"]

[[crew]]
count = 3
hours = ["08:00-12:30", "13:00-16:00"]
"""
DAY_FLAGS = ["--departures", "12:00", "16:00", "--lead", "1h", "--workdays", "mon-fri"]
ORDERS_AN_HOUR = [3] * 6 + [10, 20, 100, 150, 150, 100, 100, 150, 100, 30, 20, 15, 15, 15, 15, 10, 5, 5]
WEEKEND_SHARE = 0.15


def order_lines(random: np.random.Generator) -> Iterator[tuple]:
    for day in (datetime(2026, 3, 2) + timedelta(days) for days in range(19)):
        level = random.uniform(0.9, 1.1) * (1 if day.weekday() < 5 else WEEKEND_SHARE)
        hours = np.repeat(np.arange(24), random.poisson(level * np.array(ORDERS_AN_HOUR)))
        for number, hour in enumerate(np.sort(hours + random.random(len(hours)))):
            created = f"{day + timedelta(hours=hour):%Y-%m-%d %H:%M:%S}"
            for _ in range(random.choice([1, 2, 3, 4], p=[0.5, 0.25, 0.15, 0.1])):
                yield f"SO-{day:%m%d}-{number}", created, f"A{random.integers(1, 25):02}", random.integers(1, 40), 1


def oobp(*words: object) -> None:
    subprocess.run([sys.executable, "-m", "oobp_env", *map(str, words)], check=True, stdout=subprocess.DEVNULL)


def replayed(way: dict[str, str], days: list[Path], out: Path) -> pd.DataFrame:
    flags = [word for name in ("batching", "selection", "objective") for word in (f"--{name}", way[name])]
    oobp("evaluate", "--instances", *days, "--policies", way["policy"], *flags, "--stream-end", "cutoff", "--out", out)
    return pd.read_csv(out / "results.csv")


def main(folder: Path, seed: int) -> None:
    folder.mkdir(parents=True)
    (folder / "layout.toml").write_text(LAYOUT)
    with (folder / "orders.csv").open("w", newline="") as file:
        rows = order_lines(np.random.default_rng(seed))
        csv.writer(file).writerows([("Order", "Created", "Aisle", "Position", "Qty"), *rows])
    log = [folder / "orders.csv", "--layout", folder / "layout.toml", *DAY_FLAGS]
    print(f"advise took {seconds_of(lambda: oobp('advise', *log, '--out', folder / 'advice')):.0f} s")
    oobp("import", *log, "--out", folder / "days")
    advice = json.loads((folder / "advice" / "advice.json").read_text())
    days = [file for day in advice["test_days"] for file in (folder / "days").glob(f"{day}*.json")]
    ways = {name: advice[name] for name in ("today", "full_carts", "recommended", "best_with_software")}
    results = {name: replayed(way, days, folder / name) for name, way in ways.items()}
    hours = pd.DataFrame({name: own["picking_time"] / 3600 for name, own in results.items()})
    for name, own in results.items():
        advised = advice[name]["average_day"]["picking_hours"]["mean"]
        late = own["late_orders"].sum() / sum(len(day.orders) for day in load_instances(days))
        print(f"{name}, {ways[name]['policy']}: {hours[name].mean():.2f} h ({advised:.2f} in the advice),", end=" ")
        print(f"{late:.2%} late, {gain(hours, name, 'full_carts')}% below full carts")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 2024)
