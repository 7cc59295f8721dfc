"""What the driver does with a new compiled policy, and with the mistakes that one may make."""

import math

import gymnasium
import numpy as np
import pytest

from cases import corridor
from oobp_env import InputError
from oobp_env.kernels.jit import kernel
from oobp_env.kernels.records import NONE
from oobp_env.problem.choices import OLDEST
from oobp_env.protocol.policy import CompiledPolicy
from oobp_env.protocol.simulation import Simulation
from oobp_env.scenario.scenario import Scenario
from oobp_env.simulation.loop import choose_order

TWO_AT_ONCE = corridor((0, 4), (0, 7), (500, 1))


@kernel
def say(episode, workspace, decision):
    seconds, decision.waits, decision.selection, orders = workspace
    decision.until = episode.now + seconds
    for index in orders:
        choose_order(episode, decision, episode.oldest_pending + index)


@kernel
def wait_for_the_last(episode, workspace, decision):
    decision.until = episode.now + workspace[0][-1]


class Fixed(CompiledPolicy):
    def __init__(self, decide, *workspace):
        self.decide, self.workspace = decide, workspace

    def kernel(self):
        return self.decide

    def workspace_for(self, simulation):
        return self.workspace


def saying(seconds=0.0, waits=False, selection=NONE, orders=()):
    return Fixed(say, seconds, waits, selection, np.array(orders, np.int64))


def first_state():
    env = gymnasium.make("OOBP-v0", instances=[TWO_AT_ONCE]).unwrapped
    env.reset(seed=0)
    return env.state


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"orders": [0, 0]}, "named an order twice"),
        ({"orders": [0] * 1000}, "named an order twice"),
        ({"orders": [-1]}, "not pending"),
        ({"orders": [2]}, "not pending"),
        ({"orders": [0, 1]}, "do not fit"),
        ({"seconds": math.nan}, "NaN"),
        ({"seconds": math.nan, "waits": True}, "NaN"),
        ({"seconds": -1.0, "waits": True}, "in the past"),
        ({"selection": 3}, "no selection"),
        ({"selection": -2}, "no selection"),
    ],
)
def test_a_mistake_is_refused_whether_it_is_asked_or_plays(mistake, message):
    simulation = Simulation(Scenario(instances=[TWO_AT_ONCE]))
    simulation.load(0)
    with pytest.raises(InputError, match=message):
        saying(**mistake).play(simulation)
    assert simulation.tours() == [] and simulation.episode.now == 0
    with pytest.raises(InputError, match=message):
        saying(**mistake)(first_state())


def test_a_selection_does_not_cut_a_wait_short():
    state = first_state()
    assert saying(seconds=7.0, selection=OLDEST)(state) == 7.0
    assert saying(selection=OLDEST)(state) == "oldest"


def test_a_kernel_is_compiled_for_each_type_of_workspace():
    state, numbers = first_state(), np.arange(1.0, 7.0)
    parts = [numbers, numbers[::2], (1.0, 2.0), (1.0, 2.0, 3.0), (3, 4)]
    assert [Fixed(wait_for_the_last, part)(state) for part in parts] == [6, 5, 2, 3, 4]


def test_two_policies_of_one_class_do_not_share_what_they_remember():
    state, policies = first_state(), [Fixed(wait_for_the_last, np.array([seconds])) for seconds in (1.0, 2.0)]
    for policy in policies:
        policy.remembers = True
    assert [policy(state) for policy in policies] == [1, 2]


def test_a_workspace_that_is_no_tuple_is_named():
    policy = Fixed(wait_for_the_last)
    policy.workspace = np.ones(3)
    env = gymnasium.make("OOBP-v0")
    env.reset(seed=0)
    with pytest.raises(InputError, match="`workspace_for` must return a tuple, not ndarray"):
        env.unwrapped.action_of(policy)
