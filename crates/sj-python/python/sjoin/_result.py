"""What a join or a query gives."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from . import _options, _sjoin

if TYPE_CHECKING:
    import geopandas as gpd
    import pyarrow as pa


class Result:
    """A join or a query that has been checked and planned. Each reading runs it anew.

    It is an Arrow stream, so `pyarrow.table`, `polars.DataFrame` and DuckDB take it without a copy.
    Geometries are WKB, marked as `geoarrow.wkb` with their CRS, and their `edges` if curved.
    """

    def __init__(self, plan: _sjoin.Plan) -> None:
        self._plan = plan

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

    def to_geopandas(self) -> gpd.GeoDataFrame:
        """All rows, as a GeoDataFrame. A geometry must be among the columns.

        It cannot declare curved edges, so those get the vertices that keep their course.
        """
        import geopandas as gpd

        from ._geoarrow import with_straight_edges

        active = "geometry" if "geometry" in self.schema.names else None
        return gpd.GeoDataFrame.from_arrow(with_straight_edges(self.read_all()), geometry=active)

    def write(
        self, path: _options.Path, *, compression: str = "snappy", escape_formulas: bool = True
    ) -> int:
        """Writes a file, whole or not at all, in the format of its extension. Returns the rows.

        Args:
            path: Of a GeoPackage, only one layer is replaced: that of `FILE.gpkg:LAYER`, or else
                the one that is named after the file.
            compression: The codec for Parquet.
            escape_formulas: In CSV, puts an apostrophe before text that a spreadsheet would run.
                `sjoin` takes it off again when it reads the file.
        """
        codec = _options.text("compression", compression)
        return self._plan.write(os.fspath(path), codec, bool(escape_formulas))

    def count(self) -> int:
        """The number of rows, which are not assembled."""
        return self._plan.count()

    def explain(self) -> dict[str, Any]:
        """The `algorithm`, the `estimated_candidates`, and each algorithm's cost or refusal."""
        return self._plan.explain()


def without_hints(result: Result) -> Result:
    """For a join that is a step of other work, where it is no surprise if nothing matches."""
    result._plan.omit_hints()
    return result
