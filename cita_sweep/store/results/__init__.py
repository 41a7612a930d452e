"""These modules read what a store says. This one opens a store as the kind that it is."""

import os

from cita_sweep.errors import InputError
from cita_sweep.io import locations
from cita_sweep.store.access import require_root
from cita_sweep.store.results.benchmarks import BenchmarkResults
from cita_sweep.store.results.maps import MapResults, PixelMapResults, WindowMapResults
from cita_sweep.store.results.regions import EvaluationResults
from cita_sweep.store.results.scores import Results, number
from cita_sweep.store.results.snapshot import Snapshot
from cita_sweep.store.results.sweeps import SweepResults
from cita_sweep.store.schema.layout import PIXEL_MAP, layout_kind

__all__ = [
    "BenchmarkResults",
    "EvaluationResults",
    "MapResults",
    "Results",
    "Snapshot",
    "SweepResults",
    "number",
]

_KINDS: dict[str, type[Snapshot]] = {
    "sweep": SweepResults,
    "benchmark": BenchmarkResults,
    "map": WindowMapResults,
    PIXEL_MAP: PixelMapResults,
    "evaluate": EvaluationResults,
}
FOLDER = ".rounds"


def open_snapshot(location: str | os.PathLike[str]) -> Snapshot:
    location = locations.absolute(location)
    root = require_root(location)
    return _KINDS[layout_kind(root["attributes"])](location, root)


def open_results(location: str | os.PathLike[str]) -> SweepResults | BenchmarkResults:
    results = open_snapshot(location)
    if not isinstance(results, SweepResults | BenchmarkResults):
        raise InputError(
            f"{results.title} is {results.noun}. Give the store of a sweep or benchmark."
        )
    return results


def open_sweep(location: str | os.PathLike[str]) -> SweepResults:
    results = open_snapshot(location)
    if not isinstance(results, SweepResults):
        raise InputError(f"{results.title} is {results.noun}. Give the store of a sweep.")
    return results


def round_location(main: str, number: int) -> str:
    return f"{main}/{FOLDER}/{number}"


def open_round(main: SweepResults, number: int) -> SweepResults | None:
    """Open a round of halving, or return None if it was not copied with the store."""
    try:
        return open_sweep(round_location(main.location, number))
    except InputError:
        return None
