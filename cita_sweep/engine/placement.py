"""This module decides whether work is done in this process or on workers.

Small work is over before workers would have started, and perhaps before Numba had compiled.
"""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from contextlib import closing
from functools import partial
from operator import call
from typing import TYPE_CHECKING, Any

from cita_sweep import compiling
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.progress import Progress
from cita_sweep.executor import IN_PROCESS, Executor
from cita_sweep.images.arrays import is_lazy
from cita_sweep.images.collection import ImageSet, Reader
from cita_sweep.images.opening import FILES_PER_BATCH
from cita_sweep.io import locations

if TYPE_CHECKING:  # `predict` comes here too, and should not wait for what a job needs
    from cita_sweep.engine.backlog import Backlog, Blocks
    from cita_sweep.engine.job import Task, Work

# The most files that this process looks at, searches for relatives, and labels by itself.
MOST_TO_SURVEY, MOST_TO_SEARCH, MOST_TO_PREDICT = 50_000, 10_000, 4999
FILES_TO_START_EARLY = 2000
START_UP_SECONDS = 4.0  # of local workers: importing, compiling, decoding and closing
COMPILING_SECONDS = 2.5
MOST_PIXELS = 2**28  # over all feature tasks; for more, even the fastest kernel is worth workers
FEWEST_TASKS_FOR_WORKERS = 9  # with fewer, and tiny, nobody could tell that they were not used
_MOST_UNCOMPILED_PIXELS = 2**22
_LARGEST_UNCOMPILED_TRIAL = 2**17
_HERE = "this process"


def start_early(cluster: Cluster, files: int) -> None:
    """Where a run will surely need local workers, they start while the images are surveyed."""
    surely_enough = FILES_TO_START_EARLY if cluster.options.workers is None else FILES_PER_BATCH
    if cluster.is_local and files > surely_enough:
        cluster.start()


def for_survey(cluster: Cluster | None, reader: Reader, files: int) -> Executor:
    is_large = files > MOST_TO_SURVEY or is_lazy(reader)
    return cluster.workers if cluster and is_large else IN_PROCESS


def for_search(cluster: Cluster | None, images: ImageSet, files: int) -> Executor:
    is_large = files > MOST_TO_SEARCH or is_lazy(images.reader)
    if cluster is None or not (is_large or (cluster.is_local and not cluster.is_avoidable)):
        return IN_PROCESS
    if not cluster.is_local:
        from cita_sweep.engine.preflight import check_readers

        check_readers(cluster.client, images)
    return cluster.workers


def for_prediction(cluster: Cluster, files: int) -> Executor:
    is_large = cluster.options.processes and files > MOST_TO_PREDICT
    return cluster.workers if cluster.is_asked_for or is_large else IN_PROCESS


def for_map(cluster: Cluster, seconds: float, is_built_in: bool) -> Executor:
    is_wanted = cluster.is_asked_for and seconds > 1
    if is_wanted or not (cluster.is_avoidable and is_built_in) or workers_pay(cluster, seconds):
        return checked_workers(cluster)
    return IN_PROCESS


def checked_workers(cluster: Cluster) -> Executor:
    if not cluster.is_local:
        from cita_sweep.engine.preflight import check_versions

        check_versions(cluster.client)
    return cluster.workers


def map_where_quickest(
    cluster: Cluster, function: Callable[[Any], Any], items: Sequence[Any], is_built_in: bool = True
) -> Iterator[Any]:
    """Map in this process, until the rest proves worth starting workers for."""
    done, seconds = 0, 0.0
    while done < len(items) and cluster.is_avoidable and is_built_in:
        if seconds > 1 and workers_pay(cluster, seconds * (len(items) - done) / done):
            break
        start = time.perf_counter()
        result = function(items[done])
        done, seconds = done + 1, seconds + time.perf_counter() - start
        yield result
    if done < len(items):
        yield from cluster.workers.map(function, items[done:])


def carry_out(cluster: Cluster, work: Work, images: ImageSet, tasks: set[Task]) -> None:
    """Store the results of `tasks`, showing progress. They too begin in this process."""
    from cita_sweep.engine.backlog import Backlog, Blocks
    from cita_sweep.engine.large_cells import Scratch

    Scratch(work.store).clear()  # of a run that was killed
    if not tasks:
        return
    blocks = Blocks(work, images)
    backlog = Backlog(work, images, tasks)

    def finished() -> Generator[Task, None, None]:
        yield from _while_quickest_here(cluster, work, blocks, backlog, tasks)
        if backlog.left.total():
            from cita_sweep.engine.batches import Batches

            yield from Batches(cluster.session, work, blocks, backlog).run()

    def kind_of(task: Task) -> Hashable:
        return task.stage, work.extractor.method_name(task.cell) if task.stage == "features" else ""

    # It is closed now, even after Ctrl-C, while the store is still claimed.
    with closing(finished()) as steps, Progress(Counter(map(kind_of, tasks)), "tasks") as progress:
        for task in steps:
            progress.add(kind_of(task))


def workers_pay(cluster: Cluster, seconds: float) -> bool:
    """Return whether local workers would finish that much work sooner than this process alone."""
    return seconds / cluster.options.worker_count + START_UP_SECONDS < seconds


def _while_quickest_here(
    cluster: Cluster, work: Work, blocks: Blocks, backlog: Backlog, tasks: set[Task]
) -> Iterator[Task]:
    """Yield tasks as they finish, and stop as soon as workers would do the rest sooner."""
    from cita_sweep.engine.time_trial import TimeTrial

    images = blocks.images
    if not cluster.is_avoidable or not work.extractor.is_built_in or is_lazy(images.reader):
        return
    if backlog.has_large_cells and cluster.options.worker_count > 1:
        return
    are_asked_for = cluster.options.workers is not None
    if are_asked_for and len(tasks) >= FEWEST_TASKS_FOR_WORKERS:
        return
    trial = TimeTrial(work, images, [task for task in tasks if task.stage == "features"])
    if trial.pixels > MOST_PIXELS:
        return
    with compiling.avoided():
        is_tiny = not trial.pixels or (
            trial.pixels <= _MOST_UNCOMPILED_PIXELS
            and trial.smallest <= _LARGEST_UNCOMPILED_TRIAL
            and not trial.exceeds(lambda seconds: seconds > COMPILING_SECONDS)
        )
    if not is_tiny and (are_asked_for or trial.exceeds(partial(workers_pay, cluster))):
        return
    began, cpu_began = time.perf_counter(), time.process_time()
    while (taken := backlog.take(_HERE)) is not None:
        batch, queue = taken
        names, pictures = blocks.inputs(batch[0].stage, queue, call, call)
        with compiling.avoided(is_tiny or compiling.is_avoided()):
            backlog.finish(batch, work.do(batch, names, pictures))
        yield from batch
        # The trial is a guess, and says nothing of scoring.
        seconds = sum((backlog.seconds(stage) or 0) * left for stage, left in backlog.left.items())
        if not locations.is_url(work.store.location):  # workers are no cure for a busy machine
            seconds *= (time.process_time() - cpu_began) / (time.perf_counter() - began)
        if is_tiny:
            is_tiny = seconds < 2 * COMPILING_SECONDS
        elif workers_pay(cluster, seconds):
            backlog.dismiss(_HERE)
            return
