"""The time and memory of `oobp import`, for a hundred thousand and a million lines."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from measuring import print_markdown

LAYOUT = Path(__file__).parents[1] / "examples" / "layout.toml"
LINES_AN_ORDER = 3
ORDERS_A_DAY = 2000


def write_log(path: Path, lines: int) -> None:
    random = np.random.default_rng(0)
    orders = np.arange(lines) // LINES_AN_ORDER
    seconds = orders // ORDERS_A_DAY * 86400 + random.integers(8 * 3600, 16 * 3600, lines)[orders]
    stamps = np.datetime64("2024-01-01T00:00:00") + seconds.astype("timedelta64[s]")
    places = zip(orders, stamps, random.integers(1, 7, lines), random.integers(1, 30, lines), strict=True)
    with path.open("w") as file:
        file.write("order_id,arrival,aisle,position,quantity\n")
        file.writelines(f"SO-{order},{stamp},A{aisle},{slot},1\n" for order, stamp, aisle, slot in places)


def rows(folder: Path) -> Iterator[tuple[str, ...]]:
    previous = 0.0
    for lines in (100_000, 1_000_000):
        log = folder / f"{lines}.csv"
        write_log(log, lines)
        hours = "--shift", "08:00-16:00", "--workdays", "mon-sun"
        command = "import", log, "--layout", LAYOUT, *hours, "--out", folder / str(lines)
        began = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "oobp_env", *command], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        assert status == 0
        yield (
            f"{lines:,}",
            f"{seconds:.1f}",
            f"{seconds / previous:.1f}×" if previous else "",
            f"{usage.ru_maxrss / 1e3:,.0f}",
        )
        previous = seconds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_markdown(("lines", "seconds", "growth", "peak MB"), rows(Path(scratch)))
