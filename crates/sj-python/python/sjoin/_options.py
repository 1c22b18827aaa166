"""Checks the types of options, and puts them as the native part takes them."""

import math
import operator
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from ._sjoin import Allowance

Path = str | os.PathLike[str]
#: One name, or several.
Names = str | Iterable[str]
#: A condition in SQL, or several that must all hold.
Conditions = str | Iterable[str]
#: Columns that must be equal: a name, `"LEFT=RIGHT"`, several of those or of pairs, or a mapping.
On = str | Mapping[str, str] | Iterable[str | tuple[str, str]]
#: Types by column, as in `{"zip": "text"}`, or the command's `"zip=text,seen=date:%d/%m/%Y"`.
Types = str | Mapping[str, str]


def _wrong(keyword: str, value: object, wanted: str) -> str:
    return f"{keyword}={value!r:.80}: give {wanted}"


def text(keyword: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(_wrong(keyword, value, "a string"))
    return value


def optional_text(keyword: str, value: object) -> str | None:
    return None if value is None else text(keyword, value)


def whole(keyword: str, value: Any, least: int = 1, most: int = 2**32 - 1) -> int | None:
    if value is None:
        return None
    message = _wrong(keyword, value, f"a whole number from {least} to {most:,}")
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(message)
    if not least <= operator.index(value) <= most:
        raise ValueError(message)
    return operator.index(value)


def quantity(keyword: str, value: object) -> str | None:
    """A number, or text with a unit, as the command would be given it."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(_wrong(keyword, value, "a number, or a string with a unit"))
    return repr(float(value))


def names(keyword: str, value: Names | None) -> list[str] | None:
    if value is None:
        return None
    if isinstance(value, str):
        return [value]
    if not isinstance(value, Iterable):
        raise TypeError(_wrong(keyword, value, "a string or a list of them"))
    return [text(keyword, name) for name in value]


def conditions(keyword: str, value: Conditions | None) -> list[str]:
    if isinstance(value, Mapping):
        raise TypeError(_wrong(keyword, value, "SQL, such as \"kind = 'cafe'\""))
    return names(keyword, value) or []


def two_names(keyword: str, value: Names | None) -> tuple[str, str] | None:
    both = names(keyword, value)
    if both is not None and len(both) != 2:
        raise ValueError(_wrong(keyword, value, "a pair of column names"))
    return None if both is None else (both[0], both[1])


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def point_columns(keyword: str, value: Names | None) -> str | None:
    """One column that holds both coordinates, or two columns."""
    if value is None or isinstance(value, str):
        return value
    columns = names(keyword, value) or []
    if len(columns) not in (1, 2):
        raise ValueError(_wrong(keyword, value, "a pair of column names, or one name"))
    return ",".join(map(_quoted, columns))


def column_types(keyword: str, value: Types | None) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if not isinstance(value, Mapping):
        raise TypeError(_wrong(keyword, value, 'a mapping such as {"zip": "text"}'))
    items = []
    for name, kind in value.items():
        kind, colon, form = text(keyword, kind).partition(":")
        items.append(f"{_quoted(text(keyword, name))}={kind}{colon and ':' + _quoted(form)}")
    return ",".join(items) or None


def equal_columns(on: On | None) -> list[str | tuple[str, str]]:
    """Pairs of names, and text that is read against the sources' names as `--on` is."""
    if on is None:
        return []
    if not isinstance(on, Iterable):
        raise TypeError(_wrong("on", on, "a column's name, or a list or a mapping of them"))
    items = on.items() if isinstance(on, Mapping) else [on] if isinstance(on, str) else on
    checked = (item if isinstance(item, str) else two_names("on", item) for item in items)
    return [item for item in checked if item is not None]


def bounds(window: Sequence[float] | None, keyword: str = "window") -> list[float] | None:
    if window is None:
        return None
    message = _wrong(keyword, window, "four numbers: x0, y0, x1, y1")
    sides = list(window) if isinstance(window, Iterable) else [None]
    if not all(isinstance(side, Real) for side in sides):
        raise TypeError(message)
    numbers = [float(side) for side in sides if side is not None]
    if len(numbers) != 4 or any(map(math.isnan, numbers)):
        raise ValueError(message)
    return numbers


def crs_text(keyword: str, crs: Any) -> str | None:
    """Of text, an EPSG code or a `pyproj.CRS`."""
    if crs is None or isinstance(crs, str):
        return crs
    if hasattr(crs, "to_json"):
        return str(crs.to_json())
    if hasattr(crs, "__index__"):
        return f"EPSG:{crs}"
    raise TypeError(_wrong(keyword, crs, 'a name such as "EPSG:4326", a code, or a pyproj.CRS'))


def tuning(tune: Mapping[str, int | str] | None) -> dict[str, int | str | None]:
    given = dict(tune or {})
    axis = optional_text("axis", given.pop("axis", None))
    counts = {key: whole(key, given.pop(key, None)) for key in ("strips", "partitions", "tiles")}
    if given:
        raise ValueError(_wrong("tune", tune, "only the keys axis, strips, partitions and tiles"))
    return {"axis": axis, **counts}


def rows(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a call's `keywords` that joins and queries have in common."""
    return {
        "summarise": names("summarise", keywords["summarise"]),
        "by": names("by", keywords["by"]) or [],
        "filter": conditions("where", keywords["where"]),
        "window": bounds(keywords["window"]),
        "select": names("select", keywords["select"]),
        "limit": whole("limit", keywords["limit"], least=0, most=2**63 - 1),
        "unordered": bool(keywords["unordered"]),
        "algorithm": text("algorithm", keywords["algorithm"]),
        "to_crs": crs_text("to_crs", keywords["to_crs"]),
    }


def local(name: str, path: Path) -> str:
    """`path` from any working folder. A URL is refused without being shown, since it may be signed."""
    if "://" in os.fspath(path) and not os.path.exists(path):
        raise ValueError(f"{name} must be on this machine's disk, and not a URL")
    return os.path.abspath(path)


def allowance(
    memory: int | str | None,
    threads: int | None,
    temp_dir: Path | None,
    buffer_pages: int | None,
    instance_credentials: bool,
) -> Allowance:
    return Allowance(
        quantity("memory", memory),
        whole("threads", threads, most=1024),
        None if temp_dir is None else os.path.abspath(temp_dir),
        whole("buffer_pages", buffer_pages),
        bool(instance_credentials),
    )
