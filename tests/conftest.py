import logging
import os
import shutil
import socket

import pytest
from distributed import Client
from helpers import GRID, HOSTILE, write_classes
from hypothesis import settings
from minio_server import KEYS, client_of, s3_at, serving_minio

import cita_sweep
from cita_sweep.engine.pool import local_pool

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# The first three are the longest, and each starts a process of its own.
LONG_FILES = (
    "test_manual",
    "test_containers",
    "test_slurm",
    "test_sge",
    "test_dashboard",
    "test_dashboard_views",
    "test_settings_and_models",
    "test_faults",
)


def pytest_collection_modifyitems(items):
    """Each file goes whole to one process, so a long one must not be the last to start."""
    places = {name: place for place, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


@pytest.fixture(scope="session", autouse=True)
def no_cloud():
    """No test can reach Amazon or the user's account. S3 is a port of ours where nobody answers."""
    with socket.socket() as unanswered, pytest.MonkeyPatch.context() as patch:
        unanswered.bind(("127.0.0.1", 0))
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_S3"))]:
            patch.delenv(name)
        for name, value in {
            **KEYS,
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{unanswered.getsockname()[1]}",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }.items():
            patch.setenv(name, value)
        yield


@pytest.fixture(scope="session")
def minio_address():
    with serving_minio() as (address, _):
        yield address


@pytest.fixture
def s3(minio_address):
    """A client of a real MinIO, where `s3://bucket` is for as long as the test runs."""
    with s3_at(minio_address):
        yield client_of(minio_address)


@pytest.fixture(params=["numba", "numpy"])
def engine(request):
    return request.param


@pytest.fixture(scope="session")
def client():
    """Two worker processes; as the default client, it serves every run in this process."""
    with local_pool(2, True, 4 * 2**30) as pool, Client(pool.cluster) as client:
        yield client


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.INFO, "cita_sweep")
    return caplog


@pytest.fixture(scope="session")
def images(tmp_path_factory):
    return write_classes(tmp_path_factory.mktemp("images"), (HOSTILE, "=1+1", "a_b&c $$x$$"))


@pytest.fixture(scope="session")
def swept(images, client, tmp_path_factory):
    """A finished sweep, which tests must not change."""
    store = tmp_path_factory.mktemp("swept") / "sweep.zarr"
    cita_sweep.sweep(images, store, **GRID, block_size=10)
    return store


@pytest.fixture
def store(swept, tmp_path):
    """A copy of it to change, as deep in the tree so that its path to the images holds."""
    return shutil.copytree(swept, tmp_path / "sweep.zarr")


@pytest.fixture(scope="session")
def benchmarked(images, client, tmp_path_factory):
    store = tmp_path_factory.mktemp("benchmarked") / "benchmark.zarr"
    conditions = "clean,noise:0.1,noise:0.5,test-noise:0.1,rotation,rotation-paper,rotation-upright"
    cita_sweep.benchmark(
        images, store, methods="cita=cita(iterations=8),glcm", conditions=conditions
    )
    return store
