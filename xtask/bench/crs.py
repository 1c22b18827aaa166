"""Compare reprojection with PROJ's, or with --register rebuild sj-crs's tables from PROJ's database.

A silent error is a position more than a metre from PROJ's, with no warning.
"""

import argparse
import csv
import gzip
import io
import math
import re
import sqlite3
import subprocess
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import pyproj
from tables import table

REGISTER = Path(__file__).resolve().parents[2] / "crates/sj-crs/src/register"
COMMON = {
    "National grids": """27700 28992 2056 21781 2154 27572 31466 31467 31468 5514 31370 3812 2169
        31287 31256 2180 2177 23700 3844 3765 3794 2100 3763 3003 23030 2157 29902 29903 3006 3067
        3301 3059 3346 3057 5110 2039 2193 27200 3414 2326 3826 5179 5186 6677 2451 4547 3375 3168
        2048 9377 6372 5880 22185 7899 3112 3347 3978 3005 32198 2953""",
    "UTM zones": """32601 32610 32611 32614 32617 32618 32628 32629 32630 32631 32632 32633 32634
        32635 32636 32637 32640 32643 32647 32648 32650 32651 32654 32660 32718 32719 32721 32723
        32733 32735 32736 32737 32748 32750 32755 32760 25829 25830 25831 25832 25833 25835 26910
        26911 26915 26917 26918 6339 6347 26717 2958 28355 28356 7855 7856 31982 31983""",
    "State planes": """2263 2227 2229 2230 2232 2236 2240 2248 2249 2264 2272 2274 2276 2277 2278
        2283 2285 2223 2253 2913 2926 3435 3424 3734 26986 26985 32118 32140 26931 3078 6539 6423
        32040""",
    "Polar": "3031 3413 3995 3976 3411 3032 5041 5042 32661 32761 3571 3575",
    "Equal-area": "3035 5070 6350 3310 3338 3577 9473 3083 6931 6932 6933 8857 9311",
    "World": "3857 3395 3832 4087 3034",
    "Geographic": """4269 4258 4283 7844 4167 4674 4617 6318 4612 6668 4490 4267 4230 4277 4314
        4807 4301 4171 4148 4979""",
}
TARGET = 160
STEPS = 7

Row = list[Any]


def places(code: int) -> list[tuple[float, float]]:
    """A grid of longitudes and latitudes across the code's area of use."""
    area = pyproj.CRS.from_epsg(code).area_of_use
    assert area is not None
    west, south, east, north = area.bounds
    width = east - west if east > west else east - west + 360
    steps = [(step + 0.5) / STEPS for step in range(STEPS)]
    return [
        ((west + width * u + 180) % 360 - 180, south + (north - south) * v)
        for u in steps
        for v in steps
    ]


def convert(source: int, target: int, points: list[Any]) -> list[Any]:
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    return list(transformer.itransform(points))


def gap(code: int, ours: list[Any], theirs: list[Any]) -> float:
    """The farthest that two lists of positions are apart, in metres."""
    crs = pyproj.CRS.from_epsg(code)
    unit = crs.axis_info[0].unit_conversion_factor
    if crs.is_projected:
        return max(math.dist(a, b) * unit for a, b in zip(ours, theirs, strict=True))
    geod = pyproj.Geod(ellps="WGS84")
    ends = ([math.degrees(x * unit) for x in (*a, *b)] for a, b in zip(ours, theirs, strict=True))
    return max(geod.inv(*end)[2] for end in ends)


def judge(sj: Path, folder: Path, source: int, target: int, points: list[Any]) -> tuple[str, float]:
    """Join the points, as the right source, to where PROJ puts them, and measure the gap."""
    expected = convert(source, target, points)
    for name, rows in ("left.csv", expected), ("right.csv", points):
        lines = (f"{row},POINT ({x!r} {y!r})\n" for row, (x, y) in enumerate(rows))
        (folder / name).write_text("id,WKT\n" + "".join(lines))
    # Any distance will do: the pairs are those with one id.
    options = f"""--left-crs=EPSG:{target} --right-crs=EPSG:{source} --on=id
        --predicate=dwithin --distance=1e9 --select=geometry_right"""
    command = [str(sj), "join", "left.csv", "right.csv", *options.split()]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        if "cannot reproject" not in done.stderr:
            raise SystemExit(f"{' '.join(command)}: {done.stderr}")
        return "refused", 0
    if any("warning" in line and "reproject" in line for line in done.stderr.splitlines()):
        return "warned", 0
    cells = [row[0] for row in csv.reader(io.StringIO(done.stdout))][1:]
    found = [tuple(map(float, cell[cell.index("(") + 1 : -1].split())) for cell in cells]
    metres = gap(target, found, expected) if len(found) == len(points) else math.inf
    return "agreed" if metres <= 1 else "silent", metres


