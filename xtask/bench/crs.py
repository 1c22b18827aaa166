"""Compare sj-crs's reprojection with PROJ's, for every 2D EPSG code and for pairs of codes.

Each place is judged by its own warnings. A silent error is a place more than a metre from PROJ's,
with no warning or refusal, where PROJ has a real datum shift and not its "ballpark" one.
"""

import argparse
import json
import math
import random
import sqlite3
import subprocess
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing
from dataclasses import astuple, dataclass
from functools import cache
from pathlib import Path

import pyproj
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from tables import table

LON_LAT = 4326
# An area is cut into this many rows and columns, with a random place in each cell.
STEPS = 4
TOLERANCE_METRES = 1.0
VERDICTS = ["Agrees", "Agrees, warned", "Differs, warned", "Refused", "PROJ has no shift", "Silent"]
# How PROJ names a step that leaves the datum shift out: plainly, or with a change of meridian.
NO_SHIFT = "Ballpark", "Transformation from"
# Nothing in the middle of these codes' areas may warn or be refused.
COMMON = """27700 28992 2056 21781 2154 27572 31466 31467 31468 5514 31370 3812 2169 31287 31256
    2180 2177 23700 3844 3765 3794 2100 3763 3003 2157 29902 29903 3006 3067 3301 3059 3346 3057
    5110 2039 2193 27200 3414 2326 3826 5179 5186 6677 2451 3375 2048 9377 6372 5880 22185 7899 3112
    3347 3978 3005 32198 2953 32601 32618 32632 32660 32733 25832 26910 26918 6339 6347 2958 28355
    7855 31983 2263 2227 2276 3435 26986 6539 3031 3413 3995 3976 5041 32661 3571 3035 5070 6350
    3310 3577 9473 6931 6933 8857 3857 3395 3832 4087 3034 4258 4283 7844 4167 4674 4617 6318 4612
    6668 4277 4314 4807 4171 4148"""

# West, south, east, north, in degrees. East passes 180 if the area crosses the date line.
Area = tuple[float, float, float, float]


@dataclass(frozen=True)
class Case:
    """Positions in one CRS, and where PROJ puts them in another."""

    group: str
    source: int
    target: int
    starts: list[list[float]]
    ends: list[list[float]]


def areas() -> dict[int, Area]:
    """The area of use of every geographic 2D and projected code, deprecated or not."""
    kinds = [PJType.GEOGRAPHIC_2D_CRS, PJType.PROJECTED_CRS]
    found = {}
    for info in query_crs_info("EPSG", kinds, allow_deprecated=True):
        west, south, east, north = (
            info.area_of_use.bounds if info.area_of_use else (-180, -90, 180, 90)
        )
        found[int(info.code)] = west, south, east + 360 * (east < west), north
    return dict(sorted(found.items()))


def overlap(one: Area, other: Area) -> Area | None:
    south, north = max(one[1], other[1]), min(one[3], other[3])
    for turn in 0, 360, -360:
        west, east = max(one[0], other[0] + turn), min(one[2], other[2] + turn)
        if west < east and south < north:
            return west, south, east, north
    return None


def places(area: Area, chance: random.Random) -> list[list[float]]:
    west, south, east, north = area
    return [
        [
            (west + (east - west) * (column + chance.random()) / STEPS + 180) % 360 - 180,
            south + (north - south) * (row + chance.random()) / STEPS,
        ]
        for column in range(STEPS)
        for row in range(STEPS)
    ]


@cache
def crs(code: int) -> pyproj.CRS:
    return pyproj.CRS.from_epsg(code)


def transformer(source: int, target: int) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(f"EPSG:{source}", f"EPSG:{target}", always_xy=True)


def ask_proj(group: str, source: int, target: int, starts: list[list[float]]) -> Case:
    """Leaves out the positions that PROJ cannot move: all, if it lacks the projection."""
    try:
        way = transformer(source, target)
    except pyproj.exceptions.ProjError:
        return Case(group, source, target, [], [])
    moves = [(start, list(way.transform(start[0], start[1]))) for start in starts]
    moves = [(start, end) for start, end in moves if all(map(math.isfinite, end))]
    return Case(group, source, target, [start for start, _ in moves], [end for _, end in moves])


def every_code() -> Iterator[Case]:
    for code, area in areas().items():
        there = ask_proj("From EPSG:4326", LON_LAT, code, places(area, random.Random(code)))
        yield there
        yield ask_proj("To EPSG:4326", code, LON_LAT, there.ends)


def random_pairs(count: int, seed: int) -> Iterator[Case]:
    """Datums are drawn first, or nearly all pairs would be of the few datums with many maps."""
    listed, chance = areas(), random.Random(seed)
    by_datum = defaultdict(list)
    for info in query_crs_info("EPSG", [PJType.GEOGRAPHIC_2D_CRS, PJType.PROJECTED_CRS]):
        # A projected CRS is named "base / projection".
        by_datum[info.name.split(" / ")[0]].append(int(info.code))
    families = [sorted(codes) for _, codes in sorted(by_datum.items())]
    while count:
        source, target = (chance.choice(family) for family in chance.choices(families, k=2))
        common = overlap(listed[source], listed[target])
        # So many realisations of WGS 84 and the ITRS span the world that they would swamp the rest.
        is_global = any(listed[code] == listed[LON_LAT] for code in (source, target))
        if common and source != target and (not is_global or chance.random() < 0.05):
            starts = ask_proj("", LON_LAT, source, places(common, chance)).ends
            yield ask_proj("Random pairs", source, target, starts)
            count -= 1


