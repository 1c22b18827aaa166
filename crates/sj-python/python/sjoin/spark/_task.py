"""The join of the rows that one task has."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

import sjoin

from .._result import without_hints
from . import _native
from ._job import LEFT, RIGHT, SIDES, result_name
from ._layout import Layout, filled
from ._shelf import Rows, Shelf

#: Given the marks of some pairs' left and right rows, which of those pairs a task is to give.
Owns = Callable[[pa.RecordBatch], bytes]


@dataclass(frozen=True)
class Task:
    layout: Layout
    #: Where its finished rows wait during a round. Every attempt of the task has the same.
    origin: int
    threads: int
    folder: str | None

    def shelf(self, side: int, stack: ExitStack, spills: bool) -> Shelf:
        job = self.layout.job
        return Shelf(job.inputs[side], job.block_bytes if spills else np.inf, self.folder, stack)

    def pairs(self, shelves: list[Shelf], owns: Owns | None = None) -> Iterator[pa.RecordBatch]:
        """Gives the pairs, and notes on the shelves which rows are matched."""
        job = self.layout.job
        if not all(shelves):
            return
        for found in self._found(shelves):
            rows = [found.column(side).to_numpy() for side in SIDES[: 1 + job.gives_pairs]]
            shelves[LEFT].matched[rows[LEFT]] = True
            if job.gives_pairs:
                yield from self._assembled(shelves, rows, found, owns)

    def alone(self, side: int, shelf: Shelf) -> Iterator[pa.RecordBatch]:
        """Gives the rows that go without a partner, and tells the rounds of those with marks."""
        job = self.layout.job
        if not job.settles(side):
            return
        wanted = job.alone(side)
        for start, block in shelf.blocks():
            matched = shelf.matched[start : start + len(block)]
            home, marked = _flags(block["home"]), _flags(block["mark"].is_valid())
            # Another task may yet find a match for these.
            is_open = home & marked & ~matched & (wanted is not None)
            roles = {}
            if wanted is not None:
                roles[_native.FINAL] = home & ~is_open & (matched == wanted)
                roles[_native.WITNESS] = marked & matched
                roles[_native.IF_MATCHED if wanted else _native.IF_UNMATCHED] = is_open
            if job.ranks and side == LEFT:
                roles[_native.COUNTED] = home & marked & ~is_open
            for role, chosen in roles.items():
                yield from self._singles(side, shelf, start + np.flatnonzero(chosen), role)

    def _found(self, shelves: list[Shelf]) -> Iterator[pa.RecordBatch]:
        job = self.layout.job
        select = ["row_left", "row_right"] if job.gives_pairs else ["row"]
        select += ["distance"] if "distance" in self.layout.schema().names else []
        result = sjoin.join(
            shelves[LEFT].source,
            shelves[RIGHT].source,
            how="inner" if job.gives_pairs else "semi",
            select=select,
            unordered=True,
            memory=job.memory // 2,
            threads=self.threads,
            temp_dir=self.folder,
            **job.engine,
        )
        return iter(without_hints(result))

    def _assembled(
        self, shelves: list[Shelf], rows: list[Rows], found: pa.RecordBatch, owns: Owns | None
    ) -> Iterator[pa.RecordBatch]:
        layout, has_marks = self.layout, [shelf.has_marks for shelf in shelves]
        extra: dict[str, Any] = {"role": np.full(len(found), _native.FINAL, np.int8)}
        if "distance" in found.schema.names:
            extra["distance"] = found["distance"]

        def marks(side: int) -> pa.Array:
            return shelves[side].take(rows[side], ["mark"])["mark"]

        if layout.job.ranks and has_marks[LEFT]:
            extra["mark"] = marks(LEFT)
            is_open = _flags(extra["mark"].is_valid())
            extra["role"][is_open] = _native.CANDIDATE
            shelves[RIGHT].matched[rows[RIGHT][~is_open]] = True
            if layout.rounds == 2:
                extra["later"] = marks(RIGHT)
        else:
            shelves[RIGHT].matched[rows[RIGHT]] = True
        given = np.arange(len(found))
        if owns is not None and all(has_marks):
            both = pa.record_batch({"left": marks(LEFT), "right": marks(RIGHT)})
            given = np.flatnonzero(np.frombuffer(owns(both), bool))
        for piece in self._pieces([(shelves[side], rows[side][given]) for side in SIDES]):
            own = given[piece]
            columns = {name: values.take(own) for name, values in extra.items()}
            for side in SIDES:
                columns |= self._carried(side, shelves[side], rows[side][own])
            if layout.job.right_geometry_only_alone:
                del columns[result_name(RIGHT, "geometry")]
            yield self._batch(len(own), columns)

    def _singles(self, side: int, shelf: Shelf, rows: Rows, role: int) -> Iterator[pa.RecordBatch]:
        for piece in self._pieces([(shelf, rows)]):
            own = rows[piece]
            columns: dict[str, Any] = {"role": role}
            if role not in (_native.WITNESS, _native.COUNTED):
                columns |= self._carried(side, shelf, own)
            if role != _native.FINAL:
                columns[self.layout.mark_column(side)] = shelf.take(own, ["mark"])["mark"]
            yield self._batch(len(own), columns)

    def _pieces(self, wanted: list[tuple[Shelf, Rows]]) -> list[slice]:
        """Cuts rows into runs of bounded bytes: one wide row may be in a great many pairs."""
        count, limit = len(wanted[0][1]), min(self.layout.job.memory // 32, 16 << 20)
        fixed = 16 * len(self.layout.schema())
        if count * (fixed + sum(shelf.widest for shelf, _ in wanted)) <= limit:
            return [slice(0, count)] if count else []
        widths = np.full(count, fixed, np.int64)
        for shelf, rows in wanted:
            widths += shelf.take(rows, ["width"])["width"].to_numpy()
        cuts = np.flatnonzero(np.diff(np.cumsum(widths) // limit)) + 1
        return [slice(*ends) for ends in pairwise([0, *cuts, count])]

    def _carried(self, side: int, shelf: Shelf, rows: Rows) -> dict[str, pa.Array]:
        names = list(self.layout.job.inputs[side].carried)
        columns = shelf.take(rows, names).columns if names else []
        return {result_name(side, name): own for name, own in zip(names, columns, strict=True)}

    def _batch(self, rows: int, columns: dict[str, Any]) -> pa.RecordBatch:
        return filled(self.layout.schema(), rows, columns | {"origin": self.origin})


def _flags(array: pa.Array) -> Any:
    return array.to_numpy(zero_copy_only=False)
