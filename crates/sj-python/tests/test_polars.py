"""Polars' lazy queries and its integers of 128 bits."""

import polars as pl
import pytest

import sjoin

WIDE = pl.DataFrame(
    {
        "signed": pl.Series([1 - 10**38, 2**100, None], dtype=pl.Int128),
        "unsigned": pl.Series([0, 10**38 - 1, None], dtype=pl.UInt128),
        "x": [1.0, 2.0, 3.0],
        "y": [1.0, 2.0, 3.0],
    }
)


def given(frame, way, folder):
    if way in ("frame", "lazy"):
        return frame if way == "frame" else frame.lazy()
    getattr(frame, f"write_{way}")(folder / "file")
    return folder / "file"


@pytest.mark.parametrize("way", ["frame", "lazy", "parquet", "ipc", "ipc_stream"])
def test_wide_integers_are_decimals_or_refused(tmp_path, way):
    source = given(WIDE, way, tmp_path)
    assert sjoin.query(source).read_all().drop_columns("geometry").to_pylist() == WIDE.to_dicts()
    assert sjoin.query(source, where="signed > 1").count() == 1
    too_wide = WIDE.with_columns(unsigned=pl.Series([0, 2**128 - 1, 0], dtype=pl.UInt128))
    with pytest.raises(ValueError, match="more than 38 digits"):
        sjoin.query(given(too_wide, way, tmp_path)).read_all()


def test_a_lazy_query_is_spooled_and_polars_takes_the_result(tmp_path):
    rows = pl.LazyFrame({"id": range(500_000)}).with_columns(
        x=pl.col("id") % 100,
        y=pl.lit(1),
        kind=(pl.col("id") // 100_000).cast(pl.String).cast(pl.Categorical),
    )
    strip = pl.LazyFrame({"wkt": ["POLYGON ((0 0, 9 0, 9 2, 0 2, 0 0))"]})
    result = sjoin.join(rows, strip, select=["id", "kind"], memory="32MB", temp_dir=tmp_path)
    expected = rows.filter(pl.col("x") < 10).select("id", pl.col("kind").cast(pl.String)).collect()
    assert pl.DataFrame(result).equals(expected)
    assert sjoin.query(rows.head(0)).count() == 0


def test_a_query_that_fails_says_why():
    rows = pl.LazyFrame({"x": ["1", "two"], "y": [1, 2]}).with_columns(pl.col("x").cast(pl.Int64))
    with pytest.raises(ValueError, match="two"):
        sjoin.query(rows)
