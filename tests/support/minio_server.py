"""A real MinIO, which is S3 for the tests."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from http.client import HTTPConnection

from helpers import free_port, missing_tool, started, wait_for
from s3fs import S3FileSystem

KEYS = {"AWS_ACCESS_KEY_ID": "test-key-id", "AWS_SECRET_ACCESS_KEY": "test-hush-hush"}


def require_minio():
    if not shutil.which("minio"):
        missing_tool("needs minio, from conda-forge's minio-server")


@contextmanager
def serving_minio(host="127.0.0.1", port=None, bucket="bucket"):
    """Yields its address and its process. It has one empty bucket."""
    require_minio()
    port = port or free_port()
    with tempfile.TemporaryDirectory() as folder:
        settings = {
            "PATH": os.environ["PATH"],
            "HOME": folder,
            "MINIO_ROOT_USER": KEYS["AWS_ACCESS_KEY_ID"],
            "MINIO_ROOT_PASSWORD": KEYS["AWS_SECRET_ACCESS_KEY"],
            "MINIO_BROWSER": "off",
            "MINIO_UPDATE": "off",  # it would ask its makers for a newer release
            "MINIO_CI_CD": "on",  # or it sets gigabytes aside
        }
        command = ("minio", "server", "--quiet", f"--address={host}:{port}", f"{folder}/data")
        with started(*command, env=settings, stdout=subprocess.DEVNULL) as process:
            wait_for(lambda: _is_ready(process, host, port), pause=0.05)
            address = f"http://{host}:{port}"
            client_of(address).mkdir(bucket)
            yield address, process


def client_of(address):
    key, secret = KEYS.values()
    return S3FileSystem(key=key, secret=secret, endpoint_url=address, use_listings_cache=False)


@contextmanager
def s3_at(address):
    """Sends every s3:// address there, in this process and in those that it starts."""
    before = os.environ["AWS_ENDPOINT_URL"]
    os.environ["AWS_ENDPOINT_URL"] = address
    S3FileSystem.clear_instance_cache()
    try:
        yield
    finally:
        os.environ["AWS_ENDPOINT_URL"] = before
        S3FileSystem.clear_instance_cache()


def _is_ready(process, host, port):
    assert process.poll() is None, process.stderr.read()
    connection = HTTPConnection(host, port, timeout=10)
    try:
        connection.request("GET", "/minio/health/cluster")
        return connection.getresponse().status == 200
    except OSError:
        return False
    finally:
        connection.close()
