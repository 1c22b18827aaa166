"""What the benchmarks of the Python package share: its release build, and their arguments."""

import argparse
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tables import replace_table, table

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
WORKLOADS = json.loads((HERE / "workloads.json").read_text())


@dataclass(frozen=True)
class Stage:
    sj: Path
    data: Path
    #: For scratch files.
    folder: Path
    workloads: list[str]
    write: bool

    def show(self, page: str, name: str, rows: list[list[str]]) -> None:
        print(f"\n{table(rows)}\n", flush=True)
        if self.write:
            replace_table(ROOT / "docs" / page, name, table(rows))


def install(sj: Path, folder: Path) -> None:
    """Lets this process and its children import `sjoin`, with the extension beside the binary."""
    extension = sj.with_name("lib_sjoin.dylib" if sys.platform == "darwin" else "lib_sjoin.so")
    package = shutil.copytree(ROOT / "crates/sj-python/python/sjoin", folder / "sjoin")
    shutil.copy(extension, package / "_sjoin.abi3.so")
    sys.path.insert(0, str(folder))
    os.environ["PYTHONPATH"] = str(folder)


@contextmanager
def stage(description: str | None, workloads: list[str]) -> Iterator[Stage]:
    """Reads the arguments, and installs the package."""
    parser = argparse.ArgumentParser(prog="cargo xtask bench", description=description)
    parser.add_argument("--data", type=Path, required=True, help="folder written by corpus.py")
    parser.add_argument("--sj", type=Path, required=True, help="the sj binary")
    parser.add_argument("--only", nargs="+", choices=workloads, default=workloads)
    parser.add_argument("--write", action="store_true", help="put the tables in the docs")
    args = parser.parse_args()
    if args.write and args.only != workloads:
        parser.error("--write needs every workload")
    with tempfile.TemporaryDirectory(dir=args.data.resolve()) as folder:
        install(args.sj, Path(folder))
        yield Stage(args.sj.resolve(), args.data.resolve(), Path(folder), args.only, args.write)
