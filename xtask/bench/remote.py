"""Time joins with a source on a web server and in a bucket, against the same files on disk.

Each request waits 30 ms. The bucket is on SeaweedFS, whose `weed` must be on the PATH, as it is after
`micromamba install -c conda-forge seaweedfs`. Both servers listen only on the loopback interface.
"""

import json
import os
import re
import shutil
import socket
import socketserver
import subprocess
import threading
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from unittest import mock

import geopandas as gpd
import numpy as np
import pyarrow.parquet as pq
import shapely
from command import Bench, main, middle, require

DELAY = 0.03
RUNS = 7
FILES, GROUP_ROWS = 16, 100_000
COUNTY = "fips = '25001'"
KEYS = {"AWS_ACCESS_KEY_ID": "bench", "AWS_SECRET_ACCESS_KEY": "secret"}
HEADING = ["Job", "On disk", "Remote", "Ratio", "Fetched", "Of the source"]


class Ranges(SimpleHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        time.sleep(DELAY)
        path = Path(self.translate_path(self.path))
        start, last = map(int, re.findall(r"\d+", self.headers["Range"]))
        self.send_response(206)
        self.send_header("Content-Range", f"bytes {start}-{last}/{path.stat().st_size}")
        self.send_header("Content-Length", str(last + 1 - start))
        self.end_headers()
        with path.open("rb") as file:
            self.connection.sendfile(file, start, last + 1 - start)

    def log_message(self, *_: Any) -> None:
        pass


class Delayed(socketserver.BaseRequestHandler):
    """Passes a connection on to a port, holds each request back, and counts the replies' bytes."""

    port = 0
    replies: list[int]

    def handle(self) -> None:
        with socket.create_connection(("127.0.0.1", self.port)) as store, suppress(OSError):
            for end in (store, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self.answer, args=[store], daemon=True).start()
            while request := self.request.recv(1 << 16):
                time.sleep(DELAY)
                store.sendall(request)
            store.shutdown(socket.SHUT_RDWR)

    def answer(self, store: socket.socket) -> None:
        with suppress(OSError):
            while reply := store.recv(1 << 20):
                self.replies.append(len(reply))
                self.request.sendall(reply)


class Server(ThreadingHTTPServer):
    request_queue_size = 128


@contextmanager
def serving(handler: Any) -> Iterator[str]:
    with Server(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def put(url: str, body: bytes) -> None:
    """SeaweedFS refuses connections while it starts, and answers 500 while it adds volumes."""
    request = urllib.request.Request(
        url, body, {"Content-Type": "binary/octet-stream"}, method="PUT"
    )
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(120):
        with suppress(OSError), opener.open(request, timeout=60):
            return
        time.sleep(0.5)
    opener.open(request, timeout=60).close()


@contextmanager
def seaweed(folder: Path) -> Iterator[int]:
    """The port of an S3 server with a bucket `data`. It checks the signature of a request that has one."""
    require(shutil.which("weed") is not None, "SeaweedFS's weed is not on the PATH")
    keys = dict(zip(("accessKey", "secretKey"), KEYS.values(), strict=True))
    identities = [
        {"name": "anonymous", "actions": ["Admin"]},
        {"name": "bench", "credentials": [keys], "actions": ["Read", "List"]},
    ]
    (folder / "s3.json").write_text(json.dumps({"identities": identities}))
    names = [
        f"{part}.port{rpc}" for part in ("master", "volume", "filer", "s3") for rpc in ("", ".grpc")
    ]
    ports = {name: free_port() for name in names}
    words = ["weed", "server", "-ip=127.0.0.1", "-dir=.", "-s3", "-s3.config=s3.json"]
    words += [
        "-s3.port.iceberg=0",
        "-master.telemetry=false",
        "-master.volumeSizeLimitMB=1000",
        "-volume.max=50",
    ]
    words += [f"-{name}={port}" for name, port in ports.items()]
    bucket = f"http://127.0.0.1:{ports['s3.port']}/data"
    with subprocess.Popen(
        words, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as weed:
        try:
            put(bucket, b"")
            yield ports["s3.port"]
        finally:
            weed.kill()


def write_sorted_shores(bench: Bench) -> Path:
    """A folder of GeoParquet along a Hilbert curve, with covering boxes, as GeoPandas writes it."""
    folder = bench.data / "shores-sorted"
    if len(list(folder.glob("*.parquet"))) < FILES:
        folder.mkdir(exist_ok=True)
        shores = gpd.read_parquet(bench.file("shore_segments"))
        order = np.argsort(shores.hilbert_distance().to_numpy(), kind="stable")
        for number, rows in enumerate(np.array_split(order, FILES)):
            part, name = shores.iloc[rows], folder / f"part-{number}.parquet"
            part.to_parquet(name, index=False, write_covering_bbox=True, row_group_size=GROUP_ROWS)
    return folder


def race(bench: Bench, job: str, local: list[Any], remote: list[Any], size: int) -> list[str]:
    """Runs both in turn, and checks that they give the same rows."""
    runs = [
        (bench.sj("join", *local, "-o", "a.parquet"), bench.sj("join", *remote, "-o", "b.parquet"))
        for _ in range(RUNS)
    ]
    results = [pq.read_table(bench.folder / name) for name in ("a.parquet", "b.parquet")]
    require(results[0].equals(results[1]) and len(results[0]) > 0, f"the rows of {job}")
    near, far = (middle(list(side)) for side in zip(*runs, strict=True))
    fetched = far.stats["fetched_bytes"]
    ratio, share = f"{far.seconds / near.seconds:.1f}", f"{fetched / size:.1%}"
    return [job, str(near), str(far), ratio, f"{fetched / 1e6:.1f} MB", share]


def over_http(bench: Bench) -> list[str]:
    files = [bench.file("visits"), bench.file("counties")]
    options = ["--predicate=within", "--select=id_left,id_right"]
    with serving(partial(Ranges, directory=bench.data)) as site:
        urls = [f"{site}/{file.name}" for file in files]
        size = sum(file.stat().st_size for file in files)
        return race(
            bench, "`points-in-counties`, HTTP", [*files, *options], [*urls, *options], size
        )


def in_bucket(bench: Bench) -> list[str]:
    folder, county = write_sorted_shores(bench), [bench.file("counties"), "--left-where", COUNTY]
    size = sum(file.stat().st_size for file in folder.iterdir())
    replies: list[int] = []
    with seaweed(bench.folder) as port:
        for file in folder.iterdir():
            put(f"http://127.0.0.1:{port}/data/shores/{file.name}", file.read_bytes())
        with (
            serving(type("Proxy", (Delayed,), {"port": port, "replies": replies})) as endpoint,
            mock.patch.dict(os.environ, KEYS, AWS_ENDPOINT_URL=endpoint),
        ):
            row = race(
                bench,
                "One county's shores, S3",
                [*county, folder],
                [*county, "s3://data/shores"],
                size,
            )
    require(sum(replies) / RUNS < size / 10, "the server sent under a tenth of the bytes")
    counties = gpd.read_parquet(bench.file("counties")).query(COUNTY.replace("=", "=="))
    near = gpd.read_parquet(folder, bbox=tuple(counties.total_bounds))
    expected = near["id"][shapely.intersects(counties.geometry.iloc[0], near.geometry)]
    found = pq.read_table(bench.folder / "b.parquet")["id_right"].to_pylist()
    require(sorted(found) == sorted(expected), "the shores that GEOS finds")
    return row


def remote(bench: Bench) -> list[list[str]]:
    with mock.patch.dict(os.environ, NO_PROXY="127.0.0.1"):
        return [HEADING, over_http(bench), in_bucket(bench)]


if __name__ == "__main__":
    main({"remote": remote})
