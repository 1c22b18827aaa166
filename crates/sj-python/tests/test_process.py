"""How a join behaves in its process: threads, signals, forks and the exit."""

import os
import subprocess
import sys
import textwrap

import pytest

CAN_FORK = hasattr(os, "fork")

#: `endless` has a million million pairs, so it ends only by being stopped.
START = """
import os, signal, struct, sys, threading
import pyarrow as pa, sjoin

def points(count):
    return pa.table({"geometry": pa.repeat(struct.pack("<BIdd", 1, 1, 0, 0), count)})

endless = sjoin.join(points(1_000_000), points(1_000_000), unordered=True)
"""


def printed_by(script):
    command = [sys.executable, "-c", START + textwrap.dedent(script)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@pytest.mark.parametrize(
    "read",
    [
        "endless.count()",
        "endless.write(os.path.join(folder, 'out.arrow'))",
        "[None for _ in pa.RecordBatchReader.from_stream(endless)]",
    ],
)
def test_other_threads_run_during_a_join_and_ctrl_c_stops_it(read, tmp_path):
    script = f"""
        folder = {str(tmp_path)!r}
        if os.name == "posix":
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        else:
            threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
        try:
            try:
                {read}
            except ValueError:
                # A stream cannot carry the interrupt, so it follows the reader's own error.
                threading.Event().wait(60)
        except KeyboardInterrupt:
            print("stopped", sjoin.join(points(2), points(3)).count())
        # A fork waits for stopped work to end, and its child can join only if that has.
        if {CAN_FORK}:
            if os.fork() == 0:
                print(sjoin.join(points(2), points(2)).count(), flush=True)
                os._exit(0)
            os.wait()
    """
    assert set(printed_by(script)) == {"stopped", "6", "4" if CAN_FORK else "6"}
    assert list(tmp_path.iterdir()) == []


def test_a_result_that_is_half_read_does_not_hold_up_the_exit():
    assert printed_by("batches = iter(endless); print(len(next(batches)) > 0)") == ["True"]


@pytest.mark.skipif(not CAN_FORK, reason="Windows has no fork")
def test_a_fork_during_a_join_is_told_why_it_cannot_join():
    script = """
        import warnings
        warnings.simplefilter("ignore")
        batches = iter(endless)
        if os.fork() == 0:
            try:
                sjoin.join(points(1), points(1))
            except RuntimeError as error:
                print("forked" in str(error), flush=True)
            os._exit(0)
        os.wait()
    """
    assert printed_by(script) == ["True"]


def test_importing_the_package_loads_no_large_library():
    script = "import sys, sjoin; print(*{'numpy', 'pandas', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""
