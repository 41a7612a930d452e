"""Run by test_slurm.py in private namespaces: a one-node SLURM, and what befalls a run on it.

The settings are those of deploy/, with smaller and shorter jobs.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

from helpers import COMMAND, ROOT, flags, snapshot, wait_for
from sleepy import calls_in, environment

HERE, NODE = Path.cwd(), socket.gethostname().partition(".")[0]
STORE = HERE / "it's $(a) store.zarr"
WALLTIME = 60  # the shortest that SLURM has
CONFIGURATION = f"""
ClusterName=test
SlurmctldHost={NODE}(127.0.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
StateSaveLocation={HERE}/state
SlurmdSpoolDir={HERE}/spool
SlurmctldPidFile={HERE}/slurmctld.pid
SlurmdPidFile={HERE}/slurmd.pid
NodeName={NODE} NodeAddr=127.0.0.1 CPUs=5 RealMemory=32000
PartitionName=all Nodes={NODE} Default=YES State=UP
"""


def call(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True).stdout.strip()


def jobs(*filters, states="PD,R"):
    return call("squeue", "--noheader", "--format=%i", f"--states={states}", *filters).split()


def arguments(workers):
    options = flags(out=STORE, block_size=2, workers=workers, methods="sleepy:moments")
    return ["benchmark", sys.argv[2], *options]


def on_a_login_node(workers, **settings):
    variables = {f"DASK_JOBQUEUE__SLURM__{key.upper()}": repr(v) for key, v in settings.items()}
    with open("run.log", "w") as log:
        command = (*COMMAND, *arguments(workers), "--cluster=slurm")
        return subprocess.Popen(
            command, env=os.environ | variables, stdout=log, stderr=log, start_new_session=True
        )


def until(process, condition):
    wait_for(lambda: condition() or process.poll() is not None, 120, 0.5)
    assert process.poll() is None, "the run ended early"


def ending(process):
    code = process.wait(240)
    return {"code": code, "log": Path("run.log").read_text(), "jobs left": jobs()}


def chunks():
    return snapshot(STORE, "*/c/**/*")


def outlives_three_walltimes():
    Path("slow").touch()
    process = on_a_login_node(4, walltime="00:01:00")
    until(process, lambda: calls_in(HERE))
    first = calls_in(HERE)[0][0]
    most_jobs = 0
    while time.time() < first + 3 * WALLTIME + 5 and process.poll() is None:
        most_jobs = max(most_jobs, len(jobs()))
        time.sleep(2)
    calls = [(when - first, job, pid) for when, job, pid in calls_in(HERE)]
    Path("slow").unlink()
    return {"most jobs": most_jobs, "calls": calls, "outlived": process.poll() is None} | ending(
        process
    )


def is_interrupted_with_jobs_running_and_waiting():
    Path("wait").touch()
    process = on_a_login_node(8)
    until(process, lambda: len(jobs(states="R")) == len(jobs(states="PD")) == 2)
    os.killpg(process.pid, signal.SIGINT)
    return ending(process)


def fails():
    Path("slow").touch()
    process = on_a_login_node(8)
    until(process, lambda: len(jobs()) == 4)
    Path("fail").touch()
    return ending(process)


def has_a_bad_prologue():
    return ending(
        on_a_login_node(4, job_script_prologue=["echo no module named python >&2", "exit 1"])
    )


def is_kept_waiting():
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # under nohup, the run would rightly ignore it
    process = on_a_login_node(4, job_extra_directives=["--begin=now+1hour"])
    until(process, lambda: Path("run.log").read_text().count("BeginTime") > 1)
    process.send_signal(signal.SIGHUP)
    return ending(process)


def is_a_job_and_loses_jobs():
    def submit():
        options = flags(out=STORE, workers=2, block_size=1, method="sleepy:Moments")
        return call("sbatch", "--parsable", ROOT / "deploy/sweep.sbatch", sys.argv[2], *options)

    def calls_from_other_jobs(*known):
        return [job for _, job, _ in calls_in(HERE) if job not in known]

    Path("slow").touch()
    report, client = {}, submit()
    wait_for(lambda: len(calls_in(HERE)) > 4, 120, 0.2)
    before, (worker,) = chunks(), jobs("--name=dask-worker")
    report["job script"] = call("scontrol", "write", "batch_script", worker, "-")
    call("scancel", worker)
    wait_for(lambda: len(calls_from_other_jobs(int(worker))) > 4, 120, 0.2)
    report["rewritten after a worker job was cancelled"] = len(before.items() - chunks().items())

    call("scancel", client)
    wait_for(lambda: not jobs(states="PD,R,CG"), 120, 0.5)
    report["log of the cancelled run"] = (HERE / f"slurm-{client}.out").read_text()
    before = chunks()
    Path("slow").unlink()
    submit()
    wait_for(lambda: not jobs("--name=cita-sweep"), 120, 0.5)
    report["rewritten on resuming"] = len(before.items() - chunks().items())
    return report | {"jobs left": jobs()}


def start_slurm():
    (HERE / "slurm.conf").write_text(CONFIGURATION)
    os.environ.update(
        environment(HERE),
        SLURM_CONF=str(HERE / "slurm.conf"),
        PATH=f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        DASK_CONFIG=str(ROOT / "deploy/jobqueue.yaml"),
        DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION="True",
        DASK_JOBQUEUE__SLURM__CORES="2",
        DASK_JOBQUEUE__SLURM__PROCESSES="2",
        DASK_JOBQUEUE__SLURM__INTERFACE="lo",
    )
    call("ip", "link", "set", "lo", "up")
    call("ip", "address", "add", "127.0.0.2/8", "dev", "lo")  # or glibc resolves no IPv4 address
    for daemon in ("slurmctld", "slurmd"):
        with open(f"{daemon}.log", "w") as log:
            subprocess.Popen([daemon, "-D"], stdout=log, stderr=log)
    wait_for(lambda: call("sinfo", "--noheader", "--format=%t") == "idle", 60, 0.5)


if __name__ == "__main__":
    start_slurm()
    print(json.dumps(globals()[sys.argv[1]]()))
