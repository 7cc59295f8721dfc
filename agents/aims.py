"""Telling a conditioned agent which objective to aim at."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oobp_env.kernels.records import Record
from oobp_env.problem.objective import BALANCED, Objective


def aim_inputs(weights: Any, terms: Sequence[str], pickers: np.ndarray | int) -> np.ndarray:
    """What a conditioned network is told: the root of each term's share of the weights, so that small ones show.

    `weights[term]` is a number, or an array with one for each of several episodes.
    """
    # Picking time counts per picker, as in the balanced objective.
    scaled = [weights[term] * pickers if term == "picking_time" else weights[term] for term in terms]
    shares = np.stack(scaled, axis=-1)
    return np.sqrt(shares / shares.sum(axis=-1, keepdims=True)).astype(np.float32)


def aim_in(episode: Record, objective: Objective | None, terms: Sequence[str]) -> np.ndarray:
    """The `aim_inputs` for `objective`, or without one for the episode's own."""
    pickers = episode["pickers"]
    weights = objective.weights(pickers) if objective else episode["weights"]
    if not any(weights[term] for term in terms):
        weights = Objective.parse(BALANCED).weights(pickers)
    return aim_inputs(weights, terms, pickers)


def note_on_unknown_terms(objective: Objective, terms: Sequence[str]) -> str:
    """What an agent that is conditioned on `terms` really aims at. It is empty if that is all of `objective`."""
    unknown = objective.terms_outside(terms) if terms else []
    known = [term for term in objective.terms if term not in unknown]
    if not unknown:
        return ""
    return f"does not know {' or '.join(unknown)}, so it aims at {' and '.join(known) or BALANCED} alone"
