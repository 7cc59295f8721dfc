"""VTW_MM as a policy: a compact state, and a table that says in which states to start."""

import hashlib
from typing import Any

import numpy as np

from oobp_env.batching.partition import bulk
from oobp_env.features.observation import time_unit, workload
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import orders_of
from oobp_env.kernels.records import Record
from oobp_env.problem.results import Objective
from oobp_env.protocol.policy import CompiledPolicy
from oobp_env.protocol.simulation import Simulation
from oobp_env.simulation.crew import next_return
from oobp_env.simulation.deadlines import assess_pressure
from oobp_env.storage.contents import digest

# Where one bin ends and the next begins. Stored tables depend on these, so a change needs a new format version.
WORKLOAD_EDGES = (0.2, 0.35, 0.5, 0.7, 0.95)
LOAD_EDGES = (0.15, 0.3, 0.4, 0.5, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1.001, 1.15, 1.35, 1.7, 2.2)  # carts
AGE_EDGES = (0.15, 0.35, 0.6, 0.9, 1.25, 1.7, 2.4, 3.2, 4.2, 5.5, 7.5)  # solo tours
RETURN_EDGES = (0.12, 0.25, 0.4, 0.55, 0.7, 0.9, 1.1, 1.35, 1.7)  # solo tours
# The other pickers' state: the bins of RETURN_EDGES if all are busy, then "one is idle" and "several are idle".
CREW_BINS = len(RETURN_EDGES) + 3
LOAD_BINS = len(LOAD_EDGES) + 1
AGE_BINS = len(AGE_EDGES) + 1
SHAPE = (LOAD_BINS, AGE_BINS, CREW_BINS)

# Where there are deadlines, orders may gather for hours. The crew's slack takes the place of the other pickers' state.
POOL_EDGES = (0.3, 0.5, 0.7, 0.85, 1.001, 1.5, 2.2, 3.2, 4.5, 6.5, 9.0, 13.0)  # carts
POOL_AGE_EDGES = (0.35, 0.9, 1.7, 3.2, 5.5, 10.0)  # solo tours
SLACK_EDGES = (0.0, 0.5, 1.0, 1.5, 2.2, 3.2, 4.5, 6.5, 10.0)  # solo tours
POOL_BINS, POOL_AGE_BINS, SLACK_BINS = len(POOL_EDGES) + 1, len(POOL_AGE_EDGES) + 1, len(SLACK_EDGES) + 1
SHAPE_WITH_DEADLINES = (POOL_BINS, POOL_AGE_BINS, SLACK_BINS)


class TableAgent(CompiledPolicy):
    """`starts` has an axis of workloads, and then `SHAPE` or `SHAPE_WITH_DEADLINES`.

    A table for one scenario has a single workload.
    """

    def __init__(self, starts: np.ndarray, max_wait: float, objective: Objective) -> None:
        self.starts = np.array(starts, np.bool_, order="C")
        self.sees_deadlines = self.starts.shape[1:] == SHAPE_WITH_DEADLINES
        self.max_wait = float(max_wait)
        self.objective = objective
        self.note = f"aims at {objective.name}"

    def kernel(self) -> Any:
        return _decide

    def workspace_for(self, simulation: Simulation) -> tuple:
        return self.starts.ravel(), self.sees_deadlines, self.max_wait

    def fingerprint(self) -> str:
        return digest(self.base_hash(), self.max_wait)

    def base_hash(self) -> str:
        return hashlib.sha256(self.starts.tobytes()).hexdigest()


def fill_or_age_table(workloads: int, fill: float, age: float, margin: float | None = None) -> np.ndarray:
    """It starts by fill or by age. With a `margin` it sees deadlines, and starts whenever the slack is below that."""
    if margin is None:
        loads, ages, is_urgent = [0.0, *LOAD_EDGES], [0.0, *AGE_EDGES], np.zeros(CREW_BINS, np.bool_)
    else:
        loads, ages, is_urgent = [0.0, *POOL_EDGES], [0.0, *POOL_AGE_EDGES], np.array([-1.0, *SLACK_EDGES]) < margin
    starts = (np.array(loads)[:, None, None] >= fill) | (np.array(ages)[:, None] >= age) | is_urgent
    return np.broadcast_to(starts, (workloads, *starts.shape))


@inlined
def _bin(value: float, edges: tuple[float, ...]) -> int:
    passed = 0
    for edge in edges:
        passed += value >= edge
    return passed


@kernel
def compact_state(episode: Record, state_count: int, sees_deadlines: bool) -> int:
    """The flat index of the present state, in a table of `state_count` states."""
    unit = time_unit(episode)
    carts = bulk(episode, episode.pending_load, episode.pending) / episode.capacity
    age = (episode.now - orders_of(episode)[episode.oldest_pending].arrival) / unit
    if sees_deadlines:
        slack = _bin(assess_pressure(episode, 0.0).slack / unit, SLACK_EDGES)
        state = (_bin(carts, POOL_EDGES) * POOL_AGE_BINS + _bin(age, POOL_AGE_EDGES)) * SLACK_BINS + slack
        per_workload = POOL_BINS * POOL_AGE_BINS * SLACK_BINS
    else:
        if episode.idle_count == 1:
            crew = _bin((next_return(episode) - episode.now) / unit, RETURN_EDGES)
        else:
            crew = len(RETURN_EDGES) + min(episode.idle_count - 1, 2)
        state = (_bin(carts, LOAD_EDGES) * AGE_BINS + _bin(age, AGE_EDGES)) * CREW_BINS + crew
        per_workload = LOAD_BINS * AGE_BINS * CREW_BINS
    return state + per_workload * (_bin(workload(episode), WORKLOAD_EDGES) if state_count > per_workload else 0)


@kernel
def _decide(episode: Record, workspace: tuple[np.ndarray, bool, float], decision: Record) -> None:
    starts, sees_deadlines, max_wait = workspace
    if not starts[compact_state(episode, len(starts), sees_deadlines)]:
        decision.until = episode.now + max_wait
