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
from ._job import COMPUTED, LEFT, RIGHT, ROW, SIDES, result_name
from ._layout import Layout, filled
from ._spool import Rows, RowSpool

#: Given the marks of some pairs' left and right rows, which of those pairs a task is to give.
Owns = Callable[[pa.RecordBatch], bytes]


@dataclass(frozen=True)
class Task:
    layout: Layout
    #: Where its finished rows wait during a round. Every attempt of the task has the same.
    origin: int
    threads: int
    folder: str | None

    def spool(self, side: int, stack: ExitStack, spills: bool) -> RowSpool:
        job = self.layout.job
        return RowSpool(job.inputs[side], job.block_bytes if spills else np.inf, self.folder, stack)

    def pairs(self, spools: list[RowSpool], owns: Owns | None = None) -> Iterator[pa.RecordBatch]:
        """Gives the pairs, and notes in the spools which rows are matched."""
        job = self.layout.job
        if not all(spools):
            return
        for found in self._found(spools):
            rows = [found.column(side).to_numpy() for side in SIDES[: 1 + job.gives_pairs]]
            spools[LEFT].matched[rows[LEFT]] = True
            if job.gives_pairs:
                yield from self._assembled(spools, rows, found, owns)

    def alone(self, side: int, spool: RowSpool) -> Iterator[pa.RecordBatch]:
        """Gives the rows that go without a partner, and tells the rounds of those with marks."""
        job = self.layout.job
        if not job.settles(side):
            return
        wanted = job.alone(side)
        for start, block in spool.blocks():
            matched = spool.matched[start : start + len(block)]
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
                yield from self._singles(side, spool, start + np.flatnonzero(chosen), role)

    @property
    def _computed(self) -> list[str]:
        """The columns that the engine gives after a pair's two rows."""
        return [name for name in COMPUTED if name in self.layout.schema().names]

    def _found(self, spools: list[RowSpool]) -> Iterator[pa.RecordBatch]:
        job = self.layout.job
        select = [f"{ROW}_left", f"{ROW}_right"] if job.gives_pairs else [ROW]
        names = {name: job.engine.get(f"{name}_column", "geometry") for name in COMPUTED}
        select += [names[name] for name in self._computed]
        result = sjoin.join(
            spools[LEFT].source,
            spools[RIGHT].source,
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
        self, spools: list[RowSpool], rows: list[Rows], found: pa.RecordBatch, owns: Owns | None
    ) -> Iterator[pa.RecordBatch]:
        layout, has_marks = self.layout, [spool.has_marks for spool in spools]
        extra: dict[str, Any] = {"role": np.full(len(found), _native.FINAL, np.int8)}
        for at, name in enumerate(self._computed, len(SIDES)):
            extra[name] = found.column(at).cast(COMPUTED[name])

        def marks(side: int) -> pa.Array:
            return spools[side].take(rows[side], ["mark"])["mark"]

        if layout.job.ranks and has_marks[LEFT]:
            extra["mark"] = marks(LEFT)
            is_open = _flags(extra["mark"].is_valid())
            extra["role"][is_open] = _native.CANDIDATE
            spools[RIGHT].matched[rows[RIGHT][~is_open]] = True
            if layout.rounds == 2:
                extra["later"] = marks(RIGHT)
        else:
            spools[RIGHT].matched[rows[RIGHT]] = True
        given = np.arange(len(found))
        if owns is not None and all(has_marks):
            both = pa.record_batch({"left": marks(LEFT), "right": marks(RIGHT)})
            given = np.flatnonzero(np.frombuffer(owns(both), bool))
        for piece in self._pieces([(spools[side], rows[side][given]) for side in SIDES]):
            chosen = given[piece]
            columns = {name: values.take(chosen) for name, values in extra.items()}
            for side in SIDES:
                columns |= self._carried(side, spools[side], rows[side][chosen])
            if layout.job.right_geometry_only_alone:
                del columns[result_name(RIGHT, "geometry")]
            yield self._batch(len(chosen), columns)

    def _singles(
        self, side: int, spool: RowSpool, rows: Rows, role: int
    ) -> Iterator[pa.RecordBatch]:
        for piece in self._pieces([(spool, rows)]):
            chosen = rows[piece]
            columns: dict[str, Any] = {"role": role}
            if role not in (_native.WITNESS, _native.COUNTED):
                columns |= self._carried(side, spool, chosen)
            if role != _native.FINAL:
                columns[self.layout.mark_column(side)] = spool.take(chosen, ["mark"])["mark"]
            yield self._batch(len(chosen), columns)

    def _pieces(self, wanted: list[tuple[RowSpool, Rows]]) -> list[slice]:
        """Cuts rows into runs of bounded bytes: one wide row may be in a great many pairs."""
        count, limit = len(wanted[0][1]), min(self.layout.job.memory // 32, 16 << 20)
        fixed = 16 * len(self.layout.schema())
        if count * (fixed + sum(spool.widest for spool, _ in wanted)) <= limit:
            return [slice(0, count)] if count else []
        widths = np.full(count, fixed, np.int64)
        for spool, rows in wanted:
            widths += spool.take(rows, ["width"])["width"].to_numpy()
        cuts = np.flatnonzero(np.diff(np.cumsum(widths) // limit)) + 1
        return [slice(*ends) for ends in pairwise([0, *cuts, count])]

    def _carried(self, side: int, spool: RowSpool, rows: Rows) -> dict[str, pa.Array]:
        names = list(self.layout.job.inputs[side].carried)
        columns = spool.take(rows, names).columns if names else []
        return {
            result_name(side, name): column for name, column in zip(names, columns, strict=True)
        }

    def _batch(self, rows: int, columns: dict[str, Any]) -> pa.RecordBatch:
        return filled(self.layout.schema(), rows, columns | {"origin": self.origin})


def _flags(array: pa.Array) -> Any:
    return array.to_numpy(zero_copy_only=False)
