"""What is said and what is kept when an evaluation goes wrong."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import joblib
import pandas as pd
import psutil
import pytest

from cases import ROOT, corridor
from oobp_env import InputError, evaluate, make_policy, save_instance
from oobp_env.evaluation import evaluation, jobs
from oobp_env.scenario.scenario import Scenario

PATIENCE = 60  # Only so that a failing test ends. benchmarks/mishaps.py measures the time.
posix_only = pytest.mark.skipif(os.name != "posix", reason="it sends signals")


class FailsInTheThirdEpisode:
    made = 0

    def __init__(self):
        type(self).made += 1

    def __call__(self, state):
        return 1 / 0 if self.made == 4 else state.now  # One is made to check the class.


def test_an_error_in_a_policy_says_where_and_the_finished_rows_stay(tmp_path):
    FailsInTheThirdEpisode.made = 0
    with pytest.raises(ZeroDivisionError, match=r"policy mine, episode-2, at [\d.]+ s"):
        evaluate({"NW": "NW", "mine": FailsInTheThirdEpisode}, episodes=5, out=tmp_path, tours=True, jobs=1)
    assert sorted(os.listdir(tmp_path)) == ["results.partial.csv", "tours.partial.csv"]
    assert list(pd.read_csv(tmp_path / "results.partial.csv")["instance"]) == ["episode-0"] * 2 + ["episode-1"] * 2
    evaluate("NW", episodes=2, out=tmp_path, overwrite=True)
    assert sorted(os.listdir(tmp_path)) == ["results.csv", "run.json", "summary.csv", "trade_off.png"]


@pytest.mark.parametrize("code", ["def rule(state):\n    raise SystemExit(0)", "raise SystemExit(0)"])
def test_a_policy_that_exits_is_an_error(oobp, code):
    Path("quits.py").write_text(code)
    assert "sys.exit(0)" in oobp("evaluate --policies quits.py:rule --episodes 2", status=2)


def test_the_old_run_survives_a_failure_while_saving(tmp_path, monkeypatch):
    evaluate("NW", episodes=2, out=tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(evaluation, "write_json", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        evaluate("M1", episodes=3, out=tmp_path, overwrite=True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir() if "partial" not in path.name} == before


def test_jobs_that_finish_in_any_order_give_the_same_files(tmp_path, monkeypatch):
    evaluate("M1", episodes=5, out=tmp_path / "forwards", tours=True, jobs=1)
    run_packed, last_is_done, finished = jobs.run_packed, threading.Event(), []

    def hold_back_the_third(job, versions):
        ((number, _),) = pickle.loads(job).episodes
        assert number != 2 or last_is_done.wait(PATIENCE)
        rows = run_packed(job, versions)
        finished.append(number)
        if number == 4:
            last_is_done.set()
        return rows

    monkeypatch.setattr(jobs, "_SECONDS_WORTH_WORKERS", 0)
    monkeypatch.setattr(jobs, "run_packed", hold_back_the_third)
    monkeypatch.setattr(joblib, "Parallel", partial(joblib.Parallel, backend="threading"))
    results = evaluate("M1", episodes=5, out=tmp_path / "mixed", tours=True, jobs=2)
    assert finished == [3, 4, 2]
    for name in ("results.csv", "tours.csv", "summary.csv"):
        assert (tmp_path / "forwards" / name).read_bytes() == (tmp_path / "mixed" / name).read_bytes()
    pd.testing.assert_frame_equal(results, pd.read_csv(tmp_path / "mixed" / "results.csv"))


def test_a_worker_with_another_python_refuses_the_job():
    with pytest.raises(InputError, match=r"a worker has Python 3\.\d+, and this machine 2\.7"):
        jobs.run_packed(b"", jobs.versions_that_must_match() | {"Python": "2.7"})


def test_escape_codes_in_a_name_reach_the_terminal_as_letters(oobp):
    save_instance(corridor((0, 1)), "day.json")
    document = json.loads(Path("day.json").read_text()) | {"name": "\x1b[2J\x9b"}
    Path("day.json").write_text(json.dumps(document))
    Path("copy.json").write_text(json.dumps(document))
    printed = oobp("solve day.json") + oobp("evaluate --instances day.json copy.json", status=2)
    assert r"\x1b[2J\x9b" in printed
    assert "\x1b" not in printed


def started(folder, code):
    """Another Python, once it has printed a line."""
    options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(ROOT)}, "text": True}
    process = subprocess.Popen([sys.executable, "-u", "-c", code], stdout=subprocess.PIPE, **options)
    process.stdout.readline()
    return process


@posix_only
@pytest.mark.parametrize(
    ("code", "status"),
    [
        (
            "from oobp_env import evaluate\n"
            "evaluate('B3', episodes=1, batching='gvns'); print()\n"
            "try: evaluate('ALL', episodes=1, batching='gvns', routing='exact', orders=20_000)\n"
            "except KeyboardInterrupt: raise SystemExit(7)",
            7,
        ),
        (
            "import hashlib\n"
            "from oobp_env.cli.console import stopping_on_ctrl_c\n"
            "with stopping_on_ctrl_c(''): print(); hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)",
            130,
        ),
    ],
    ids=["in a search, from Python", "in any compiled code, from a command"],
)
def test_ctrl_c_is_heard(tmp_path, code, status):
    process = started(tmp_path, code)
    try:
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == status
    finally:
        process.kill()


@posix_only
def test_no_worker_outlives_a_killed_parent(tmp_path):
    code = (
        "import multiprocessing, time\n"
        "from oobp_env import evaluate\n"
        "from oobp_env.evaluation import jobs\n"
        "jobs._SECONDS_WORTH_WORKERS = 0\n"
        "def dawdle(state):\n"
        "    if multiprocessing.current_process().name != 'MainProcess': print(flush=True); time.sleep(1000)\n"
        "    return state.now\n"
        "evaluate(dawdle, episodes=6, jobs=2)"
    )
    process = started(tmp_path, code)
    workers = psutil.Process(process.pid).children(recursive=True)
    assert len(workers) >= 2
    process.kill()
    process.wait()

    def is_alive(worker):
        try:
            return worker.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + PATIENCE
    while any(map(is_alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(is_alive, workers))


def test_an_error_that_cannot_be_pickled_still_comes_back_from_a_worker():
    class Odd(Exception):
        def __init__(self, one, other):
            super().__init__(f"{one} {other}")

    def policy(state):
        raise Odd("went", "wrong")

    job = jobs.Job(Scenario(), {"mine": make_policy(policy)}, 0, [(0, 0)])
    with pytest.raises(RuntimeError, match="went wrong\nThis came from policy mine, episode-0"):
        jobs.run_packed(job.packed(), jobs.versions_that_must_match())
