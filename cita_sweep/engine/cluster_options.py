"""The checked options that say where a run's work is done."""

from dataclasses import dataclass

from cita_sweep import parameters
from cita_sweep.errors import InputError, option
from cita_sweep.options import QUEUE_WORKERS, ClusterFields


@dataclass(frozen=True)
class ClusterOptions(ClusterFields):
    def __post_init__(self) -> None:
        parameters.check_fields(self, ClusterFields)
        if self.scheduler and self.cluster:
            raise InputError(
                f"{option('scheduler')} joins a cluster and {option('cluster')} starts one. "
                "Give only one."
            )

    @property
    def worker_count(self) -> int:
        if self.workers or self.cluster:
            return self.workers or QUEUE_WORKERS
        from cita_sweep.engine import machine

        return min(machine.cores(), max(machine.memory() // 2**30, 1))  # a gigabyte each

    @property
    def local_memory_per_worker(self) -> int:
        from cita_sweep.engine import machine

        return machine.memory() // self.worker_count
