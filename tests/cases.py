"""What the tests share: small instances, strategies that draw random ones, and ways to run things."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from hypothesis import strategies as st

from oobp_env import Instance, Line, Order, Picker, Warehouse
from oobp_env.policies.lookup import policy_for
from oobp_env.problem.choices import BATCHINGS, ROUTINGS, SELECTIONS, STREAM_ENDS
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario

ROOT = Path(__file__).parents[1]
LAYOUT = """
[warehouse]
aisle_x = [0, 5, 10]
aisle_length = 20
depot_x = 0
[picker]
capacity = 10
speed = 0.8
pick_time = 10
setup_time = 180
"""
ONE_AISLE = Warehouse([0], 50, 0)


def corridor(*orders, capacity=10, horizon=1000, arrival_rate=0.01):
    """Orders of (arrival, load), all 25 m down one aisle, so that every tour takes 100 s."""
    listed = [Order(str(index), arrival, [Line(0, 25, 1, load)]) for index, (arrival, load) in enumerate(orders)]
    return Instance(ONE_AISLE, Picker(capacity, 1, 0, 50), listed, horizon, arrival_rate, "corridor")


def played(policy, instance=None, number=0, **options):
    """A finished simulation."""
    scenario = Scenario(instances=[instance] if instance else (), **options)
    simulation = Simulation(scenario)
    simulation.load(0, number)
    policy_for(policy, scenario).play(simulation)
    return simulation


def python(*arguments, cwd=ROOT, **variables):
    """What another Python prints, with this checkout on its path and these environment variables."""
    environment = os.environ | {name: str(value) for name, value in {"PYTHONPATH": ROOT, **variables}.items()}
    finished = subprocess.run([sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout


@st.composite
def warehouses(draw, most_aisles=6):
    aisle_x = sorted(draw(st.sets(st.integers(0, 200), min_size=1, max_size=most_aisles)))
    return Warehouse([x / 2 for x in aisle_x], draw(st.sampled_from([4, 17.5, 60])), draw(st.integers(-10, 210)) / 2)


def lines_in(warehouse):
    positions = st.integers(0, 16).map(lambda step: warehouse.aisle_length * step / 16)
    aisles = st.integers(0, len(warehouse.aisle_x) - 1)
    return st.builds(Line, aisles, positions, st.integers(1, 2), st.sampled_from([0.1, 1, 1.5]))


@st.composite
def instances(draw, most_orders=25, most_aisles=6):
    warehouse = draw(warehouses(most_aisles))
    order = st.tuples(
        st.integers(0, 40).map(lambda step: 50 * step), st.lists(lines_in(warehouse), min_size=1, max_size=3)
    )
    count = draw(st.integers(1, most_orders))
    orders = [Order(f"o{index}", *draw(order)) for index in range(count)]
    picker = Picker(
        draw(st.sampled_from([9, 14, 30])), 0.8, draw(st.sampled_from([0, 10])), draw(st.sampled_from([5, 180]))
    )
    return Instance(warehouse, picker, orders, 1800, 0.01, "random")


def with_blocks(warehouse, steps):
    return replace(warehouse, cross_aisle_y=[warehouse.aisle_length * step / 16 for step in sorted(steps)])


CROSS_AISLE_STEPS = st.sets(st.integers(1, 15), max_size=3)
_HOURS = st.integers(1, 3).flatmap(lambda count: st.sets(st.integers(0, 30), min_size=2 * count, max_size=2 * count))


@st.composite
def real_instances(draw, most_orders=25):
    """With blocks, totes, a time for each line, due times and trucks, and mostly a crew."""
    plain = draw(instances(most_orders))
    due = st.none() | st.integers(-2, 40).map(lambda step: 100 * step)
    hours = [sorted(100 * time for time in times) for times in draw(st.lists(_HOURS, max_size=3))]
    return replace(
        plain,
        warehouse=with_blocks(plain.warehouse, draw(CROSS_AISLE_STEPS)),
        picker=replace(plain.picker, max_orders=draw(st.none() | st.integers(1, 4)), line_time=draw(st.integers(0, 9))),
        orders=[replace(order, due=draw(due)) for order in plain.orders],
        departures=[900, 2200],
        lead=draw(st.sampled_from([0, 400])),
        crew=[{"hours": list(zip(times[::2], times[1::2], strict=True))} for times in hours] or None,
    )


SETTINGS = st.fixed_dictionaries(
    {
        "pickers": st.integers(1, 4),
        "batching": st.sampled_from(BATCHINGS),
        "routing": st.sampled_from(ROUTINGS),
        "selection": st.sampled_from(SELECTIONS),
        "stream_end": st.sampled_from(STREAM_ENDS),
    }
)


REAL_SETTINGS = st.fixed_dictionaries(
    {
        "batching": st.sampled_from(BATCHINGS),
        "routing": st.sampled_from(ROUTINGS),
        "selection": st.sampled_from(SELECTIONS),
        "stream_end": st.sampled_from(STREAM_ENDS),
        "tour_noise": st.sampled_from([0, 0.4]),
    }
)
