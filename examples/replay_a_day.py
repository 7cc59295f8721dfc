"""Replay one day of a log through a dispatcher that was made from the advice, and print its first pick list.

oobp advise examples/scans.csv --layout examples/scans.toml --out results/advice-scans
python examples/replay_a_day.py results/advice-scans
"""

import heapq
import math
import sys
from pathlib import Path

import pandas as pd

from oobp_env import Dispatcher, Start, load_layout

HERE, DAY = Path(__file__).parent, "2026-03-16"

layout = load_layout(HERE / "scans.toml")
dispatcher = Dispatcher.from_advice(sys.argv[1], layout, day=DAY, crew="advised")

# In a pilot these come one by one. An order that is told early counts from its own arrival.
log = pd.read_csv(HERE / "scans.csv")
for order_id, rows in log[log["Ship By"].str.startswith(DAY)].groupby("Order"):
    lines = list(zip(rows["Location"], rows["Qty"], strict=True))
    dispatcher.take_order(order_id, rows["Created"].iloc[0], lines, due=rows["Ship By"].iloc[0])

now, seconds, returns = 0.0, 0.0, []
while now < math.inf:
    while returns and returns[0][0] <= now:  # In a pilot, a scan at the depot tells this.
        back_at, picker, number = heapq.heappop(returns)
        dispatcher.picker_returns(picker, back_at, number=number)
    while isinstance(answer := dispatcher.decide(now), Start):
        heapq.heappush(returns, (answer.due_back, answer.picker, answer.number))
        seconds += answer.due_back - now
        if answer.number == 0:
            print(f"{dispatcher.clock_time(now):%H:%M}: picker {answer.picker} leaves")
            for pick in answer.pick_list:
                print(f"    {pick.location}: {pick.quantity} for {pick.order}, into tote {pick.tote}")
    now = min([answer.until, *(back_at for back_at, *_ in returns)])
print(f"{DAY}: {seconds / 3600:.1f} picking hours, and {len(dispatcher.pending)} orders left")
