"""One flat array holds a whole episode: its `EPISODE` record, then its tables.

So a call from Python passes one argument, a kernel passes one pointer, and a copy of the array is a copy of the
episode. In a kernel, `episode_in(memory)` gives the record, and `orders_of(episode)` and its like give the tables.

The vector env has one array for many episodes: first all their records, then all their copies of one table, and so on.
A step reads a little of each table of each env, and most of those reads then run straight through memory.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils

from oobp_env.kernels.jit import inlined, intrinsic
from oobp_env.kernels.records import CHANGING_TABLES, EPISODE, FIRST_FIXED_TABLE, NONE, TABLES, Record
from oobp_env.problem.results import RESULT_NAMES

WORD = np.dtype(np.uint64)
OFFSET_OF = {name: offset for name, (_, offset, *_) in (EPISODE.fields or {}).items()}
WORDS_OF_SINGLE_VALUES = OFFSET_OF["words"] // WORD.itemsize
_ORDERS_TO_A_LOAD_BUCKET = 4
_TABLES_OF_THE_DAY = (
    "idle_pickers",
    "busy_pickers",
    "crew",
    "aisle_x",
    "aisles",
    "cross_aisles",
    "departures",
    "periods",
    "tour_states",
)


def blank_episode(
    *, orders: int, lines: int, aisles: int, pickers: int, remember_routes: bool, **optional: int
) -> np.ndarray:
    """An `EPISODE` record, as a 0-d array, with the tables laid out for at most these counts.

    `optional` has the length of each other table that is needed.
    """
    route_bits = min(16, 8 + orders.bit_length()) if remember_routes else 0
    always = {
        "idle_pickers": pickers,
        "busy_pickers": pickers,
        "load_buckets": 1 + orders // _ORDERS_TO_A_LOAD_BUCKET,
        "distinct_loads": orders + 1,
        "orders": orders + 1,
        "batches": orders + 1,
        "tours": orders,
        "chosen": orders,
        "aisle_x": aisles,
        "aisles": aisles,
        "stops": aisles,
        "members": orders,
        "lines": lines,
        "bins": lines + aisles,
        "known_routes": 2**route_bits,
    }
    return lay_out(EPISODE, TABLES, dict.fromkeys(TABLES, 0) | optional | always)


def lay_out(head: np.dtype, tables: Mapping[str, np.dtype], lengths: Mapping[str, int]) -> np.ndarray:
    """A record made by `with_tables`, as a 0-d array, which says where each of its tables lies."""
    blank = np.zeros((), head)
    offset = head.itemsize
    for table, row in tables.items():
        blank[f"{table}_offset"], blank[f"{table}_length"] = offset, lengths[table]
        words = math.ceil(lengths[table] * row.itemsize / WORD.itemsize)
        offset += words * WORD.itemsize
    blank["words"] = offset // WORD.itemsize
    return blank


def allocate(head: np.ndarray, *copies: int) -> np.ndarray:
    """Memory of shape (*copies, words) that starts with a record from `lay_out`."""
    memory = np.zeros((*copies, int(head["words"])), WORD)
    memory[..., : head.itemsize // WORD.itemsize] = np.frombuffer(head.tobytes(), WORD)
    return memory


def same_day(memory: np.ndarray, *, orders: int, lines: int, remember_routes: bool, **more: int) -> np.ndarray:
    """New memory with room for so many orders. It has an episode's single values, warehouse and crew, but no order."""
    episode = episode_view(memory)
    lengths = {table: int(episode[f"{table}_length"]) for table in _TABLES_OF_THE_DAY} | more
    lengths["pickers"] = lengths["idle_pickers"]
    copy = allocate(blank_episode(orders=orders, lines=lines, remember_routes=remember_routes, **lengths))
    copy[:WORDS_OF_SINGLE_VALUES] = memory[:WORDS_OF_SINGLE_VALUES]
    for table in _TABLES_OF_THE_DAY:
        table_view(copy, table)[:] = table_view(memory, table)
    table_view(copy, "orders")["index"][NONE] = NONE
    return copy


def episode_view(memory: np.ndarray) -> Record:
    """For Python, the `EPISODE` record in `memory`. Its fields are read by subscript."""
    return np.ndarray(1, EPISODE, memory)[0]


def table_view(memory: np.ndarray, table: str) -> np.ndarray:
    episode = episode_view(memory)
    return np.ndarray(episode[f"{table}_length"], TABLES[table], memory, episode[f"{table}_offset"])


def fill_tables(memory: np.ndarray, **rows: Any) -> None:
    for table, values in rows.items():
        table_view(memory, table)[:] = values


def read_table(memory: np.ndarray, table: str) -> np.ndarray:
    return table_view(memory, table).copy()


def per_result_view(memory: np.ndarray, field: str) -> np.ndarray:
    """For Python, one of the episode's `PER_RESULT` fields as an array, in the order of `RESULTS`."""
    return np.ndarray(len(RESULT_NAMES), np.float64, memory, OFFSET_OF[field])


