"""Chooses a strategy, and puts its steps together as a DataFrame."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from . import _native, _sampling
from ._broadcast import Broadcast
from ._frames import Frames
from ._job import LEFT, RIGHT, SIDES, Batches, Job
from ._layout import Layout
from ._partitioned import Partitioned
from ._task import Task

Strategy = Literal["auto", "broadcast", "partition"]

#: The bytes of a point in Arrow. A side with too many rows even at this size is not measured.
LEAST_ROW_BYTES = 25
#: A partition of fewer rows is not worth a task.
LEAST_TILE_ROWS = 20_000


@dataclass(frozen=True)
class Balance:
    """How a join's rows are shared among its tasks."""

    #: The rows of both sides that each task joins.
    rows: tuple[int, ...]
    #: The number of tasks that a row is in, on average.
    replication: float

    @property
    def skew(self) -> float:
        """The rows of the largest task over the mean."""
        return max(self.rows) * len(self.rows) / sum(self.rows) if any(self.rows) else 1.0


@dataclass(frozen=True)
class Choices:
    strategy: Strategy
    partitions: int | None
    broadcast_limit: int
    threads: int | None
    temp_dir: str | None

    def task(self, layout: Layout) -> Task:
        """On an executor."""
        context = TaskContext.get()
        assert context is not None
        local_dirs = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")
        # Spark clears its own folders, also of what a task that was killed has left.
        folder = self.temp_dir or local_dirs[context.partitionId() % len(local_dirs)] or None
        threads = self.threads or max(int(context.cpus()), 1)
        return Task(layout, context.partitionId(), threads, folder)


class Plan:
    """A join whose strategy has been chosen. `sjoin.spark.plan` makes one."""

    def __init__(self, frames: Frames, job: Job, choices: Choices) -> None:
        self._frames, self._choices = frames, choices
        self._steps = _choose(job, frames.inputs, choices)

    @property
    def strategy(self) -> Literal["broadcast", "partition"]:
        return "broadcast" if isinstance(self._steps, Broadcast) else "partition"

    @property
    def broadcast_side(self) -> Literal["left", "right"] | None:
        if isinstance(self._steps, Broadcast):
            return "left" if self._steps.small == LEFT else "right"
        return None

    def frame(self) -> DataFrame:
        """The result. As with any DataFrame, the work is done when an action needs it."""
        steps, frames = self._steps, self._frames
        if isinstance(steps, Broadcast):
            joined, tasks = _broadcast(steps, frames, self._choices), None
        else:
            joined, tasks = _partitioned(steps, frames, self._choices), steps.tiles
        layout = steps.layout
        for done in range(layout.rounds):
            place = F.when(F.col("mark").isNull(), F.col("origin")).otherwise(F.hash("mark"))
            shuffled = joined.repartition(tasks, place) if tasks else joined.repartition(place)
            ordered = shuffled.sortWithinPartitions(*layout.order())
            schema = frames.schema_of(layout, done + 1)
            joined = ordered.mapInArrow(partial(layout.settle, done), schema)
        if steps.job.to_crs is not None:
            # Last, since a row that a round drops need have no place in that CRS.
            reproject = partial(steps.job.in_output_crs, layout.schema(layout.rounds))
            joined = joined.mapInArrow(reproject, frames.schema_of(layout, layout.rounds))
        return frames.result(joined)

    def balance(self) -> Balance:
        """Counts the rows of each task, in a job that reads the sides but shuffles nothing."""
        steps, inputs = self._steps, self._frames.inputs
        if isinstance(steps, Broadcast):
            small = 0 if steps.rows is None else len(steps.rows)
            side = 1 - steps.small
            large = _sampling.task_rows(steps.job, side, inputs[side]) or [0]
            rows, copies = small + sum(large), [small + count for count in large]
        else:
            rows, copies = _sampling.tally(steps, inputs)
        return Balance(tuple(copies), sum(copies) / rows if rows else 1.0)


def _choose(job: Job, inputs: list[DataFrame], choices: Choices) -> Broadcast | Partitioned:
    is_unbounded = job.k > 0 and math.isinf(job.reach)
    if is_unbounded and choices.strategy == "partition":
        raise ValueError(
            "nearest cannot be partitioned without a cap, since a neighbour may be anywhere;"
            " give distance, or let a side be broadcast"
        )
    rows = _sampling.count(inputs)
    fewer = LEFT if rows[LEFT] < rows[RIGHT] else RIGHT
    # A left row that is in only one task has all its nearest there.
    preferred = RIGHT if job.k else fewer
    if choices.strategy != "partition":
        limit = choices.broadcast_limit
        for side in (preferred, 1 - preferred):
            if rows[side] * LEAST_ROW_BYTES <= limit:
                fits, held = _sampling.collect_if_small(job, side, inputs[side], rows[side], limit)
                if fits:
                    return Broadcast(job, side, held)
        if choices.strategy == "broadcast":
            return Broadcast(job, fewer, _sampling.collect(job, fewer, inputs[fewer]))
        if is_unbounded:
            raise ValueError(
                "nearest needs a side that can be broadcast or a distance cap, and both sides are"
                f" over broadcast_limit ({limit:,} bytes); give distance, select fewer columns,"
                " or raise the limit"
            )
    samples = _sampling.sample(job, inputs, rows, preferred, choices.partitions)
    tiles = choices.partitions or max(
        math.ceil(sum(sample.size for sample in samples) / job.block_bytes),
        min(2 * _cores(inputs[LEFT].sparkSession), sum(rows) // LEAST_TILE_ROWS),
    )
    cuts = _native.cut([(sample.boxes, sample.rows) for sample in samples], tiles)
    return Partitioned(job, cuts, preferred)


def _cores(spark: SparkSession) -> int:
    try:
        return spark.sparkContext.defaultParallelism
    except (AttributeError, NotImplementedError):
        # Spark Connect does not tell.
        return 100


def _broadcast(steps: Broadcast, frames: Frames, choices: Choices) -> DataFrame:
    """Spark broadcasts a function that is large, as these are with the rows that they hold."""
    layout, large = steps.layout, frames.inputs[1 - steps.small]

    def join(batches: Batches) -> Iterator[pa.RecordBatch]:
        return steps.join(choices.task(layout), batches)

    def homes(batches: Batches) -> Iterator[pa.RecordBatch]:
        for _ in batches:
            yield from steps.homes(choices.task(layout))

    joined = large.mapInArrow(join, frames.schema_of(layout))
    if not steps.job.settles(steps.small):
        return joined
    once = large.sparkSession.range(1, numPartitions=1)
    return joined.union(once.mapInArrow(homes, frames.schema_of(layout)))


def _partitioned(steps: Partitioned, frames: Frames, choices: Choices) -> DataFrame:
    def route(side: int, batches: Batches) -> Iterator[pa.RecordBatch]:
        return steps.route(side, choices.task(steps.layout).origin, batches)

    def join(batches: Batches) -> Iterator[pa.RecordBatch]:
        task = choices.task(steps.layout)
        label = int(steps.labels[task.origin % steps.tiles])
        return steps.join(replace(task, origin=label), batches)

    schema = frames.schema(steps.schema().names)
    left, right = (frames.inputs[side].mapInArrow(partial(route, side), schema) for side in SIDES)
    shuffled = left.union(right).repartition(steps.tiles, "label")
    return shuffled.mapInArrow(join, frames.schema_of(steps.layout))
