"""What statistics rule out is not read: damage there goes unseen."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sjoin

ROWS = 40_000
NUMBERS = np.arange(ROWS)
NAMES = pa.array([f"n{number:05}" for number in NUMBERS])
POINT = bytes([1, 1, 0, 0, 0]) + bytes(16)
TABLE = pa.table(
    {
        "id": NUMBERS,
        "n": NUMBERS.astype("uint32"),
        "x": NUMBERS / 2,
        "name": NAMES,
        "coded": pa.array(np.where(NUMBERS < 5, "first", "later")).dictionary_encode(),
        "at": pa.array(NUMBERS * 1000, pa.timestamp("ms", "UTC")),
        "s": pa.StructArray.from_arrays([pa.array(NUMBERS)], ["n"]),
        "gaps": pa.array(NUMBERS, mask=NUMBERS < 5),
        "geometry": [POINT] * ROWS,
    }
)
#: Each is true in the first five rows alone.
CONDITIONS = [
    "n < 5",
    "NOT (n >= 4.5 OR n IS NULL)",
    "n IN (0, 1, 2, 3, 4, 50000, 50001)",
    "x BETWEEN 0 AND 2",
    "name LIKE 'n0000%' AND name < 'n00005'",
    "coded = 'first'",
    "at < '1970-01-01 00:00:05'",
    "date_trunc('second', at) <= '1970-01-01 00:00:04'",
    "s.n < 5",
    "gaps IS NULL",
]


def ids(source, where):
    return sjoin.query(source, where=where, select="id").read_all()["id"].to_pylist()


def damage_the_end_of_each_column(path):
    metadata, content = pq.read_metadata(path), bytearray(path.read_bytes())
    group = metadata.row_group(metadata.num_row_groups - 1)
    for chunk in map(group.column, range(group.num_columns)):
        end = (chunk.dictionary_page_offset or chunk.data_page_offset) + chunk.total_compressed_size
        content[end - 1] ^= 0xFF
    path.write_bytes(content)


@pytest.mark.parametrize("where", CONDITIONS)
@pytest.mark.parametrize(
    "layout", [{"row_group_size": 10_000}, {"max_rows_per_page": 1000, "write_page_index": True}]
)
def test_a_row_group_or_page_that_is_ruled_out_is_not_read(tmp_path, layout, where):
    with_statistics, without = tmp_path / "with.parquet", tmp_path / "without.parquet"
    pq.write_table(TABLE, with_statistics, write_page_checksum=True, **layout)
    pq.write_table(TABLE, without, write_page_checksum=True, write_statistics=False, **layout)
    damage_the_end_of_each_column(with_statistics)
    damage_the_end_of_each_column(without)
    assert ids(with_statistics, where) == [0, 1, 2, 3, 4]
    with pytest.raises(ValueError, match="without.parquet"):
        ids(without, where)


@pytest.mark.parametrize("where", ["year = 2023", "year % 2 = 1", "year::TEXT LIKE '%3'"])
def test_a_file_whose_folder_is_ruled_out_is_not_read(tmp_path, where):
    table = TABLE[:4].append_column("year", [[2023, 2023, 2024, 2024]])
    pq.write_to_dataset(table, tmp_path, ["year"], write_page_checksum=True)
    damage_the_end_of_each_column(next(tmp_path.glob("year=2024/*")))
    assert ids(tmp_path, where) == [0, 1]
    with pytest.raises(ValueError, match="year=2024"):
        ids(tmp_path, f"NOT ({where})")


@pytest.mark.parametrize("in_file", [False, True])
def test_the_geometry_of_a_row_that_does_not_pass_is_not_looked_at(tmp_path, in_file):
    source = pa.table({"id": [0, 1, 2], "geometry": [POINT, POINT[:9], POINT]})
    if in_file:
        pq.write_table(source, source := tmp_path / "broken.parquet")
    assert sjoin.query(source, where="id <> 1").read_all()["id"].to_pylist() == [0, 2]
    with pytest.raises(ValueError, match="row 2"):
        sjoin.query(source, where="id <> 0").read_all()


def test_a_bound_that_was_cut_short_rules_out_no_row_that_passes(tmp_path):
    long, path = "x" + "é" * 40, tmp_path / "cut.parquet"
    table = pa.table({"id": [0, 1], "name": [long + "a", long + "b"], "geometry": [POINT] * 2})
    sjoin.query(table).write(path)
    assert len(pq.read_metadata(path).row_group(0).column(1).statistics.max) < len(long)
    assert ids(path, f"name = '{long}b'") == ids(path, f"name > '{long}a'") == [1]
