"""Sweeps and benchmarks from plain options, for the command line and the Python API alike."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cita_sweep.descriptors.grid import Option, grid_for, parse_grid
from cita_sweep.descriptors.naming.objects import texts_of
from cita_sweep.descriptors.registry import (
    DEFAULT_METHODS,
    DEFAULT_METHODS_WITH_MASKS,
    DEFAULT_WITH_MASKS,
    method_of,
    parse_methods,
)
from cita_sweep.errors import InputError
from cita_sweep.features.conditions import Condition, parse_conditions, variants_of
from cita_sweep.io import locations
from cita_sweep.runs.benchmark import Benchmark
from cita_sweep.runs.inputs.from_sweep import inherited, warn_of_differences
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.inputs.run_options import RunOptions
from cita_sweep.runs.launch import launch
from cita_sweep.runs.plan import Plan
from cita_sweep.runs.reuse import defaults
from cita_sweep.runs.reuse.earlier import EarlierStore, listed, open_earlier
from cita_sweep.runs.sweeps import halving
from cita_sweep.runs.sweeps.across import AUTO, AcrossMethods
from cita_sweep.runs.sweeps.paper import PAPER_GRID, PAPER_OPTIONS, PaperSweep
from cita_sweep.runs.sweeps.sweep import GridSweep, Sweep
from cita_sweep.runs.sweeps.tuned import tuned_methods, tuning_of
from cita_sweep.scoring.options import Scoring
from cita_sweep.store.integrity.creation import existing_root, format_at
from cita_sweep.store.integrity.provenance import DEFAULTS
from cita_sweep.store.integrity.trust import imported_code, require_trust, stored_methods
from cita_sweep.store.results import SweepResults, open_sweep


def run_sweep(
    images: Any,
    out: Any,
    reuse: Any = None,
    *,
    method: str | Sequence[str] | None = None,
    grid: Any = None,
    search: str = "grid",
    nested: bool = True,
    **options: Any,
) -> Plan:
    paper = {name: options.pop(name, None) for name in PAPER_OPTIONS}
    methods, earlier = texts_of(method), open_earlier(reuse)
    if images is None:
        old = defaults.shared_store(earlier)
        options = defaults.completed(old, options, locations.absolute(out))
        methods, grid, paper = defaults.swept(old, methods, grid, paper)
    shrinkage, priors, metric = (options.pop(n, None) for n in ("shrinkage", "priors", "metric"))
    if not methods and options.get("masks") is not None:
        methods = [DEFAULT_WITH_MASKS]
    is_free = not grid and all(paper[name] is None for name in PAPER_GRID)
    job = _sweep_of(
        methods,
        parse_grid(_older_grid(out) if is_free and len(methods) == 1 else grid),
        {name: value for name, value in paper.items() if value is not None},
        nested=nested,
        search=search,
        scoring=_scoring(shrinkage, priors, metric, ()),
    )

    def make_plan(inputs: Inputs, location: str) -> Plan:
        if search == "halving" and not inputs.format.records_progress:
            raise InputError(
                f"{locations.shown(location)} has format 1, which cannot record dropped settings. "
                "Drop --search, or choose another --out and --reuse this one."
            )
        return job.plan(inputs, location)

    plan = launch(make_plan, images, out, earlier, **options)
    if search == "grid" and not options.get("dry_run"):
        halving.remove_rounds(plan.out)
    return plan


def _older_grid(out: Any) -> Any:
    """Return the grid of a store that was begun when the methods' default grids were others."""
    location = locations.absolute(out)
    root = existing_root(location)
    if root is None or format_at(location).has_current_grids:
        return None
    return root["attributes"].get("grid")


