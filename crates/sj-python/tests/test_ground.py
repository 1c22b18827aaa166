"""Lengths on the ground, the output's CRS and hints, against pyproj and Shapely."""

import json
import warnings

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyproj
import pytest
import shapely
from shapes import pairs, table

import sjoin

GEOD = pyproj.Geod(ellps="WGS84")
X, Y = np.random.default_rng(1).uniform((20, 69), (22, 70), (2, 40, 2)).transpose(2, 0, 1)
VILLAGES, TOWNS = (
    gpd.GeoDataFrame({"id": range(40)}, geometry=shapely.points(x, y), crs=4326)
    for x, y in zip(X, Y, strict=True)
)
#: From each village to each town.
METRES = GEOD.inv(*np.broadcast_arrays(X[0, :, None], Y[0, :, None], X[1], Y[1]))[2]
DEGREES = np.hypot(X[0, :, None] - X[1], Y[0, :, None] - Y[1])


def where(holds):
    return [tuple(pair) for pair in np.argwhere(holds).tolist()]


def ids(frame):
    return list(zip(frame["id_left"], frame["id_right"], strict=True))


def test_nearest_on_longitudes_is_in_metres_unless_it_is_planar():
    assert np.any(METRES.argmin(1) != DEGREES.argmin(1))
    for planar, lengths in [(False, METRES), (True, DEGREES)]:
        result = sjoin.join(
            VILLAGES, TOWNS, predicate="nearest", distance_column="d", planar=planar
        )
        assert pairs(result) == list(enumerate(lengths.argmin(1)))
        assert result.read_all()["d"].to_numpy() == pytest.approx(lengths.min(1))


def test_a_refusal_spells_its_ways_out_in_python():
    with pytest.raises(ValueError, match='as in distance="500m", or planar=True for degrees'):
        sjoin.join(VILLAGES, TOWNS, predicate="dwithin", distance=500)
    with pytest.raises(ValueError, match='give left_crs="EPSG:4326" .* to_crs="EPSG:27700" to'):
        sjoin.join(table([shapely.Point(-1, 52)]), TOWNS, left_crs=27700)


@pytest.mark.parametrize(("left_crs", "right_crs"), [(4326, 4326), (3857, 3857), (3857, 4326)])
def test_the_functions_of_geopandas_measure_on_the_ground_when_asked(left_crs, right_crs):
    left, right = VILLAGES.to_crs(left_crs), TOWNS.to_crs(right_crs)
    each = np.linspace(0, 20_000, 40)
    for options, reach in [
        ({"distance": "9km"}, 9000),
        ({"distance": 9000, "geodesic": True}, 9000),
        ({"distance": each, "geodesic": True}, each[:, None]),
    ]:
        found = sjoin.sjoin(left, right, predicate="dwithin", **options)
        assert ids(found) == where(reach >= METRES) and found.crs == left.crs
    found = sjoin.sjoin_nearest(left, right, geodesic=True, distance_col="d", exclusive=True)
    assert found["d"].to_numpy() == pytest.approx(METRES.min(1))
    found = sjoin.sjoin_nearest(left, right, how="right", max_distance="5km")
    assert ids(
        found.dropna()[["id_left", "id_right"]].sort_values(["id_left", "id_right"])
    ) == where(METRES <= np.minimum(METRES.min(0), 5000))


def test_the_functions_of_geopandas_otherwise_neither_wrap_nor_refuse_nor_hint():
    turned = VILLAGES.set_geometry(VILLAGES.translate(360))
    assert (
        sjoin.join(turned, VILLAGES.set_geometry(shapely.buffer(VILLAGES.geometry, 1e-6))).count()
        == 40
    )
    assert sjoin.sjoin(turned, VILLAGES).empty
    assert ids(sjoin.sjoin(VILLAGES, TOWNS, predicate="dwithin", distance=1)) == where(DEGREES <= 1)


