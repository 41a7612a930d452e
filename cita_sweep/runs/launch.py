"""A sweep and a benchmark both read the inputs, plan, reuse what they can, and compute."""

import logging
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Task
from cita_sweep.errors import DataWarning, spelt, warn
from cita_sweep.io import locations
from cita_sweep.options import RunRequest
from cita_sweep.runs.execute import Remaining, check, execute
from cita_sweep.runs.inputs.from_store import StoredImages
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.inputs.reading import read_inputs
from cita_sweep.runs.inputs.run_options import RunOptions
from cita_sweep.runs.plan import Plan
from cita_sweep.runs.reuse.earlier import EarlierStore, known_count
from cita_sweep.runs.reuse.matching import Match
from cita_sweep.runs.reuse.step import reuse
from cita_sweep.runs.sweeps import halving
from cita_sweep.store.access import Store
from cita_sweep.store.integrity.creation import existing_root

logger = logging.getLogger(__name__)


def launch(
    make_plan: Callable[[Inputs, str], Plan],
    request: RunRequest,
    asked: Sequence[EarlierStore],
    unasked: Sequence[EarlierStore] = (),
    timed: bool = True,
) -> Plan:
    """Carry out a run, and return its plan.

    Without images, they are those of the first store. `timed` says that a benchmark's times matter.
    """
    options, images, dry_run = request.to(RunOptions), request.images, request.dry_run
    location = locations.absolute(request.out)
    existing_root(location)  # refuse a wrong `out` before reading any image
    by_location = {own.store.location: own for own in (*asked, *unasked, *asked)}
    stores, earlier = list(by_location), list(by_location.values())
    if images is None:
        images = StoredImages(earlier[0].results, options, request.given.get("groups"), stores)
    with Cluster(options, request.client) as cluster:
        inputs = read_inputs(images, location, options, cluster, not dry_run, stores)
        if earlier:
            inputs = replace(inputs, known_count=partial(known_count, earlier))
        plan = make_plan(inputs, location)
        if options.block_size is None:
            plan = _with_blocks_for_slow_methods(plan)
        match = Match(plan.blueprint, earlier) if earlier else None
        if match:
            if not inputs.has_pixels:
                match.require_all()
            for own, reason in match.obstacles.items():
                message = f"Nothing is reused: {own.title} {reason}."
                if own in asked:
                    warn(message)
                else:
                    logger.info(spelt(message))
        if dry_run:
            check(plan, cluster)
        else:
            execute(plan, cluster, partial(_shortcuts, plan, earlier, match, timed))
    return plan


def _with_blocks_for_slow_methods(plan: Plan) -> Plan:
    """Return the plan with smaller blocks if a method asks for them. With masks, all are small."""
    limits = (method.images_per_block for method in plan.blueprint.features.methods)
    inputs, most = plan.inputs, min(filter(None, limits), default=plan.inputs.block_size)
    if inputs.legend or inputs.block_size <= most:
        return plan
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # given just before
        return plan.request.plan(replace(inputs, block_size=most), plan.out)


def _shortcuts(
    plan: Plan,
    earlier: Sequence[EarlierStore],
    match: Match | None,
    timed: bool,
    cluster: Cluster,
    store: Store,
    tasks: set[Task],
) -> Remaining:
    """Return the work that halving and reuse leave. Halving is first, as in a fresh run."""
    tasks = halving.drop_settings(plan, earlier, cluster, store, tasks)
    is_sweep = store.layout.kind == "sweep"
    if is_sweep and (rounds := halving.round_stores(store)):
        match = Match(plan.blueprint, [*earlier, *rounds])
    if match is None:
        return Remaining(plan.extraction, tasks)
    return reuse(plan, match, cluster, store, tasks, timed=timed and not is_sweep, named=earlier)
