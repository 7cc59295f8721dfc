"""What a model remembers ends with the episode, or the model is refused."""

import copy
import io
import itertools
import pickle
import threading
from collections import deque
from functools import partial

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from stable_baselines3 import PPO

from cases import played
from oobp_env import Dispatcher, InputError, Line, Order, Picker, Start, Warehouse, as_policy, evaluate
from oobp_env.evaluation import jobs, journal

SMALL = {"orders": 12, "episodes": 3}
ASKED = 0
FRAMES = []


class Counting:
    """Waits at the first six questions. All the others here must play as this does."""

    def __init__(self):
        self.asked = 0

    def __call__(self, seen=None):
        self.asked += 1
        return self.asked > 6

    def add(self, seen):
        return self()


class Recurrent(torch.nn.Module):
    def __init__(self, kept_as):
        super().__init__()
        self.step = torch.nn.Parameter(torch.ones(()))
        if kept_as == "buffer":
            self.register_buffer("hidden", torch.zeros(()))
        else:
            self.hidden = {"number": 0, "result": self.step * 0}[kept_as]

    def forward(self, seen):
        self.hidden += self.step
        return self.hidden > 6


class Learning(Recurrent):
    def forward(self, seen):
        self.step.grad = None
        self.step.backward()
        self.step.data += self.step.grad
        return self.step > 7


class WithHandles(Counting):
    def __init__(self):
        super().__init__()
        self.lock, self.session = threading.Lock(), threading.Event()


class InItsClass:
    frames = []  # noqa: RUF012

    def __call__(self, seen):
        self.frames.append(seen)
        return len(self.frames) > 6


class ThroughAGlobal:
    def predict(self, seen):
        FRAMES.append(seen)
        return len(FRAMES) > 6


def in_a_global(seen):
    global ASKED
    ASKED += 1
    return ASKED > 6


def in_a_default(seen, frames=[]):  # noqa: B006
    frames.append(seen)
    return len(frames) > 6


def in_an_attribute(seen):
    in_an_attribute.asked = getattr(in_an_attribute, "asked", 0) + 1
    return in_an_attribute.asked > 6


def in_two_closures():
    asked = 0

    def count():
        nonlocal asked
        asked += 1

    return lambda seen: count() or asked > 6


def through_a_bound_method():
    frames = []
    push = frames.append
    return lambda seen: push(seen) or len(frames) > 6


def through_a_method_named_add():
    memory = Counting()
    return lambda seen: memory.add(seen)


def under_two_names():
    frames = []
    box = {"frames": frames}
    return lambda seen: frames.append(seen) or len(box["frames"]) > 6


def around(memory):
    return lambda seen: memory(seen)


MEMORIES = {
    "a module's number": lambda: Recurrent("number"),
    "a module's buffer": lambda: Recurrent("buffer"),
    "a forward pass's result": lambda: Recurrent("result"),
    "a submodule": lambda: torch.nn.Sequential(Recurrent("buffer")),
    "a module in a closure": lambda: around(Recurrent("result")),
    "a module's method": lambda: Recurrent("result").forward,
    "a partial": lambda: partial(Counting.add, Counting()),
    "a decorated closure": lambda: torch.no_grad()(around(Counting())),
    "two closures": in_two_closures,
    "a list's method": through_a_bound_method,
    "a method named add": through_a_method_named_add,
    "a list with two names": under_two_names,
    "a global": lambda: in_a_global,
    "a default": lambda: in_a_default,
    "a function's attribute": lambda: in_an_attribute,
}


def objectives(policy, **options):
    return list(evaluate({"mine": policy}, jobs=1, **SMALL, **options)["objective"])


def as_on_workers(work, _):
    return (jobs.run_packed(job.packed(), jobs.versions_that_must_match()) for job in work)


@pytest.fixture(scope="module")
def expected():
    return objectives(as_policy(Counting()))


@pytest.mark.parametrize("memory", MEMORIES)
def test_a_models_memory_ends_with_the_episode(memory, expected, monkeypatch):
    policy = as_policy(MEMORIES[memory]())
    assert objectives(policy) == objectives(policy) == expected
    monkeypatch.setattr(journal, "run_jobs", as_on_workers)
    assert objectives(policy) == expected


