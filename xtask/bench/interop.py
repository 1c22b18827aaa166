"""Check that GDAL, GeoPandas and DuckDB read what `sj` writes, and that `sj` reads what they write.

Usage: python interop.py --data DIR --sj PATH
Rows, types and CRS are compared with those of the table that was written: a sample with awkward
values, and two files of the corpus. Each GeoPackage must pass GDAL's validator. Exits with status 1
on a difference.
"""

import argparse
import json
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import duckdb_extension_spatial
import geopandas
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import shapely
from osgeo_utils.samples import validate_gpkg

FORMATS = ("parquet", "arrow", "csv", "geojson", "geojsonl", "fgb", "gpkg")
# The columns of the sample whose types a format lacks, or that its readers must guess.
UNTYPED = {
    "csv": {"code", "bytes", "at", "flag"},
    "geojson": {"bytes"},
    "geojsonl": {"bytes"},
    "fgb": {"day"},
    "shp": {"bytes", "at"},
}
TYPES = ("boolean", "integer", "floating", "date", "timestamp", "binary", "large_binary")


@dataclass(frozen=True)
class Layer:
    attributes: pa.Table
    geometry: Any
    crs: Any

    @staticmethod
    def of(table: pa.Table, column: str, crs: Any) -> "Layer":
        geometry = shapely.from_wkb(table[column].to_pylist())
        return Layer(table.drop_columns(column), geometry, crs)

    @staticmethod
    def of_frame(frame: geopandas.GeoDataFrame) -> "Layer":
        attributes = pa.Table.from_pandas(frame.drop(columns="geometry"), preserve_index=False)
        return Layer(attributes, frame.geometry.to_numpy(), frame.crs)

    def table(self) -> pa.Table:
        wkb = shapely.to_wkb(self.geometry, flavor="iso")
        return self.attributes.append_column("geometry", pa.array(wkb, pa.binary()))

    def frame(self) -> geopandas.GeoDataFrame:
        columns = self.attributes.to_pandas(types_mapper=geopandas.pd.ArrowDtype)
        return geopandas.GeoDataFrame(columns, geometry=self.geometry, crs=self.crs)

    def fit_for(self, extension: str) -> "Layer":
        lacking = UNTYPED.get(extension, set()) & set(self.attributes.column_names)
        return replace(self, attributes=self.attributes.drop_columns(list(lacking)))


def sample(crs: str | None, *texts: str | None) -> Layer:
    columns = {
        "id": [2**53 + 1, -1, 3],
        "small": pa.array([1, 2, 3], pa.int32()),
        "real": [0.1, None, -1234.5],
        "flag": [True, False, True],
        "name": ['Zürich, "old"', "國語", None],
        "code": ["01067", "00501", "1"],
        "day": [date(2024, 2, 29), date(1970, 1, 1), None],
        "at": [datetime(2024, 1, 2, 3, 4, 5, 678000, UTC), None, datetime(1969, 1, 1, tzinfo=UTC)],
        "bytes": [b"\0\xff", None, b"a"],
    }
    return Layer(pa.table(columns), shapely.from_wkt(texts), crs)


def layers(data: Path) -> Iterator[tuple[str, Layer]]:
    holed = "POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0), (1 1, 1 2, 2 2, 1 1))"
    pair = "MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)), ((5 5, 6 5, 6 6, 5 5)))"
    yield "polygons", sample("EPSG:27700", holed, holed, pair)
    yield "nulls", sample("EPSG:4326", holed, None, pair)
    yield "heights", sample("EPSG:4326", "POINT Z (1 2 3)", "POINT Z (4 5 6)", "POINT Z (7 8 9)")
    raised = shapely.to_wkt(shapely.force_3d(shapely.from_wkt([holed, holed, pair]), 5))
    yield "raised polygons", sample("EPSG:3413", *raised)
    collection = "GEOMETRYCOLLECTION (POINT (1 2), LINESTRING (0 0, 1 1))"
    yield "mixed", sample("EPSG:4326", "MULTIPOINT (1 2, 3 4)", collection, "LINESTRING EMPTY")
    for name in ("counties", "cities"):
        table = pq.read_table(data / f"{name}.parquet", columns=["id", "geometry"])
        yield name, Layer.of(table.slice(0, 1000), "geometry", "EPSG:4326")


def connect() -> duckdb.DuckDBPyConnection:
    extension = next(Path(duckdb_extension_spatial.__file__).parent.rglob("*.duckdb_extension"))
    db = duckdb.connect(config={"autoinstall_known_extensions": "false"})
    db.execute(f"LOAD '{extension}'; SET enable_progress_bar = false; SET TimeZone = 'UTC'")
    return db


