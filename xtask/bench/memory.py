"""Run joins under small budgets. Each must give the right pairs, and stay within its budget."""

import json

from command import Bench, Run, main, require
from mixes import mixes
from race import HERE, digest, sj_arguments

WORKLOADS = json.loads((HERE / "workloads.json").read_text())
OUTPUT = ("--select=id_left,id_right", "-o", "pairs.parquet")


def within(bench: Bench, megabytes: int, *words: object, runs: int = 3) -> Run:
    run = bench.median("join", *words, *OUTPUT, f"--memory={megabytes}MB", runs=runs)
    require(run.megabytes <= megabytes + 64, f"{words} peaked at {run.megabytes:.0f} MB")
    return run


def check_pairs(bench: Bench, workload: str) -> None:
    found = digest(bench.folder / "pairs.parquet")
    require(found == WORKLOADS[workload]["pairs"], f"the pairs of {workload}")


def workloads(bench: Bench) -> list[list[str]]:
    rows = [["Workload", "No limit", "`--memory 256MB`", "Spilled"]]
    for name, workload in WORKLOADS.items():
        words = sj_arguments(bench.data, workload["join"])
        free, tight = bench.median("join", *words, *OUTPUT), within(bench, 256, *words)
        check_pairs(bench, name)
        rows.append([name, str(free), str(tight), f"{tight.stats['spilled_bytes'] >> 20} MB"])
    return rows


def segments(bench: Bench) -> list[list[str]]:
    """Every algorithm in 64 MB. The stored layers get a pool of 1% of their indexes."""
    files = sj_arguments(bench.data, WORKLOADS["segments"]["join"])
    layers: list[object] = ["db.sj:rivers", "db.sj:shore"]
    for file, layer in zip(files[:2], layers, strict=True):
        bench.sj("load", file, layer, "--index=rtree,hash")
    pages = bench.sj("join", *layers, "--count", "--algorithm=stt").stats["index_pages"]
    free = bench.median("join", *files, *OUTPUT, runs=5)
    rows = [["Sources", "Algorithm", "Time and peak", "Over no limit", "Spilled", "Index read"]]
    for sources, words, algorithms in [
        ("files", files, ["auto", "pbsm", "sssj", "issj", "pq"]),
        ("stored", [*layers, f"--buffer-pages={pages // 100}"], ["auto", "stt", "pq", "hhsj"]),
    ]:
        for algorithm in algorithms:
            run = within(bench, 64, *words, f"--algorithm={algorithm}")
            check_pairs(bench, "segments")
            name = f"auto: {run.stats['algorithm']}" if algorithm == "auto" else algorithm
            read, size = run.stats["index_pages_read"], run.stats["index_pages"]
            ratio, spilled = run.seconds / free.seconds, run.stats["spilled_bytes"] >> 20
            share = f"{read / size:.0%}" if size else ""
            rows.append([sources, name, str(run), f"{ratio:.1f}×", f"{spilled} MB", share])
    return rows


def scale(bench: Bench) -> list[list[str]]:
    """Ten times the boxes, each a tenth of the area, in ten times the memory."""
    rows, first = (
        [["Boxes", "Budget", "Algorithm", "Pairs", "Time and peak", "Over the first"]],
        None,
    )
    for millions, megabytes in ((10, 100), (100, 1024)):
        size = 0.5 / (millions * 200_000) ** 0.5 / 2
        for name, count, seed in (("a", millions * 1_000_000, 1), ("b", millions * 200_000, 2)):
            options = (f"--rows={count}", f"--size={size}", f"--seed={seed}")
            bench.sj("gen", "uniform", *options, "-o", f"{name}.parquet")
        run = within(bench, megabytes, "a.parquet", "b.parquet")
        first = first or run
        rows.append(
            [
                f"{millions} by {millions // 5} million",
                f"{megabytes} MB",
                run.stats["algorithm"],
                f"{run.stats['rows']:,}",
                str(run),
                f"{run.seconds / first.seconds:.1f}×",
            ]
        )
    return rows


if __name__ == "__main__":
    main({"mixes": mixes, "workloads": workloads, "segments": segments, "scale": scale})
