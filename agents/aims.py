"""How an objective's weights compare across terms, and what a conditioned network is told of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oobp_env.problem.results import TERMS, Objective

BREAK_EVEN = {"late_orders": 10.0, "tardiness": 0.02, "overtime": 0.2}
"""Beside a picking time of weight 1, about the weight from which a deadline is worth keeping."""

_SUMS_OVER_THE_CREW = ("picking_time", *BREAK_EVEN)
NEGLIGIBLE, OVERRIDING = 1e-3, 1e3
"""A deadline's worth as a multiple of that of the other terms: below which it changes nothing, and above which more
changes nothing."""


def _worth(weights: Any, term: str, pickers: np.ndarray | int) -> Any:
    """A weight in a unit that all terms share. Sums count per picker, as picking time does in `balanced`."""
    return weights[term] * (pickers / BREAK_EVEN.get(term, 1.0) if term in _SUMS_OVER_THE_CREW else 1.0)


def worths(weights: Any, terms: Sequence[str], pickers: np.ndarray | int) -> tuple[Any, Any]:
    """That of the deadlines among `terms`, and that of the others."""
    of_deadlines = sum(_worth(weights, term, pickers) for term in terms if term in BREAK_EVEN)
    return of_deadlines, sum(_worth(weights, term, pickers) for term in terms if term not in BREAK_EVEN)


def without_negligible_deadlines(objective: Objective) -> Objective:
    """So that a tiny weight does not choose another agent."""
    of_deadlines, of_others = worths(objective.weights(1), TERMS, 1)
    return objective.without(BREAK_EVEN) if of_deadlines < NEGLIGIBLE * of_others else objective


def weighs_deadlines(objective: Objective) -> bool:
    return any(term in BREAK_EVEN for term in objective.terms)


def aim_inputs(weights: Any, terms: Sequence[str], pickers: np.ndarray | int, grades_deadlines: bool) -> np.ndarray:
    """The root of each term's share of the weights, so that small ones show.

    A deadline's weight may be hundreds of times the others, and would leave them no share. With `grades_deadlines` it
    takes none, and is graded from 0 to 1 by the logarithm of its worth against theirs.

    `weights[term]` is a number, or an array with one for each of several episodes.
    """
    if not grades_deadlines:
        shares = np.stack([weights[term] * (pickers if term == "picking_time" else 1) for term in terms], axis=-1)
        return np.sqrt(shares / shares.sum(axis=-1, keepdims=True)).astype(np.float32)
    of_deadlines, of_others = worths(weights, terms, pickers)
    whole = np.maximum(of_others, of_deadlines / OVERRIDING)
    ratios = {term: _worth(weights, term, pickers) / whole for term in terms}
    inputs = [
        np.log1p(ratios[term]) / np.log1p(OVERRIDING) if term in BREAK_EVEN else np.sqrt(ratios[term]) for term in terms
    ]
    return np.stack(inputs, axis=-1).astype(np.float32)
