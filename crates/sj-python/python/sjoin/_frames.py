"""Results as frames, with the index and the dtypes of the frames that went in."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionDtype

#: The column that numbers a frame's rows, in the runs that need its index.
ROW = "__sjoin_row__"


@dataclass(frozen=True)
class Frame:
    """What Arrow does not carry of a source that is a pandas object."""

    #: Its place among the sources of the call.
    place: int
    index: pd.Index
    #: Each column's dtype, with no rows.
    columns: dict[str, Any]

    @staticmethod
    def of(place: int, source: pd.DataFrame | pd.Series) -> Frame:
        items = source.iloc[:0].items() if isinstance(source, pd.DataFrame) else ()
        columns = {str(name): column.array.copy() for name, column in items}
        return Frame(place, source.index.copy(), columns)


def to_geodataframe(table: pa.Table, frames: Sequence[Frame], indexed: Frame | None) -> Any:
    """If there is an `indexed` frame, the column `ROW` says which of its rows each one is."""
    import geopandas as gpd

    active = "geometry" if "geometry" in table.schema.names else None
    return to_frame(
        table, frames, indexed, lambda rest: gpd.GeoDataFrame.from_arrow(rest, geometry=active)
    )


def to_frame(
    table: pa.Table,
    frames: Sequence[Frame],
    indexed: Frame | None,
    convert: Callable[[pa.Table], Any],
) -> Any:
    """The same, where `convert` makes the frame of the columns that need no special care."""
    rows = None
    if indexed is not None:
        rows, table = table[ROW].fill_null(-1).to_numpy(), table.drop_columns(ROW)
    exact = {}
    for at, name in enumerate(table.schema.names):
        values = _as_given(name, table[at], frames)
        values = _nullable(table[at]) if values is None else values
        if values is not None:
            exact[name] = values
            table = table.set_column(at, name, pa.nulls(len(table)))
    result = convert(table)
    for name, values in exact.items():
        result[name] = values
    if indexed is not None and rows is not None:
        index = _labels(indexed.index, rows)
        # pandas cannot group or sort by a name that is both a column and a level.
        result.index = index.set_names(
            [None if level in result else level for level in index.names]
        )
    return result


def _as_given(name: str, column: pa.ChunkedArray, frames: Sequence[Frame]) -> Any:
    """The column in the dtype that it had in a frame, if that is one of pandas' own."""
    for frame in frames:
        suffixes = ["", f"_{frame.place + 1}", *["_left", "_right"][frame.place : frame.place + 1]]
        stems = (name.removesuffix(suffix) for suffix in suffixes if name.endswith(suffix))
        given = next((frame.columns[stem] for stem in stems if stem in frame.columns), None)
        if given is None:
            continue
        values = _in_dtype_of(given, column)
        if values is not None:
            return values
    return None


def _in_dtype_of(given: Any, column: pa.ChunkedArray) -> Any:
    """The column in the dtype of the array `given`, if that is pandas' own and holds its values."""
    dtype = given.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        # The categories may be of such a dtype too, as the intervals of `pandas.cut` are.
        present = column.drop_null()
        values = _in_dtype_of(dtype.categories.array, present)
        found = dtype.categories.get_indexer(present.to_pandas() if values is None else values)
        if (found >= 0).all():
            codes = np.full(len(column), -1)
            codes[column.is_valid().to_numpy()] = found
            return pd.Categorical.from_codes(codes, dtype=dtype)
    elif isinstance(dtype, ExtensionDtype) and hasattr(dtype, "__from_arrow__"):
        kind = pa.array(given).type
        if _plain(kind) == _plain(column.type):
            return dtype.__from_arrow__(column.cast(kind))
    return None


def _plain(kind: pa.DataType) -> pa.DataType:
    """The same for all ways to store one kind of value."""
    if pa.types.is_dictionary(kind):
        return _plain(kind.value_type)
    if isinstance(kind, pa.BaseExtensionType):
        return _plain(kind.storage_type)
    return pa.large_string() if kind in (pa.string(), pa.string_view()) else kind


def _nullable(column: pa.ChunkedArray) -> Any:
    """Integers and booleans with nulls, at any depth. pandas would round the integers to floats."""
    kind = column.type
    if column.null_count and pa.types.is_boolean(kind):
        return pd.BooleanDtype().__from_arrow__(column)
    if column.null_count and pa.types.is_integer(kind):
        name = f"{'Int' if pa.types.is_signed_integer(kind) else 'UInt'}{kind.bit_width}"
        return pd.api.types.pandas_dtype(name).__from_arrow__(column)
    if pa.types.is_nested(kind) and _has_integers(kind):
        return column.to_pandas(integer_object_nulls=True).to_numpy()
    return None


def _has_integers(kind: pa.DataType) -> bool:
    members = (kind.field(at).type for at in range(kind.num_fields))
    return pa.types.is_integer(kind) or any(map(_has_integers, members))


def _labels(index: pd.Index, rows: np.ndarray[Any, Any]) -> pd.Index:
    """The labels of these rows. Row -1 has none."""
    if (rows >= 0).all():
        return index.take(rows)
    if isinstance(index, pd.MultiIndex):
        levels = [_labels(index.get_level_values(at), rows) for at in range(index.nlevels)]
        return pd.MultiIndex.from_arrays(levels)
    values = pd.array(index.to_numpy()) if index.dtype in _NEVER_NULL else index.array
    return pd.Index(values.take(rows, allow_fill=True), name=index.name, tupleize_cols=False)


_NEVER_NULL = [np.dtype(code) for code in "?bhiqBHIQ"]
