"""A race's outcomes as Markdown tables, and their places in the docs."""

import re
import statistics
from dataclasses import dataclass
from pathlib import Path

SJ = "sj"
ONE_THREAD = "sj, 1 thread"
NO_PEERS = (SJ, ONE_THREAD, "read_only")


@dataclass(frozen=True)
class Result:
    seconds: float
    megabytes: float
    right: bool

    def __str__(self) -> str:
        mark = "" if self.right else ", wrong pairs"
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB{mark}"


# A measurement, or a few words on why there is none.
Outcome = Result | str
Race = dict[str, dict[str, Outcome]]


def table(rows: list[list[str]]) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def headline(race: Race) -> str:
    """Each workload against the fastest peer that found the right pairs."""
    rows = [["Workload", "`sj`", "Fastest peer", "Speed-up", "Gain from all threads"]]
    ratios = []
    for name, outcomes in race.items():
        finished = {e: o for e, o in outcomes.items() if isinstance(o, Result) and o.right}
        ours, peers = finished[SJ], [engine for engine in finished if engine not in NO_PEERS]
        against = ["none finished", ""]
        if peers:
            _, best = min((finished[peer].seconds, peer) for peer in peers)
            ratios.append(finished[best].seconds / ours.seconds)
            against = [f"{best}: {finished[best]}", f"{ratios[-1]:.1f}×"]
        rows.append(
            [name, str(ours), *against, f"{finished[ONE_THREAD].seconds / ours.seconds:.2f}×"]
        )
    if ratios:
        rows.append(["geometric mean", "", "", f"{statistics.geometric_mean(ratios):.1f}×", ""])
    return table(rows)


def everything(race: Race) -> str:
    engines = list(next(iter(race.values())))
    rows = [
        [name, *(str(outcomes[engine]) for engine in engines)] for name, outcomes in race.items()
    ]
    return table([["Workload", *engines], *rows])


def publish(race: Race, root: Path) -> None:
    """Replace what stands between the `bench` comments."""
    for path, text in (("README.md", headline(race)), ("docs/benchmarks.md", everything(race))):
        before, _, after = re.split(r"<!-- /?bench -->", (root / path).read_text("utf-8"))
        (root / path).write_text(f"{before}<!-- bench -->\n{text}\n<!-- /bench -->{after}", "utf-8")
