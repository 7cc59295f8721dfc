"""The pairs of batches between which no move saves time. A search comes back to the same pairs again and again."""

import numpy as np

from oobp_env.kernels.bits import power_of_two_for, random_bits
from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import settled_pairs_of
from oobp_env.kernels.records import Record

_MOST_PAIRS = 2**15
_PAIRS_FOR_AN_ORDER = 64


def room_for_settled_pairs(orders: int) -> dict[str, int]:
    """The length of their table."""
    wanted = min(_PAIRS_FOR_AN_ORDER * orders, _MOST_PAIRS)
    return {"settled_pairs": power_of_two_for(wanted)}


@inlined
def is_settled_pair(episode: Record, one: Record, other: Record, with_two_for_one: bool) -> bool:
    if episode.settled_pairs_length == 0:
        return False
    signature = _signature_of(one, other)
    pair = _place_of(episode, signature)
    return pair.signature == signature and (pair.with_two_for_one or not with_two_for_one)


@inlined
def note_settled_pair(episode: Record, one: Record, other: Record, with_two_for_one: bool) -> None:
    if episode.settled_pairs_length:
        signature = _signature_of(one, other)
        pair = _place_of(episode, signature)
        pair.signature, pair.with_two_for_one = signature, with_two_for_one


@inlined
def _signature_of(one: Record, other: Record) -> np.uint64:
    """Each is scrambled first, or every split of the same orders into two batches would have the same signature."""
    return random_bits(one.signature, 0) ^ random_bits(other.signature, 0)


@inlined
def _place_of(episode: Record, signature: np.uint64) -> Record:
    return settled_pairs_of(episode)[signature & np.uint64(episode.settled_pairs_length - 1)]
