"""`sjoin.Database`."""

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pytest
import shapely
from shapes import nested_loops, pairs, shapes, table

import sjoin

SHAPES, OTHERS = shapes(1, 200), shapes(2, 50)
ROWS = table(SHAPES, kind=["a", "b"] * 100)
WINDOW = (2, 3, 6, 8)
INSIDE = np.flatnonzero(shapely.intersects(SHAPES, shapely.box(*WINDOW))).tolist()


@pytest.fixture
def database(tmp_path):
    database = sjoin.Database(tmp_path / "city.sj")
    assert database.layers() == {}
    assert database.load(ROWS[:120], "shapes") == 120
    assert database.insert(ROWS[120:], "shapes") == 80
    return database


def ids(result):
    return result.read_all()["id"].to_pylist()


def test_an_insert_with_a_key_replaces_rows_and_widens_a_column(tmp_path):
    database = sjoin.Database(tmp_path / "trips.sj")
    (tmp_path / "old.csv").write_text("trip,fare,x,y\n1,3,1,1\n2,4,2,2\n")
    (tmp_path / "new.csv").write_text("trip,fare,x,y\n2,4.5,2,2\n3,5,3,3\n")
    database.load(tmp_path / "old.csv", "trips")
    with pytest.warns(sjoin.SjoinWarning, match="widened from Int64 to Float64"):
        assert database.insert(tmp_path / "new.csv", "trips", key="trip") == 2
    assert database.insert(tmp_path / "new.csv", "trips", key=["trip", "fare"]) == 2
    with pytest.raises(ValueError, match="the key has no column"):
        database.insert(tmp_path / "new.csv", "trips", key=[])
    rows = database.query("trips", select=["trip", "fare"]).read_all()
    assert rows.to_pydict() == {"trip": [1, 2, 3], "fare": [3, 4.5, 5]}


@pytest.mark.parametrize("kind", ["rtree", "levels", "dot"])
def test_a_query_through_an_index_gives_the_rows_in_the_window(database, kind):
    database.index("shapes", kind)
    assert ids(database.query("shapes", window=WINDOW, algorithm=kind)) == INSIDE
    database.drop_index("shapes", kind)
    with pytest.raises(ValueError, match=f"no {kind} index"):
        database.query("shapes", window=WINDOW, algorithm=kind)


def test_many_windows_are_summarised_each(database):
    windows = table([shapely.box(*WINDOW), shapely.box(90, 90, 99, 99)])
    result = database.query("shapes", windows=windows, summarise="count")
    assert result.read_all()["count"].to_pylist() == [len(INSIDE), 0]


def test_stored_layers_are_joined_through_their_indexes(database):
    database.load(table(OTHERS), "others", index=None)
    database.index("others", "rtree", packing="hilbert", fanout=8)
    database.index("shapes", "sjb", partner="others")
    for algorithm in ["stt", "sjb"]:
        result = sjoin.join(database["shapes"], database["others"], algorithm=algorithm)
        assert pairs(result) == nested_loops(SHAPES, OTHERS)


@pytest.mark.parametrize(
    ("conditions", "gone"),
    [
        ({"where": {"id": 7}}, [7]),
        ({"where": {"id": "7"}}, [7]),
        ({"where": {"id": []}}, []),
        ({"where": {"id": {1, 2, 999}}}, [1, 2]),
        ({"where": {"id": np.arange(5.0), "kind": "b"}}, [1, 3]),
        ({"where": {"id": pa.array([4, None])}}, [4]),
        ({"window": WINDOW}, INSIDE),
    ],
)
def test_a_delete_takes_the_rows_that_meet_all_conditions(database, conditions, gone):
    before = database.query("shapes")
    assert database.delete("shapes", **conditions) == len(gone)
    assert ids(before) == list(range(200))
    del before
    database.compact()
    database.check()
    assert ids(database.query("shapes")) == [row for row in range(200) if row not in gone]


def test_a_geodataframe_is_stored_with_its_crs(database):
    frame = gpd.GeoDataFrame({"name": ["well"]}, geometry=[shapely.Point(1, 2)], crs=27700)
    database.load(frame, "shapes", index=["rtree", "hash"], replace=True)
    layer = database.layers()["shapes"]
    assert (layer["rows"], layer["crs"], layer["columns"]) == (1, "EPSG:27700", ["name"])
    assert {index["kind"] for index in layer["indexes"]} == {"rtree", "hash"}
    assert database.query("shapes").to_geopandas().equals(frame)
    database.drop("shapes")
    assert "shapes" not in database


def test_a_refused_change_leaves_the_layer_as_it_was(database, tmp_path):
    broken = ROWS[:1].set_column(2, "geometry", pa.array([b"\x01\x02"]))
    for change in [
        lambda: database.load(ROWS, "shapes"),
        lambda: database.load(ROWS, "more", index="btree"),
        lambda: database.insert(pa.concat_tables([ROWS, broken]), "shapes"),
        lambda: database.insert(ROWS, "absent"),
        lambda: database.delete("shapes"),
        lambda: database.delete("shapes", where={"id": None}),
        lambda: database.delete("shapes", where={"colour": "red"}),
        lambda: database.index("shapes", "rtree", fanout=1),
        lambda: database.index("shapes", "sjb"),
        lambda: sjoin.Database(tmp_path / "city.db"),
    ]:
        with pytest.raises(ValueError):
            change()
    assert list(database.layers()) == ["shapes"]
    assert ids(database.query("shapes")) == list(range(200))


def test_damage_is_an_os_error(database, tmp_path):
    database.compact()
    file = tmp_path / "city.sj"
    content = file.read_bytes()
    file.write_bytes(content[:16384] + bytes(byte ^ 1 for byte in content[16384:]))
    with pytest.raises(OSError, match="city.sj"):
        database.check()


def test_a_file_is_loaded_and_inserted_with_the_options_for_reading_it(tmp_path):
    (tmp_path / "odd.csv").write_bytes(b"Sites\nname|a|b\n\xe8|1|2\n")
    options = {"xy": ("a", "b"), "delimiter": "|", "encoding": "windows-1250", "skip_lines": 1}
    database = sjoin.Database(tmp_path / "odd.sj")
    database.load(tmp_path / "odd.csv", "a", **options)
    database.insert(tmp_path / "odd.csv", "a", **options)
    assert database.query("a", window=(1, 2, 1, 2)).read_all()["name"].to_pylist() == ["č"] * 2
