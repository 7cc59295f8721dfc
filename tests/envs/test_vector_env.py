import copy
import hashlib
import threading
import time
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from cases import corridor
from oobp_env import Line, Order
from oobp_env.envs import engine


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"batching": "gvns", "routing": "exact", "orders": 15, "action_mode": "select"},
        {"action_mode": "window", "stream_end": "cutoff", "reward": "sparse", "orders": 10},
        {"action_mode": "continuous", "orders": 10},
        {"orders": 1},
    ],
)
def test_vector_equals_scalar(options):
    native = gym.make_vec("OOBP-v0", 5, threads=2, **options)
    plain = gym.make_vec("OOBP-v0", 5, vectorization_mode="sync", **options)
    assert np.array_equal(native.reset(seed=7)[0], plain.reset(seed=7)[0])
    native.action_space.seed(0)
    endings = 0
    for _ in range(200):
        actions = native.action_space.sample()
        *ours, our_info = native.step(actions)
        *theirs, their_info = plain.step(actions)
        assert all(np.array_equal(*pair) for pair in zip(ours, theirs, strict=True))
        assert all(np.array_equal(our_info[key], value) for key, value in their_info.items())
        endings += ours[2].sum()
    assert endings >= 5


def test_any_number_of_threads_gives_the_same_steps():
    def digest(threads):
        env, total = gym.make_vec("OOBP-v0", 100, threads=threads, batching="vnd"), hashlib.sha256()
        env.reset(seed=0)
        for step, actions in enumerate(np.random.default_rng(0).integers(2, size=(1500, 100))):
            if step % 300 == 0:
                time.sleep(0.005)  # The helpers leave, and must be called back.
                env = copy.deepcopy(env) if step % 600 == 0 else env
            total.update(b"".join(array.tobytes() for array in env.step(actions)[:4]))
        env.close()
        return total.hexdigest()

    assert digest(1) == digest(2) == digest(5)


@pytest.mark.parametrize("context", ["spawn", "fork"])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_worker_processes(context):
    here = gym.make_vec("OOBP-v0", 2, threads=2)
    expected = here.reset(seed=5)[0], here.step([1, 0])[0]
    workers = gym.make_vec("oobp_env:OOBP-v0", 2, vectorization_mode="async", vector_kwargs={"context": context})
    assert np.array_equal((workers.reset(seed=5)[0], workers.step([1, 0])[0]), expected)
    workers.close()


def assert_same_info(ours, theirs):
    """Where their masks say that they have a value."""
    assert theirs.keys() <= ours.keys()
    for key in (key for key in ours if not key.startswith("_")):
        mask = theirs.get(f"_{key}", np.zeros(len(ours[f"_{key}"]), bool))
        assert np.array_equal(ours[f"_{key}"], mask)
        if key == "final_info":
            assert_same_info(ours[key], theirs[key])
        elif mask.any():
            assert ours[key].dtype == theirs[key].dtype
            assert np.array_equal(np.stack(ours[key][mask]), np.stack(theirs[key][mask]))


@pytest.mark.parametrize("constant_info", [False, True])
@pytest.mark.parametrize("most_steps", [None, 5])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_each_autoreset_mode_equals_gymnasiums_own(mode, most_steps, constant_info):
    options = {"orders": 5, "horizon": 900, "constant_info": constant_info, "max_episode_steps": most_steps}
    native = gym.make_vec("OOBP-v0", 4, autoreset_mode=mode, threads=2, **options)
    plain = gym.vector.SyncVectorEnv([lambda: gym.make("OOBP-v0", **options)] * 4, autoreset_mode=mode)
    assert native.metadata["autoreset_mode"] == mode
    assert np.array_equal(native.reset(seed=7)[0], plain.reset(seed=7)[0])
    truncations = 0
    for step, actions in enumerate(np.random.default_rng(0).integers(2, size=(150, 4))):
        (*ours, our_info), (*theirs, their_info) = native.step(actions), plain.step(actions)
        assert all(np.array_equal(*pair) for pair in zip(ours, theirs, strict=True))
        assert_same_info(our_info, their_info)
        truncations += ours[3].sum()
        mask = ours[2] | ours[3] if mode == AutoresetMode.DISABLED else np.arange(4) == step % 20
        if mask.any():
            ours, theirs = (env.reset(options={"reset_mask": mask.copy()}) for env in (native, plain))
            assert np.array_equal(ours[0], theirs[0])
            assert_same_info(ours[1], theirs[1])
    assert (truncations > 0) == (most_steps is not None)


def test_without_autoreset_an_ended_env_must_be_reset():
    envs = gym.make_vec("OOBP-v0", 2, orders=1, autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.step([1, 1])
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step([1, 1])


@pytest.mark.parametrize("resample", [False, True])
def test_its_short_memory_holds_the_longest_stored_order(resample):
    day = corridor((0, 1), (50, 1))
    day = replace(day, orders=[*day.orders, Order("long", 90, [Line(0, position) for position in range(9)])])
    options = {"instances": [day], "resample": resample}
    native, single = gym.make_vec("OOBP-v0", 2, **options), gym.make("OOBP-v0", **options)
    native.reset(seed=0)
    single.reset(seed=0)
    ended = False
    while not ended:
        seen, _, ended, _, _ = single.step(1)
        assert np.array_equal(native.step([1, 1])[0][0], seen)


def test_a_helpers_failure_ends_the_step_in_place_of_hanging_it(monkeypatch):
    envs = gym.make_vec("OOBP-v0", 4, threads=2)
    envs.reset(seed=0)
    work, has_claimed = engine._work_quickly, threading.Event()

    def fails_in_a_helper(buffers, source, rules, thread, threads):
        if thread == 0:
            has_claimed.wait()
            return work(buffers, source, rules, thread, threads)
        buffers.counters[engine.FIRST_CLAIM] = 1
        has_claimed.set()
        raise ZeroDivisionError

    monkeypatch.setattr(engine, "_work_quickly", fails_in_a_helper)
    with pytest.raises(RuntimeError, match="failed halfway") as caught:
        envs.step(np.ones(4, int))
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    envs.close()


@pytest.mark.parametrize("autoreset_mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("action_mode", ["discrete", "menu", "orders"])
def test_every_array_is_contiguous(action_mode, autoreset_mode):
    def arrays_in(value):
        if isinstance(value, np.ndarray) and value.dtype != object:
            return [value]
        parts = value.values() if isinstance(value, dict) else () if value is None else value
        return [array for part in parts for array in arrays_in(part)]

    options = {"action_mode": action_mode, "autoreset_mode": autoreset_mode, "max_episode_steps": 5}
    composes = action_mode != "discrete"
    env = gym.make_vec("OOBP-Compose-v0" if composes else "OOBP-v0", 3, orders=3, vector_reward=True, **options)
    env.action_space.seed(0)
    returned = [env.reset(seed=0), *(env.step(env.action_space.sample()) for _ in range(12))]
    returned.append(env.action_masks() if composes else None)
    assert all(array.flags.c_contiguous for array in arrays_in(returned))
