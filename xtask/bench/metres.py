"""Check the command's metres on longitude and latitude against `pyproj.Geod`.

Distances must be right to 1 mm between points and to 0.1% otherwise, and `nearest` and `dwithin`
must choose the rows that those distances give. Needs no corpus: the shapes are seeded.
"""

from dataclasses import dataclass
from typing import TypeAlias

import geopandas
import numpy as np
import pyarrow.parquet
import pyproj
import shapely
from command import Bench, main, require
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
GEOD = pyproj.Geod(ellps="WGS84")
MILLIMETRE = 1e-3
SHARE = 1e-3
REACH = 5000.0


@dataclass(frozen=True)
class Region:
    """Each side lies around its own centre. The sizes are in degrees of latitude."""

    left: tuple[float, float]
    right: tuple[float, float]
    spread: float
    edge: float


REGIONS = {
    "a city": Region((13.7, 51.0), (13.7, 51.0), 0.1, 0.02),
    "date line": Region((180.0, -17.0), (180.0, -17.0), 0.1, 0.02),
    "0 to 360": Region((349.9, 40.0), (-10.1, 40.0), 0.1, 0.02),
    "north pole": Region((0.0, 90.0), (0.0, 90.0), 0.1, 0.02),
    "south pole": Region((0.0, -90.0), (0.0, -90.0), 0.1, 0.02),
    "long edges": Region((0.0, 0.0), (0.0, 0.0), 180.0, 30.0),
    "antipodes": Region((30.0, 0.2), (-150.0, -0.2), 0.8, 0.2),
}
# The vertices of a shape: a polygon is a closed triangle.
VERTICES = {"point": 1, "line": 3, "polygon": 4}
# The kinds of each side, and their numbers of rows.
JOINS = [
    ("point", "point", 300, 200),
    ("point", "line", 60, 25),
    ("polygon", "point", 25, 60),
    ("line", "polygon", 12, 10),
]


def scatter(
    random: np.random.Generator, centre: tuple[float, float], region: Region, kind: str, rows: int
) -> Floats:
    """Coordinates by row and vertex. Each shape starts in the same turn as the centre."""
    azimuths, metres = random.uniform(0, 360, rows), random.uniform(0, region.spread * 111e3, rows)
    x, y, _ = GEOD.fwd(np.full(rows, centre[0]), np.full(rows, centre[1]), azimuths, metres)
    starts = np.column_stack([x % 360 if centre[0] > 180 else x, y])
    steps = random.uniform(-region.edge, region.edge, (rows, VERTICES[kind], 2))
    steps[..., 0] /= np.maximum(np.cos(np.radians(y)), region.edge / 150)[:, None]
    steps[:, 0] = 0
    # Every fourth shape has an edge along a parallel.
    steps[::4, 1:2, 1] = 0
    steps[:, 3:] = 0
    coordinates = starts[:, None] + steps
    coordinates[..., 1] = coordinates[..., 1].clip(-90, 90)
    return coordinates


def shapes(coordinates: Floats) -> NDArray[np.object_]:
    if coordinates.shape[1] == VERTICES["point"]:
        return shapely.points(coordinates[:, 0])
    is_line = coordinates.shape[1] == VERTICES["line"]
    return shapely.linestrings(coordinates) if is_line else shapely.polygons(coordinates)


def geodesics(a: Floats, b: Floats) -> Floats:
    a, b = np.broadcast_arrays(a, b)
    return GEOD.inv(a[..., 0], a[..., 1].clip(-90, 90), b[..., 0], b[..., 1].clip(-90, 90))[2]


def to_chains(points: Floats, chains: Floats) -> Floats:
    """From each point to each chain, whose edges are densified again around their closest place."""
    if chains.shape[1] == 1:
        return geodesics(points[:, None], chains[None, :, 0])
    starts, steps = chains[:, :-1, None], np.diff(chains, axis=1)[:, :, None]
    best, width = np.full((len(points), *steps.shape[:3]), 0.5), 0.5
    for samples in [33] + [7] * 11:
        shares = (best + np.linspace(-width, width, samples)).clip(0, 1)
        metres = geodesics(points[:, None, None, None], starts + shares[..., None] * steps)
        best = np.take_along_axis(shares, metres.argmin(axis=-1, keepdims=True), axis=-1)
        width *= 2 / (samples - 1)
    return metres.min(axis=(2, 3))


