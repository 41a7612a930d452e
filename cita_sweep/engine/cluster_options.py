"""Where a run's work is done."""

from dataclasses import dataclass

from cita_sweep import parameters
from cita_sweep.errors import InputError, require_choice

JOB_QUEUES = ("slurm", "pbs", "sge", "lsf")
DEFAULT_QUEUE_WORKERS = 8


@dataclass(frozen=True)
class ClusterOptions:
    workers: int | None = None
    scheduler: str | None = None
    cluster: str | None = None
    # Threads need no `if __name__ == "__main__"` guard in a script; processes survive a crash.
    processes: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None:
            object.__setattr__(self, "workers", parameters.whole(self.workers, "--workers", 1))
        if self.cluster is not None:
            require_choice("--cluster", self.cluster, JOB_QUEUES)
        if self.scheduler and self.cluster:
            raise InputError("--scheduler joins a cluster and --cluster starts one. Give only one.")

    @property
    def worker_count(self) -> int:
        if self.workers or self.cluster:
            return self.workers or DEFAULT_QUEUE_WORKERS
        from cita_sweep.engine import machine

        return min(machine.cores(), max(machine.memory() // 2**30, 1))  # a gigabyte each

    @property
    def local_memory_per_worker(self) -> int:
        from cita_sweep.engine import machine

        return machine.memory() // self.worker_count
