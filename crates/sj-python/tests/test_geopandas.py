"""`sjoin` and `sjoin_nearest` against GeoPandas itself."""

import inspect
import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from shapes import PREDICATES, shapes

import sjoin

HOWS = ["inner", "left", "right"]
INDEXES = {
    "plain": lambda n: pd.RangeIndex(n),
    "named": lambda n: pd.Index([f"r{at}" for at in range(n)][::-1], name="code", dtype="str"),
    "duplicated": lambda n: pd.Index(np.arange(n) % 3),
    "dates": lambda n: pd.date_range("2020-01-01", periods=n, tz="UTC", name="day"),
    "levels": lambda n: pd.MultiIndex.from_arrays([np.arange(n) % 2, np.arange(n) * 0.5]),
    "named levels": lambda n: pd.MultiIndex.from_arrays(
        [np.arange(n) % 2, np.arange(n)], names=["code", None]
    ),
}


def frame(seed, count=60, index="plain", geometries=None):
    random = np.random.default_rng(seed)
    columns = {
        "id": np.arange(count),
        "kind": pd.array(random.choice(["a", "b", None], count), "str"),
        "grade": random.choice([1.0, 2.0, np.nan], count),
        "geometry": shapes(seed, count) if geometries is None else geometries,
        "thing": pd.Series(random.choice([1, "one", None], count), dtype=object),
        f"flag{seed}": random.random(count) < 0.5,
        f"small{seed}": random.integers(0, 9, count, np.int8),
        f"maybe{seed}": pd.array(random.choice([2**60 + 1, None], count), "Int64"),
        f"class{seed}": pd.Categorical(random.choice(["x", "y"], count), ["y", "x"], True),
        f"time{seed}": pd.to_datetime(np.arange(count), unit="D", utc=True),
    }
    return gpd.GeoDataFrame(columns, crs=3857).set_axis(INDEXES[index](count))


def assert_same(name, left, right, **options):
    """The frames are equal once GeoPandas' matches of each row are put in order."""
    before = left.copy(), right.copy()
    ours, theirs = (getattr(module, name)(left, right, **options) for module in (sjoin, gpd))
    ids = [column for column in theirs.columns if str(column).split("_")[0] == "id"]
    lead, other = ids[::-1] if options.get("how") == "right" else ids
    assert theirs[lead].is_monotonic_increasing
    order = np.lexsort((theirs[other], theirs[lead]))
    if np.any(np.diff(order) < 0):
        theirs = theirs.iloc[order]
    assert type(ours) is type(theirs)
    assert (ours.geometry.name, ours.crs) == (theirs.geometry.name, theirs.crs)
    pd.testing.assert_frame_equal(ours.to_wkb(), theirs.to_wkb(), rtol=1e-14, atol=0)
    pd.testing.assert_series_equal(ours.dtypes, theirs.dtypes)
    for given, copy in zip((left, right), before, strict=True):
        assert given.columns.equals(copy.columns) and given.index.equals(copy.index)
    return ours


@pytest.mark.parametrize("name", ["sjoin", "sjoin_nearest"])
def test_the_signatures_are_those_of_geopandas(name):
    def parameters(module):
        found = inspect.signature(getattr(module, name)).parameters.values()
        return [(own.name, own.kind, own.default) for own in found if own.kind != own.VAR_KEYWORD]

    added = ("geodesic", inspect.Parameter.KEYWORD_ONLY, False)
    assert parameters(sjoin) == [*parameters(gpd), added]


@pytest.mark.parametrize("predicate", [*PREDICATES, None])
def test_every_predicate_gives_the_same_frame(predicate):
    left, right = frame(1, 150), frame(2, 120)
    assert len(assert_same("sjoin", left, right, predicate=predicate)) > 0
    for how in HOWS[1:]:
        assert_same("sjoin", left, right, predicate=predicate, how=how)


@pytest.mark.parametrize("how", HOWS)
def test_every_kind_of_index_gives_the_same_frame(how):
    lefts, rights = ([frame(seed, 20, index) for index in INDEXES] for seed in (3, 4))
    for left, right in itertools.product(lefts, rights):
        assert_same("sjoin", left, right, how=how)
    for left, right in zip(lefts, rights, strict=True):
        assert_same("sjoin_nearest", left, right, how=how, distance_col="far")


@pytest.mark.parametrize("how", HOWS)
@pytest.mark.parametrize("on", ["kind", "grade", "thing", ["kind", "grade"], ("grade",), []])
def test_attributes_are_compared_as_geopandas_does(how, on):
    assert_same("sjoin", frame(5), frame(6, index="duplicated"), how=how, on_attribute=on)


@pytest.mark.parametrize("how", HOWS)
def test_a_distance_may_be_one_number_or_one_for_each_row(how):
    left, right = frame(7), frame(8)
    each = np.random.default_rng(9).choice([0, 1e-9, 0.1, 1, 2, 5, 300, np.nan], len(left))
    for distance in [0, 1, 2.5, np.float32(3), [2], each, pd.Series(each)]:
        assert_same("sjoin", left, right, how=how, predicate="dwithin", distance=distance)