def from_densified(own: Floats, other: Floats) -> Floats:
    steps = np.diff(own, axis=1)
    places = np.hstack([own, *(own[:, :-1] + steps * share / 8 for share in range(1, 8))])
    return to_chains(places.reshape(-1, 2), other).reshape(len(own), -1, len(other)).min(axis=1)


def expected_metres(left: Floats, right: Floats) -> Floats:
    """By left and right row."""
    if left.shape[1] == 1:
        metres = from_densified(left, right)
    elif right.shape[1] == 1:
        metres = from_densified(right, left).T
    else:
        metres = np.minimum(from_densified(left, right), from_densified(right, left).T)
    for turn in range(-2, 3):
        metres[shapely.intersects(shapes(left + [360 * turn, 0])[:, None], shapes(right))] = 0
    return metres


def join(bench: Bench, size: tuple[int, ...], *options: str) -> Floats:
    """The distances that the command gives, by left and right row; NaN where it gives no pair."""
    output = ("--distance-column=metres", "--select=id_left,id_right,metres", "-o", "out.parquet")
    bench.sj("join", "left.parquet", "right.parquet", *options, *output)
    pairs, metres = pyarrow.parquet.read_table(bench.folder / "out.parquet"), np.full(size, np.nan)
    metres[pairs["id_left"].to_numpy(), pairs["id_right"].to_numpy()] = pairs["metres"].to_numpy()
    require(np.isfinite(metres).sum() == len(pairs), f"{options} gave a pair twice")
    return metres


def compare(bench: Bench, left: Floats, right: Floats) -> list[str]:
    for name, coordinates in (("left", left), ("right", right)):
        ids = {"id": np.arange(len(coordinates))}
        frame = geopandas.GeoDataFrame(ids, geometry=shapes(coordinates), crs="EPSG:4326")
        frame.to_parquet(bench.folder / f"{name}.parquet")
    expected = expected_metres(left, right)
    nearest = ("--predicate=nearest", "--geodesic")
    found = join(bench, expected.shape, *nearest, f"--k={len(right)}")
    closest = join(bench, expected.shape, *nearest)
    within = join(bench, expected.shape, "--predicate=dwithin", f"--distance={REACH / 1000:g}km")

    errors = np.abs(found - expected)
    if left.shape[1] == right.shape[1] == 1:
        worst, is_close = f"{errors.max() / MILLIMETRE:.3f} mm", errors.max() <= MILLIMETRE
    else:
        share = (errors / np.maximum(expected, MILLIMETRE)).max()
        worst, is_close = f"{share:.5%}", share <= SHARE

    def is_exactly(given: Floats, wanted: NDArray[np.bool_]) -> bool:
        return np.array_equal(given, np.where(wanted, found, np.nan), equal_nan=True)

    checks = {
        "distance": is_close,
        "nearest": is_exactly(closest, found == found.min(axis=1, keepdims=True)),
        "dwithin": is_exactly(within, found <= REACH),
    }
    verdict = ", ".join(f"wrong {name}" for name, holds in checks.items() if not holds)
    return [f"{expected.size:,}", f"{np.isfinite(within).sum():,}", worst, verdict or "right"]


def accuracy(bench: Bench, verdicts: list[str]) -> list[list[str]]:
    rows = [["Left", "Right", "Where", "Pairs", "Within 5 km", "Largest error", "Result"]]
    random = np.random.default_rng(1)
    for left_kind, right_kind, left_rows, right_rows in JOINS:
        for name, region in REGIONS.items():
            left = scatter(random, region.left, region, left_kind, left_rows)
            right = scatter(random, region.right, region, right_kind, right_rows)
            rows.append([left_kind, right_kind, name, *compare(bench, left, right)])
            verdicts.append(rows[-1][-1])
    return rows


if __name__ == "__main__":
    results: list[str] = []
    main({"metres": lambda bench: accuracy(bench, results)})
    require(all(result == "right" for result in results), "the rows that are marked above")
