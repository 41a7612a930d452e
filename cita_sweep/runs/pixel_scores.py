"""Models are scored on every labelled pixel of images that they were not trained on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cita_sweep.descriptors.protocol import in_colours_of
from cita_sweep.engine import placement
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Values, single_threaded
from cita_sweep.engine.progress import with_progress
from cita_sweep.features.conditions import apply_variant
from cita_sweep.images.arrays import narrowed
from cita_sweep.images.collection import Reader, Sample, load
from cita_sweep.images.labelled_pixels import seed_of
from cita_sweep.images.masks.painted import Mask, PaintedSet
from cita_sweep.images.options import Decoding
from cita_sweep.runs.inputs.regions import Region
from cita_sweep.scoring.maps.overlap import confusion_of
from cita_sweep.scoring.maps.segmenting import Segmenter
from cita_sweep.store.results.regions import region_variables


class ModelUnderTest(NamedTuple):
    """This is a model, and the version of the images that it is shown."""

    segmenter: Segmenter
    variant: str = "clean"
    seed: int = 0


@dataclass(frozen=True)
class _RegionTask:
    reader: Reader
    decoding: Decoding
    sample: Sample
    mask: Mask
    box: tuple[int, ...]
    models: Sequence[ModelUnderTest]
    shape: tuple[int, ...]
    numbers: np.ndarray


def score_pixels(
    cluster: Cluster,
    painted: PaintedSet,
    regions: Sequence[Region],
    models: dict[int, list[ModelUnderTest]],
    classes: Sequence[str],
    shape: tuple[int, ...] = (),
) -> Iterator[Values]:
    """Yield each region's variables. Each fold has its models, arranged by `shape`."""
    images, known = painted.images, painted.legend.classes
    numbers = np.array([*(classes.index(name) for name in known), -1], np.int8)
    tasks = [
        _RegionTask(
            narrowed(images.reader, images.samples[image].entry),
            images.decoding,
            images.samples[image],
            painted.masks[image],
            box,
            models[fold],
            shape,
            numbers,
        )
        for image, box, fold in regions
    ]
    is_safe = all(c.segmenter.method.is_built_in for own in models.values() for c in own)
    results = placement.map_where_quickest(cluster, _score_region, tasks, is_safe)
    return with_progress(results, len(tasks), "images")


def _score_region(task: _RegionTask) -> dict[str, Any]:
    (picture,) = load(task.reader, task.decoding, [task.sample], colour=True)
    top, left, bottom, right = task.box
    truth, predictions = task.numbers[task.mask.classes()[top:bottom, left:right]], []
    with single_threaded():
        for segmenter, variant, seed in task.models:
            shown = picture
            if variant != "clean":
                plain = in_colours_of(segmenter.method.descriptor, picture)
                shown = apply_variant(variant, plain, (seed, seed_of(task.sample)), "nearest")
            predictions.append(segmenter.whole(shown, task.sample.entry.name, task.box))
    count = len(segmenter.offsets)
    confusions = [confusion_of(truth, predicted, count) for predicted in predictions]
    return {
        **region_variables(picture[0, top:bottom, left:right], truth, predictions, task.shape),
        "confusion": np.reshape(confusions, (*task.shape, count, count)),
    }
