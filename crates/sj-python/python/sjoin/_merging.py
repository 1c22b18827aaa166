"""Puts the rows of two GeoDataFrames side by side, under the names that GeoPandas gives them."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from ._matching import Pairs, Rows

#: In place of a row's position, where a row has no partner.
ABSENT = -1

Suffixes = tuple[str | None, str | None]


def merged(
    left: GeoDataFrame,
    right: GeoDataFrame,
    pairs: Pairs,
    how: str,
    suffixes: Suffixes,
    distance_column: str | None = None,
) -> GeoDataFrame:
    """The leading side gives the order, the index and the geometry. The other's index is data."""
    lead, frames = int(how == "right"), [left, right]
    geometry, index = frames[lead].geometry.name, frames[lead].index
    frames[1 - lead] = frames[1 - lead].drop(columns=frames[1 - lead].geometry.name)
    taken = {*frames[0].columns, *frames[1].columns}
    frames = [_flat(frame, suffix, taken) for frame, suffix in zip(frames, suffixes, strict=True)]
    clashing = set(frames[0].columns) & set(frames[1].columns)
    if clashing and not any(suffixes):
        raise ValueError(f"the columns {sorted(map(str, clashing))} overlap; give a suffix")
    for side, (frame, suffix) in enumerate(zip(frames, suffixes, strict=True)):
        renamed = set() if suffix is None else clashing - ({geometry} if side == lead else set())
        frame.columns = [f"{name}_{suffix}" if name in renamed else name for name in frame.columns]

    pairs = _in_order(pairs.swapped() if lead else pairs, 0 if how == "inner" else len(index))
    rows = (pairs.right, pairs.left) if lead else (pairs.left, pairs.right)
    joined = pd.concat(
        [_rows(frame, picked) for frame, picked in zip(frames, rows, strict=True)], axis=1
    )
    if lead:
        joined = joined.set_geometry(geometry)
    levels = list(frames[lead].columns[: index.nlevels])
    joined = joined.set_index(levels)
    named = zip(index.names, levels, strict=True)
    joined.index.names = [None if given is None else name for given, name in named]
    if distance_column is not None:
        joined[distance_column] = pairs.distances
    return joined


def _flat(frame: pd.DataFrame, suffix: str | None, taken: set[Hashable]) -> pd.DataFrame:
    """With the index as its first columns, and its rows' positions as the index."""
    levels = frame.index.names
    # pandas numbers a lone level too, if a column is called `index`.
    is_numbered = len(levels) > 1 or "index" in frame.columns
    names = list(levels)
    for at in (at for at, name in enumerate(levels) if name is None):
        names[at] = f"index_{suffix}{at if is_numbered else ''}"
        if names[at] in taken:
            raise ValueError(f"{names[at]!r} cannot be a column name, since an index needs it")
    return frame.reset_index(names=names)


def _in_order(pairs: Pairs, rows: int) -> Pairs:
    """By left row and then right row, with a place for each of the first `rows` that has no pair."""
    steps = np.diff(pairs.left)
    if np.any((steps < 0) | ((steps == 0) & (np.diff(pairs.right) < 0))):
        pairs = pairs[np.lexsort((pairs.right, pairs.left))]
    if not rows:
        return pairs
    matches = np.bincount(pairs.left, minlength=rows)
    left = np.repeat(np.arange(rows), np.maximum(matches, 1))
    is_pair = matches[left] > 0
    right, distances = np.full(len(left), ABSENT), None
    right[is_pair] = pairs.right
    if pairs.distances is not None:
        distances = np.full(len(left), np.nan)
        distances[is_pair] = pairs.distances
    return Pairs(left, right, distances)


def _rows(frame: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    """An absent row is all missing values, for which pandas widens the types."""
    chosen = frame.reindex(rows) if np.any(rows == ABSENT) else frame.take(rows)
    chosen.index = pd.RangeIndex(len(rows))
    return chosen
