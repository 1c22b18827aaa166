"""Seeded mixes of real layers, options, budgets and threads. None may pass its budget."""

import os
import random
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from command import Bench, require
from race import GNU_TIME

MIXES = int(os.environ.get("SJ_MIXES", "200"))
FIRST_SEED = int(os.environ.get("SJ_MIXES_SEED", "0"))
GRACE_MB = 64
BUDGETS_MB = (16, 24, 32, 48, 64, 100, 160, 256)
THREADS = (1, 2, 4, 8, 16, 32, 64)
PAIRS = (
    ("visits", "counties"),
    ("cities", "countries"),
    ("cities", "counties"),
    ("cities", "islands_lakes"),
    ("cities", "landmasses"),
    ("rivers", "counties"),
    ("rivers", "islands_lakes"),
    ("islands_lakes", "counties"),
    ("river_segments", "counties"),
    ("river_segments", "shore_segments"),
    ("river_segments", "islands_lakes"),
    ("counties", "counties"),
)
NEAR_PAIRS = (("cities", "river_segments"), ("cities", "cities"), ("cities", "rivers"))
STORED = ("cities", "counties", "rivers", "islands_lakes", "river_segments")
#: Their rows are too large to repeat in every pair.
HUGE_SHAPES = ("countries", "landmasses")


@dataclass(frozen=True)
class Outcome:
    words: list[str]
    threads: int
    budget: int
    megabytes: float
    was_refused: bool


def join_words(rng: random.Random) -> list[str]:
    is_near = rng.random() < 0.2
    names = list(rng.choice(NEAR_PAIRS if is_near else PAIRS))
    options = []
    if is_near:
        options += rng.choice(
            [
                ["--predicate=nearest", "--planar", f"--k={rng.choice([1, 4])}"],
                ["--predicate=nearest", "--distance=3km", "--distance-column=metres"],
                ["--predicate=dwithin", "--distance=2km"],
            ]
        )
    elif rng.random() < 0.3:
        names.reverse()
    if "--predicate=nearest" not in options:
        options.append(f"--algorithm={rng.choice(['auto', 'auto', 'pbsm', 'sssj', 'issj', 'pq'])}")
    hows = ["inner", "left", "right", "full"] + ([] if is_near else ["semi", "anti"])
    how = rng.choice(hows)
    options.append(f"--how={how}")
    extra = rng.choice(["", "", "--keep=first", "--summarise=count,max:id"])
    is_summary = "summarise" in extra and not is_near
    if how in ("inner", "left") and (is_summary or "keep" in extra):
        options.append(extra)
    elif how not in ("semi", "anti") and (set(names) & set(HUGE_SHAPES) or names[0] == "counties"):
        options.append("--select=id_left,id_right")
    elif how == "right" and names[1] == "counties":
        options.append("--select=id_left,id_right")
    if rng.random() < 0.15:
        options.append("--window=-100,20,20,60")
    stored = rng.random() < 0.3
    sources = [f"db.sj:{n}" if stored and n in STORED else f"{n}.parquet" for n in names]
    return ["join", *sources, *options]


def words_for(rng: random.Random) -> list[str]:
    """`OUT` stands for a file's name without its extension."""
    kind, layer = rng.random(), rng.choice(STORED)
    if kind < 0.06:
        index = rng.choice(["rtree", "hash", "levels", "dot"])
        return ["load", f"{layer}.parquet", "OUT.sj:layer", f"--index={index}"]
    if kind < 0.12:
        return ["query", f"db.sj:{layer}", "-o", f"OUT.{rng.choice(['gpkg', 'fgb', 'geojson'])}"]
    if kind < 0.16:
        return ["query", f"db.sj:{layer}", "--windows=counties.parquet", "--summarise=max:id"]
    if kind < 0.2:
        return ["join", "rivers.parquet", "counties.parquet", f"{layer}.parquet", "--count"]
    output = rng.choice(["parquet", "parquet", "parquet", "arrow", "csv", ""])
    return join_words(rng) + (["-o", f"OUT.{output}"] if output else ["--count"])


def run(bench: Bench, words: list[str], threads: int, budget: int) -> list[Outcome]:
    """A job that is refused runs again with the budget that it names, and must then succeed."""
    outcomes: list[Outcome] = []
    while True:
        with tempfile.TemporaryDirectory(dir=bench.folder) as folder:
            peak = Path(folder) / "peak"
            command = [word.replace("OUT", f"{folder}/out") for word in words]
            command += [f"--memory={budget}MB", f"--threads={threads}"]
            done = subprocess.run(
                [GNU_TIME, "-f%M", "-o", peak, bench.binary, *command],
                cwd=bench.folder,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
                check=False,
            )
            megabytes = int(peak.read_text().split()[-1]) / 1024
        outcomes.append(Outcome(words, threads, budget, megabytes, done.returncode != 0))
        if done.returncode == 0:
            return outcomes
        advice = re.search(r"--memory (\d+)MB", done.stderr)
        if advice is None or len(outcomes) > 1:
            raise SystemExit(f"sj {' '.join(command)}: {done.stderr}")
        budget = int(advice[1])


def mixes(bench: Bench) -> list[list[str]]:
    bench.link(*{name for pair in PAIRS + NEAR_PAIRS for name in pair})
    for name in STORED:
        bench.sj("load", f"{name}.parquet", f"db.sj:{name}")

    def mix(seed: int) -> list[Outcome]:
        rng = random.Random(seed)
        outcomes = run(bench, words_for(rng), rng.choice(THREADS), rng.choice(BUDGETS_MB))
        for each in outcomes:
            flag = "OVER" if each.megabytes > each.budget + GRACE_MB else "    "
            settings = f"--memory={each.budget}MB --threads={each.threads}"
            line = f"{flag} {each.megabytes - each.budget:+4.0f} MB, mix {seed}: {settings}"
            print(line, *each.words, "(refused)" * each.was_refused, file=sys.stderr, flush=True)
        return outcomes

    with ThreadPoolExecutor(2) as pool:
        all_runs = list(pool.map(mix, range(FIRST_SEED, FIRST_SEED + MIXES)))
    rows = [["Threads", "Mixes", "Refused first", "Most over the budget", "Past the 64 MB"]]
    past = 0
    for threads in THREADS:
        found = [runs for runs in all_runs if runs[0].threads == threads]
        excess = [max(each.megabytes - each.budget for each in runs) for runs in found]
        refused, over = sum(len(runs) > 1 for runs in found), sum(mb > GRACE_MB for mb in excess)
        most = f"{max(excess, default=0):.0f} MB"
        rows.append([str(threads), str(len(found)), str(refused), most, str(over)])
        past += over
    require(past == 0, f"{past} mixes passed their budgets")
    return rows
