"""Tables of awkward values come back from every pair of formats with nothing lost."""

import itertools
import json
import math
import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pyarrow as pa
import pytest
import shapely

import sjoin

FORMATS = ["csv", "geojson", "geojsonl", "parquet", "arrow", "fgb", "gpkg"]
ROWS = 12
NOWHERE = pa.table({"geometry": ["POINT (-9 -9)"]})
NOON = datetime(2020, 2, 29, 12)
#: Every table has the first two values of a column, so that its type does not depend on the seed.
POOLS = {
    "code": (pa.string(), ["007", "12E3", "101.10", "101.1", "+4930123", "1,5", "1e5", "-0"]),
    "word": (pa.string(), ["NA", "a", "NULL", "None", "true", " 7", "Łódź", 'a "b"', "a,\nb", "#"]),
    "=note": (pa.string(), ["=1+1", "'=1+1", "@SUM(A1)", "-", "-a", "+", "\t=1", "''@x", "'"]),
    "slashed": (pa.string(), ["01/02/2020", "03/04/2021", "12/11/1999"]),
    "id": (pa.int64(), [2**63 - 1, 2**53 + 1, -(2**63), 0, -5]),
    "fid": (pa.int64(), [7, 7, -1, 2**40]),
    "unsigned": (pa.uint64(), [2**64 - 1, 1, 2**63]),
    "small": (pa.int8(), [-128, 127, 0]),
    "real": (pa.float64(), [0.1, 1e20, 5e-324, 1.7976931348623157e308, -2.0, math.inf, -math.inf]),
    "whole": (pa.float64(), [1e20, 3e17]),
    "money": (pa.decimal128(25, 2), [Decimal("12345678901234567890.10"), Decimal("-0.05")]),
    "flag": (pa.bool_(), [True, False]),
    "day": (pa.date32(), [date(1, 1, 1), date(9999, 12, 31), date(1969, 12, 31)]),
    "local": (pa.timestamp("us"), [NOON, NOON + timedelta(microseconds=1), datetime(1901, 1, 1)]),
    "instant": (pa.timestamp("ms", "Asia/Kolkata"), [NOON.replace(tzinfo=UTC)] * 2),
    "Ward, 2021": (pa.list_(pa.int64()), [[1, None, 2**53 + 1], []]),
    "nothing": (pa.string(), [None, None]),
}
#: How a format that lacks a type spells its values, by the type that a value had.
READERS = {
    int: int,
    float: float,
    Decimal: Decimal,
    date: date.fromisoformat,
    datetime: datetime.fromisoformat,
    list: json.loads,
}


def awkward_table(seed):
    draw = random.Random(seed)
    columns = {}
    for name, (kind, pool) in POOLS.items():
        values = pool[:2] + draw.choices([*pool, None], k=ROWS - 2)
        columns[name] = pa.array(draw.sample(values, ROWS), kind)
    points = shapely.points([(draw.random(), draw.random()) for _ in range(ROWS)])
    return pa.table(columns | {"geometry": shapely.to_wkb(points)})


def rows_of(source):
    return sjoin.join(source, NOWHERE, how="anti", left_crs=4326, right_crs=4326)


def as_kind_of(original, value):
    """`value`, read back if it has become text."""
    if isinstance(value, str) and type(original) in READERS:
        return READERS[type(original)](value)
    return value


# A format that changes a type says so in a warning.
@pytest.mark.filterwarnings("ignore::sjoin.SjoinWarning")
@pytest.mark.parametrize("first", FORMATS)
def test_every_value_comes_back(first, tmp_path):
    for seed, second in itertools.product(range(2), FORMATS):
        table = awkward_table(f"{seed} {first} {second}")
        paths = tmp_path / f"first.{first}", tmp_path / f"second.{second}"
        rows_of(table).write(paths[0])
        rows_of(paths[0]).write(paths[1])
        found = rows_of(paths[1]).read_all()
        assert found.column_names == table.column_names, (first, second)
        for name in table.column_names:
            originals = table[name].to_pylist()
            values = list(map(as_kind_of, originals, found[name].to_pylist()))
            assert values == originals, (first, second, name)


def test_a_written_result_suits_its_format(tmp_path):
    (tmp_path / "a.csv").write_text("tract,note,x,y\n101.10,=1+1,10018754.171394622,0\n")
    source = tmp_path / "a.csv"
    options = {"left_crs": 3857, "right_crs": 3857, "how": "semi", "select": ["tract", "note"]}
    result = sjoin.join(source, source, **options)
    assert result.read_all().to_pylist() == [{"tract": 101.1, "note": "=1+1"}]
    result.write(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "tract,note\n101.10,'=1+1\n"
    result.write(tmp_path / "out.geojson")
    [feature] = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert feature["geometry"]["coordinates"] == pytest.approx([90, 0], abs=1e-9)
