"""Columns of WKB, and the marks by which GeoArrow gives their CRS and edges."""

import json
from typing import Any

import pyarrow as pa

from ._join import join
from ._result import without_hints

NAME, METADATA = b"ARROW:extension:name", b"ARROW:extension:metadata"
WKB = pa.large_binary()


def marks(crs: object) -> dict[bytes, bytes]:
    """The metadata of a field of WKB. `crs` is text, PROJJSON as a dictionary, or `None`."""
    about = {} if crs is None else {"crs": crs}
    return {NAME: b"geoarrow.wkb", METADATA: json.dumps(about).encode()}


def table_in(crs: object, columns: dict[str, Any]) -> pa.Table:
    """A table whose column `geometry` declares this CRS."""
    table = pa.table(columns)
    at = table.schema.get_field_index("geometry")
    return table.set_column(at, table.field(at).with_metadata(marks(crs)), table[at])


def reprojected(geometries: pa.Table, crs: str, **options: Any) -> pa.ChunkedArray:
    """The one column of this table in `crs`, with straight edges."""
    result = join(geometries, geometries[:0], how="anti", to_crs=crs, **options)
    chunks = without_hints(result).read_all()[0].chunks
    return pa.chunked_array([getattr(chunk, "storage", chunk).cast(WKB) for chunk in chunks], WKB)


def with_straight_edges(table: pa.Table) -> pa.Table:
    """Gives each column with curved edges the vertices that keep their course."""
    for at, field in enumerate(table.schema):
        about = _about(field)
        if about.get("edges", "planar") != "planar":
            crs = about.get("crs") or "OGC:CRS84"
            text = crs if isinstance(crs, str) else json.dumps(crs)
            wkb = reprojected(table.select([at]).replace_schema_metadata(), text)
            table = table.set_column(at, pa.field(field.name, WKB, metadata=marks(crs)), wkb)
    return table


def _about(field: pa.Field) -> dict[str, Any]:
    """What a field of WKB declares. A library may have registered a type that holds the marks."""
    metadata = field.metadata or {}
    name, about = metadata.get(NAME, b"").decode(), metadata.get(METADATA)
    if isinstance(field.type, pa.ExtensionType):
        name, about = field.type.extension_name, field.type.__arrow_ext_serialize__()
    return json.loads(about) if name == "geoarrow.wkb" and about else {}
