import os
import socket
import subprocess
import sys

import pandas as pd
import pytest

from oobp_env import InputError, benchmark, evaluate
from oobp_env.evaluation import jobs
from oobp_env.evaluation.evaluation import Evaluation
from oobp_env.evaluation.settings import EvaluationSettings, WorkerSettings

distributed = pytest.importorskip("distributed")

SLOW_RULE = """
import time
from functools import partial
from oobp_env import as_policy

def dawdle(state):
    time.sleep(0.002)
    return state.now

def above(share, seen):
    return seen[0] > share

model = as_policy(partial(above, 0.7))
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler's address, and its two worker processes. They work in a folder of their own."""
    port, folder = free_port(), tmp_path_factory.mktemp("cluster")
    address = f"tcp://127.0.0.1:{port}"

    def start(*words):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        variables = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
        return subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *local], cwd=folder, env=variables, stderr=subprocess.DEVNULL
        )

    processes = [start("scheduler", "--port", str(port))]
    processes += [start("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2)]
    try:
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_killed_worker_loses_and_repeats_nothing(cluster, oobp, tmp_path):
    address, (victim, _) = cluster
    (tmp_path / "slow_rule.py").write_text(SLOW_RULE)
    policies = ["M1", "PPO", "slow_rule:dawdle", "slow_rule.py:model"]
    evaluation, counts = Evaluation(EvaluationSettings(policies, episodes=20), {"batching": "gvns"}), []

    def kill_one_midway(done, total):
        counts.append(done)
        if done == 5:
            victim.kill()

    evaluation.play(WorkerSettings(scheduler=address), kill_one_midway)
    assert victim.wait(5) != 0
    assert counts == list(range(1, 21))
    pd.testing.assert_frame_equal(evaluation.results, evaluate(policies, episodes=20, batching="gvns", jobs=1))


@pytest.mark.parametrize("command", ["evaluate --policies NW", "reproduce --quick"])
def test_an_unreachable_scheduler(oobp, monkeypatch, command):
    monkeypatch.setattr(jobs, "_SECONDS_TO_CONNECT", 0.5)
    address = f"tcp://127.0.0.1:{free_port()}"
    assert f"no Dask scheduler answers at {address}" in oobp(f"{command} --scheduler {address}", status=2)


def test_a_job_that_kills_its_workers_is_named(cluster):
    def crash(state):
        os._exit(1)

    with pytest.raises(InputError, match="each worker that played crash on episodes 0 to 0 died"):
        evaluate(crash, episodes=1, scheduler=cluster[0])


def test_a_benchmark_gives_the_same_table_but_for_the_cost(cluster):
    run = {"policies": ["FA", "BAND"], "tasks": "express"}
    there, here = benchmark(**run, scheduler=cluster[0]), benchmark(**run, jobs=1)
    assert there.drop(columns="cost").equals(here.drop(columns="cost"))
