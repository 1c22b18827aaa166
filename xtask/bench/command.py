"""Run the `sj` command as the benchmarks of storage, memory and planning do."""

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

from race import GNU_TIME, HERE, Track
from tables import Result, replace_table, table


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    stdout: str
    stats: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def middle(runs: list[Run]) -> Run:
    """The median time and the highest peak."""
    seconds = statistics.median(run.seconds for run in runs)
    return Run(seconds, max(run.megabytes for run in runs), runs[-1].stdout, runs[-1].stats)


@dataclass(frozen=True)
class Bench:
    """The binary, the corpus, and a scratch folder in which the command runs."""

    binary: Path
    data: Path
    folder: Path

    def file(self, name: str) -> Path:
        return self.data / f"{name}.parquet"

    def sj(self, *words: object) -> Run:
        peak, stats = self.folder / "peak", self.folder / "stats.json"
        counts = words[0] in ("join", "query") and "--explain=json" not in words
        command = [GNU_TIME, "-f%M", "-o", peak, self.binary, *words]
        command += ["--stats", stats] if counts else []
        started = time.perf_counter()
        done = subprocess.run(
            [str(word) for word in command],
            cwd=self.folder,
            capture_output=True,
            text=True,
            check=False,
        )
        seconds = time.perf_counter() - started
        if done.returncode != 0:
            raise SystemExit(f"sj {' '.join(map(str, words))}: {done.stderr}")
        counters = json.loads(stats.read_text()) if counts else {}
        return Run(seconds, int(peak.read_text()) / 1024, done.stdout, counters)

    def median(self, *words: object, runs: int = 3) -> Run:
        return middle([self.sj(*words) for _ in range(runs)])

    def fastest_peer(self, peers: list[str], join: dict[str, Any], pairs: str) -> tuple[float, str]:
        """The time and the name of the fastest that finds these pairs in the folder's files."""
        track, times = Track(self.binary, self.folder, runs=3, limit=60), []
        for peer in peers:
            result = track.measure(peer, join, pairs)
            if isinstance(result, Result) and result.right:
                times.append((result.seconds, peer))
            else:
                print(f"{peer}: {result}", file=sys.stderr)
        require(bool(times), f"every peer's pairs for {join}")
        return min(times)

    def link(self, *names: str) -> None:
        """Put files of the corpus in the folder."""
        for name in names:
            (self.folder / f"{name}.parquet").symlink_to(self.file(name))


def require(holds: bool, what: str) -> None:
    if not holds:
        raise SystemExit(f"wrong: {what}")


def main(tables: dict[str, Callable[[Bench], list[list[str]]]]) -> None:
    """Make each table, print it, and on request put it in its place in the docs."""
    parser = argparse.ArgumentParser(prog="cargo xtask bench")
    parser.add_argument("--data", type=Path, required=True, help="folder written by corpus.py")
    parser.add_argument("--sj", type=Path, required=True, help="the sj binary")
    parser.add_argument("--only", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--write", action="store_true", help="put the tables in the docs")
    args = parser.parse_args()
    for name in args.only:
        with tempfile.TemporaryDirectory(dir=args.data) as folder:
            text = table(tables[name](Bench(args.sj.resolve(), args.data.resolve(), Path(folder))))
        print(f"{text}\n", flush=True)
        if args.write:
            replace_table(HERE.parent.parent / "docs/benchmarks.md", name, text)
