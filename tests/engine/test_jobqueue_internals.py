"""What is assumed of dask-jobqueue. Scripts stand in for SLURM; test_slurm.py has the real one."""

import asyncio
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from cita_sweep import InputError
from cita_sweep.engine.queues import jobqueue_internals


def test_a_job_is_made_from_the_clusters_recipe_and_cancelled(tmp_path, monkeypatch):
    scripts = {
        "sbatch": f'cp "$1" {tmp_path}/submitted; echo Submitted batch job 77',
        "scancel": f'echo "$@" > {tmp_path}/cancelled',
    }
    for name, body in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with jobqueue_internals.cluster_class("slurm")(
        cores=6, processes=2, memory="1GB", log_directory=str(tmp_path), scheduler_options=loopback
    ) as cluster:
        address = cluster.scheduler_address
        job = cluster.sync(jobqueue_internals.submit_job, cluster, address, "ours")
        assert (job.id, job.processes, job.threads) == ("77", 2, 3)
        assert job.log_directory == str(tmp_path)
        assert f"{address} --name ours" in (tmp_path / "submitted").read_text()
        cluster.sync(job.cancel)
    assert (tmp_path / "cancelled").read_text().split() == ["77"]


def test_each_queue_names_its_command():
    commands = map(jobqueue_internals.submit_command, ("slurm", "pbs", "sge", "lsf"))
    assert list(commands) == ["sbatch", "qsub", "qsub", "bsub"]


def test_importing_it_leaves_ctrl_c_alone():
    script = (
        "import signal; from cita_sweep.engine.queues.jobqueue_internals import cluster_class; "
        "before = signal.getsignal(signal.SIGINT); cluster_class('slurm'); "
        "print(signal.getsignal(signal.SIGINT) is before)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True\n"


@pytest.mark.parametrize(
    "parts", [{}, {"new_spec": {}}, {"new_spec": {"cls": lambda *_, **__: None, "options": {}}}]
)
def test_a_part_that_is_gone_gives_a_clear_error(parts):
    with pytest.raises(InputError, match=r"dask-jobqueue has changed .* --scheduler"):
        asyncio.run(jobqueue_internals.submit_job(SimpleNamespace(**parts), "nowhere", "ours"))
