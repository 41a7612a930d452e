"""Opening a store as what it is."""

import os

from cita_sweep.errors import InputError
from cita_sweep.io import locations
from cita_sweep.store.access import require_root
from cita_sweep.store.benchmark_results import BenchmarkResults
from cita_sweep.store.maps import MapResults
from cita_sweep.store.scores import Results, number
from cita_sweep.store.snapshot import Snapshot
from cita_sweep.store.sweep_results import SweepResults

__all__ = ["BenchmarkResults", "MapResults", "Results", "Snapshot", "SweepResults", "number"]

_KINDS = {"sweep": SweepResults, "benchmark": BenchmarkResults, "map": MapResults}


def open_snapshot(location: str | os.PathLike[str]) -> Snapshot:
    location = locations.absolute(location)
    root = require_root(location)
    return _KINDS[root["attributes"]["kind"]](location, root)


def open_results(location: str | os.PathLike[str]) -> SweepResults | BenchmarkResults:
    results = open_snapshot(location)
    if not isinstance(results, SweepResults | BenchmarkResults):
        raise InputError(f"{results.title} is a map. Give the store of a sweep or benchmark.")
    return results


def open_sweep(location: str | os.PathLike[str]) -> SweepResults:
    results = open_snapshot(location)
    if not isinstance(results, SweepResults):
        kind = results.attributes["kind"]
        raise InputError(f"{results.title} is a {kind}. Give the store of a sweep.")
    return results
