"""Compare the planner's choice with every algorithm that could run, and its estimates with counts."""

import json
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from command import Bench, main, require

GENERATED = {
    "uniform": "uniform --rows=3000000 --size=0.0002 --seed=1",
    "uniform2": "uniform --rows=1500000 --size=0.0002 --aspect=5 --seed=2",
    "gauss": "gauss --rows=2000000 --size=0.0001 --seed=3",
    "zipf": "zipf --rows=1000000 --size=0.00001 --seed=4",
    "points": "gauss --rows=6000000 --size=0 --seed=5",
    "large": "uniform --rows=20000 --size=0.004 --seed=6",
    "few": "zipf --rows=2000 --size=0.0005 --seed=7",
}
REAL = ["river_segments", "shore_segments", "cities", "rivers", "counties"]
PAIRS = [
    ("uniform", "uniform2"),
    ("gauss", "zipf"),
    ("points", "large"),
    ("few", "uniform"),
    ("river_segments", "shore_segments"),
    ("cities", "shore_segments"),
    ("rivers", "counties"),
]
# Fewer pages than this are noise beside the pages that every join reads.
COUNTED_PAGES = 500


@dataclass(frozen=True)
class Verdict:
    is_generated: bool
    slowdown: float
    candidates: float
    pages: list[float]


def joins(bench: Bench) -> Iterator[tuple[bool, list[object]]]:
    for name, options in GENERATED.items():
        bench.sj("gen", *options.split(), "-o", f"{name}.parquet")
    bench.link(*REAL)
    for name in dict.fromkeys(name for pair in PAIRS for name in pair):
        bench.sj("load", f"{name}.parquet", f"db.sj:{name}", "--index=rtree,hash")
        bench.sj("load", f"{name}.parquet", f"all.sj:{name}", "--index=rtree,levels,dot")
    for left, right in PAIRS:
        files, layers = [f"{left}.parquet", f"{right}.parquet"], [f"db.sj:{left}", f"db.sj:{right}"]
        bench.sj("index", f"all.sj:{left}", "sjb", "--with", right)
        os.sync()
        for words in (
            files,
            [*files, "--memory=32MB"],
            [files[0], layers[1], "--memory=128MB"],
            layers,
            [*layers, "--memory=64MB"],
            [f"all.sj:{left}", f"all.sj:{right}", "--memory=256MB"],
        ):
            yield left in GENERATED, [*words, "--select=id_left,id_right", "-o", "pairs.parquet"]


def judge(bench: Bench, is_generated: bool, words: list[object]) -> Verdict:
    plan = json.loads(bench.sj("join", *words, "--explain=json").stdout)
    runs = {name: bench.sj("join", *words, f"--algorithm={name}") for name in plan["estimates"]}
    # Those runs warm the page cache. The contenders then run in turns, and keep their best times.
    seconds = {
        name: bench.sj("join", *words, f"--algorithm={name}").seconds for name in [*runs, "auto"]
    }
    contenders = [name for name, own in seconds.items() if own < 1.5 * min(seconds.values())]
    for name in 2 * list({*contenders, plan["algorithm"], "auto"}):
        seconds[name] = min(seconds[name], bench.sj("join", *words, f"--algorithm={name}").seconds)
    require(len({run.stats["rows"] for run in runs.values()}) == 1, f"the rows of {words}")
    pages = {
        name: plan["estimates"][name]["index_pages_read"] / run.stats["index_pages_read"]
        for name, run in runs.items()
        if run.stats["index_pages_read"] >= COUNTED_PAGES
    }
    counted = runs[plan["algorithm"]].stats["candidates"]
    best = min(seconds[name] for name in runs)
    candidates = plan["estimated_candidates"] / max(counted, 1)
    verdict = Verdict(is_generated, seconds["auto"] / best, candidates, list(pages.values()))
    times = (
        f"{name} {seconds[name]:.2f} ({own['seconds']:.2f})"
        for name, own in plan["estimates"].items()
    )
    ratios = " ".join(f"{name} {ratio:.2f}" for name, ratio in pages.items())
    print(*words[:-3], f"-> {plan['algorithm']} {verdict.slowdown:.2f}×", file=sys.stderr)
    print(" ", *times, f"| candidates {candidates:.2f} | pages {ratios}", file=sys.stderr)
    return verdict


def spread(ratios: list[float]) -> str:
    return f"{min(ratios):.2f} to {max(ratios):.2f}"


def planner(bench: Bench) -> list[list[str]]:
    verdicts = [judge(bench, *join) for join in joins(bench)]
    close = sum(verdict.slowdown <= 1.25 for verdict in verdicts)
    rows = [
        ["Measure", "Result"],
        ["Joins in which `auto` is within 1.25× the best algorithm", f"{close} of {len(verdicts)}"],
        ["Its worst", f"{max(verdict.slowdown for verdict in verdicts):.2f}×"],
    ]
    for kind, is_generated in (("generated", True), ("real", False)):
        own = [verdict for verdict in verdicts if verdict.is_generated == is_generated]
        pages = [ratio for verdict in own for ratio in verdict.pages]
        near = f"{sum(0.75 <= ratio <= 1.25 for ratio in pages)} of {len(pages)} within 25%"
        candidates = spread([verdict.candidates for verdict in own])
        rows.append([f"Estimated over counted candidates, {kind} data", candidates])
        rows.append(
            [f"Estimated over counted index pages, {kind} data", f"{spread(pages)}; {near}"]
        )
    return rows


if __name__ == "__main__":
    main({"planner": planner})
