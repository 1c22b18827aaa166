"""`to_geopandas` gives back the index and the dtypes that went in."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely

import sjoin

BIG = 2**60
ZONES = gpd.GeoDataFrame(
    {"zone": [BIG + 1, BIG + 2, BIG + 3], "open": [True, False, True]},
    geometry=[shapely.box(0.5, -1, 2.5, 1), shapely.box(1.5, -1, 3.5, 1), shapely.box(8, 8, 9, 9)],
)
INDEXES = [
    pd.RangeIndex(4),
    pd.RangeIndex(9, 1, -2),
    pd.Index([BIG + 3, BIG, BIG + 1, BIG + 2]),
    pd.Index(["b", "a", "b", "a"], name="code"),
    pd.MultiIndex.from_tuples([("a", BIG + 1), ("a", 2), ("b", 1), ("b", 2)], names=["k", None]),
    pd.date_range("2020-01-01", periods=4, tz="Europe/Berlin"),
]


def points(index=None, **columns):
    frame = gpd.GeoDataFrame({"at": range(4), **columns}, geometry=shapely.points(range(4), 0))
    return frame if index is None else frame.set_axis(index)


@pytest.mark.parametrize("index", INDEXES)
def test_each_row_has_the_label_of_its_left_row(index):
    frame = points(index)
    for options in [
        *({"how": how} for how in ["inner", "left", "right", "full", "semi", "anti"]),
        {"select": ["at", "geometry"]},
        {"summarise": "count"},
        {"keep": "first", "how": "left"},
    ]:
        result = sjoin.join(frame, ZONES, **options)
        back = result.to_geopandas()
        assert list(back.columns) == result.schema.names and result.stats["rows"] == len(back)
        has_left = back["at"].notna().to_numpy()
        assert list(back.index[has_left]) == [index[at] for at in back["at"][has_left]]
        assert back.index[~has_left].to_frame().isna().all(axis=None)


def test_a_column_can_be_assigned_back_and_a_named_level_grouped_by():
    frame = points(pd.Index([7, 3, 5, 1], name="code"))[1:]
    back = sjoin.join(frame, ZONES, keep="first").to_geopandas()
    frame["zone"] = back["zone"]
    assert list(frame["zone"]) == [BIG + 1, BIG + 1, BIG + 2]
    assert list(back.groupby("code").size().index) == [1, 3, 5]
    chosen = sjoin.join(frame, ZONES, select="geometry").to_geopandas()
    assert chosen.index.name == "code"


def test_a_self_join_a_plain_frame_and_windows_have_their_index(tmp_path):
    frame = points(list("wxyz"))
    back = sjoin.join(frame, frame, predicate="nearest", exclude_self=True).to_geopandas()
    assert list(back.index) == list("wxxyyz")
    plain = pd.DataFrame({"x": [0.0, 1.0], "y": 0.0}, index=pd.RangeIndex(5, 7))
    assert list(sjoin.join(plain, ZONES).to_geopandas().index) == [6]
    database = sjoin.Database(tmp_path / "a.sj")
    database.load(ZONES, "zones")
    for select in [None, ["zone", "geometry"]]:
        result = database.query("zones", windows=frame, select=select)
        back = result.to_geopandas()
        assert list(back.index) == list("xyyz") and list(back.columns) == result.schema.names


@pytest.mark.filterwarnings("ignore:Nothing matched")
def test_dtypes_come_back():
    frame = points(
        nullable=pd.array([BIG + 1, None, BIG + 2, 0], "Int64"),
        whole=pd.array([1, 2, 3, 4], "UInt8"),
        flag=pd.array([True, None, False, True], "boolean"),
        real=pd.array([0.5, None, 1, 2], "Float32"),
        text=pd.array(["a", None, "", "b"], "string"),
        grade=pd.Categorical(["low", None, "high", "low"], ["low", "mid", "high"], ordered=True),
        code=pd.Categorical.from_codes([0, -1, 1, 0], [BIG + 1, BIG + 2]),
        arrow=pd.array([BIG + 1, None, 1, 2], pd.ArrowDtype(pa.int64())),
        when=pd.date_range("2020-01-01", periods=4, tz="Europe/Berlin", unit="ns"),
        month=pd.period_range("2020-01", periods=4, freq="M"),
        span=pd.interval_range(0, 4),
        bins=pd.cut([1, 2, 3, 9], [0, 2, 4]),
        small=np.arange(4, dtype="int8"),
    )
    back = sjoin.join(frame, ZONES[2:], how="anti").to_geopandas()
    pd.testing.assert_frame_equal(back, frame, check_index_type=False)
    pairs = sjoin.join(frame, frame).to_geopandas()
    assert pairs["grade_right"].dtype == pairs["grade_left"].dtype == frame["grade"].dtype


def test_integers_and_booleans_with_nulls_are_exact(tmp_path):
    path = tmp_path / "zones.parquet"
    ZONES.assign(ids=[[BIG + 1, None], [], None]).to_parquet(path)
    back = sjoin.join(points(), path, how="left", keep="first").to_geopandas()
    assert back["zone"].array.equals(pd.array([None, BIG + 1, BIG + 1, BIG + 2], "Int64"))
    assert back["open"].array.equals(pd.array([None, True, True, False], "boolean"))
    assert list(back["ids"][1]) == [BIG + 1, None]
