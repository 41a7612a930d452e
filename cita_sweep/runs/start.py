"""Sweeps and benchmarks from plain options, for the command line and the Python API alike."""

from dataclasses import fields
from typing import Any

from cita_sweep import locations
from cita_sweep.descriptors.registry import DEFAULT_METHODS, Method, parse_methods
from cita_sweep.engine.cluster import Cluster
from cita_sweep.errors import InputError
from cita_sweep.runs.benchmark import Benchmark
from cita_sweep.runs.conditions import parse_conditions
from cita_sweep.runs.execute import check, execute
from cita_sweep.runs.inputs import read_inputs
from cita_sweep.runs.options import RunOptions
from cita_sweep.runs.plan import Plan
from cita_sweep.runs.reuse import borrower
from cita_sweep.runs.sweep import Sweep
from cita_sweep.store.creation import existing_root
from cita_sweep.store.results import Results, SweepResults, open_sweep


def run_sweep(images: Any, out: Any, reuse: Any = None, **options: Any) -> Plan:
    job = Sweep(**{f.name: options.pop(f.name) for f in fields(Sweep) if f.name in options})
    return _run(job, images, out, None if reuse is None else open_sweep(reuse), **options)


def run_benchmark(
    images: Any,
    out: Any,
    methods: Any = DEFAULT_METHODS,
    conditions: Any = "clean",
    from_sweep: Any = None,
    interpolation: str = "nearest",
    shrinkage: float | None = None,
    **options: Any,
) -> Plan:
    chosen = parse_methods(methods)
    if from_sweep is not None:
        tuned = Method.parse(open_sweep(from_sweep).tuned_method())
        chosen = (tuned, *(method for method in chosen if method.title != tuned.title))
    seed = RunOptions(seed=options.get("seed", 0)).seed
    job = Benchmark(chosen, parse_conditions(conditions), seed, interpolation, shrinkage)
    return _run(job, images, out, None, **options)


def rerun(results: Results, **changes: Any) -> None:
    """Run a store's own configuration again, which computes whatever it lacks."""
    options = {**results.configuration(), **{k: v for k, v in changes.items() if v is not None}}
    if "images" not in options:
        raise InputError(
            f"{results.title} was made from arrays. Repeat the Python call that made it."
        )
    run = run_sweep if isinstance(results, SweepResults) else run_benchmark
    run(out=results.location, **options)


def _run(
    job: Sweep | Benchmark,
    images: Any,
    out: Any,
    reuse: SweepResults | None,
    client: Any = None,
    dry_run: bool = False,
    **settings: Any,
) -> Plan:
    options, location = RunOptions(**settings), locations.absolute(out)
    existing_root(location)  # refuse a wrong --out before reading any image
    with Cluster(options, client) as cluster:
        plan = job.plan(read_inputs(images, location, options, cluster), location)
        borrow = None if reuse is None else borrower(reuse, plan)
        if dry_run:
            check(plan, cluster)
        else:
            execute(plan, cluster, borrow)
    return plan
