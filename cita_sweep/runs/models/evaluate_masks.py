"""A saved model is scored on images with masks."""

from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

import numpy as np

from cita_sweep._version import __version__
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.errors import InputError, counted, option, some, warn
from cita_sweep.images.masks.options import MaskOptions
from cita_sweep.images.masks.painted import PaintedSet, read_painted
from cita_sweep.images.options import ImageOptions
from cita_sweep.io import locations
from cita_sweep.options import EvaluateRequest, FileFields, names_in
from cita_sweep.runs.execute import open_for_work
from cita_sweep.runs.inputs.from_masks import mask_settings, require_usable
from cita_sweep.runs.inputs.regions import Painting, Region
from cita_sweep.runs.models.batch_warnings import warn_of_other_pixel_sizes
from cita_sweep.runs.models.predict import changed_rules
from cita_sweep.runs.models.predictor import Predictor
from cita_sweep.runs.pixel_scores import ModelUnderTest, score_pixels
from cita_sweep.scoring.maps.overlap import pixel_figures
from cita_sweep.store.integrity import creation
from cita_sweep.store.integrity.claim import claim
from cita_sweep.store.model import DIGEST_LENGTH, Model
from cita_sweep.store.results import regions
from cita_sweep.store.schema.layout import Layout
from cita_sweep.store.schema.versions import CURRENT


def evaluate_masks(predictor: Predictor, request: EvaluateRequest) -> dict[str, Any]:
    """Return the figures. With `out`, the pictures and counts go to a store, which resumes."""
    model, location = predictor.model, request.out and locations.absolute(request.out)
    cluster = Cluster(request.to(ClusterOptions), request.client)
    wanted, reading = request.to(MaskOptions), request.to(ImageOptions, **asdict(model.decoding))
    if location:
        creation.existing_root(location)  # refuse a wrong `out` before reading any image
    painted = read_painted(request.images, reading, wanted, None if wanted.names else model.legend)
    require_usable(painted, reading.skip_unreadable)
    trained_on = _check(model, painted)
    samples = painted.images.samples
    whole = [Region(at, (0, 0, *sample.size), 0) for at, sample in enumerate(samples)]
    models = {0: [ModelUnderTest(predictor.segmenter)]}
    with ExitStack() as stack, cluster:
        if not location:
            scored = score_pixels(cluster, painted, whole, models, model.classes)
            confusions = np.array([values["confusion"] for values in scored])
        else:
            finding = (*names_in(FileFields), "skip_unlabelled")
            settings = {name: getattr(reading, name) for name in finding} | {
                "model": locations.recorded(request.model, location),
                "images": locations.recorded(request.images, location),
                **changed_rules(request, model),
                **mask_settings(painted, wanted, location),
            }
            blueprint = _blueprint(model, Painting(painted, whole, 0), settings)
            held = stack.enter_context(claim(location))
            store, tasks = open_for_work(location, blueprint, cluster, held)
            due = [whole[task.cell[0]] for task in sorted(tasks)]
            scored = score_pixels(cluster, painted, due, models, model.classes)
            for values, region in zip(scored, due, strict=True):
                store.write(values | {"region_nested": 0}, (region.image,))
            creation.mark_finished(store)
            confusions = store.read("confusion")
    figures = pixel_figures(confusions, model.classes, [sample.entry.name for sample in samples])
    return figures | {"in_training_set": trained_on}


def _check(model: Model, painted: PaintedSet) -> int:
    """Refuse, warn, and count the images that the model was trained on."""
    if strange := sorted(set(painted.legend.classes) - set(model.classes)):
        raise InputError(
            f"The masks have the class {some(map(repr, strange))}, and the model knows only "
            f"{some(map(repr, model.classes), 12)}. Give each value one of those names with "
            f"{option('class_names')}, or leave it out with {option('ignore')}."
        )
    files = {sample.entry.name: sample.facts for sample in painted.images.samples}
    warn_of_other_pixel_sizes(model, {name: facts.pixel_size for name, facts in files.items()})
    seen = [name for name, facts in files.items() if facts.digest[:DIGEST_LENGTH] in model.digests]
    if seen:
        warn(
            f"The model's training set held {len(seen):,} of these {counted(len(files), 'image')}, "
            f"which flatters the scores: {some(seen, 3)}. Evaluate on new images."
        )
    return len(seen)


def _blueprint(model: Model, painting: Painting, settings: dict[str, Any]) -> creation.Blueprint:
    attributes = {
        "kind": "evaluate",
        "format_version": CURRENT.version,
        **settings,
        "model_digest": model.digest,
        "fingerprint": painting.painted.images.fingerprint,
        "block_size": 1,
        "versions": {"cita-sweep": __version__},
    }
    layout = Layout("evaluate", regions.sizes_of(len(painting.regions), len(model.classes)), 1)
    coordinates = {"class_name": np.array(model.classes, object), **painting.coordinates()}
    return creation.Blueprint(layout, attributes, coordinates)
