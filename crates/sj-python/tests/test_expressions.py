"""Seeded conditions pick the rows that DuckDB picks, with skipping by statistics on and off.

`SJ_EXPRESSIONS` sets how many are tried, and `SJ_EXPRESSION_SEED` which.
"""

import os
import re
from collections import Counter

import duckdb
import numpy as np
import pyarrow.parquet as pq
from random_sql import RandomSql
from typed_columns import KEYS, typed_table

import sjoin

COUNT = int(os.environ.get("SJ_EXPRESSIONS", 200))
SEED = int(os.environ.get("SJ_EXPRESSION_SEED", 0))
#: Five of the blocks of 4,096 rows in which pages are skipped.
ROWS = 20_000


def sources(table, folder):
    """The same rows, with statistics of each grain and with none."""
    pq.write_table(table, folder / "plain.parquet", write_statistics=False)
    pq.write_table(table, folder / "groups.parquet", row_group_size=1500)
    pq.write_table(table, folder / "pages.parquet", max_rows_per_page=700, write_page_index=True)
    pq.write_to_dataset(table, folder / "keys", KEYS)
    # pyarrow leaves long values out of its statistics, where this writer cuts them short.
    sjoin.query(table).write(folder / "own.parquet")
    return {"memory": table} | {path.name: path for path in sorted(folder.iterdir())}


def in_duckdb(condition):
    condition = re.sub(r"X'(\w*)'", r"unhex('\1')", condition)
    return f"SELECT id FROM rows WHERE {condition.replace('`', chr(34))}"


def test_seeded_conditions_pick_the_rows_that_duckdb_picks(tmp_path):
    table, sql = typed_table(SEED, ROWS), RandomSql(SEED)
    oracle = duckdb.connect(config={"threads": 1})
    # The oracle is to compute each row, and not to skip by statistics of its own.
    oracle.execute("SET TimeZone = 'UTC'; PRAGMA disable_optimizer")
    oracle.from_arrow(table).create("rows")
    inputs, counts, wrong = sources(table, tmp_path), Counter(), []
    for _ in range(COUNT):
        condition = sql.condition()
        try:
            expected = np.sort(oracle.execute(in_duckdb(condition)).fetchnumpy()["id"])
        except duckdb.Error:
            counts["failed in DuckDB"] += 1
            continue
        where = condition.replace("`", "")
        for name, source in inputs.items():
            try:
                found = sjoin.query(source, where=where, select="id", threads=1).read_all()
            except ValueError as error:
                if "overflows" in str(error):
                    counts["overflowed"] += 1
                else:
                    wrong.append(f"{name}: {where}: {error}")
                break
            if not np.array_equal(np.sort(found["id"]), expected):
                wrong.append(f"{name}: {where}: {len(found)} rows for {len(expected)}")
                break
        else:
            counts["compared"] += 1
            counts["picked some rows and left some"] += 0 < len(expected) < ROWS
    print(dict(counts))
    assert not wrong, "\n".join(wrong)
    assert counts["compared"] >= 0.93 * COUNT
    assert counts["picked some rows and left some"] >= 0.65 * COUNT
