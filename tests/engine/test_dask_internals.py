"""What is assumed of Dask's scheduler, and what happens once that no longer holds."""

from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster, Scheduler, Status
from helpers import GRID, assert_same_store, wait_for

import cita_sweep
from cita_sweep import RunError
from cita_sweep.engine import dask_internals


@pytest.fixture
def own():
    """A client of one worker in this process, which the test may take away."""
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("is_private_way_gone", [False, True])
def test_only_running_workers_have_threads(own, is_private_way_gone, monkeypatch):
    assert hasattr(Scheduler, "get_ncores_running")
    if is_private_way_gone:
        monkeypatch.delattr(Scheduler, "get_ncores_running")
    assert dask_internals.running_threads(own) == own.nthreads() != {}

    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False  # or it would resume
        dask_worker.status = Status.paused

    own.run(pause)
    wait_for(lambda: not dask_internals.running_threads(own))


def test_a_task_that_names_a_dead_worker_can_be_woken(own):
    assert dask_internals.can_wake_stranded_tasks()
    own.cluster.scale(0)
    wait_for(lambda: not own.nthreads())
    task = own.submit(abs, -1, workers=["a worker that died"], allow_other_workers=True)
    wait_for(lambda: own.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.unrunnable)))
    own.cluster.scale(1)
    own.wait_for_workers(1)
    wait_for(lambda: dask_internals.running_threads(own))
    dask_internals.wake_stranded_tasks(own)
    assert task.result(60) == 1


def test_if_tasks_cannot_be_woken_none_names_a_worker(client, swept, images, tmp_path, monkeypatch):
    monkeypatch.setattr(dask_internals, "TaskState", object)
    places, submit = [], client.submit

    def noting(*arguments, **options):
        places.append(options.get("workers"))
        return submit(*arguments, **options)

    monkeypatch.setattr(client, "submit", noting)
    cita_sweep.sweep(images, tmp_path / "s", **GRID, block_size=10)
    assert set(places) == {None}
    assert_same_store(tmp_path / "s", swept)


def test_a_clusters_workers_loop_and_address_can_be_seen(own):
    assert dask_internals.workers_of(own.cluster) == [("0", False)]
    assert dask_internals.event_loop_of(own).is_running()
    assert dask_internals.event_loop_of(own.cluster).is_running()
    assert dask_internals.address_for_workers(own.cluster) == own.scheduler.address


def test_a_part_that_is_gone_gives_a_clear_error():
    changed = SimpleNamespace(scheduler=None, run_on_scheduler=lambda wake: wake(None))
    for name in ("workers_of", "event_loop_of", "wake_stranded_tasks"):
        with pytest.raises(RunError, match=r"distributed .* has changed .* earlier dask"):
            getattr(dask_internals, name)(changed)
