"""Join on Spark with two executor processes, by both strategies, and again while one is killed.

Every result's pairs are checked. The times give the estimate for ten billion points.
"""

import os
import signal
import statistics
import sys
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from command import require
from peers import file_of
from pyspark.sql import SparkSession
from race import digest
from staged import WORKLOADS, Stage, stage

POINTS, CORES = "points-in-counties", 2
STRATEGIES = ("broadcast", "partition")
MANY_POINTS, MANY_CORES = 10**10, 400
#: The JVMs take a few runs to compile what a job uses.
RUNS = 5


@dataclass(frozen=True)
class Run:
    seconds: float
    shuffled_bytes: int


def session(place: Stage) -> SparkSession:
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    os.environ["SPARK_LOCAL_DIRS"] = str(place.folder)
    os.environ["PYSPARK_PYTHON"] = sys.executable
    settings: dict[str, Any] = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.memory": "2g",
        "spark.executor.memory": "2g",
        "spark.log.level": "OFF",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.shuffle.io.maxRetries": "0",
    }
    cluster = SparkSession.builder.master(f"local-cluster[{CORES},1,2048]")
    return cluster.config(map=settings).getOrCreate()


def kill_once(sign: Path, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """The first task to find a pair kills its executor, whose shuffled rows are lost with it."""
    for batch in batches:
        try:
            sign.touch(exist_ok=False)
        except FileExistsError:
            yield batch
        else:
            # The executor started the daemon that started this worker.
            daemon = Path(f"/proc/{os.getppid()}/stat").read_text()
            executor = int(daemon.rsplit(")", 1)[1].split()[1])
            if "ExecutorBackend" in Path(f"/proc/{executor}/cmdline").read_text():
                os.kill(executor, signal.SIGKILL)
                sign.write_text("killed")
            os._exit(1)


@dataclass(frozen=True)
class Cluster:
    place: Stage
    spark: SparkSession

    def plan(self, name: str, **choices: Any) -> Any:
        import sjoin.spark

        options: dict[str, Any] = WORKLOADS[name]["join"] | choices
        options["select"] = ["id_left", "id_right"]
        files = [file_of(self.place.data, options.pop(side)) for side in ("left", "right")]
        left, right = (self.spark.read.parquet(str(file)) for file in files)
        return sjoin.spark.plan(left, right, **options)

    def shuffled_bytes(self) -> int:
        context = self.spark.sparkContext._jsc.sc()
        context.listenerBus().waitUntilEmpty()
        executors = context.statusStore().executorList(False)
        return sum(executors.apply(at).totalShuffleWrite() for at in range(executors.size()))

    def run(self, name: str, strategy: str, kills: bool = False) -> Run:
        out, sign = (self.place.folder / f"{name}-{strategy}.{own}" for own in ("pairs", "sign"))
        before, started = self.shuffled_bytes(), time.perf_counter()
        joined = self.plan(name, strategy=strategy).frame()
        if kills:
            joined = joined.mapInArrow(partial(kill_once, sign), joined.schema)
        joined.write.parquet(str(out), mode="overwrite")
        run = Run(time.perf_counter() - started, self.shuffled_bytes() - before)
        require(digest(out) == WORKLOADS[name]["pairs"], f"the pairs of {name} by {strategy}")
        require(not kills or sign.read_text() == "killed", "the killing of an executor")
        print(name, strategy, run, flush=True)
        return run

    def typical_run(self, name: str, strategy: str) -> Run:
        runs = sorted((self.run(name, strategy) for _ in range(RUNS)), key=lambda run: run.seconds)
        return runs[RUNS // 2]

    def pass_through(self, file: Path) -> float:
        """The seconds to take a file's rows through Python and write them, with no join."""
        rows, started = self.spark.read.parquet(str(file)), time.perf_counter()
        passed = rows.mapInArrow(lambda batches: batches, rows.schema)
        passed.write.parquet(str(self.place.folder / "passed"), mode="overwrite")
        return time.perf_counter() - started


def balance(cluster: Cluster) -> list[list[str]]:
    rows = [["Workload", "Partitions", "Largest over mean", "Replication"]]
    for name in cluster.place.workloads:
        for partitions in (None, 1000):
            found = cluster.plan(name, strategy="partition", partitions=partitions).balance()
            count = f"{len(found.rows):,}{'' if partitions else ' (default)'}"
            rows.append([name, count, f"{found.skew:.2f}", f"{found.replication:.4f}"])
    return rows


def estimate(points: int, runs: list[Run]) -> list[list[str]]:
    rates = [points / run.seconds / CORES for run in runs]
    sizes = [run.shuffled_bytes / points for run in runs]
    return [
        ["", *STRATEGIES, "No join: `mapInArrow` alone"],
        ["Measured: points a second on one core", *(f"{round(own, -3):,.0f}" for own in rates)],
        ["Measured: bytes shuffled for each point", *(f"{own:.0f}" for own in sizes)],
        ["Ten billion points: core-hours", *(f"{MANY_POINTS / own / 3600:.1f}" for own in rates)],
        ["Ten billion points: GB shuffled", *(f"{MANY_POINTS * own / 2**30:.0f}" for own in sizes)],
        [
            f"Minutes on {MANY_CORES} cores that are always busy",
            *(f"{MANY_POINTS / own / MANY_CORES / 60:.1f}" for own in rates),
        ],
    ]


def main() -> None:
    with stage(__doc__, [POINTS, "segments"]) as place, session(place) as spark:
        cluster = Cluster(place, spark)
        # This comes first, and so warms the JVMs.
        place.show("spark.md", "balance", balance(cluster))
        jobs = [(name, strategy) for name in place.workloads for strategy in STRATEGIES]
        runs = {job: cluster.typical_run(*job) for job in jobs}
        rows = [["Workload", "Strategy", "Time", "Shuffled", "With an executor killed"]]
        for job, run in runs.items():
            killed, size = cluster.run(*job, kills=True), f"{run.shuffled_bytes / 2**20:.0f} MB"
            rows.append([*job, f"{run.seconds:.1f} s", size, f"{killed.seconds:.1f} s"])
        place.show("spark.md", "times", rows)
        if POINTS in place.workloads:
            file = file_of(place.data, WORKLOADS[POINTS]["join"]["left"])
            floor = Run(statistics.median(cluster.pass_through(file) for _ in range(RUNS)), 0)
            measured = [*(runs[POINTS, strategy] for strategy in STRATEGIES), floor]
            place.show("spark.md", "estimate", estimate(pq.read_metadata(file).num_rows, measured))


if __name__ == "__main__":
    main()
