"""Shapefiles, gzipped CSV, layers and standard output, as GDAL and others read them."""

import datetime
import io
import zlib

import geopandas as gpd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import pytest
import shapely
from servers import sj

import sjoin


def layer(shapes, crs=25832, **columns):
    frame = gpd.GeoSeries.from_wkt(shapes, crs=crs).to_frame("geometry")
    table = pa.table(frame.to_arrow())
    for name, values in columns.items():
        table = table.add_column(table.num_columns - 1, name, pa.array(values))
    return sjoin.query(table)


COLUMNS = {
    "text": ["Łódź", "é" * 127, None],
    "small": pa.array([-7, 2**20, None], pa.int32()),
    "large": [-(10**16), 10**18 - 1, None],
    "real": [-2.2250738585072014e-308, 0.1 + 0.2, None],
    "flag": [True, False, None],
    "day": [datetime.date(1, 1, 1), datetime.date(2020, 2, 29), None],
}
POINTS = ["POINT (1 2)", "POINT (0.1 1e-300)", None]


@pytest.mark.parametrize("name", ["a.shp", "a.zip"])
@pytest.mark.parametrize("crs", [4326, 3857, 2263, 27700, "ESRI:54009", None])
def test_gdal_reads_a_shapefile_with_its_rows_types_and_crs(tmp_path, name, crs):
    result = layer(POINTS, crs, **COLUMNS)
    result.write(tmp_path / name)
    about, found = pyogrio.read_arrow(tmp_path / name)
    expected = result.read_all().drop_columns("geometry")
    assert found.drop_columns("wkb_geometry").equals(expected)
    assert sjoin.query(tmp_path / name).read_all().drop_columns("geometry").equals(expected)
    assert list(shapely.from_wkb(found["wkb_geometry"])) == list(shapely.from_wkt(POINTS))
    assert (about["crs"] and pyproj.CRS(about["crs"])) == (crs and pyproj.CRS(crs))


def ordinates(shape):
    return sorted(map(tuple, shapely.get_coordinates(shape, include_z=shape.has_z)))


@pytest.mark.parametrize(
    "shapes",
    [
        ["POINT (1 1)", "MULTIPOINT (2 2, 3 3)"],
        ["POINT Z (1 1 5)"],
        ["MULTIPOINT Z (1 1 5, 2 2 6)"],
        ["LINESTRING Z (0 0 1, 1 1 2)", "MULTILINESTRING Z ((0 0 3, 1 0 4), (2 2 5, 3 3 6))"],
        [
            "POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0), (1 1, 1 8, 8 8, 8 1, 1 1))",
            "MULTIPOLYGON (((0 0, 9 0, 9 9, 0 9, 0 0), (1 1, 8 1, 8 8, 1 8, 1 1)), ((2 2, 3 2, 3 3, 2 2)))",
            "GEOMETRYCOLLECTION (POLYGON ((0 0, 0 1, 1 0, 0 0)))",
        ],
        [],
    ],
)
def test_gdal_reads_each_type_of_shape(tmp_path, shapes):
    layer(shapes).write(tmp_path / "a.shp")
    found = pyogrio.read_dataframe(tmp_path / "a.shp").geometry
    for shape, expected in zip(found, shapely.from_wkt(shapes), strict=True):
        assert shape.equals(expected) and ordinates(shape) == ordinates(expected)


def test_a_measure_is_kept(tmp_path):
    for shape in ["POINT M (1 2 3)", "LINESTRING M (0 0 1, 1 1 2)", "POINT ZM (1 2 3 4)"]:
        sjoin.query(pa.table({"wkt": [shape]})).write(tmp_path / "a.shp")
        assert (
            shapely.from_wkb(sjoin.query(tmp_path / "a.shp").read_all()["geometry"])[0].wkt == shape
        )


def test_names_are_shortened_and_listed_and_no_value_is_cut(tmp_path):
    moment = datetime.datetime(2020, 1, 2, 3, 4, 5, 6)
    columns = {
        "population_2020": [1],
        "population": [2],
        "Population": [3],
        "wysokośćść": [2**63 - 1],
        "at": [moment],
    }
    with pytest.warns(sjoin.SjoinWarning) as told:
        layer(POINTS[:1], **columns).write(tmp_path / "a.shp")
    assert '"population_2020" to "populati_2", "Population" to "Populati_3"' in str(told[0].message)
    assert str(told[1].message).endswith('are text: "wysokośćść", "at"')
    found = sjoin.query(tmp_path / "a.shp").read_all().drop_columns("geometry").to_pylist()
    assert found == [
        {
            "populati_2": 1,
            "population": 2,
            "Populati_3": 3,
            "wysokość": str(2**63 - 1),
            "at": moment.isoformat(),
        }
    ]


