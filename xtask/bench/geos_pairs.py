"""Write seeded pairs of valid geometries on a small grid, with the predicates that GEOS finds.

Usage: python geos_pairs.py OUT_FILE [PAIRS]
A line is two WKT texts and the names of the predicates that hold, separated by tabs.
Where GEOS fails, the word "error" stands for the names.
Every combination of the seven geometry types is equally frequent.
"""

import itertools
import random
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import shapely

PREDICATES = "intersects contains contains-properly within covers covered-by touches crosses overlaps equals".split()
SOURCE = random.Random(1)

Maker = Callable[[int], shapely.Geometry]


def vertices(grid: int, fewest: int, most: int) -> list[tuple[int, int]]:
    return [
        (SOURCE.randint(0, grid), SOURCE.randint(0, grid))
        for _ in range(SOURCE.randint(fewest, most))
    ]


def valid(make: Maker, grid: int) -> shapely.Geometry:
    while not (geometry := make(grid)).is_valid:
        pass
    return geometry


def point(grid: int) -> shapely.Geometry:
    return shapely.Point(vertices(grid, 1, 1))


def line(grid: int) -> shapely.Geometry:
    return shapely.LineString(vertices(grid, 2, 4))


def polygon(grid: int) -> shapely.Geometry:
    kind = SOURCE.random()
    if kind < 0.6:
        return shapely.Polygon(vertices(grid, 3, 6))
    if kind < 0.9:
        return shapely.box(*itertools.chain(*vertices(grid, 2, 2)))
    return shapely.Polygon(shapely.box(0, 0, grid, grid).exterior, [vertices(grid, 3, 4)])


def several(whole: Callable[[list[shapely.Geometry]], shapely.Geometry], *parts: Maker) -> Maker:
    def make(grid: int) -> shapely.Geometry:
        count = SOURCE.randint(2, 3)
        return whole([valid(SOURCE.choice(parts), grid) for _ in range(count)])

    return make


SINGLE: list[Maker] = [point, line, polygon]
MULTI = [
    several(shapely.MultiPoint, point),
    several(shapely.MultiLineString, line),
    several(shapely.MultiPolygon, polygon),
]
TYPES = [*SINGLE, *MULTI, several(shapely.GeometryCollection, *SINGLE, polygon)]


def holding(a: shapely.Geometry, b: shapely.Geometry) -> str:
    try:
        return " ".join(p for p in PREDICATES if getattr(shapely, p.replace("-", "_"))(a, b))
    except shapely.errors.GEOSException:
        return "error"


def pairs(count: int) -> Iterator[tuple[shapely.Geometry, shapely.Geometry]]:
    for first, second in itertools.islice(itertools.cycle(itertools.product(TYPES, TYPES)), count):
        grid = SOURCE.randint(3, 6)
        yield valid(first, grid), valid(second, grid)


def main() -> None:
    count = int(sys.argv[2]) if len(sys.argv) > 2 else 100_000
    with Path(sys.argv[1]).open("w") as out:
        for a, b in pairs(count):
            print(a.wkt, b.wkt, holding(a, b), sep="\t", file=out)


if __name__ == "__main__":
    main()
