"""Asks the router where a batch's rows go."""

import pyarrow as pa

from . import _native
from ._job import Job


def routes(
    job: Job, router: _native.Router, side: int, batch: pa.RecordBatch, marks_all: bool
) -> pa.RecordBatch:
    """For each copy: its `row`, its `tile`, whether it is the row's one `home`, and its `mark`."""
    given = job.inputs[side]
    deciding = [*given.keys, *given.tested] if job.settles(side) else []
    keys = [part for name in deciding for part in _as_bytes(batch[name])]
    content = pa.record_batch([batch["geometry"], *keys], ["geometry", *["key"] * len(keys)])
    return pa.record_batch(router.route(side, content, marks_all))


def _as_bytes(key: pa.Array) -> list[pa.Array]:
    """Columns of bytes that differ wherever a condition can tell the values apart."""
    if pa.types.is_nested(key.type):
        members = key.flatten() if pa.types.is_struct(key.type) else []
        return [part for member in (key.is_valid(), *members) for part in _as_bytes(member)]
    if pa.types.is_temporal(key.type):
        key = key.view(pa.int32() if key.type.bit_width == 32 else pa.int64())
    if not pa.types.is_binary(key.type):
        key = key.cast(pa.string())
    return [key.cast(pa.binary())]