def compare(sj: Path, folder: Path) -> None:
    """Reproject each common code from and to EPSG:4326; the worse of the two counts."""
    verdicts = ["agreed", "warned", "refused", "silent"]
    rows = [["Kind", "Codes", "Within 1 m", "Largest gap", "Warned", "Refused", "Silent errors"]]
    total: Counter[str] = Counter()
    for kind, listed in COMMON.items():
        codes, largest = defaultdict(list), 0.0
        for code in map(int, listed.split()):
            there = judge(sj, folder, 4326, code, places(code))
            back = judge(sj, folder, code, 4326, convert(4326, code, places(code)))
            verdict, metres = max(there, back, key=lambda way: (verdicts.index(way[0]), way[1]))
            codes[verdict].append(str(code))
            largest = max(largest, metres if verdict == "agreed" else 0)
            total[verdict] += 1
        counts = [str(len(listed.split())), str(len(codes["agreed"])), f"{largest:.3f} m"]
        rows.append([kind, *counts, *(", ".join(codes[verdict]) for verdict in verdicts[1:])])
    agreed, *others = (str(total[verdict]) for verdict in verdicts)
    print(table([*rows, ["All", str(total.total()), agreed, "", *others]]))
    if total["silent"] or total["agreed"] < TARGET:
        raise SystemExit(f"wrong: {total['silent']} silent errors, and {agreed} agreed")


def squeezed(name: str) -> str:
    """A name as `squeezed` in sj-crs has it."""
    return re.sub("[^a-z0-9+]", "", name.removeprefix("D_").lower())


def number(value: float | None) -> str:
    return "" if value is None else f"{value + 0:.15g}"


def is_flat(shift: Any) -> bool:
    return shift["auth_name"] != "EPSG" or "geog2D" in shift["method_name"]


