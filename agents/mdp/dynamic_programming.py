"""The exact solution of a finite Markov decision process that ends, by policy iteration without discounting."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab, spsolve

_WARM_UP_SWEEPS = 300
_SMALLEST_GAIN = 1e-9


def solve_mdp(chances: Sequence[sparse.csr_array], costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best action in each state, and the expected cost from there to the end.

    `chances[a][s, t]` is the chance of going from state s to t under action a. A row may sum to less than 1: the rest
    is the chance that the process ends. It must end under every policy.

    `costs` has the shape (actions, states), and is infinite for a forbidden action.
    """
    states = np.arange(costs.shape[1])

    def action_values(values: np.ndarray) -> np.ndarray:
        return costs + np.array([matrix @ values for matrix in chances])

    values = np.zeros(len(states))
    for _ in range(_WARM_UP_SWEEPS):  # These sweeps cost far less than the linear solves that they save.
        values = action_values(values).min(axis=0)
    actions = action_values(values).argmin(axis=0)
    stacked = sparse.vstack(chances, format="csr")
    while True:
        followed = stacked[actions * len(states) + states]
        values = _values_of_policy(followed, costs[actions, states], values)
        by_action = action_values(values)
        tolerance = _SMALLEST_GAIN * (1 + np.abs(values).max())
        improves = by_action.min(axis=0) < by_action[actions, states] - tolerance
        if not improves.any():
            return actions, values
        actions = np.where(improves, by_action.argmin(axis=0), actions)


def _values_of_policy(chances: sparse.csr_array, costs: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Solves values = costs + chances @ values. Factorising takes seconds, so it is only the fallback."""
    goes_on = np.diff(chances.indptr) > 0
    values = np.where(goes_on, 0.0, costs)
    if goes_on.any():
        matrix = sparse.eye_array(goes_on.sum()) - chances[goes_on][:, goes_on]
        right_side = (costs + chances @ values)[goes_on]
        scaling = sparse.diags_array(1 / matrix.diagonal())
        solution, failure = bicgstab(matrix, right_side, guess[goes_on], rtol=1e-12, maxiter=2000, M=scaling)
        values[goes_on] = spsolve(matrix.tocsc(), right_side) if failure else solution
    return values
