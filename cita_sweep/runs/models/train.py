"""A training cross-validates a method, and then fits a model on all the images."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from cita_sweep.descriptors.naming.objects import texts_of
from cita_sweep.descriptors.registry import DEFAULT_WITH_MASKS
from cita_sweep.errors import DataWarning, InputError, option, some, warn
from cita_sweep.io import files, locations
from cita_sweep.options import SHORT_LISTS, BenchmarkRequest, SweepRequest, TrainRequest
from cita_sweep.runs.benchmark import BenchmarkScorer
from cita_sweep.runs.models.describe import luck_note, weak_tiles_note
from cita_sweep.runs.models.fitting import DEFAULT_METHOD, StoredScores, fit_model
from cita_sweep.runs.plan import Plan
from cita_sweep.runs.reuse.defaults import require_named, shared_store
from cita_sweep.runs.reuse.earlier import listed, open_earlier
from cita_sweep.runs.start import run_benchmark, run_sweep
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.novelty import FALSE_ALARM_RATE, parse_false_alarm_rate
from cita_sweep.store.exports.pixel_tables import held_out
from cita_sweep.store.integrity.trust import imported_code, stored_methods
from cita_sweep.store.model import Model
from cita_sweep.store.results import BenchmarkResults, Results, SweepResults, open_results


def train(
    images: Any,
    out: str,
    method: str | Sequence[str] | None = None,
    from_sweep: str | None = None,
    *,
    false_alarm_rate: float | str | None = None,
    keep_features: str | None = None,
    **options: Any,
) -> Model:
    """Write a model to `out`, and return it. `options` are those of `cita_sweep.benchmark`.

    `keep_features` is a store to leave the features in, for a later `reuse`.
    """
    request = TrainRequest(
        images=images,
        out=out,
        method=method,
        from_sweep=from_sweep,
        false_alarm_rate=false_alarm_rate,
        keep_features=keep_features,
        **options,
    )
    model = write_model(request)
    for note in filter(None, [luck_note(model), weak_tiles_note(model)]):
        warn(note)
    return model


def write_model(request: TrainRequest) -> Model:
    """Train and save a model. Its features go through a store beside it, so that a run resumes."""
    rate = parse_false_alarm_rate(request.given.get("false_alarm_rate", FALSE_ALARM_RATE))
    plan, sweep = run_training(request), None
    notes: dict[str, Any] = {}
    if isinstance(first := open_results(plan.out), SweepResults):
        sweep = plan.out
        asked = texts_of(request.method) or listed(first.attributes.get("method", "cita"))
        notes = {"asked_method": ", ".join(asked), "choice": _choice_in(first)}
        own_code = ",".join(imported_code(stored_methods(first.attributes)))  # it has just run
        tuned = request.updated(method=None, from_sweep=sweep, keep_features=None, trust=own_code)
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # given just before
            plan = run_training(tuned)
    scorer = cast(BenchmarkScorer, plan.scorer)
    results = cast(BenchmarkResults, open_results(plan.out))
    (chosen,), cell = scorer.features.compared, (0, 0)
    predicted = results.store.read("predicted", cell)[0]  # of the clean images
    groups, choices = results.fold_groups(cell), results.fold_choices(cell)
    stored = StoredScores(results["fold_part"], groups, predicted, choices)
    data = LabelledTable(scorer.features.open(results.store, cell)[0], results["class_index"])
    classes = results["class_name"].tolist()
    estimate = _kind_of_estimate(results.tuned.get(chosen.title))
    model = fit_model(
        chosen, plan.inputs, data, classes, scorer.scoring_of(chosen), stored, estimate
    )
    if results.regions:
        figures = results.regions.figures(cell)
        del figures["images"]  # a model names no file
        figures["tested"] = held_out(results["region_source"].tolist())
        model = replace(model, training=model.training | {"held_out_pixels": figures})
    notes["asked_folds"] = request.folds
    notes["origin"] = _origin(request)
    model = replace(model, false_alarm_rate=rate, training=model.training | notes)
    model.save(request.out)
    kept = request.keep_features and locations.absolute(request.keep_features)
    for store in {plan.out, sweep or plan.out} - {kept}:
        files.remove_folder(store)
    return model


def run_training(request: TrainRequest) -> Plan:
    """Run the sweep that chooses a method, or else the benchmark of the one method."""
    if request.method and request.from_sweep:
        raise InputError(
            f"{option('from_sweep')} chooses the method. Drop either it or {option('method')}."
        )
    location, kept = locations.absolute(request.out), request.keep_features
    if os.path.exists(location):
        _require_model(location)
    if kept and locations.absolute(kept) == location:
        raise InputError(f"{option('keep_features')} is the model itself. Choose another name.")
    methods, sweeps_again = texts_of(request.method), False
    if request.images is None:
        old = shared_store(open_earlier(request.reuse))
        if not methods and not request.from_sweep:
            methods = _stored_method(old)
            sweeps_again = old.attributes["kind"] == "sweep"  # to choose under the new labels
        _require_sizes(old)
    if sweeps_again or len(methods) > 1 or any(text in SHORT_LISTS for text in methods):
        store = kept or f"{location}.sweep.zarr"
        return run_sweep(request.to(SweepRequest, out=store, method=methods))
    if not methods and not request.from_sweep:
        methods = [DEFAULT_METHOD if request.masks is None else DEFAULT_WITH_MASKS]
    store = kept or f"{location}.features.zarr"
    return run_benchmark(request.to(BenchmarkRequest, out=store, methods=methods), timed=False)


def _stored_method(old: Results) -> list[str]:
    if len(methods := old.attributes.get("methods", [])) > 1:
        raise InputError(
            f"{old.title} has {some(methods, 12)}. Choose one with {option('method')}."
        )
    require_named(old, methods, option("method"))
    return methods


def _require_sizes(old: Results) -> None:
    if not (old.attributes["tile"] or old.attributes.get("image_sizes")):
        raise InputError(
            f"{old.title} does not record the size of its images, which a model must know. "
            f"Give {option('images')} too; the features are still reused."
        )


def _choice_in(sweep: SweepResults) -> str:
    chosen = sweep.describe(sweep.setting_at(sweep.best_cell or ()))
    return f"Chose {chosen}. {sweep.choice_note()} {sweep.network_note()}".rstrip()


def _origin(request: TrainRequest) -> dict[str, str]:
    """Return the names of the sources. Models get shared, so their folders are left out."""
    return {
        name: os.path.basename(locations.redact(locations.absolute(request.given[name])))
        for name in ("images", "labels", "masks", "from_sweep")
        if isinstance(request.given.get(name), str | os.PathLike)
    }


def _kind_of_estimate(tuning: dict[str, Any] | None) -> str:
    if not (tuning and tuning["shares_images"]):
        return "held-out"
    return "nested" if tuning["choices"] else "optimistic"


def _require_model(location: str) -> None:
    try:
        Model.load(location)
    except InputError:
        raise InputError(
            f"{locations.shown(location)} exists and is not a model. "
            f"Choose another {option('out')}."
        ) from None