def test_handles_are_shared_and_the_rest_is_copied(expected):
    assert objectives(as_policy(WithHandles())) == expected


@pytest.mark.parametrize("memory", ["a forward pass's result", "a partial"])
def test_a_policys_and_a_batchers_memory_end_too(memory, expected):
    def policy(is_time, state):
        return state.now + (0 if is_time(0) else 120)

    def batcher(is_time, state):
        return [[order.id] for order in state.pending][:: -1 if is_time(0) else 1]

    assert objectives(partial(policy, MEMORIES[memory]())) == expected
    options = {"batching": partial(batcher, MEMORIES[memory]()), "jobs": 1, **SMALL}
    first, second = (evaluate(policies, **options) for policies in (["B3"], ["NW", "B3"]))
    assert list(first["objective"]) == list(second["objective"][1::2])


def test_an_object_that_stacks_frames_shares_its_network():
    class Stacking:
        def __init__(self, model):
            self.model, self.frames = model, deque([np.zeros(26)] * 2, 2)

        def __call__(self, seen):
            weights.add(id(self.model.policy.action_net.weight))
            self.frames.append(seen)
            return self.model.predict(np.array(self.frames), deterministic=True)[0] ^ (self.frames[0][0] == 0)

    env = gym.wrappers.FrameStackObservation(gym.make("OOBP-v0", orders=12), 2)
    model, weights = PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8), set()
    stacking = Stacking(model)
    policy = as_policy(stacking)
    assert objectives(policy) == objectives(policy)
    assert weights == {id(model.policy.action_net.weight)}
    assert not np.any(stacking.frames)


def test_an_env_gives_each_episode_a_fresh_model_too():
    env, policy = gym.make("OOBP-v0").unwrapped, as_policy(around(Counting()))
    for _ in range(2):
        env.reset(seed=0)
        assert [env.action_of(policy) for _ in range(8)] == [0, 0, 0, 0, 0, 0, 1, 1]
    env.reset(seed=0)
    env.action_of(policy)
    for one in (copy.deepcopy(env), env):
        assert [one.action_of(policy) for _ in range(6)] == [0, 0, 0, 0, 0, 1]
    assert pickle.loads(pickle.dumps(env)).state.now == env.state.now


def test_what_cannot_be_fresh_is_refused():
    class Drawing:
        def __init__(self):
            self.answers = (answer for answer in itertools.cycle([0, 0, 1]))

        def __call__(self, seen):
            return next(self.answers)

    for model in (Drawing(), around(Drawing())):
        with pytest.raises(InputError, match=r"cannot be copied.*generator"):
            objectives(as_policy(model))
    for model in (Learning("number"), InItsClass(), ThroughAGlobal()):
        with pytest.raises(InputError, match="changed what all episodes share"):
            objectives(as_policy(model))


def test_logs_stay_the_users():
    fills, file, table = [], io.StringIO(), pd.DataFrame({"action": [1]})

    def act(seen):
        fills.append(float(seen[0]))
        print(float(seen[0]), file=file)
        return table["action"][0]

    played(as_policy(act), orders=5)
    assert list(map(float, file.getvalue().split())) == fills != []

    class Logging:
        fills = []  # noqa: RUF012

        def __call__(self, seen):
            self.fills.append(float(seen[0]))
            return 1

    played(as_policy(Logging()), orders=5)
    assert Logging.fills == fills


def test_a_method_may_ask_a_model_that_is_not_its_own():
    model = PPO("MlpPolicy", gym.make("OOBP-v0"), seed=0)

    class Asking:
        def __call__(self, seen):
            return model.predict(seen, deterministic=True)[0]

    assert objectives(as_policy(Asking())) == objectives(as_policy(model))


def test_a_dispatchers_policy_sees_what_the_program_sets_meanwhile():
    switch = {"start": 1e9}
    place = Warehouse([0], 10, 0), Picker(5)
    dispatcher = Dispatcher(lambda state: switch["start"], *place, horizon=900, arrival_rate=0.01, pickers=1)
    dispatcher.order_arrives(Order("a", 0, [Line(0, 2)]))
    assert not isinstance(dispatcher.decide(0), Start)
    switch["start"] = 0
    dispatcher.order_arrives(Order("b", 5, [Line(0, 2)]))
    assert isinstance(dispatcher.decide(5), Start)
