"""What a run makes of each queue's answers. Scripts stand in for the queues' programs."""

import asyncio
from types import SimpleNamespace

import pytest
from queue_stand_ins import PROGRAMS, install

from cita_sweep import RunError
from cita_sweep.engine.queues import queue_pool, slurm
from cita_sweep.engine.queues.jobqueue_internals import cluster_class

WAITING = {"slurm": "PENDING", "pbs": "Q", "sge": "qw", "lsf": "PEND"}
LISTERS = {"slurm": "squeue", "pbs": "qstat", "sge": "qstat", "lsf": "bjobs"}


@pytest.fixture
def watch(tmp_path, monkeypatch):
    """Runs a pool of one job, which no worker joins, for 100 seconds of a false clock."""
    clock = SimpleNamespace(now=1000)

    def no_workers(_):
        clock.now += 5
        return []

    monkeypatch.setattr(queue_pool, "workers_of", no_workers)
    monkeypatch.setattr(queue_pool, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(queue_pool, "POLL_SECONDS", 0)

    async def watched(queue):
        recipe = {"cls": cluster_class(queue).job_cls, "options": {"cores": 1, "memory": "1GB"}}
        scheduler = SimpleNamespace(contact_address="here")
        cluster = SimpleNamespace(name="c", scheduler=scheduler, new_spec=recipe)
        pool = queue_pool.QueuePool(cluster, queue, 1, walltime=3600)
        await pool.open()
        try:
            while clock.now < 1100:
                await asyncio.sleep(0.001)
                pool.check()
            said = pool.report()
        except RunError as error:
            said = f"Stopped: {error}"
        await pool.close()
        cancelled = tmp_path / "cancelled"
        return said, cancelled.read_text().splitlines() if cancelled.exists() else []

    def run(queue, programs=None, **variables):
        install(queue, tmp_path, monkeypatch, **programs or {})
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        return asyncio.run(watched(queue))

    return run


@pytest.mark.parametrize(
    ("queue", "state", "reason"),
    [
        ("slurm", "PENDING", "Priority"),
        ("slurm", "PENDING", "JobHeldUser"),
        ("slurm", "PENDING", "QOSMaxJobsPerUserLimit"),
        ("slurm", "PENDING", "ReqNodeNotAvail, UnavailableNodes:n[1-2]"),
        ("slurm", "RUNNING", "None"),
        ("pbs", "Q", "Not Running: Insufficient amount of resource: ncpus"),
        ("pbs", "Q", "Can Never Run: Insufficient amount of resource: mem"),
        ("pbs", "H", "Job held by me"),
        ("sge", "hqw", ""),
        ("sge", "Rq", ""),
        ("lsf", "PEND", ""),
        ("lsf", "PSUSP", "The job was suspended by LSF admin or root while pending"),
        ("lsf", "PSUSP", "Job was suspended by the user while pending"),
    ],
)
def test_a_job_that_may_yet_start_is_waited_for(watch, queue, state, reason):
    said, cancelled = watch(queue, STATE=state, REASON=reason)
    assert said.startswith(f"In the queue: 1 job {state}")
    assert "None" not in said
    assert len(cancelled) == 1


@pytest.mark.parametrize(
    ("queue", "state", "reason"),
    [
        ("slurm", "PENDING", "launch failed requeued held"),
        ("slurm", "PENDING", "JobHoldMaxRequeue"),
        ("slurm", "PENDING", "DependencyNeverSatisfied"),
        ("slurm", "PENDING", "PartitionTimeLimit"),
        ("slurm", "PENDING", "QOSMaxWallDurationPerJobLimit"),
        ("slurm", "PENDING", "BadConstraints"),
        ("slurm", "SPECIAL_EXIT", "JobHeldUser"),
        ("pbs", "H", "job held, too many failed att\n\tempts to run"),
        ("sge", "Eqw", "error: can't chdir to /gone"),
        ("lsf", "PSUSP", "The job's pre-exec command exited with non-zero status"),
        ("lsf", "UNKWN", ""),
        ("lsf", "ZOMBI", ""),
    ],
)
def test_jobs_in_an_error_state_are_cancelled_and_stop_the_run(watch, queue, state, reason):
    said, cancelled = watch(queue, STATE=state, REASON=reason)
    assert said.startswith("Stopped: Job 77")
    assert state in said
    assert reason.replace("\n\t", "") in said
    assert f"Check jobqueue.{queue}" in said
    assert len(cancelled) == 3


NEVER_STARTS = ["InvalidAccount", "InvalidQOS", "DeadLine", "ReservationDeleted"]
NEVER_STARTS_IN_ITS_PARTITION = [
    "BadConstraints",
    "PartitionConfig",
    "PartitionTimeLimit",
    "MaxMemPerLimit",
    "AccountNotAllowed",
    "QOSNotAllowed",
    "QOSMinCpuNotSatisfied",
    "QOSMinGRES",
    "QOSMaxMemoryPerNode",
    "QOSMaxCpuMinutesPerJobLimit",
    "AssocMaxGRESPerJob",
    "AssocMaxWallDurationPerJobLimit",
    "Job's QOS not permitted to use this partition (all allows high not normal)",
    "Job's_account_not_permitted_to_use_this_partition_(all_denies_us_including_us)",
]
MAY_START = [
    "Priority",
    "Resources",
    "Dependency",
    "BeginTime",
    "Licenses",
    "Reservation",
    "Cleaning",
    "Prolog",
    "PartitionDown",
    "PartitionInactive",
    "PartitionNodeLimit",
    "NodeDown",
    "JobHeldAdmin",
    "AccountingPolicy",
    "AssociationJobLimit",
    "AssocGrpCPUMinutesLimit",
    "AssocMaxJobsLimit",
    "QOSGrpMemLimit",
    "QOSUsageThreshold",
    "QOSMaxCpuPerUserLimit",
    "QOSMaxSubmitJobPerUserLimit",
    "MaxNodePerAccount",
    "SomeFutureReason",
]


@pytest.mark.parametrize("partitions", ["all", "short,long"])
def test_slurms_reasons_are_sorted_by_whether_waiting_can_help(tmp_path, monkeypatch, partitions):
    install("slurm", tmp_path, monkeypatch)
    monkeypatch.setenv("STATE", "PENDING")
    monkeypatch.setenv("PARTITIONS", partitions)

    def is_error(reason):
        monkeypatch.setenv("REASON", reason)
        return asyncio.run(slurm.states(["77"]))["77"].is_error

    found = list(filter(is_error, NEVER_STARTS + NEVER_STARTS_IN_ITS_PARTITION + MAY_START))
    assert found == NEVER_STARTS + (NEVER_STARTS_IN_ITS_PARTITION if partitions == "all" else [])


@pytest.mark.parametrize(
    ("queue", "state"),
    [
        *((queue, "") for queue in PROGRAMS),
        *[("slurm", "COMPLETING"), ("pbs", "C"), ("sge", "dr"), ("lsf", "EXIT")],
    ],
)
def test_jobs_that_end_early_stop_the_run_with_their_log(watch, tmp_path, queue, state):
    (tmp_path / "dask-worker.e77").write_text("no python here")
    said, _ = watch(queue, STATE=state)
    assert "ended before any worker joined" in said
    assert "no python here" in said


@pytest.mark.parametrize(
    ("queue", "variables", "cancel"),
    [
        ("slurm", {"CLUSTER": "other"}, "--clusters=other 77"),
        ("slurm", {"SQUEUE_STATES": "R", "SCANCEL_PARTITION": "debug"}, "77"),
        ("slurm", {"REASON": "PartitionTimeLimit", "PARTITIONS": "short,long"}, "77"),
        ("pbs", {"CLUSTER": "other"}, "77.other"),
        ("lsf", {"LSB_BJOBS_FORMAT": "jobid job_name user stat queue"}, "77"),
        *(
            (
                queue,
                {"BANNER": "12 hours of credit are left\n"},
                "77.head" if queue == "pbs" else "77",
            )
            for queue in PROGRAMS
        ),
    ],
)
def test_settings_neither_hide_a_job_nor_misdirect_its_cancelling(watch, queue, variables, cancel):
    said, cancelled = watch(queue, STATE=WAITING[queue], **variables)
    assert said.startswith(f"In the queue: 1 job {WAITING[queue]}")
    assert cancelled == [cancel]


def test_the_log_of_a_job_on_another_cluster_is_found(watch, tmp_path):
    (tmp_path / "elsewhere").write_text("no python here")
    assert "no python here" in watch("slurm", CLUSTER="other")[0]


@pytest.mark.parametrize(("reason", "verdict"), [("", "1 job queued"), ("no folder", "Stopped")])
def test_a_job_that_qstats_defaults_filter_out_is_found_by_number(watch, reason, verdict):
    assert verdict in watch("sge", STATE="qw", FILTERED="yes", REASON=reason)[0]


@pytest.mark.parametrize(
    ("queue", "program"),
    [*((queue, "echo server is down >&2; exit 1") for queue in PROGRAMS), ("sge", "echo '<job_'")],
)
def test_a_queue_that_does_not_answer_loses_no_job(watch, queue, program):
    said, cancelled = watch(queue, {LISTERS[queue]: program})
    assert "cannot be asked" in said
    assert len(cancelled) == 1
