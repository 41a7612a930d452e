"""Carrying out the missing tasks: in this process if they are few, and otherwise on workers."""

from collections.abc import Iterator

from cita_sweep.engine.backlog import Backlog
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.in_process import work_here
from cita_sweep.engine.job import Job, Task, Work
from cita_sweep.engine.lazy_images import Blocks
from cita_sweep.engine.progress import show_progress
from cita_sweep.images.collection import ImageSet
from cita_sweep.store.access import Store

__all__ = ["Task", "carry_out"]


def carry_out(cluster: Cluster, job: Job, store: Store, images: ImageSet, tasks: set[Task]) -> None:
    """Compute `tasks` into `store`, showing progress."""
    if not tasks:
        return
    work, blocks = Work(job, store), Blocks(images, store.layout.blocks())
    backlog = Backlog(job, images, tasks)

    def finished() -> Iterator[Task]:
        yield from work_here(cluster, work, blocks, backlog, tasks)
        if backlog.left.total():
            from cita_sweep.engine.on_workers import Feeder

            yield from Feeder(cluster.session, work, blocks, backlog).run()

    show_progress(finished(), len(tasks))
