"""To carry out a plan is to claim its store, create or resume it, and compute what it lacks."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Task, Work
from cita_sweep.engine.placement import carry_out, map_where_quickest
from cita_sweep.engine.preflight import check_cluster
from cita_sweep.errors import counted
from cita_sweep.io import locations
from cita_sweep.runs.extraction import Extraction
from cita_sweep.runs.plan import Plan
from cita_sweep.store.access import Store, array_metadata, store_from, update_attributes
from cita_sweep.store.integrity import audit, creation
from cita_sweep.store.integrity.claim import claim
from cita_sweep.store.schema.layout import Chunk

logger = logging.getLogger(__name__)


class Remaining(NamedTuple):
    """These are the tasks that are left, and the extraction that computes their features."""

    extraction: Extraction
    tasks: set[Task]


# Comes before the tasks, and may lighten them: by copying results, or by ruling cells out.
Shortcuts = Callable[[Cluster, Store, set[Task]], Remaining]


def check(plan: Plan, cluster: Cluster) -> None:
    """Refuse what cannot work, touching nothing."""
    plan.require_memory(cluster.memory_per_worker)
    if root := creation.existing_root(plan.out):
        creation.require_same_run(plan.out, root, plan.blueprint)
    else:
        plan.require_disk()


def execute(plan: Plan, cluster: Cluster, shortcuts: Shortcuts) -> None:
    check(plan, cluster)
    # The cluster closes first, so that nothing writes once the claim is gone.
    with locations.explaining_failures(plan.out), claim(plan.out) as held, cluster:
        if creation.existing_root(plan.out) is None:
            layout = plan.blueprint.layout
            cluster.expect(len(layout.cells("features")) * len(layout.blocks()))
        plan.require_memory(check_cluster(cluster, plan.extraction, plan.images, plan.out))
        store, tasks = open_for_work(plan.out, plan.blueprint, cluster, held)
        of_cells = {task for task in tasks if task.stage not in ("summary", "regions")}
        compute(plan, cluster, store, shortcuts(cluster, store, of_cells))
        if any(task.stage == "summary" for task in tasks):
            store.write(plan.scorer.summarise(store))
        if store.layout.variables("regions"):
            from cita_sweep.runs.held_out import score_held_out  # masks are slow to import

            missing = {task.cell[0] for task in tasks if task.stage == "regions"}
            score_held_out(cluster, store, plan.inputs, missing)
        creation.mark_finished(store)


def open_for_work(
    out: str, blueprint: creation.Blueprint, cluster: Cluster, held: Any
) -> tuple[Store, set[Task]]:
    """Create or resume the store under the claim `held`; return it and the tasks that it lacks."""
    root = creation.existing_root(out)
    if root is None or not array_metadata(root):
        store = replace(creation.create(out, blueprint), claim=held)
        audit.remove_leftovers(out)
        unwritten = audit.all_chunks(store)
    else:
        # Again, since it may have changed before the claim.
        creation.require_same_run(out, root, blueprint)
        store = replace(store_from(out, root), claim=held)
        unwritten = _resume(store, root, blueprint, cluster)
    owners = {Task(*store.layout.owner(chunk)) for chunk in unwritten}
    return store, {task for task in owners if task.stage not in ("coordinate", "fact")}


def _resume(
    store: Store, root: dict[str, Any], blueprint: creation.Blueprint, cluster: Cluster
) -> list[Chunk]:
    audit.remove_leftovers(store.location)
    audit.restore_metadata(store.location, root)
    found = audit.audit(store, partial(map_where_quickest, cluster))
    if found.damaged:
        logger.info("Recomputing %s.", counted(len(found.damaged), "damaged chunk"))
    for chunk in found.damaged:
        audit.discard(store.location, chunk)
    unwritten, known = found.missing + found.damaged, blueprint.coordinates
    store.write({name: known[name] for name, _ in unwritten if name in known})
    if changes := creation.allowed_changes(root, blueprint, bool(unwritten)):
        update_attributes(store, **changes)
    return unwritten


def compute(plan: Plan, cluster: Cluster, store: Store, remaining: Remaining) -> None:
    layout, left = store.layout, Counter(task.stage for task in remaining.tasks)
    blocks, scores = len(layout.cells("features")) * len(layout.blocks()), layout.cells("scores")
    also = f" and {left['scores']} of {len(scores)} scores" if scores else ""
    logger.info("To compute: %d of %d blocks of features%s.", left["features"], blocks, also)
    carry_out(cluster, Work(remaining.extraction, plan.scorer, store), plan.images, remaining.tasks)
