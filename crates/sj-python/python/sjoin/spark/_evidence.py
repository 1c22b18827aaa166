"""Looks at a DataFrame for signs of its CRS, which a column of WKB does not hold."""

import json
import posixpath
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from .._warnings import warn
from . import _native
from ._crs import Evidence, Extent
from ._geometry_type import NO_SRID, as_wkb, srids
from ._job import Batches, conformed
from ._request import Columns

FIRST_ROWS = 100
#: One file is opened in each of at most so many folders.
MOST_FOLDERS = 32
GEOMETRY = pa.schema([("geometry", pa.binary())])


def evidence_of(frame: DataFrame, side: int, columns: Columns) -> Evidence:
    # By position, since a name may be repeated or hold any character.
    plain = frame.toDF(*(f"c{at}" for at in range(len(columns.names))))
    given, kind = F.col(f"c{columns.geometry}"), frame.schema[columns.geometry].dataType
    geometry = plain.select(as_wkb(given, kind).alias("geometry")).dropna()
    numbers = srids(plain.select(given), kind)
    rows = [bytes(row.geometry) for row in geometry.head(FIRST_ROWS)]
    first = pa.record_batch([rows], schema=GEOMETRY)
    declarations = list(_declarations(frame, columns.names[columns.geometry]))
    # GeoParquet's default is longitude and latitude, and null means that there is no CRS.
    crss = [crs for each in declarations if (crs := each.get("crs", "OGC:CRS84")) is not None]
    # The type is a later word than the files'.
    crss = [str(number) for number in numbers if number != NO_SRID] or crss
    return Evidence(
        srid=_native.first_srid(first),
        declared=tuple(crs if isinstance(crs, str) else json.dumps(crs) for crs in crss),
        is_curved=any(each.get("edges", "planar") != "planar" for each in declarations),
        type_srid=max(numbers, default=None),
        first_extent=_native.extent(side, first),
        whole_extent=partial(_whole_extent, geometry, side),
    )


def _declarations(frame: DataFrame, column: str) -> Iterator[dict[str, Any]]:
    """What the frame's GeoParquet files say of this column."""
    by_folder = {posixpath.dirname(file): file for file in sorted(frame.inputFiles())}
    for file in list(by_folder.values())[:MOST_FOLDERS]:
        try:
            geo = _geo_metadata(frame.sparkSession, file)
        # Spark Connect has no JVM at hand, and a JVM's failures come in many classes.
        except Exception as error:
            if "is not a Parquet file" in str(error):
                continue
            warn(
                f"any CRS or curved edges that {file} declares cannot be read from here;"
                " name the CRS with left_crs and right_crs, and see that edges are straight"
            )
            return
        if about := json.loads(geo or "{}").get("columns", {}).get(column):
            yield about


def _geo_metadata(spark: Any, file: str) -> str | None:
    """From the footer, which is read through Hadoop so as to reach every file that Spark does."""
    java, apache = spark._jvm.java, spark._jvm.org.apache
    path = apache.hadoop.fs.Path(java.net.URI(file))
    settings = spark._jsparkSession.sessionState().newHadoopConf()
    source = apache.parquet.hadoop.util.HadoopInputFile.fromPath(path, settings)
    with closing(apache.parquet.hadoop.ParquetFileReader.open(source)) as reader:
        geo: str | None = reader.getFileMetaData().getKeyValueMetaData().get("geo")
    return geo


def _whole_extent(geometry: DataFrame, side: int) -> Extent:
    def extents(batches: Batches) -> Iterator[pa.RecordBatch]:
        for batch in conformed(batches, GEOMETRY):
            if extent := _native.extent(side, batch):
                yield pa.record_batch([[bound] for bound in extent], ["x0", "y0", "x1", "y1"])

    each = geometry.mapInArrow(extents, "x0 double, y0 double, x1 double, y1 double")
    (bounds,) = each.select(F.min("x0"), F.min("y0"), F.max("x1"), F.max("y1")).collect()
    return None if bounds[0] is None else list(bounds)
