"""Checks a call on the driver, and works out which columns are read and what the result's are."""

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

import sjoin

from .. import _options
from .._geoarrow import marks
from . import _native
from ._crs import CRS_OPTIONS, Evidence, one_crs
from ._job import DISTANCE, KEY, LEFT, RIGHT, SIDES, Input, Job, result_name

#: The options of `sjoin.join` that each task passes on as they are.
ENGINE = (
    "predicate",
    "distance",
    "k",
    "geodesic",
    "planar",
    "when",
    "radius",
    "overlap_column",
    "cut",
    "algorithm",
    "tune",
)
#: Those that are served here.
SERVED = (
    "how",
    "on",
    "select",
    "distance_column",
    "window",
    "left_window",
    "right_window",
    "to_crs",
    "unordered",
)
UNORDERED = "a DataFrame's rows have no order"
REFUSED = {
    "keep": f"{UNORDERED} to break ties by; rank the pairs with a window function",
    "summarise": "Spark does that better; use how='left' and then groupBy",
    "by": "Spark does that better; use how='left' and then groupBy",
    "limit": "Spark does that better; use the result's limit",
    **dict.fromkeys(
        ["where", "left_where", "right_where"], "Spark does that better; filter the DataFrame first"
    ),
    "exclude_self": f"{UNORDERED} to tell them apart by; filter the pairs on an id column",
}

NO_EXPRESSIONS = "select takes only names on Spark; use the result's selectExpr"

ORIGIN = b"sjoin:origin"


@dataclass(frozen=True)
class Columns:
    """One side, as the user has it."""

    names: Sequence[str]
    #: The position of the WKB.
    geometry: int
    #: The type in which the column at a position travels. Only needed columns are asked for.
    type_of: Callable[[int], pa.DataType]

    def name_in_tasks(self, side: int, position: int) -> str:
        return "geometry" if position == self.geometry else f"{'lr'[side]}{position}"


@dataclass(frozen=True)
class Output:
    name: str
    name_in_tasks: str
    #: The side and the position that it comes from. What is computed for a pair has none.
    source: tuple[int, int] | None
    #: Whether a row with no left one has the right geometry in its place.
    falls_back: bool = False


@dataclass(frozen=True)
class Radius:
    """The column with each row's reach."""

    given: str
    side: int
    name_in_tasks: str
    unit: str


@dataclass(frozen=True)
class Request:
    #: With a `radius`, its reach is not known yet.
    job: Job
    #: For each side, the positions of the columns of its `Input`.
    read: list[list[int]]
    outputs: list[Output]
    radius: Radius | None

    def reaching(self, least: float, greatest: float) -> Job:
        """The job, given the range of its radii."""
        assert self.radius is not None
        if least < 0:
            raise ValueError(
                f"radius={self.radius.given!r}: a row has {least}, and a radius must be zero or more"
            )
        length, engine = f"{greatest!r} {self.radius.unit}".strip(), self.job.engine
        reach, kind = _native.reach_of(
            length, False, bool(engine.get("geodesic")), self.job.planar, self.job.inputs[LEFT].crs
        )
        return replace(self.job, reach=reach, reach_kind=kind)


