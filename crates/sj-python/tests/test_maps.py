"""The same shapes in six CRSs, on either side, against PROJ, GEOS and GeographicLib."""

import functools
import itertools

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyproj
import pytest
import shapely

import sjoin

# All are on WGS 84, so that no datum shift blurs the comparison.
CONTINENTAL = "+proj=aea +lat_1=30 +lat_2=65 +lon_0=-154 +datum=WGS84"
# The last two are a map of the Arctic, and UTM zone 60.
MAPS = [4326, "0 to 360", 3857, CONTINENTAL, 3995, 32660]
TRUE_TO_SCALE = 32660
# The oracle compares on a conformal map around the shapes, which lie about the date line.
LOCAL = "+proj=stere +lat_0=63 +lon_0=180 +datum=WGS84"
GEOD = pyproj.Geod(ellps="WGS84")
DOUBT = 0.2
REACH = 15_000


@functools.cache
def way(start, end):
    return pyproj.Transformer.from_crs(start, end, always_xy=True)


def crs_of(name):
    return 4326 if name == "0 to 360" else name


def moved(shapes, start, end):
    return shapely.transform(shapes, way(start, end).transform, interleaved=False)


def written(shapes, name):
    """Shapes of the local map with their vertices in another CRS."""
    shapes = moved(shapes, LOCAL, crs_of(name))
    if name == "0 to 360":
        return shapely.transform(shapes, lambda x, y: (x % 360, y), interleaved=False)
    return shapes


def as_they_lie(shapes, name):
    """On the local map, with edges that are straight in their own CRS to a centimetre."""
    step = 0.004 if crs_of(name) == 4326 else 400
    return moved(shapely.segmentize(shapes, step), crs_of(name), LOCAL)


@functools.cache
def scattered(seed, name):
    """Points, lines and triangles. Only a map with no seam there gets some over the date line."""
    random = np.random.default_rng(seed)
    shapes = []
    for count in random.integers(1, 4, 24):
        corners = random.uniform(-60e3, 60e3, 2) + random.uniform(-30e3, 30e3, (count, 2))
        if name in (4326, 3857):
            corners[:, 0] = np.abs(corners[:, 0]) * np.sign(corners[0, 0])
        shapes.append([shapely.Point, shapely.LineString, shapely.Polygon][count - 1](corners))
    return written(np.array(shapes), name)


def beside_edges(shapes, name):
    """Points of the local map that lie half a metre to either side of the polygons' edges."""
    rings = shapely.get_exterior_ring(as_they_lie(shapes, name))
    rings = rings[~shapely.is_missing(rings)]
    on = shapely.get_coordinates(shapely.line_interpolate_point(rings, 0.2, normalized=True))
    offsets = [(0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5)]
    return shapely.points(np.concatenate([on + offset for offset in offsets]))


def metres_between(left, right):
    lines = shapely.shortest_line(left[:, None], right[None, :])
    ends = shapely.get_coordinates(moved(lines.ravel(), LOCAL, 4326)).reshape(-1, 4)
    return GEOD.inv(*ends.T)[2].reshape(lines.shape)


def matrix(left, right, **options):
    table = pa.table(sjoin.join(left, right, select=["a", "b"], **options))
    found = np.zeros((len(left), len(right)), bool)
    found[table["a"].to_numpy(), table["b"].to_numpy()] = True
    assert found.sum() == len(table)
    return found


def check(found, surely, perhaps):
    assert surely.any() and not perhaps.all()
    assert not (surely & ~found).any() and not (found & ~perhaps).any()


@pytest.mark.parametrize(("first", "second"), list(itertools.product(MAPS, MAPS)))
def test_pairs_are_those_on_the_ground_in_any_two_crss(first, second):
    own, other = scattered(1, first), scattered(2, second)
    shapes = [
        np.concatenate([own, written(beside_edges(other, second), first)]),
        np.concatenate([other, written(beside_edges(own, first), second)]),
    ]
    left, right = (
        gpd.GeoDataFrame({column: np.arange(len(rows))}, geometry=rows, crs=crs_of(name))
        for column, rows, name in zip("ab", shapes, (first, second), strict=True)
    )
    here, there = as_they_lie(shapes[0], first), as_they_lie(shapes[1], second)
    metres = metres_between(here, there)

    is_area = shapely.get_dimensions(there) == 2
    inner = np.where(is_area, shapely.buffer(there, -DOUBT), None)[None, :]
    outer = np.where(is_area, shapely.buffer(there, DOUBT), None)[None, :]
    surely, perhaps = (shapely.within(here[:, None], area) for area in (inner, outer))
    check(matrix(left, right, predicate="within"), surely, perhaps)

    borders = [
        np.where(shapely.get_dimensions(it) == 2, shapely.boundary(it), it) for it in (here, there)
    ]
    is_close = shapely.dwithin(borders[0][:, None], borders[1][None, :], DOUBT)
    do_cross = shapely.crosses(borders[0][:, None], borders[1][None, :])
    check(matrix(left, right), (metres == 0) & (do_cross | ~is_close), metres <= DOUBT)

    slack = DOUBT + metres * (0.005 if first == TRUE_TO_SCALE else 0)
    found = matrix(left, right, predicate="dwithin", distance=f"{REACH}m")
    check(found, metres + slack <= REACH, metres - slack <= REACH)

    least = np.sort(metres, axis=1)
    found = matrix(left, right, predicate="nearest")
    assert found.any(axis=1).all()
    check(found, metres + 2 * slack < least[:, 1:2], metres - 2 * slack <= least[:, :1])
