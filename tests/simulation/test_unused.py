"""Input that has no effect gets a warning."""

import warnings

import gymnasium as gym
import pytest

from cases import corridor
from oobp_env import evaluate, make_sb3_env, save_instance, timeline

DAY = {"instances": [corridor((0, 1), (500, 1))]}
TAKERS = {
    "env": lambda **options: gym.make("OOBP-v0", **options),
    "vector env": lambda **options: gym.make_vec("OOBP-v0", 2, **options),
    "SB3": lambda **options: make_sb3_env(2, **options),
    "evaluate": lambda **options: evaluate("NW", **options),
    "timeline": lambda **options: timeline("NW", **options),
}


@pytest.mark.parametrize("taker", TAKERS)
def test_the_generators_arguments_beside_instances(taker):
    with pytest.warns(UserWarning) as caught:
        TAKERS[taker](orders=5, capacity=30, search_seed=1, **DAY)
    assert {str(one.message).partition(" has no effect")[0] for one in caught} == {"orders", "capacity", "search_seed"}
    with warnings.catch_warnings(action="error"):
        TAKERS[taker](pickers=3, **DAY)


def test_a_misspelt_reset_option():
    with pytest.warns(UserWarning, match="'instanse' has no effect.*Did you mean 'instance'"):
        gym.make("OOBP-v0", **DAY).reset(options={"instanse": 0})


def test_replications_that_are_all_the_same():
    with pytest.warns(UserWarning, match="replications has no effect"):
        evaluate("NW", replications=2, **DAY)


@pytest.mark.parametrize(
    "command",
    ["evaluate --policies NW", "timeline --policies NW", "train --algo mdp --steps 99 --validation-orders 100"],
)
def test_commands_name_the_flag(oobp, command):
    save_instance(corridor(*[(30 * index, 1) for index in range(30)]), "day.json")
    assert "warning: --capacity has no effect" in oobp(f"{command} --instances day.json --capacity 30")


def test_a_width_for_the_shipped_weights(oobp):
    flags = "--algo composer --orders 5 --steps 1 --pairs 2 --hidden-units 8 --validation-orders 100"
    assert "warning: --hidden-units has no effect" in oobp(f"train {flags}")
