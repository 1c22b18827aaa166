"""Workbooks, KML, GPX, TopoJSON, Esri JSON and the formats that GDAL converts, against GDAL."""

import datetime
import json
import os
import re
import shutil
import sys
import zipfile

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio
import pytest
import shapely
from servers import sj

import sjoin

SHAPES = shapely.from_wkt(
    [
        "POLYGON ((0 0, 0 4, 4 4, 4 0, 0 0), (1 1, 2 1, 2 2, 1 1))",
        "MULTIPOLYGON (((5 5, 5 6, 6 5, 5 5)), ((7 7, 7 8.125, 8 7, 7 7)))",
        None,
    ]
)
VALUES = {
    "name": ["Łódź & <b>", "=1+1", None],
    "code": ["01067", "10115", "7"],
    "count": pd.array([1, None, -3], "Int32"),
    "share": [0.1, 1e-9, None],
}
AREAS = gpd.GeoDataFrame(VALUES, geometry=SHAPES, crs=4326)
GEODATABASE = {"driver": "OpenFileGDB", "promote_to_multi": True}


def cells(frame, names):
    return {name: [None if pd.isna(cell) else cell for cell in frame[name]] for name in names}


def same_shapes(found, expected):
    pairs = zip(found, expected, strict=True)
    return all(
        a is b is None
        or shapely.hausdorff_distance(a, b) < 1e-6
        and a.area == pytest.approx(b.area)
        for a, b in pairs
    )


def read(name, **options):
    return sjoin.query(str(name), **options).to_geopandas()


@pytest.mark.parametrize("extension", ["xlsx", "ods"])
def test_a_sheet_keeps_its_types(tmp_path, extension):
    day, moment = datetime.date(2020, 2, 29), datetime.datetime(2021, 3, 4, 5, 6, 7)
    table = pd.DataFrame(
        VALUES
        | {"digits": ["1", "2", "3"], "at": [moment] * 3, "lon": [1.5, 2, 3], "lat": [4.125, 5, 6]}
    )
    path = tmp_path / f"book.{extension}"
    table = pa.table(table).append_column("day", [[day] * 3])
    pyogrio.write_arrow(table, path, layer="Shops")
    found = read(path)
    assert cells(found, table.column_names) == table.to_pydict()
    assert (found.crs, found.geometry[0]) == (4326, shapely.Point(1.5, 4.125))
    pyogrio.write_arrow(table, path, layer="Other shops", append=True)
    with pytest.raises(
        ValueError,
        match=re.escape(f'2 layers: "Shops", "Other shops"; name one, as in {path}:Shops'),
    ):
        read(path)
    assert len(read(f"{path}:other shops")) == 3


@pytest.mark.parametrize("name", ["a.kml", "a.kmz"])
def test_kml_has_the_placemarks_of_every_folder(tmp_path, name):
    pyogrio.write_dataframe(AREAS, tmp_path / name, layer="areas", driver="LIBKML")
    found = read(tmp_path / name)
    assert cells(found, VALUES) == cells(AREAS, VALUES)
    assert same_shapes(found.geometry, SHAPES) and found.crs == 4326 and not found.has_z.any()
    assert len(read(f"{tmp_path / name}:areas")) == 3


def test_every_layer_of_a_gpx_is_that_of_gdal(tmp_path):
    point = (
        '<{0} lat="{1}" lon="180"><ele>{1}.5</ele><time>2020-01-01T00:00:0{1}+01:00</time></{0}>'
    )
    points = lambda tag, *all: "".join(point.format(tag, at) for at in all)  # noqa: E731
    (path := tmp_path / "a.gpx").write_text(
        f"""<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{points("wpt", 1)}
        <rte><name>way</name>{points("rtept", 2, 3)}</rte>
        <trk><name>run</name><trkseg>{points("trkpt", 4, 5)}</trkseg>
        <trkseg>{points("trkpt", 6, 7)}</trkseg></trk></gpx>"""
    )
    for layer, _ in pyogrio.list_layers(path):
        expected, found = (
            pyogrio.read_dataframe(path, layer=layer).dropna(axis=1),
            read(f"{path}:{layer}"),
        )
        assert set(found) == set(expected)
        assert cells(found, expected) == cells(expected, expected)
    with pytest.raises(ValueError, match="it has 5 layers"):
        read(path)


def test_topojson_is_that_of_gdal(tmp_path):
    squares = [
        {"type": "Polygon", "arcs": [[0, 1]], "id": "west", "properties": {"n": 1}},
        {"type": "MultiPolygon", "arcs": [[[2, -1]]], "id": "east", "properties": {"n": 2}},
        {
            "type": "MultiPoint",
            "coordinates": [[1, 1], [3, 1]],
            "id": "dots",
            "properties": {"n": 3},
        },
    ]
    topology = {
        "arcs": [
            [[2, 0], [0, 2]],
            [[2, 2], [-2, 0], [0, -2], [2, 0]],
            [[2, 0], [2, 0], [0, 2], [-2, 0]],
        ],
        "objects": {
            "squares": {"type": "GeometryCollection", "geometries": squares},
            "border": {"type": "LineString", "arcs": [0]},
        },
        "transform": {"scale": [0.5, 0.25], "translate": [10, 50]},
        "type": "Topology",
    }
    (path := tmp_path / "a.json").write_text(json.dumps(topology))
    expected = pyogrio.read_dataframe(f"TopoJSON:{path}", layer="squares")
    assert read(f"{path}:squares").to_dict() == expected.to_dict()
    assert read(f"{path}:border").geometry[0].wkt == "LINESTRING (11 50, 11 50.5)"


