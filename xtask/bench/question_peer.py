"""One question in one peer. Prints the seconds taken, without imports and set-up.

Usage: python question_peer.py PEER QUESTION DATA_DIR OUT_FILE
"""

import sys
import time
from pathlib import Path

from peers import Run, duckdb_session, sedonadb_session
from question_list import QUESTIONS, WKB_COLUMNS, Question


def duckdb(question: Question, data: Path, out: str) -> Run:
    db = duckdb_session()
    for name in {question.left, question.right}:
        geometry = (
            f", ST_GeomFromWKB({WKB_COLUMNS[name]}) AS geometry" if name in WKB_COLUMNS else ""
        )
        db.execute(f"CREATE VIEW {name} AS SELECT *{geometry} FROM '{data / name}.parquet'")
    return lambda: db.execute(f"COPY ({question.sql}) TO '{out}' (FORMAT parquet)")


def sedonadb(question: Question, data: Path, out: str) -> Run:
    db = sedonadb_session()
    for name in {question.left, question.right}:
        rows = db.read_parquet(f"{data / name}.parquet")
        if name in WKB_COLUMNS:
            rows.to_view(f"plain_{name}")
            geometry = f"ST_SetSRID(ST_GeomFromWKB({WKB_COLUMNS[name]}), 4326)"
            rows = db.sql(f"SELECT *, {geometry} AS geometry FROM plain_{name}")
        rows.to_view(name)
    return lambda: db.sql(question.sql).to_parquet(out)


if __name__ == "__main__":
    peer, name, folder, file = sys.argv[1:]
    run = {"duckdb": duckdb, "sedonadb": sedonadb}[peer](QUESTIONS[name], Path(folder), file)
    started = time.perf_counter()
    run()
    print(time.perf_counter() - started)
