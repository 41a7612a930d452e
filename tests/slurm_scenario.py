"""Run by test_clusters.py in private namespaces: a one-node SLURM, and a sweep that loses jobs."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

from helpers import GRID, ROOT, feature_chunks, flags, wait_for

HERE, NODE = Path.cwd(), socket.gethostname().partition(".")[0]
STORE = HERE / "it's $(a) store.zarr"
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
NodeName={NODE} NodeAddr=127.0.0.1 CPUs=8 RealMemory=32000
PartitionName=all Nodes={NODE} Default=YES State=UP
"""


def call(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True).stdout.strip()


def jobs(*filters):
    return call("squeue", "--noheader", "--format=%i", *filters)


def submit():
    options = flags(out=STORE, block_size=1, workers=1, engine="numpy", **GRID)
    return call("sbatch", "--parsable", ROOT / "deploy/sweep.sbatch", sys.argv[1], *options)


def chunks_beyond(count):
    return wait_for(lambda: len(found := feature_chunks(STORE)) > count and found, 120)


def start_slurm():
    (HERE / "slurm.conf").write_text(CONFIGURATION)
    os.environ.update(
        SLURM_CONF=str(HERE / "slurm.conf"),
        PATH=f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        DASK_CONFIG=str(ROOT / "deploy/jobqueue.yaml"),
        DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION="True",
        DASK_JOBQUEUE__SLURM__CORES="1",
        DASK_JOBQUEUE__SLURM__PROCESSES="1",
        DASK_JOBQUEUE__SLURM__INTERFACE="lo",
    )
    call("ip", "link", "set", "lo", "up")
    call("ip", "address", "add", "127.0.0.2/8", "dev", "lo")  # or glibc resolves no IPv4 address
    for daemon in ("slurmctld", "slurmd"):
        with open(f"{daemon}.log", "w") as log:
            subprocess.Popen([daemon, "-D"], stdout=log, stderr=log)
    wait_for(lambda: call("sinfo", "--noheader", "--format=%t") == "idle", 60, 0.5)


def main():
    start_slurm()
    report, client = {}, submit()
    before = chunks_beyond(20)
    worker = jobs("--name=dask-worker")
    report["job script"] = call("scontrol", "write", "batch_script", worker, "-")
    call("scancel", worker)
    wait_for(lambda: jobs("--name=dask-worker", "--states=R") not in ("", worker), 120, 0.2)
    after = chunks_beyond(len(feature_chunks(STORE)) + 10)
    report["rewritten after a worker job was cancelled"] = len(before.items() - after.items())

    call("scancel", client)
    wait_for(lambda: not jobs(), 120, 0.5)
    report["log of the cancelled run"] = (HERE / f"slurm-{client}.out").read_text()
    before = feature_chunks(STORE)
    submit()
    wait_for(lambda: not jobs("--name=cita-sweep"), 120, 0.5)
    report["rewritten on resuming"] = len(before.items() - feature_chunks(STORE).items())
    report["jobs left"] = jobs("--states=PD,R")
    print(json.dumps(report))


if __name__ == "__main__":
    main()
