"""How work reaches workers, or does not need to; and that a run never waits in silence."""

import signal
import subprocess
import sys
import time
from collections import Counter
from itertools import count
from types import SimpleNamespace

import dask
import numpy as np
import pytest
import sleepy
import xarray as xr
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT
from helpers import GRID, assert_same_store, flags, load, run, wait_for, write_classes

import cita_sweep
from cita_sweep.engine import backlog, interrupts, machine, session
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.engine.job import Task

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
REPORTING_IMPORTS = """
import atexit, sys
from cita_sweep.cli.main import main
atexit.register(lambda: print(*sys.modules))
main()
"""


def test_a_small_sweep_and_its_repeat_start_nothing_and_give_the_clusters_numbers(
    swept, images, tmp_path
):
    command = [sys.executable, "-c", REPORTING_IMPORTS, "sweep", images]
    for workers in ([], ["--workers=2"]):
        arguments = [*command, *flags(out=tmp_path / "s", **GRID), *workers]
        output = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
        assert "Best" in output
        assert not {"dask", "distributed", "numba", "sklearn", "xarray"} & set(output.split())
    assert_same_store(tmp_path / "s", swept)


def test_work_begun_in_this_process_moves_to_workers_once_it_proves_long(
    swept, images, tmp_path, monkeypatch, log
):
    answers = iter([False] * 5)
    monkeypatch.setattr("cita_sweep.engine.placement.COMPILING_SECONDS", 0)
    monkeypatch.setattr("cita_sweep.engine.time_trial._TRIED_CELLS", 1)
    monkeypatch.setattr("cita_sweep.engine.placement.workers_pay", lambda *_: next(answers, True))
    monkeypatch.setattr("distributed.default_client", lambda: None)
    cita_sweep.sweep(images, tmp_path / "s", **GRID, block_size=10, engine="numpy")
    assert next(answers, None) is None
    assert "Starting" in log.text
    assert_same_store(tmp_path / "s", swept)


def test_the_machine_is_measured_as_dask_measures_it():
    assert machine.cores() == CPU_COUNT
    assert machine.memory() == MEMORY_LIMIT


def test_thumbnails_are_in_colour_when_features_are_gray(client, tmp_path):
    colours = np.random.default_rng(0).integers(0, 256, (20, 16, 16, 3), np.uint8)
    options = {"labels": [0, 1] * 10, "nu": 1, "gamma": 0.05, "iterations": 3}
    first = cita_sweep.sweep(colours, tmp_path / "s", **options).load()
    np.testing.assert_array_equal(first.thumbnail[:, :16, :16], colours)
    (tmp_path / "s/corroded_mass/c/0/0/0/0").unlink()  # now decoded as gray, not made gray
    xr.testing.assert_equal(cita_sweep.sweep(colours, tmp_path / "s", **options).load(), first)


@pytest.mark.parametrize("pixels", [1, 2**30])
@pytest.mark.parametrize("threads", [2, 1000])
def test_batches_last_as_long_as_the_scheduler_needs_and_cover_each_task_once(threads, pixels):
    cells, blocks = [(n,) for n in range(4000)], range(6)
    tasks = {Task("features", cell, block) for cell in cells for block in blocks}
    tasks |= {Task("scores", cell, 0) for cell in cells} | {Task("preview", (), 0)}
    work = SimpleNamespace(
        scorer=SimpleNamespace(inputs=lambda cell: [cell]),
        extractor=SimpleNamespace(method_name=lambda _: "", pass_of=tuple, needs_colour=False),
    )
    left = backlog.Backlog(
        work, SimpleNamespace(samples=[SimpleNamespace(pixel_count=pixels)]), tasks
    )
    left.threads = threads
    done, written, sizes = [], Counter(), Counter()
    while taken := left.take(worker := len(done) % 3):
        batch = taken[0]
        assert len({(task.stage, task.block) for task in batch}) == 1
        assert all(written[task.cell] == 6 for task in batch if task.stage == "scores")
        written.update(task.cell for task in batch if task.stage == "features")
        left.finish(batch, [5.0] * len(batch))
        done += batch
        sizes[len(batch)] += len(batch)
        if len(done) % 7 == 0:
            left.dismiss(worker)
    assert sorted(done) == sorted(tasks)
    assert sizes.most_common(1)[0][0] == {2: 1, 1000: 6}[threads]


