"""`sjoin.Database`."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from tempfile import TemporaryDirectory
from typing import Any

from . import _options, _sjoin
from ._inputs import Source, inputs, reading
from ._options import Conditions, Names, Path, Types, text
from ._query import plan_query
from ._result import Result


class Database:
    """A file of indexed layers. It appears with the first `load`.

    Each change is one transaction, and nothing is held between calls, so there is nothing to close.
    `database["roads"]` is a layer as `sjoin.join` takes it.

    Args:
        path: It ends in `.sj`.
        memory, threads, temp_dir, buffer_pages, instance_credentials: As for `sjoin.join`, for every
            call.
    """

    def __init__(
        self,
        path: Path,
        *,
        memory: int | str | None = None,
        threads: int | None = None,
        temp_dir: Path | None = None,
        buffer_pages: int | None = None,
        instance_credentials: bool = False,
    ) -> None:
        self._path = _options.local("a database", path)
        if not self._path.lower().endswith(".sj"):
            raise ValueError(f"{os.fspath(path)}: a database's name must end in .sj")
        self._allowance = _options.allowance(
            memory, threads, temp_dir, buffer_pages, instance_credentials
        )
        self._store = _sjoin.Store(self._path, self._allowance)

    def __repr__(self) -> str:
        return f"sjoin.Database({self._path!r})"

    def __getitem__(self, layer: str) -> str:
        return f"{self._path}:{text('layer', layer)}"

    def __iter__(self) -> Iterator[str]:
        return iter(self.layers())

    def layers(self) -> dict[str, dict[str, Any]]:
        """By name, each layer's `rows`, `crs`, `columns` and `indexes`."""
        return self._store.layers() if os.path.lexists(self._path) else {}

    def load(
        self,
        source: Source,
        layer: str,
        *,
        index: Names | None = "rtree",
        replace: bool = False,
        where: Conditions | None = None,
        to_crs: object = None,
        planar: bool = False,
        crs: object = None,
        geometry: str | None = None,
        xy: Names | None = None,
        yx: Names | None = None,
        bad_geometry: str = "error",
        types: Types | None = None,
        delimiter: str | None = None,
        encoding: str | None = None,
        skip_lines: int | None = None,
    ) -> int:
        """Stores a source as a layer, and returns the number of its rows.

        Args:
            index: The kinds of index to build, or `None`.
            replace: Takes the place of any layer of this name.
            where: Takes only the rows that pass this SQL.
            to_crs: Reprojects the rows to this CRS, which is given as `crs` is.
            planar: Takes the coordinates as plain x and y, with no check that they fit the CRS.
            crs, geometry, xy, yx, bad_geometry, types, delimiter, encoding, skip_lines: How the
                source is read, as with `left_crs` and the others of `sjoin.join`.
        """
        kinds = _options.names("index", index) or []
        way = reading("source", locals())
        (opened,) = inputs(self._allowance, (source, way))
        kinds = [] if kinds == ["none"] else kinds
        target = _options.crs_text("to_crs", to_crs)
        return self._store.load(
            opened,
            text("layer", layer),
            kinds,
            bool(replace),
            target,
            _options.conditions("where", where),
            bool(planar),
        )

    def insert(
        self,
        source: Source,
        layer: str,
        *,
        key: Names | None = None,
        where: Conditions | None = None,
        planar: bool = False,
        crs: object = None,
        geometry: str | None = None,
        xy: Names | None = None,
        yx: Names | None = None,
        bad_geometry: str = "error",
        types: Types | None = None,
        delimiter: str | None = None,
        encoding: str | None = None,
        skip_lines: int | None = None,
    ) -> int:
        """Appends a source's rows to a layer, read as `load` would, and returns their number.

        They are reprojected to the layer's CRS. A column is widened, with a warning, if they need
        that and no stored value changes.

        `key` names columns. The rows that have a new row's values in them are deleted in the same
        transaction. A key that repeats among the new rows, or has a null, is an error.
        """
        way = reading("source", locals())
        (opened,) = inputs(self._allowance, (source, way))
        columns = _options.names("key", key)
        return self._store.insert(
            opened, text("layer", layer), columns, _options.conditions("where", where), bool(planar)
        )

    def delete(
        self,
        layer: str,
        *,
        where: str | Mapping[str, object] | None = None,
        window: Sequence[float] | None = None,
        planar: bool = False,
    ) -> int:
        """Deletes the rows that meet all conditions, and returns their number.

        Args:
            where: A condition in SQL. Or for each column a value, or a collection of which any
                will do; a null equals nothing.
            window: The geometry intersects `(x0, y0, x1, y1)`.
            planar: Takes the coordinates as plain x and y, so that longitudes do not wrap.
        """
        if not isinstance(where, str | Mapping | None):
            raise TypeError(f"where={where!r}: give SQL, or a mapping of columns to values")
        if not where and window is None:
            raise ValueError("give where or window; to remove the whole layer, use drop")
        equals: list[tuple[str, str]] = []
        any_in: list[tuple[str, str]] = []
        conditions, values = ([where], {}) if isinstance(where, str) else ([], where or {})
        with TemporaryDirectory(dir=self._allowance.temp_dir) as folder:
            for name, value in values.items():
                if isinstance(value, str):
                    equals.append((text("where", name), value))
                else:
                    file = os.path.join(folder, f"{len(any_in)}.arrow")
                    _write_values(file, text("where", name), value)
                    any_in.append((name, file))
            return self._store.delete(
                text("layer", layer),
                equals,
                any_in,
                conditions,
                _options.bounds(window),
                bool(planar),
            )

    def index(
        self,
        layer: str,
        kind: str = "rtree",
        *,
        packing: str | None = None,
        fanout: int | None = None,
        partner: str | None = None,
    ) -> None:
        """Builds an index, in place of any of its kind. It then follows inserts and deletes.

        Args:
            kind: `rtree`, `hash`, `levels`, `dot`, `bitmap` or `sjb`.
            packing, fanout: For `rtree`. The packing is `str`, `hilbert` or `rstar`.
            partner: For `sjb`, the other layer.
        """
        self._store.index(
            text("layer", layer),
            text("kind", kind),
            _options.optional_text("partner", partner),
            _options.optional_text("packing", packing),
            _options.whole("fanout", fanout),
        )

    def drop_index(self, layer: str, kind: str, *, partner: str | None = None) -> None:
        """Removes an index. For `sjb`, `partner` picks one of the layer's join bitmaps."""
        other = _options.optional_text("partner", partner)
        self._store.drop_index(text("layer", layer), text("kind", kind), other)

    def query(
        self,
        layer: str,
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
        bad_geometry: str = "error",
    ) -> Result:
        """Plans a reading of the layer as it is now, as `sjoin.query` does."""
        return plan_query(self[layer], dict(locals()), self._allowance)

    def drop(self, layer: str) -> None:
        """Removes a layer."""
        self._store.drop_layer(text("layer", layer))

    def compact(self) -> None:
        """Repacks the rows and indexes, and gives free space back. No result may be open."""
        self._store.compact()

    def check(self) -> None:
        """Verifies every checksum, and every index against its rows. Damage is an `OSError`."""
        self._store.check()


def _write_values(file: str, name: str, values: object) -> None:
    import pyarrow as pa

    if values is None:
        raise ValueError(f"where={{{name!r}: None}}: a null equals nothing")
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        is_many = isinstance(values, Iterable) and not isinstance(values, bytes)
        values = pa.array(values if is_many else [values], from_pandas=True)
    table = pa.table({name: values})
    with pa.ipc.new_file(file, table.schema) as writer:
        writer.write_table(table)
