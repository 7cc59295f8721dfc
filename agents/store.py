"""Agents on disk: `agent.json`, with plain arrays in `weights.npz`. Loading one never runs code."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from oobp_env.agents.composer import INPUTS, OUTPUTS, Composer
from oobp_env.agents.menu_composer import KNOWN_FEATURES, MenuComposer
from oobp_env.agents.network import LayeredAgent, NetworkAgent
from oobp_env.agents.table import SHAPE, SHAPE_WITH_DEADLINES, WORKLOAD_EDGES, TableAgent
from oobp_env.baselines.rules import Rule
from oobp_env.features.observation import ALL_FEATURES
from oobp_env.problem.choices import DISCRETE_ACTIONS, SELECT_ACTIONS
from oobp_env.problem.errors import InputError, check_choice, check_positive, located
from oobp_env.problem.results import TERMS, Objective
from oobp_env.protocol.policy import Player
from oobp_env.storage.files import check_format, check_list, read_arrays, read_json, write_arrays, write_json

FORMAT = "oobp-agent"
VERSION = 2
"""Version 2 added the pricing composer, `grades_deadlines`, the table that sees deadlines, and null parameters.

Other agents are written as version 1.
"""
DESCRIPTION_FILE = "agent.json"
WEIGHTS_FILE = "weights.npz"


class _Kind(NamedTuple):
    make: type[LayeredAgent]
    features: Sequence[str]  # that it may read
    output_counts: Sequence[int]
    outputs_in_words: str


_NETWORKS = {
    "network": _Kind(NetworkAgent, ALL_FEATURES, (len(DISCRETE_ACTIONS), len(SELECT_ACTIONS)), "2 or 3 actions"),
    "composer": _Kind(MenuComposer, KNOWN_FEATURES, (1,), "one score, by way of one hidden layer"),
    "pricing_composer": _Kind(Composer, INPUTS, (len(OUTPUTS),), f"{len(OUTPUTS)} outputs, by way of one hidden layer"),
}
_TERMS_OF_THE_FIRST_RELEASE = ["picking_time", "completion_time", "max_turnover", "mean_turnover"]
"""What a conditioned agent that names no terms was trained on."""


def save_agent(agent: LayeredAgent | TableAgent | Rule, folder: Path) -> None:
    description: dict[str, Any] = {"format": FORMAT, "version": 1}
    if isinstance(agent, Rule):
        description |= {"kind": "rule", "rule": agent.name, "parameters": agent.parameters}
        description["version"] = VERSION if None in agent.parameters.values() else 1
    else:
        description |= {"max_wait": agent.max_wait, "objective": agent.objective.name if agent.objective else None}
    if isinstance(agent, TableAgent):
        description |= {"kind": "table", "version": VERSION if agent.sees_deadlines else 1}
        write_arrays(folder / WEIGHTS_FILE, {"starts": agent.starts})
    if isinstance(agent, LayeredAgent):
        kind = next(name for name, one in _NETWORKS.items() if isinstance(agent, one.make))
        description |= {"kind": kind, "features": agent.features}
        if isinstance(agent, Composer):
            description |= {"version": VERSION, "outputs": OUTPUTS}
        if agent.terms:
            description["terms"] = agent.terms
        if agent.grades_deadlines:
            description |= {"version": VERSION, "grades_deadlines": True}
        write_arrays(folder / WEIGHTS_FILE, {f"layer{index}": layer for index, layer in enumerate(agent.layers)})
    write_json(folder / DESCRIPTION_FILE, description)


def load_agent(folder: Path, aim: Objective | None, objective_of_run: Objective) -> Player:
    """`aim` is for a conditioned agent. Without one, that aims at the objective of each episode."""
    with located(folder / DESCRIPTION_FILE):
        description = read_json(folder / DESCRIPTION_FILE)
        check_format(description, FORMAT, VERSION)
        kind = check_choice("kind", description.get("kind"), (*_NETWORKS, "table", "rule"))
        is_conditioned = kind in _NETWORKS and description.get("objective") is None
        trained_for = None if is_conditioned or kind == "rule" else Objective.parse(description.get("objective"))
        if aim and not is_conditioned and aim != trained_for:
            raise InputError("this agent keeps the objective that it was trained for. Only a conditioned one changes")
        if kind == "rule":
            return _tuned_rule(description)
        max_wait = check_positive("max_wait", description.get("max_wait"))
        features, terms, grades_deadlines = [], [], description.get("grades_deadlines", False)
        if not isinstance(grades_deadlines, bool):
            raise InputError('"grades_deadlines" must be true or false')
        if kind in _NETWORKS:
            features = known_names("features", description.get("features"), _NETWORKS[kind].features)
        if kind == "pricing_composer" and (features, description.get("outputs")) != (list(INPUTS), list(OUTPUTS)):
            raise InputError('its "features" or "outputs" are not those of this release. Is it from a later one?')
        if is_conditioned:
            terms = known_names("terms", description.get("terms", _TERMS_OF_THE_FIRST_RELEASE), TERMS)
    with located(folder / WEIGHTS_FILE):
        if kind == "table" and trained_for:
            return TableAgent(_read_table(folder / WEIGHTS_FILE), max_wait, trained_for)
        layers = _read_layers(folder / WEIGHTS_FILE, len(features) + len(terms), kind)
    agent = _NETWORKS[kind].make(layers, max_wait, trained_for or aim, features, terms, grades_deadlines)
    agent.note_unknown_terms(aim or objective_of_run)
    return agent


def _tuned_rule(description: dict[str, Any]) -> Rule:
    if not isinstance(description.get("parameters"), dict):
        raise InputError('"parameters" must be an object')
    rule = Rule(description.get("rule", ""), description["parameters"])
    rule.note = f"tuned: {rule}"
    return rule


def known_names(key: str, names: Any, known: Sequence[str]) -> list[str]:
    if not check_list(f'"{key}"', names):
        raise InputError(f'"{key}" is empty')
    for name in names:
        if name not in known:
            raise InputError(
                f'"{key}" names {name!r}, which this release does not have. Is the agent from a later one?'
            )
    return names


def _read_table(path: Path) -> np.ndarray:
    starts = read_arrays(path).get("starts", np.empty(0))
    if starts.shape[1:] not in (SHAPE, SHAPE_WITH_DEADLINES) or len(starts) not in (1, len(WORKLOAD_EDGES) + 1):
        raise InputError(f'"starts" has the shape {starts.shape}, which is not that of a VTW_MM table')
    return starts


def _read_layers(path: Path, inputs: int, kind: str) -> list[np.ndarray]:
    arrays = read_arrays(path)
    layers = [arrays.get(f"layer{index}", np.empty(0)) for index in range(max(len(arrays), 1))]
    if (
        any(layer.ndim != 2 for layer in layers)
        or len(layers[0]) != inputs + 1
        or any(before.shape[1] + 1 != len(after) for before, after in pairwise(layers))
        or layers[-1].shape[1] not in _NETWORKS[kind].output_counts
        or (kind != "network" and len(layers) != 2)
    ):
        shapes = ", ".join(str(layer.shape) for layer in layers)
        end = _NETWORKS[kind].outputs_in_words
        raise InputError(f"layers of the shapes {shapes} do not lead from {inputs} inputs to {end}")
    return layers
