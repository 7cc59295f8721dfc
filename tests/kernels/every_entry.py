"""Runs every kernel that Python calls, and prints the name of any that it missed. See test_bounds.py."""

import importlib
import pkgutil
from contextlib import suppress
from pathlib import Path

import gymnasium as gym
import numpy as np
from numba.core.dispatcher import Dispatcher as Kernel

import oobp_env
from oobp_env import Dispatcher, InputError, Line, Start, Warehouse, as_policy, evaluate, make_policy, route, solve
from oobp_env.agents.mdp import fit_table
from oobp_env.envs.reward import cost_of_stalling
from oobp_env.problem.choices import BATCHINGS, ROUTINGS
from oobp_env.problem.results import PAPER_OBJECTIVES
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario
from oobp_env.simulation.episode import Decision
from oobp_env.suite.cost import shell_sort

MENU_COMPOSER = str(Path(__file__).parents[1] / "guard" / "v2" / "stored" / "agents" / "composer")
SMALL = {"orders": 30, "capacity": 30}


def one_day(**options):
    env = gym.make("OOBP-v0", **options)
    env.reset(seed=0)
    return env.unwrapped.instance


def run_searches_and_rules():
    lists = {"pickers": [1, 3], "batching": list(BATCHINGS), "routing": list(ROUTINGS)}
    evaluate(["NW", "B3", "M2", "HE", "ALL", "PPO"], episodes=2, jobs=1, stream_end="cutoff", **SMALL, **lists)
    evaluate(["HINDSIGHT:width=2"], episodes=2, jobs=1, batching=["fcfs", "gvns"], **SMALL)
    evaluate(["M1"], instances=[one_day(**SMALL)], resample=True, episodes=5, jobs=1, stream_end="cutoff")


def run_envs():
    table, _ = fit_table([Scenario(**SMALL)], Scenario().objective, steps=4000)
    evaluate([table], episodes=2, jobs=1, **SMALL)
    policies = [make_policy("M1"), make_policy("PPO:mean_turnover=1"), table, lambda state: state.share_that_fits(3)]
    for policy in policies:
        env, is_over = gym.make("OOBP-v0", **SMALL), False
        env.reset(seed=1)
        while not is_over:
            is_over = env.step(env.unwrapped.action_of(policy))[2]
    for options in ({"action_mode": "select"}, {"action_mode": "window", "batching": "vnd", "routing": "exact"}):
        envs = gym.make_vec("OOBP-v0", 5, threads=2, vector_reward=True, **SMALL, **options)
        envs.reset(seed=0)
        envs.action_space.seed(0)
        for _ in range(200):
            envs.step(envs.action_space.sample())
        envs.close()


def run_a_stall():
    simulation = Simulation(Scenario(**SMALL))
    simulation.load(0)
    simulation.begin()
    cost_of_stalling(simulation.memory, True)


def run_real_warehouses():
    for blocks in ([20], [10, 20], [10, 20, 30]):
        warehouse = Warehouse([0, 3, 9], 40, 4, blocks)
        options = {"task": "full-day", "warehouse": warehouse, "orders": 30, "backlog": 15, "episodes": 1, "jobs": 1}
        evaluate(["POOL:margin=9000", "M1"], routing=list(ROUTINGS), **options)
    day = one_day(task="full-day", orders=30, backlog=5)
    evaluate(["POOL", "HINDSIGHT:width=2"], instances=[day], resample=True, episodes=2, jobs=1)
    env = gym.make("OOBP-v0", instances=[day], tour_noise=0.3)
    env.reset(seed=0)
    env.unwrapped.state.service_time(["0", "1"])
    while not env.step(1)[2]:
        pass
    live = Dispatcher("POOL:pool=1", day.warehouse, day.picker, horizon=900, arrival_rate=0.01, crew=day.crew)
    live.order_arrives(day.orders[0])
    live.decide(0)


def run_chosen_orders():
    for batching in BATCHINGS:
        simulation = Simulation(Scenario(batching=batching, **SMALL))
        simulation.load(0)
        simulation.begin()
        simulation.episode.orders_selected_by("oldest")
        simulation.follow(Decision(0.0, orders=[0]))


