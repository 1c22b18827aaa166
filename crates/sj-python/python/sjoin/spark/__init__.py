"""Spatial joins of PySpark DataFrames whose geometries are WKB, or of Spark's type GEOMETRY.

    import sjoin.spark

    visits, counties = spark.read.parquet("visits"), spark.read.parquet("counties")
    sjoin.spark.join(visits, counties, predicate="within").write.parquet("joined")

Spark shuffles, schedules and retries, and each task joins its rows with the engine. The package
must be installed on the executors too.
"""

import os
from typing import Any, get_args

try:
    from pyspark.sql import DataFrame
except ImportError as error:
    raise ImportError("sjoin.spark needs PySpark: pip install 'sjoin[spark]'") from error

from . import _native
from ._evidence import evidence_of
from ._frames import Frames, columns_of
from ._plan import Balance, Choices, Plan, Strategy
from ._request import accepted, request

__all__ = ["Balance", "Plan", "join", "plan"]


def join(left: DataFrame, right: DataFrame, **options: Any) -> DataFrame:
    """Joins two DataFrames, with the options of `plan`. The rows come in no particular order."""
    return plan(left, right, **options).frame()


def plan(
    left: DataFrame,
    right: DataFrame,
    *,
    left_geometry: str | None = None,
    right_geometry: str | None = None,
    strategy: Strategy = "auto",
    partitions: int | None = None,
    broadcast_limit: int | str = "64MB",
    memory: int | str = "512MB",
    threads: int | None = None,
    temp_dir: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Plan:
    """Checks a join and chooses its strategy, by counting the sides and collecting or sampling.

    Args:
        left_geometry, right_geometry: The column of WKB or of type GEOMETRY. By default it is the
            one called `geometry`, or else the only one of that type, or the only binary one.
        strategy: `broadcast` gives every task all of one side, and `partition` shuffles both by
            location. `auto` broadcasts a side whose needed columns are within `broadcast_limit`.
        partitions: The most partitions. By default there are enough for each to stay in memory.
        broadcast_limit: In bytes, or as text such as `"200MB"`.
        memory: The budget of each task, outside the JVM. A broadcast side comes on top of it.
        threads: For each task; `spark.task.cpus` by default.
        temp_dir: Where executors spool; one of Spark's local folders by default.
        options: As for `sjoin.join`: `predicate`, `how`, `distance`, `radius`, `k`, `geodesic`,
            `planar`, `on`, `when`, `select`, `distance_column`, `overlap_column`,
            `cut="intersection"`, `window`, `left_window`, `right_window`, `left_crs`, `right_crs`,
            `to_crs`, `algorithm`, `tune`. Both sides must be in one CRS. If none is given, it is
            that of the type's or the rows' SRID, or of their GeoParquet files.

    Raises:
        ValueError: An option is wrong or cannot be used on Spark, the sides are in different CRSs
            or have curved edges, or `nearest` has neither a `distance` nor a side that can be
            broadcast.
    """
    if strategy not in get_args(Strategy):
        raise ValueError(f"strategy is {strategy!r}; give 'auto', 'broadcast' or 'partition'")
    for name, number in (("partitions", partitions), ("threads", threads)):
        if number is not None and not (isinstance(number, int) and number > 0):
            raise ValueError(f"{name} is {number!r}; give a whole number from 1")
    sides = [columns_of(left, "left", left_geometry), columns_of(right, "right", right_geometry)]
    options = accepted(options)
    evidence = [evidence_of(frame, at, sides[at]) for at, frame in enumerate((left, right))]
    checked = request(sides, evidence, memory, options)
    folder = None if temp_dir is None else os.fspath(temp_dir)
    choices = Choices(strategy, partitions, _native.size(str(broadcast_limit)), threads, folder)
    frames = Frames([left, right], checked, evidence)
    return Plan(frames, frames.job(), choices)
