"""A web server on the loopback interface, whose faults a test chooses."""

import hashlib
import os
import re
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from urllib.parse import unquote, urlsplit


@dataclass
class Site:
    url: str
    files: dict = field(default_factory=dict)
    #: Gets the handler, and the number of the request. It returns true if it has answered.
    fault: object = None
    has_ranges: bool = True
    has_tags: bool = True
    requests: list = field(default_factory=list)
    #: The path, the first byte and the end of each body that was sent.
    sent: list = field(default_factory=list)

    def bytes_sent(self):
        return sum(end - start for _, start, end in self.sent)

    def has_repeated_a_byte(self):
        ordered = sorted(self.sent)
        return any(a[0] == b[0] and b[1] < a[2] for a, b in pairwise(ordered))


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        site = self.server.site
        site.requests.append((self.path, self.headers))
        with suppress(ConnectionError):
            if not (site.fault and site.fault(self, len(site.requests))):
                self.serve()

    do_PUT = do_POST = do_CONNECT = do_GET

    def reply(self, status, body=b"", cut=None, **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body[:cut])
        self.close_connection = cut is not None
        return True

    def serve(self, most=None, cut=None):
        """`most` bounds the range that is answered, and `cut` the bytes sent of that."""
        site, path = self.server.site, unquote(urlsplit(self.path).path)[1:]
        if (body := site.files.get(path)) is None:
            return self.reply(404)
        headers = {"Last_Modified": "Fri, 01 Jan 2021 00:00:00 GMT"} if site.has_tags else {}
        if site.has_tags:
            headers["ETag"] = f'"{hashlib.md5(body).hexdigest()}"'
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        status, start, end = 200, 0, len(body)
        if asked and site.has_ranges:
            status, start, end = 206, int(asked[1]), min(int(asked[2]) + 1, len(body))
            if start >= len(body):
                return self.reply(416)
            end = min(end, start + (most or end))
            headers["Content_Range"] = f"bytes {start}-{end - 1}/{len(body)}"
        site.sent.append((path, start, min(end, start + (end if cut is None else cut))))
        return self.reply(status, body[start:end], cut, **headers)

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 128

    def handle_error(self, *_):
        """A client may leave at any time."""


@contextmanager
def serving():
    with Server(("127.0.0.1", 0), Handler) as server:
        server.site = Site(f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server.site
        server.shutdown()


def sj(*words, stdin=None, **variables):
    """Runs the command with none of this machine's own credentials or proxies."""
    foreign = re.compile(r"^(AWS|AZURE|GOOGLE|STORAGE)_|_proxy$", re.IGNORECASE)
    kept = {name: value for name, value in os.environ.items() if not foreign.search(name)}
    command = [sys.executable, "-m", "sjoin", *map(str, words)]
    done = subprocess.run(
        command, env=kept | variables, input=stdin, capture_output=True, timeout=100, check=False
    )
    done.stderr = done.stderr.decode()
    return done