def test_esri_json_is_that_of_gdal(tmp_path):
    fields = {"OBJECTID": "OID", "name": "String", "n": "Integer", "v": "Double", "at": "Date"}
    rings = [
        [[1, 1], [2, 1], [2, 2], [1, 1]],
        [[0, 0], [0, 4], [4, 4], [4, 0], [0, 0]],
        [[5, 5], [5, 6], [6, 5], [5, 5]],
    ]
    rows = [
        ([4, "007", 1, 2, 1_600_000_000_123], {"rings": rings}),
        ([9, None, None, 0.5, -1000], None),
    ]
    answer = {
        "geometryType": "esriGeometryPolygon",
        "spatialReference": {"wkid": 102_718, "latestWkid": 2263},
        "fields": [{"name": name, "type": f"esriFieldType{kind}"} for name, kind in fields.items()],
        "features": [
            {"attributes": dict(zip(fields, values, strict=True)), "geometry": shape}
            for values, shape in rows
        ],
    }
    (path := tmp_path / "a.json").write_text(json.dumps(answer))
    found, expected = read(path), pyogrio.read_dataframe(path)
    assert cells(found, fields) == cells(expected, fields) and found.crs == expected.crs
    assert found.geometry[0].equals(expected.geometry[0]) and found.geometry[1] is None


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["a.gdb", "a.gml", "a.tab", "a.mif", "a.dxf"])
def test_gdal_converts_its_formats_on_disk_and_in_a_zip(tmp_path, name):
    (folder := tmp_path / "-my; data").mkdir()
    frame = AREAS.set_crs(25832, allow_override=True).assign(name=["é", "b", "c"])[:2]
    options = GEODATABASE if name == "a.gdb" else {}
    pyogrio.write_dataframe(
        frame[["geometry"]] if name == "a.dxf" else frame, folder / name, **options
    )
    before, expected = sorted(folder.rglob("*")), pyogrio.read_dataframe(folder / name)
    for source in [folder / name, shutil.make_archive(tmp_path / "all", "zip", folder)]:
        found, names = read(source), list(expected.columns.drop("geometry"))
        assert cells(found, names) == cells(expected, names)
        assert same_shapes(found.geometry, expected.geometry)
        assert found.crs == expected.crs or found.crs.to_epsg() == 25832
    assert sorted(folder.rglob("*")) == before


def test_a_layer_of_a_geodatabase_is_named(tmp_path):
    for layer, rows in [("one", 1), ("two", 2)]:
        pyogrio.write_dataframe(AREAS[:rows], tmp_path / "a.gdb", layer=layer, **GEODATABASE)
    assert len(read(f"{tmp_path}/a.gdb:two")) == 2
    with pytest.raises(ValueError, match=r"name one, as in .*a\.gdb:one"):
        read(tmp_path / "a.gdb")


def test_a_gml_that_is_cut_short_is_an_error(tmp_path):
    pyogrio.write_dataframe(AREAS, path := tmp_path / "a.gml")
    path.write_bytes(path.read_bytes()[:-400])
    with pytest.raises(ValueError, match="broken XML"):
        read(path)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "cut"),
    [("a.mif", "a.mif"), ("a.tab", "a.map"), ("a.tab", "a.dat"), ("a.dxf", "a.dxf")],
)
def test_a_file_that_gdal_reads_only_half_of_is_an_error(tmp_path, name, cut):
    frame = AREAS.iloc[[0, 1] * 500]
    pyogrio.write_dataframe(frame[["geometry"]] if name == "a.dxf" else frame, tmp_path / name)
    whole = (tmp_path / cut).read_bytes()
    (tmp_path / cut).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ValueError, match="GDAL cannot read it"):
        read(tmp_path / name)


@pytest.mark.skipif(sys.platform == "win32", reason="its ogr2ogr is a script")
def test_ogr2ogr_gets_a_name_as_one_argument(tmp_path):
    pyogrio.write_dataframe(AREAS, tmp_path / "converted.gpkg")
    (tmp_path / "ogr2ogr").write_text(
        f"""#!{sys.executable}
import shutil, sys
shutil.copy({str(tmp_path / "converted.gpkg")!r}, sys.argv[-2])
print("Warning 1:", sys.argv[-1], file=sys.stderr)"""
    )
    (tmp_path / "ogr2ogr").chmod(0o755)
    (path := tmp_path / "$(a b); 'c'.dxf").write_text("0")
    done = sj("query", path, "--count", PATH=f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert done.stdout == b"3\n" and f"GDAL says: Warning 1: {path}\n" in done.stderr


def test_a_workbook_keeps_the_limits_of_a_zip(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 70_000_000)
    with pytest.raises(ValueError, match="the limit is 500 times"):
        read(path)
