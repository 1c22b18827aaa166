"""Time the Python package on data in memory: against GeoPandas, and against the command.

Every result's pairs are checked. The status is 1 if the package's are wrong.
"""

import multiprocessing
import statistics
import subprocess
import time
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import geopandas as gpd
import pyarrow.parquet as pq
from command import require
from peers import file_of
from race import REPEAT_BELOW_SECONDS, digest, sj_arguments
from staged import WORKLOADS, Stage, stage

LIMIT_SECONDS = 60
IDS = ["id_left", "id_right"]


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def on_frames(place: Stage, name: str, parent: Connection) -> None:
    """Tells when each run starts, and then each library's time and whether it was right."""
    import sjoin

    warnings.simplefilter("ignore")
    join, out = WORKLOADS[name]["join"], place.folder / "pairs.parquet"
    files = [file_of(place.data, join[side]) for side in ("left", "right")]
    frames = [gpd.read_parquet(file, columns=["id", "geometry"]) for file in files]
    options = {"predicate": join["predicate"], "distance": join.get("distance")}
    for library in (sjoin, gpd):
        times: list[float] = []
        while len(times) < 5 and sum(times) < REPEAT_BELOW_SECONDS:
            # A copy has no spatial index yet.
            left, right, joined = *(frame.copy() for frame in frames), None
            parent.send(None)
            started = time.perf_counter()
            if join["predicate"] == "nearest":
                joined = library.sjoin_nearest(left, right)
            else:
                joined = library.sjoin(left, right, **options)
            times.append(time.perf_counter() - started)
        assert joined is not None
        joined[IDS].to_parquet(out, index=False)
        parent.send((statistics.median(times), digest(out) == WORKLOADS[name]["pairs"]))


def against_geopandas(place: Stage, name: str) -> list[str]:
    """In a process of its own, since nothing else stops GeoPandas."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=on_frames, args=(place, name, sender))
    child.start()
    sender.close()
    messages = [receiver.recv()]
    while sum(map(bool, messages)) < 2 and receiver.poll(LIMIT_SECONDS):
        messages.append(receiver.recv())
    child.kill()
    child.join()
    results = [own for own in messages if own]
    require(bool(results) and results[0][1], f"the pairs of sjoin.sjoin on {name}")
    ours = results[0][0]
    if len(results) == 1:
        return [f"{ours:.2f} s", f"over {LIMIT_SECONDS} s", f"over {LIMIT_SECONDS // ours:.0f}×"]
    theirs, is_right = results[1]
    mark = "" if is_right else ", wrong pairs"
    return [f"{ours:.2f} s", f"{theirs:.2f} s{mark}", f"{theirs / ours:.1f}×"]


def against_command(place: Stage, name: str) -> list[str]:
    import sjoin

    options: dict[str, Any] = dict(WORKLOADS[name]["join"])
    outs = [place.folder / f"{own}.parquet" for own in ("package", "command")]
    words = [place.sj, "join", *sj_arguments(place.data, options), f"--select={','.join(IDS)}"]
    command = [str(word) for word in [*words, "-o", outs[1]]]
    tables = [pq.read_table(file_of(place.data, options.pop(side))) for side in ("left", "right")]
    # The expected pairs are those of the peers, which measure in the coordinates.
    options["planar"] = options["predicate"] == "nearest"
    works: list[Callable[[], object]] = [
        lambda: sjoin.join(*tables, select=IDS, **options).write(outs[0]),
        lambda: subprocess.run(command, capture_output=True, check=True),
    ]
    with warnings.catch_warnings(action="ignore", category=sjoin.SjoinWarning):
        runs = [[seconds(work) for work in works] for _ in range(7)]
    require(all(digest(out) == WORKLOADS[name]["pairs"] for out in outs), f"the pairs of {name}")
    ours, theirs = map(statistics.median, zip(*runs, strict=True))
    return [f"{ours:.3f} s", f"{theirs:.3f} s", f"{theirs / ours:.2f}×"]


def main() -> None:
    with stage(__doc__, list(WORKLOADS)) as place:
        for name, measure, columns in [
            ("tables", against_command, ["`sjoin.join`", "`sj join`"]),
            ("frames", against_geopandas, ["`sjoin`", "GeoPandas"]),
        ]:
            rows = [["Workload", *columns, "Speed-up"]]
            for workload in place.workloads:
                rows.append([workload, *measure(place, workload)])
                print(*rows[-1], sep=", ", flush=True)
            place.show("python.md", name, rows)


if __name__ == "__main__":
    main()
