"""`sjoin.join`: what it reads, its options, and what it gives."""

import json
import re
import subprocess
import sys
from inspect import signature

import duckdb
import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely
from shapes import PREDICATES, nested_loops, pairs, shapes, table

import sjoin

LEFT, RIGHT = shapes(1, 90), shapes(2, 70)
EXPECTED = nested_loops(LEFT, RIGHT)


def sj(*words):
    command = [sys.executable, "-m", "sjoin", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture
def files(tmp_path):
    paths = tmp_path / "left.parquet", tmp_path / "right.parquet"
    for path, own in zip(paths, (LEFT, RIGHT), strict=True):
        pq.write_table(table(own, kind=np.arange(len(own)) % 3), path)
    return paths


@pytest.mark.parametrize("predicate", PREDICATES)
def test_a_predicate_gives_the_pairs_of_nested_loops_in_order(predicate):
    result = sjoin.join(table(LEFT), table(RIGHT), predicate=predicate)
    assert pairs(result) == nested_loops(LEFT, RIGHT, predicate)


@pytest.mark.parametrize(
    "convert",
    [
        lambda own: own.to_batches()[0],
        lambda own: own.to_reader(max_chunksize=7),
        lambda own: pa.concat_tables([own[:13], own[:0], own[13:]]),
        lambda own: own.to_pandas(),
        pl.from_arrow,
        lambda own: duckdb.connect().from_arrow(own),
        lambda own: gpd.GeoDataFrame({"id": own["id"]}, geometry=shapely.from_wkb(own["geometry"])),
        lambda own: sjoin.join(own, own[:0], how="anti"),
    ],
    ids=["batch", "reader", "chunks", "pandas", "polars", "duckdb", "geopandas", "result"],
)
def test_any_arrow_stream_is_a_source(convert):
    assert pairs(sjoin.join(convert(table(LEFT)), convert(table(RIGHT)))) == EXPECTED


def test_other_libraries_read_a_result_and_each_reading_is_whole():
    result = sjoin.join(table(LEFT), table(RIGHT), select=["id_left", "id_right"])
    assert result.stats is None
    assert pl.DataFrame(result).rows() == EXPECTED
    assert duckdb.connect().sql("FROM result ORDER BY ALL").fetchall() == EXPECTED
    assert pairs(result.read_all()) == pairs(pa.Table.from_batches(result)) == EXPECTED
    assert result.count() == result.stats["rows"] == len(EXPECTED)
    assert result.explain()["algorithm"] == result.stats["algorithm"]


def test_pyarrow_allocates_nothing_for_a_result():
    result = sjoin.join(table(LEFT), table(RIGHT))
    before = pa.default_memory_pool().total_bytes_allocated()
    assert len(pa.table(result)) == len(EXPECTED)
    assert pa.default_memory_pool().total_bytes_allocated() == before


def test_pyarrow_can_sort_a_result_whose_source_had_views():
    nested = [{"tags": [f"a rather long tag {at}"]} for at in range(len(LEFT))]
    frame = pl.from_arrow(table(LEFT, name=[f"row {at}" for at in range(len(LEFT))], more=nested))
    found = sjoin.join(frame, table(RIGHT)[:0], how="anti").read_all()
    assert found.sort_by([("id", "descending")]).to_pylist() == frame.reverse().to_dicts()


@pytest.mark.parametrize("flatten", [lambda own: own, shapely.force_2d])
def test_a_geodataframe_keeps_its_columns_named_index_geometries_and_crs(flatten):
    geometries = flatten(LEFT)
    columns = {"code": [f"{at:03}" for at in range(90)], "shape": geometries, "big": 2**60 + 1}
    frame = gpd.GeoDataFrame(columns, geometry="shape", crs=27700).set_index("code")
    frame["centre"] = frame.centroid
    back = sjoin.join(frame, frame.geometry[:0], how="anti").to_geopandas()
    assert list(back.columns) == ["code", "big", "centre", "geometry"]
    assert back.crs == back["centre"].crs == frame.crs
    assert list(back["code"]) == list(frame.index) and set(back["big"]) == {2**60 + 1}
    assert list(back.geometry.to_wkt()) == list(frame.geometry.to_wkt())


def test_columns_and_a_crs_can_be_named_for_a_table():
    places = pa.table({"a": [13.7, 2.3], "b": [51.0, 48.8], "name": ["Dresden", "Paris"]})
    square = gpd.GeoSeries([shapely.box(13, 50, 14, 52)], crs=4326).to_crs(3857)
    shapes = pa.table({"one": ["POINT (0 0)"], "two": square.to_wkt()})
    for crs in [3857, "EPSG:3857", pyproj.CRS(3857)]:
        options = {"left_xy": ("a", "b"), "left_crs": 4326, "right_geometry": "two"}
        result = sjoin.join(places, shapes, right_crs=crs, **options)
        assert result.read_all()["name"].to_pylist() == ["Dresden"]


def test_one_stream_can_be_both_sides():
    reader = table(LEFT).to_reader()
    expected = [(left, right) for left, right in nested_loops(LEFT, LEFT) if left != right]
    assert pairs(sjoin.join(reader, reader, exclude_self=True)) == expected


def test_it_has_every_option_of_the_command():
    options = set(re.findall(r"^ +(?:-\w, )?--([a-z-]+)", sj("join", "--help").stdout, re.M))
    keywords = {*signature(sjoin.join).parameters, *signature(sjoin.Result.write).parameters}
    missing = {name.replace("-", "_") for name in options} - keywords - set(dir(sjoin.Result))
    assert missing == {"help", "output", "format", "no_escape_formulas"}


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("--how full --on kind", {"how": "outer", "on": "kind"}),
        ("--on kind=id --keep largest", {"on": {"kind": "id"}, "keep": "largest"}),
        ("--summarise count,max:id", {"summarise": ["count", "max:id"]}),
        ("--window 2,2,6,7 --select id_right", {"window": (2, 2, 6, 7), "select": "id_right"}),
        (
            "--predicate nearest --k 2 --distance 150km --distance-column d"
            " --left-crs EPSG:4326 --right-crs EPSG:4326",
            {"predicate": "nearest", "k": 2, "distance": "150km", "distance_column": "d"}
            | {"left_crs": 4326, "right_crs": 4326},
        ),
        (
            "--algorithm pbsm --tune partitions=4 --memory 1MB --threads 1",
            {"algorithm": "pbsm", "tune": {"partitions": 4}, "memory": 2**20, "threads": 1},
        ),
    ],
)
def test_it_writes_what_the_command_prints(files, tmp_path, words, options):
    printed = sj("join", *files, *words.split(), "--stats", tmp_path / "stats.json").stdout
    result = sjoin.join(*files, **options)
    assert result.write(tmp_path / "out.csv") == printed.count("\n") - 1 > 0
    assert (tmp_path / "out.csv").read_text() == printed
    assert set(json.loads((tmp_path / "stats.json").read_text())) <= set(result.stats)


