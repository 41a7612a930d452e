"""Training a model on all the images."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from cita_sweep.descriptors.naming.objects import texts_of
from cita_sweep.descriptors.registry import DEFAULT_WITH_MASKS
from cita_sweep.errors import DataWarning, InputError, some, warn
from cita_sweep.io import files, locations
from cita_sweep.runs.benchmark import BenchmarkScorer
from cita_sweep.runs.models.describe import luck_note, weak_tiles_note
from cita_sweep.runs.models.fitting import DEFAULT_METHOD, StoredScores, fit_model
from cita_sweep.runs.plan import Plan
from cita_sweep.runs.reuse.defaults import require_named, shared_store
from cita_sweep.runs.reuse.earlier import listed, open_earlier
from cita_sweep.runs.start import run_benchmark, run_sweep
from cita_sweep.runs.sweeps.across import AUTO
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.novelty import FALSE_ALARM_RATE, parse_false_alarm_rate
from cita_sweep.store.exports.pixel_tables import held_out
from cita_sweep.store.integrity.trust import imported_code, stored_methods
from cita_sweep.store.model import Model
from cita_sweep.store.results import BenchmarkResults, open_results, open_sweep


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
    options["keep_features"] = keep_features
    model = write_model(images, out, method, from_sweep, false_alarm_rate, **options)
    for note in filter(None, [luck_note(model), weak_tiles_note(model)]):
        warn(note)
    return model


def write_model(
    images: Any,
    out: str,
    method: str | Sequence[str] | None,
    from_sweep: str | None,
    false_alarm_rate: float | str | None,
    **options: Any,
) -> Model:
    """Features go through a benchmark store beside the model, so an interrupted run resumes."""
    rate = FALSE_ALARM_RATE if false_alarm_rate is None else false_alarm_rate
    rate = parse_false_alarm_rate(rate)
    methods = _listed(method, from_sweep)
    notes: dict[str, Any] = {}
    kept: str | None = options.pop("keep_features", None)
    sweep: str | None
    if _is_a_choice(methods) or _sweeps_again(images, methods, from_sweep, options):
        sweep = run_training(images, out, methods, None, kept, **options).out
        asked = methods or listed(open_sweep(sweep).attributes.get("method", "cita"))
        notes = {"asked_method": ", ".join(asked), "choice": _choice_in(sweep)}
        own_code = imported_code(stored_methods(open_sweep(sweep).attributes))
        options["trust"] = ",".join(own_code)  # this run has just swept it
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # given just before
            plan = run_training(images, out, None, sweep, **options)
    else:
        plan, sweep = run_training(images, out, methods, from_sweep, kept, **options), None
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
    notes["asked_folds"] = options.get("folds")
    notes["origin"] = _origin(images=images, from_sweep=from_sweep, **options)
    model = replace(model, false_alarm_rate=rate, training=model.training | notes)
    model.save(out)
    for store in {plan.out, sweep or plan.out} - {locations.absolute(kept) if kept else ""}:
        files.remove_folder(store)
    return model


def run_training(
    images: Any,
    out: str,
    method: str | Sequence[str] | None,
    from_sweep: str | None,
    keep_features: str | None = None,
    trust: str | None = None,
    **options: Any,
) -> Plan:
    """Extract and cross-validate; or only plan that, with `dry_run`."""
    location, methods = locations.absolute(out), _listed(method, from_sweep)
    if os.path.exists(location):
        _require_model(location)
    default = DEFAULT_METHOD if options.get("masks") is None else DEFAULT_WITH_MASKS
    if keep_features and locations.absolute(keep_features) == location:
        raise InputError("--keep-features is the model itself. Choose another name.")
    if images is None:
        methods = methods or ([] if from_sweep else _stored_method(options.get("reuse")))
        _require_sizes(options.get("reuse"))
    if _is_a_choice(methods) or _sweeps_again(images, methods, from_sweep, options):
        store = keep_features or f"{location}.sweep.zarr"
        return run_sweep(images, store, method=methods, **options)
    methods = methods if methods or from_sweep else [default]
    store = keep_features or f"{location}.features.zarr"
    return run_benchmark(
        images, store, methods, from_sweep=from_sweep, timed=False, trust=trust, **options
    )


def _sweeps_again(
    images: Any, methods: Sequence[str], from_sweep: str | None, options: dict[str, Any]
) -> bool:
    """A sweep that stands in for the images makes its choice anew, under the new labels."""
    if images is not None or methods or from_sweep:
        return False
    return bool(shared_store(open_earlier(options.get("reuse"))).attributes["kind"] == "sweep")


def _stored_method(reuse: Any) -> list[str]:
    old = shared_store(open_earlier(reuse))
    if len(methods := old.attributes.get("methods", [])) > 1:
        raise InputError(f"{old.title} has {some(methods, 12)}. Choose one with --method.")
    require_named(old, methods, "--method")
    return methods


def _require_sizes(reuse: Any) -> None:
    old = shared_store(open_earlier(reuse))
    if not (old.attributes["tile"] or old.attributes.get("image_sizes")):
        raise InputError(
            f"{old.title} does not record the size of its images, which a model must know. "
            "Give IMAGES too; the features are still reused."
        )


def _listed(method: str | Sequence[str] | None, from_sweep: str | None) -> list[str]:
    if method and from_sweep:
        raise InputError("--from-sweep chooses the method. Drop either it or --method.")
    return texts_of(method)


def _is_a_choice(methods: Sequence[str]) -> bool:
    return len(methods) > 1 or AUTO in methods


def _choice_in(sweep: str) -> str:
    results = open_sweep(sweep)
    chosen = results.describe(results.setting_at(results.best_cell or ()))
    return f"Chose {chosen}. {results.choice_note()}"


def _origin(**given: Any) -> dict[str, str]:
    """The names of what it was trained from. Models get shared, so their folders are left out."""
    return {
        name: os.path.basename(locations.redact(locations.absolute(given[name])))
        for name in ("images", "labels", "masks", "from_sweep")
        if isinstance(given.get(name), str | os.PathLike)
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
            f"{locations.shown(location)} exists and is not a model. Choose another --out."
        ) from None
