"""Settles the one CRS of a join, from the options and what the sides show. It needs no Spark."""

import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

import sjoin

from .. import _options
from .._geoarrow import table_in
from . import _native

NAMES = ("left", "right")
CRS_OPTIONS = ("left_crs", "right_crs")
#: Its number in WKB.
LINE_STRING = 2

#: The lowest x and y, and then the highest. `None` if no row is usable.
Extent = Sequence[float] | None


@dataclass(frozen=True)
class Evidence:
    """What one side shows of its CRS."""

    #: That of its first rows.
    srid: int | None = None
    #: The CRSs that its files or its type declare, and whether any declares curved edges.
    declared: tuple[str, ...] = ()
    is_curved: bool = False
    first_extent: Extent = None
    #: If its geometry is of Spark's own type: the SRID of that.
    type_srid: int | None = None
    #: Finds the extent of all rows, which takes a pass over them.
    whole_extent: Callable[[], Extent] = lambda: None

    @property
    def claims(self) -> tuple[str, ...]:
        """The CRSs that it says it is in. An SRID is a later word than the file's."""
        return self.declared if self.srid is None else (str(self.srid),)


def one_crs(options: Mapping[str, Any], sides: Sequence[Evidence]) -> str | None:
    """A side with no CRS takes the other's.

    Raises:
        ValueError: The sides are in several CRSs, have curved edges, or plainly are not in the CRS.
    """
    planar = bool(options.get("planar"))
    found: list[tuple[str, str]] = []
    for name, side in zip(NAMES, sides, strict=True):
        if side.is_curved and not planar:
            raise ValueError(
                f"the files of {name} declare curved edges, which Spark joins do not follow;"
                " give them straight edges first, with to_crs of sjoin.join,"
                " or give planar=True to take them as straight"
            )
        given = _options.crs_text(f"{name}_crs", options.get(f"{name}_crs"))
        found += [(name, claim) for claim in ([given] if given else side.claims)]
    if not found:
        return None
    first, crs = found[0]
    for name, other in found[1:]:
        if not _native.is_same_crs(crs, other):
            raise ValueError(
                f"{first} is in {_native.crs_name(crs)} and {name} in {_native.crs_name(other)},"
                " and on Spark all rows must be in one CRS; reproject one side first"
            )
    if not planar:
        named = {key: options.get(key) for key in CRS_OPTIONS}
        try:
            _check_coordinates(named, sides, [side.first_extent for side in sides])
        except ValueError:
            # The first rows may be unlike the rest.
            _check_coordinates(named, sides, [side.whole_extent() for side in sides])
    return crs


def _check_coordinates(
    named: Mapping[str, Any], sides: Sequence[Evidence], extents: Sequence[Extent]
) -> None:
    """Has the engine judge the CRSs that are `named` or borrowed, by a row that spans each side."""
    tables = []
    for side, extent in zip(sides, extents, strict=True):
        rows = [] if extent is None else [struct.pack("<BII4d", 1, LINE_STRING, 2, *extent)]
        claim = side.claims[0] if side.claims else None
        tables.append(table_in(claim, {"geometry": pa.array(rows, pa.binary())}))
    sjoin.join(*tables, **named)
