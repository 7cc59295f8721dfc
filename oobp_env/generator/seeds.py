"""Streams of episodes. A stream's top bits say what it is for, so no episode serves two purposes."""

import hashlib
from enum import IntEnum

FREE_BITS = 61


class Purpose(IntEnum):
    TRAINING = 0
    VALIDATION = 1
    TEST = 2


def episode_stream(purpose: Purpose, seed: int, label: str = "") -> int:
    """The stream of `seed` for `purpose`. Each `label` gives another."""
    digest = hashlib.blake2b(f"{seed}/{label}".encode(errors="replace"), digest_size=8).digest()
    free_bits = int.from_bytes(digest) >> (64 - FREE_BITS)
    return (purpose << FREE_BITS) | free_bits
