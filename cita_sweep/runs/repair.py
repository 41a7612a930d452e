"""`verify --repair` runs a store's own configuration again, which computes whatever it lacks."""

from collections.abc import Mapping
from typing import Any, TypeVar

from cita_sweep.errors import InputError
from cita_sweep.options import (
    BenchmarkRequest,
    EvaluateRequest,
    MapRequest,
    Request,
    SweepRequest,
    names_in,
)
from cita_sweep.runs.maps.mapping import map_images
from cita_sweep.runs.models.evaluate import evaluate
from cita_sweep.runs.start import run_benchmark, run_sweep
from cita_sweep.store.integrity.trust import require_trust, stored_methods
from cita_sweep.store.results import Snapshot

R = TypeVar("R", bound=Request)


def rerun(results: Snapshot, trust: str | None, changes: Mapping[str, Any]) -> None:
    """Repeat the run that made a store. `changes` say where its inputs are now, and the workers."""
    require_trust(results.title, stored_methods(results.attributes), trust)
    options = {**results.configuration(), **changes, "out": results.location, "trust": trust}
    needs = {"reuse" if "reuse" in options else "images"}
    if results.has_masks:
        needs.add("masks")
    if "model_digest" in results.attributes:
        needs.add("model")
    if needs - set(options):
        raise InputError(
            f"{results.title} was made from arrays. Repeat the Python call that made it."
        )

    def request(kind: type[R]) -> R:
        return kind(**{name: options.get(name) for name in names_in(kind)})

    kind = results.attributes["kind"]
    if kind == "sweep":
        run_sweep(request(SweepRequest))
    elif kind == "map":
        list(map_images(request(MapRequest).updated(block_size=None)))  # the store keeps its own
    elif kind == "evaluate":
        evaluate(request(EvaluateRequest))
    else:  # without its sweeps, which may be gone
        benchmark = request(BenchmarkRequest).updated(from_sweep=None)
        run_benchmark(benchmark, results.attributes.get("tuned"))
