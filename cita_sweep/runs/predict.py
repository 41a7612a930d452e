"""Labelling new images with a model."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from cita_sweep.descriptors.protocol import wants_colour
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError, warn
from cita_sweep.images import opening
from cita_sweep.images.collection import Reader, Sample, load
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.pixels.tiles import tile_positions
from cita_sweep.store.model import Model

FILES_PER_BATCH = 32


def predict(
    model: Model, images: str, skip_unreadable: bool = False, trust: str | None = None
) -> list[dict[str, Any]]:
    """A row for each file, decoded by the model's rules. Tiles of one file pool their votes."""
    method = Method.parse(model.method)
    if ":" in method.target and trust != method.target:
        raise InputError(
            f"This model would import {method.target}. If you trust that code, "
            f"add --trust {method.target}"
        )
    if method.parameters != model.method_parameters:
        warn(f"Method {method.title} has changed since this model was trained. Train it again.")
    options = ImageOptions(**asdict(model.decoding))
    files = opening.find_images(images, options, labelled=False)
    found = opening.survey(
        replace(files, options=options)
    )  # whole files, even if ingested as tiles
    opening.require_readable(found, skip_unreadable)
    samples = {sample.entry: sample for sample in found.samples}
    entries = list(samples)
    batches = [entries[at : at + FILES_PER_BATCH] for at in range(0, len(entries), FILES_PER_BATCH)]
    work = partial(_classify, model, method, samples)
    return [row for rows in opening.in_threads(work, found.reader, batches) for row in rows]


def _classify(
    model: Model,
    method: Method,
    samples: dict[Entry, Sample],
    reader: Reader,
    entries: Sequence[Entry],
) -> list[dict[str, Any]]:
    batch = [samples[entry] for entry in entries]
    rows = []
    for entry, picture in zip(
        entries, load(reader, model.decoding, batch, wants_colour(method.descriptor)), strict=True
    ):
        parts = [picture]
        if model.tile and min(picture.shape[1:3]) >= model.tile:
            tiles = tile_positions(picture.shape[1:3], model.tile, None, (0, 0))
            parts = [picture[:, top : top + side, left : left + side] for top, left, side in tiles]
        features = np.array(
            [method.features(part, entry.name, len(model.centre)) for part in parts]
        )
        probabilities = model.probabilities(features).mean(axis=0)
        best = int(probabilities.argmax())
        rows.append(
            {
                "file": entry.name,
                "label": model.classes[best],
                "probability": float(probabilities[best]),
            }
        )
    return rows
