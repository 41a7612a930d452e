"""What a sweep and a benchmark share: read the inputs, plan, reuse what can be, and compute."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Task
from cita_sweep.errors import warn
from cita_sweep.io import locations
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
    images: Any,
    out: Any,
    asked: Sequence[EarlierStore],
    unasked: Sequence[EarlierStore] = (),
    *,
    client: Any = None,
    dry_run: bool = False,
    timed: bool = True,
    **settings: Any,
) -> Plan:
    """With no `images`, they are those of the first store. `timed`: a benchmark's times matter."""
    options = RunOptions(**{name: v for name, v in settings.items() if v is not None})
    location = locations.absolute(out)
    existing_root(location)  # refuse a wrong --out before reading any image
    by_location = {own.store.location: own for own in (*asked, *unasked, *asked)}
    stores, earlier = list(by_location), list(by_location.values())
    if images is None:
        images = StoredImages(earlier[0].results, options, settings.get("groups"), stores)
    with Cluster(options, client) as cluster:
        inputs = read_inputs(images, location, options, cluster, not dry_run, stores)
        if earlier:
            inputs = replace(inputs, known_count=partial(known_count, earlier))
        plan = make_plan(inputs, location)
        match = Match(plan.blueprint, earlier) if earlier else None
        if match:
            if not inputs.has_pixels:
                match.require_all()
            for own, reason in match.obstacles.items():
                (warn if own in asked else logger.info)(f"Nothing is reused: {own.title} {reason}.")
        if dry_run:
            check(plan, cluster)
        else:
            execute(plan, cluster, partial(_shortcuts, plan, earlier, match, timed))
    return plan


def _shortcuts(
    plan: Plan,
    earlier: Sequence[EarlierStore],
    match: Match | None,
    timed: bool,
    cluster: Cluster,
    store: Store,
    tasks: set[Task],
) -> Remaining:
    """Halving comes before reuse, so that it drops the settings that a fresh run would drop."""
    tasks = halving.drop_settings(plan, earlier, cluster, store, tasks)
    is_sweep = store.layout.kind == "sweep"
    if is_sweep and (rounds := halving.round_stores(store)):
        match = Match(plan.blueprint, [*earlier, *rounds])
    if match is None:
        return Remaining(plan.extraction, tasks)
    return reuse(plan, match, cluster, store, tasks, timed=timed and not is_sweep, named=earlier)
