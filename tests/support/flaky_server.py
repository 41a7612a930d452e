"""A web server on loopback that fails as it is told to."""

import socket
import struct
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

FAULTS = ("503", "reset", "cut short")
ALWAYS = 10**9


class _Handler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        fault, times = self.server.faults.get(self.path, (None, 0))
        if not times:
            return super().do_GET()
        self.server.faults[self.path] = (fault, times - 1)
        if fault == "reset":
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.connection.close()
        elif fault == "cut short":
            with self.send_head() as file:
                self.wfile.write(file.read(10))
        else:
            self.send_error(int(fault))


class _Server(ThreadingHTTPServer):
    request_queue_size = 64

    def handle_error(self, *_):
        """Writing to the connection that was just reset."""


@contextmanager
def flaky(folder):
    """Yields its address and a dict to fill: path -> (fault, how many times)."""
    with _Server(("127.0.0.1", 0), partial(_Handler, directory=folder)) as server:
        server.faults = {}
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", server.faults
        finally:
            server.shutdown()
