"""The check of the workers, when they are on other machines."""

import asyncio

import dask
import pytest
from distributed import Client, LocalCluster
from helpers import invoke

import cita_sweep
from cita_sweep import InputError
from cita_sweep.engine import preflight
from cita_sweep.images.collection import FileReader
from cita_sweep.images.finding.sources import Source
from cita_sweep.images.packed import PackedReader
from cita_sweep.io import files

ONE_CELL = {"nu": 1, "gamma": 0.05, "iterations": 4, "engine": "numpy"}


@pytest.fixture
def pair():
    """Two workers in this process, which the scheduler reaches over loopback."""
    settings = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.http.routes": []}),
        LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def drop_calls(worker, numbers, dies=False):
    """Break the connection on these calls of `Client.run`. Returns the list of all calls."""
    calls, answer = [], worker.handlers["run"]

    async def run(comm, **message):
        calls.append(message)
        if len(calls) not in numbers:
            return await answer(comm, **message)
        if dies:
            await asyncio.shield(worker.close())
        comm.abort()

    worker.handlers["run"] = run
    return calls


@pytest.mark.parametrize(("call", "dies"), [(1, True), (2, True), (3, True), (2, False)])
def test_a_worker_lost_during_the_check_stops_nothing(pair, images, tmp_path, call, dies):
    calls = drop_calls(pair.cluster.workers[0], [call], dies)
    cita_sweep.sweep(images, tmp_path / "s", **ONE_CELL, client=pair)
    assert len(calls) == (call if dies else 4)  # three questions, and one of them again
    invoke("verify", tmp_path / "s")


def test_a_worker_that_stays_but_never_answers_is_named(pair, images, tmp_path):
    worker = pair.cluster.workers[0]
    drop_calls(worker, range(100))
    with pytest.raises(InputError, match=f"{worker.address}: does not answer the scheduler"):
        cita_sweep.sweep(images, tmp_path / "s", **ONE_CELL, client=pair)


def test_a_worker_that_cannot_use_s3_is_told_of_its_credentials(monkeypatch):
    def refuse(*_):
        raise PermissionError("Access Denied")

    monkeypatch.setattr(files, "read", refuse)
    monkeypatch.setattr(preflight, "load", lambda *_, **__: refuse())
    job = type("Job", (), {"load_methods": lambda: None})
    reader = PackedReader("s3://bucket/images.zarr")
    assert "AWS_*" in preflight._first_problem(job, "s3://bucket/sweep.zarr")
    assert "AWS_*" in preflight._reading_problem(reader, None, [])
    assert "AWS_*" in preflight._reading_problem(FileReader(Source("s3://b/i"), None), None, [])
    assert "same path" in preflight._reading_problem(PackedReader("/images.zarr"), None, [])