def request(
    sides: Sequence[Columns],
    evidence: Sequence[Evidence],
    memory: int | str,
    options: Mapping[str, Any],
) -> Request:
    """`options` are those that have been `accepted`."""
    on = [_pair(item, sides) for item in _options.equal_columns(options.get("on"))]
    keys = [[position(sides[side].names, pair[side]) for pair in on] for side in SIDES]
    when = _options.conditions("when", options.get("when"))
    radius = _options.optional_text("radius", options.get("radius"))
    tested = [_mentioned(columns, "\n".join([*when, radius or ""])) for columns in sides]
    crs = one_crs(options, evidence)
    planar = bool(options.get("planar"))
    engine = {name: options[name] for name in ENGINE if name in options}
    # Tables declare the CRS. Naming it too overrules the SRIDs in their rows.
    named = crs if any(key in options for key in CRS_OPTIONS) else None
    engine |= {"left_crs": named, "right_crs": named, "planar": planar, "when": when}

    # The engine itself checks the options and names the columns, on a row that stands for each side.
    passed = {name: options[name] for name in SERVED if name in options} | engine
    passed["on"] = [[sides[side].names[keys[side][at]] for side in SIDES] for at in range(len(on))]
    stand_ins = [_stand_in(side, sides[side], keys[side] + tested[side], crs) for side in SIDES]
    schema = sjoin.join(*stand_ins, memory=memory, **passed).schema
    for item in _options.names("select", options.get("select")) or []:
        if item not in schema.names and re.search(r"\sas\s", item, re.IGNORECASE):
            raise ValueError(NO_EXPRESSIONS)
    how = options.get("how", "inner").lower().replace("outer", "full")
    outputs = [_output(field, sides, how, options) for field in schema]

    sources = [output.source for output in outputs if output.source is not None]
    right_geometry = (RIGHT, sides[RIGHT].geometry)
    only_alone = right_geometry not in sources and any(output.falls_back for output in outputs)
    sources += [right_geometry] if only_alone else []
    inputs, read = [], []
    for side, columns in enumerate(sides):
        carried = list(dict.fromkeys(at for of, at in sources if of == side))
        read.append(list(dict.fromkeys([columns.geometry, *keys[side], *tested[side], *carried])))
        name = {at: columns.name_in_tasks(side, at) for at in read[side]}
        fields = pa.schema([(name[at], columns.type_of(at)) for at in read[side]])
        names = [tuple(name[at] for at in places) for places in (keys[side], carried)]
        given = {name[at]: columns.names[at] for at in tested[side]}
        inputs.append(Input(fields, names[0], given, names[1], crs, evidence[side].srid))

    predicate = options.get("predicate", "").lower()
    k = options.get("k", 1) if predicate == "nearest" else 0
    distance = options.get("distance", math.inf if k else 0)
    length = (
        _options.quantity("distance", distance) if predicate in ("dwithin", "nearest") else None
    )
    reach, reach_kind = _native.reach_of(length, k > 0, bool(options.get("geodesic")), planar, crs)
    engine["on"] = [(f"{KEY}{at}", f"{KEY}{at}") for at in range(len(on))]
    if "distance_column" in options or (k and how not in ("semi", "anti")):
        engine["distance_column"] = options.get("distance_column", DISTANCE)
    job = Job(
        inputs=(inputs[LEFT], inputs[RIGHT]),
        how=how,
        engine=engine,
        k=k,
        reach=reach,
        reach_kind=reach_kind,
        planar=planar,
        to_crs=_options.crs_text("to_crs", options.get("to_crs")),
        computed=tuple(output.name_in_tasks for output in outputs if output.source is None),
        right_geometry_only_alone=only_alone,
        windows=[
            _options.bounds(options.get(name, options.get("window")))
            for name in ("left_window", "right_window")
        ],
        memory=_native.size(str(memory)),
    )
    return Request(job, read, outputs, None if radius is None else _radius(radius, sides))


def _mentioned(columns: Columns, text: str) -> list[int]:
    """The positions of the columns that `text` may name. The engine reads it, so a few too many do no harm."""

    def is_mentioned(name: str) -> bool:
        spellings = "|".join(re.escape(name.strip().replace('"', quote)) for quote in ('"', '""'))
        return bool(re.search(rf"(?<!\w)({spellings})(_left|_right)*(?!\w)", text, re.IGNORECASE))

    named = (at for at, name in enumerate(columns.names) if name.strip() and name != "geometry")
    return [at for at in named if at != columns.geometry and is_mentioned(columns.names[at])]


