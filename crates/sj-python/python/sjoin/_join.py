"""`sjoin.join`."""

from collections.abc import Mapping, Sequence

from . import _options, _sjoin
from ._inputs import Source, inputs, reading
from ._options import Conditions, Names, On, Path, Types
from ._result import Result


def join(
    left: Source,
    right: Source,
    *more: Source,
    predicate: str = "intersects",
    how: str = "inner",
    distance: float | str | None = None,
    radius: str | None = None,
    k: int | None = None,
    geodesic: bool = False,
    planar: bool = False,
    exclude_self: bool = False,
    distance_column: str | None = None,
    overlap_column: str | None = None,
    cut: str | None = None,
    on: On | None = None,
    when: Conditions | None = None,
    keep: str = "all",
    summarise: Names | None = None,
    by: Names | None = None,
    left_where: Conditions | None = None,
    right_where: Conditions | None = None,
    where: None = None,
    window: Sequence[float] | None = None,
    left_window: Sequence[float] | None = None,
    right_window: Sequence[float] | None = None,
    select: Names | None = None,
    limit: int | None = None,
    to_crs: object = None,
    unordered: bool = False,
    plot: Path | None = None,
    algorithm: str = "auto",
    tune: Mapping[str, int | str] | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    temp_dir: Path | None = None,
    buffer_pages: int | None = None,
    instance_credentials: bool = False,
    bad_geometry: str = "error",
    left_crs: object = None,
    left_geometry: str | None = None,
    left_xy: Names | None = None,
    left_yx: Names | None = None,
    left_bad_geometry: str | None = None,
    left_types: Types | None = None,
    left_delimiter: str | None = None,
    left_encoding: str | None = None,
    left_skip_lines: int | None = None,
    right_crs: object = None,
    right_geometry: str | None = None,
    right_xy: Names | None = None,
    right_yx: Names | None = None,
    right_bad_geometry: str | None = None,
    right_types: Types | None = None,
    right_delimiter: str | None = None,
    right_encoding: str | None = None,
    right_skip_lines: int | None = None,
) -> Result:
    """Plans a join with a row for each pair where `left predicate right` holds, as `sj join` does.

    The result has the left columns, the right ones and `geometry`; a name on both sides gets
    `_left` and `_right`. It runs when it is read, and warns of the likely reason if nothing
    matches.

    Lengths and areas are those on the ground: on the map if the left CRS is true to scale, as UTM
    is, and otherwise on the ellipsoid. With no CRS they are in the coordinates.

    Args:
        left, right: Each a path, a stored layer as `"DB.sj:LAYER"`, a GeoDataFrame, or a table with
            the Arrow stream interface. They may be in different CRSs.
        more: Further sources, for the tuples in which every two geometries intersect.
        predicate: `intersects`, `contains`, `contains_properly`, `within`, `covers`, `covered_by`,
            `touches`, `crosses`, `overlaps`, `equals`, `bbox`, `dwithin` or `nearest`.
        how: `inner`, `left`, `right`, `full` (or `outer`), `semi` or `anti`.
        distance: For `dwithin`, or a cap for `nearest`; inclusive. Text such as `"500m"` or
            `"3mi"`, or a number in the left CRS's unit of length. On longitude and latitude, a
            number is in degrees, and only `dwithin` takes one, below 1.
        radius: For `dwithin`, in place of `distance`: a column of either side with each row's own
            reach. It may have a unit, as in `"range:km"`.
        k: How many `nearest` gives for each left row, plus any that tie with the last. Default 1.
        geodesic: Takes and gives distances in metres, as a unit does.
        planar: Takes the coordinates as plain x and y: no ellipsoid, no wrapping of longitudes,
            and no check that they fit the CRS. It does not go with `geodesic`.
        exclude_self: Skips each row's pair with itself, when a source is joined to itself.
        distance_column: Adds a column of this name with each pair's distance.
        overlap_column: Adds one with each pair's area in common if both have area, and otherwise
            its length, in square metres or metres.
        cut: Gives a part of the left geometry. `intersection` is each pair's common part. `clip`
            and `difference` give each left row once, with what is inside or outside its matches.
        on: Columns that must be equal too: a name, a list, or a mapping of left names to right.
        when: SQL that must hold of a pair too, such as `"start >= opens"`. It uses the result's
            names. `nearest` ranks only the pairs that pass.
        keep: `all` matches of a left row, the `first` (or closest), or the `largest` overlap.
        summarise: Gives each left row once, with totals of its matches: `"count"`, or a column
            after `sum:`, `mean:`, `median:`, `min:`, `max:`, `distinct:` or `list:`.
            `"area"` and `"length"` add up the overlaps, `share:` apportions a column by them, and
            `weighted-mean:` averages one.
        by: With `summarise`, a row for each left row and each value of these right columns.
        left_where, right_where: Only the rows of that side that pass this SQL take part. A join
            has no plain `where`.
        window: Only rows that intersect `(x0, y0, x1, y1)` take part, on both sides.
        left_window, right_window: The same for one side. Both are in the left CRS.
        select: The result's columns: their names there, SQL such as `"price * 2 AS doubled"`, and
            `"*"` for the usual ones. Others are not read.
        limit: Stops after so many rows.
        to_crs: The result's CRS, given as `left_crs` is. It has no effect on which rows match.
            Default: the left CRS.
        unordered: Lets rows come in any order, rather than by left row and then right row.
        plot: A `.png` or `.svg` file in which each run draws both sources and the matches.
        algorithm, tune: Override the planner: its algorithm, and its `axis`, `strips`,
            `partitions` or `tiles`.
        memory: The budget, in bytes or as in `"2GB"`. Default: half the machine's.
        threads: Default: all cores.
        temp_dir: Where to spill. Default: the system's temporary folder.
        buffer_pages: The size of a database's buffer pool, in pages of 4 KB.
        instance_credentials: Asks this machine's metadata service for a bucket's credentials, if
            the environment has none. Default: read anonymously.
        bad_geometry: With `"null"`, a geometry that cannot be read or placed is null, matches
            nothing and is counted in a warning. `left_bad_geometry` and `right_bad_geometry` say
            so for one side.
        left_crs, right_crs: The CRS that a source is in, whatever it says itself: a name, an EPSG
            code or a `pyproj.CRS`. It does not reproject; see `to_crs`.
        left_geometry, right_geometry: The column that holds the geometry.
        left_xy, right_xy: The two columns that hold a point's x and y, or one that holds both.
        left_yx, right_yx: Likewise, with the latitude or northing first.
        left_types, right_types: The types of columns, as in `{"zip": "text"}`: `text`, `integer`,
            `float`, `boolean`, `date[:FORMAT]` or `timestamp[:FORMAT]`.
        left_delimiter, left_encoding, left_skip_lines: How a text file is read; likewise `right_`.

    Raises:
        ValueError: An option or the data is wrong.
        OSError: A file cannot be read.
        MemoryError: The budget is too small.
    """
    keywords = dict(locals())
    pairs = {
        "predicate": _options.text("predicate", predicate),
        "how": _options.text("how", how),
        "distance": _options.quantity("distance", distance),
        "k": _options.whole("k", k),
        "geodesic": bool(geodesic),
        "planar": bool(planar),
        "exclude_self": bool(exclude_self),
        "distance_column": _options.optional_text("distance_column", distance_column),
        "overlap_column": _options.optional_text("overlap_column", overlap_column),
        "cut": _options.optional_text("cut", cut),
        "on": _options.equal_columns(on),
        "when": _options.conditions("when", when),
        "radius": _options.optional_text("radius", radius),
        "left_where": _options.conditions("left_where", left_where),
        "right_where": _options.conditions("right_where", right_where),
        "left_window": _options.bounds(left_window, "left_window"),
        "right_window": _options.bounds(right_window, "right_window"),
        "keep": _options.text("keep", keep),
        "plot": None if plot is None else _options.local("plot", plot),
        **_options.tuning(tune),
    }
    rows = _options.rows(keywords)
    allowance = _options.allowance(memory, threads, temp_dir, buffer_pages, instance_credentials)
    for_all = {"bad_geometry": bad_geometry}
    sources = inputs(
        allowance,
        (left, reading("left", keywords, "left_")),
        (right, reading("right", keywords, "right_")),
        *((source, reading(f"source {number}", for_all)) for number, source in enumerate(more, 3)),
    )
    return Result(_sjoin.join(sources, pairs, rows, allowance), (left, right, *more))
