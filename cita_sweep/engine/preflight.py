"""This module checks that workers have the right package, the images and the store."""

import uuid
from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from cita_sweep._version import __version__
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Extractor
from cita_sweep.errors import InputError, option, some
from cita_sweep.images.arrays import ArrayReader
from cita_sweep.images.collection import ImageSet, Reader, Sample, load
from cita_sweep.images.options import Decoding
from cita_sweep.io import files, locations
from cita_sweep.store.integrity.claim import CLAIM_FILE

if TYPE_CHECKING:
    from distributed import Client

_S3_REMEDY = "give every worker the AWS_* credentials and endpoint that this command has"


def check_cluster(
    cluster: Cluster, extractor: Extractor, images: ImageSet, location: str
) -> int | None:
    """Refuse workers that cannot do this run; return the least memory of any, if it is known."""
    if cluster.is_local:
        return None
    client = cluster.client
    check_readers(client, images)
    _refuse(_ask(client, _first_problem, extractor, location))
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    return min((w["memory_limit"] for w in workers if w["memory_limit"]), default=None)


def check_readers(client: "Client", images: ImageSet) -> None:
    """Refuse workers that cannot read the images, or would do so with another release."""
    check_versions(client)
    sample = min(images.samples, key=lambda sample: sample.facts.shape)
    if not isinstance(images.reader, ArrayReader):
        _refuse(_ask(client, _reading_problem, images.reader, images.decoding, [sample]))


def check_versions(client: "Client") -> None:
    def version() -> str:  # local, so that it is sent whole and runs where the package is absent
        try:
            from cita_sweep._version import __version__ as found
        except ImportError as error:
            return f"cannot import cita_sweep ({error})"
        return f"has cita-sweep {found}"

    versions = {**_ask(client, version), "the scheduler": client.run_on_scheduler(version)}
    remedy = f"; install version {__version__} there"
    _refuse(
        {
            who: has + remedy
            for who, has in versions.items()
            if has != f"has cita-sweep {__version__}"
        }
    )


def _ask(client: "Client", question: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    """Return each worker's answer. One that has left has none, and the run does without it."""
    answers: dict[str, Any] = {}
    silent = None  # at first, everyone is asked
    for _ in range(2):  # the scheduler takes a while to miss a worker that is cut off
        answers |= client.run(question, *arguments, workers=silent, on_error="return")
        silent = [who for who in client.nthreads() if isinstance(answers.get(who), OSError)]
        if not silent:
            break
    problem = "does not answer the scheduler; check the network between them"
    _refuse(dict.fromkeys(silent or (), problem))
    for answer in answers.values():
        if isinstance(answer, Exception) and not isinstance(answer, OSError):
            raise answer
    return {who: answer for who, answer in answers.items() if not isinstance(answer, OSError)}


def _refuse(problems: dict[str, str | None]) -> None:
    by_problem = defaultdict(list)
    for worker, problem in problems.items():
        if problem:
            by_problem[problem].append(worker)
    if by_problem:
        lines = "".join(f"\n  {some(who)}: {problem}" for problem, who in by_problem.items())
        raise InputError(locations.redact(f"The cluster cannot do this run.{lines}"))


def _reading_problem(reader: Reader, decoding: Decoding, samples: list[Sample]) -> str | None:
    try:
        load(reader, decoding, samples, colour=False)
    except Exception as error:
        location = getattr(getattr(reader, "source", reader), "location", "")
        remedy = _remedy(location, "put them where every worker sees the same path")
        return _failed(f"cannot read the images; {remedy}", error)
    return None


def _first_problem(extractor: Extractor, location: str) -> str | None:
    step = "cannot load the methods"
    try:
        extractor.load_methods()
        remedy = _remedy(location, f"put {option('out')} on a shared file system or S3")
        step = f"does not see the store; {remedy}"
        if files.read(location, CLAIM_FILE) is None:
            return step
        step = "cannot write to the store"
        probe = f"{CLAIM_FILE}.{uuid.uuid4().hex}.partial"
        files.write(location, probe, b"probe")
        files.remove(location, probe)
    except Exception as error:
        return _failed(step, error)
    return None


def _remedy(location: str, for_a_path: str) -> str:
    if locations.is_web(location):
        return "check that every worker can reach the server"
    return _S3_REMEDY if location.startswith("s3://") else for_a_path


def _failed(step: str, error: Exception) -> str:
    return f"{step} ({getattr(error, 'strerror', None) or error})"
