"""S3 servers that treat conditional writes otherwise than MinIO does: moto, behind a layer."""

from contextlib import contextmanager
from threading import Lock, Thread

from moto.server import create_backend_app
from werkzeug.serving import WSGIRequestHandler, make_server
from werkzeug.test import Client
from werkzeug.wrappers import Response

REFUSALS = {  # of any conditional write
    "not implemented": (501, "NotImplemented"),
    "invalid argument": (400, "InvalidArgument"),
    "no such key": (404, "NoSuchKey"),
}
MANNERS = ("amazon", "ignores", *REFUSALS)


def _error(status, code):
    body = f"<Error><Code>{code}</Code><Message>{code}</Message></Error>"
    return Response(body, status, mimetype="application/xml")


class StandIn:
    def __init__(self):
        self.manner, self.address = "amazon", None
        self._moto = create_backend_app("s3")
        self._one_at_a_time = Lock()  # moto's test of a condition and its write are two steps

    def __call__(self, request, start):
        with self._one_at_a_time:
            return self._answer(request)(request, start)

    def _answer(self, request):
        if request["REQUEST_METHOD"] == "PUT" and "HTTP_IF_NONE_MATCH" in request:
            if self.manner in REFUSALS:
                request["wsgi.input"].read(int(request["CONTENT_LENGTH"]))
                return _error(*REFUSALS[self.manner])
            if self.manner == "ignores":
                del request["HTTP_IF_NONE_MATCH"]
        return Response.from_app(self._moto, request, buffered=True)


class _Quiet(WSGIRequestHandler):
    def log(self, *_):
        pass


@contextmanager
def serving_s3():
    """Yields the stand-in, which has a bucket named `bucket`."""
    s3 = StandIn()
    Client(s3).put("/bucket")
    server = make_server("127.0.0.1", 0, s3, threaded=True, request_handler=_Quiet)
    s3.address = f"http://127.0.0.1:{server.server_port}"
    Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield s3
    finally:
        server.shutdown()
        server.server_close()
