"""Asks the router where a batch's rows go."""

import pyarrow as pa

from . import _native
from ._job import Job


def routes(
    job: Job, router: _native.Router, side: int, batch: pa.RecordBatch, marks_all: bool
) -> pa.RecordBatch:
    """For each copy: its `row`, its `tile`, whether it is the row's one `home`, and its `mark`."""
    keys = [_as_bytes(batch[name]) for name in job.inputs[side].keys] if job.settles(side) else []
    content = pa.record_batch([batch["geometry"], *keys], ["geometry", *["key"] * len(keys)])
    return pa.record_batch(router.route(side, content, marks_all))


def _as_bytes(key: pa.Array) -> pa.Array:
    """Bytes that differ wherever the values do."""
    if pa.types.is_temporal(key.type):
        key = key.view(pa.int32() if key.type.bit_width == 32 else pa.int64())
    if not pa.types.is_binary(key.type):
        key = key.cast(pa.string())
    return key.cast(pa.binary())
