"""Checks a call on the driver, and works out which columns are read and what the result's are."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

import sjoin

from .. import _options
from . import _native
from ._job import LEFT, RIGHT, SIDES, Input, Job, result_name

#: The options of `sjoin.join` that each task passes on as they are.
ENGINE = ("predicate", "distance", "k", "geodesic", "algorithm", "tune")
#: Those that are served here.
SERVED = ("how", "on", "select", "distance_column", "window", "left_crs", "right_crs", "unordered")
UNORDERED = "a DataFrame's rows have no order"
REFUSED = {
    "keep": f"{UNORDERED} to break ties by; rank the pairs with a window function",
    "summarise": "Spark does that better; use how='left' and then groupBy",
    "exclude_self": f"{UNORDERED} to tell them apart by; filter the pairs on an id column",
}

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
    #: The side and the position that it comes from. The distance has none.
    source: tuple[int, int] | None


@dataclass(frozen=True)
class Request:
    job: Job
    #: For each side, the positions of the columns of its `Input`.
    read: list[list[int]]
    outputs: list[Output]


def request(sides: Sequence[Columns], memory: int | str, options: Mapping[str, Any]) -> Request:
    options = _accepted(options)
    on = _options.equal_columns(options.get("on"))
    keys = [[position(sides[side].names, pair[side]) for pair in on] for side in SIDES]
    crs = _one_crs(options)
    engine = {name: options[name] for name in ENGINE if name in options}
    engine |= {"left_crs": crs, "right_crs": crs}

    # The engine itself checks the options and names the columns, on a row that stands for each side.
    passed = {name: options[name] for name in SERVED if name in options} | engine
    passed["on"] = [[sides[side].names[keys[side][at]] for side in SIDES] for at in range(len(on))]
    stand_ins = [_stand_in(side, sides[side], keys[side]) for side in SIDES]
    schema = sjoin.join(*stand_ins, memory=memory, **passed).schema
    how = options.get("how", "inner").lower().replace("outer", "full")
    outputs = [_output(field, sides, how, options.get("distance_column")) for field in schema]

    sources = [own.source for own in outputs if own.source is not None]
    inputs, read = [], []
    for side, columns in enumerate(sides):
        carried = list(dict.fromkeys(at for of, at in sources if of == side))
        read.append(list(dict.fromkeys([columns.geometry, *keys[side], *carried])))
        name = {at: columns.name_in_tasks(side, at) for at in read[side]}
        fields = pa.schema([(name[at], columns.type_of(at)) for at in read[side]])
        names = [tuple(name[at] for at in own) for own in (keys[side], carried)]
        inputs.append(Input(fields, *names))

    predicate = options.get("predicate", "").lower()
    k = options.get("k", 1) if predicate == "nearest" else 0
    distance = options.get("distance", math.inf if k else 0)
    reach, on_globe = 0.0, False
    if predicate in ("dwithin", "nearest"):
        reach, on_globe = _native.reach_of(str(distance), options.get("geodesic", False), crs)
    engine["on"] = [(f"key{at}", f"key{at}") for at in range(len(on))]
    if "distance_column" in options or (k and how not in ("semi", "anti")):
        engine["distance_column"] = "distance"
    job = Job(
        inputs=(inputs[LEFT], inputs[RIGHT]),
        how=how,
        engine=engine,
        k=k,
        reach=reach,
        on_globe=on_globe,
        has_distance=len(sources) < len(outputs),
        window=_options.bounds(options.get("window")),
        memory=_native.size(str(memory)),
    )
    return Request(job, read, outputs)


def position(names: Sequence[str], wanted: str) -> int:
    """The one column of this name, or failing that, as in Spark, of this name in another case."""
    found = [at for at, name in enumerate(names) if name == wanted]
    found = found or [at for at, name in enumerate(names) if name.lower() == wanted.lower()]
    if not found:
        raise ValueError(f"there is no column {wanted!r}; the columns are {', '.join(names)}")
    if len(found) > 1:
        raise ValueError(f"{len(found)} columns are called {wanted!r}; rename them with toDF")
    return found[0]


def _accepted(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are set."""
    known = inspect.signature(sjoin.join).parameters
    accepted = {}
    for name, value in options.items():
        if name not in known:
            raise TypeError(f"sjoin.spark.join has no option {name!r}")
        if name in (*ENGINE, *SERVED):
            if value is not None:
                accepted[name] = value
        elif value != known[name].default:
            reason = REFUSED.get(name, "it does not apply to DataFrames")
            raise ValueError(f"{name} cannot be used on Spark, since {reason}")
    if not accepted.get("unordered", True):
        raise ValueError(f"unordered=False cannot be used on Spark, since {UNORDERED}; use orderBy")
    return accepted


def _one_crs(options: Mapping[str, Any]) -> str | None:
    named = [
        own for key in ("left_crs", "right_crs") if (own := _options.crs_text(options.get(key)))
    ]
    if len(named) == 2 and not _native.is_same_crs(*named):
        raise ValueError(
            "left_crs and right_crs must be the same on Spark; reproject one side first"
        )
    return named[0] if named else None


def _stand_in(side: int, columns: Columns, keys: list[int]) -> pa.Table:
    fields, values = [], []
    for at, name in enumerate(columns.names):
        if at == columns.geometry:
            kind, metadata = pa.binary(), {b"ARROW:extension:name": b"geoarrow.wkb"}
        else:
            kind = columns.type_of(at) if at in keys else pa.int8()
            metadata = {ORIGIN: f"{side} {at}".encode()}
        fields.append(pa.field(name, kind, metadata=metadata))
        # The engine takes a column of text with no value to be of any type.
        values.append(pa.array(["text"]) if kind == pa.string() else pa.nulls(1, kind))
    return pa.Table.from_arrays(values, schema=pa.schema(fields))


def _output(field: pa.Field, sides: Sequence[Columns], how: str, distance: str | None) -> Output:
    if origin := (field.metadata or {}).get(ORIGIN):
        side, at = map(int, origin.split())
    elif field.name == distance:
        return Output(field.name, "distance", None)
    else:
        is_right = field.name == "geometry_right" or (field.name == "geometry" and how == "right")
        side = RIGHT if is_right else LEFT
        at = sides[side].geometry
    return Output(field.name, result_name(side, sides[side].name_in_tasks(side, at)), (side, at))
