"""A model labels new images."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.images.opening import find_in_places
from cita_sweep.images.options import ImageOptions
from cita_sweep.options import DecodingFields, ModelRequest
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
    """Return a row for each file, decoded by the model's rules. A file's tiles pool their votes."""
    request = ModelRequest(
        model=model, images=images, skip_unreadable=skip_unreadable, trust=trust, **options
    )
    return list(rows_of(open_batch(request)))


def predictor_for(request: ModelRequest) -> Predictor:
    """Load the request's model, with any rules of decoding and false-alarm rate that it gives."""
    model = request.model if isinstance(request.model, Model) else Model.load(request.model)
    model = model.reading_as(request.given_in(DecodingFields))
    return Predictor.checked(model.with_false_alarm_rate(request.false_alarm_rate), request.trust)


def changed_rules(request: ModelRequest, model: Model) -> dict[str, Any]:
    """Return the rules of decoding that the request gives, as a store records them."""
    return {name: getattr(model.decoding, name) for name in request.given_in(DecodingFields)}


def open_batch(request: ModelRequest) -> Batch:
    predictor = predictor_for(request)
    reading = request.to(ImageOptions, **asdict(predictor.model.decoding))
    found = find_in_places(request.images, reading)
    return Batch(predictor, found, request.to(ClusterOptions), request.client)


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
