"""`sjoin.spark` on a cluster of two executor processes, on the loopback interface."""

import datetime
import decimal
import json
import os
import signal
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from shapes import nested_loops, pairs, rows, shapes, table

import sjoin

LEFT, RIGHT = shapes(1, 400, side=50), shapes(2, 300, side=50)


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("spark"))
    # The jobs are so short that the JVMs' optimising compiler and parallel collector only cost.
    quick = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.extraJavaOptions": quick,
        "spark.executor.extraJavaOptions": quick,
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": folder,
        "spark.shuffle.io.maxRetries": "0",
        "spark.locality.wait": "0",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("SPARK_LOCAL_DIRS", folder)
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        builder = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings)
        with builder.getOrCreate() as session:
            yield session


@pytest.fixture(scope="module")
def frames(spark):
    return [spark.createDataFrame(table(own)) for own in (LEFT, RIGHT)]


def test_a_small_side_is_broadcast(frames):
    plan = sjoin.spark.plan(*frames, predicate="within", how="full")
    assert (plan.strategy, plan.broadcast_side) == ("broadcast", "right")
    found = plan.frame().toArrow()
    expected = sjoin.join(table(LEFT), table(RIGHT), predicate="within", how="full").read_all()
    assert found.column_names == expected.column_names and rows(found) == rows(expected)


def test_large_sides_are_partitioned_and_nearest_is_ranked_across_partitions(frames):
    options = {"predicate": "nearest", "k": 2, "distance": 2, "how": "full", "distance_column": "d"}
    plan = sjoin.spark.plan(*frames, broadcast_limit="1KB", partitions=3, **options)
    assert (plan.strategy, plan.broadcast_side) == ("partition", None)
    expected = sjoin.join(table(LEFT), table(RIGHT), **options).read_all()
    assert rows(plan.frame().toArrow()) == rows(expected)


def test_each_pair_gets_its_overlap_and_its_common_part(frames):
    options = {"cut": "intersection", "overlap_column": "common", "how": "left"}
    found = sjoin.spark.join(*frames, strategy="partition", partitions=3, **options).toArrow()
    assert rows(found) == rows(sjoin.join(table(LEFT), table(RIGHT), **options).read_all())


def test_a_radius_and_a_condition_hold_across_partitions(spark):
    reach = pa.array(np.arange(len(RIGHT)) % 5 / 2, mask=np.arange(len(RIGHT)) % 7 == 0)
    tables = table(LEFT), table(RIGHT, reach=reach)
    options = {
        "predicate": "dwithin",
        "radius": "reach",
        "when": "id_left % 3 <> 0 OR reach > 1",
        "how": "left",
    }
    frames = [spark.createDataFrame(side) for side in tables]
    found = sjoin.spark.join(*frames, strategy="partition", partitions=3, **options).toArrow()
    assert rows(found) == rows(sjoin.join(*tables, **options).read_all())
    for refused in (
        {"select": ["reach * 2 AS twice"]},
        {"select": ["id_left + 1"]},
        {"left_where": "id > 1"},
    ):
        with pytest.raises(ValueError, match="on Spark"):
            sjoin.spark.join(*frames, **refused)


def test_skewed_rows_are_shared_evenly(spark):
    places = np.random.default_rng(3).lognormal(0, 3, (20_000, 2))
    skewed = spark.createDataFrame(table(shapely.points(places)))
    balance = sjoin.spark.plan(skewed, skewed, strategy="partition", partitions=16).balance()
    assert (len(balance.rows), sum(balance.rows)) == (16, 40_000)
    assert balance.skew < 1.2 and balance.replication == 1


def test_columns_keep_their_types_and_odd_names(spark):
    schema = "`a.b` decimal(20,2), day date, tags map<string,array<int>>, shape binary, key string"
    row = [decimal.Decimal("1.25"), datetime.date(2020, 2, 29), {"k": [1]}, shapely.Point(1, 1).wkb]
    left = spark.createDataFrame([(*row, "x"), (*row, "y")], schema).coalesce(1)
    right = spark.createDataFrame([("x", shapely.box(0, 0, 2, 2).wkb)], "key string, wkb binary")
    joined = sjoin.spark.join(left, right.coalesce(1), on="key", how="semi")
    assert joined.schema[:3] == left.schema[:3]
    assert [tuple(own) for own in joined.collect()] == [(*row[:3], "x", row[3])]


def test_a_side_with_no_rows_leaves_the_other_unmatched(frames):
    joined = sjoin.spark.join(frames[0].limit(0), frames[1], how="right", select="id_right")
    assert sorted(row.id_right for row in joined.collect()) == list(range(len(RIGHT)))


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"predicate": "nearest", "strategy": "partition"}, ValueError, "without a cap"),
        ({"predicate": "nearest", "broadcast_limit": 9}, ValueError, "broadcast or a distance cap"),
        ({"predicate": "near"}, ValueError, "give one of"),
        ({"keep": "first"}, ValueError, "cannot be used on Spark"),
        ({"cut": "clip"}, ValueError, "cannot be used on Spark"),
        ({"left_geometry": "id"}, ValueError, "not WKB"),
        ({"left_crs": 4326, "right_crs": 3857}, ValueError, "reproject one side"),
        (
            {"predicate": "dwithin", "distance": 500, "left_crs": 4326, "right_crs": 4326},
            ValueError,
            'as in distance="500m", or planar=True',
        ),
        ({"partitions": 0}, ValueError, "partitions"),
        ({"colour": "red"}, TypeError, "no option 'colour'"),
    ],
)
def test_a_wrong_call_is_refused_on_the_driver(frames, options, error, words):
    with pytest.raises(error, match=words):
        sjoin.spark.join(*frames, **options)


