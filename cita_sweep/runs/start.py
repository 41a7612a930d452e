"""A request becomes a sweep or a benchmark here, for the command line and Python alike."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cita_sweep import parameters
from cita_sweep.descriptors.grid import Option, grid_for, parse_grid
from cita_sweep.descriptors.naming.objects import texts_of
from cita_sweep.descriptors.registry import (
    DEFAULT_METHODS_WITH_MASKS,
    DEFAULT_WITH_MASKS,
    method_of,
    parse_methods,
    pinned_texts,
)
from cita_sweep.errors import InputError, option
from cita_sweep.features.conditions import Condition, parse_conditions, variants_of
from cita_sweep.io import locations
from cita_sweep.options import (
    SHORT_LISTS,
    AutomatonFields,
    BenchmarkRequest,
    GridFields,
    SweepRequest,
    is_default,
)
from cita_sweep.runs.benchmark import Benchmark
from cita_sweep.runs.inputs.from_sweep import inherited, warn_of_differences
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.launch import launch
from cita_sweep.runs.plan import Plan
from cita_sweep.runs.reuse import defaults
from cita_sweep.runs.reuse.earlier import EarlierStore, listed, open_earlier
from cita_sweep.runs.sweeps import halving
from cita_sweep.runs.sweeps.across import AcrossMethods
from cita_sweep.runs.sweeps.paper import PaperSweep
from cita_sweep.runs.sweeps.sweep import GridSweep, Sweep
from cita_sweep.runs.sweeps.tuned import tuned_methods, tuning_of
from cita_sweep.scoring.options import Scoring
from cita_sweep.store.integrity.creation import existing_root, format_at
from cita_sweep.store.integrity.trust import imported_code, require_trust, stored_methods
from cita_sweep.store.results import SweepResults, open_sweep


def run_sweep(request: SweepRequest) -> Plan:
    request = request.updated(method=_with_revisions(texts_of(request.method), request.out))
    earlier = open_earlier(request.reuse)
    if request.images is None:
        old = defaults.shared_store(earlier)
        request = defaults.swept(old, defaults.completed(old, request))
    if not request.method and request.masks is not None:
        request = request.updated(method=[DEFAULT_WITH_MASKS])
    job = _sweep_of(request)

    def make_plan(inputs: Inputs, location: str) -> Plan:
        if request.search == "halving" and not inputs.format.records_progress:
            raise InputError(
                f"{locations.shown(location)} has format 1, which cannot record dropped settings. "
                f"Drop {option('search')}, or choose another {option('out')} and "
                f"{option('reuse')} this one."
            )
        return job.plan(inputs, location)

    plan = launch(make_plan, request, earlier)
    if request.search == "grid" and not request.dry_run:
        halving.remove_rounds(plan.out)
    return plan


def _with_revisions(methods: Any, out: Any) -> list[str]:
    """Return the methods with their networks' revisions. A store that resumes keeps its own."""
    root = existing_root(locations.absolute(out))
    return pinned_texts(methods, stored_methods(root["attributes"]) if root else [])


def _older_grid(out: Any) -> Any:
    """Return the grid of a store that was begun when the methods' default grids were others."""
    location = locations.absolute(out)
    root = existing_root(location)
    if root is None or format_at(location).has_current_grids:
        return None
    return root["attributes"].get("grid")


def _sweep_of(request: SweepRequest) -> Sweep:
    methods, grid = request.method, parse_grid(request.grid)
    shared: dict[str, Any] = {
        "nested": request.nested,
        "search": request.search,
        "scoring": request.to(Scoring),
    }
    if not methods:
        if grid:
            raise InputError(
                f"{option('grid')} needs {option('method')}. "
                f"The paper's sweep takes {option('nu')} and {option('gamma')}."
            )
        return PaperSweep(request.given_in(GridFields, AutomatonFields), **shared)
    for name, value in request.given_in(AutomatonFields).items():
        if not is_default(name, value):
            as_grid = option("grid", {name: [value]}, shell=f"{name}={value}")
            raise InputError(
                f"{option(name)} belongs to the paper's sweep. "
                f"With {option('method')}, write it as an option: {as_grid}"
            )
    grid += [Option.of(name, value) for name, value in request.given_in(GridFields).items()]
    if not grid and len(methods) == 1:
        grid = parse_grid(_older_grid(request.out))
    if methods[1:] or methods[0] in SHORT_LISTS or method_of(methods[0]).joined_name:
        return AcrossMethods(methods, grid, **shared)
    swept = method_of(methods[0])
    return GridSweep(swept, grid_for(swept, grid), **shared)


def run_benchmark(
    request: BenchmarkRequest, tuned: dict[str, Any] | None = None, timed: bool = True
) -> Plan:
    """Run a benchmark. `tuned` is what an earlier run made of its sweeps, which may be gone."""
    earlier, old = open_earlier(request.reuse), None
    if request.methods:
        request = request.updated(methods=_with_revisions(request.methods, request.out))
    if request.images is None:
        old = defaults.shared_store(earlier)
        request = defaults.compared(old, defaults.completed(old, request))
    named = imported_code(map(str, parse_methods(request.methods))) if request.methods else []
    trust = ",".join([request.trust or "", *named])
    opened = [open_sweep(location) for location in listed(request.from_sweep)]
    for sweep in opened:
        require_trust(sweep.title, stored_methods(sweep.attributes), trust)
    sweeps = tuned_methods(opened)
    store_format = format_at(locations.absolute(request.out))
    if store_format.follows_its_sweeps:
        request = request.updated(**inherited(list(sweeps.values()), request))
    conditions, methods = parse_conditions(request.conditions), request.methods
    if request.masks is not None:
        _refuse_rotation(conditions)
    if methods is None:
        has_masks = request.masks is not None
        methods = DEFAULT_METHODS_WITH_MASKS if has_masks else store_format.default_methods
    titles = {method.title for method in sweeps}
    others = parse_methods(methods) if methods or not sweeps else ()
    job = Benchmark(
        (*sweeps, *(method for method in others if method.title not in titles)),
        conditions,
        parameters.checked("seed", request.seed),
        request.interpolation,
        _scoring(request, list(sweeps.values())),
    )

    def plan(inputs: Inputs, location: str) -> Plan:
        for sweep in sweeps.values():
            warn_of_differences(sweep, inputs.settings)
        found = {m.title: tuning_of(m, s, inputs, location) for m, s in sweeps.items()}
        if old is not None:
            kept = [method.title for method in job.methods if method.title not in found]
            found |= defaults.tuning_kept(old, kept, inputs, location, trust)
        return replace(job, tuned=tuned or found).plan(inputs, location)

    return launch(plan, request, earlier, list(map(EarlierStore, sweeps.values())), timed)


def _refuse_rotation(conditions: Sequence[Condition]) -> None:
    if any(variant.startswith("rotated") for variant in variants_of(conditions)):
        raise InputError(
            f"{option('conditions')}: masks are not rotated. "
            "Choose from clean, noise, gaussian, blur, gain."
        )


def _scoring(request: BenchmarkRequest, sweeps: Sequence[SweepResults]) -> Scoring:
    """Return the scoring. What is not given follows the sweeps, if they agree."""
    agreed = {}
    for name in ("priors", "metric"):
        theirs = {getattr(sweep, name) for sweep in sweeps}
        if name not in request.given and len(theirs) == 1:
            agreed[name] = theirs.pop()
    return request.to(Scoring, **agreed)
