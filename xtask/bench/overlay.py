"""Compare the overlaps and cuts of `sj join` with GEOS and GeographicLib.

Sizes must agree to a billionth of the left shape's, and GEOS must call every result valid. On the
grid, exact arithmetic settles each difference. The status is 1 at the first that goes against `sj`.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import exact_overlap
import geos_pairs
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import shapely
from command import require

BILLIONTH = 1e-9
GROUND_SAMPLE = 4000
#: In degrees. A geodesic this short hardly leaves the straight edge.
DENSE = 1e-4
#: In square metres. GeographicLib's area of a sliver changes by up to this as vertices are added.
GEOD_NOISE = 1e-4


def join(sj: Path, left: Path, right: Path, *options: str) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out.parquet")
        subprocess.run(
            [sj, "join", left, right, *options, "-o", out], check=True, capture_output=True
        )
        return read(out)


def read(path: Path) -> dict[str, np.ndarray]:
    table = pq.read_table(path)
    columns = {name: table[name].to_numpy() for name in table.column_names}
    if "geometry" in columns:
        columns["geometry"] = shapely.from_wkb(columns["geometry"])
    return columns


def sizes(geometries: np.ndarray, dimensions: np.ndarray | int) -> np.ndarray:
    return np.nan_to_num(
        np.where(dimensions == 2, shapely.area(geometries), shapely.length(geometries))
    )


def require_valid(geometries: np.ndarray, what: str) -> None:
    given = geometries[~shapely.is_missing(geometries)]
    bad = given[~shapely.is_valid(given) | shapely.is_empty(given)]
    require(
        not len(bad),
        f"{what}: {len(bad)} results are not valid, such as {[it.wkb_hex for it in bad[:1]]}",
    )


def geos_common(a: shapely.Geometry, b: shapely.Geometry) -> shapely.Geometry | None:
    try:
        return shapely.intersection(a, b)
    except shapely.errors.GEOSException:
        return None


def meet(a: shapely.Geometry, b: shapely.Geometry) -> bool:
    """Part by part, since GEOS fails on some collections."""
    return bool(shapely.intersects(shapely.get_parts(a)[:, None], shapely.get_parts(b)).any())


def merged(geometries: np.ndarray) -> np.ndarray:
    """Without parts that lie over each other, which GEOS would measure twice."""
    return shapely.union_all(geometries[:, None], axis=1)


def of_pairs(sj: Path, a: np.ndarray, b: np.ndarray) -> dict[str, np.ndarray]:
    """For each pair: its overlap, and its three cuts or `None`."""
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "a.parquet"), Path(folder, "b.parquet")
        for file, side in zip(files, (a, b), strict=True):
            pq.write_table(
                pa.table({"id": np.arange(len(a)), "geometry": shapely.to_wkb(side)}), file
            )
        options = ["--on=id", "--how=left"]
        found = {"overlap": np.nan_to_num(join(sj, *files, *options, "--overlap-column=x")["x"])}
        for cut in ("intersection", "clip", "difference"):
            found[cut] = join(sj, *files, *options, f"--cut={cut}")["geometry"]
            require_valid(found[cut], cut)
    return found


def grid(sj: Path, count: int) -> None:
    pairs = list(geos_pairs.pairs(count))
    a, b = (np.array([pair[side] for pair in pairs]) for side in (0, 1))
    dimensions = shapely.get_dimensions(a)
    lower = np.minimum(dimensions, shapely.get_dimensions(b))
    left_size = sizes(merged(a), dimensions)
    common = np.array(list(map(geos_common, merged(a), merged(b))))
    expected = sizes(common, lower) * (lower > 0)
    found = of_pairs(sj, a, b)
    differs = abs(found["overlap"] - expected) > BILLIONTH * left_size
    disputed = np.flatnonzero(differs | ((found["overlap"] > 0) != (expected > 0)))
    expected[disputed] = [exact_overlap.overlap(a[at], b[at]) for at in disputed]

    def agree(ours: np.ndarray, theirs: np.ndarray, which: np.ndarray, what: str) -> None:
        wrong = np.flatnonzero(which & (abs(ours - theirs) > BILLIONTH * left_size))
        require(
            not len(wrong),
            f"{what}: {len(wrong)} differ, such as {[(a[at].wkt, b[at].wkt) for at in wrong[:1]]}",
        )

    def cut_sizes(cuts: np.ndarray) -> np.ndarray:
        """A line that is left whole may run along itself."""
        is_whole = (lower == 1) & (shapely.equals_exact(cuts, a) | shapely.equals_exact(cuts, b))
        return sizes(np.where(is_whole, merged(cuts), cuts), lower)

    agree(found["overlap"], expected, lower >= 0, "overlaps")
    agree(cut_sizes(found["intersection"]), expected, lower > 0, "intersections")
    has_row = np.where(lower > 0, expected > 0, list(map(meet, a, b)))
    agree(~shapely.is_missing(found["intersection"]) * 1e3, has_row * 1e3, lower >= 0, "rows")
    agree(cut_sizes(found["clip"]), expected, (lower > 0) & (lower == dimensions), "clips")
    agree(
        cut_sizes(found["difference"]),
        left_size - expected,
        (lower > 0) & (lower == dimensions),
        "differences",
    )
    print(f"{count:,} pairs on the grid agree; exact arithmetic overrules GEOS on {len(disputed)}")

    # What met exactly on the grid now misses or crosses by a rounding error.
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    for shift in (0.0, 1000.1):
        tilted = of_pairs(
            sj, *(shapely.transform(side, lambda xy, by=shift: xy @ turn + by) for side in (a, b))
        )
        areas = {"intersection": expected, "clip": expected, "difference": left_size - expected}
        for cut, area in areas.items():
            agree(sizes(tilted[cut], 2), area, lower == 2, f"tilted {cut}")
    print("So do their areas when the grid is tilted, and every result is valid")


def real(sj: Path, data: Path, right_name: str) -> None:
    files = data / "counties.parquet", data / f"{right_name}.parquet"
    left, right = map(read, files)
    rows = shapely.STRtree(right["geometry"]).query(left["geometry"], predicate="intersects")
    rows = rows[:, np.lexsort(rows[::-1])]
    a, b = left["geometry"][rows[0]], right["geometry"][rows[1]]
    dimension, common = int(shapely.get_dimensions(b[0])), shapely.intersection(a, b)
    expected, slack = sizes(common, dimension), BILLIONTH * sizes(a, dimension)
    select = ["--overlap-column=x", "--select=id_left,id_right,x"]
    plane, ground = join(sj, *files, *select, "--planar"), join(sj, *files, *select)
    require(np.array_equal(plane["id_right"], right["id"][rows[1]]), "the pairs differ")
    require(bool(np.all(abs(plane["x"] - expected) <= slack)), "the overlaps differ")
    cuts = join(sj, *files, "--cut=intersection", "--select=geometry")["geometry"]
    require_valid(cuts, "intersection")
    kept = expected > 0
    require(len(cuts) == kept.sum(), "the number of intersections differs")
    if dimension == 1:
        # A river that is left whole may run along itself.
        cuts = np.where(shapely.equals_exact(cuts, b[kept]), merged(cuts), cuts)
    require(
        bool(np.all(abs(sizes(cuts, dimension) - expected[kept]) <= slack[kept])),
        "the intersections differ",
    )
    apart = shapely.hausdorff_distance(
        *(side[:: len(cuts) // GROUND_SAMPLE + 1] for side in (cuts, common[kept]))
    )
    require(apart.max() < BILLIONTH, f"an intersection lies {apart.max()} from that of GEOS")

    geod, sample = (
        pyproj.Geod(ellps="WGS84"),
        np.flatnonzero(kept)[:: len(cuts) // GROUND_SAMPLE + 1],
    )
    dense = shapely.orient_polygons(shapely.segmentize(common[sample], DENSE))
    measure = (
        geod.geometry_length
        if dimension == 1
        else lambda shape: geod.geometry_area_perimeter(shape)[0]
    )
    metres = np.array(list(map(measure, dense)))
    error = ((abs(ground["x"][sample] - metres) - GEOD_NOISE * (dimension == 2)) / metres).max()
    require(error < 1e-6, f"a measure on the ground is off by {error}")
    print(
        f"{len(a):,} pairs of counties and {right_name} agree; {len(sample):,} on the ground, to {error:.0e}"
    )


def totals(sj: Path, data: Path) -> None:
    """Over the hexagons, which tile the contiguous states."""
    counties, hexagons = data / "counties.parquet", data / "hexagons.parquet"
    rows = read(counties)
    is_tiled = shapely.within(rows["geometry"], shapely.box(-124.9, 24.7, -67.2, 49.3))
    tiled = "--right-where=id IN (" + ",".join(map(str, rows["id"][is_tiled])) + ")"
    for way in ([], ["--planar"]):
        shares = join(
            sj, hexagons, counties, tiled, "--summarise=share:id", "--select=share_id", *way
        )
        error = abs(np.nansum(shares["share_id"]) / rows["id"][is_tiled].sum() - 1)
        require(error < BILLIONTH, f"the shares are off by {error}")
        print(f"The shares of {is_tiled.sum():,} counties keep their total to {error:.0e}", *way)
    for cells in ("true", "id % 7 < 4"):
        area = np.zeros(len(is_tiled))
        for cut in ("clip", "difference"):
            cuts = join(
                sj, counties, hexagons, f"--right-where={cells}", f"--cut={cut}", "--how=left"
            )["geometry"]
            require_valid(cuts, cut)
            area += sizes(cuts, 2)
        error = abs(area / shapely.area(rows["geometry"]) - 1).max()
        require(error < BILLIONTH, f"clip and difference are off by {error}")
        print(
            f"By the cells where {cells}, clip and difference keep each county's area to {error:.0e}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(prog="cargo xtask compare overlay", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="folder written by corpus.py")
    parser.add_argument("--sj", type=Path, required=True, help="the sj binary")
    parser.add_argument("--pairs", type=int, default=100_000, help="on the grid")
    args = parser.parse_args()
    grid(args.sj, args.pairs)
    for name in ("hexagons", "rivers"):
        real(args.sj, args.data, name)
    totals(args.sj, args.data)


if __name__ == "__main__":
    main()