def _radius(given: str, sides: Sequence[Columns]) -> Radius:
    """`given` is one that the engine has accepted."""
    name, _, unit = given.rpartition(":")
    for text, in_unit in ((given, ""), (name, unit)):
        for spelled in (text, text.strip().removeprefix('"').removesuffix('"').replace('""', '"')):
            for side, suffix in ((LEFT, ""), (RIGHT, ""), (LEFT, "_left"), (RIGHT, "_right")):
                if (
                    spelled.endswith(suffix)
                    and (stem := spelled.removesuffix(suffix)) in sides[side].names
                ):
                    column = sides[side].name_in_tasks(side, position(sides[side].names, stem))
                    return Radius(given, side, column, in_unit)
    raise ValueError(f"radius={given!r} names no column")


def _pair(equal: str | tuple[str, str], sides: Sequence[Columns]) -> tuple[str, str]:
    """The left and the right name of `COLUMN` or `LEFT=RIGHT`."""
    if not isinstance(equal, str):
        return equal
    left, _, right = equal.partition("=")
    is_one = not right or all(equal in side.names for side in sides)
    return (equal, equal) if is_one else (left, right)


def position(names: Sequence[str], wanted: str) -> int:
    """The one column of this name, or failing that, as in Spark, of this name in another case."""
    found = [at for at, name in enumerate(names) if name == wanted]
    found = found or [at for at, name in enumerate(names) if name.lower() == wanted.lower()]
    if not found:
        raise ValueError(f"there is no column {wanted!r}; the columns are {', '.join(names)}")
    if len(found) > 1:
        raise ValueError(f"{len(found)} columns are called {wanted!r}; rename them with toDF")
    return found[0]


def accepted(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are set."""
    known = inspect.signature(sjoin.join).parameters
    chosen = {}
    for name, value in options.items():
        if name not in known:
            raise TypeError(f"sjoin.spark.join has no option {name!r}")
        if name in (*ENGINE, *SERVED, *CRS_OPTIONS):
            if value is not None:
                chosen[name] = value
        elif value != known[name].default:
            reason = REFUSED.get(name, "it does not apply to DataFrames")
            raise ValueError(f"{name} cannot be used on Spark, since {reason}")
    if not chosen.get("unordered", True):
        raise ValueError(f"unordered=False cannot be used on Spark, since {UNORDERED}; use orderBy")
    if str(chosen.get("cut")).lower() in ("clip", "difference"):
        raise ValueError(
            f"cut={chosen['cut']!r} cannot be used on Spark, since no task need have all of a row's"
            " matches; give cut='intersection', or use sjoin.join"
        )
    return chosen


def _stand_in(side: int, columns: Columns, keys: list[int], crs: str | None) -> pa.Table:
    fields, values = [], []
    for at, name in enumerate(columns.names):
        if at == columns.geometry:
            kind, metadata = pa.binary(), marks(crs)
        else:
            kind = columns.type_of(at) if at in keys else pa.int8()
            metadata = {ORIGIN: f"{side} {at}".encode()}
        fields.append(pa.field(name, kind, metadata=metadata))
        # The engine takes a column of text with no value to be of any type.
        values.append(pa.array(["text"]) if kind == pa.string() else pa.nulls(1, kind))
    return pa.Table.from_arrays(values, schema=pa.schema(fields))


def _output(
    field: pa.Field, sides: Sequence[Columns], how: str, options: Mapping[str, Any]
) -> Output:
    if origin := (field.metadata or {}).get(ORIGIN):
        side, at = map(int, origin.split())
    elif field.name == options.get("distance_column"):
        return Output(field.name, "distance", None)
    elif field.name == options.get("overlap_column"):
        return Output(field.name, "overlap", None)
    elif field.name == "geometry" and "cut" in options:
        return Output(field.name, "cut", None)
    elif not re.fullmatch("geometry(_left|_right)?", field.name):
        raise ValueError(NO_EXPRESSIONS)
    else:
        is_right = field.name == "geometry_right" or (field.name == "geometry" and how == "right")
        side = RIGHT if is_right else LEFT
        at = sides[side].geometry
    name = result_name(side, sides[side].name_in_tasks(side, at))
    return Output(field.name, name, (side, at), field.name == "geometry" and how == "full")
