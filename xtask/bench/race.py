"""Race `sj join` against its peers, file to file, and compare the pairs they find.

`sj` is timed as a whole process; the peers after their imports. Each figure is the
median of the runs. A result is named by its row count and an order-free digest.
The status is 1 if `sj` fails or differs from the pairs in workloads.json.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from peers import PEERS, UNSUPPORTED, file_of
from tables import ONE_THREAD, SJ, Outcome, Result, headline, publish

HERE = Path(__file__).parent
GNU_TIME = Path("/usr/bin/time")
REPEAT_BELOW_SECONDS = 10


def digest(path: Path) -> str:
    if not path.exists():
        return "-"
    table = pq.read_table(path, columns=["id_left", "id_right"])
    left, right = (table[name].to_numpy().astype(np.uint64) for name in ("id_left", "id_right"))
    mixed = (left << np.uint64(32) | right) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return f"{len(table)}:{int(mixed.sum()) >> 32:08x}"


def sj_arguments(data: Path, join: dict[str, Any]) -> list[object]:
    files = [file_of(data, join[side]) for side in ("left", "right")]
    flags = [f"--{key}={join[key]}" for key in ("predicate", "distance") if key in join]
    if join["predicate"] == "nearest":
        flags.append("--planar")  # The peers rank in degrees.
    return [*files, *flags]


def timed(
    command: Callable[[Path], list[object]],
    is_right: Callable[[Path], bool],
    is_peer: bool,
    limit: int,
) -> Outcome:
    """One run of the command that writes a Parquet file. A peer prints its own time."""
    with tempfile.TemporaryDirectory() as scratch:
        out, peak = Path(scratch, "result.parquet"), Path(scratch, "peak")
        timer = [GNU_TIME, "-f%M", "-o", peak, "timeout", "-sKILL", "--foreground", limit]
        words = [str(word) for word in [*timer, *command(out)]]
        started = time.perf_counter()
        done = subprocess.run(words, capture_output=True, text=True, check=False)
        wall = time.perf_counter() - started
        if wall >= limit:
            return f"over {limit} s"
        if done.returncode == UNSUPPORTED and is_peer:
            return "cannot express it"
        if done.returncode != 0:
            print(done.stderr[-500:], file=sys.stderr)
            return "failed"
        seconds = float(done.stdout.split()[-1]) if is_peer else wall
        return Result(seconds, int(peak.read_text().split()[-1]) / 1024, is_right(out))


def median_of(runs: int, run: Callable[[], Outcome]) -> Outcome:
    """A slow run is not repeated."""
    results: list[Result] = []
    while len(results) < runs:
        result = run()
        if isinstance(result, str):
            return result
        results.append(result)
        if result.seconds >= REPEAT_BELOW_SECONDS:
            break
    return Result(
        statistics.median(result.seconds for result in results),
        max(result.megabytes for result in results),
        all(result.right for result in results),
    )


@dataclass(frozen=True)
class Track:
    sj: Path
    data: Path
    runs: int
    limit: int

    def command(self, engine: str, join: dict[str, Any], out: Path) -> list[object]:
        if engine not in (SJ, ONE_THREAD):
            return [sys.executable, HERE / "peers.py", engine, json.dumps(join), self.data, out]
        threads = ["--threads=1"] if engine == ONE_THREAD else []
        select = [] if join.get("wide") else ["--select=id_left,id_right"]
        return [self.sj, "join", *sj_arguments(self.data, join), *threads, *select, "-o", out]

    def run_once(self, engine: str, join: dict[str, Any], expected: str) -> Outcome:
        return timed(
            lambda out: self.command(engine, join, out),
            lambda out: engine == "read_only" or digest(out) == expected,
            is_peer=engine in PEERS,
            limit=self.limit,
        )

    def measure(self, engine: str, join: dict[str, Any], expected: str) -> Outcome:
        return median_of(self.runs, lambda: self.run_once(engine, join, expected))


def main() -> int:
    workloads = json.loads((HERE / "workloads.json").read_text())
    parser = argparse.ArgumentParser(prog="cargo xtask bench", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="folder written by corpus.py")
    parser.add_argument("--sj", type=Path, required=True, help="the sj binary")
    parser.add_argument("--only", nargs="+", choices=workloads, default=list(workloads))
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--limit", type=int, default=60, help="seconds allowed for one run")
    parser.add_argument("--write", action="store_true", help="put the tables in the docs")
    args = parser.parse_args()
    if args.write and (args.only != list(workloads) or args.peers != list(PEERS)):
        parser.error("--write needs every workload and every peer")
    if not GNU_TIME.exists():
        parser.error(f"peak memory is measured with {GNU_TIME}; install the package `time`")
    track = Track(args.sj, args.data, args.runs, args.limit)
    race: dict[str, dict[str, Outcome]] = {name: {} for name in args.only}
    for name, outcomes in race.items():
        print(name)
        for engine in [SJ, ONE_THREAD, *args.peers]:
            outcomes[engine] = track.measure(
                engine, workloads[name]["join"], workloads[name]["pairs"]
            )
            print(f"  {engine:13} {outcomes[engine]}", flush=True)
    ours = [outcomes[engine] for outcomes in race.values() for engine in (SJ, ONE_THREAD)]
    if not all(isinstance(outcome, Result) and outcome.right for outcome in ours):
        return 1
    print(f"\n{headline(race)}")
    if args.write:
        publish(race, HERE.parent.parent)
    return 0


if __name__ == "__main__":
    sys.exit(main())