def _sweep_of(
    methods: list[str], grid: list[Option], paper: dict[str, Any], **shared: Any
) -> Sweep:
    if not methods:
        if grid:
            raise InputError("--grid needs --method. The paper's sweep takes --nu and --gamma.")
        return PaperSweep(paper, **shared)
    for name, value in paper.items():
        if name in PAPER_GRID:
            grid.append(Option.of(name, value))
        elif value != DEFAULTS[name]:
            raise InputError(
                f"--{name} belongs to the paper's sweep. With --method, write it as an option: "
                f"--grid {name}={value}"
            )
    if methods[1:] or methods == [AUTO] or method_of(methods[0]).joined_name:
        return AcrossMethods(methods, grid, **shared)
    swept = method_of(methods[0])
    return GridSweep(swept, grid_for(swept, grid), **shared)


def run_benchmark(
    images: Any,
    out: Any,
    methods: Any = DEFAULT_METHODS,
    conditions: Any = None,
    from_sweep: Any = None,
    interpolation: str | None = None,
    shrinkage: float | str | None = None,
    *,
    priors: str | None = None,
    metric: str | None = None,
    tuned: dict[str, Any] | None = None,
    reuse: Any = None,
    trust: str | None = None,
    **options: Any,
) -> Plan:
    """`from_sweep` is a store or several. `tuned` is what an earlier run made of them."""
    given, earlier, old = listed(from_sweep), open_earlier(reuse), None
    if images is None:
        old = defaults.shared_store(earlier)
        scoring = {"shrinkage": shrinkage, "priors": priors, "metric": metric}
        options = defaults.completed(old, options | scoring, locations.absolute(out))
        shrinkage, priors, metric = map(options.pop, scoring)
        methods, given = defaults.compared(old, methods, given)
        conditions = conditions or old.attributes.get("conditions")
        interpolation = interpolation or old.attributes.get("interpolation")
    conditions = "clean" if conditions is None else conditions
    named = imported_code(map(str, parse_methods(methods))) if methods else []
    trust = ",".join([trust or "", *named])
    opened = [open_sweep(location) for location in given]
    for sweep in opened:
        require_trust(sweep.title, stored_methods(sweep.attributes), trust)
    sweeps = tuned_methods(opened)
    store_format = format_at(locations.absolute(out))
    if store_format.follows_its_sweeps:
        options |= inherited(list(sweeps.values()), images, options)
    if options.get("masks") is not None:
        methods = DEFAULT_METHODS_WITH_MASKS if methods == DEFAULT_METHODS else methods
        _refuse_rotation(parse_conditions(conditions))
    elif methods == DEFAULT_METHODS:
        methods = store_format.default_methods
    titles = {method.title for method in sweeps}
    others = parse_methods(methods) if methods or not sweeps else ()
    job = Benchmark(
        (*sweeps, *(method for method in others if method.title not in titles)),
        parse_conditions(conditions),
        RunOptions(seed=options.get("seed") or 0).seed,
        interpolation or DEFAULTS["interpolation"],
        _scoring(shrinkage, priors, metric, list(sweeps.values())),
    )

    def plan(inputs: Inputs, location: str) -> Plan:
        for sweep in sweeps.values():
            warn_of_differences(sweep, inputs.settings)
        found = {m.title: tuning_of(m, s, inputs, location) for m, s in sweeps.items()}
        if old is not None:
            kept = [method.title for method in job.methods if method.title not in found]
            found |= defaults.tuning_kept(old, kept, inputs, location, trust)
        return replace(job, tuned=tuned or found).plan(inputs, location)

    return launch(plan, images, out, earlier, list(map(EarlierStore, sweeps.values())), **options)


def _refuse_rotation(conditions: Sequence[Condition]) -> None:
    if any(variant.startswith("rotated") for variant in variants_of(conditions)):
        raise InputError(
            "--conditions: masks are not rotated. Choose from clean, noise, gaussian, blur, gain."
        )


def _scoring(
    shrinkage: Any, priors: str | None, metric: str | None, sweeps: Sequence[SweepResults]
) -> Scoring:
    """What is not given follows the sweeps that the methods come from, if they agree."""

    def chosen(name: str, value: str | None) -> str:
        theirs = {getattr(sweep, name) for sweep in sweeps}
        return value or (theirs.pop() if len(theirs) == 1 else DEFAULTS[name])

    return Scoring(shrinkage, chosen("priors", priors), chosen("metric", metric))