def test_the_crs_comes_from_geoparquet_or_an_srid_and_nearest_is_in_metres(spark, tmp_path):
    # In degrees, the first is the nearer.
    towns = gpd.GeoDataFrame({"id": [0, 1]}, geometry=shapely.points([(0, 71), (2, 70)]), crs=4326)
    towns.to_parquet(tmp_path / "towns.parquet")
    right = spark.read.parquet(str(tmp_path / "towns.parquet"))

    def village(srid):
        wkb = shapely.to_wkb(shapely.set_srid(shapely.Point(0, 70), srid), include_srid=True)
        return spark.createDataFrame(pa.table({"geometry": [wkb]})).coalesce(1)

    options = {"predicate": "nearest", "distance_column": "d", "to_crs": 3857}
    (row,) = sjoin.spark.join(village(4326), right, **options).collect()
    assert row.id == 1
    assert row.d == pytest.approx(pyproj.Geod(ellps="WGS84").inv(0, 70, 2, 70)[2])
    mapped = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(0, 70)
    assert shapely.from_wkb(bytes(row.geometry)).coords[0] == pytest.approx(mapped)
    with pytest.raises(ValueError, match="left is in EPSG:3857 and right in EPSG:4326"):
        sjoin.spark.join(village(3857), right)


def test_files_with_curved_edges_are_refused(spark, frames, tmp_path):
    geo = {"columns": {"geometry": {"encoding": "WKB", "edges": "spherical"}}}
    curved = table(RIGHT).replace_schema_metadata({"geo": json.dumps(geo)})
    pq.write_table(curved, tmp_path / "curved.parquet")
    with pytest.raises(ValueError, match="the files of right declare curved edges"):
        sjoin.spark.join(frames[0], spark.read.parquet(str(tmp_path / "curved.parquet")))


def test_files_in_another_format_declare_nothing(spark, frames, tmp_path):
    (tmp_path / "a shape.txt").write_text(shapely.Point(1, 1).wkb_hex)
    shape = spark.read.text(str(tmp_path)).selectExpr("unhex(value) AS geometry")
    with pytest.raises(ValueError, match="neither left nor right has a CRS"):
        sjoin.spark.join(shape, frames[1], predicate="dwithin", distance="1m")


def test_a_table_is_no_dataframe(frames):
    with pytest.raises(TypeError, match="not a PySpark DataFrame"):
        sjoin.spark.join(pa.table({}), frames[1])


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the executor in /proc")
def test_an_executor_that_is_killed_mid_job_costs_no_pair(frames, tmp_path):
    def kill_once(batches):
        for batch in batches:
            try:
                (tmp_path / "killed").touch(exist_ok=False)
            except FileExistsError:
                yield batch
            else:
                # The executor started the daemon that started this worker.
                daemon = Path(f"/proc/{os.getppid()}/stat").read_text()
                executor = int(daemon.rsplit(")", 1)[1].split()[1])
                assert "ExecutorBackend" in Path(f"/proc/{executor}/cmdline").read_text()
                os.kill(executor, signal.SIGKILL)
                (tmp_path / "done").touch()
                os._exit(1)

    joined = sjoin.spark.join(*frames, strategy="partition", partitions=4)
    found = joined.mapInArrow(kill_once, joined.schema).toArrow()
    assert (tmp_path / "done").exists()
    assert sorted(pairs(found)) == nested_loops(LEFT, RIGHT)


def test_sparks_own_geometry_type_comes_and_goes_with_its_srid(spark, frames):
    def native(frame, srid):
        return frame.withColumn("geometry", F.st_geomfromwkb("geometry", srid))

    left, right = native(frames[0], 3857), native(frames[1], F.col("id") * 0 + 3857)
    left = left.withColumn("copy", F.col("geometry"))
    options = {"predicate": "dwithin", "distance": "2m", "how": "full"}
    found = sjoin.spark.join(left, right, strategy="partition", **options)
    assert found.schema["geometry"].dataType.simpleString() == "geometry(3857)"
    crss = {"left_crs": 3857, "right_crs": 3857}
    expected = sjoin.join(table(LEFT), table(RIGHT), **options, **crss).read_all()
    plain = found.select("id_left", "id_right", F.st_asbinary("geometry"), F.st_asbinary("copy"))
    columns = [expected[name].to_pylist() for name in ("id_left", "id_right", "geometry")]
    assert {(*row[:2], row[2] and bytes(row[2])) for row in plain.collect()} == set(
        zip(*columns, strict=True)
    )
    moved = sjoin.spark.join(left, right, cut="intersection", to_crs=4326)
    assert moved.schema["geometry"].dataType.simpleString() == "geometry(4326)"
    with pytest.raises(ValueError, match="must be in one CRS"):
        sjoin.spark.join(left, native(frames[1], 4326))