class Register:
    """The tables of crates/sj-crs/src/register, whose README lists the columns."""

    def __init__(self) -> None:
        self.database = sqlite3.connect(Path(pyproj.datadir.get_data_dir()) / "proj.db")
        self.database.row_factory = sqlite3.Row
        self.tables: dict[str, dict[int, Row]] = defaultdict(dict)
        self.shared: dict[str, dict[tuple[object, ...], int]] = defaultdict(dict)
        self.aliases = defaultdict(set)
        for kind, authority, code, name, _ in self.query("* from alias_name"):
            self.aliases[kind, authority, code].add(squeezed(name))
        self.extents = {
            (row["object_table_name"], row["object_auth_name"], row["object_code"]): row
            for row in self.query(
                """* from usage join extent e on e.auth_name = extent_auth_name
                and e.code = extent_code where west_lon is not null
                order by (north_lat - south_lat) * (east_lon - west_lon + 360 * (east_lon < west_lon))"""
            )
        }
        self.units = dict(self.query("code, conv_factor from unit_of_measure"))
        self.claims: dict[tuple[str, object, object], list[Any]] = defaultdict(list)
        self.datum_of: dict[tuple[str, object], int] = {}

    def query(self, text: str) -> list[Any]:
        return self.database.execute(f"select {text}").fetchall()

    def listed(self, kind: str) -> list[Any]:
        """EPSG's CRSs, and those of Esri's whose numbers are apart from them."""
        esri = "auth_name = 'ESRI' and typeof(code) = 'integer' and code > 32767"
        return self.query(f"* from {kind} where auth_name = 'EPSG' or {esri} order by code")

    def share(self, name: str, *row: object) -> int:
        """The key of a row that many CRSs refer to."""
        key = self.shared[name].setdefault(row, len(self.shared[name]))
        self.tables[name][key] = list(row)
        return key

    def area(self, kind: str, row: Any) -> object:
        extent = self.extents.get((kind, row["auth_name"], row["code"]))
        sides = "west_lon", "south_lat", "east_lon", "north_lat"
        return self.share("areas", *(number(extent[side]) for side in sides)) if extent else ""

    def axes(self, crs: pyproj.CRS) -> int:
        axes = zip(crs.to_json_dict()["coordinate_system"]["axis"], crs.axis_info, strict=True)
        cells: list[object] = []
        for axis, info in axes:
            cells += [axis["name"], axis["abbreviation"], axis["direction"]]
            cells += [number(axis.get("meridian", {}).get("longitude"))]
            cells += [info.unit_name, repr(info.unit_conversion_factor)]
        return self.share("axes", *cells)

    def datum(self, row: Any, crs: Any) -> int:
        authority, code = row["datum_auth_name"], row["datum_code"]
        key = code if authority == "EPSG" else 100_000 + self.share("_esri", code)
        if key not in self.tables["datums"]:
            shape, meridian = crs.ellipsoid, crs.prime_meridian
            self.tables["datums"][key] = [
                crs.datum.name.removesuffix(" ensemble"),
                shape.name,
                number(shape.semi_major_metre),
                number(shape.inverse_flattening),
                meridian.name,
                number(math.degrees(meridian.longitude * meridian.unit_conversion_factor)),
                number(crs.to_json_dict().get("datum", {}).get("frame_reference_epoch")),
                key,
                "",
                "",
            ]
        datum = self.tables["datums"][key]
        ranked = [[str(datum[0]), crs.datum.name], [], [crs.name]]
        if row["type"] == "geographic 2D":
            ranked[1].append(crs.to_wkt("WKT1_ESRI").split('DATUM["')[1].split('"')[0])
        ranked.append(list(self.aliases["geodetic_datum", authority, code]))
        for rank, names in enumerate(ranked):
            for name in map(squeezed, names):
                claim = authority != "EPSG", row["deprecated"], rank, key
                self.claims[name, datum[2], datum[5]].append(claim)
        return key

    def name_datums(self) -> None:
        """Give each name to the datum with the best claim: NAD83 is an alias of NAD83(HARN) too."""
        datums = self.tables["datums"]
        for (name, *_), claims in sorted(self.claims.items()):
            winner = min(claims)[-1]
            datums[winner][-1] = f"{datums[winner][-1]} {name}".strip()
            for is_esri, _, rank, key in claims:
                if is_esri and rank == 0 and winner < 100_000:
                    datums[key][7] = winner

    def add_geographic(self) -> None:
        for row in self.listed("geodetic_crs"):
            crs: Any = pyproj.CRS.from_authority(row["auth_name"], row["code"])
            if not row["datum_code"] or abs(crs.ellipsoid.semi_major_metre - 6.375e6) > 2e4:
                continue
            datum = self.datum_of[row["auth_name"], row["code"]] = self.datum(row, crs)
            if crs.is_geographic:
                cells = [datum, self.axes(crs), self.area("geodetic_crs", row)]
                self.tables["geographic"][row["code"]] = [crs.name, *cells, row["deprecated"] or ""]
        self.name_datums()

    def add_projected(self) -> None:
        alike = defaultdict(list)
        for row in self.listed("projected_crs"):
            base = self.tables["geographic"].get(row["geodetic_crs_code"])
            if base is None:
                continue
            crs: Any = pyproj.CRS.from_authority(row["auth_name"], row["code"])
            method = crs.coordinate_operation
            cells = [
                method.method_code if method.method_auth_name == "EPSG" else method.method_name
            ]
            for it in method.params:
                value = it.value * it.unit_conversion_factor
                value = math.degrees(value) if it.unit_category == "angular" else value
                cells.append(f"{it.code if it.auth_name == 'EPSG' else it.name}={number(value)}")
            conversion = self.share("conversions", *cells)
            self.tables["projected"][row["code"]] = [
                re.sub(f"^{re.escape(str(base[0]))} / ", "/", crs.name),
                row["geodetic_crs_code"],
                self.axes(crs),
                self.area("projected_crs", row),
                row["deprecated"] or "",
                conversion,
            ]
            if row["auth_name"] == "EPSG":
                rounded = sorted(round(abs(it.value), 2) for it in method.params)
                alike[base[1], *rounded].append(row["code"])
        # Other names are of use only to tell apart codes that mean the same.
        for code in (code for codes in alike.values() if len(codes) > 1 for code in codes):
            names = self.aliases["projected_crs", "EPSG", code]
            self.tables["projected"][code].append(" ".join(sorted(names)))

    def add_compound(self) -> None:
        for row in self.listed("compound_crs"):
            height: Any = pyproj.CRS.from_authority(row["auth_name"], row["code"]).sub_crs_list[1]
            stated = height.to_json_dict()
            datum = stated.get("datum") or stated["datum_ensemble"]
            self.tables["compound"][row["code"]] = [
                row["name"],
                row["horiz_crs_code"],
                height.name,
                datum["name"],
                self.axes(height),
            ]

    def ends(self, row: Any) -> list[int]:
        """The two datums of a transformation, or none if either is not in the register."""
        keys = [
            (row[f"{end}_crs_auth_name"], row[f"{end}_crs_code"]) for end in ("source", "target")
        ]
        return [self.datum_of[key] for key in keys] if set(keys) <= set(self.datum_of) else []

    def helmert(self, row: Any) -> list[float]:
        """Metres, arc-seconds of the position vector, and parts per million, about the centre."""

        def values(names: str, unit: str) -> list[float]:
            factor = self.units.get(row[f"{unit}_uom_code"], 0)
            return [(row[name] or 0) * factor for name in names.split()]

        sign = -1 if re.search("Coordinate Frame|CF", row["method_name"]) else 1
        rx, ry, rz = (sign * angle for angle in values("rx ry rz", "rotation"))
        (scale,) = values("scale_difference", "scale_difference")
        x, y, z = pivot = values("px py pz", "pivot")
        turned = x - rz * y + ry * z, rz * x + y - rx * z, -ry * x + rx * y + z
        moves = zip(values("tx ty tz", "translation"), pivot, turned, strict=True)
        move = [round(t + p - (1 + scale) * q, 5) for t, p, q in moves]
        return [*move, *(round(math.degrees(r) * 3600, 7) for r in (rx, ry, rz)), scale * 1e6]

    def add_shifts(self) -> None:
        datums = self.tables["datums"]
        for row in self.query("* from other_transformation where method_code = 9601"):
            if (ends := self.ends(row)) and not row["deprecated"] and datums[ends[1]][5] == "0":
                datums[ends[0]][7] = ends[1]
        for row in self.query("* from grid_transformation where method_code in (9613, 9615)"):
            for datum in self.ends(row)[:1]:
                datums[datum][8] = 1
        replaced = """select superseded_auth_name, superseded_code from supersession
            where same_source_target_crs and replacement_table_name = 'helmert_transformation'"""
        rows = self.query(
            f"""* from helmert_transformation where not deprecated
            and (auth_name, code) not in ({replaced}) order by auth_name, name desc"""
        )
        # PROJ takes a shift between geocentric CRSs only where there is none between flat ones.
        flat = {
            frozenset(self.ends(row)) for row in rows if row["auth_name"] == "EPSG" and is_flat(row)
        }
        for row in (row for row in rows if is_flat(row) or frozenset(self.ends(row)) not in flat):
            ends, area = self.ends(row), self.area("helmert_transformation", row)
            if not ends or area == "" or len({datums[datum][7] for datum in ends}) < 2:
                continue
            if row["auth_name"] == "ESRI" and max(datums[it][7] for it in ends) < 100_000:
                continue
            extent = self.extents["helmert_transformation", row["auth_name"], row["code"]]
            self.tables["shifts"][len(self.tables["shifts"])] = [
                *(datums[datum][7] for datum in ends),
                number(row["accuracy"]),
                area,
                1 if "- offshore" in extent["name"] else "",
                *map(number, self.helmert(row)),
            ]

    def write(self) -> None:
        for add in self.add_geographic, self.add_projected, self.add_compound, self.add_shifts:
            add()
        del self.tables["_esri"]
        for name, rows in self.tables.items():
            lines = ("\t".join(map(str, [key, *rows[key]])) + "\n" for key in sorted(rows))
            packed = gzip.compress("".join(lines).encode(), mtime=0)
            (REGISTER / f"{name}.tsv.gz").write_bytes(packed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder for scratch files")
    parser.add_argument("--sj", type=Path, help="the sj binary")
    parser.add_argument("--register", action="store_true", help="rebuild sj-crs's tables")
    args = parser.parse_args()
    if args.register:
        Register().write()
    elif args.data and args.sj:
        with tempfile.TemporaryDirectory(dir=args.data) as folder:
            compare(args.sj.resolve(), Path(folder))
    else:
        parser.error("give --data and --sj, or --register")


if __name__ == "__main__":
    main()
