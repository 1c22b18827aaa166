"""One side's rows in a task: in memory while they fit, and otherwise in files.

The engine gets only numbers, geometries and the columns that decide a match, and gives pairs of
numbers. The other columns are fetched from here, so they may be of any type.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from .._geoarrow import table_in
from . import _native
from ._job import KEY, ROW, Input

Rows = NDArray[np.int64]

#: The rows in each part that the engine reads.
PART_ROWS = 1 << 16


class RowSpool:
    """Takes batches with an input's columns, `home` and `mark`. Rows are numbered as they come."""

    def __init__(self, given: Input, limit: float, folder: str | None, stack: ExitStack) -> None:
        self._input, self._limit, self._folder, self._stack = given, limit, folder, stack
        self._pending: list[pa.RecordBatch] = []
        self._pending_bytes = 0
        self._spool: _Spool | None = None
        self._starts = [0]
        self._blocks: list[pa.RecordBatch] = []
        #: What the engine joins, once the spool is closed.
        self.source: pa.Table | Path = pa.table({})
        self.matched: NDArray[np.bool_] = np.zeros(0, bool)
        self.has_marks = False
        self.widest = 0

    def __len__(self) -> int:
        return self._starts[-1]

    def add(self, batch: pa.RecordBatch) -> None:
        self._pending.append(batch)
        self._pending_bytes += batch.nbytes
        if self._pending_bytes > self._limit:
            self._spill()

    def close(self) -> "RowSpool":
        if self._spool is not None:
            if self._pending:
                self._spill()
            self.source, self._blocks = self._spool.finish()
        elif self._pending:
            shapes, block = self._gather()
            self.source = pa.Table.from_batches(shapes.to_batches(PART_ROWS), shapes.schema)
            self._blocks = [block]
        self.matched = np.zeros(len(self), bool)
        return self

    def blocks(self) -> Iterator[tuple[int, pa.RecordBatch]]:
        """Each with the number of its first row."""
        return zip(self._starts, self._blocks, strict=False)

    def take(self, rows: Rows, columns: list[str]) -> pa.RecordBatch:
        """Some of the carried columns, `mark` and `width`, for rows in any order."""
        if len(self._blocks) == 1:
            return self._blocks[0].select(columns).take(rows)
        # Arrow would first put all blocks together, in memory.
        order = np.argsort(rows)
        groups = np.split(rows[order], np.searchsorted(rows, self._starts[1:-1], sorter=order))
        pieces = [
            block.select(columns).take(of_block - start)
            for (start, block), of_block in zip(self.blocks(), groups, strict=True)
            if len(of_block) or start == 0
        ]
        places = np.empty_like(order)
        places[order] = np.arange(len(rows))
        return pa.concat_batches(pieces).take(places)

    def _gather(self) -> tuple[pa.Table, pa.RecordBatch]:
        """The pending rows: as the engine takes them, and as they are fetched."""
        pending, self._pending, self._pending_bytes = self._pending, [], 0
        batch = pending[0] if len(pending) == 1 else pa.concat_batches(pending)
        self._starts.append(len(self) + len(batch))
        shapes = {ROW: np.arange(*self._starts[-2:]), "geometry": batch["geometry"]}
        shapes |= {f"{KEY}{at}": batch[name] for at, name in enumerate(self._input.keys)}
        shapes |= {given: batch[name] for name, given in self._input.tested.items()}
        self.has_marks |= batch["mark"].null_count < len(batch)
        block = batch.select([*self._input.carried, "home", "mark"])
        widths = np.frombuffer(_native.row_widths(block), np.uint32)
        self.widest = max(self.widest, int(widths.max()))
        # The engine believes a declared CRS, where it would judge a named one by these few rows.
        return table_in(self._input.crs, shapes), block.append_column("width", pa.array(widths))

    def _spill(self) -> None:
        shapes, block = self._gather()
        if self._spool is None:
            folder = TemporaryDirectory(prefix="sjoin-", dir=self._folder)
            path = Path(self._stack.enter_context(folder))
            self._spool = _Spool(path, shapes.schema, block.schema, self._stack)
        self._spool.write(shapes, block)


class _Spool:
    """A Parquet file for the engine, and an Arrow file that is mapped for fetching."""

    def __init__(self, folder: Path, shapes: pa.Schema, block: pa.Schema, stack: ExitStack) -> None:
        self._paths = folder / "shapes.parquet", folder / "rows.arrow"
        # A page is checked for size after so many rows, and the engine must hold one.
        plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
        self._shapes = pq.ParquetWriter(self._paths[0], shapes, write_batch_size=64, **plain)
        stack.enter_context(self._shapes)
        self._file = stack.enter_context(pa.OSFile(str(self._paths[1]), "wb"))
        self._rows = pa.ipc.new_stream(self._file, block)

    def write(self, shapes: pa.Table, block: pa.RecordBatch) -> None:
        self._shapes.write_table(shapes, row_group_size=PART_ROWS)
        self._rows.write_batch(block)

    def finish(self) -> tuple[Path, list[pa.RecordBatch]]:
        for writer in (self._shapes, self._rows, self._file):
            writer.close()
        return self._paths[0], list(pa.ipc.open_stream(pa.memory_map(str(self._paths[1]))))