def gdal_options(path: Path) -> dict[str, str]:
    names = {"GEOM_POSSIBLE_NAMES": "geometry", "KEEP_GEOM_COLUMNS": "NO"}
    types = {"AUTODETECT_TYPE": "YES", "EMPTY_STRING_AS_NULL": "YES"}
    return names | types if path.suffix == ".csv" else {}


def read_gdal(path: Path) -> Layer:
    about, table = pyogrio.read_arrow(path, **gdal_options(path))
    return Layer.of(table, about["geometry_name"] or "wkb_geometry", about["crs"])


def read_geopandas(path: Path) -> Layer:
    read = {".parquet": geopandas.read_parquet, ".arrow": geopandas.read_feather}.get(path.suffix)
    frame = read(path) if read else geopandas.read_file(path, use_arrow=True, **gdal_options(path))
    return Layer.of_frame(frame)


def read_duckdb(path: Path) -> Layer:
    db = connect()
    if path.suffix == ".arrow":
        db.register("file", pa.ipc.open_file(path).read_all())
    source = {
        ".arrow": "file",
        ".parquet": f"'{path}'",
        ".csv": f"(SELECT * REPLACE (ST_GeomFromText(geometry) AS geometry) FROM '{path}')",
    }.get(path.suffix, f"ST_Read('{path}')")
    types = {row[0]: row[1] for row in db.execute(f"DESCRIBE FROM {source}").fetchall()}
    column = next(name for name, kind in types.items() if kind.startswith("GEOMETRY"))
    query = f"SELECT * REPLACE (ST_AsWKB({column}) AS {column}) FROM {source}"
    crs = db.execute(f"SELECT max(ST_CRS({column})) FROM {source}").fetchall()[0][0]
    return Layer.of(db.execute(query).to_arrow_table(), column, crs)


def read_gdal_rows(path: Path) -> Layer:
    return Layer.of_frame(pyogrio.read_dataframe(path, use_arrow=False))


def readers(extension: str, layer: Layer) -> Iterator[Callable[[Path], Layer]]:
    if extension == "fgb" and shapely.is_missing(layer.geometry).any():
        # GDAL's Arrow interface gives broken offsets for these, in GDAL's own files too.
        yield read_gdal_rows
        return
    driver = {"parquet": "Parquet", "arrow": "Arrow"}.get(extension)
    if driver is None or driver in pyogrio.list_drivers():
        yield read_gdal
    yield from (read_geopandas, read_duckdb)


def write_gdal(layer: Layer, path: Path) -> None:
    kinds = {shape.geom_type.removeprefix("Multi") for shape in layer.geometry if shape}
    kind = "Unknown"
    is_uniform = len(set(shapely.get_type_id(layer.geometry))) == 1
    if path.suffix in (".shp", ".zip") or (is_uniform and shapely.has_z(layer.geometry).all()):
        kind = kinds.pop() + (" Z" if shapely.has_z(layer.geometry).any() else "")
    options = {
        ".csv": {"GEOMETRY": "AS_WKT"},
        ".fgb": {"SPATIAL_INDEX": "NO"},
        ".shp": {"ENCODING": "UTF-8"},
        ".zip": {"ENCODING": "UTF-8"},
    }.get(path.suffix, {})
    where = {"geometry_name": "geometry", "geometry_type": kind, "crs": layer.crs}
    pyogrio.write_arrow(layer.table(), path, **where, layer_options=options)


def write_duckdb(layer: Layer, path: Path) -> None:
    db = connect()
    db.register("layer", layer.table())
    geometry = f"ST_SetCRS(ST_GeomFromWKB(geometry), '{layer.crs}')"
    how = {
        ".parquet": "FORMAT parquet, GEOPARQUET_VERSION 'V2'",
        ".csv": "FORMAT csv",
        ".gpkg": f"FORMAT gdal, DRIVER 'GPKG', SRS '{layer.crs}'",
    }[path.suffix]
    db.execute(f"COPY (SELECT * REPLACE ({geometry} AS geometry) FROM layer) TO '{path}' ({how})")


def write_stream(layer: Layer, path: Path) -> None:
    table = pa.table(layer.frame().to_arrow(geometry_encoding="geoarrow", interleaved=True))
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(path, table.schema, options=options) as stream:
        stream.write_table(table, max_chunksize=300)


