"""The memory of many episodes: first all their records, then all their copies of one table, and so on.

A step reads a little of each table of each env. Laid out so, most of those reads run straight through memory.
"""

from collections.abc import Iterable

import numpy as np

from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import WORD, WORDS_OF_SINGLE_VALUES, allocate, episode_in, table_view
from oobp_env.kernels.records import EPISODE, TABLES, Record

RECORD_WORDS = EPISODE.itemsize // WORD.itemsize
"""`memory[env * RECORD_WORDS :]` serves as an env's own memory, but is not to be copied: see `copy_of`."""


def allocate_for_envs(head: np.ndarray, envs: int) -> np.ndarray:
    """Memory for so many episodes, each with the tables that the record `head` lays out."""
    memory = np.zeros(envs * int(head["words"]), WORD)
    records, numbers = records_in(memory, envs), np.arange(envs)
    records[:] = head
    starts = [int(head[f"{table}_offset"]) for table in TABLES]
    ends = [*starts[1:], int(head["words"]) * WORD.itemsize]
    for table, start, end in zip(TABLES, starts, ends, strict=True):
        place = envs * start + numbers * (end - start)
        records[f"{table}_offset"] = place - numbers * EPISODE.itemsize  # An offset counts from its own record.
    return memory


def records_in(memory: np.ndarray, envs: int) -> np.ndarray:
    return np.ndarray(envs, EPISODE, memory)


@inlined
def episode_of(memory: np.ndarray, env: int) -> Record:
    return episode_in(memory[env * RECORD_WORDS :])


def copy_of(memory: np.ndarray, env: int, head: np.ndarray) -> np.ndarray:
    """An env's episode, in memory of its own."""
    copy = allocate(head)
    copy_out(memory, env, copy, TABLES)
    return copy


def copy_out(memory: np.ndarray, env: int, target: np.ndarray, tables: Iterable[str]) -> None:
    """An env's single values and these tables, into the memory of one episode."""
    source = memory[env * RECORD_WORDS :]
    target[:WORDS_OF_SINGLE_VALUES] = source[:WORDS_OF_SINGLE_VALUES]
    for table in tables:
        table_view(target, table)[:] = table_view(source, table)
