"""The steps of a partitioned join, as functions on streams of Arrow batches."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ._job import SIDES, Batches, Job, conformed
from ._layout import Layout, filled
from ._routes import routes
from ._spool import RowSpool
from ._task import Task


@dataclass(frozen=True)
class Partitioned:
    job: Job
    cuts: list[int]
    #: The side whose boxes are grown by the join's distance.
    grown: int

    @property
    def layout(self) -> Layout:
        return Layout(self.job, SIDES)

    @property
    def tiles(self) -> int:
        return len(self.cuts) + 1

    @cached_property
    def labels(self) -> NDArray[np.int32]:
        """For each tile, a number that Spark's hash sends to the partition of the tile's number.
        With the tiles' own numbers, some tasks would get several and a third would get none."""
        tried = 16 * self.tiles
        while True:
            places = _spark_hash(np.arange(tried, dtype=np.uint32)) % self.tiles
            labels = np.unique(places, return_index=True)[1]
            if len(labels) == self.tiles:
                return labels.astype(np.int32)
            tried *= 2

    def schema(self) -> pa.Schema:
        """Of the rows that are shuffled: those of both sides, so that one task gets both."""
        fields = [("label", pa.int32()), ("side", pa.int8()), ("home", pa.bool_())]
        fields += [("mark", pa.binary()), ("geometry", pa.binary())]
        others = [field for given in self.job.inputs for field in list(given.schema)[1:]]
        return pa.schema(fields + others)

    def route(self, side: int, origin: int, batches: Batches) -> Iterator[pa.RecordBatch]:
        """A copy of each row for each tile that it meets. `origin` numbers the stream."""
        schema = self.schema()
        for batch, copies in self._copies(side, batches):
            tiles = copies["tile"].to_numpy()
            if len(copies) != len(batch) or tiles.min() < 0:
                # An unusable row matches nothing, so any tile will do for an outer join.
                if self.job.alone(side) is not False:
                    copies = copies.filter(tiles >= 0)
                    tiles = tiles[tiles >= 0]
                tiles = np.where(tiles < 0, origin % self.tiles, tiles)
            # Large rows that meet many tiles must not all be copied at once.
            step = len(batch) if len(copies) > 2 * len(batch) else max(len(copies), 1)
            for start in range(0, len(copies), step):
                some = copies.slice(start, step)
                columns = dict(
                    zip(batch.schema.names, batch.take(some["row"]).columns, strict=True)
                )
                columns |= {"label": self.labels[tiles[start : start + step]], "side": side}
                yield filled(
                    schema, len(some), columns | {"home": some["home"], "mark": some["mark"]}
                )

    def tally(self, side: int, batches: Batches) -> tuple[int, NDArray[np.int64]]:
        """The number of usable rows, and of their copies in each tile."""
        rows, counts = 0, np.zeros(self.tiles, np.int64)
        for _, copies in self._copies(side, batches):
            tiles = copies["tile"].to_numpy()
            rows += copies["home"].true_count - int(np.count_nonzero(tiles < 0))
            counts += np.bincount(tiles[tiles >= 0], minlength=self.tiles)
        return rows, counts

    def join(self, task: Task, batches: Batches) -> Iterator[pa.RecordBatch]:
        """Joins each tile that the stream has, which is one unless Spark places rows otherwise."""
        router = self.job.router(self.cuts, self.grown)
        with ExitStack() as stack:
            tiles: dict[int, list[RowSpool]] = defaultdict(
                lambda: [task.spool(side, stack, spills=True) for side in SIDES]
            )
            for batch in conformed(batches, self.schema()):
                groups = batch["label"].to_numpy().astype(np.int64) * 2 + batch["side"].to_numpy()
                for group in pc.unique(groups).to_pylist():
                    label, side = divmod(group, 2)
                    side_rows = batch.select([*self.job.inputs[side].schema.names, "home", "mark"])
                    tiles[label][side].add(side_rows.filter(groups == group))
            for label, spools in tiles.items():
                tile = int(np.flatnonzero(self.labels == label)[0])
                yield from task.pairs(
                    [spool.close() for spool in spools], partial(router.owns, tile)
                )
                for side in SIDES:
                    yield from task.alone(side, spools[side])

    def _copies(self, side: int, batches: Batches) -> Iterator[tuple[pa.RecordBatch, ...]]:
        router, marks_all = self.job.router(self.cuts, self.grown), self.layout.marks_all(side)
        for batch in self.job.taking_part(side, batches):
            yield batch, routes(self.job, router, side, batch, marks_all)


def _spark_hash(numbers: NDArray[np.uint32]) -> NDArray[np.int32]:
    """Spark's `hash` of integers: the 32 bits of MurmurHash3, with the seed 42."""

    def rotated(bits: NDArray[Any], by: int) -> NDArray[Any]:
        return bits << by | bits >> (32 - by)

    bits = rotated(numbers * 0xCC9E2D51, 15) * 0x1B873593
    bits = (rotated(bits ^ 42, 13) * 5 + 0xE6546B64) ^ 4
    bits = (bits ^ bits >> 16) * 0x85EBCA6B
    bits = (bits ^ bits >> 13) * 0xC2B2AE35
    return (bits ^ bits >> 16).view(np.int32)
