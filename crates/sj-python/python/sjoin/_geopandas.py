"""`sjoin` and `sjoin_nearest`, with the signatures that they have in GeoPandas."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

from ._warnings import warn

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from numpy.typing import ArrayLike


def sjoin(
    left_df: GeoDataFrame,
    right_df: GeoDataFrame,
    how: str = "inner",
    predicate: str | None = "intersects",
    lsuffix: str | None = "left",
    rsuffix: str | None = "right",
    distance: ArrayLike | str | None = None,
    on_attribute: Hashable | Sequence[Hashable] | None = None,
    *,
    geodesic: bool = False,
) -> GeoDataFrame:
    """Gives the frame that `geopandas.sjoin` gives, with one row's matches in their own order.

    As there, coordinates are plain x and y. With a unit or `geodesic`, it measures on the ground
    and heeds each frame's CRS, as `sjoin.join` does.

    Args:
        how: `inner` and `left` keep the left index and geometry, and `right` the right ones.
        predicate: `intersects`, `contains`, `contains_properly`, `within`, `covers`, `covered_by`,
            `touches`, `crosses`, `overlaps`, `equals` or `dwithin`. `None` compares bounding boxes.
        lsuffix, rsuffix: For the names that both frames have.
        distance: For `dwithin`, in the units of the coordinates: one, or one for each left row.
            Or a length with a unit, such as `"500m"`.
        on_attribute: Columns of both frames that must be equal too.
        geodesic: For `dwithin`, takes distances as metres on the ground.
    """
    from . import _matching, _merging

    on_ground = bool(geodesic) or _has_unit(distance)
    _check(left_df, right_df, how, on_ground)
    if geodesic and predicate != "dwithin":
        raise ValueError("geodesic goes with the predicate dwithin")
    keys = [] if on_attribute is None else [on_attribute]
    keys = list(on_attribute) if isinstance(on_attribute, list | tuple) else keys
    for key in keys:
        for name, frame in (("left_df", left_df), ("right_df", right_df)):
            if key not in frame.columns:
                raise ValueError(f"on_attribute: the column {key!r} is missing from {name}")
            if key == frame.geometry.name:
                raise ValueError(f"on_attribute: {key!r} is the active geometry of {name}")
    pairs = _matching.related(left_df, right_df, predicate, distance, on_ground)
    for key in keys:
        pairs = _matching.with_equal(pairs, left_df[key], right_df[key])
    return _merging.merged(left_df, right_df.drop(columns=keys), pairs, how, (lsuffix, rsuffix))


def sjoin_nearest(
    left_df: GeoDataFrame,
    right_df: GeoDataFrame,
    how: str = "inner",
    max_distance: float | str | None = None,
    lsuffix: str | None = "left",
    rsuffix: str | None = "right",
    distance_col: str | None = None,
    exclusive: bool = False,
    *,
    geodesic: bool = False,
) -> GeoDataFrame:
    """Gives the frame that `geopandas.sjoin_nearest` gives: each row with all its nearest.

    As there, distances are in the coordinates. With a unit or `geodesic`, they are in metres on the
    ground and each frame's CRS is heeded, as in `sjoin.join`.

    Args:
        how: `inner` and `left` find the nearest of each left row, and `right` of each right row.
        max_distance: Nothing farther is a match. It is inclusive, and a number above zero or a
            length with a unit, such as `"500m"`.
        lsuffix, rsuffix: For the names that both frames have.
        distance_col: Adds a column of this name with the distances.
        exclusive: Passes over geometries that equal the row's own.
        geodesic: Measures in metres on the ground.
    """
    from . import _matching, _merging

    has_unit = _has_unit(max_distance)
    on_ground = bool(geodesic) or has_unit
    _check(left_df, right_df, how, on_ground)
    if max_distance is not None and not has_unit and not float(max_distance) > 0:
        raise ValueError(f"max_distance must be greater than 0, and is {max_distance!r}")
    frames = left_df, right_df
    if not on_ground and any(frame.crs is not None and frame.crs.is_geographic for frame in frames):
        warn(
            "Geometry is in a geographic CRS, so distances are in degrees and may rank rows"
            " wrongly; give geodesic=True to measure in metres"
        )
    if how == "right":
        pairs = _matching.nearest(right_df, left_df, max_distance, exclusive, on_ground).swapped()
    else:
        pairs = _matching.nearest(left_df, right_df, max_distance, exclusive, on_ground)
    return _merging.merged(left_df, right_df, pairs, how, (lsuffix, rsuffix), distance_col)


def _has_unit(distance: object) -> bool:
    """Text that is no plain number. The engine says if it is no length either."""
    if not isinstance(distance, str):
        return False
    try:
        float(distance)
    except ValueError:
        return True
    return False


def _check(left: GeoDataFrame, right: GeoDataFrame, how: str, on_ground: bool) -> None:
    from geopandas import GeoDataFrame

    # GeoPandas raises ValueError for a wrong type too.
    for name, frame in (("left_df", left), ("right_df", right)):
        if not isinstance(frame, GeoDataFrame):
            raise ValueError(f"{name} is a {type(frame).__name__}, and should be a GeoDataFrame")
    if how not in ("inner", "left", "right"):
        raise ValueError(f"how={how!r}: give inner, left or right; sjoin.join has the others")
    if on_ground and left.crs is None and right.crs is None:
        raise ValueError("neither frame has a CRS, so metres have no meaning; use set_crs")
    if not on_ground and left.crs != right.crs:
        first, second = (frame.crs and frame.crs.name for frame in (left, right))
        warn(
            f"CRS mismatch between the CRS of left geometries ({first}) and that of right"
            f" geometries ({second}); their coordinates are compared as they are, so use to_crs"
        )