def test_three_sources_give_the_tuples_in_which_all_intersect():
    result = sjoin.join(table(LEFT), table(RIGHT), table(LEFT), select=["id_1", "id_2", "id_3"])
    own = set(nested_loops(LEFT, LEFT))
    expected = [(a, b, c) for a, b in EXPECTED for c, d in EXPECTED if b == d and (a, c) in own]
    assert pl.DataFrame(result).rows() == expected


def test_a_run_draws_the_picture_and_never_writes_over_an_input(files, tmp_path):
    result = sjoin.join(*files, plot=tmp_path / "map.png")
    result.count()
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="one of the inputs"):
        result.write(files[0])


def test_a_result_goes_into_another_layer_of_its_inputs_file(files, tmp_path):
    left, right, joined = (f"{tmp_path}/p.gpkg:{name}" for name in ("left", "right", "joined"))
    for file, layer in zip(files, (left, right), strict=True):
        sj("query", file, "-o", layer)
    with pytest.raises(ValueError, match="one of the inputs"):
        sjoin.join(left, right).write(left)
    assert sjoin.join(left, right).write(joined) == sjoin.join(*files).count()
    assert int(sj("query", joined, "--count").stdout) == sjoin.join(left, right).count()


def test_an_assumed_crs_is_a_warning_at_the_callers_line(files):
    with pytest.warns(sjoin.SjoinWarning, match="has no CRS") as caught:
        sjoin.join(*files, left_crs=3857, planar=True)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"predicate": "near"}, ValueError, "give one of .*covered_by"),
        ({"predicate": "dwithin"}, ValueError, "needs distance"),
        ({"predicate": "dwithin", "distance": -1}, ValueError, "zero or more"),
        ({"predicate": "dwithin", "distance": float("nan")}, ValueError, "distance"),
        ({"predicate": "nearest", "k": 0}, ValueError, "k=0"),
        ({"predicate": "nearest", "k": 1.5}, TypeError, "whole number"),
        ({"planar": True, "geodesic": True}, ValueError, "planar=True or geodesic=True, not both"),
        ({"to_crs": 1.5}, TypeError, "to_crs=1.5"),
        ({"how": None}, TypeError, "how=None"),
        ({"select": ["id_lef"]}, ValueError, 'did you mean "id_left"'),
        ({"on": 3}, TypeError, "on=3"),
        ({"window": (1, 2, 3)}, ValueError, "four numbers"),
        ({"window": "1,2,3,4"}, TypeError, "four numbers"),
        ({"window": (3, 3, 1, 1)}, ValueError, "holds no point"),
        ({"memory": "plenty"}, ValueError, "such as 256MB"),
        ({"memory": 1}, MemoryError, "give memory"),
        ({"threads": 0}, ValueError, "threads=0"),
        ({"tune": {"speed": 1}}, ValueError, "axis, strips"),
        ({"left_crs": "nowhere"}, ValueError, "nowhere"),
        ({"left_delimiter": ";"}, ValueError, "left is a table"),
        ({"algorithm": "stt"}, ValueError, "sj load"),
    ],
)
def test_a_wrong_option_is_an_ordinary_exception(options, error, words):
    with pytest.raises(error, match=words):
        sjoin.join(table(LEFT), table(RIGHT), **options)


