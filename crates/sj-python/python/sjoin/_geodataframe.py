"""GeoDataFrames as Arrow tables."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from numpy.typing import NDArray

from . import _geoarrow, _sjoin

Shapes = NDArray[np.object_]

POLYGON = shapely.GeometryType.POLYGON


def to_table(frame: gpd.GeoDataFrame | gpd.GeoSeries) -> tuple[pa.Table, str | None]:
    """Its named index levels and its columns, and the name of its active geometry."""
    if isinstance(frame, gpd.GeoSeries):
        frame = frame.to_frame("geometry")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [(name, frame.index.get_level_values(name)) for name in levels]
    fields, arrays = [], []
    for name, column in [*columns, *frame.items()]:
        array, marks = _column(name, column)
        fields.append(pa.field(str(name), array.type, metadata=marks))
        arrays.append(array)
    active = frame.active_geometry_name
    table = pa.Table.from_arrays(arrays, schema=pa.schema(fields))
    return table, str(active) if active in frame.columns else None


def _column(name: object, column: pd.Series | pd.Index) -> tuple[Any, dict[bytes, bytes] | None]:
    values = column.array
    if not isinstance(values, gpd.array.GeometryArray):
        try:
            return pa.array(column, from_pandas=True), None
        except pa.ArrowException as error:
            message = f"column {name!r} has no Arrow type ({error}); convert it, or leave it out"
            raise ValueError(message) from error
    marks = _geoarrow.marks(None if values.crs is None else values.crs.to_json_dict())
    shapes = np.asarray(values)
    if np.any(shapely.get_coordinate_dimension(shapes) > 2):
        return pa.array(shapely.to_wkb(shapes, flavor="iso"), pa.large_binary()), marks
    return flat_wkb(shapes), marks


def flat_wkb(shapes: Shapes) -> pa.Array:
    """Without Z and M. `shapely.to_wkb` makes an object for each row, which takes far longer."""
    return pa.record_batch(_sjoin.to_wkb(_levels(shapes), shapely.get_coordinates(shapes)))[0]


def _levels(shapes: Shapes) -> list[tuple[NDArray[np.int32], ...]]:
    """The counts for these geometries, then those for their parts, and so on."""
    kinds, sizes = shapely.get_type_id(shapes), shapely.get_num_coordinates(shapes)
    has_members = kinds >= POLYGON
    compound, is_polygon = shapes[has_members], kinds[has_members] == POLYGON
    holes = shapely.get_num_interior_rings(compound)
    members = np.where(is_polygon, holes, shapely.get_num_geometries(compound))
    rings = shapely.get_num_coordinates(shapely.get_rings(compound[holes > 0]))
    parts = shapely.get_parts(compound[~is_polygon])
    level = tuple(np.asarray(counts, np.int32) for counts in (kinds, sizes, members, rings))
    return [level, *(_levels(parts) if len(parts) else [])]
