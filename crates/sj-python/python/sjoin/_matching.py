"""Which rows of two GeoDataFrames match, by GeoPandas' rules. The engine sees only geometries."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from geopandas import GeoDataFrame
from numpy.typing import ArrayLike, NDArray

from ._geoarrow import table_in
from ._geodataframe import flat_wkb
from ._join import join
from ._result import without_hints

Rows = NDArray[np.int64]


@dataclass(frozen=True)
class Pairs:
    """The positions of the rows of each pair."""

    left: Rows
    right: Rows
    distances: NDArray[np.float64] | None = None

    def __getitem__(self, which: NDArray[Any]) -> "Pairs":
        distances = None if self.distances is None else self.distances[which]
        return Pairs(self.left[which], self.right[which], distances)

    def swapped(self) -> "Pairs":
        return Pairs(self.right, self.left, self.distances)


def related(
    left: GeoDataFrame,
    right: GeoDataFrame,
    predicate: str | None,
    distance: ArrayLike | None,
    on_ground: bool,
) -> Pairs:
    if predicate == "nearest":
        raise ValueError("nearest is no predicate of sjoin; use sjoin_nearest")
    if (predicate == "dwithin") != (distance is not None):
        raise ValueError("distance is required for the predicate dwithin, and goes with no other")
    tables, way = _tables(left, right, on_ground), _way_to_measure(on_ground)
    if distance is None:
        return _pairs(*tables, predicate="bbox" if predicate is None else predicate, **way)
    if isinstance(distance, str) and on_ground:
        return _pairs(*tables, predicate="dwithin", distance=distance, **way)
    reaches = np.asarray(distance, np.float64)
    if reaches.ndim > 1 or reaches.size not in (1, len(left)):
        raise ValueError(f"give one distance, or one for each of the {len(left)} left rows")
    if reaches.size == 1 and reaches.item() >= 0:
        return _pairs(*tables, predicate="dwithin", distance=reaches.item(), **way)
    reaches, found = np.broadcast_to(reaches, len(left)), []
    for rows, most in _alike(reaches):
        lefts = _some(tables[0], rows)
        near = _measured(lefts, tables[1], predicate="dwithin", distance=most, **way)
        found.append(near[reaches[near.left] >= _distances(near)])
    return _together(found)


def nearest(
    left: GeoDataFrame,
    right: GeoDataFrame,
    cap: float | str | None,
    exclusive: bool,
    on_ground: bool,
) -> Pairs:
    tables, way = _tables(left, right, on_ground), _way_to_measure(on_ground)
    if not exclusive:
        return _measured(*tables, predicate="nearest", distance=cap, **way)
    # A row with n equals has its nearest other rows among its n + 1 nearest and their ties.
    equal, found = _pairs(*tables, predicate="equals", planar=not on_ground), []
    numbered = equal.left * len(right) + equal.right
    for rows, most in _alike(np.bincount(equal.left, minlength=len(left)) + 1):
        lefts = _some(tables[0], rows)
        near = _measured(lefts, tables[1], predicate="nearest", k=most, distance=cap, **way)
        near = near[~np.isin(near.left * len(right) + near.right, numbered)]
        least = np.full(len(left), np.inf)
        np.minimum.at(least, near.left, _distances(near))
        found.append(near[least[near.left] == near.distances])
    return _together(found)


def with_equal(pairs: Pairs, left: pd.Series, right: pd.Series) -> Pairs:
    """As pandas' arrays compare, by which `None` equals `None` in a column of objects."""
    equal = left.values[pairs.left] == right.values[pairs.right]
    return pairs[pd.array(equal, "boolean").to_numpy(bool, na_value=False)]


def _way_to_measure(on_ground: bool) -> dict[str, bool]:
    return {"geodesic": on_ground, "planar": not on_ground}


def _tables(left: GeoDataFrame, right: GeoDataFrame, on_ground: bool) -> tuple[pa.Table, pa.Table]:
    """They have no CRS unless it is needed to measure, so that nothing is reprojected."""

    def table(frame: GeoDataFrame) -> pa.Table:
        shapes = flat_wkb(np.asarray(frame.geometry.array))
        crs = frame.crs.to_json_dict() if on_ground and frame.crs is not None else None
        return table_in(crs, {"row": np.arange(len(frame)), "geometry": shapes})

    first = table(left)
    return first, first if right is left else table(right)


def _some(table: pa.Table, rows: Rows) -> pa.Table:
    return table if len(rows) == len(table) else table.take(rows)


def _pairs(left: pa.Table, right: pa.Table, **options: Any) -> Pairs:
    table = without_hints(join(left, right, select=["row_left", "row_right"], **options)).read_all()
    return Pairs(*(column.to_numpy() for column in table.columns))


def _measured(left: pa.Table, right: pa.Table, **options: Any) -> Pairs:
    select = ["row_left", "row_right", "distance"]
    result = join(left, right, select=select, distance_column="distance", **options)
    table = without_hints(result).read_all()
    return Pairs(*(column.to_numpy() for column in table.columns))


def _distances(pairs: Pairs) -> NDArray[np.float64]:
    assert pairs.distances is not None
    return pairs.distances


def _alike(values: NDArray[Any]) -> Iterator[tuple[Rows, Any]]:
    """Groups the rows whose value is not negative, and gives each group's largest value.

    One join for all would do the work of the largest value for every row. A group spans a factor
    of four, apart from the last of eight.
    """
    rest = np.flatnonzero(values >= 0)
    for groups_left in reversed(range(8)):
        if len(rest):
            most = values[rest].max()
            is_near = values[rest] >= (most / 4 if groups_left else 0)
            yield rest[is_near], most.item()
            rest = rest[~is_near]


def _together(groups: list[Pairs]) -> Pairs:
    none = np.empty(0, np.int64)
    return Pairs(
        np.concatenate([none, *(group.left for group in groups)]),
        np.concatenate([none, *(group.right for group in groups)]),
        np.concatenate([np.empty(0), *map(_distances, groups)]),
    )
