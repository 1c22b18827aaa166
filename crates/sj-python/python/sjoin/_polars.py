"""Polars' frames as Arrow streams."""

from collections.abc import Iterator
from typing import Any

import polars as pl
import pyarrow as pa

#: The rows that a `LazyFrame` is asked for at a time.
BATCH_ROWS = 1 << 16


def _in_arrow(kind: Any) -> Any:
    """Arrow has no integers of 128 bits, so those become decimals."""
    if isinstance(kind, pl.List):
        return pl.List(_in_arrow(kind.inner))
    if isinstance(kind, pl.Array):
        return pl.Array(_in_arrow(kind.inner), kind.size)
    if isinstance(kind, pl.Struct):
        return pl.Struct({field.name: _in_arrow(field.dtype) for field in kind.fields})
    return pl.Decimal(38, 0) if str(kind) in ("Int128", "UInt128") else kind


def with_arrow_types(frame: pl.DataFrame) -> pl.DataFrame:
    for name, kind in frame.schema.items():
        if (wanted := _in_arrow(kind)) != kind:
            try:
                frame = frame.with_columns(frame[name].cast(wanted))
            except pl.exceptions.PolarsError as error:
                raise ValueError(
                    f"column {name!r} has an integer of more than 38 digits; cast it to pl.String"
                ) from error
    return frame


def as_stream(query: pl.LazyFrame) -> pa.RecordBatchReader:
    """The query runs as the stream is read, so its result need not fit in memory."""

    def batches() -> Iterator[pa.RecordBatch]:
        for frame in query.collect_batches(chunk_size=BATCH_ROWS):
            yield from pa.table(with_arrow_types(frame)).to_batches()

    empty = with_arrow_types(pl.DataFrame(schema=query.collect_schema()))
    return pa.RecordBatchReader.from_batches(pa.table(empty).schema, batches())
