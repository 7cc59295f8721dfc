"""What the step of an env is likely to touch. With many envs, waiting for it would take half the time."""

from oobp_env.kernels.jit import inlined
from oobp_env.kernels.memory import OFFSET_OF
from oobp_env.kernels.prefetch import prefetch
from oobp_env.kernels.records import BATCH, DISTINCT_LOAD, LOAD_BUCKET, ORDER, TABLES, TOUR, Record

_USUAL_BYTES_OF_THE_RECORD = OFFSET_OF["aisles_offset"]  # The places of the later tables are seldom needed.
_ORDER_BYTES, _BATCH_BYTES, _TOUR_BYTES = ORDER.itemsize, BATCH.itemsize, TOUR.itemsize
_BUCKET_BYTES, _LOAD_BYTES, _X_BYTES = LOAD_BUCKET.itemsize, DISTINCT_LOAD.itemsize, TABLES["aisle_x"].itemsize
_MOST_BYTES_OF_A_TABLE = 1024


@inlined
def prefetch_record(episode: Record) -> None:
    prefetch(episode, 0, _USUAL_BYTES_OF_THE_RECORD)


@inlined
def prefetch_tables(episode: Record) -> None:
    """This reads the record, so ask for that well before."""
    oldest_pending = episode.orders_offset + episode.oldest_pending * _ORDER_BYTES
    _prefetch_rows(episode, oldest_pending, episode.arrived + 2 - episode.oldest_pending, _ORDER_BYTES)
    _prefetch_rows(episode, episode.load_buckets_offset, episode.load_buckets_length, _BUCKET_BYTES)
    _prefetch_rows(episode, episode.distinct_loads_offset, episode.distinct_load_count + 2, _LOAD_BYTES)
    _prefetch_rows(episode, episode.batches_offset, 2, _BATCH_BYTES)
    _prefetch_rows(episode, episode.tours_offset + episode.tour_count * _TOUR_BYTES, 1, _TOUR_BYTES)
    _prefetch_rows(episode, episode.aisle_x_offset, episode.aisle_x_length, _X_BYTES)


@inlined
def _prefetch_rows(episode: Record, offset: int, rows: int, row_bytes: int) -> None:
    prefetch(episode, offset, min(rows * row_bytes, _MOST_BYTES_OF_A_TABLE))