def test_a_wrong_source_is_an_ordinary_exception(tmp_path):
    def failing():
        yield from table(LEFT).to_batches()
        raise RuntimeError("the line went dead")

    mixed = gpd.GeoDataFrame({"odd": [1, "one"]}, geometry=LEFT[:2])
    for source, error, words in [
        (tmp_path / "absent.parquet", FileNotFoundError, "absent.parquet"),
        ([1, 2], TypeError, "left is a list"),
        (pd.DataFrame({"a": [1]}), ValueError, "no geometry column"),
        (pa.chunked_array([[1]]), ValueError, "left cannot be read as a table"),
        (mixed, ValueError, "column 'odd'"),
        (pa.RecordBatchReader.from_batches(table(LEFT).schema, failing()), ValueError, "went dead"),
    ]:
        with pytest.raises(error, match=words):
            sjoin.join(source, table(RIGHT))


@pytest.mark.parametrize("read", [pa.table, list, sjoin.Result.count])
def test_a_bad_row_is_named_however_the_result_is_read(read):
    wkb = [shapely.Point(1, 1).wkb] * 5 + [b"\x01\x03\x00"]
    with pytest.raises(ValueError, match=r"left.*row \d"):
        read(sjoin.join(pa.table({"geometry": wkb}), table(RIGHT)))


def test_the_command_exits_with_its_own_status(files):
    assert sj("join", *files, "--count").stdout == f"{len(EXPECTED)}\n"
    assert sj("join", files[0], "absent.csv").returncode == 1
    assert sj("join", "--nonsense").returncode == 2
    assert sj("--version").stdout == f"sj {sjoin.__version__}\n"


def test_advice_names_the_keywords_of_the_source_that_is_at_fault():
    with pytest.raises(ValueError, match="with right_xy"):
        sjoin.join(table(LEFT), pa.table({"a": [1.0], "b": [2.0]}))


def test_a_pair_in_one_column_is_a_point_and_a_bad_one_can_be_null():
    places = pa.table({"id": [1, 2], "at, roughly": ["(51.05, 13.7)", "unknown"]})
    square = pa.table({"area": [shapely.to_geojson(shapely.box(13, 50, 14, 52))]})
    with pytest.raises(ValueError, match='row 2: .* bad_geometry="null"'):
        sjoin.join(places, square, left_yx="at, roughly").count()
    for option in ["bad_geometry", "left_bad_geometry"]:
        result = sjoin.join(places, square, how="anti", left_yx=["at, roughly"], **{option: "null"})
        with pytest.warns(sjoin.SjoinWarning, match="1 bad geometry"):
            rows = result.read_all()
        assert (rows["id"].to_pylist(), rows["geometry"].null_count) == ([2], 1)
