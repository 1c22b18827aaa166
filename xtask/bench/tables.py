"""A race's outcomes as Markdown tables, and their places in the docs."""

import re
import statistics
from dataclasses import dataclass
from pathlib import Path

from chart import Heat, chart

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
        digits = 3 if self.seconds < 0.1 else 2
        return f"{self.seconds:.{digits}f} s, {self.megabytes:.0f} MB{mark}"


# A measurement, or a few words on why there is none.
Outcome = Result | str
Race = dict[str, dict[str, Outcome]]


def table(rows: list[list[str]]) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def finishers(outcomes: dict[str, Outcome]) -> dict[str, Result]:
    """The engines that found the right pairs."""
    return {e: o for e, o in outcomes.items() if isinstance(o, Result) and o.right}


def heats(race: Race) -> list[Heat]:
    """Each workload that a peer finished, against the fastest."""
    found = []
    for name, outcomes in race.items():
        done = finishers(outcomes)
        if peers := [(done[engine].seconds, engine) for engine in done if engine not in NO_PEERS]:
            seconds, peer = min(peers)
            found.append(Heat(name, done[SJ].seconds, peer, seconds))
    return found


def headline(race: Race) -> str:
    header = ["Workload", "Fastest peer", "Speed-up", "Memory over the leanest peer's"]
    rows = [[*header, "Gain from all threads"]]
    ratios: list[float] = []
    contested: list[float] = []
    for heat in heats(race):
        done = finishers(race[heat.workload])
        peaks = [done[engine].megabytes for engine in done if engine not in NO_PEERS]
        ratios.append(heat.peer_seconds / heat.seconds)
        if len(peaks) > 1:
            contested.append(ratios[-1])
        memory, gain = done[SJ].megabytes / min(peaks), done[ONE_THREAD].seconds / heat.seconds
        rows.append(
            [heat.workload, heat.peer, f"{ratios[-1]:.1f}×", f"{memory:.0%}", f"{gain:.2f}×"]
        )
    for name, own in (("geometric mean", ratios), ("where two or more peers finish", contested)):
        if own:
            rows.append([name, "", f"{statistics.geometric_mean(own):.1f}×", "", ""])
    return table(rows)


def everything(race: Race) -> str:
    engines = list(next(iter(race.values())))
    rows = [
        [name, *(str(outcomes[engine]) for engine in engines)] for name, outcomes in race.items()
    ]
    return table([["Workload", *engines], *rows])


def replace_table(page: Path, name: str, text: str) -> None:
    """Replace what stands between the comments of this name."""
    before, _, after = re.split(f"<!-- /?{name} -->", page.read_text("utf-8"))
    page.write_text(f"{before}<!-- {name} -->\n{text}\n<!-- /{name} -->{after}", "utf-8")


def publish(race: Race, root: Path) -> None:
    (root / "docs/plots/race.svg").write_text(chart(heats(race)), "utf-8")
    replace_table(root / "docs/benchmarks.md", "ratios", headline(race))
    replace_table(root / "docs/benchmarks.md", "bench", everything(race))
