"""A run that is fully described and not yet started: what it needs, and whether it fits."""

import math
import os
import shutil
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Job, single_threaded
from cita_sweep.errors import InputError, counted, rough_time, warn
from cita_sweep.features.table import FeatureTable
from cita_sweep.images.collection import ImageSet, load
from cita_sweep.images.labelled_pixels import Pixel
from cita_sweep.io import locations
from cita_sweep.runs.extraction import Extraction
from cita_sweep.runs.inputs.blocks import heaviest_block
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.scoring.labelled import ROWS_PER_BLOCK, LabelledTable
from cita_sweep.scoring.splits.split import fold_splits
from cita_sweep.scoring.validation import Classifier, CrossValidation
from cita_sweep.store.access import Store
from cita_sweep.store.creation import Blueprint
from cita_sweep.store.schema import Layout

MAX_CELLS = 100_000
_IDLE_WORKER_BYTES = 300 * 2**20
_PIECE_BYTES = 400 * 2**20  # the dense features of one piece of an image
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
        raise InputError(f"The store cannot fit: it takes {sizes}. Narrow the grid, or move --out.")
    warn(f"The store may not fit: it takes {sizes}.")


def _corner(picture: Any) -> Any:
    return picture.in_corner(256) if isinstance(picture, Pixel) else picture[:, :256, :256].copy()


@dataclass(frozen=True)
class Plan:
    out: str
    job: Job
    inputs: Inputs
    blueprint: Blueprint
    features: int  # the longest vector that is scored
    validations: Mapping[Classifier, int]  # how often each is cross-validated on all images
    by_prefix: bool = False  # whether each of those scores every prefix of the features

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
            for classifier in self.validations
        )
        largest = max(sample.pixel_count for sample in self.inputs.images.samples)
        block = heaviest_block(self.inputs.images, self.inputs.block_size)
        pixels = 3 * block * (3 if self.job.needs_colour else 1) + 6 * largest
        pixels += _PIECE_BYTES if self.inputs.painting else 0
        return _IDLE_WORKER_BYTES + scoring + pixels

    def require_memory(self, limit: int | None) -> None:
        if limit and self.worker_bytes > limit:
            from dask.utils import format_bytes

            raise InputError(
                f"This run needs about {format_bytes(self.worker_bytes)} a worker, for "
                f"{self.features:,} features, and the limit is {format_bytes(limit)}. "
                "Use fewer iterations, fewer --workers or a smaller --block-size; on a cluster, "
                "raise its workers' --memory-limit."
            )

    def require_disk(self) -> None:
        require_disk(self.out, self.blueprint.layout)

    def score_regions(self, cluster: Cluster, store: Store, missing: set[int]) -> None:
        if self.inputs.painting:
            from cita_sweep.runs.held_out import score_held_out

            score_held_out(cluster, store, self.inputs.painting, missing)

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
        images, cells = self.inputs.images, self.blueprint.layout.cells("features")
        chosen = images.samples[:: -(-len(images.samples) // 6)]
        if self.inputs.painting:
            chosen = list({sample.entry: sample for sample in chosen}.values())
        names = [sample.entry.name for sample in chosen]
        pictures = [
            _corner(load(images.reader, images.decoding, [sample], self.job.needs_colour)[0])
            for sample in chosen
        ]
        tried = cells[:: -(-len(cells) // 128)]
        for count in (1, len(pictures)):  # the first round compiles
            start = time.perf_counter()
            for cell in tried:
                self.job.extract(cell, pictures[:count], 0, names[:count])
        seen = sum(math.prod(getattr(p, "picture", p).shape[:3]) for p in pictures)
        share, passes = seen / sum(s.pixel_count for s in images.samples), len(cells)
        if self.inputs.painting:  # the held-out images are described once more
            passes += math.prod(
                self.blueprint.layout.sizes.get(d, 1) for d in ("method", "condition")
            )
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
        nested = bool(layout.variables("summary"))

        def seconds(classifier: Classifier) -> float:
            trial = CrossValidation(data, data, splits, prefix_step=int(self.by_prefix))
            if self.by_prefix:  # this compiles
                classifier.cross_validate(replace(trial, splits=splits[:1])).compute()
            start = time.perf_counter()
            classifier.cross_validate(replace(trial, nested=nested)).compute()
            return time.perf_counter() - start

        return growth * sum(seconds(kind) * count for kind, count in self.validations.items())
