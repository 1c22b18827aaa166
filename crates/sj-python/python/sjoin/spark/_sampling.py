"""The small Spark jobs that look at the sides before a join is planned."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from ._job import SIDES, Batches, Job
from ._partitioned import Partitioned

#: The rows that are sampled for each partition, which leaves its size uncertain by 5%.
SAMPLES_PER_TILE = 400
LEAST_SAMPLES, MOST_SAMPLES = 100_000, 2_000_000
#: A partition has seldom fewer rows than this.
USUAL_TILE_ROWS = 1_000_000


@dataclass(frozen=True)
class Sample:
    boxes: bytes
    #: The estimated number of usable rows, and size of all rows, on the whole side.
    rows: int
    size: int


def count(inputs: list[DataFrame]) -> list[int]:
    left, right = (inputs[side].select(F.lit(side), F.count("*")) for side in SIDES)
    return [rows for _, rows in sorted(left.union(right).collect())]


def collect(job: Job, side: int, frame: DataFrame) -> pa.RecordBatch | None:
    """The rows as tasks see them, unless there are none."""
    return _unpacked(_offered(job, side, frame, math.inf))


def collect_if_small(
    job: Job, side: int, frame: DataFrame, rows: int, limit: int
) -> tuple[bool, pa.RecordBatch | None]:
    """Whether the side's so many `rows` take at most `limit` bytes in Arrow, and if so those.

    One job measures and collects them, unless some are far wider than the limit allows on average.
    The driver is then sent at most twice the limit in vain.
    """
    found = _offered(job, side, frame, 2 * limit / max(rows, 1))
    if sum(row.number for row in found) > limit:
        return False, None
    return True, _unpacked(found) if all(row.data for row in found) else collect(job, side, frame)


def _offered(job: Job, side: int, frame: DataFrame, row_bytes: float) -> list[Any]:
    """The bytes of each batch, with its rows if they take at most `row_bytes` each on average."""

    def packed(batches: Batches) -> Iterator[tuple[int, bytes]]:
        for batch in job.taking_part(side, batches):
            sink = pa.BufferOutputStream()
            if batch.nbytes <= row_bytes * len(batch):
                with pa.ipc.new_stream(sink, batch.schema) as writer:
                    writer.write_batch(batch)
            yield batch.nbytes, sink.getvalue().to_pybytes()

    return _digested(frame, packed).collect()


def _unpacked(found: list[Any]) -> pa.RecordBatch | None:
    batches = [pa.ipc.open_stream(row.data).read_next_batch() for row in found]
    return pa.concat_batches(batches) if batches else None


def sample(
    job: Job, inputs: list[DataFrame], rows: list[int], grown: int, tiles: int | None
) -> list[Sample]:
    """Each side has its share of one sample, and the smaller at least enough to judge its size."""
    wanted = SAMPLES_PER_TILE * (tiles or sum(rows) // USUAL_TILE_ROWS)
    wanted = min(max(wanted, LEAST_SAMPLES), MOST_SAMPLES)
    least = LEAST_SAMPLES / 10
    shares = [min(max(wanted / max(sum(rows), 1), least / max(count, 1)), 1.0) for count in rows]

    def boxes(side: int, batches: Batches) -> Iterator[tuple[int, bytes]]:
        router = job.router(grown=grown)
        for batch in job.taking_part(side, batches):
            yield batch.nbytes, router.boxes(side, batch.select(["geometry"]))

    drawn = [inputs[side].sample(fraction=shares[side], seed=side) for side in SIDES]
    samples = []
    for found, share in zip(_of_both(drawn, boxes), shares, strict=True):
        joined, size = b"".join(row.data for row in found), sum(row.number for row in found)
        samples.append(Sample(joined, round(len(joined) / 16 / share), round(size / share)))
    return samples


def tally(partitioned: Partitioned, inputs: list[DataFrame]) -> tuple[int, list[int]]:
    """The usable rows of both sides, and their copies in each tile."""

    def counts(side: int, batches: Batches) -> Iterator[tuple[int, bytes]]:
        rows, copies = partitioned.tally(side, batches)
        tiles = np.flatnonzero(copies)
        yield rows, np.stack([tiles, copies[tiles]]).tobytes()

    rows, copies = 0, np.zeros(partitioned.tiles, np.int64)
    for found in _of_both(inputs, counts):
        for row in found:
            tiles, added = np.frombuffer(row.data, np.int64).reshape(2, -1)
            rows += row.number
            copies[tiles] += added
    return rows, copies.tolist()


def task_rows(job: Job, side: int, frame: DataFrame) -> list[int]:
    """The rows that take part in each of the frame's own partitions, leaving out empty ones."""

    def rows(batches: Batches) -> Iterator[tuple[int, bytes]]:
        yield sum(len(batch) for batch in job.taking_part(side, batches)), b""

    return [row.number for row in _digested(frame, rows).collect() if row.number]


def _digested(
    frame: DataFrame, digest: Callable[[Batches], Iterator[tuple[int, bytes]]]
) -> DataFrame:
    def rows(batches: Batches) -> Iterator[pa.RecordBatch]:
        for number, data in digest(batches):
            yield pa.record_batch({"number": [number], "data": [data]})

    return frame.mapInArrow(rows, "number long, data binary")


def _of_both(
    inputs: list[DataFrame], digest: Callable[[int, Batches], Iterator[tuple[int, bytes]]]
) -> list[list[Any]]:
    """In one job."""
    left, right = (
        _digested(inputs[side], partial(digest, side)).withColumn("side", F.lit(side))
        for side in SIDES
    )
    rows = left.union(right).collect()
    return [[row for row in rows if row.side == side] for side in SIDES]
