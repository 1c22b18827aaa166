"""Seeded geometries on a small grid, where every boundary case is common and GEOS is exact."""

import numpy as np
import pyarrow as pa
import shapely
from shapely import GeometryCollection, LineString, MultiLineString, MultiPoint, Point, Polygon, box

PREDICATES = [
    *("intersects", "contains", "contains_properly", "within", "covers", "covered_by"),
    *("touches", "crosses", "overlaps"),
]


def shapes(seed, count, side=12):
    random = np.random.default_rng(seed)

    def one():
        x, y = random.integers(0, side, 2)
        w, h = 2 ** random.integers(0, 3, 2)
        return [
            Point(x, y),
            Point(x, y, 7),
            MultiPoint([(x, y), (x + w, y + h)]),
            LineString([(x, y), (x + w, y)]),
            LineString([(x, y), (x, y + h), (x - w, y + h)]),
            MultiLineString([[(x, y), (x + w, y)], [(x, y + h), (x + w, y + h)]]),
            box(x, y, x + w, y + h),
            box(x, y, x + w + 2, y + h + 2) - box(x + 1, y + 1, x + 2, y + 2),
            box(x, y, x + w, y + h) | box(x - 2, y - 2, x - 1, y - 1),
            # GEOS misjudges collections of points and polygons.
            GeometryCollection([MultiPoint([(x - 1, y), (x, y - 1)]), Point(x + w, y + h)]),
            None,
            [Point(), LineString(), Polygon(), GeometryCollection()][x % 4],
        ][random.integers(12)]

    return np.array([one() for _ in range(count)], object)


def table(geometries, **columns):
    wkb = pa.array(shapely.to_wkb(geometries, flavor="iso"), pa.binary())
    return pa.table({"id": np.arange(len(geometries)), **columns, "geometry": wkb})


def nested_loops(left, right, predicate="intersects", **options):
    holds = getattr(shapely, predicate)(left[:, None], right[None, :], **options)
    return [tuple(pair) for pair in np.argwhere(holds).tolist()]


def pairs(result):
    found = pa.table(result)
    return list(zip(found["id_left"].to_pylist(), found["id_right"].to_pylist(), strict=True))


def rows(found):
    """In an order that depends on their values alone."""
    return sorted(zip(*(column.to_pylist() for column in found.columns), strict=True), key=repr)