def test_methods_take_turns_so_that_each_is_timed_early():
    tasks = {Task("features", cell, 0) for cell in np.ndindex(3, 2)}
    job = SimpleNamespace(method_name=lambda cell: cell[0], pass_of=tuple, needs_colour=False)
    left = backlog.Backlog(SimpleNamespace(extractor=job), SimpleNamespace(samples=[]), tasks)
    order = [left.take(0)[0][0].cell for _ in tasks]
    assert order == [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)]


def test_batches_of_cells_give_the_same_store(client, swept, images, tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "RESIDENT_BYTES", 0)
    monkeypatch.setattr("cita_sweep.engine.batches.TIMED_THREADS", 1)
    monkeypatch.setattr(backlog.Backlog, "_batch_size", lambda *_: 4)
    cita_sweep.sweep(images, tmp_path / "s", **GRID, block_size=10)
    assert_same_store(tmp_path / "s", swept)
    wait_for(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))


def test_a_failure_shows_in_a_batch_whose_result_is_not_fetched(client):
    with Cluster(ClusterOptions(), client) as cluster:
        good, bad = (cluster.session.outcome(client.submit(divmod, 1, n), False) for n in (1, 0))
        assert good.result(60) is None
        assert isinstance(bad.exception(60), ZeroDivisionError)


def test_results_stream_in_order_and_a_failure_keeps_its_type(client):
    asked = []

    def calls():
        for number in range(150):
            asked.append(number)
            yield dask.delayed(divmod)(100, 99 - number)

    with Cluster(ClusterOptions(), client) as cluster:
        results = cluster.workers.compute(calls())
        assert next(results) == divmod(100, 99)
        assert len(asked) < 150
        assert [next(results) for _ in range(98)] == [divmod(100, n) for n in range(98, 0, -1)]
        with pytest.raises(ZeroDivisionError):
            next(results)


def test_a_run_that_loses_all_its_workers_says_so_at_intervals(log, monkeypatch):
    for name in ("POLL_SECONDS", "FIRST_NOTICE_SECONDS", "NOTICE_SECONDS"):
        monkeypatch.setattr(session, name, 0.05)
    with (
        LocalCluster(
            n_workers=1, processes=False, protocol="tcp://", silence_logs=False, **LOOPBACK
        ) as local,
        Client(local, set_as_default=False) as client,
        Cluster(ClusterOptions(), client) as cluster,
    ):
        running, workers = cluster.session, cluster.workers
        local.scale(0)
        wait_for(lambda: not client.nthreads())

        looks = count()

        def check():
            if next(looks) > 20:
                local.scale(1)

        monkeypatch.setattr(running.pool, "check", check)
        assert list(workers.compute([dask.delayed(abs)(-1)])) == [1]
    assert log.text.count("No worker for") > 1


@pytest.mark.slow
def test_a_lone_worker_that_is_slow_to_come_back_is_waited_for(tmp_path):
    (tmp_path / "die once").touch()
    hasty = {"DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "1ms"}  # as on a busy machine
    options = flags(out=tmp_path / "s", workers=1, methods="sleepy:moments")
    run(
        "benchmark",
        write_classes(tmp_path / "in"),
        *options,
        env=sleepy.environment(tmp_path) | hasty,
    )
    assert not (tmp_path / "die once").exists()
    assert load(tmp_path / "s").success_rate.notnull().all()


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda *_: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def test_an_interrupt_that_lands_in_a_finaliser_is_not_lost(ctrl_c):
    def work():
        with Cluster(ClusterOptions(workers=1)):
            type("Future", (), {"__del__": ctrl_c})()
            time.sleep(20)

    with pytest.raises(KeyboardInterrupt):
        work()


def test_an_interrupt_waits_for_the_cleaning_up(ctrl_c):
    cancelled = []

    def clean_up():
        with interrupts.postponed():
            ctrl_c()
            cancelled.append("job")

    with pytest.raises(KeyboardInterrupt):
        clean_up()
    assert cancelled
