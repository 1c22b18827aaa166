"""The rows that tasks give, and the rounds that make the result of them.

A task knows only its own copies of a row. Where that is not enough, it gives rows with a `mark`,
which all copies share, and a `role`. Spark brings those of one mark together, and a round keeps
the right ones. Marks come from content, so it does not matter which attempt of a task gave them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from . import _native
from ._job import COMPUTED, LEFT, RIGHT, SIDES, Batches, Job, conformed, result_name


@dataclass(frozen=True)
class Layout:
    job: Job
    #: The sides whose rows may be in several tasks.
    copied: tuple[int, ...]

    @property
    def rounds(self) -> int:
        """Two if a right row's matches are known only once the left rows' nearest are."""
        if self.job.ranks and LEFT in self.copied and self.job.settles(RIGHT):
            return 2
        return int(any(self.job.settles(side) for side in self.copied))

    def marks_all(self, side: int) -> bool:
        """Whether even the rows that are in only one task wait for a round."""
        return side == RIGHT and self.rounds == 2

    def mark_column(self, side: int) -> str:
        return "later" if self.marks_all(side) else "mark"

    def schema(self, rounds_done: int = 0) -> pa.Schema:
        inputs, is_open = self.job.inputs, rounds_done < self.rounds
        fields = [
            (result_name(side, name), inputs[side].schema.field(name).type)
            for side in SIDES
            for name in inputs[side].carried
        ]
        computed = [*self.job.computed, *(["distance"] if is_open and self.job.ranks else [])]
        fields += [field for field in COMPUTED.items() if field[0] in computed]
        if is_open:
            fields += [("origin", pa.int32()), ("role", pa.int8()), ("mark", pa.binary())]
        if rounds_done + 1 < self.rounds:
            fields.append(("later", pa.binary()))
        return pa.schema(fields)

    def order(self) -> list[str]:
        """What a round's rows are sorted by."""
        return ["mark", "role", "distance"] if self.job.ranks else ["mark", "role"]

    def settle(self, rounds_done: int, batches: Batches) -> Iterator[pa.RecordBatch]:
        """One round, on a stream that has all rows of its marks, in order."""
        settler, schema = _native.Settler(self.job.k), self.schema(rounds_done + 1)
        for batch in conformed(batches, self.schema(rounds_done)):
            batch = batch.filter(np.frombuffer(settler.keeps(batch.select(self.order())), bool))
            columns = dict(zip(batch.schema.names, batch.columns, strict=True))
            if "later" in columns:
                is_settled = batch["mark"].is_valid().to_numpy(zero_copy_only=False)
                columns["role"] = np.where(is_settled, _native.FINAL, batch["role"].to_numpy())
                columns["mark"] = batch["later"]
            yield filled(schema, len(batch), columns)


def filled(schema: pa.Schema, rows: int, columns: Mapping[str, Any]) -> pa.RecordBatch:
    """A batch of those `columns` that the schema has. A number is repeated, and the rest is null."""

    def column(field: pa.Field) -> pa.Array:
        given = columns.get(field.name)
        if given is None:
            return pa.nulls(rows, field.type)
        if isinstance(given, int):
            return pa.repeat(pa.scalar(given, field.type), rows)
        return given if isinstance(given, pa.Array) else pa.array(given, field.type)

    return pa.RecordBatch.from_arrays([column(field) for field in schema], schema=schema)
