"""Race joins of CSV and Shapefile against the peers, and joins in metres against planar ones."""

import geopandas as gpd
import pyarrow as pa
import pyarrow.csv
from command import Bench, main
from memory import OUTPUT, WORKLOADS, check_pairs
from race import sj_arguments


def formats(bench: Bench) -> list[list[str]]:
    bench.link("visits", "counties")
    visits = gpd.read_parquet(bench.file("visits"))
    table = pa.table({"id": visits["id"], "lon": visits.geometry.x, "lat": visits.geometry.y})
    pyarrow.csv.write_csv(table, bench.folder / "visits.csv")
    counties = gpd.read_parquet(bench.file("counties"), columns=["id", "geometry"])
    counties.to_file(bench.folder / "counties.shp")
    workload = WORKLOADS["points-in-counties"]
    rows = [["`points-in-counties`", "`sj`", "The faster of DuckDB and GeoPandas", "Speed-up"]]
    for name, files in [
        ("Points as CSV", {"left": "visits.csv"}),
        ("Counties as Shapefile", {"right": "counties.shp"}),
    ]:
        join = workload["join"] | files
        ours = bench.median("join", *sj_arguments(bench.folder, join), *OUTPUT, runs=5)
        check_pairs(bench, "points-in-counties")
        seconds, peer = bench.fastest_peer(["duckdb", "geopandas"], join, workload["pairs"])
        rows.append([name, str(ours), f"{peer}: {seconds:.2f} s", f"{seconds / ours.seconds:.1f}×"])
    return rows


def geodesic(bench: Bench) -> list[list[str]]:
    """The planar distance is the one that gives as many pairs as 5 km does."""
    join = ("join", bench.file("visits"), bench.file("cities"), "--predicate=dwithin")
    wanted, degrees = int(bench.sj(*join, "--distance=5km", "--count").stdout), 0.05
    for _ in range(4):
        found = int(bench.sj(*join, f"--distance={degrees}", "--count").stdout)
        degrees = round(degrees * (wanted / found) ** 0.7, 5)
    runs = {
        name: bench.median(*join, f"--distance={distance}", *OUTPUT, runs=5)
        for name, distance in [(f"{degrees}°", degrees), ("5 km", "5km")]
    }
    planar = next(iter(runs.values())).seconds
    rows = [
        [name, f"{run.stats['rows']:,}", str(run), f"{run.seconds / planar:.2f}×"]
        for name, run in runs.items()
    ]
    return [["`visits` and `cities` within", "Pairs", "Time and peak", "Over planar"], *rows]


if __name__ == "__main__":
    main({"formats": formats, "geodesic": geodesic})
