"""Turns whatever a call is to read into a path or an Arrow stream."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

from . import _options
from ._sjoin import Allowance, Table


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


class LazyFrame(Protocol):
    def collect_batches(self) -> Any: ...


#: A file, a folder, a glob, a URL or `DB.sj:LAYER`; a GeoDataFrame; a table or a stream with Arrow's
#: interface; or a query of Polars.
Source = _options.Path | ArrowStream | LazyFrame


@dataclass(frozen=True)
class Reading:
    """What decides the rows that are read from a source. Lists are as the command takes them."""

    geometry: str | None
    xy: str | None
    yx: str | None
    bad_geometry: str
    types: str | None
    delimiter: str | None
    encoding: str | None
    skip_lines: int | None

    def is_for_text(self) -> bool:
        return (self.delimiter, self.encoding, self.skip_lines) != (None, None, None)


@dataclass(frozen=True)
class Input:
    """As the native part takes it."""

    name: str
    reading: Reading
    crs: str | None
    prefix: str
    table: Table | None = None
    same_as: int | None = None


def reading(role: str, keywords: Mapping[str, Any], prefix: str = "") -> Input:
    """How the source of this role is to be read, by those of a call's `keywords` with `prefix`."""

    def given(name: str) -> tuple[str, Any]:
        return prefix + name, keywords.get(prefix + name)

    places = [key for key, value in map(given, ("geometry", "xy", "yx")) if value is not None]
    if len(places) > 1:
        raise ValueError(f"give {places[0]} or {places[1]}, not both")
    for_all = _options.optional_text("bad_geometry", keywords.get("bad_geometry"))
    way = Reading(
        geometry=_options.optional_text(*given("geometry")),
        xy=_options.point_columns(*given("xy")),
        yx=_options.point_columns(*given("yx")),
        bad_geometry=_options.optional_text(*given("bad_geometry")) or for_all or "error",
        types=_options.column_types(*given("types")),
        delimiter=_options.optional_text(*given("delimiter")),
        encoding=_options.optional_text(*given("encoding")),
        skip_lines=_options.whole(*given("skip_lines"), least=0),
    )
    return Input(role, way, _options.crs_text(*given("crs")), prefix)


def inputs(allowance: Allowance, *wanted: tuple[Source, Input]) -> list[Input]:
    """A table that is given twice is read once, since a stream may not bear a second reading."""
    found: list[Input] = []
    for at, (source, way) in enumerate(wanted):
        first = next(place for place, (other, _) in enumerate(wanted) if other is source)
        if isinstance(source, str | os.PathLike):
            found.append(replace(way, name=os.fspath(source)))
        elif way.reading.is_for_text():
            raise ValueError(f"{way.name} is a table, so the options for text files do not apply")
        elif first < at and way.reading == wanted[first][1].reading:
            found.append(replace(way, same_as=first))
        elif first < at and _is_read_once(source):
            raise ValueError("a stream can be read in only one way; make a table of it first")
        else:
            found.append(_table(source, way, allowance))
    return found


def _is_a(source: object, module: str, *classes: str) -> bool:
    """Without importing the module."""
    loaded = sys.modules.get(module)
    return loaded is not None and any(
        isinstance(source, getattr(loaded, class_name)) for class_name in classes
    )


def _is_read_once(source: object) -> bool:
    return _is_a(source, "pyarrow", "RecordBatchReader")


def _is_in_memory(source: object) -> bool:
    """Whether its batches cost no memory beyond what it holds itself."""
    is_frame = _is_a(source, "pandas", "DataFrame") or _is_a(source, "polars", "DataFrame")
    return is_frame or _is_a(source, "pyarrow", "Table", "RecordBatch", "ChunkedArray")


def _table(source: Any, way: Input, allowance: Allowance) -> Input:
    if _is_a(source, "geopandas", "GeoDataFrame", "GeoSeries"):
        from ._geodataframe import to_table

        source, active = to_table(source)
        if not (way.reading.geometry or way.reading.xy or way.reading.yx):
            way = replace(way, reading=replace(way.reading, geometry=active))
    elif _is_a(source, "polars", "DataFrame", "LazyFrame"):
        from ._polars import as_stream, with_arrow_types

        source = with_arrow_types(source) if _is_in_memory(source) else as_stream(source)
    if not hasattr(source, "__arrow_c_stream__"):
        raise TypeError(
            f"{way.name} is a {type(source).__name__}; give a path, a GeoDataFrame, or a table"
            " with the Arrow stream interface, such as those of pyarrow, Polars and DuckDB"
        )
    try:
        return replace(way, table=Table(source, None if _is_in_memory(source) else allowance))
    except ValueError as error:
        raise ValueError(f"{way.name} cannot be read as a table: {error}") from error
