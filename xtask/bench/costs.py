"""Where the processor time of each workload goes, by the functions that `perf` finds running."""

import re
import subprocess
from collections import Counter

from command import Bench, main
from memory import OUTPUT, WORKLOADS
from race import sj_arguments

RUNS = 5
# A function belongs to the first stage whose pattern its name has.
STAGES = {
    "Kernel": r"^\[k\]",
    "Output": r"sj_io::write|::assemble|sj_exec::output|arrow_select|parquet::.*(writer|[eE]ncod)",
    "Decoding": r"sj_io::read|parquet::|snap::|ZSTD|HUF_|FSE_",
    "Checking": r"sj_geom::wkb|sj_exec::(rows|source)",
    "Filter": r"sj_rtree|sj_filter|sj_exec::operator|sj_core::|fearless_simd",
    "Exact test": r"sj_geom|robust::|sj_exec::run|call_once_force",
    "Copies and the rest": "",
}


def samples(bench: Bench, words: list[object]) -> Counter[str]:
    record = [*"perf record --quiet --freq=4000 --output=samples --".split(), bench.binary, *words]
    subprocess.run(list(map(str, record)), cwd=bench.folder, capture_output=True, check=True)
    report = "perf report --quiet --input=samples --stdio --fields=sample,symbol".split()
    counts: Counter[str] = Counter()
    for line in subprocess.check_output(report, cwd=bench.folder, text=True).splitlines():
        if line:
            count, name = line.split(maxsplit=1)
            stage = next(stage for stage, pattern in STAGES.items() if re.search(pattern, name))
            counts[stage] += int(count)
    return counts


def costs(bench: Bench) -> list[list[str]]:
    stages = ["Decoding", "Checking", "Filter", "Exact test", "Output", "Kernel"]
    stages += [stage for stage in STAGES if stage not in stages]
    rows = [["Workload", *stages]]
    for name, workload in WORKLOADS.items():
        words = ["join", *sj_arguments(bench.data, workload["join"]), *OUTPUT]
        counts = sum((samples(bench, words) for _ in range(RUNS)), Counter[str]())
        rows.append([name, *(f"{counts[stage] / counts.total():.0%}" for stage in stages)])
    return rows


if __name__ == "__main__":
    main({"costs": costs})
