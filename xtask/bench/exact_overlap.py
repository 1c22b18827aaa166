"""The overlap of two small geometries in rational numbers, by brute force."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import shapely

Point = tuple[Fraction, Fraction]
Edge = tuple[Point, Point]


def parts(geometry: shapely.Geometry) -> Iterator[tuple[bool, list[Edge]]]:
    """The edges of each line and polygon, with whether it is a polygon."""
    if hasattr(geometry, "geoms"):
        for part in geometry.geoms:
            yield from parts(part)
        return
    is_polygon = isinstance(geometry, shapely.Polygon)
    chains = shapely.get_rings(geometry) if is_polygon else [geometry]
    points = ([(Fraction(x), Fraction(y)) for x, y in chain.coords] for chain in chains)
    yield is_polygon, [(a, b) for chain in points for a, b in itertools.pairwise(chain) if a != b]


def side(edge: Edge, point: Point) -> Fraction:
    (ax, ay), (bx, by) = edge
    return (bx - ax) * (point[1] - ay) - (by - ay) * (point[0] - ax)


def is_on(edge: Edge, point: Point) -> bool:
    return min(edge) <= point <= max(edge) and side(edge, point) == 0


def heights(edges: list[Edge], x: Fraction) -> list[Fraction]:
    spanning = (edge for edge in edges if min(edge)[0] <= x < max(edge)[0])
    return sorted(ay + (by - ay) * (x - ax) / (bx - ax) for (ax, ay), (bx, by) in spanning)


def holds(shape: list[tuple[bool, list[Edge]]], point: Point) -> bool:
    return any(
        any(is_on(edge, point) for edge in edges)
        or (is_polygon and sum(y > point[1] for y in heights(edges, point[0])) % 2 == 1)
        for is_polygon, edges in shape
    )


def overlap(a: shapely.Geometry, b: shapely.Geometry) -> float:
    """The area in common if both have area, and otherwise the length."""
    shapes = [list(parts(geometry)) for geometry in (a, b)]
    edges = [edge for shape in shapes for _, of_part in shape for edge in of_part]
    nodes = {point for edge in edges for point in edge}
    for (p, q), other in itertools.combinations(edges, 2):
        start, end = side(other, p), side(other, q)
        if start * end < 0:
            share = start / (start - end)
            nodes.add((p[0] + (q[0] - p[0]) * share, p[1] + (q[1] - p[1]) * share))

    def in_both(x: Fraction, y: Fraction) -> bool:
        return all(holds(shape, (x, y)) for shape in shapes)

    if all(any(is_polygon for is_polygon, _ in shape) for shape in shapes):
        area = Fraction(0)
        for west, east in itertools.pairwise(sorted({x for x, _ in nodes})):
            x = (west + east) / 2
            gaps = itertools.pairwise(heights(edges, x))
            area += (east - west) * sum(
                high - low for low, high in gaps if in_both(x, (low + high) / 2)
            )
        return float(area)
    on_edges = (sorted(node for node in nodes if is_on(edge, node)) for edge in edges)
    pieces = {piece for on_edge in on_edges for piece in itertools.pairwise(on_edge)}
    return sum(math.dist(p, q) for p, q in pieces if in_both((p[0] + q[0]) / 2, (p[1] + q[1]) / 2))
