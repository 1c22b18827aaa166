"""Overlaps and cuts against GEOS, PROJ and GeographicLib."""

import geopandas
import numpy as np
import pyproj
import pytest
import shapely
from shapely import LineString, MultiPoint, Polygon, box
from shapes import table

import sjoin

GEOD = pyproj.Geod(ellps="WGS84")
CUTS = ["intersection", "clip", "difference"]


def frame(geometries, crs, **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(geometries), crs=crs)


def cut(left, right, name, **options):
    found = sjoin.join(left, right, cut=name, **options).read_all()
    return shapely.from_wkb(found["geometry"].to_pylist())


def column(left, right, name, **options):
    return sjoin.join(left, right, **options).read_all()[name].to_numpy()


def scribbles(seed, count):
    """Rings through random points of a small grid, which cross themselves and each other."""
    random = np.random.default_rng(seed)

    def polygon():
        rings = [
            random.integers(0, 5, (random.integers(3, 7), 2)) for _ in range(random.integers(1, 3))
        ]
        return Polygon(rings[0], rings[1:])

    return np.array(
        [shapely.MultiPolygon([polygon() for _ in range(1 + at % 2)]) for at in range(count)]
    )


@pytest.mark.parametrize("shift", [None, 0.0, 0.3, 4e6])
def test_every_cut_is_valid_and_has_the_area_of_the_overlap(shift):
    sides = [scribbles(seed, 1500) for seed in (1, 2)]
    if shift is not None:
        # What met exactly on the grid now misses or crosses by a rounding error.
        sides = [
            shapely.transform(side, lambda xy: xy @ [[0.6, 0.8], [-0.8, 0.6]] + shift)
            for side in sides
        ]
    left, right = map(table, sides)
    options = {"on": "id", "how": "left"}
    inside, whole = (
        np.nan_to_num(column(left, other, "area", summarise="area", **options))
        for other in (right, left)
    )
    has_area = np.array(
        [len(np.unique(shapely.get_coordinates(shape), axis=0)) > 1 for shape in sides[0]]
    )
    for name, expected in zip(CUTS, [inside, inside, whole - inside], strict=True):
        found = cut(left, right, name, **options)
        assert (shapely.is_valid(found) | shapely.is_missing(found)).all()
        areas = np.nan_to_num(shapely.area(found))
        assert areas[has_area] == pytest.approx(
            expected[has_area], abs=1e-7 if shift == 4e6 else 1e-12
        )


def blobs(seed, count, centre, size):
    random = np.random.default_rng(seed)
    places = shapely.points(centre + random.uniform(-size, size, (count, 2)))
    discs = shapely.buffer(places, random.uniform(0.1, 0.4, count) * size, quad_segs=12)
    return shapely.difference(discs, shapely.buffer(places, 0.05 * size))


def test_cuts_are_those_of_geos():
    left, right = blobs(1, 30, (0, 0), 10), blobs(2, 25, (0, 0), 10)
    mask = shapely.union_all(right)
    common = shapely.intersection(left[:, None], right[None, :]).ravel()
    for name, expected in zip(
        CUTS,
        [common, shapely.intersection(left, mask), shapely.difference(left, mask)],
        strict=True,
    ):
        found, expected = (
            cut(table(left), table(right), name),
            expected[~shapely.is_empty(expected)],
        )
        assert shapely.equals_exact(
            shapely.normalize(found), shapely.normalize(expected), 1e-12
        ).all()


def on_ground(shape, crs, step):
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    dense = shapely.transform(shapely.segmentize(shape, step), to_degrees, interleaved=False)
    if shapely.get_dimensions(shape) == 1:
        return GEOD.geometry_length(dense)
    return abs(GEOD.geometry_area_perimeter(shapely.orient_polygons(dense))[0])


@pytest.mark.parametrize(
    ("crs", "centre", "size"),
    [
        (4326, (10, 60), 1),
        (4326, (-70, -5), 1e-2),
        (3857, (1e6, 8e6), 1e5),
        (3035, (4e6, 3e6), 1e5),
    ],
)
def test_overlaps_are_in_metres_on_the_ground(crs, centre, size):
    left, discs = blobs(3, 4, centre, size), blobs(4, 12, centre, size)
    for right in (discs, shapely.boundary(discs)):
        common = shapely.intersection(left[:, None], right[None, :]).ravel()
        expected = [
            on_ground(shape, crs, size / 1000) for shape in common[~shapely.is_empty(common)]
        ]
        found = column(frame(left, crs), frame(right, crs), "x", overlap_column="x")
        assert len(found) > 3
        # GeographicLib's area of a sliver wavers by some hundred-thousandths of a square metre.
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-4)