@pytest.mark.parametrize("how", HOWS)
@pytest.mark.parametrize("exclusive", [False, True])
@pytest.mark.parametrize("cap", [None, 1, 2.5])
def test_nearest_gives_the_same_frame_with_all_ties(how, exclusive, cap):
    options = {"how": how, "exclusive": exclusive, "max_distance": cap}
    sparse = [frame(seed, 70, geometries=shapes(seed, 70, side=50)) for seed in (10, 11)]
    assert_same("sjoin_nearest", *sparse, distance_col="far", **options)
    assert_same("sjoin_nearest", sparse[0], sparse[0], **options)
    # Some places have one point, and some have dozens.
    places = np.random.default_rng(12).geometric(0.55, (150, 2))
    crowd = frame(12, 150, geometries=shapely.points(places))
    assert_same("sjoin_nearest", crowd, crowd, distance_col="far", **options)


@pytest.mark.parametrize("seed", range(3))
def test_shapes_off_the_grid_give_the_same_frames(seed):
    random = np.random.default_rng(seed)
    points, centres = shapely.points(random.random((2, 80, 2)) * 30)
    lines = shapely.linestrings(random.random((80, 1, 2)) * 30 + random.random((80, 4, 2)) * 3)
    discs = shapely.buffer(centres, random.random(80) * 2)
    frames = [frame(at, 80, geometries=own) for at, own in enumerate([points, lines, discs])]
    for left, right in itertools.permutations(frames, 2):
        assert_same("sjoin", left, right, predicate="dwithin", distance=0.7)
        ours, theirs = (own.sjoin_nearest(left, right, distance_col="d") for own in (sjoin, gpd))
        theirs = theirs.sort_values(["id_left", "id_right"])
        assert_geodataframe_equal(ours, theirs)


@pytest.mark.parametrize("how", HOWS)
def test_frames_with_no_rows_or_no_geometries_give_the_same_frame(how):
    nulls = frame(14, 3, geometries=gpd.GeoSeries([None] * 3).values)
    frames = [frame(13, 9), frame(14, 9, "named levels").iloc[:0], nulls]
    for left, right in itertools.product(frames, repeat=2):
        assert_same("sjoin", left, right, how=how, on_attribute="grade")
        assert_same("sjoin_nearest", left, right, how=how, distance_col="far", exclusive=True)


@pytest.mark.parametrize("how", HOWS)
def test_clashing_names_get_the_same_suffixes(how):
    left, right = frame(16, 20), frame(17, 20)
    renamed = right.rename_geometry("shape")
    for one, other in [
        (left, renamed),
        (renamed, left),
        (left.assign(shape=1), renamed.assign(geometry="text")),
        (left.assign(centre=left.centroid), right.assign(centre=right.centroid)),
        (left, right.assign(centre=right.centroid.to_crs(4326))),
        (left.assign(index=1), right.assign(index=2)),
        (left.rename_axis("kind2"), right.assign(kind2=3)),
        (left.rename(columns={"kind": 0, "grade": 1}), right.rename(columns={"kind": 0})),
    ]:
        assert_same("sjoin", one, other, how=how)
    for suffixes in [("a", "b"), ("", "b"), (None, "b"), ("a", None)]:
        assert_same("sjoin", left, right, how=how, lsuffix=suffixes[0], rsuffix=suffixes[1])


@pytest.mark.parametrize("module", [sjoin, gpd])
def test_the_same_calls_are_refused(module):
    left, right = frame(18, 9), frame(19, 9)
    for options in [
        {"how": "outer"},
        {"predicate": "near"},
        {"predicate": "nearest"},
        {"predicate": "dwithin"},
        {"predicate": "dwithin", "distance": [1, 2]},
        {"distance": 1},
        {"on_attribute": "flag18"},
        {"on_attribute": "geometry"},
        {"lsuffix": "", "rsuffix": ""},
    ]:
        with pytest.raises(ValueError):
            module.sjoin(left, right, **options)
    for wrong in [pd.DataFrame(left), left.geometry, left.assign(index_right=1)]:
        with pytest.raises(ValueError):
            module.sjoin(wrong, right)
    with pytest.raises(ValueError, match="greater than 0"):
        module.sjoin_nearest(left, right, max_distance=0)
    with pytest.raises(TypeError):
        module.sjoin(left, right, op="within")


def test_a_doubtful_crs_is_a_warning_at_the_callers_line_and_nothing_is_reprojected():
    left, right = frame(20), frame(21).set_crs(4326, allow_override=True)
    with pytest.warns(UserWarning, match="CRS mismatch") as caught:
        assert_same("sjoin", left, right)
    assert [own.filename for own in caught] == [__file__] * 2
    with pytest.warns(UserWarning, match="Geometry is in a geographic CRS"):
        sjoin.sjoin_nearest(right, right)
