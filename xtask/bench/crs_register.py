"""Rebuild the tables of crates/sj-crs/src/register from the database that pyproj brings."""

import gzip
import math
import re
import sqlite3
from collections import defaultdict
from pathlib import Path
from typing import Any

import pyproj

REGISTER = Path(__file__).resolve().parents[2] / "crates/sj-crs/src/register"

# Datums that only Esri has are numbered from here.
FIRST_ESRI_DATUM = 100_000
# The cells of a datum's row that are filled in or read later.
MERIDIAN, FRAME, HAS_GRID = 5, 7, 8
# EPSG's codes of methods.
LONGITUDE_ROTATION, OFFSETS_WITH_HEIGHT, GEOGRAPHIC_OFFSETS = 9601, 9618, 9619
SIMILARITY, AFFINE, GRID_OFFSETS = 9621, 9624, 9656
# EPSG's code of the unit that writes 17 degrees 39' 46.02" as 17.394602.
SEXAGESIMAL = 9110

Row = list[Any]


def squeezed(name: str) -> str:
    """A name as `squeezed` in sj-crs has it."""
    return re.sub("[^a-z0-9+]", "", name.removeprefix("D_").lower())


def number(value: float | None) -> str:
    return "" if value is None else f"{value + 0:.15g}"


def by_preference(rows: list[Any]) -> list[Any]:
    """Of shifts that are otherwise equal, PROJ takes the shortest name, and of those the last."""
    return sorted(rows, key=lambda row: (-len(row["name"]), row["name"]), reverse=True)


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
        self.flat: set[tuple[str, object]] = set()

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
        key = code if authority == "EPSG" else FIRST_ESRI_DATUM + self.share("_esri", code)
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
                self.claims[name, datum[2], datum[MERIDIAN]].append(claim)
        return key

    def name_datums(self) -> None:
        """Give each name to the datum with the best claim: NAD83 is an alias of NAD83(HARN) too."""
        datums = self.tables["datums"]
        for (name, *_), claims in sorted(self.claims.items()):
            winner = min(claims)[-1]
            datums[winner][-1] = f"{datums[winner][-1]} {name}".strip()
            for is_esri, _, rank, key in claims:
                if is_esri and rank == 0 and winner < FIRST_ESRI_DATUM:
                    datums[key][FRAME] = winner

    def add_geographic(self) -> None:
        for row in self.listed("geodetic_crs"):
            crs: Any = pyproj.CRS.from_authority(row["auth_name"], row["code"])
            if not row["datum_code"] or abs(crs.ellipsoid.semi_major_metre - 6.375e6) > 2e4:
                continue
            datum = self.datum_of[row["auth_name"], row["code"]] = self.datum(row, crs)
            if row["type"] == "geographic 2D":
                self.flat.add((row["auth_name"], row["code"]))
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

    def parameters(self, row: Any) -> dict[int, float]:
        """The values of a row of other_transformation by their codes, in metres and radians."""
        values = {}
        for slot in range(1, 8):
            code, value, unit = (row[f"param{slot}_{it}"] for it in ("code", "value", "uom_code"))
            if unit == SEXAGESIMAL:
                degrees, rest = f"{abs(value):.10f}".split(".")
                size = int(degrees) + int(rest[:2]) / 60 + int(rest[2:]) / 1e6 / 3600
                values[code] = math.radians(math.copysign(size, value))
            elif code is not None:
                values[code] = value * self.units[unit]
        return values

    def offsets(self, row: Any) -> list[float]:
        """The degrees that are added to a longitude from Greenwich, and to a latitude."""
        values = self.parameters(row)
        source, target = (float(self.tables["datums"][it][MERIDIAN]) for it in self.ends(row))
        east = math.degrees(values[8602]) + target - source
        # EPSG rounds the meridian of Paris in two ways, which are a third of a millimetre apart.
        return [round(east, 10) if abs(east) > 1e-8 else 0, math.degrees(values.get(8601, 0))]

    def node(self, datum: int) -> int:
        """The datum under which shifts are listed: EPSG's, if Esri only has another name for it."""
        return datum if datum < FIRST_ESRI_DATUM else int(self.tables["datums"][datum][FRAME])

    def steps(self) -> dict[tuple[str, object], str]:
        """Each transformation between datums that needs no grid, as a cell of the shifts."""
        methods = LONGITUDE_ROTATION, OFFSETS_WITH_HEIGHT, GEOGRAPHIC_OFFSETS
        found = {}
        for source, values in (
            ("helmert_transformation", self.helmert),
            (f"other_transformation where method_code in {methods}", self.offsets),
        ):
            for row in self.query(f"* from {source}"):
                if not row["deprecated"] and (ends := self.ends(row)):
                    cell = map(number, [*map(self.node, ends), *values(row)])
                    found[row["auth_name"], row["code"]] = " ".join(cell)
        return found

    def current(self, kind: str) -> list[Any]:
        """A table's operations that are not deprecated."""
        return self.query(f"*, '{kind}' as kind from {kind} where not deprecated")

    def mark_datums(self) -> None:
        """Note which datums have a grid, and which only count from another's meridian."""
        datums = self.tables["datums"]
        for row in self.current("other_transformation"):
            is_rotation = row["method_code"] == LONGITUDE_ROTATION and self.ends(row)
            if is_rotation and self.offsets(row) == [0, 0]:
                source, target = self.ends(row)
                datums[source][FRAME] = target
        for row in self.query("* from grid_transformation where method_code in (9613, 9615)"):
            for datum in self.ends(row)[:1]:
                datums[datum][HAS_GRID] = 1

    def add_shifts(self) -> None:
        steps = self.steps()
        chains = defaultdict(list)
        for row in self.query("* from concatenated_operation_step order by step_number"):
            step = row["step_auth_name"], row["step_code"]
            chains[row["operation_auth_name"], row["operation_code"]].append(step)
        kinds = "helmert_transformation", "other_transformation", "concatenated_operation"
        rows = by_preference([row for kind in kinds for row in self.current(kind)])
        keys = [(row["auth_name"], row["code"]) for row in rows]
        computable = {key for key in keys if all(it in steps for it in chains.get(key, [key]))}
        replaced = {
            (row["superseded_auth_name"], row["superseded_code"])
            for row in self.query("* from supersession where same_source_target_crs")
            if (row["replacement_auth_name"], row["replacement_code"]) in computable
        }
        for key, row in zip(keys, rows, strict=True):
            ends, area = [*map(self.node, self.ends(row))], self.area(row["kind"], row)
            if key not in computable or key in replaced or len(set(ends)) < 2 or area == "":
                continue
            if row["auth_name"] == "ESRI" and max(ends) < FIRST_ESRI_DATUM:
                continue
            extent = self.extents[row["kind"], *key]
            is_flat = all(
                (row[f"{end}_crs_auth_name"], row[f"{end}_crs_code"]) in self.flat
                for end in ("source", "target")
            )
            self.tables["shifts"][len(self.tables["shifts"])] = [
                *ends,
                number(row["accuracy"]),
                area,
                1 if "- offshore" in extent["description"] else "",
                "" if is_flat else 1,
                row["source_crs_code"],
                row["target_crs_code"],
                *(steps[step] for step in chains.get(key, [key])),
            ]

    def affine(self, row: Any) -> list[float]:
        """a to f in x' = a + bx + cy and y' = d + ex + fy (EPSG Guidance Note 7-2)."""
        values = self.parameters(row)
        if row["method_code"] == GRID_OFFSETS:
            return [values[8728], 1, 0, values[8729], 0, 1]
        if row["method_code"] == AFFINE:
            return [values[code] for code in (8623, 8624, 8625, 8639, 8640, 8641)]
        scale = values.get(1061) or values[8611]
        sin, cos = scale * math.sin(values[8614]), scale * math.cos(values[8614])
        return [values[8621], cos, sin, values[8622], -sin, cos]

    def add_map_shifts(self) -> None:
        """Transformations straight from one projected CRS to another."""
        for row in by_preference(self.current("other_transformation")):
            ends = row["source_crs_code"], row["target_crs_code"]
            is_affine = row["method_code"] in (SIMILARITY, AFFINE, GRID_OFFSETS)
            if is_affine and all(end in self.tables["projected"] for end in ends):
                self.tables["map_shifts"][len(self.tables["map_shifts"])] = [
                    *ends,
                    number(row["accuracy"]),
                    self.area("other_transformation", row),
                    *map(number, self.affine(row)),
                ]

    def write(self) -> None:
        self.add_geographic()
        self.add_projected()
        self.add_compound()
        self.mark_datums()
        self.add_shifts()
        self.add_map_shifts()
        del self.tables["_esri"]
        for name, rows in self.tables.items():
            lines = ("\t".join(map(str, [key, *rows[key]])) + "\n" for key in sorted(rows))
            packed = gzip.compress("".join(lines).encode(), mtime=0)
            (REGISTER / f"{name}.tsv.gz").write_bytes(packed)


if __name__ == "__main__":
    Register().write()
