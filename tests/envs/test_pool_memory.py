import numpy as np
import pytest

from oobp_env.kernels.memory import (
    RECORD_WORDS,
    allocate,
    allocate_for_envs,
    blank_episode,
    copy_out,
    episode_view,
    records_in,
    table_view,
)
from oobp_env.kernels.records import TABLES

ENVS = 3


@pytest.fixture
def head():
    return blank_episode(orders=5, lines=7, aisles=3, pickers=1, remember_routes=True, departures=2)


def bytes_of(memory, table):
    return table_view(memory, table).view(np.uint8)


def marked(head):
    """Memory in which each table of each env is filled with a byte of its own."""
    memory, marks = allocate_for_envs(head, ENVS), {}
    for env in range(ENVS):
        for table in TABLES:
            marks[env, table] = len(marks) + 1
            bytes_of(memory[env * RECORD_WORDS :], table)[:] = marks[env, table]
    return memory, marks


def test_no_table_overlaps_another_or_a_record(head):
    memory, marks = marked(head)
    for (env, table), mark in marks.items():
        own = bytes_of(memory[env * RECORD_WORDS :], table)
        assert len(own) == head[f"{table}_length"] * TABLES[table].itemsize
        assert (own == mark).all()
    assert records_in(memory, ENVS).tobytes() == records_in(allocate_for_envs(head, ENVS), ENVS).tobytes()


def test_a_copy_has_the_envs_values_in_the_layout_of_one_episode(head):
    memory, _ = marked(head)
    records_in(memory, ENVS)["now"] = [10.0, 20.0, 30.0]
    copy = copy_out(memory, 1, allocate(head))
    assert (len(copy), episode_view(copy)["now"]) == (head["words"], 20.0)
    for table in TABLES:
        assert np.array_equal(table_view(copy, table), table_view(memory[RECORD_WORDS:], table)), table
    assert not np.shares_memory(copy, memory)
