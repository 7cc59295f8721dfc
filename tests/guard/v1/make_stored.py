"""Has the release write a small file of every format into the working folder."""

import json
import random
import shutil
from itertools import pairwise
from pathlib import Path

import gymnasium as gym
import openpyxl

from guard.commands import oobp
from oobp_env import Instance, save_instance

SCENARIO = "--warehouse W2 --orders 40 --horizon 5400 --pickers 3 --max-wait 90"


def make_all():
    make_instances()
    make_paper_files()
    make_logs()
    make_outputs()
    make_agents()
    make_reproductions()


def generated(seed, name="", **scenario):
    env = gym.make("OOBP-v0", **scenario)
    env.reset(seed=seed)
    drawn = env.unwrapped.instance
    return Instance(drawn.warehouse, drawn.picker, drawn.orders, drawn.horizon, drawn.arrival_rate, name)


def write_lines(path, lines):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("".join(f"{line}\n" for line in lines))


def make_instances():
    for seed, name in enumerate(["monday", "tuesday"]):
        day = generated(seed, name, warehouse="W2", orders=12 + seed, horizon=1500)
        save_instance(day, f"instances/{name}.json")


def make_paper_files():
    """Generated orders, under the names and in the formats of the paper's files."""
    make_henn_files(generated(2, orders=40, capacity=30))
    make_albareda_files(generated(3, warehouse="W1", orders=50, depot="corner", storage="random"))
    save_instance(generated(4, "A_W4_50_030", warehouse="W4", orders=6, horizon=3600), "paper/A_W4_50_030.json")


def make_henn_files(instance):
    settings = {"no_aisles_": 10, "no_cells__": 45, "cell_lengt": 1, "cell_width": 1.5, "aisle_widt": 2}
    settings["m_no_a_p_b"] = 30
    write_lines("paper/abc1/sett29.txt", (f"{key}: {value}" for key, value in settings.items()))
    rows = []
    for order in instance.orders:
        rows.append(f"Order {order.id}\tnumber of articles {len(order.lines)}")
        for index, line in enumerate(order.lines):
            rows.append(f"{index}\tAisle {2 * line.aisle + index % 2}\tLocation {round(line.position - 1.5)}")
    write_lines("paper/abc1/29s-40-30-0.txt", rows)
    arrivals = [0, *(order.arrival for order in instance.orders)]
    for hours in (2, 4):
        gaps = [round(250 * hours * (later - sooner)) for sooner, later in pairwise(arrivals)]
        write_lines(f"paper/ArrivalTimes/TiemposOrders_E_40_H{hours}.txt", ["orders", 40, *gaps])


def make_albareda_files(instance):
    """These have no file of arrival times."""
    layout = {"aisles, slots": "4 240", "depot": 0, "storage": 0, "shelves": "87 3.5", "aisle width": 3.5}
    layout |= {"capacity": 12, "pick time": 0}
    write_lines("paper/W1/wsrp_input_layout_01_000.txt", (row for pair in layout.items() for row in pair))
    rows = ["number of orders", len(instance.orders), "orders"]
    for order in instance.orders:
        rows.append(f"0 {len(order.lines)}")
        rows += [f"{line.aisle} 0 {line.position - 1.75:.3f} 1 0" for line in order.lines]
    write_lines("paper/W1/wsrp_input_pedido_01_000.txt", rows)


def make_logs():
    draw = random.Random(0).randint
    rows = [["Order", "Created", "Aisle", "Slot", "Qty"]]
    for day in range(13, 22):
        for number, minute in enumerate(sorted(draw(0, 59) for _ in range(draw(6, 9)))):
            order = [f"{day}-{number}", f"2024-03-{day} 08:{minute:02}"]
            rows += [[*order, "ABCDE"[draw(0, 4)], draw(1, 20), draw(1, 2)] for _ in range(draw(1, 2))]
    write_lines("logs/orders.csv", (",".join(map(str, row)) for row in rows))
    workbook = openpyxl.Workbook()
    for row in rows[:4]:
        workbook.active.append(row)
    second = workbook.create_sheet("second")
    for row in [rows[0], *rows[4:9]]:
        second.append(row)
    workbook.save("logs/orders.xlsx")


def make_outputs():
    log = "logs/orders.csv --layout layout.toml --shift 08:00-09:00"
    oobp("layout logs/orders.csv --out outputs/starter.toml")
    oobp(f"import {log} --out outputs/import")
    oobp(f"advise {log} --pickers 1 --promise 20m --out outputs/advice")
    oobp("evaluate --policies M1 FA PPO --instances instances --tours --jobs 1 --out outputs/evaluation")
    oobp("solve bare.json --objective max_turnover --time-limit 600 --out outputs/solution.json")


def make_agents():
    """Trained for long enough to use all their actions, so that a change in what they are fed shows."""
    oobp(f"train {SCENARIO} --steps 700000 --seed 3 --out agents/ppo")
    oobp(f"train {SCENARIO} --steps 400000 --algo dqn --objective max_turnover --out agents/dqn")
    oobp(f"train {SCENARIO} --steps 700000 --action-mode select --out agents/select")
    oobp(f"train {SCENARIO} --steps 1000000 --conditioned --out agents/conditioned")
    oobp(f"train {SCENARIO} --steps 1000000 --algo mdp --out agents/table")
    oobp("train --mix --steps 2000000 --algo mdp --out agents/table_of_workloads")
    oobp(f"train {SCENARIO} --algo tune --out agents/rule")
    for name in ("select", "conditioned"):  # Checkpoints are large, and two show that runs resume.
        Path(f"agents/{name}/checkpoint.npz").unlink()


def make_reproductions():
    own = "FA:fill=0.7 PPO agents/select agents/table own_rules.py:half_full"
    oobp(f"reproduce --data paper --policies {own} --seed 3 --jobs 1 --out whole")
    interrupt("reproductions/files", lambda number, row: number % 2 == 0)
    # Only quick jobs are left to play, since the tests play them each time.
    oobp("reproduce --quick --jobs 1 --out whole")
    interrupt("reproductions/generated", lambda number, row: row[0] != "A_W1_50_000" and "fcfs" not in row)


def interrupt(folder, is_finished):
    """What a kill would have left of the whole run: some of its jobs, and half a line."""
    Path(folder).mkdir(parents=True)
    shutil.copy("whole/run.json", folder)
    lines = Path("whole/episodes.jsonl").read_text().splitlines(keepends=True)
    kept = [line for number, line in enumerate(lines) if is_finished(number, json.loads(line)[0])]
    cut = next(line for line in lines if line not in kept)[:60]
    Path(folder, "episodes.jsonl").write_text("".join(kept) + cut)
    shutil.rmtree("whole")
