"""What every run on a cluster shares."""

from dataclasses import dataclass

from cita_sweep import parameters
from cita_sweep.errors import InputError, require_choice
from cita_sweep.images.options import ImageOptions

JOB_QUEUES = ("slurm", "pbs", "sge", "lsf")


@dataclass(frozen=True)
class RunOptions(ImageOptions):
    folds: int | None = None
    split: str = "folds"
    block_size: int | None = None
    workers: int | None = None
    scheduler: str | None = None
    cluster: str | None = None
    # Threads need no `if __name__ == "__main__"` guard in a script; processes survive a crash.
    processes: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("--split", self.split, ("folds", "given"))
        for name, least in (("folds", 2), ("block_size", 1), ("workers", 1)):
            if (value := getattr(self, name)) is not None:
                option = "--" + name.replace("_", "-")
                object.__setattr__(self, name, parameters.whole(value, option, least))
        if self.cluster is not None:
            require_choice("--cluster", self.cluster, JOB_QUEUES)
        if self.scheduler and self.cluster:
            raise InputError("--scheduler joins a cluster and --cluster starts one. Give only one.")
        if self.split == "given" and (self.folds or self.groups is not None):
            raise InputError(
                "--split given uses the data set's own split. Drop --folds and --groups."
            )
