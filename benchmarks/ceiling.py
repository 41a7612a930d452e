"""How many cores one scheduler keeps busy.

A sweep runs on real Dask workers, many to a process. Their tasks sleep in place of computing and
writing, so the cores of this machine are left to the scheduler and to the workers' bookkeeping.
"""

import _thread
import argparse
import asyncio
import json
import logging
import multiprocessing
import os
import resource
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import dask
import numpy as np
from distributed import Client, LocalCluster, Worker
from measuring import write_table

TASK_SECONDS = 0.4  # 1,024 images of 128×128 on one cell
BLOCKS, CELLS = 100, 4000
RAMP_SECONDS, WINDOW_SECONDS = 45, 45
HOSTS = 4  # processes, each within its limit on open files
# A worker on a core of its own can afford to watch itself; hundreds in one process cannot.
QUIET_WORKERS = {
    "distributed.admin.tick.interval": "1h",
    "distributed.admin.tick.cycle": "1h",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
}


def host_workers(address: str, count: int, threads: int, scratch: Path, done: Any) -> None:
    from cita_sweep.engine.job import Work

    def sleep(*_: object) -> None:
        time.sleep(TASK_SECONDS)
        with done.get_lock():
            done.value += 1

    async def serve() -> None:
        options = {"host": "127.0.0.1", "memory_limit": 0, "dashboard": False}
        workers = [await Worker(address, nthreads=threads, **options) for _ in range(count)]
        await workers[0].finished()

    Work._write = sleep
    Work.is_stored = lambda *_: False  # a worker's own look at the store
    os.nice(5)  # a real scheduler does not share its core with the workers
    logging.disable()
    with dask.config.set(QUIET_WORKERS, temporary_directory=str(scratch)):
        asyncio.run(serve())


def measure(workers: int, threads: int, scratch: Path) -> dict[str, float]:
    """Busy cores, and the share of a core that this process, client and scheduler, takes."""
    import cita_sweep.engine.backlog

    # The tiny images stand for a data set that is too large to stay in the workers' memory.
    cita_sweep.engine.backlog.RESIDENT_BYTES = 0

    context = multiprocessing.get_context("spawn")
    done, found = context.Value("q"), {}

    def watch() -> None:
        while not done.value:
            time.sleep(0.1)
        marks = []
        for pause in (RAMP_SECONDS, WINDOW_SECONDS):
            time.sleep(pause)
            marks.append([done.value * TASK_SECONDS, time.process_time(), time.monotonic()])
        slept, cpu, seconds = np.diff(marks, axis=0)[0]
        found.update(busy=slept / seconds, cpu=cpu / seconds)
        _thread.interrupt_main()

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **local)
    client = Client(cluster)
    arguments = (cluster.scheduler_address, workers // HOSTS, threads, scratch, done)
    hosts = [context.Process(target=host_workers, args=arguments) for _ in range(HOSTS)]
    try:
        for host in hosts:
            host.start()
        client.wait_for_workers(workers)
        threading.Thread(target=watch, daemon=True).start()
        images = np.random.default_rng(0).integers(0, 256, (BLOCKS, 2, 2), np.uint8)
        options = {"labels": [0, 1] * (BLOCKS // 2), "block_size": 1, "nested": False}
        with suppress(KeyboardInterrupt):
            cita_sweep.sweep(images, scratch / "store", range(CELLS), 0.05, 1, **options)
    finally:
        for host in hosts:
            host.kill()
    return found


def row(workers: int, threads: int) -> list[str]:
    options = [f"--workers={workers}", f"--threads={threads}", "--one"]
    output = subprocess.check_output([sys.executable, Path(__file__).resolve(), *options])
    found = json.loads(output)
    print(workers, threads, found, flush=True)  # a run takes minutes
    return [
        f"{workers:,} × {threads}",
        f"{found['busy']:,.0f}",
        f"{100 * found['cpu']:.0f} %",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=1000)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--one", action="store_true", help="only this shape, as JSON")
    given = parser.parse_args()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    logging.disable()
    with tempfile.TemporaryDirectory() as temporary:
        if given.one:
            print(json.dumps(measure(given.workers, given.threads, Path(temporary))), flush=True)
        else:
            shapes = (given.workers, given.threads), (given.workers * 3 // 10, 4 * given.threads)
            header = "Workers × threads", "Cores kept busy", "Command and scheduler, of one core"
            write_table("ceiling", [row(*shape) for shape in shapes], header)
    os._exit(0)  # closing would wait for each of the workers, which are gone
