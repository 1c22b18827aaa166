"""The first rows of a result, as a notebook shows them."""

import struct
from html import escape

import pyarrow as pa

ROWS = 10
COLUMNS = 50
LETTERS = 60
KINDS = [
    "Point",
    "LineString",
    "Polygon",
    "MultiPoint",
    "MultiLineString",
    "MultiPolygon",
    "GeometryCollection",
]


def as_html(table: pa.Table) -> str:
    """`table` has one more row than `ROWS` if the result goes on."""
    shown = table.select(range(min(table.num_columns, COLUMNS)))[:ROWS]
    columns = [
        _texts(field, column) for field, column in zip(shown.schema, shown.columns, strict=True)
    ]
    rows = [
        _row("th", shown.column_names),
        *(_row("td", list(row)) for row in zip(*columns, strict=True)),
    ]
    note = (
        f"The first {ROWS} rows"
        if len(table) > ROWS
        else f"{len(table)} row{'s' * (len(table) != 1)}"
    )
    note += f", and {COLUMNS} of {table.num_columns} columns" * (table.num_columns > COLUMNS)
    return f"<table><thead>{rows[0]}</thead><tbody>{''.join(rows[1:])}</tbody></table><p>{note}</p>"


def _row(tag: str, texts: list[str]) -> str:
    cut = (text if len(text) <= LETTERS else text[: LETTERS - 1] + "…" for text in texts)
    # Notebooks take text between dollar signs for a formula.
    cells = (escape(text).replace("$", "<span>$</span>") for text in cut)
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"


def _texts(field: pa.Field, column: pa.ChunkedArray) -> list[str]:
    marked = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
    if getattr(field.type, "extension_name", marked) == "geoarrow.wkb":
        wkb = getattr(column.combine_chunks(), "storage", column)
        return ["" if value is None else _geometry(value) for value in wkb.to_pylist()]
    if pa.types.is_timestamp(field.type) or pa.types.is_date(field.type):
        # Python's own dates end in the year 9999.
        column = column.cast(pa.string())
    return [str(value) if value.is_valid else "" for value in column]


def _geometry(wkb: bytes) -> str:
    """Its type, and a point's coordinates."""
    order = "<" if wkb[0] == 1 else ">"
    kind = KINDS[(struct.unpack_from(f"{order}I", wkb, 1)[0] & 0xFFFF) % 1000 - 1]
    return (
        "Point ({:.10g} {:.10g})".format(*struct.unpack_from(f"{order}2d", wkb, 5))
        if kind == "Point"
        else kind
    )