def changing_words(memory: np.ndarray) -> int:
    """How much of the start of `memory` is enough to save and restore a decision. Not for one of many episodes."""
    return int(episode_view(memory)[f"{FIRST_FIXED_TABLE}_offset"]) // WORD.itemsize


def record_reader(dtype: np.dtype) -> Any:
    """Make a function for kernels that gives the start of an array as one record of `dtype`, without copying."""
    record_type = from_dtype(dtype)

    def read_record(typing_context: Any, array: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            start = context.make_array(array)(context, builder, arguments[0]).data
            return builder.bitcast(start, context.get_value_type(record_type))

        return record_type(array), generate

    return intrinsic(read_record)


def features_reader(names: Iterable[str]) -> Any:
    """The same, for an observation that begins with these features."""
    return record_reader(np.dtype([(name, "f4") for name in names], align=True))


@intrinsic
def as_array(typing_context: Any, per_result: Any) -> Any:
    """A `PER_RESULT` record as an array of its numbers, for work that treats all results alike."""
    numbers = types.Array(types.float64, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _array_at(context, builder, numbers, arguments[0], cgutils.intp_t(len(RESULT_NAMES)), WORD.itemsize)

    return numbers(per_result), generate


def _array_at(context: Any, builder: Any, array_type: Any, start: Any, length: Any, item_bytes: int) -> Any:
    array = context.make_array(array_type)(context, builder)
    data, size = builder.bitcast(start, array.data.type), cgutils.intp_t(item_bytes)
    context.populate_array(array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
    return array._getvalue()


def table_reader(table: str, tables: Mapping[str, np.dtype] = TABLES, count: str | None = None) -> Any:
    """Make a function for kernels that gives one of the tables that follow a record.

    With `count`, it gives only as many rows as that field says.
    """

    def read_table(typing_context: Any, episode: Any) -> Any:
        rows = types.Array(from_dtype(tables[table]), 1, "C")

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            offset, length = (
                builder.load(cgutils.get_record_member(builder, arguments[0], episode.offset(field), cgutils.intp_t))
                for field in (f"{table}_offset", count or f"{table}_length")
            )
            start = builder.gep(builder.bitcast(arguments[0], cgutils.voidptr_t), [offset])
            return _array_at(context, builder, rows, start, length, tables[table].itemsize)

        return rows(episode), generate

    return intrinsic(read_table)


episode_in = record_reader(EPISODE)
idle_pickers_of = table_reader("idle_pickers")
busy_pickers_of = table_reader("busy_pickers")
load_buckets_of = table_reader("load_buckets")
distinct_loads_of = table_reader("distinct_loads")
orders_of = table_reader("orders")
batches_of = table_reader("batches")
tours_of = table_reader("tours")
chosen_of = table_reader("chosen")
crew_of = table_reader("crew")
cross_aisles_of = table_reader("cross_aisles")
departures_of = table_reader("departures")
periods_of = table_reader("periods")
tour_states_of = table_reader("tour_states")
aisle_x_of = table_reader("aisle_x")
aisles_of = table_reader("aisles")
stops_of = table_reader("stops")
members_of = table_reader("members")
lines_of = table_reader("lines")
bins_of = table_reader("bins")
known_routes_of = table_reader("known_routes")
outlines_of = table_reader("outlines")
outlined_aisles_of = table_reader("outlined_aisles")
sweeps_of = table_reader("sweeps")
visits_of = table_reader("visits")
rest_of = table_reader("rest")
picks_of = table_reader("picks")
edge_ends_of = table_reader("edge_ends")
trail_of = table_reader("trail")
choices_of = table_reader("choices")
settled_pairs_of = table_reader("settled_pairs")


def owned(array: np.ndarray) -> np.ndarray:
    """`array` if it is plain and writable, or else a copy. Kernels write without asking.

    joblib and Ray hand large arrays to workers as read-only views, on which a write would crash the process.
    """
    return array if type(array) is np.ndarray and array.flags.writeable and array.flags.owndata else np.array(array)


@inlined
def copy_results(source: Record, target: Record) -> None:
    for index, value in enumerate(as_array(source)):
        as_array(target)[index] = value


RECORD_WORDS = EPISODE.itemsize // WORD.itemsize
"""`memory[env * RECORD_WORDS :]` serves as an env's own memory, but is not to be copied: see `copy_out`."""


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


def copy_out(memory: np.ndarray, env: int, target: np.ndarray, keeps_own_lines: bool = False) -> np.ndarray:
    """An env's episode, into the memory of one episode. One that has loaded it already may keep its lines."""
    source = memory[env * RECORD_WORDS :]
    line_ranges = table_view(target, "orders")[["first_line", "end_line"]]
    own_ranges = line_ranges.copy()
    target[:WORDS_OF_SINGLE_VALUES] = source[:WORDS_OF_SINGLE_VALUES]
    for table in CHANGING_TABLES if keeps_own_lines else TABLES:
        table_view(target, table)[:] = table_view(source, table)
    if keeps_own_lines:
        line_ranges[:] = own_ranges
    return target