# The name of each file, its writer, and whether it takes only one kind of geometry.
WRITERS: list[tuple[str, Callable[[Layer, Path], None], bool]] = [
    *((f"gdal.{end}", write_gdal, False) for end in ("gpkg", "fgb", "geojson", "csv")),
    *((f"gdal.{end}", write_gdal, True) for end in ("shp", "shp.zip")),
    *((f"duckdb.{end}", write_duckdb, False) for end in ("parquet", "csv", "gpkg")),
    (
        "geopandas.parquet",
        lambda it, to: it.frame().to_parquet(to, write_covering_bbox=True),
        False,
    ),
    (
        "native.parquet",
        lambda it, to: it.frame().to_parquet(to, geometry_encoding="geoarrow"),
        True,
    ),
    ("geopandas.feather", lambda it, to: it.frame().to_feather(to), False),
    ("native.arrows", write_stream, True),
]


def kind_of(column: pa.ChunkedArray) -> str:
    kinds = (kind for kind in TYPES if getattr(pa.types, f"is_{kind}")(column.type))
    return next(kinds, "text").removeprefix("large_")


def canonical(shape: Any) -> Any:
    """Formats differ in the direction of rings, and in whether one part stands alone."""
    if shape is not None and shape.geom_type == "MultiPolygon" and len(shape.geoms) == 1:
        shape = shape.geoms[0]
    return shapely.to_wkb(shapely.normalize(shape))


def differences(got: Layer, wanted: Layer, has_crs: bool) -> Iterator[str]:
    for name in wanted.attributes.column_names:
        own = wanted.attributes[name]
        if name not in got.attributes.column_names:
            yield f"no column {name}"
        elif kind_of(found := got.attributes[name]) != kind_of(own):
            yield f"{name} is {found.type}, not {own.type}"
        elif found.cast(own.type).to_pylist() != own.to_pylist():
            yield f"{name} is {found.to_pylist()[:3]}, not {own.to_pylist()[:3]}"
    if list(map(canonical, got.geometry)) != list(map(canonical, wanted.geometry)):
        yield f"geometries are {got.geometry[:3]}, not {wanted.geometry[:3]}"
    found = got.crs and pyproj.CRS(got.crs).to_2d()
    if has_crs and not (found and found.equals(wanted.crs, ignore_axis_order=True)):
        yield f"the CRS is {str(got.crs)[:80]}, not {wanted.crs}"


