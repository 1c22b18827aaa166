"""Between the user's columns and those that tasks see."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from ._crs import Evidence
from ._geometry_type import as_wkb, is_native, srid_of
from ._job import LEFT, RIGHT, Job, result_name
from ._layout import Layout
from ._request import Columns, Request, position

#: The types of the columns that tasks add.
OWN_TYPES: dict[str, T.DataType] = {
    "geometry": T.BinaryType(),
    **dict.fromkeys(["distance", "overlap"], T.DoubleType()),
    "home": T.BooleanType(),
    **dict.fromkeys(["cut", "mark", "later"], T.BinaryType()),
    **dict.fromkeys(["label", "origin"], T.IntegerType()),
    **dict.fromkeys(["side", "role"], T.ByteType()),
}


def columns_of(frame: DataFrame, side: str, geometry: str | None) -> Columns:
    if not isinstance(frame, DataFrame):
        raise TypeError(f"{side} is a {type(frame).__name__}, not a PySpark DataFrame")
    if frame.isStreaming:
        raise ValueError(f"{side} is a stream; join each of its batches in foreachBatch")
    names, types = frame.columns, [field.dataType for field in frame.schema]
    binary = [at for at, column_type in enumerate(types) if isinstance(column_type, T.BinaryType)]
    native = [at for at, column_type in enumerate(types) if is_native(column_type)]
    if geometry is not None or "geometry" in (name.lower() for name in names):
        at = position(names, "geometry" if geometry is None else geometry)
    elif len(native or binary) == 1:
        at = (native or binary)[0]
    else:
        raise ValueError(
            f"{side} has no column called geometry, and {len(native or binary)}"
            f" {'geometry' if native else 'binary'} columns; name its geometry with {side}_geometry"
        )
    if types[at].simpleString().startswith("geography"):
        raise ValueError(
            f"column {names[at]!r} of {side} is a geography, whose curved edges Spark joins do not"
            " follow; convert it to WKB only if it has points or short edges"
        )
    if at not in binary + native:
        raise ValueError(
            f"column {names[at]!r} of {side} holds {types[at].simpleString()}, not WKB;"
            f" convert it to binary, or name another with {side}_geometry"
        )
    types[at] = T.BinaryType()
    return Columns(names, at, lambda at: to_arrow_type(carrier(types[at])))


def carrier(kind: T.DataType) -> T.DataType:
    """A type that Arrow carries, and that Spark casts to and from `kind` with no loss."""
    if isinstance(kind, T.YearMonthIntervalType):
        return T.IntegerType()
    if isinstance(kind, T.CalendarIntervalType | T.StringType | T.CharType | T.VarcharType):
        return T.StringType()
    if isinstance(kind, T.ArrayType):
        return T.ArrayType(carrier(kind.elementType), kind.containsNull)
    if isinstance(kind, T.MapType):
        return T.MapType(carrier(kind.keyType), carrier(kind.valueType), kind.valueContainsNull)
    if isinstance(kind, T.StructType):
        repeats = len({name.lower() for name in kind.names}) < len(kind)
        fields = [
            T.StructField(
                f"f{at}" if repeats else member.name,
                carrier(member.dataType),
                member.nullable,
                member.metadata,
            )
            for at, member in enumerate(kind)
        ]
        return T.StructType(fields)
    return kind


class Frames:
    """The two DataFrames, with only the columns that are needed, under plain names."""

    def __init__(self, frames: list[DataFrame], request: Request, evidence: list[Evidence]) -> None:
        self._srids = [side.type_srid for side in evidence]
        self._request, self._fields = request, [frame.schema.fields for frame in frames]
        self._types = dict(OWN_TYPES)
        self.inputs: list[DataFrame] = []
        for side, frame in enumerate(frames):
            columns = []
            for at, name in zip(
                request.read[side], request.job.inputs[side].schema.names, strict=True
            ):
                column, kind = F.col(f"c{at}"), self._fields[side][at].dataType
                if name == "geometry":
                    column, kind = as_wkb(column, kind), T.BinaryType()
                self._types[name] = self._types[result_name(side, name)] = carrier(kind)
                columns.append(_cast(column, kind, carrier(kind)).alias(name))
            # By position, since a name may be repeated or hold any character.
            plain = frame.toDF(*(f"c{at}" for at in range(len(self._fields[side]))))
            self.inputs.append(plain.select(columns))

    def job(self) -> Job:
        """With a radius, it reads that column for the greatest."""
        radius = self._request.radius
        if radius is None:
            return self._request.job
        reach = F.col(radius.name_in_tasks).cast("double")
        rows = self.inputs[radius.side].where(~F.isnan(reach))
        least, greatest = rows.agg(F.min(reach), F.max(reach)).collect()[0]
        return self._request.reaching(least or 0.0, greatest or 0.0)

    def schema(self, names: list[str]) -> T.StructType:
        return T.StructType([T.StructField(name, self._types[name]) for name in names])

    def schema_of(self, layout: Layout, rounds_done: int = 0) -> T.StructType:
        return self.schema(layout.schema(rounds_done).names)

    def result(self, joined: DataFrame) -> DataFrame:
        """With the names, types and metadata that the user expects."""
        columns = []
        for output in self._request.outputs:
            column, metadata = F.col(output.name_in_tasks), {}
            if output.falls_back:
                column = F.coalesce(column, F.col(result_name(RIGHT, "geometry")))
            side = LEFT if output.source is None else output.source[0]
            if output.source is not None:
                field = self._fields[side][output.source[1]]
                column = _cast(column, carrier(field.dataType), field.dataType)
                metadata = field.metadata
            if output.name_in_tasks in ("cut", result_name(side, "geometry")):
                column = self._as_given(column, side)
            columns.append(column.alias(output.name, metadata=metadata))
        return joined.select(columns)

    def _as_given(self, wkb: Column, side: int) -> Column:
        """In Spark's own type if the side's geometry was, and if Spark has a number for the CRS."""
        srid, to_crs = self._srids[side], self._request.job.to_crs
        if srid is not None and to_crs is not None:
            srid = srid_of(to_crs)
        return wkb if srid is None else F.st_geomfromwkb(wkb, srid)


def _cast(column: Column, source: T.DataType, target: T.DataType) -> Column:
    return column if source == target else column.cast(target)
