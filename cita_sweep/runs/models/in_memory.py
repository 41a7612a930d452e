"""This module describes the images of a model that is fitted with no store and no cluster."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cita_sweep import compiling
from cita_sweep.descriptors.registry import Method
from cita_sweep.engine.job import single_threaded
from cita_sweep.executor import IN_PROCESS
from cita_sweep.features.describe import describe
from cita_sweep.images.collection import ImageSet, Reader, Sample, load
from cita_sweep.images.finding.sources import Entry
from cita_sweep.runs.models.predictor import PIXELS_WORTH_COMPILING


def features_in_memory(method: Method, images: ImageSet) -> np.ndarray:
    by_file: dict[Entry, list[Sample]] = {}
    for sample in images.samples:
        by_file.setdefault(sample.entry, []).append(sample)
    is_small = sum(sample.pixel_count for sample in images.samples) < PIXELS_WORTH_COMPILING

    def of_file(count: int | None, reader: Reader, entries: Sequence[Entry]) -> np.ndarray:
        (entry,) = entries
        pictures = load(reader, images.decoding, by_file[entry], colour=True)
        with compiling.avoided(is_small):
            return describe(method, pictures, [entry.name] * len(pictures), count)

    first, *others = ([entry] for entry in by_file)
    with single_threaded():
        rows = of_file(None, images.reader, first)  # these say how many features all must have
        work = partial(of_file, len(rows[0]))
        return np.concatenate([rows, *IN_PROCESS.read(work, images.reader, others)])
