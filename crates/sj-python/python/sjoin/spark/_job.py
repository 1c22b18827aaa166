"""What every task knows of a join. Nothing here needs Spark."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

import sjoin

from .._geoarrow import reprojected, table_in
from .._result import without_hints
from . import _native

LEFT, RIGHT = 0, 1
SIDES = (LEFT, RIGHT)

#: What the engine's tables call the columns that are not the user's.
ROW, KEY, DISTANCE = "__sjoin_row__", "__sjoin_key__", "__sjoin_distance__"

#: The columns that the engine can compute for a pair, as tasks call them.
COMPUTED = {"distance": pa.float64(), "overlap": pa.float64(), "cut": pa.binary()}

Batches = Iterable[pa.RecordBatch]


@dataclass(frozen=True)
class Input:
    """The columns that are read of one side. Their names are not the user's, which may be any."""

    #: `geometry`, and then those that are `keys`, `tested` or `carried`.
    schema: pa.Schema
    #: Those that must be equal in a pair.
    keys: tuple[str, ...]
    #: Those that `when` or `radius` may use, each with the name that the user has for it.
    tested: Mapping[str, str]
    #: Those that are in the result.
    carried: tuple[str, ...]
    #: The CRS of both sides, and the SRID that this side's first rows have.
    crs: str | None
    srid: int | None


@dataclass(frozen=True)
class Job:
    inputs: tuple[Input, Input]
    how: str
    #: The options of `sjoin.join` that say which pairs match, and how they are found.
    engine: dict[str, Any]
    #: For `nearest`, and otherwise 0.
    k: int
    #: No pair is farther apart than this.
    reach: float
    #: What it counts: the units of the `plane`, `degrees` that wrap, or metres on the `globe`.
    reach_kind: str
    planar: bool
    to_crs: str | None
    #: Which of `COMPUTED` the result has.
    computed: tuple[str, ...]
    #: Whether the result has the right geometry only in rows with no left one.
    right_geometry_only_alone: bool
    #: One for each side.
    windows: Sequence[Sequence[float] | None]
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
        return _native.Router(cuts, margins, self.reach_kind, self.inputs[LEFT].crs)

    def taking_part(self, side: int, batches: Batches) -> Iterator[pa.RecordBatch]:
        """The rows that intersect the window, in batches that are not empty.

        Raises:
            ValueError: A row contradicts the join's CRS.
        """
        given = self.inputs[side]
        row_check = _native.RowCheck(side, given.crs, given.srid, self.planar)
        for batch in conformed(batches, given.schema):
            row_check.check(batch.select(["geometry"]))
            if (window := self.windows[side]) is not None:
                batch = batch.take(self._in_window(batch["geometry"], window))
            if len(batch):
                yield batch

    def in_output_crs(self, schema: pa.Schema, batches: Batches) -> Iterator[pa.RecordBatch]:
        """The result's rows, which have this schema, with their geometries in `to_crs`."""
        assert self.to_crs is not None
        geometries = ["cut", *(result_name(side, "geometry") for side in SIDES)]
        for batch in conformed(batches, schema):
            columns = batch.columns
            for at in (at for at, name in enumerate(schema.names) if name in geometries):
                table = table_in(self.inputs[LEFT].crs, {"geometry": columns[at]})
                moved = reprojected(table, self.to_crs, threads=1, **self._coordinates)
                columns[at] = moved.combine_chunks()
            yield pa.RecordBatch.from_arrays(columns, schema=schema)

    @property
    def _coordinates(self) -> dict[str, Any]:
        """The options of `sjoin.join` that say what the coordinates mean."""
        return {name: self.engine[name] for name in ("left_crs", "right_crs", "planar")}

    def _in_window(self, geometry: pa.Array, window: Sequence[float]) -> pa.Array:
        columns = {"row": np.arange(len(geometry)), "geometry": geometry}
        rows = table_in(self.inputs[LEFT].crs, columns)
        inside = sjoin.join(
            rows, rows[:0], how="anti", select=["row"], window=window, **self._coordinates
        )
        return without_hints(inside).read_all()["row"].combine_chunks()


def conformed(batches: Batches, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """In exactly this schema. Spark's settings decide which of Arrow's types it sends."""
    return (pa.RecordBatch.from_arrays(batch.columns, schema=schema) for batch in batches)


def result_name(side: int, column: str) -> str:
    """What a carried column is called in a task's result."""
    return f"geometry{side}" if column == "geometry" else column
