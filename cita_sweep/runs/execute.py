"""Carrying out a plan: claim the store, create or resume it, and compute what it lacks."""

import errno
import logging
from collections import Counter
from collections.abc import Callable

from cita_sweep import locations
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.preflight import check_cluster
from cita_sweep.engine.schedule import Task, carry_out
from cita_sweep.errors import RunError, counted
from cita_sweep.runs.plan import Plan
from cita_sweep.store import audit, creation
from cita_sweep.store.access import Store, array_metadata, store_from
from cita_sweep.store.claim import claim
from cita_sweep.store.schema import Chunk

logger = logging.getLogger(__name__)

# Copies what it can of the tasks' results from elsewhere, and returns the tasks that are left.
Borrow = Callable[[Cluster, Store, set[Task]], set[Task]]


def check(plan: Plan, cluster: Cluster) -> None:
    """Refuse what cannot work, touching nothing."""
    plan.require_memory(cluster.memory_per_worker)
    if root := creation.existing_root(plan.out):
        creation.require_same_run(plan.out, root, plan.blueprint)
    else:
        plan.require_disk()


def execute(plan: Plan, cluster: Cluster, borrow: Borrow | None = None) -> None:
    check(plan, cluster)
    try:
        # The cluster closes first, so that nothing writes once the claim is gone.
        with claim(plan.out), cluster:
            plan.require_memory(check_cluster(cluster, plan.job, plan.inputs.images, plan.out))
            store, unwritten = _create_or_resume(plan, cluster)
            owners = {Task(*store.layout.owner(chunk)) for chunk in unwritten}
            tasks = {task for task in owners if task.stage not in ("coordinate", "summary")}
            tasks = borrow(cluster, store, tasks) if borrow else tasks
            _say_what_is_left(store, tasks)
            carry_out(cluster, plan.job, store, plan.inputs.images, tasks)
            if any(task.stage == "summary" for task in owners):
                store.write(plan.job.summarise(store))
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise RunError(
            f"The disk that holds {locations.shown(plan.out)} is full ({error.strerror}). "
            "Free some space."
        ) from None


def _create_or_resume(plan: Plan, cluster: Cluster) -> tuple[Store, list[Chunk]]:
    root = creation.existing_root(plan.out)
    if root is None or not array_metadata(root):
        store = creation.create(plan.out, plan.blueprint)
        audit.remove_leftovers(plan.out)
        return store, audit.all_chunks(store)
    creation.require_same_run(
        plan.out, root, plan.blueprint
    )  # it may have changed before the claim
    audit.remove_leftovers(plan.out)
    audit.restore_metadata(plan.out, root)
    store = store_from(plan.out, root)
    found = audit.audit(store, cluster.map)
    if found.damaged:
        logger.info("Recomputing %s.", counted(len(found.damaged), "damaged chunk"))
    for chunk in found.damaged:
        audit.discard(plan.out, chunk)
    unwritten = found.missing + found.damaged
    coordinates = plan.blueprint.coordinates
    store.write({name: coordinates[name] for name, _ in unwritten if name in coordinates})
    return store, unwritten


def _say_what_is_left(store: Store, tasks: set[Task]) -> None:
    layout, left = store.layout, Counter(task.stage for task in tasks)
    logger.info(
        "To compute: %d of %d feature blocks and %d of %d scores.",
        left["features"],
        len(layout.cells("features")) * len(layout.blocks()),
        left["scores"],
        len(layout.cells("scores")),
    )
