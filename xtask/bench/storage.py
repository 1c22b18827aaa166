"""Store each corpus layer, and race whole commands on stored layers against their peers."""

import sqlite3
import time

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from command import Bench, main, require
from race import digest

WINDOWS = 20_000


def layers(bench: Bench) -> list[list[str]]:
    """Load and export within 256 MB; the export must equal the file."""
    rows = [["Layer", "Rows", "Load", "Export", "Size over Parquet's"]]
    for path in sorted(bench.data.glob("*.parquet")):
        database, export = bench.folder / "layer.sj", bench.folder / "export.parquet"
        load = bench.sj("load", path, f"{database}:rows", "--memory=256MB")
        out = bench.sj("query", f"{database}:rows", "--memory=256MB", "-o", export)
        original, exported = pq.read_table(path), pq.read_table(export).drop_columns("bbox")
        require(exported.cast(original.schema).equals(original), f"the export of {path.stem}")
        size = f"{database.stat().st_size / path.stat().st_size:.2f}×"
        rows.append([path.stem, f"{len(original):,}", str(load), str(out), size])
        database.unlink()
    return rows


def sqlite(bench: Bench) -> list[list[str]]:
    """Whole commands against SQLite's R*Tree, which gets the boxes ready made."""
    source = bench.file("river_segments")
    boxes = shapely.bounds(shapely.from_wkb(pq.read_table(source)["geometry"].to_numpy()))
    corners = boxes[np.random.default_rng(1).choice(len(boxes), WINDOWS), :2]
    windows = np.hstack([corners - 0.1, corners + 0.1])
    outlines = shapely.to_wkb(shapely.box(*windows.T))
    pq.write_table(pa.table({"geometry": outlines}), bench.folder / "windows.parquet")

    database = sqlite3.connect(bench.folder / "boxes.db")
    database.execute("pragma cache_size = -1000000")
    database.execute("create virtual table boxes using rtree(id, x0, x1, y0, y1)")
    values = [(row, *box) for row, box in enumerate(boxes[:, [0, 2, 1, 3]].tolist())]
    started = time.perf_counter()
    with database:
        database.executemany("insert into boxes values (?, ?, ?, ?, ?)", values)
    loading = time.perf_counter() - started
    inside = "from boxes where x1 >= ? and y1 >= ? and x0 <= ? and y0 <= ?"

    def search(what: str) -> tuple[float, list[list[tuple[int]]]]:
        started = time.perf_counter()
        found = [
            database.execute(f"select {what} {inside}", w).fetchall() for w in windows.tolist()
        ]
        return time.perf_counter() - started, found

    (counting, counts), (listing, _) = search("count(*)"), search("id")
    load = bench.median("load", source, "db.sj:rows", "--replace")
    query = ("query", "db.sj:rows", "--windows", "windows.parquet")
    count = bench.median(*query, "--count", "--algorithm=rtree")
    ids = bench.median(*query, "--select=window,id", "-o", "ids.parquet")
    # Both round boxes outward to `f32`, each in its own way.
    hits = sum(found[0][0] for found in counts)
    require(abs(count.stats["candidates"] - hits) < hits / 100, "the boxes in the windows")
    races = [
        (f"Load {len(boxes):,} river segments", load, loading),
        (f"Count the {count.stats['rows']:,} rows in {WINDOWS:,} windows", count, counting),
        ("List their ids", ids, listing),
    ]
    rows = [
        [name, f"{a.seconds:.2f} s", f"{b:.2f} s", f"{b / a.seconds:.1f}×"] for name, a, b in races
    ]
    return [["Task", "`sj`", "SQLite", "Speed-up"], *rows]


def local(bench: Bench) -> list[list[str]]:
    """What touches little of stored `shore_segments`."""
    bench.sj("load", bench.file("shore_segments"), "db.sj:shore")
    bench.link("shore_segments")
    rivers = pq.read_table(bench.file("river_segments"))
    boxes = shapely.bounds(shapely.from_wkb(rivers["geometry"].to_numpy()))
    # The thousand nearest to the mouth of the Rhine.
    nearest = np.argsort(np.hypot(boxes[:, 0] - 4.5, boxes[:, 1] - 51.9))[:1000]
    pq.write_table(rivers.take(np.sort(nearest)), bench.folder / "few.parquet")
    select = ("--select=id_left,id_right", "-o", "ours.parquet")
    join = bench.median("join", "few.parquet", "db.sj:shore", *select, runs=7)
    spec = {"left": "few", "right": "shore_segments", "predicate": "intersects"}
    pairs = digest(bench.folder / "ours.parquet")
    seconds, peer = bench.fastest_peer(["duckdb", "sedonadb"], spec, pairs)
    window = bench.median("query", "db.sj:shore", "--window=4,52,4.5,52.5", "--algorithm=rtree")
    rows = [["Task", "Time", "Index pages read", "Fastest peer, on the files"]]
    for name, run, against in [
        (f"A window with {window.stats['rows']} rows", window, ""),
        (
            f"A join with 1,000 river segments, by `{join.stats['algorithm']}`",
            join,
            f"{peer}: {seconds:.2f} s, {seconds / join.seconds:.0f}× as long",
        ),
    ]:
        pages = f"{run.stats['index_pages_read']:,} of {run.stats['index_pages']:,}"
        rows.append([name, f"{run.seconds * 1000:.0f} ms", pages, against])
    return rows


if __name__ == "__main__":
    main({"layers": layers, "sqlite": sqlite, "local": local})
