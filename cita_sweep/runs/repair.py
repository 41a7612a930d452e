"""`verify --repair`."""

from dataclasses import fields
from typing import Any

from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.errors import InputError
from cita_sweep.runs.maps.mapping import map_image
from cita_sweep.runs.models.evaluate import evaluate
from cita_sweep.runs.start import run_benchmark, run_sweep
from cita_sweep.store.integrity.trust import require_trust, stored_methods
from cita_sweep.store.results import Snapshot, SweepResults

# No run records these. A store that does must not choose what is trusted, or whom to connect to.
_USERS_OWN = ("trust", "client", *(field.name for field in fields(ClusterOptions)))


def rerun(results: Snapshot, trust: str | None = None, **changes: Any) -> None:
    """Run a store's own configuration again, which computes whatever it lacks."""
    require_trust(results.title, stored_methods(results.attributes), trust)
    options = {k: v for k, v in results.configuration().items() if k not in _USERS_OWN}
    options |= {k: v for k, v in changes.items() if v is not None}
    needs = {
        "reuse" if "reuse" in options else "images",
        *["masks"] * results.has_masks,
        *["model"] * ("model_digest" in results.attributes),
    }
    if needs - set(options):
        raise InputError(
            f"{results.title} was made from arrays. Repeat the Python call that made it."
        )
    options.setdefault("images", None)
    if isinstance(results, SweepResults):
        run_sweep(out=results.location, **options)
    elif results.attributes["kind"] == "map":
        options.pop("labels", None)
        options.pop("block_size", None)  # the store keeps its own
        map_image(out=results.location, trust=trust, **options)
    elif results.attributes["kind"] == "evaluate":
        evaluate(out=results.location, trust=trust, **options)
    else:  # without its sweeps, which may be gone
        options.update(from_sweep=None, tuned=results.attributes.get("tuned"))
        run_benchmark(out=results.location, trust=trust, **options)
