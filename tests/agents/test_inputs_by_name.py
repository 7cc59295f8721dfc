"""Stored agents read the features and terms that they name, so a new one leaves them working."""

import json
import shutil

import numpy as np
import pytest

from oobp_env import InputError, evaluate, make_policy
from oobp_env.agents.builtin import SHIPPED


def edited(name, folder, change):
    """A copy of a shipped agent. `change` edits its description, and returns its first layer."""
    shutil.copytree(SHIPPED / name, folder)
    description, layers = json.loads((folder / "agent.json").read_text()), dict(np.load(folder / "weights.npz"))
    layers["layer0"] = change(description, layers["layer0"])
    (folder / "agent.json").write_text(json.dumps(description))
    np.savez(folder / "weights.npz", **layers)
    return folder


def objectives(folder, **scenario):
    return list(evaluate([folder], episodes=10, jobs=1, **scenario)["objective"])


def test_features_may_come_in_any_order(tmp_path):
    def reverse(description, layer):
        description["features"].reverse()
        return np.vstack([layer[-2::-1], layer[-1]])

    assert objectives(edited("balanced", tmp_path / "agent", reverse)) == objectives(SHIPPED / "balanced")


def test_an_agent_need_not_know_every_feature(tmp_path):
    def forget(description, layer):
        index = description["features"].index("cutoff")  # It is 0 in the default scenario.
        del description["features"][index]
        return np.delete(layer, index, axis=0)

    assert objectives(edited("balanced", tmp_path / "agent", forget)) == objectives(SHIPPED / "balanced")


def test_a_conditioned_agent_that_names_no_terms_means_the_first_four(tmp_path):
    def name_them_reversed(description, layer):
        assert "terms" not in description
        description["terms"] = ["mean_turnover", "max_turnover", "completion_time", "picking_time"]
        return np.vstack([layer[:-5], layer[-2:-6:-1], layer[-1]])

    agent, aim = edited("conditioned", tmp_path / "agent", name_them_reversed), "picking_time=1+max_turnover=3"
    assert objectives(agent, objective=aim) == objectives(SHIPPED / "conditioned", objective=aim)


def test_a_conditioned_agent_says_which_terms_it_does_not_know(tmp_path):
    def forget_the_last(description, layer):
        description["terms"] = ["picking_time", "completion_time", "max_turnover"]
        return np.delete(layer, -2, axis=0)

    agent = edited("conditioned", tmp_path / "agent", forget_the_last)
    assert "does not know mean_turnover" in make_policy(agent, objective="picking_time=1+mean_turnover=1").note


def test_an_unknown_feature_is_named(tmp_path):
    def rename(description, layer):
        description["features"][0] = "weather"
        return layer

    with pytest.raises(InputError, match="'weather', which this release does not have"):
        make_policy(edited("balanced", tmp_path / "agent", rename))