@pytest.mark.parametrize("crs", [3035, "EPSG:3035", pyproj.CRS(3035)], ids=["code", "name", "crs"])
def test_to_crs_reprojects_a_join_a_query_and_a_load(crs, tmp_path):
    database = sjoin.Database(tmp_path / "north.sj")
    database.load(VILLAGES, "plain")
    database.load(VILLAGES, "mapped", to_crs=crs)
    for result in [
        sjoin.join(VILLAGES, TOWNS, predicate="nearest", to_crs=crs),
        sjoin.join(VILLAGES, VILLAGES, VILLAGES, to_crs=crs),
        database.query("plain", to_crs=crs),
        database.query("mapped"),
    ]:
        found = result.to_geopandas()
        assert found.crs == pyproj.CRS(3035)
        assert found.distance(VILLAGES.to_crs(3035)).max() < 0.01


@pytest.mark.parametrize(
    "crs",
    [
        "ESRI:54009",
        "EPSG:2263",
        "+proj=laea +lat_0=69 +lon_0=21 +ellps=intl +towgs84=-87,-98,-121 +units=km",
    ],
)
def test_a_frames_crs_is_understood_and_comes_back_unchanged(crs):
    left = VILLAGES.to_crs(crs)
    discs = VILLAGES.set_geometry(shapely.buffer(VILLAGES.geometry, 1e-4))
    with warnings.catch_warnings(action="ignore", category=sjoin.SjoinWarning):
        found = sjoin.join(left, discs).to_geopandas()
    assert ids(found) == [(row, row) for row in range(40)]
    assert found.crs == left.crs


def test_curved_edges_are_marked_in_arrow_and_drawn_in_a_geodataframe():
    marks = {"ARROW:extension:name": "geoarrow.wkb"}
    marks["ARROW:extension:metadata"] = json.dumps({"crs": "OGC:CRS84", "edges": "spherical"})
    route = table([shapely.LineString([(-60, 50), (60, 50)]), None])
    route = route.cast(route.schema.set(1, route.field(1).with_metadata(marks)))
    result = sjoin.join(route, route[:0], how="anti")
    kept = pa.table(result)
    assert json.loads(kept.field(1).metadata[b"ARROW:extension:metadata"])["edges"] == "spherical"
    assert kept["geometry"].to_pylist() == route["geometry"].to_pylist()
    drawn = result.to_geopandas()
    summit = np.degrees(np.arctan(np.tan(np.radians(50)) / np.cos(np.radians(60))))
    assert drawn.geometry[0].distance(shapely.Point(0, summit)) < 1e-5
    assert drawn.geometry[1] is None and drawn.crs.is_geographic


@pytest.mark.parametrize("way", ["stream", "batches", "count", "write", "frame"])
def test_a_hint_is_a_warning_however_the_result_is_read(way, tmp_path):
    result = sjoin.join(
        VILLAGES, table([shapely.box(0, 0, 80, 80)]), predicate="contains", right_crs=4326
    )
    read = {
        "stream": lambda: pa.table(result),
        "batches": lambda: list(result),
        "count": result.count,
        "write": lambda: result.write(tmp_path / "out.csv"),
        "frame": result.to_geopandas,
    }[way]
    with pytest.warns(sjoin.SjoinWarning, match="would match with the predicate within") as caught:
        read()
    assert [own.filename for own in caught] == [__file__]


def test_a_window_that_misses_a_layer_is_a_hint(tmp_path):
    database = sjoin.Database(tmp_path / "north.sj")
    database.load(VILLAGES, "villages")
    with pytest.warns(sjoin.SjoinWarning, match="x and y swapped"):
        assert database.query("villages", window=(69, 20, 70, 22)).count() == 0


def test_a_database_takes_planar_coordinates_as_plain_numbers(tmp_path):
    east = gpd.GeoDataFrame(geometry=[shapely.Point(262, 37)], crs=4326)
    database, window = sjoin.Database(tmp_path / "db.sj"), (-100, 30, -90, 40)
    database.load(east, "east")
    assert database.query("east", window=window).count() == 1
    with pytest.warns(sjoin.SjoinWarning, match="window misses"):
        assert database.query("east", window=window, planar=True).count() == 0
    assert [database.delete("east", window=window, planar=it) for it in (True, False)] == [0, 1]
