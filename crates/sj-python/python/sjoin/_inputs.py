"""Turns whatever a call is to read into a path or an Arrow stream."""

import os
import sys
from dataclasses import dataclass, replace
from typing import Any, Protocol

from . import _options
from ._sjoin import Table


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


#: A file, a folder, a glob or `DB.sj:LAYER`; a GeoDataFrame; or a table with Arrow's interface.
Source = _options.Path | ArrowStream


@dataclass(frozen=True)
class Input:
    """As the native part takes it."""

    name: str
    table: Table | None = None
    same_as: int | None = None
    crs: str | None = None
    geometry: str | None = None
    xy: tuple[str, str] | None = None
    delimiter: str | None = None
    encoding: str | None = None
    skip_lines: int | None = None
    prefix: str = ""


def reading(
    role: str,
    prefix: str = "",
    crs: object = None,
    geometry: str | None = None,
    xy: tuple[str, str] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    skip_lines: int | None = None,
) -> Input:
    """How the source of this role is to be read. `prefix` is that of its keywords."""
    if geometry is not None and xy is not None:
        raise ValueError(f"give {prefix}geometry or {prefix}xy, not both")
    return Input(
        role,
        crs=_options.crs_text(f"{prefix}crs", crs),
        geometry=_options.optional_text(f"{prefix}geometry", geometry),
        xy=_options.two_names(f"{prefix}xy", xy),
        delimiter=_options.optional_text(f"{prefix}delimiter", delimiter),
        encoding=_options.optional_text(f"{prefix}encoding", encoding),
        skip_lines=_options.whole(f"{prefix}skip_lines", skip_lines, least=0),
        prefix=prefix,
    )


def inputs(*wanted: tuple[Source, Input]) -> list[Input]:
    """A table that is given twice is read once, since a stream may not bear a second reading."""
    found: list[Input] = []
    for at, (source, way) in enumerate(wanted):
        first = next(place for place, (other, _) in enumerate(wanted) if other is source)
        if isinstance(source, str | os.PathLike):
            found.append(replace(way, name=os.fspath(source)))
        elif (way.delimiter, way.encoding, way.skip_lines) != (None, None, None):
            raise ValueError(f"{way.name} is a table, so the options for text files do not apply")
        elif first < at and (way.geometry, way.xy) == (wanted[first][1].geometry, found[first].xy):
            found.append(replace(way, same_as=first))
        elif first < at and _is_read_once(source):
            raise ValueError("a stream can be read in only one way; make a table of it first")
        else:
            found.append(_table(source, way))
    return found


def _is_a(source: object, module: str, *classes: str) -> bool:
    """Without importing the module."""
    loaded = sys.modules.get(module)
    return loaded is not None and any(isinstance(source, getattr(loaded, own)) for own in classes)


def _is_read_once(source: object) -> bool:
    return _is_a(source, "pyarrow", "RecordBatchReader")


def _table(source: Any, way: Input) -> Input:
    if _is_a(source, "geopandas", "GeoDataFrame", "GeoSeries"):
        from ._geodataframe import to_table

        source, active = to_table(source)
        way = replace(way, geometry=way.geometry or (None if way.xy else active))
    if not hasattr(source, "__arrow_c_stream__"):
        raise TypeError(
            f"{way.name} is a {type(source).__name__}; give a path, a GeoDataFrame, or a table"
            " with the Arrow stream interface, such as those of pyarrow, Polars and DuckDB"
        )
    try:
        return replace(way, table=Table(source))
    except ValueError as error:
        raise ValueError(f"{way.name} cannot be read as a table: {error}") from error
