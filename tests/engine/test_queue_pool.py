"""Which jobs are submitted and cancelled, on a queue of stand-ins. test_slurm.py has a real one."""

import asyncio
from itertools import count
from types import SimpleNamespace

import pytest

from cita_sweep import RunError
from cita_sweep.engine.queues import queue_pool
from cita_sweep.engine.queues.asking import JobState
from cita_sweep.engine.queues.jobqueue_internals import QueuedJob

PROCESSES = 4


class Queue:
    """Its jobs wait until the test starts them."""

    def __init__(self, monkeypatch, most_workers):
        self.jobs, self.workers, self.room, self._ids = {}, {}, 99, count(1)
        self.broken = set()
        scheduler = SimpleNamespace(workers=self.workers, contact_address="here")
        cluster = SimpleNamespace(name="c", scheduler=scheduler)
        monkeypatch.setattr(queue_pool, "submit_job", self.submit)
        self.pool = queue_pool.QueuePool(cluster, "slurm", most_workers, walltime=3600)
        self.clock = 1000.0
        monkeypatch.setattr(queue_pool, "time", SimpleNamespace(monotonic=lambda: self.clock))
        monkeypatch.setattr(queue_pool, "POLL_SECONDS", 0)
        monkeypatch.setattr(queue_pool, "job_states", self.states)
        monkeypatch.setattr(queue_pool, "cancel_job", self.cancel)

    async def submit(self, _cluster, _address, name, _pattern):
        if len(self.jobs) >= self.room:
            raise RuntimeError("Command exited\nstderr:\nQOSMaxSubmitJobPerUserLimit")
        number = str(next(self._ids))
        self.jobs[number] = name
        return QueuedJob(name, number, PROCESSES, 1, None)

    async def cancel(self, _queue, job):
        self.end(job.id)

    async def states(self, _queue, _ids):
        waiting, broken = JobState("PENDING"), JobState("Eqw", is_error=True)
        return {number: broken if number in self.broken else waiting for number in self.jobs}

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


def test_a_job_in_an_error_state_is_replaced_while_the_others_work(play, log):
    async def scenario(queue):
        queue.pool.expect(10_000)
        await queue.after(10)
        queue.start("1")
        queue.broken = {"2", "3", "4"}
        assert await queue.after(120) == ["1", "5", "6", "7"]

    play(scenario)
    assert "Job 2 cannot run: Eqw" in log.text


def test_many_jobs_in_an_error_state_end_the_run(play):
    async def scenario(queue):
        queue.broken = set(map(str, range(99)))
        queue.pool.expect(10_000)
        with pytest.raises(RunError, match="cannot run: Eqw"):
            await queue.after(60)

    play(scenario)
