"""Labelling new images with a model."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.images import opening
from cita_sweep.images.finding.sources import clean_name
from cita_sweep.images.options import ImageOptions
from cita_sweep.io import locations
from cita_sweep.runs.models.batch import Batch
from cita_sweep.runs.models.batch_warnings import with_batch_warnings
from cita_sweep.runs.models.predictor import Predictor
from cita_sweep.store.model import Model

Path = str | os.PathLike[str]


def predict(
    model: Model,
    images: Path | Sequence[Path],
    skip_unreadable: bool = False,
    trust: str | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """A row for each file, decoded by the model's rules. Tiles of one file pool their votes."""
    return list(rows_of(open_batch(model, images, skip_unreadable, trust, **options)))


def open_batch(
    model: Model,
    images: Any,
    skip_unreadable: bool = False,
    trust: str | None = None,
    *,
    false_alarm_rate: float | str | None = None,
    include: Any = None,
    exclude: Any = None,
    client: Any = None,
    **cluster: Any,
) -> Batch:
    predictor = Predictor.checked(model.with_false_alarm_rate(false_alarm_rate), trust)
    options = ImageOptions(
        **asdict(model.decoding), skip_unreadable=skip_unreadable, include=include, exclude=exclude
    )
    are_paths = isinstance(images, list | tuple) and all(
        isinstance(item, str | os.PathLike) for item in images
    )
    places = list(dict.fromkeys(images)) if are_paths and images else [images]
    found = [opening.find_images(place, options, labelled=False) for place in places]
    if len(found) > 1:
        found = list(map(_named_from, places, found))
    return Batch(predictor, found, ClusterOptions(**cluster), client)


def rows_of(batch: Batch) -> Iterator[dict[str, Any]]:
    model = batch.predictor.model
    for verdict in with_batch_warnings(model, batch.verdicts()):
        best = int(verdict.probabilities.argmax())
        row = {
            "file": verdict.name,
            "label": model.classes[best],
            "probability": float(verdict.probabilities[best]),
        }
        strangeness = {"unknown": verdict.unknown, "novelty": verdict.novelty}
        yield row | strangeness if model.confidence else row


def _named_from(place: Path, found: opening.Found) -> opening.Found:
    """Files from several places go by their whole paths, since their own names may clash."""
    given = locations.redact(os.fspath(place)).rstrip("/")
    prefix = given.encode(errors="surrogateescape").decode(errors="backslashreplace")
    is_one_file = [entry.name for entry in found.entries] == [clean_name(os.path.basename(given))]

    def whole(name: str) -> str:
        return prefix if is_one_file else f"{prefix}/{name}"

    by_name = {whole(name): known for name, known in found.labelling.by_name.items()}
    return replace(
        found,
        entries=[replace(entry, name=whole(entry.name)) for entry in found.entries],
        labelling=replace(found.labelling, by_name=by_name),
        skipped={whole(name): why for name, why in found.skipped.items()},
    )
