"""Measure level files, join bitmaps, DOT and the hierarchy of bitmaps, as whole commands."""

import json
import statistics
import subprocess

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from command import Bench, Run, main, require
from memory import OUTPUT, WORKLOADS, check_pairs, within

LAYERS = ("db.sj:a", "db.sj:b")


def pages(bench: Bench, layer: str, kind: str) -> int:
    return int(json.loads(bench.sj("info", layer, "--json").stdout)["indexes"][kind]["pages"])


def filter_seconds(bench: Bench, *words: object, runs: int = 5) -> float:
    return float(statistics.median(bench.sj(*words).stats["filter_seconds"] for _ in range(runs)))


def repeated(bench: Bench) -> list[list[str]]:
    """Stored `segments` in 64 MB, with a pool of 1% of the level files."""
    workload = WORKLOADS["segments"]
    for side, layer in zip(("left", "right"), LAYERS, strict=True):
        bench.link(workload["join"][side])
        bench.sj("load", bench.file(workload["join"][side]), layer, "--index=rtree,levels,dot")
    bench.sj("index", LAYERS[0], "sjb", "--with=b")
    pool = f"--buffer-pages={sum(pages(bench, layer, 'levels') for layer in LAYERS) // 100}"
    seconds, peer = bench.fastest_peer(["duckdb", "sedonadb"], workload["join"], workload["pairs"])
    against = f"Speed-up over {peer} on the files ({seconds:.2f} s)"
    rows = [["Algorithm", "Time and peak", "Filter", "Index pages read", against]]
    for algorithm in ("stt", "levels", "dot", "sjb", "auto"):
        words = (*LAYERS, pool, f"--algorithm={algorithm}")
        run = within(bench, 64, *words, runs=9)
        check_pairs(bench, "segments")
        filtering = filter_seconds(bench, "join", *words, *OUTPUT, "--memory=64MB")
        rows.append(
            [
                f"auto: {run.stats['algorithm']}" if algorithm == "auto" else algorithm,
                f"{run.seconds * 1000:.0f} ms, {run.megabytes:.0f} MB",
                f"{filtering * 1000:.0f} ms",
                f"{run.stats['index_pages_read']:,} of {run.stats['index_pages']:,}",
                f"{seconds / run.seconds:.1f}×",
            ]
        )
    return rows


def updates(bench: Bench) -> float:
    """The seconds of 500 inserts and 500 deletes, half on each layer."""
    seconds = 0.0
    for layer, file in zip(LAYERS, ("new_a.parquet", "new_b.parquet"), strict=True):
        seconds += bench.sj("insert", file, layer).seconds
        seconds += bench.sj("delete", layer, f"--where=id=@{file}").seconds
    return seconds


def upkeep(bench: Bench) -> list[list[str]]:
    """What a join bitmap adds to 1,000 updates, against what it takes off one join."""
    for name, count in (("left", 10_000_000), ("right", 2_000_000)):
        options = (f"--rows={count}", "--size=0.00001", f"--seed={count}")
        bench.sj("gen", "uniform", *options, "-o", f"{name}.parquet")
    rows = [["Data", "Updates without", "With", "Saved by one join", "Joins to repay"]]
    for data, files in [
        ("Uniform, 10 by 2 million", [bench.folder / f"{n}.parquet" for n in ("left", "right")]),
        ("`segments`", [bench.file("river_segments"), bench.file("shore_segments")]),
    ]:
        for layer, file, name in zip(LAYERS, files, "ab", strict=True):
            bench.sj("load", file, layer, "--index=levels", "--replace")
            table = pq.read_table(file)
            new = table.take(np.random.default_rng(1).choice(len(table), 250, replace=False))
            ids = pa.array(-1 - np.arange(250), table["id"].type)
            new = new.set_column(new.column_names.index("id"), "id", ids)
            pq.write_table(new, bench.folder / f"new_{name}.parquet")
        without = min(updates(bench) for _ in range(7))
        bench.sj("index", LAYERS[0], "sjb", "--with=b")
        kept_up = min(updates(bench) for _ in range(7))
        levels, sjb = (
            bench.median("join", *LAYERS, *OUTPUT, f"--algorithm={name}", runs=7)
            for name in ("levels", "sjb")
        )
        require(levels.stats["rows"] == sjb.stats["rows"], f"the pairs of {data}")
        saved = levels.seconds - sjb.seconds
        times = [f"{seconds * 1000:.0f} ms" for seconds in (without, kept_up, saved)]
        rows.append([data, *times, f"{max(kept_up - without, 0) / saved:.2f}"])
    return rows


