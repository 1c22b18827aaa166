"""Race the shapes of join that the main race lacks, and joins of ten times the rows."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from command import Bench, main, middle, require
from corpus import layer, write
from memory import OUTPUT, WORKLOADS
from numpy.typing import NDArray
from peers import PEERS
from race import Track, digest, sj_arguments
from staged import install
from tables import NO_PEERS, SJ, Result

Join = dict[str, Any]
FACTORS = (1, 10)


def places(bench: Bench, name: str, rows: int) -> NDArray[np.float64]:
    wkb = pq.read_table(bench.file(name), columns=["geometry"])["geometry"][:rows]
    return shapely.get_coordinates(shapely.from_wkb(wkb))


def save(bench: Bench, name: str, geometries: NDArray[Any], **columns: Any) -> str:
    write(layer(geometries, **columns), bench.folder / f"{name}.parquet")
    return name


def blobs(centres: NDArray[np.float64], radius: float, corners: int) -> NDArray[Any]:
    """Uneven polygons around the centres."""
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    radii = radius * np.random.default_rng(1).uniform(0.6, 1, (len(centres), corners, 1))
    return shapely.polygons(centres[:, None] + radii * np.c_[np.cos(angles), np.sin(angles)])


def small_polygons(bench: Bench) -> Join:
    left, right = np.split(blobs(places(bench, "visits", 2_000_000), 0.003, 8), 2)
    return {"left": save(bench, "a", left), "right": save(bench, "b", right)}


def long_lines(bench: Bench) -> Join:
    """Random walks of 500 steps and some hundreds of kilometres, from cities all over the world."""
    random = np.random.default_rng(1)
    starts = random.choice(places(bench, "cities", 1_000_000), 10_000)
    steps = random.normal(0, 0.02, (len(starts), 500, 2)) + random.normal(0, 0.01, (10_000, 1, 2))
    routes = shapely.linestrings(starts[:, None] + steps.cumsum(axis=1))
    bench.link("landmasses")
    return {"left": save(bench, "a", routes), "right": "landmasses"}


def wide_table(bench: Bench) -> Join:
    rows, random = 1_000_000, np.random.default_rng(1)
    words = pa.array([f"word {number}" for number in range(200)])
    columns: dict[str, Any] = {}
    for number in range(10):
        columns[f"count{number}"] = random.integers(0, 10_000, rows)
        columns[f"value{number}"] = random.normal(size=rows)
        columns[f"kind{number}"] = words.take(random.integers(0, len(words), rows))
        columns[f"code{number}"] = pa.array(random.integers(0, 1 << 40, rows)).cast(pa.string())
    left = save(bench, "a", shapely.points(places(bench, "visits", rows)), **columns)
    bench.link("counties")
    return {"left": left, "right": "counties", "predicate": "within", "wide": True}


def large_result(bench: Bench) -> Join:
    """Each point is in about 100 zones."""
    random = np.random.default_rng(1)
    points, zones = random.random((1_000_000, 2)), blobs(random.random((20_000, 2)), 0.052, 16)
    return {"left": save(bench, "a", shapely.points(points)), "right": save(bench, "b", zones)}


def one_row_group(bench: Bench) -> Join:
    visits = pq.read_table(bench.file("visits"))
    pq.write_table(visits, bench.folder / "a.parquet", row_group_size=len(visits))
    bench.link("counties")
    return {**WORKLOADS["points-in-counties"]["join"], "left": "a"}


def tiny_files(bench: Bench) -> Join:
    points = places(bench, "visits", 100)
    zones = blobs(points[:10], 3, 16)
    return {"left": save(bench, "a", shapely.points(points)), "right": save(bench, "b", zones)}


SHAPES: list[Callable[[Bench], Join]] = [
    small_polygons,
    long_lines,
    wide_table,
    large_result,
    one_row_group,
    tiny_files,
]


def shapes(bench: Bench) -> list[list[str]]:
    """A peer must find the pairs that `sj` does, and at least one has to."""
    rows = [["Workload", "Pairs", SJ, *PEERS, "Speed-up"]]
    for make in SHAPES:
        own = replace(bench, folder=bench.folder / make.__name__)
        own.folder.mkdir()
        join = {"predicate": "intersects", **make(own)}
        own.sj("join", *sj_arguments(own.folder, join), *OUTPUT)
        pairs = digest(own.folder / "pairs.parquet")
        track = Track(own.binary, own.folder, runs=3, limit=30)
        ours, *theirs = (track.measure(engine, join, pairs) for engine in [SJ, *PEERS])
        times = [peer.seconds for peer in theirs[:-1] if isinstance(peer, Result) and peer.right]
        require(bool(times), f"the pairs of {make.__name__}, which no peer confirms: {theirs}")
        if not isinstance(ours, Result) or not ours.right:
            raise SystemExit(f"{make.__name__}: {ours}")
        name, count = make.__name__.replace("_", "-"), int(pairs.split(":")[0])
        speed_up = f"{min(times) / ours.seconds:.1f}×"
        rows.append([name, f"{count:,}", *map(str, [ours, *theirs]), speed_up])
        print(json.dumps(rows[-1], ensure_ascii=False), file=sys.stderr)
    return rows


def start_up(bench: Bench) -> list[list[str]]:
    """`tiny-files` with the same clock for all, and no wrapper around a process."""
    install(bench.binary, bench.folder)
    join, out = {"predicate": "intersects", **tiny_files(bench)}, bench.folder / "pairs.parquet"
    track, digests = Track(bench.binary, bench.folder, runs=15, limit=30), set()
    rows = [["Engine", "The whole process", "After its imports"]]
    for engine in [SJ, "sjoin", *(peer for peer in PEERS if peer not in NO_PEERS)]:
        command = [str(word) for word in track.command(engine, join, out)]
        whole: list[float] = []
        loaded: list[float] = []
        for _ in range(track.runs):
            out.unlink(missing_ok=True)
            started = time.perf_counter()
            done = subprocess.run(command, capture_output=True, text=True, check=True)
            whole.append(time.perf_counter() - started)
            loaded += map(float, done.stdout.split()[-1:])
            digests.add(digest(out))
        times = (
            f"{1000 * statistics.median(own):.1f} ms" if own else "" for own in (whole, loaded)
        )
        rows.append([engine, *times])
    require(len(digests) == 1, "the pairs of tiny_files")
    return rows


def tenfold(bench: Bench) -> list[list[str]]:
    """Uniform data, whose shapes shrink so that a row keeps its number of matches."""
    random = np.random.default_rng(1)

    def points(rows: int) -> NDArray[Any]:
        return shapely.points(random.random((rows, 2)))

    def zones(rows: int) -> NDArray[Any]:
        return blobs(random.random((rows, 2)), 0.7 / rows**0.5, 32)

    def segments(rows: int) -> NDArray[Any]:
        ends = random.normal(0, 0.2 / rows**0.5, (rows, 2, 2))
        return shapely.linestrings(random.random((rows, 1, 2)) + ends)

    table = [["Join", "Rows", "Pairs", "Time and peak", "Over the first"]]
    for name, predicate, sides in [
        ("Points in polygons", "within", [(points, 1_000_000), (zones, 1_000)]),
        ("Segments", "intersects", [(segments, 200_000), (segments, 1_000_000)]),
        ("Nearest points", "nearest", [(points, 1_000_000), (points, 50_000)]),
    ]:
        for factor in FACTORS:
            for file, (make, rows) in zip("ab", sides, strict=True):
                save(bench, f"{file}{factor}", make(rows * factor))
        # Else the kernel would write the files back during the runs.
        os.sync()
        options = (f"--predicate={predicate}", "--planar", *OUTPUT)
        turns = [
            [bench.sj("join", f"a{own}.parquet", f"b{own}.parquet", *options) for own in FACTORS]
            for _ in range(9)
        ]
        runs = [middle(list(own)) for own in zip(*turns, strict=True)]
        for factor, run in zip(FACTORS, runs, strict=True):
            sizes = " by ".join(f"{rows * factor:,}" for _, rows in sides)
            ratio = f"{run.seconds / runs[0].seconds:.1f}×"
            table.append([name, sizes, f"{run.stats['rows']:,}", str(run), ratio])
    return table


if __name__ == "__main__":
    main({"shapes": shapes, "start-up": start_up, "tenfold": tenfold})
