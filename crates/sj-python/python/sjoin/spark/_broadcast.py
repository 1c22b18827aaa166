"""The steps of a broadcast join, as functions on streams of Arrow batches."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass

import pyarrow as pa

from . import _native
from ._job import LEFT, Batches, Job
from ._layout import Layout, filled
from ._routes import routes
from ._spool import RowSpool
from ._task import Task


@dataclass(frozen=True)
class Broadcast:
    job: Job
    #: The side that every task has all of.
    small: int
    #: Its rows that take part, unless there are none.
    rows: pa.RecordBatch | None

    @property
    def layout(self) -> Layout:
        return Layout(self.job, (self.small,))

    def join(self, task: Task, batches: Batches) -> Iterator[pa.RecordBatch]:
        """Joins a stream of the large side, a block at a time, so that nothing is spooled."""
        large = 1 - self.small
        with ExitStack() as stack:
            small = self._small_spool(task, stack, home=False)
            for block in _blocks(self.job.taking_part(large, batches), self.job.block_bytes):
                streamed = task.spool(large, stack, spills=False)
                while block:
                    streamed.add(
                        self._tagged(large, block.pop(), True, self.layout.marks_all(large))
                    )
                streamed.close()
                yield from task.pairs(
                    [small, streamed] if self.small == LEFT else [streamed, small]
                )
                yield from task.alone(large, streamed)
            yield from task.alone(self.small, small)

    def homes(self, task: Task) -> Iterator[pa.RecordBatch]:
        """Stands for the small side's rows in the rounds. It is to run exactly once, even if the
        large side has no task."""
        with ExitStack() as stack:
            yield from task.alone(self.small, self._small_spool(task, stack, home=True))

    def _small_spool(self, task: Task, stack: ExitStack, home: bool) -> RowSpool:
        spool = task.spool(self.small, stack, spills=False)
        if self.rows is not None:
            spool.add(self._tagged(self.small, self.rows, home, self.job.settles(self.small)))
        return spool.close()

    def _tagged(self, side: int, batch: pa.RecordBatch, home: bool, marks: bool) -> pa.RecordBatch:
        columns = dict(zip(batch.schema.names, batch.columns, strict=True)) | {"home": home}
        if marks:
            router = _native.Router([], [0.0, 0.0], "plane", None)
            columns["mark"] = routes(self.job, router, side, batch, True)["mark"]
        schema = pa.schema([*batch.schema, ("home", pa.bool_()), ("mark", pa.binary())])
        return filled(schema, len(batch), columns)


def _blocks(batches: Batches, limit: int) -> Iterator[list[pa.RecordBatch]]:
    block, size = [], 0
    for batch in batches:
        block.append(batch)
        size += batch.nbytes
        if size >= limit:
            yield block
            block, size = [], 0
    if block:
        yield block