def test_a_true_map_in_feet_gives_metres_unless_it_is_planar():
    lot = frame([box(1e6, 2e5, 1e6 + 100, 2e5 + 100)], 2263)
    assert column(lot, lot, "area", summarise="area") == pytest.approx([(120000 / 3937) ** 2])
    assert column(lot, lot, "area", summarise="area", planar=True) == [10000]


@pytest.mark.parametrize(
    ("crs", "centre", "size"), [(None, (0, 0), 1), (4326, (10, 60), 1), (3857, (1e6, 8e6), 1e5)]
)
def test_shares_keep_the_total_over_zones_that_tile(crs, centre, size):
    extent = box(*(np.array(centre) - 2 * size), *(np.array(centre) + 2 * size))
    seeds = MultiPoint(shapely.centroid(blobs(5, 60, centre, size)))
    zones = frame(shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=extent)), crs)
    discs = blobs(6, 20, centre, size)
    tracts = frame(
        [*discs, *shapely.boundary(discs), *shapely.extract_unique_points(discs)],
        crs,
        people=np.arange(60) + 1,
    )
    assert np.nansum(
        column(zones, tracts, "share_people", summarise="share:people")
    ) == pytest.approx(1830, rel=1e-9)


@pytest.mark.parametrize(
    ("crs", "other"), [(25833, 4326), (4326, 3857), (5070, 4326), (4283, 4202)]
)
def test_the_left_vertices_stay_as_they_are_whatever_the_right_crs(crs, other):
    x, y = {5070: (-150, 62), 4283: (135, -25)}.get(crs, (14, 51))
    left = frame([box(x, y, x + 0.1, y + 0.1), box(x + 0.4, y, x + 0.6, y + 0.1)], 4326).to_crs(crs)
    right = frame([box(x - 1, y - 1, x + 0.5, y + 1).segmentize(1e-3)], 4326).to_crs(other)
    expected = shapely.intersection(left.geometry.values, right.to_crs(crs).geometry[0])
    for name in CUTS[:2]:
        whole, half = cut(left, right, name)
        assert whole.wkb == left.geometry[0].wkb
        assert len(set(half.exterior.coords) & set(left.geometry[1].exterior.coords)) == 2
        assert half.area == pytest.approx(expected[1].area, rel=1e-2 if crs == 4283 else 1e-5)
    moved = frame(cut(left, right, "clip", to_crs=3857), 3857).to_crs(crs)
    assert moved.geometry.values[1].hausdorff_distance(half) < 1e-4 * half.length


@pytest.mark.parametrize("options", [{}, {"predicate": "dwithin", "distance": "1m"}])
def test_a_cut_over_the_date_line_has_the_left_longitudes(options):
    left = frame([box(178, 0, 183, 1), LineString([(170, 0.5), (190, 0.5)])], 4326)
    right = frame([box(179, -1, 180, 2) | box(-180, -1, -178, 2)], 4326)
    for name in CUTS[:2]:
        assert shapely.equals(
            cut(left, right, name, **options),
            [box(179, 0, 182, 1), LineString([(179, 0.5), (182, 0.5)])],
        ).all()
    assert shapely.area(cut(left, right, "difference", **options)).tolist() == [2, 0]
    overlap = column(left, right, "x", overlap_column="x", **options)[0]
    assert overlap == pytest.approx(on_ground(box(0, 0, 3, 1), 4326, 1e-3), rel=1e-6)


def test_a_map_that_runs_on_past_the_date_line_meets_what_lies_there():
    left, right = frame([box(1.9e7, 0, 2.1e7, 1e6)], 3857), frame([box(-180, 2, -175, 5)], 4326)
    expected = right.to_crs(3857).area[0]
    assert shapely.area(cut(left, right, "intersection")) == pytest.approx([expected], rel=1e-6)
    assert shapely.area(cut(left, right, "difference")) == pytest.approx(
        [2e12 - expected], rel=1e-6
    )


def test_slivers_are_valid_in_another_crs_too():
    cells = frame(
        shapely.transform(scribbles(3, 60), lambda xy: xy @ [[0.06, 0.08], [-0.08, 0.06]] + 30),
        4326,
    )
    parts = frame(cut(cells, cells.iloc[:5], "intersection"), 4326)
    for right in (cells.iloc[5:9], frame([box(0, 0, 60, 60)], 4326)):
        found = cut(parts, right, "clip", to_crs=3857)
        found = found[~shapely.is_missing(found)]
        assert shapely.is_valid(found).all() and set(shapely.get_dimensions(found)) == {2}