def convert(sj: Path, source: Path, to: Path, *options: str) -> Path:
    command = [str(word) for word in (sj, "query", source, "-o", to, *options)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(done.stderr.strip())
    return to


def they_read(file: Path, read: Callable[[Path], Layer], layer: Layer) -> Iterator[str]:
    wanted = layer.fit_for(file.suffix[1:])
    # GDAL takes a sequence of features to be in longitude and latitude, whatever they say.
    is_silent = file.suffix == ".csv" or (file.suffix == ".geojsonl" and layer.crs != "EPSG:4326")
    yield from differences(read(file), wanted, not is_silent)


def we_read(sj: Path, file: Path, write: Callable[..., None], layer: Layer) -> Iterator[str]:
    extension = file.name.split(".")[1]
    wanted = layer.fit_for(extension)
    write(wanted, file)
    if extension in ("csv", "geojson"):
        # Text has no dates, and its writers round coordinates.
        names = [name for name in wanted.attributes.column_names if name not in ("day", "at")]
        geometry = (read_duckdb if write is write_duckdb else read_wkt_or_json)(file).geometry
        wanted = Layer(wanted.attributes.select(names), geometry, wanted.crs)
    if extension == "fgb":
        # GDAL writes an empty geometry as a null.
        wanted = replace(wanted, geometry=read_gdal_rows(file).geometry)
    back = convert(sj, file, file.with_name("back.parquet"))
    yield from differences(read_geopandas(back), wanted, extension != "csv")


def read_wkt_or_json(path: Path) -> Layer:
    about, table = pyogrio.read_arrow(path)
    return Layer.of(table, about["geometry_name"] or "wkb_geometry", about["crs"])


def has_bounds(file: Path) -> Iterator[str]:
    """Each row group's statistics must bound its geometries, and let a reader skip it."""
    stored = pq.ParquetFile(file)
    paths = json.loads(stored.metadata.metadata[b"geo"])["columns"]["geometry"]["covering"]["bbox"]
    for number in range(stored.num_row_groups):
        group = stored.metadata.row_group(number)
        columns = {it.path_in_schema: it for it in map(group.column, range(group.num_columns))}
        ranges = {corner: columns[".".join(path)].statistics for corner, path in paths.items()}
        stated = [ranges["xmin"].min, ranges["ymin"].min, ranges["xmax"].max, ranges["ymax"].max]
        shapes = Layer.of(stored.read_row_group(number), "geometry", None).geometry
        exact = shapely.total_bounds(shapes)
        if not all(0 <= gap < 1e-4 for gap in (exact - stated) * [1, 1, -1, -1]):
            yield f"row group {number} states {stated}, and has {exact}"


def is_valid(file: Path) -> Iterator[str]:
    strict = {"abort_at_first_error": False, "extra_checks": True, "warning_as_error": True}
    yield from (
        f"requirement {it}: {text}" for it, text in validate_gpkg.check(str(file), **strict)
    )


def has_index(file: Path, layer: Layer) -> Iterator[str]:
    """GDAL must find the rows of a window, and miss those that are taken out of the index."""
    window = shapely.buffer(shapely.centroid(layer.geometry[0]), 1).bounds
    wanted = shapely.intersects(layer.geometry, shapely.box(*window)).nonzero()[0] + 1
    found = pyogrio.read_dataframe(file, bbox=window, fid_as_index=True).index
    if sorted(found) != list(wanted):
        yield f"the window has the rows {sorted(found)}, not {wanted}"
    with closing(sqlite3.connect(copy := shutil.copy(file, file.with_stem("emptied")))) as db:
        db.executescript("DELETE FROM rtree_sj_geometry WHERE id > 1")
    # GDAL passes over the index if the window holds the whole layer.
    is_part = not shapely.box(*window).covers(shapely.box(*shapely.total_bounds(layer.geometry)))
    if is_part and len(pyogrio.read_dataframe(copy, bbox=window)) > 1:
        yield "GDAL does not use the index"


def joins_a_project(sj: Path, source: Path, layer: Layer) -> Iterator[str]:
    """A layer of ours goes into a file of GDAL's, which then adds rows to it."""
    write_gdal(layer, file := source.with_name("project.gpkg"))
    before = pyogrio.read_arrow(file)[1]
    convert(sj, source, Path(f"{file}:ours"))
    pyogrio.write_dataframe(pyogrio.read_dataframe(file, "ours"), file, "ours", append=True)
    yield from is_valid(file)
    if pyogrio.read_arrow(file, "project")[1] != before:
        yield "the other layer has changed"
    with closing(sqlite3.connect(file)) as db:
        query = "SELECT count(*), rtreecheck('rtree_ours_geometry') FROM rtree_ours_geometry"
        index = db.execute(query).fetchone()
    if index != (2 * sum(map(bool, layer.geometry)), "ok"):
        yield f"the index has {index}"


def checks(sj: Path, layer: Layer, folder: Path) -> Iterator[tuple[str, Callable[[], Any]]]:
    layer.frame().to_parquet(source := folder / "source.parquet")
    for extension in FORMATS:
        own_crs = ["--to-crs", str(layer.crs)] if extension.startswith("geojson") else []
        file = convert(sj, source, folder / f"sj.{extension}", *own_crs)
        for read in readers(extension, layer):
            yield f"{read.__name__} of {file.name}", partial(they_read, file, read, layer)
    yield "bounds of sj.parquet", partial(has_bounds, folder / "sj.parquet")
    yield "validity of sj.gpkg", partial(is_valid, folder / "sj.gpkg")
    yield "index of sj.gpkg", partial(has_index, folder / "sj.gpkg", layer)
    yield "a layer in GDAL's file", partial(joins_a_project, sj, source, layer)
    is_mixed = any(shape and shape.geom_type == "GeometryCollection" for shape in layer.geometry)
    for name, write, takes_one_kind in WRITERS:
        if not (takes_one_kind and is_mixed):
            yield f"sj of {name}", partial(we_read, sj, folder / name, write, layer)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="folder written by corpus.py")
    parser.add_argument("--sj", type=Path, required=True, help="the sj binary")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    passed = failed = 0
    for name, layer in layers(args.data):
        with tempfile.TemporaryDirectory() as folder:
            for what, check in checks(args.sj.resolve(), layer, Path(folder)):
                try:
                    faults = list(check())
                except Exception as error:
                    faults = [f"{type(error).__name__}: {error}"]
                passed, failed = passed + (not faults), failed + bool(faults)
                for fault in faults:
                    print(f"{name}, {what}: {fault}", flush=True)
    print(f"{passed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
