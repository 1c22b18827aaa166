"""`sjoin.query`."""

from collections.abc import Mapping, Sequence
from typing import Any

from . import _options, _sjoin
from ._inputs import Source, inputs, reading
from ._options import Conditions, Names, Path, Types
from ._result import Result


def query(
    source: Source,
    *,
    where: Conditions | None = None,
    window: Sequence[float] | None = None,
    windows: Source | None = None,
    select: Names | None = None,
    summarise: Names | None = None,
    by: Names | None = None,
    limit: int | None = None,
    to_crs: object = None,
    planar: bool = False,
    unordered: bool = False,
    algorithm: str = "auto",
    memory: int | str | None = None,
    threads: int | None = None,
    temp_dir: Path | None = None,
    buffer_pages: int | None = None,
    instance_credentials: bool = False,
    crs: object = None,
    geometry: str | None = None,
    xy: Names | None = None,
    yx: Names | None = None,
    bad_geometry: str = "error",
    types: Types | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    skip_lines: int | None = None,
    windows_crs: object = None,
    windows_geometry: str | None = None,
    windows_xy: Names | None = None,
    windows_yx: Names | None = None,
    windows_bad_geometry: str | None = None,
    windows_types: Types | None = None,
    windows_delimiter: str | None = None,
    windows_encoding: str | None = None,
    windows_skip_lines: int | None = None,
) -> Result:
    """Plans a reading of some rows of any source, or of totals over them, as `sj query` does.

    Args:
        source: As for `sjoin.join`.
        where: Gives the rows that pass this SQL, such as `"kind = 'cafe' AND seats > 20"`.
        window: Gives the rows that intersect `(x0, y0, x1, y1)`, edges included.
        windows: Each row's box there is a window, and the column `window` has its number.
        summarise, by: As for `sjoin.join`, with a row for each window, or one for the whole source.
        algorithm: `auto`, `scan`, `rtree`, `levels`, `dot` or `bitmap`.
        select, limit, to_crs, planar, unordered, memory, threads, temp_dir, buffer_pages,
            instance_credentials: As for `sjoin.join`.
        crs, geometry, xy, yx, bad_geometry, types, delimiter, encoding, skip_lines: How the source
            is read, as with `left_crs` and the others of `sjoin.join`. With `windows_` before
            them, how the windows are.

    Raises:
        ValueError: An option or the data is wrong.
        OSError: A file cannot be read.
        MemoryError: The budget is too small.
    """
    keywords = dict(locals())
    return plan_query(
        source,
        keywords,
        _options.allowance(memory, threads, temp_dir, buffer_pages, instance_credentials),
    )


def plan_query(source: Source, keywords: Mapping[str, Any], allowance: _sjoin.Allowance) -> Result:
    """`keywords` are those of `query`, of which the ones for reading may be missing."""
    windows = keywords["windows"]
    if keywords["window"] is not None and windows is not None:
        raise ValueError("give window or windows, not both")
    for name, value in keywords.items():
        if name.startswith("windows_") and value is not None and windows is None:
            raise ValueError(f"{name} goes with windows")
    rows = _options.rows(keywords)
    others = [] if windows is None else [(windows, reading("windows", keywords, "windows_"))]
    sources = inputs(allowance, (source, reading("source", keywords)), *others)
    plan = _sjoin.query(sources, rows, bool(keywords["planar"]), allowance)
    # A summary's rows are none of the source's.
    return Result(plan, [source], windows, has_left_rows=not rows["summarise"])
