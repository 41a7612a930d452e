"""What is assumed of dask-jobqueue. Scripts stand in for SLURM; test_slurm.py has the real one."""

import asyncio
import subprocess
import sys
from types import SimpleNamespace

import pytest
from queue_stand_ins import install

from cita_sweep import InputError
from cita_sweep.engine.queues import jobqueue_internals

ID = r"job (?P<job_id>\d+)"


def test_a_job_is_made_from_the_clusters_recipe_and_outlives_it(tmp_path, monkeypatch):
    install("slurm", tmp_path, monkeypatch, sbatch='cp "$1" submitted; echo 5 days left, job 77')
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with jobqueue_internals.cluster_class("slurm")(
        cores=6, processes=2, memory="1GB", log_directory=str(tmp_path), scheduler_options=loopback
    ) as cluster:
        address = cluster.scheduler_address
        job = cluster.sync(jobqueue_internals.submit_job, cluster, address, "ours", ID)
        assert (job.id, job.processes, job.threads) == ("77", 2, 3)
        assert job.log_directory == str(tmp_path)
        assert f"{address} --name ours" in (tmp_path / "submitted").read_text()
    assert not (tmp_path / "cancelled").exists()  # that is left to us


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
    with pytest.raises(InputError, match=r"dask-jobqueue has changed .* `scheduler`"):
        asyncio.run(jobqueue_internals.submit_job(SimpleNamespace(**parts), "nowhere", "ours", ID))
