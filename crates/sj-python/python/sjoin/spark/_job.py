"""What every task knows of a join. Nothing here needs Spark."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

import sjoin

from . import _native

LEFT, RIGHT = 0, 1
SIDES = (LEFT, RIGHT)

Batches = Iterable[pa.RecordBatch]


@dataclass(frozen=True)
class Input:
    """The columns that are read of one side. Their names are not the user's, which may be any."""

    #: `geometry`, and then those that are `keys` or `carried`.
    schema: pa.Schema
    #: Those that must be equal in a pair.
    keys: tuple[str, ...]
    #: Those that are in the result.
    carried: tuple[str, ...]


@dataclass(frozen=True)
class Job:
    inputs: tuple[Input, Input]
    how: str
    #: The options of `sjoin.join` that say which pairs match, and how they are found.
    engine: dict[str, Any]
    #: For `nearest`, and otherwise 0.
    k: int
    #: No pair is farther apart: in metres if `on_globe`, and otherwise as the coordinates count.
    reach: float
    on_globe: bool
    has_distance: bool
    window: Sequence[float] | None
    #: The budget of one task, in bytes.
    memory: int

    @property
    def gives_pairs(self) -> bool:
        return self.how not in ("semi", "anti")

    @property
    def ranks(self) -> bool:
        """Whether a pair's place in the result depends on the left row's other pairs."""
        return self.k > 0 and self.gives_pairs

    @property
    def block_bytes(self) -> int:
        """The most that is gathered of one side. Two sides, twice while they are put together,
        make half the budget."""
        return min(self.memory // 8, 512 << 20)

    def alone(self, side: int) -> bool | None:
        """Whether it is the matched or the unmatched rows that are given alone, if any are."""
        if side == LEFT and self.how == "semi":
            return True
        outer = ("left", "anti", "full") if side == LEFT else ("right", "full")
        return False if self.how in outer else None

    def settles(self, side: int) -> bool:
        """Whether a task that has one of several copies of a row cannot decide on it alone."""
        return self.alone(side) is not None or (side == LEFT and self.ranks)

    def router(self, cuts: Sequence[int] = (), grown: int = RIGHT) -> _native.Router:
        margins = [self.reach if side == grown else 0.0 for side in SIDES]
        return _native.Router(cuts, margins, self.on_globe)

    def taking_part(self, side: int, batches: Batches) -> Iterator[pa.RecordBatch]:
        """The rows that intersect the window, in batches that are not empty."""
        for batch in conformed(batches, self.inputs[side].schema):
            if self.window is not None:
                rows = pa.table({"row": np.arange(len(batch)), "geometry": batch["geometry"]})
                inside = sjoin.join(rows, rows[:0], how="anti", select=["row"], window=self.window)
                batch = batch.take(inside.read_all()["row"].combine_chunks())
            if len(batch):
                yield batch


def conformed(batches: Batches, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """In exactly this schema. Spark's settings decide which of Arrow's types it sends."""
    return (pa.RecordBatch.from_arrays(batch.columns, schema=schema) for batch in batches)


def result_name(side: int, column: str) -> str:
    """What a carried column is called in a task's result."""
    return f"geometry{side}" if column == "geometry" else column
