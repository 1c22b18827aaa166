"""Spark's own type GEOMETRY, which it has from version 4.1. Tasks see it as WKB."""

from contextlib import suppress
from typing import cast

from pyspark.errors import IllegalArgumentException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from . import _native

#: What stands for no CRS, and for a type whose rows each have their own.
NO_SRID, ANY_SRID = 0, -1


def is_native(kind: T.DataType) -> bool:
    return kind.simpleString().startswith("geometry")


def as_wkb(column: Column, kind: T.DataType) -> Column:
    return F.st_asbinary(column) if is_native(kind) else column


def srids(rows: DataFrame, kind: T.DataType) -> list[int]:
    """Those of the one column of `rows`. For a type that allows any, finding them takes a pass."""
    if not is_native(kind):
        return []
    if (srid := cast("T.GeometryType", kind).srid) != ANY_SRID:
        return [srid]
    found = rows.select(F.st_srid(rows.columns[0])).dropna().distinct().head(3)
    return sorted(row[0] for row in found) or [NO_SRID]


def srid_of(crs: str) -> int | None:
    """`None` if Spark has no number for it."""
    authority, _, code = _native.crs_name(crs).replace("OGC:CRS84", "EPSG:4326").partition(":")
    if authority in ("EPSG", "ESRI") and code.isdigit():
        with suppress(IllegalArgumentException):
            return T.GeometryType(int(code)).srid
    return None
