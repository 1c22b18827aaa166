"""A seeded table with a column of every type, whose values lie in runs that statistics can skip."""

import math
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa

#: Writers cut statistics short at 64 bytes, which is inside a letter here.
LONG = "x" + "é" * 40
WORDS = ["", " ", " pad ", "10%", "A", "Cafe", "a", "a\nb", "a\\b", "a_b", "ab", "bar", "cafe"]
WORDS += ["café", "it's", LONG, LONG + "a", LONG + "z", "É", "Łódź", "東京", "😀", "\U0010ffff"]
BYTES = [b"", b"\0", b"a", b"ab", b"\x7f", b"\x80", b"\xff" * 70, b"\xff" * 70 + b"a"]
FLOATS = [-math.inf, -1e10, -2.5, -1, -0.0, 0.0, 0.1, 0.5, 1, 1.5, 7, 100, 1e10, math.inf, math.nan]
DAYS = [date(1900, 3, 1), date(1969, 12, 31), date(1970, 1, 1), date(2020, 2, 29)]
DAYS += [date(2021, 1, 3), date(2023, 10, 29), date(2024, 1, 31), date(2024, 12, 30)]
TIMES = [time(0), time(0, 0, 1), time(1, 30), time(12, 0, 0, 250_000), time(23, 59, 59, 999_999)]
MOMENTS = [datetime.combine(day, clock) for day in DAYS for clock in TIMES]
SPANS = [timedelta(seconds=n) for n in (-90_000, -1, 0, 0.5, 1, 1800, 3600, 86_400, 40 * 86_400)]
UNITS = ["s", "ms", "us", "ns"]


def integers(bits, is_signed):
    low, high = (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if is_signed else (0, 2**bits - 1)
    small = [n for n in (-100, -7, -2, -1, 0, 1, 2, 3, 7, 15, 100) if n >= low]
    return pa.array([low, *small, high // 2 + 1, high], f"{'' if is_signed else 'u'}int{bits}")


def decimals(data_type):
    largest = Decimal(f"{'9' * data_type.precision}e-{data_type.scale}")
    small = map(Decimal, ["-2.5", "-1", "0", "0.1", "0.5", "1", "1.5", "7", "100"])
    return pa.array([largest.copy_negate(), *small, largest], data_type)


#: For each kind of value, its columns, each with its values in ascending order.
POOLS = {
    "integer": {
        **{f"i{bits}": integers(bits, True) for bits in (8, 16, 32, 64)},
        **{f"u{bits}": integers(bits, False) for bits in (8, 16, 32, 64)},
        "order": pa.array(range(-3, 16)),
        "year": pa.array([1970, 2020, 2024]),
        "s.n": pa.array(range(-2, 8), pa.int32()),
        "no_number": pa.array([None], pa.int64()),
    },
    "decimal": {
        "d9": decimals(pa.decimal128(9, 2)),
        "d15": decimals(pa.decimal128(15, 4)),
        "d30": decimals(pa.decimal128(30, 6)),
    },
    "float": {
        "f32": pa.array(FLOATS, pa.float32()),
        "f64": pa.array(FLOATS),
        "s.deep.x": pa.array(FLOATS[1:-2]),
    },
    "boolean": {"flag": pa.array([False, True]), "s.ok": pa.array([False, True])},
    "text": {
        "word": pa.array(WORDS),
        "large": pa.array(WORDS, pa.large_string()),
        "coded": pa.array(WORDS).dictionary_encode(),
        "left": pa.array(WORDS[:13]),
        "s.deep.name": pa.array(WORDS),
        "kind": pa.array(["bar", "cafe"]),
        "no_text": pa.array([None], pa.string()),
    },
    "bytes": {
        "bytes": pa.array(BYTES),
        "pair": pa.array([b"\0\0", b"ab", b"\xff\0"], pa.binary(2)),
    },
    "date": {"date": pa.array([date(1, 1, 1), *DAYS, date(9999, 12, 31)]), "end": pa.array(DAYS)},
    "timestamp": {
        **{f"t_{unit}": pa.array(MOMENTS, pa.timestamp(unit)) for unit in UNITS},
        **{f"z_{unit}": pa.array(MOMENTS, pa.timestamp(unit, "Asia/Kolkata")) for unit in UNITS},
    },
    "time": {"clock_ms": pa.array(TIMES, pa.time32("ms")), "clock_us": pa.array(TIMES)},
    "span": {f"span_{unit}": pa.array(SPANS, pa.duration(unit)) for unit in UNITS},
}
#: The columns that can name folders.
KEYS = ["year", "kind"]


def typed_table(seed, rows):
    random = np.random.default_rng(seed)

    def runs(count):
        """Numbers below `count`, which rise or fall through the rows from some place on."""
        return np.roll(np.arange(rows) * count // rows, random.integers(rows))[
            :: random.choice([1, -1])
        ]

    def nulls():
        """One stretch has only nulls, one has some, and the rest none."""
        stretch = runs(6)
        return (stretch == 0) | ((stretch == 3) & (random.random(rows) < 0.3))

    def struct(**fields):
        return pa.StructArray.from_arrays(fields.values(), list(fields), mask=pa.array(nulls()))

    columns = {}
    for name, pool in (item for pools in POOLS.values() for item in pools.items()):
        # Neighbouring values mingle in half of the rows.
        places = runs(len(pool)) + (runs(2) * random.integers(-1, 2, rows) * (name not in KEYS))
        columns[name] = pool.take(pa.array(places.clip(0, len(pool) - 1), mask=nulls()))
    deep = struct(x=columns.pop("s.deep.x"), name=columns.pop("s.deep.name"))
    columns["s"] = struct(n=columns.pop("s.n"), ok=columns.pop("s.ok"), deep=deep)
    point = bytes([1, 1, 0, 0, 0]) + bytes(16)
    return pa.table(
        {"id": np.arange(rows), **columns, "void": pa.nulls(rows), "geometry": [point] * rows}
    )
