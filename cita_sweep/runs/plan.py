"""The plan of a run says what it needs, and whether that fits the machine."""

import math
import os
import shutil
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from toolz import groupby

from cita_sweep.engine.job import Scorer, Values, single_threaded
from cita_sweep.errors import InputError, counted, option, rough_time, warn
from cita_sweep.features.table import FeatureTable
from cita_sweep.images.collection import ImageSet
from cita_sweep.io import locations
from cita_sweep.runs.extraction import Extraction
from cita_sweep.runs.inputs.blocks import heaviest_block
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.scoring.labelled import ROWS_PER_BLOCK, LabelledTable
from cita_sweep.scoring.splits.split import fold_splits
from cita_sweep.scoring.validation import Classifier, CrossValidation
from cita_sweep.store.access import Store
from cita_sweep.store.integrity.creation import Blueprint
from cita_sweep.store.schema.layout import Layout

_IDLE_WORKER_BYTES = 300 * 2**20
_BEST_COMPRESSION = 8  # generous, so that only a hopeless run is refused


def store_bytes(layout: Layout) -> int:
    return sum(
        math.prod(layout.shape(v)) * (24 if v.dtype == "str" else np.dtype(v.dtype).itemsize)
        for v in layout.variables()
    )


def require_disk(out: str, layout: Layout) -> None:
    if locations.is_url(out):
        return
    folder = out
    while not os.path.exists(folder):
        folder = os.path.dirname(folder)
    free = shutil.disk_usage(folder).free
    if store_bytes(layout) <= free:
        return
    from dask.utils import format_bytes

    sizes = (
        f"{format_bytes(store_bytes(layout))} before compression, and {format_bytes(free)} is free"
    )
    if store_bytes(layout) > _BEST_COMPRESSION * free:
        raise InputError(
            f"The store cannot fit: it takes {sizes}. Narrow the grid, or move {option('out')}."
        )
    warn(f"The store may not fit: it takes {sizes}.")


class Workload(NamedTuple):
    """A workload is the scoring that a run has to do, for estimates of its time and memory."""

    validations: Mapping[Classifier, int]  # how often each is cross-validated on all images
    prefix_step: int = 0  # as in `CrossValidation`


class RunScorer(Scorer, Protocol):
    """This is what a run needs of its scorer, besides what the engine needs."""

    def workload(self) -> Workload: ...

    def summarise(self, store: Store) -> Values:
        """Return the variables that follow from all the cells together."""


@dataclass(frozen=True)
class Plan:
    """A plan is a run that is fully described and not yet started."""

    out: str
    request: Any  # the sweep or benchmark that made it
    scorer: RunScorer
    inputs: Inputs
    blueprint: Blueprint

    @property
    def features(self) -> int:
        """Return the length of the longest vector that is scored."""
        return self.blueprint.features.width

    @property
    def images(self) -> ImageSet:
        return self.inputs.images

    @cached_property
    def extraction(self) -> Extraction:
        return Extraction.of(self.blueprint)

    @property
    def store_bytes(self) -> int:
        return store_bytes(self.blueprint.layout)

    @property
    def worker_bytes(self) -> int:
        sizes, parts = self.blueprint.layout.sizes, int(self.inputs.folds.part.max()) + 1
        scoring = max(
            classifier.memory(sizes["image"], self.features, sizes["class"], parts)
            for classifier in self.scorer.workload().validations
        )
        largest = max(sample.pixel_count for sample in self.inputs.images.samples)
        block = heaviest_block(self.inputs.images, self.inputs.block_size)
        pixels = 3 * block * (3 if self.extraction.needs_colour else 1) + 6 * largest
        return _IDLE_WORKER_BYTES + scoring + pixels + self.inputs.bytes_to_describe

    def require_memory(self, limit: int | None) -> None:
        if limit and self.worker_bytes > limit:
            from dask.utils import format_bytes

            raise InputError(
                f"This run needs about {format_bytes(self.worker_bytes)} a worker, for "
                f"{self.features:,} features, and the limit is {format_bytes(limit)}. Use fewer "
                f"iterations, fewer {option('workers')} or a smaller {option('block_size')}; on a "
                "cluster, raise its workers' --memory-limit."
            )

    def require_disk(self) -> None:
        require_disk(self.out, self.blueprint.layout)

    def estimate(self, workers: int) -> str:
        from dask.utils import format_bytes

        layout = self.blueprint.layout
        blocks, scores = len(layout.blocks()), len(layout.cells("scores"))
        extraction = blocks * (len(layout.cells("features")) + bool(layout.variables("preview")))
        files = 1 + sum(1 + sum(1 for _ in layout.chunks(v)) for v in layout.variables())
        with single_threaded():
            seconds = self._extraction_seconds() + self._scoring_seconds()
        return (
            f"Tasks: {extraction + scores:,} "
            f"({extraction:,} on {counted(blocks, 'block')} of images, {scores:,} scoring)\n"
            f"Store size: {format_bytes(self.store_bytes)} before compression\n"
            f"Files: {files:,}\n"
            f"Memory per worker: about {format_bytes(self.worker_bytes)}\n"
            f"Time: about {rough_time(seconds / workers)} on {counted(workers, 'worker')} "
            f"like this machine's cores ({rough_time(seconds)} of work), plus start-up"
        )

    def _extraction_seconds(self) -> float:
        if not self.inputs.has_pixels:
            return 0
        inputs, cells = self.inputs, self.blueprint.layout.cells("features")
        corners = [inputs.corner(s, self.extraction.needs_colour) for s in inputs.trial_samples(6)]
        pictures, names, areas = zip(*corners, strict=True)
        together = list(groupby(self.extraction.pass_of, cells).values())
        tried = together[:: -(-len(together) // 128)]
        for count in (1, len(pictures)):  # the first round compiles
            start = time.perf_counter()
            for own in tried:
                self.extraction.compute(own, pictures[:count], range(count), names[:count])
        share = sum(areas) / sum(sample.pixel_count for sample in inputs.images.samples)
        passes = len(together) + inputs.later_passes(self.blueprint.layout)
        return (time.perf_counter() - start) * passes / len(tried) / share

    def _scoring_seconds(self) -> float:
        layout, folds = self.blueprint.layout, self.inputs.folds
        rng = np.random.default_rng(0)
        chosen = rng.permutation(len(folds.part))[:ROWS_PER_BLOCK]
        classes = self.blueprint.coordinates["class_index"][chosen]
        features = rng.normal(size=(len(chosen), min(self.features, 256)))
        features += rng.normal(size=(classes.max() + 1, features.shape[1]))[classes]
        data = LabelledTable(FeatureTable.in_memory(features), classes)
        present, part = np.unique(folds.part[chosen], return_inverse=True)
        splits = fold_splits(part, np.flatnonzero(present < folds.count))
        growth = len(folds.part) / len(chosen) * (self.features / features.shape[1]) ** 2
        nested, workload = bool(layout.variables("summary")), self.scorer.workload()
        prefix_step = min(workload.prefix_step, 1)  # the random features have one channel

        def seconds(classifier: Classifier) -> float:
            trial = CrossValidation(data, data, splits, prefix_step=prefix_step)
            if prefix_step:  # this compiles
                classifier.cross_validate(replace(trial, splits=splits[:1])).compute()
            start = time.perf_counter()
            classifier.cross_validate(replace(trial, nested=nested)).compute()
            return time.perf_counter() - start

        return growth * sum(seconds(kind) * count for kind, count in workload.validations.items())