def tied_pairs() -> Iterator[Case]:
    """Both ways between each two codes, other than EPSG:4326, that EPSG has a transformation for."""
    listed = areas()
    with closing(sqlite3.connect(Path(pyproj.datadir.get_data_dir()) / "proj.db")) as database:
        ties = database.execute(
            """select distinct source_crs_code, target_crs_code from coordinate_operation_view
            where auth_name = 'EPSG' and not deprecated order by 1, 2"""
        ).fetchall()
    for one, other in ties:
        is_wanted = one in listed and other in listed and LON_LAT not in (one, other)
        if is_wanted and (common := overlap(listed[one], listed[other])):
            starts = ask_proj("", LON_LAT, one, places(common, random.Random(one))).ends
            there = ask_proj("Pairs that EPSG ties", one, other, starts)
            yield there
            yield ask_proj(there.group, other, one, there.ends)


def remembered(path: Path, cases: Iterator[Case]) -> list[Case]:
    """PROJ takes minutes, so its answers are kept in a file."""
    if not path.exists():
        path.write_text(json.dumps([astuple(case) for case in cases]))
    return [Case(*fields) for fields in json.loads(path.read_text())]


@cache
def unit(code: int) -> tuple[bool, float]:
    """Whether a CRS is projected, and the size of its unit in metres or radians."""
    return crs(code).is_projected, crs(code).axis_info[0].unit_conversion_factor


def metres_apart(code: int, ours: list[float], theirs: list[float]) -> float:
    is_projected, size = unit(code)
    if is_projected:
        return math.dist(ours, theirs) * size
    across = math.remainder((ours[0] - theirs[0]) * size, math.tau) * math.cos(theirs[1] * size)
    return math.hypot(across, (ours[1] - theirs[1]) * size) * 6_378_137


def proj_operation(way: pyproj.Transformer, start: list[float]) -> str:
    """The name of the operation that PROJ chooses for a position."""
    way.transform(start[0], start[1])
    try:
        return str(way.get_last_used_operation().description)
    except pyproj.exceptions.ProjError:
        return str(way.description)


def reproject(program: Path, cases: list[Case]) -> Iterator[list[str]]:
    """The program's x, y and remark for each position of each case."""
    lines = (f"{it.source}\t{it.target}\t{x!r}\t{y!r}\n" for it in cases for x, y in it.starts)
    done = subprocess.run(
        [program], input="".join(lines), stdout=subprocess.PIPE, text=True, check=True
    )
    return (line.split("\t") for line in done.stdout.splitlines())


def judge(case: Case, answers: Iterator[list[str]]) -> Counter[str]:
    """Count the verdicts on a case's places, and print its worst silent error."""
    verdicts: Counter[str] = Counter()
    errors = []
    way = None
    for start, end in zip(case.starts, case.ends, strict=True):
        x, y, remark = next(answers)
        if not x:
            verdicts["Refused"] += 1
        elif (gap := metres_apart(case.target, [float(x), float(y)], end)) <= TOLERANCE_METRES:
            verdicts["Agrees, warned" if remark else "Agrees"] += 1
        elif remark:
            verdicts["Differs, warned"] += 1
        else:
            way = way or transformer(case.source, case.target)
            operation = proj_operation(way, start)
            if any(words in operation for words in NO_SHIFT):
                verdicts["PROJ has no shift"] += 1
            else:
                verdicts["Silent"] += 1
                errors.append((gap, start, operation))
    if errors:
        gap, start, operation = max(errors)
        print(f"{case.source} to {case.target}: {gap:.1f} m at {start}; PROJ uses {operation}")
    return verdicts


def troubled_common_codes(program: Path) -> list[int]:
    listed = areas()
    cases = []
    for code in map(int, COMMON.split()):
        west, south, east, north = listed[code]
        middle = [((west + east) / 2 + 180) % 360 - 180, (south + north) / 2]
        cases.append(Case("", LON_LAT, code, [middle], []))
    answers = zip(cases, reproject(program, cases), strict=True)
    return [case.target for case, (_, _, remark) in answers if remark]


def compare(program: Path, cases: list[Case]) -> None:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    answers = reproject(program, cases)
    for case in cases:
        totals[case.group].update(judge(case, answers))
    tried = Counter(case.group for case in cases if case.starts)
    rows = [
        [group, *(f"{n:,}" for n in (tried[group], total.total(), *(total[it] for it in VERDICTS)))]
        for group, total in totals.items()
    ]
    print(table([["Direction", "Pairs of codes", "Places", *VERDICTS], *rows]))
    if silent := sum(total["Silent"] for total in totals.values()):
        raise SystemExit(f"wrong: {silent} silent errors")
    if troubled := troubled_common_codes(program):
        raise SystemExit(f"wrong: common codes warn or are refused: {troubled}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder for PROJ's answers")
    parser.add_argument("--program", type=Path, required=True, help="sj-crs's example, reproject")
    parser.add_argument("--pairs", type=int, default=2000, help="how many random pairs of codes")
    parser.add_argument("--seed", type=int, default=1, help="the seed of the random pairs")
    args = parser.parse_args()
    stem = f"proj-{pyproj.proj_version_str}-{STEPS}"
    cases = remembered(args.data / f"{stem}-codes.json", every_code())
    cases += remembered(args.data / f"{stem}-ties.json", tied_pairs())
    pairs = random_pairs(args.pairs, args.seed)
    cases += remembered(args.data / f"{stem}-pairs-{args.pairs}-{args.seed}.json", pairs)
    compare(args.program.resolve(), cases)


if __name__ == "__main__":
    main()
