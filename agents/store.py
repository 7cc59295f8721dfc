"""Agents on disk: `agent.json`, with plain arrays in `weights.npz`. Loading one never runs code."""

import zipfile
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from oobp_env.agents.mdp.table import SHAPE, WORKLOAD_EDGES, TableAgent
from oobp_env.agents.neural.network import NetworkAgent
from oobp_env.baselines.rules import Rule
from oobp_env.envs.observation import FEATURES
from oobp_env.problem.errors import InputError, check_choice, check_positive, located
from oobp_env.problem.objective import TERMS, Objective
from oobp_env.simulation.policy import Policy
from oobp_env.storage.documents import read_json
from oobp_env.storage.files import check_format, replacing, write_json

FORMAT = "oobp-agent"
VERSION = 1
DESCRIPTION_FILE = "agent.json"
WEIGHTS_FILE = "weights.npz"
MAX_ARRAY_BYTES = 200_000_000


def save_agent(agent: NetworkAgent | TableAgent | Rule, folder: Path) -> None:
    description: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    if isinstance(agent, Rule):
        description |= {"kind": "rule", "rule": agent.name, "parameters": agent.parameters}
    else:
        description |= {"max_wait": agent.max_wait, "objective": agent.objective and agent.objective.name}
        arrays: dict[str, np.ndarray]
        if isinstance(agent, TableAgent):
            description["kind"], arrays = "table", {"starts": agent.starts}
        else:
            description |= {"kind": "network", "features": list(FEATURES)}
            arrays = {f"layer{index}": layer for index, layer in enumerate(agent.layers)}
        write_arrays(folder / WEIGHTS_FILE, arrays)
    write_json(folder / DESCRIPTION_FILE, description)


def load_agent(folder: Path, objective: Objective | None = None) -> Policy:
    """`objective` is for a conditioned agent. Without one, that aims at the objective of each episode."""
    with located(folder / DESCRIPTION_FILE):
        description = read_json(folder / DESCRIPTION_FILE)
        check_format(description, FORMAT, VERSION)
        kind = check_choice("kind", description.get("kind"), ("network", "table", "rule"))
        is_conditioned = kind == "network" and description.get("objective") is None
        own = objective if is_conditioned or kind == "rule" else Objective.parse(description.get("objective"))
        if objective and (kind == "rule" or own != objective):
            raise InputError("this agent keeps the objective that it was trained for. Only a conditioned one changes")
        if kind == "rule":
            if not isinstance(description.get("parameters"), dict):
                raise InputError('"parameters" must be an object')
            rule = Rule(description.get("rule"), description["parameters"])
            rule.note = f"tuned: {rule}"
            return rule
        max_wait = check_positive("max_wait", description.get("max_wait"))
        if kind == "network" and description.get("features") != list(FEATURES):
            raise InputError('its "features" are not those of OOBP-v0')
    with located(folder / WEIGHTS_FILE):
        arrays = read_arrays(folder / WEIGHTS_FILE)
        if kind == "table" and own:
            return TableAgent(_checked_table(arrays), max_wait, own)
        return NetworkAgent(_checked_layers(arrays, len(FEATURES) + len(TERMS) * is_conditioned), max_wait, own)


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as scratch:
        np.savez_compressed(scratch, **arrays)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    if not path.is_file():
        raise InputError("no such file")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) <= MAX_ARRAY_BYTES:
                with np.load(path, allow_pickle=False) as stored:
                    arrays = {name: stored[name] for name in stored.files}
                if all(array.dtype.kind in "biuf" and np.isfinite(array).all() for array in arrays.values()):
                    return arrays
    except Exception as error:  # A damaged archive can fail in zipfile, zlib or NumPy, each with errors of its own.
        raise InputError(f"not an archive of plain arrays, or a damaged one ({error})") from None
    raise InputError(f"expected at most {MAX_ARRAY_BYTES // 10**6} MB of finite numbers")


def _checked_table(arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    starts = arrays.get("starts", np.empty(0))
    if starts.shape not in ((1, *SHAPE), (len(WORKLOAD_EDGES) + 1, *SHAPE)):
        raise InputError(f'"starts" has the shape {starts.shape}, which is not that of a VTW_MM table')
    return starts


def _checked_layers(arrays: Mapping[str, np.ndarray], inputs: int) -> list[np.ndarray]:
    layers = [arrays.get(f"layer{index}", np.empty(0)) for index in range(max(len(arrays), 1))]
    if (
        any(layer.ndim != 2 for layer in layers)
        or len(layers[0]) != inputs + 1
        or any(before.shape[1] + 1 != len(after) for before, after in pairwise(layers))
        or layers[-1].shape[1] not in (2, 3)
    ):
        shapes = ", ".join(str(layer.shape) for layer in layers)
        raise InputError(f"layers of the shapes {shapes} do not lead from {inputs} inputs to 2 or 3 actions")
    return layers
