"""Training a model on all the images."""

import os
from typing import Any, cast

from cita_sweep import locations
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError
from cita_sweep.runs.benchmark import Benchmark
from cita_sweep.runs.start import run_benchmark
from cita_sweep.scoring.lda import Lda
from cita_sweep.scoring.moments import Moments
from cita_sweep.store.model import Model
from cita_sweep.store.results import open_results, open_sweep

DEFAULT_METHOD = "cita-plus"


def train(
    images: Any, out: str, method: str | None = None, from_sweep: str | None = None, **options: Any
) -> Model:
    """Features go through a benchmark store beside the model, so an interrupted run resumes."""
    if method and from_sweep:
        raise InputError("--from-sweep chooses the method. Drop either it or --method.")
    location = locations.absolute(out)
    if os.path.exists(location):
        _require_model(location)
    chosen = Method.parse(
        open_sweep(from_sweep).tuned_method() if from_sweep else method or DEFAULT_METHOD
    )
    plan = run_benchmark(images, f"{location}.features.zarr", [str(chosen)], **options)
    job, results = cast(Benchmark, plan.job), open_results(plan.out)
    lda = Lda.fit(
        Moments.of(job.rows(results.store, 0, ["clean"])), shrinkage=job.shrinkage_of(chosen)
    )
    summary = results.summary()
    training = {
        "images": summary["images"],
        "fingerprint": results.attributes["fingerprint"],
        **{name: summary["results"][0][name] for name in ("success_rate", "deviation")},
    }
    model = Model(
        str(chosen),
        chosen.parameters,
        plan.inputs.images.decoding,
        results.attributes["tile"],
        results["class_name"].tolist(),
        lda.centre,
        *lda.linear_form(),
        training,
    )
    model.save(location)
    filesystem, features = locations.filesystem(plan.out)
    filesystem.rm(features, recursive=True)
    return model


def _require_model(location: str) -> None:
    try:
        Model.load(location)
    except InputError:
        raise InputError(
            f"{locations.shown(location)} exists and is not a model. Choose another --out."
        ) from None
