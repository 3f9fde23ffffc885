"""A server on loopback that stands in for the publishers of the data sets."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from torch_anomedge.datasets import downloads


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if (body := self.server.files.get(self.path)) is None:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: self.server.cut_at])

    def log_message(self, *_):
        pass


class Publisher(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.requests, self.cut_at = {}, [], None

    def publish(self, name, body):
        """Serve `body` at the pinned path of the file `name`."""
        self.files[downloads.address(name).removeprefix(self.url)] = body


@pytest.fixture(autouse=True)
def publisher(monkeypatch, tmp_path_factory):
    """Every pinned address leads to this server, which starts empty, and so does the cache."""
    with Publisher() as server:
        threading.Thread(target=server.serve_forever, args=(0.002,), daemon=True).start()
        monkeypatch.setattr(downloads, "HOST", server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("ANOMEDGE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield server
        server.shutdown()
