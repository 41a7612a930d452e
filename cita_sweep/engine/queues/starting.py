"""This module starts workers as jobs on SLURM, PBS, SGE or LSF, configured by Dask's own YAML."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
from distributed import Security

from cita_sweep.engine.dask_internals import event_loop_of
from cita_sweep.engine.pool import Pool
from cita_sweep.engine.queues.jobqueue_internals import cluster_class, submit_command
from cita_sweep.engine.queues.queue_pool import QueuePool
from cita_sweep.errors import InputError, option

logger = logging.getLogger(__name__)


@contextmanager
def queue_pool(queue: str, most_workers: int) -> Iterator[Pool]:
    kind = cluster_class(queue)
    settings = dask.config.get(f"jobqueue.{queue}")
    if unset := [key for key in ("cores", "memory", "walltime") if not settings.get(key)]:
        raise InputError(
            f"{option('cluster', queue)} needs {' and '.join(unset)} under jobqueue.{queue} in "
            "Dask's configuration, such as ~/.config/dask/jobqueue.yaml. See deploy/ for examples."
        )
    if not shutil.which(submit := submit_command(queue)):
        raise InputError(
            f"{option('cluster', queue)} needs {submit}. Run it where jobs can be submitted."
        )
    arguments = list(dask.config.get(f"jobqueue.{queue}.worker-extra-args") or [])
    if not any(argument.startswith("--lifetime") for argument in arguments):
        arguments += lifetime_arguments(queue, settings["walltime"])
    walltime = walltime_seconds(queue, str(settings["walltime"]))
    with _refusals(queue):
        cluster = kind(
            worker_extra_args=arguments, security=_security(), silence_logs=logging.CRITICAL
        )
    with cluster:
        # A worker that leaves in mid-message trips the scheduler's handlers, to no effect.
        event_loop_of(cluster).set_exception_handler(lambda _, event: logger.debug("%s", event))
        pool = QueuePool(cluster, queue, most_workers, walltime)
        with _refusals(queue):
            cluster.sync(pool.open)
        try:
            yield pool
        finally:
            cluster.sync(pool.close)


@contextmanager
def _refusals(queue: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{option('cluster', queue)} could not start. Check jobqueue.{queue} in Dask's "
            f"configuration.\n{str(error).strip()}"
        ) from None


def _security() -> Any:
    """Return the configured certificates, or temporary ones, if Dask requires encryption."""
    configured = Security()
    if not configured.require_encryption:
        return None
    return configured if configured.tls_ca_file else True


def lifetime_arguments(queue: str, walltime: object) -> list[str]:
    """Workers retire in good order, and not all at once, before the queue would kill them."""
    seconds = walltime_seconds(queue, str(walltime))
    return ["--lifetime", f"{0.85 * seconds:.0f}s", "--lifetime-stagger", f"{0.05 * seconds:.0f}s"]


def walltime_seconds(queue: str, walltime: str) -> int:
    days, _, clock = walltime.rpartition("-")
    try:
        fields = [int(field) for field in clock.split(":")]
        if days:
            units = [3600, 60, 1][: len(fields)]
        elif queue == "lsf":
            units = [3600, 60][-len(fields) :]
        elif queue == "slurm" and len(fields) == 1:
            units = [60]
        else:
            units = [3600, 60, 1][-len(fields) :]
        return 86400 * int(days or 0) + sum(f * u for f, u in zip(fields, units, strict=True))
    except ValueError:
        raise InputError(
            f"jobqueue.{queue}.walltime is {walltime!r}; write it as '01:30:00'."
        ) from None
