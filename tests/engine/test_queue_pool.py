"""Which jobs are submitted and cancelled, on a queue of stand-ins. test_slurm.py has a real one."""

import asyncio
from itertools import count
from types import SimpleNamespace

import pytest

from cita_sweep import RunError
from cita_sweep.engine.queues import queue_pool, queue_status
from cita_sweep.engine.queues.jobqueue_internals import QueuedJob

PROCESSES = 4
LISTINGS = {
    "slurm": "11|RUNNING|(None)\n12|PENDING|(Priority)\n13|COMPLETING|(None)\n",
    "pbs": "Job id  Name  User  Time Use S Queue\n------  ---- ---- -------- - -----\n"
    "11.head dask-worker me 00:01:02 R main\n12.head dask-worker me 0 Q main\n"
    "13.head dask-worker me 00:09:00 C main\n",
    "sge": "job-ID prior name user state submit/start at\n-----\n"
    "  11 0.5 dask-worke me r 01/02/2026 10:00:00\n  12 0.0 dask-worke me qw 01/02/2026 10:00:00\n",
    "lsf": "JOBID USER STAT QUEUE\n11 me RUN normal\n12 me PEND normal\n13 me EXIT normal\n",
}


class Queue:
    """Its jobs wait until the test starts them."""

    def __init__(self, monkeypatch, most_workers):
        self.jobs, self.workers, self.room, self._ids = {}, {}, 99, count(1)
        scheduler = SimpleNamespace(workers=self.workers, contact_address="here")
        cluster = SimpleNamespace(name="c", scheduler=scheduler)
        monkeypatch.setattr(queue_pool, "submit_job", self.submit)
        self.pool = queue_pool.QueuePool(cluster, "slurm", most_workers, walltime=3600)
        self.clock = 1000.0
        monkeypatch.setattr(queue_pool, "time", SimpleNamespace(monotonic=lambda: self.clock))
        monkeypatch.setattr(queue_pool, "TURN_SECONDS", 0)
        monkeypatch.setattr(queue_pool, "job_states", self.states)

    async def submit(self, _cluster, _address, name):
        if len(self.jobs) >= self.room:
            raise RuntimeError("Command exited\nstderr:\nQOSMaxSubmitJobPerUserLimit")
        number = str(next(self._ids))

        async def close():
            self.end(number)

        self.jobs[number] = name
        return QueuedJob(name, number, PROCESSES, 1, None, SimpleNamespace(close=close))

    async def states(self, _):
        return dict.fromkeys(self.jobs, "PENDING")

    def start(self, number, is_busy=True):
        for name in (f"{self.jobs[number]}-{index}" for index in range(PROCESSES)):
            self.workers[name] = SimpleNamespace(name=name, processing=is_busy)

    def end(self, number):
        name = self.jobs.pop(number, None)
        for index in range(PROCESSES):
            self.workers.pop(f"{name}-{index}", None)

    async def after(self, seconds):
        for _ in range(seconds):
            self.clock += 1
            await asyncio.sleep(0)
            self.pool.check()
        return list(self.jobs)


@pytest.fixture
def play(monkeypatch):
    async def played(scenario, most_workers):
        queue = Queue(monkeypatch, most_workers)
        await queue.pool.open()
        try:
            await scenario(queue)
        finally:
            await queue.pool.close()
            assert not queue.jobs

    return lambda scenario, most_workers=16: asyncio.run(played(scenario, most_workers))


def test_jobs_follow_the_work_that_is_left_and_a_busy_one_is_never_cancelled(play):
    async def scenario(queue):
        assert await queue.after(10) == ["1"]
        queue.pool.expect(10_000)
        assert await queue.after(10) == ["1", "2", "3", "4"]
        queue.start("1", is_busy=False)
        queue.start("2")
        queue.start("3")
        await queue.after(10)
        queue.end("3")
        assert await queue.after(30) == ["1", "2", "4", "5"]
        queue.start("5")
        queue.pool.expect(2)
        assert await queue.after(30) == ["1", "2", "4", "5"]
        assert await queue.after(90) == ["2", "5"]

    play(scenario)


def test_a_limit_on_jobs_is_lived_with_while_some_work(play, log):
    async def scenario(queue):
        queue.room = 2
        queue.pool.expect(10_000)
        assert await queue.after(600) == ["1", "2"]
        queue.room = 99
        queue.start("1")
        assert len(await queue.after(10)) == 4
        queue.room = 0
        for number in list(queue.jobs)[1:]:
            queue.start(number)
        await queue.after(10)
        for number in list(queue.jobs):
            queue.end(number)
        with pytest.raises(RunError, match="refused a job: QOSMax"):
            await queue.after(600)

    play(scenario)
    assert log.text.count("refused") < 8


def test_a_task_that_no_job_lives_to_finish_ends_the_run(play):
    async def live_out_a_walltime(queue):
        (number,) = await queue.after(10)
        queue.start(number)
        await queue.after(3000)
        queue.end(number)
        await queue.after(10)

    async def scenario(queue):
        for left in (9, 8, 7, 6):
            queue.pool.expect(left)
            await live_out_a_walltime(queue)
        await live_out_a_walltime(queue)
        with pytest.raises(RunError, match=r"Raise jobqueue\.slurm\.walltime"):
            await live_out_a_walltime(queue)

    play(scenario, most_workers=1)


@pytest.mark.parametrize("queue", LISTINGS)
def test_each_queues_listing_is_read(queue, monkeypatch):
    async def listing(*_):
        return LISTINGS[queue]

    monkeypatch.setattr(queue_status, "_output", listing)
    states = asyncio.run(queue_status.job_states(queue))
    assert list(states) == ["11", "12"]
    assert states["12"] in ("PENDING (Priority)", "Q", "qw", "PEND")