def write_windows(bench: Bench, layer: str, side: float) -> None:
    """500 windows anywhere in the layer's extent, with this share of its sides."""
    bounds = np.array(json.loads(bench.sj("info", layer, "--json").stdout)["bounds"])
    size = bounds[2:] - bounds[:2]
    corners = bounds[:2] + np.random.default_rng(1).random((500, 2)) * size * (1 - side)
    boxes = shapely.box(*corners.T, *(corners + size * side).T)
    pq.write_table(pa.table({"geometry": shapely.to_wkb(boxes)}), bench.folder / "windows.parquet")


def windows(bench: Bench) -> list[list[str]]:
    bench.sj("gen", "uniform", "--rows=10000000", "--size=0", "-o", "uniform.parquet")
    bench.link("visits")
    header = ["Points", "Side", "Rows found", "Counts, `bitmap`", "`rtree`", "`auto`"]
    rows = [[*header, "Filter for the rows, `bitmap`", "`rtree`"]]
    for name in ("uniform", "visits"):
        layer = f"db.sj:{name}"
        bench.sj("load", f"{name}.parquet", layer, "--index=rtree,bitmap")
        for side in (0.005, 0.01, 0.05):
            write_windows(bench, layer, side)
            query = ("query", layer, "--windows=windows.parquet")
            counts: list[Run] = [
                bench.median(*query, "--summarise=count", f"--algorithm={algorithm}", runs=7)
                for algorithm in ("bitmap", "rtree", "auto")
            ]
            require(len({run.stdout for run in counts}) == 1, f"the counts of {name}")
            found = sum(int(line.split(",")[1]) for line in counts[0].stdout.split()[1:])
            listing = (*query, "--select=window,id", "-o", "ids.parquet")
            filters = [
                filter_seconds(bench, *listing, f"--algorithm={algorithm}", runs=3)
                for algorithm in ("bitmap", "rtree")
            ]
            times = [*(run.seconds for run in counts), *filters]
            rows.append([name, f"{side:.1%}", f"{found:,}", *(f"{t * 1000:.1f} ms" for t in times)])
    return rows


def sets(bench: Bench) -> list[list[str]]:
    """The crate's own race, which gives each window's set of rows."""
    points = shapely.from_wkb(pq.read_table(bench.file("visits"))["geometry"])
    shapely.get_coordinates(points).tofile(bench.folder / "visits.f64")
    command = "cargo bench --locked --quiet --package sj-bench --bench bitmap --".split()
    printed = subprocess.check_output([*command, bench.folder / "visits.f64"], text=True)
    header, _, *rows = printed.split("\n\n")[0].splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in [header, *rows]]


def sizes(bench: Bench) -> list[list[str]]:
    rows = [["Layer", "`bitmap`", "`rtree`", "Share"]]
    for name in ("visits", "cities"):
        bench.sj("load", bench.file(name), f"db.sj:{name}", "--index=rtree,bitmap")
        own, tree = (pages(bench, f"db.sj:{name}", kind) for kind in ("bitmap", "rtree"))
        rows.append([name, f"{own:,} pages", f"{tree:,} pages", f"{own / tree:.0%}"])
    return rows


def large(bench: Bench) -> list[list[str]]:
    """100 million uniform points in 1 GB."""
    bench.sj("gen", "uniform", "--rows=100000000", "--size=0", "-o", "points.parquet")
    load = bench.sj("load", "points.parquet", "db.sj:a", "--index=bitmap", "--memory=1GB")
    write_windows(bench, "db.sj:a", 0.01)
    query = ("query", "db.sj:a", "--windows=windows.parquet", "--memory=1GB")
    counts = bench.median(*query, "--summarise=count")
    ids = bench.sj(*query, "--select=window,id", "-o", "ids.parquet")
    found = sum(int(line.split(",")[1]) for line in counts.stdout.split()[1:])
    scanned = bench.sj(*query, "--count", "--algorithm=scan").stats["rows"]
    require(found == ids.stats["rows"] == scanned, "the rows in the windows")
    require(max(run.megabytes for run in (load, counts, ids)) <= 1024 + 64, "the peak")
    return [
        ["100 million points, `--memory 1GB`", "Time and peak"],
        ["Load, with the bitmaps", str(load)],
        ["Count the rows in 500 windows with sides of 1%", str(counts)],
        [f"List those {found:,} rows", str(ids)],
    ]


if __name__ == "__main__":
    main({make.__name__: make for make in (repeated, upkeep, sets, windows, sizes, large)})
