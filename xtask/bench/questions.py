"""Race `sj join` against SQL engines on whole questions: filters, conditions, summaries and cuts.

Each figure is the median of the runs. The status is 1 unless `sj` gives the answer of every peer
that finishes, and one does.
"""

import argparse
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from question_list import QUESTIONS, WKB_COLUMNS
from race import HERE, median_of, timed
from tables import SJ, Outcome, finishers, replace_table, table

PEERS = ("duckdb", "sedonadb")


def prepare(data: Path) -> None:
    if not all((data / f"{name}.parquet").exists() for name in WKB_COLUMNS):
        generator = Path(sys.executable).with_name("spatialbench-cli")
        options = ["--scale-factor=1", f"--tables={','.join(WKB_COLUMNS)}", f"--output-dir={data}"]
        subprocess.run([generator, *options], check=True)


def totals(result: Path) -> list[float]:
    """Sums that depend on which key has which value or area, and not on the order or on zeros."""
    keys, values = pq.read_table(result).columns[:2]
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        numbers = values.cast(pa.float64()).fill_null(0).to_numpy()
    else:
        numbers = shapely.area(shapely.from_wkb(values.to_pylist()))
    return [float(numbers @ np.cos(keys.to_numpy() * step) ** 2) for step in (0.0, 1.0, 2.0**0.5)]


def race(name: str, args: argparse.Namespace) -> dict[str, Outcome]:
    question, first = QUESTIONS[name], list[float]()

    def command(engine: str, out: Path) -> list[object]:
        if engine != SJ:
            return [sys.executable, HERE / "question_peer.py", engine, name, args.data, out]
        files = [args.data / f"{side}.parquet" for side in (question.left, question.right)]
        return [args.sj, "join", *files, *question.options, "-o", out]

    def agrees(out: Path) -> bool:
        found = totals(out)
        first[:] = first or found
        return bool(np.allclose(found, first, rtol=1e-6, atol=0))

    outcomes: dict[str, Outcome] = dict.fromkeys([SJ, *PEERS], "cannot express it")
    for engine in (SJ, *question.peers):
        run = partial(timed, partial(command, engine), agrees, engine != SJ, args.limit)
        outcomes[engine] = median_of(args.runs, run)
        print(f"{name:24} {engine:9} {outcomes[engine]}", flush=True)
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(prog="cargo xtask bench questions", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="folder written by corpus.py")
    parser.add_argument("--sj", type=Path, required=True, help="the sj binary")
    parser.add_argument("--only", nargs="+", choices=QUESTIONS, default=list(QUESTIONS))
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--limit", type=int, default=100, help="seconds allowed for one run")
    parser.add_argument("--write", action="store_true", help="put the table in the docs")
    args = parser.parse_args()
    if args.write and args.only != list(QUESTIONS):
        parser.error("--write needs every question")
    prepare(args.data)
    rows, ratios = [["Question", "`sj`", "DuckDB", "SedonaDB", "Speed-up"]], []
    for name in args.only:
        outcomes = race(name, args)
        right = finishers(outcomes)
        if SJ not in right or len(right) < max(
            2, sum(not isinstance(outcome, str) for outcome in outcomes.values())
        ):
            return 1
        ratios.append(
            min(right[peer].seconds for peer in PEERS if peer in right) / right[SJ].seconds
        )
        rows.append([name, *map(str, outcomes.values()), f"{ratios[-1]:.1f}×"])
    text = table(
        [*rows, ["geometric mean", "", "", "", f"{statistics.geometric_mean(ratios):.1f}×"]]
    )
    print(f"\n{text}")
    if args.write:
        replace_table(HERE.parent.parent / "docs/benchmarks.md", "questions", text)
    return 0


if __name__ == "__main__":
    sys.exit(main())
