"""Checks on the workers before any work: the right package, the images, the store."""

import uuid
from collections import defaultdict
from typing import TYPE_CHECKING, Any

from cita_sweep import files, locations
from cita_sweep._version import __version__
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Job
from cita_sweep.errors import InputError, some
from cita_sweep.images.arrays import ArrayReader
from cita_sweep.images.collection import ImageSet, load
from cita_sweep.store.claim import CLAIM_FILE

if TYPE_CHECKING:
    from distributed import Client


def check_cluster(cluster: Cluster, job: Job, images: ImageSet, location: str) -> int | None:
    """Refuse workers that cannot do this run; return the least memory of any, if it is known."""
    if cluster.is_local:
        return None
    client = cluster.client
    check_workers(client, job, images, location)
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    return min((w["memory_limit"] for w in workers if w["memory_limit"]), default=None)


def check_workers(client: "Client", job: Job, images: ImageSet, location: str) -> None:
    def version() -> str:  # local, so that it is sent whole and runs where the package is absent
        try:
            from cita_sweep._version import __version__ as found
        except ImportError as error:
            return f"cannot import cita_sweep ({error})"
        return f"has cita-sweep {found}"

    versions = {**client.run(version), "the scheduler": client.run_on_scheduler(version)}
    remedy = f"; install version {__version__} there"
    _refuse(
        {
            who: has + remedy
            for who, has in versions.items()
            if has != f"has cita-sweep {__version__}"
        }
    )
    sample = min(images.samples, key=lambda sample: sample.facts.shape)
    reading = (
        None
        if isinstance(images.reader, ArrayReader)
        else (images.reader, images.decoding, [sample], False)
    )
    _refuse(client.run(_first_problem, reading, job, location))


def _refuse(problems: dict[str, str | None]) -> None:
    by_problem = defaultdict(list)
    for worker, problem in problems.items():
        if problem:
            by_problem[problem].append(worker)
    if by_problem:
        lines = "".join(f"\n  {some(who)}: {problem}" for problem, who in by_problem.items())
        raise InputError(locations.redact(f"The cluster cannot do this run.{lines}"))


def _first_problem(reading: Any, job: Job, location: str) -> str | None:
    step = "cannot read the images; put them where every worker sees the same path"
    try:
        if reading:
            load(*reading)
        step = "cannot load the methods"
        job.needs_colour  # noqa: B018  (asking imports them)
        step = "does not see the store; put --out on a shared file system or S3"
        if files.read(location, CLAIM_FILE) is None:
            return step
        step = "cannot write to the store"
        probe = f"{CLAIM_FILE}.{uuid.uuid4().hex}.partial"
        files.write(location, probe, b"probe")
        files.remove(location, probe)
    except Exception as error:
        return f"{step} ({getattr(error, 'strerror', None) or error})"
    return None