def run_planners_and_composers():
    small_trucks = {"task": "full-day", "orders": 70, "backlog": 70, "horizon": 2000, "routing": "s_shape"}
    for options in (SMALL, {"objective": "max_turnover", "pickers": 1, **SMALL}, small_trucks):
        policies = ["PLAN:effort=0.05", "HINDSIGHT-PLAN:effort=0.05", "COMPOSER", "BAND", MENU_COMPOSER]
        evaluate(policies, episodes=2, jobs=1, **options)
        for mode in ("menu", "orders"):
            env = gym.make("OOBP-Compose-v0", action_mode=mode, order_rows=80, **options).unwrapped
            env.reset(seed=0)
            env.action_space.seed(0)
            for name in ("PLAN:effort=0.05", "COMPOSER", "BAND", MENU_COMPOSER):
                make_policy(name)(env.state)
            while env.action_masks().any() and env.candidates and len(env.state.observation):
                dream = env.state.imagine(0, action_mode=mode, order_rows=80)
                dream.step(env.action_space.sample())
                env.step(env.action_space.sample())


def run_carts_and_labels():
    options = {"action_mode": "build", "task": "full-day", "orders": 20, "backlog": 20}
    evaluate([as_policy(lambda _: 6, action_mode="build")], episodes=1, jobs=1, **SMALL)
    envs = gym.make_vec("OOBP-Compose-v0", 2, **options)
    envs.reset(seed=0)
    for policy in (make_policy("POOL"), lambda state: state.now) * 40:
        envs.step(envs.action_of(policy))
        envs.action_masks()
    env = gym.make("OOBP-Compose-v0", **options).unwrapped
    env.reset(seed=0)
    make_policy("POOL")(env.state)


def run_solver_and_routes():
    day = one_day(orders=9, capacity=45, horizon=1500)
    for objective in PAPER_OBJECTIVES:
        solve(day, objective, pickers=2, routing="largest_gap")
    ends = [Line(aisle, position) for aisle in (0, 9) for position in (0, day.warehouse.aisle_length)]
    for routing in ROUTINGS:
        route(day.warehouse, ends, routing)


def run_a_live_shift():
    day = one_day(**SMALL)
    live = Dispatcher("B1", day.warehouse, day.picker, horizon=day.horizon, arrival_rate=0.01, batching="gvns")
    for order in day.orders:
        live.order_arrives(order, is_last=order is day.orders[-1])
        while isinstance(answer := live.decide(order.arrival), Start):
            live.picker_returns(answer.picker, order.arrival)
    crew = [{"hours": [(0, 50), (90, 100)]}]
    for policy, batching in (("ALL", "fcfs"), ("ALL", "vnd"), ("PLAN:effort=0.05", "fcfs")):
        live = Dispatcher(policy, day.warehouse, day.picker, horizon=1e5, arrival_rate=1, batching=batching, crew=crew)
        for order in reversed(day.orders):
            live.order_arrives(order)
            live.decide(2e4)
        live.order_cancelled(day.orders[1].id)
        live.picker_signs_off(0, 2e4)
        live.picker_signs_on(0, 2e4)
        live.decide(1e5)
    live = Dispatcher(lambda _: ["nobody"], day.warehouse, day.picker, horizon=1e6, arrival_rate=1, pickers=1)
    for order in day.orders:
        live.order_arrives(order)
    live.picker_signs_off(0, 0)
    live.picker_signs_on(0, 1e5)
    live.decide(day.orders[3].arrival)
    with suppress(InputError):  # This takes back the orders after the fourth.
        live.decide(1e5)


def run_joining():
    class TakesTheQuick:
        def __call__(self, state):
            return state.now

        def join(self, state):
            new = [state.offer.new_order.id]
            return new if state.offer.added_time(new) < 40 else []

    short = {"task": "express", "orders": 40, "horizon": 900, "tour_noise": 0.2}
    evaluate([TakesTheQuick, "NW", "BAND", "PLAN", "COMPOSER"], episodes=2, jobs=1, **short)
    env = gym.make("OOBP-v0", render_mode="rgb_array", **short)
    env.reset(seed=0)
    for _ in range(5):
        env.step(1)
    env.render()


def entries_not_run():
    packages = [oobp_env, *(importlib.import_module(f"oobp_env.{name}") for name in ("agents", "baselines"))]
    for package in packages:
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if "@entry" in Path(found.module_finder.find_spec(found.name).origin).read_text(encoding="utf-8"):
                for name, value in vars(importlib.import_module(found.name)).items():
                    if isinstance(value, Kernel) and value.targetoptions.get("nogil") and not value.signatures:
                        yield f"{found.name}.{name}"


if __name__ == "__main__":
    run_searches_and_rules()
    run_envs()
    run_a_stall()
    run_real_warehouses()
    run_chosen_orders()
    run_planners_and_composers()
    run_carts_and_labels()
    run_solver_and_routes()
    run_a_live_shift()
    run_joining()
    shell_sort(np.array([3.0, 1.0, 2.0]))
    print(*entries_not_run())
