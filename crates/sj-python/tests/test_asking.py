"""Filters, conditions and categories from Python, and the ways to look at a result."""

import os
import re

import duckdb
import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

import sjoin

RANDOM = np.random.default_rng(1)
SHOPS = gpd.GeoDataFrame(
    {
        "kind": pd.Categorical(RANDOM.choice(["bar", "cafe", None], 400)),
        "sales": pd.array(RANDOM.choice([*range(40), None], 400), "Int64"),
        "opened": pd.Timestamp("2020-01-01") + pd.to_timedelta(RANDOM.integers(0, 900, 400), "D"),
    },
    geometry=shapely.points(RANDOM.random((400, 2)) * 10),
    index=np.arange(400) + 1000,
)
ZONES = gpd.GeoDataFrame(
    {"zone": range(6), "least": [0, 10, 20, 30, 39, 0]},
    geometry=[shapely.box(2 * at, 0, 2 * at + 3, 8) for at in range(5)]
    + [shapely.box(50, 0, 51, 1)],
)


def test_a_whole_question_gets_the_answer_of_geopandas_and_duckdb():
    found = sjoin.join(
        ZONES,
        SHOPS,
        right_where="opened >= '2020-06-01'",
        when="sales >= least",
        summarise=["count", "median:sales", "distinct:sales", "list:sales"],
        by="kind",
        select=["zone", "kind", "count", "median_sales", "distinct_sales", "list_sales"],
    )
    pairs = ZONES.sjoin(SHOPS).drop(columns=["geometry", "least"]).astype({"kind": object})
    database = duckdb.connect()
    database.register("pairs", pa.table(pairs))
    database.register("zones", pa.table(ZONES[["zone", "least"]]))
    expected = database.sql("""
        SELECT z.zone, kind, count(p.zone), median(sales), count(DISTINCT sales),
            list(sales ORDER BY index_right) FILTER (sales IS NOT NULL)
        FROM zones z LEFT JOIN pairs p ON z.zone = p.zone AND sales >= least AND opened >= '2020-06-01'
        GROUP BY ALL ORDER BY 1, 2 NULLS LAST
    """).fetchall()
    assert [tuple(row.values()) for row in found.read_all().to_pylist()] == expected
    assert found.count() == len(expected) > len(ZONES)


def test_a_query_of_a_frame_keeps_its_index_and_dtypes():
    result = sjoin.query(SHOPS, where=["sales > 30", "kind IS NOT NULL"], select=["*"], limit=20)
    expected = SHOPS[(SHOPS["sales"] > 30).fillna(False) & SHOPS["kind"].notna()][:20]
    pd.testing.assert_frame_equal(result.to_geopandas(), expected)
    pd.testing.assert_frame_equal(result.to_pandas(), expected.to_wkb(), check_frame_type=False)
    totals = sjoin.query(SHOPS, summarise="count", by="kind").to_pandas()
    assert list(totals["count"]) == list(SHOPS.groupby("kind", dropna=False).size())


def test_a_look_at_a_result_runs_only_to_its_first_rows_and_escapes_them():
    names = ["<script>$1$</script>"] + ["a"] * 200_000
    table = pa.table(
        {
            "name": names,
            "n": np.arange(len(names))[::-1],
            "x": [1.5] * len(names),
            "y": [2] * len(names),
        }
    )
    result = sjoin.query(table, select="name, 1 / n AS share, geometry", threads=1)
    assert result.head(3)["name"].to_pylist() == names[:3] and len(result.head(0)) == 0
    html = result._repr_html_()
    assert "<script>" not in html and "&lt;script&gt;" in html and "Point (1.5 2)" in html
    assert html.count("<tr>") == 11 and result.stats is None
    with pytest.raises(ValueError, match="row 200001: select: division by zero"):
        result.read_all()


def test_a_database_takes_sql_and_counts_without_reading_rows(tmp_path):
    database = sjoin.Database(tmp_path / "city.sj")
    assert database.load(SHOPS, "shops", where="kind = 'bar'") == (SHOPS["kind"] == "bar").sum()
    assert (
        database.insert(SHOPS, "shops", where="kind IS DISTINCT FROM 'bar'")
        == (SHOPS["kind"] != "bar").sum()
    )
    assert database.delete("shops", where="sales IS NULL") == SHOPS["sales"].isna().sum()
    assert database.query("shops", where="sales < 5").count() == (SHOPS["sales"] < 5).sum()
    everywhere = database.query("shops", window=(-1, -1, 11, 11))
    assert everywhere.count() == SHOPS["sales"].count() and everywhere.stats["row_pages_read"] == 0


def test_a_wrong_question_names_the_keywords():
    with pytest.raises(ValueError, match=r"left_where or right_where .* or when"):
        sjoin.join(ZONES, SHOPS, where="sales > 1")
    with pytest.raises(TypeError, match="give SQL"):
        sjoin.query(SHOPS, where={"kind": "bar"})
    with pytest.raises(ValueError, match="windows_crs goes with windows"):
        sjoin.query(SHOPS, windows_crs=4326)


def test_a_broken_geometry_in_a_folder_is_named_by_its_file_unless_it_is_left_out(tmp_path):
    point = shapely.Point(1, 2).wkb
    for year, geometries in ((2023, [point] * 3), (2024, [point, b"\1"])):
        (tmp_path / f"year={year}").mkdir()
        rows = pa.table({"id": range(len(geometries)), "geometry": geometries})
        pq.write_table(rows, tmp_path / f"year={year}" / "a.parquet")
    with pytest.raises(
        ValueError, match=re.escape(f"year=2024{os.sep}a.parquet, row 2: broken WKB")
    ):
        sjoin.query(tmp_path).read_all()
    assert len(sjoin.query(tmp_path, where="year < 2024 OR id = 0").read_all()) == 4
    with pytest.warns(sjoin.SjoinWarning, match="1 bad geometry"):
        assert sjoin.query(tmp_path, bad_geometry="null").read_all()["geometry"].null_count == 1
