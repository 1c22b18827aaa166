"""What a join or a query gives."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from . import _options, _sjoin

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd
    import pyarrow as pa

    from ._frames import Frame


class Result:
    """A join or a query that has been checked and planned. Each reading runs it anew.

    It is an Arrow stream, so `pyarrow.table`, `polars.DataFrame` and DuckDB take it without a copy.
    Geometries are WKB, marked as `geoarrow.wkb` with their CRS, and their `edges` if curved.
    """

    def __init__(
        self,
        plan: _sjoin.Plan,
        sources: Sequence[object] = (),
        windows: object = None,
        has_left_rows: bool = True,
    ) -> None:
        self._plan = plan
        self._frames = [_frame(place, source) for place, source in enumerate(sources)]
        self._windows = _frame(1, windows)
        self._has_left_rows = has_left_rows

    def __arrow_c_schema__(self) -> Any:
        return self._plan.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any:
        return self._plan.stream()

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        """Gives batches as they are made. The run stops when the iterator is dropped."""
        import pyarrow as pa

        return map(pa.record_batch, self._plan.batches())

    def __repr__(self) -> str:
        return f"<sjoin.Result with the columns {', '.join(self.schema.names)}>"

    def _repr_html_(self) -> str:
        """The first rows, for a notebook."""
        from ._preview import ROWS, as_html

        return as_html(self.head(ROWS + 1))

    @property
    def schema(self) -> pa.Schema:
        import pyarrow as pa

        return pa.schema(self._plan)

    @property
    def stats(self) -> dict[str, Any] | None:
        """The counters and times of the last run that finished, as `sj join --stats` has them."""
        return self._plan.stats()

    def read_all(self) -> pa.Table:
        """All rows, as a pyarrow table."""
        import pyarrow as pa

        return pa.Table.from_batches(list(self), self.schema)

    def head(self, rows: int = 5) -> pa.Table:
        """The first rows, as a pyarrow table. The run stops as early as their order allows."""
        count = _options.whole("rows", rows, least=0, most=2**63 - 1) or 0
        return Result(self._plan.first_rows(count)).read_all()

    def to_pandas(self) -> pd.DataFrame:
        """All rows, as `to_geopandas` has them, but with any geometries as WKB."""
        import pyarrow as pa

        from ._frames import to_frame

        return to_frame(*self._with_frames(), pa.Table.to_pandas)

    def to_geopandas(self) -> gpd.GeoDataFrame:
        """All rows, as a GeoDataFrame. A geometry must be among the columns.

        If the left source is a frame, each row has the index label of its left row; likewise for a
        query's windows. Columns keep their dtypes, and integers and booleans with nulls get pandas'
        nullable ones.

        It cannot declare curved edges, so those get the vertices that keep their course.
        """
        from ._frames import to_geodataframe
        from ._geoarrow import with_straight_edges

        table, frames, indexed = self._with_frames()
        return to_geodataframe(with_straight_edges(table), frames, indexed)

    def _with_frames(self) -> tuple[pa.Table, list[Frame], Frame | None]:
        """All rows, the sources that are frames, and the one whose row each has in `ROW`."""
        from ._frames import ROW

        left = self._frames[0] if self._frames and self._has_left_rows else None
        if self._windows is None:
            table = (self if left is None else Result(self._plan.numbered(0, ROW))).read_all()
        elif "window" in self.schema.names:
            table = self.read_all()
            table = table.append_column(ROW, table["window"])
        else:
            table = Result(self._plan.numbered(1, "window")).read_all()
            table = table.append_column(ROW, table["window"]).drop_columns("window")
        frames = [frame for frame in self._frames if frame is not None]
        return table, frames, self._windows or left

    def write(
        self, path: _options.Path, *, compression: str = "snappy", escape_formulas: bool = True
    ) -> int:
        """Writes a file, whole or not at all, in the format of its extension. Returns the rows.

        Args:
            path: Of a GeoPackage, only one layer is replaced: that of `FILE.gpkg:LAYER`, or else
                the one that is named after the file. `DB.sj:LAYER` stores the rows as a layer.
            compression: The codec for Parquet.
            escape_formulas: In CSV, puts an apostrophe before text that a spreadsheet would run.
                `sjoin` takes it off again when it reads the file.
        """
        codec = _options.text("compression", compression)
        return self._plan.write(os.fspath(path), codec, bool(escape_formulas))

    def count(self) -> int:
        """The number of rows. They are not assembled, and an index may spare reading them."""
        return self._plan.count()

    def explain(self) -> dict[str, Any]:
        """The `algorithm`, the `estimated_candidates`, and each algorithm's cost or refusal."""
        return self._plan.explain()


def _frame(place: int, source: object) -> Frame | None:
    """Without importing pandas."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(source, pandas.DataFrame | pandas.Series):
        return None
    from ._frames import Frame

    return Frame.of(place, source)


def without_hints(result: Result) -> Result:
    """For a join that is a step of other work, where it is no surprise if nothing matches."""
    result._plan.omit_hints()
    return result