@pytest.mark.parametrize(
    ("shapes", "columns", "cause"),
    [
        (POINTS, {"t": ["", "é" * 128, ""]}, 'row 2: column "t" has a text of 256 bytes'),
        (POINTS, {"t": ["a\0b"] * 3}, "row 1: .* a NUL"),
        (POINTS, {"b": [b"x"] * 3}, "bytes"),
        (POINTS, {f"c{at}": [1] * 3 for at in range(256)}, "at most 255 columns"),
        ([None, "POINT (0 0)", "LINESTRING (0 0, 1 1)"], {}, "row 3: .* points and lines"),
        (["POINT (inf 0)"], {}, "not finite"),
    ],
)
def test_what_does_not_fit_is_refused_and_the_old_files_stay(tmp_path, shapes, columns, cause):
    layer(POINTS).write(tmp_path / "a.shp")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=cause):
        layer(shapes, **columns).write(tmp_path / "a.shp")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_no_stale_sidecar_outlives_its_shapefile(tmp_path):
    frame = gpd.GeoSeries.from_wkt(POINTS, crs=4326).to_frame("geometry")
    frame.to_file(tmp_path / "a.shp", SPATIAL_INDEX="YES")
    layer(POINTS[:1], None).write(tmp_path / "a.shp")
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".cpg", ".dbf", ".shp", ".shx"]


@pytest.mark.parametrize("rows", [0, 300_000])
def test_gzipped_csv_is_the_same_text_in_one_member(tmp_path, rows):
    numbers = pa.array(range(rows), pa.int64())
    result = sjoin.query(pa.table({"x": numbers, "y": numbers}))
    result.write(tmp_path / "a.csv")
    result.write(tmp_path / "a.csv.gz")
    member = zlib.decompressobj(31)
    assert (
        member.decompress((tmp_path / "a.csv.gz").read_bytes()) == (tmp_path / "a.csv").read_bytes()
    )
    assert member.eof and not member.unused_data


@pytest.mark.parametrize("name", ["arrow", "feather", "parquet", "fgb", "gpkg", "zip", "geojson"])
def test_a_pipe_keeps_the_rows_and_the_crs(tmp_path, name):
    layer(POINTS[:1], code=["007"], n=[1]).write(path := tmp_path / "a.parquet")
    first = sj("query", path, "--format", name, "--to-crs=EPSG:25832")
    second = sj("query", "-", "--format=parquet", stdin=first.stdout)
    assert pq.read_table(io.BytesIO(second.stdout)).equals(pq.read_table(path)), second.stderr
    assert gpd.read_parquet(io.BytesIO(second.stdout)).crs == 25832
    if name in ("fgb", "gpkg", "geojson"):
        assert pyogrio.read_info(first.stdout)["crs"] == "EPSG:25832"


def test_a_pipe_that_fails_halfway_is_not_taken_for_whole(tmp_path):
    shapes = [shapely.Point(0, 0).wkb] * 300_000 + [b"broken"]
    pq.write_table(pa.table({"geometry": shapes}), tmp_path / "a.parquet", row_group_size=50_000)
    first = sj("query", tmp_path / "a.parquet", "--format=arrow")
    assert first.returncode == 1 and len(first.stdout) > 100_000
    assert sj("query", "-", "--count", stdin=first.stdout).returncode == 1
    with pytest.raises((OSError, pa.ArrowInvalid)):
        pa.ipc.open_stream(first.stdout).read_all()


def test_a_result_becomes_a_layer_beside_its_sources(tmp_path):
    database = sjoin.Database(tmp_path / "a.sj")
    assert layer(POINTS, **COLUMNS).write(database["points"]) == 3
    database.index("points", "hash")
    pairs = sjoin.join(database["points"], database["points"], select=["text_left", "small_right"])
    pairs.write(database["pairs"])
    stored = sjoin.query(database["pairs"]).read_all()
    assert stored.drop_columns("geometry").equals(pairs.read_all())
    with pytest.raises(ValueError, match="one of the inputs"):
        pairs.write(database["points"])
    sjoin.query(database["pairs"], limit=1).write(database["points"])
    about = database.layers()["points"]
    assert (about["rows"], about["crs"], {index["kind"] for index in about["indexes"]}) == (
        1,
        "EPSG:25832",
        {"rtree", "hash"},
    )
    database.check()
