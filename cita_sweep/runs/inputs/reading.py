"""From IMAGES to labelled images in folds, and the part of a store that describes them."""

import hashlib
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from cita_sweep import compiling
from cita_sweep._version import __version__
from cita_sweep.engine import placement
from cita_sweep.engine.cluster import Cluster
from cita_sweep.images import opening
from cita_sweep.images.arrays import ArrayReader
from cita_sweep.images.collection import ImageSet, load
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.relatives.sets import known_relatives, numbered
from cita_sweep.io import locations
from cita_sweep.runs.inputs.folding import choose_folds, folds_of_an_old_store, warn_of_dependence
from cita_sweep.runs.inputs.grouping import relatives_of
from cita_sweep.runs.inputs.run_options import RunOptions
from cita_sweep.scoring.classifier import SHRINKAGE, Scoring
from cita_sweep.scoring.folds import Folds
from cita_sweep.scoring.groups import Groups
from cita_sweep.scoring.rates import are_uneven
from cita_sweep.scoring.singularity import degrees_of_freedom
from cita_sweep.store.creation import Blueprint, existing_root, format_at
from cita_sweep.store.pictures import PICTURE_SIZES
from cita_sweep.store.schema import FORMAT_VERSION, PREVIEWS_PER_CHUNK, Layout, Options, declared

BLOCK_PIXELS = 2**24
BLOCK_IMAGES = 1024
_BYTES_IN_A_GRAPH = 8 * 2**20  # arrays in memory travel inside their tasks
_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "scikit-learn",
    "scikit-image",
    "pillow",
    "tifffile",
    "imagecodecs",
    "dask",
    "zarr",
)
_SMALL_PIXELS = 256 * 256

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    images: ImageSet
    folds: Folds
    groups: Groups
    settings: dict[str, Any]
    block_size: int
    format_version: int  # an older store is finished by its own rules

    def coordinates(self) -> dict[str, np.ndarray]:
        samples = self.images.samples
        names, classes = np.unique(np.array(self.images.labels, object), return_inverse=True)
        tiles = np.array([sample.tile or (-1, -1, -1) for sample in samples])
        is_split = self.groups.is_split & (self.folds.test_fold >= 0)
        return {
            "label": names[classes],
            "source": np.array([sample.entry.name for sample in samples], object),
            "digest": np.array([sample.facts.digest for sample in samples], object),
            "test_fold": self.folds.test_fold,
            "fold_part": self.folds.part,
            "class_index": classes,
            "tile_top": tiles[:, 0],
            "tile_left": tiles[:, 1],
            "class_name": names,
            "fold": np.arange(self.folds.count),
            "group_index": self.groups.index,
            "related_index": self.groups.relatives,
            "within_specimens": np.bincount(classes, is_split) > 0,
        }

    @property
    def freedom(self) -> tuple[int, int]:
        return degrees_of_freedom(numbered(self.images.labels), self.folds.test_fold)

    def are_uneven(self, metric: str) -> bool:
        """Whether rates are pooled over the folds, which older stores have no place for."""
        classes = numbered(self.images.labels)
        return self.format_version >= 3 and are_uneven(classes, self.folds.test_fold, metric)

    def suited(self, scoring: Scoring) -> Scoring:
        """What the user asks for, completed by what follows from these folds and this store."""
        default = "auto" if self.format_version >= 3 else SHRINKAGE
        return replace(scoring, pooled=self.are_uneven(scoring.metric), default_shrinkage=default)

    def subset(self, indices: np.ndarray) -> "Inputs":
        """These images alone, each in the fold that it had."""
        samples = [self.images.samples[index] for index in indices]
        present, part = np.unique(self.folds.part[indices], return_inverse=True)
        folds = Folds(part, int((present < self.folds.count).sum()))
        return replace(
            self,
            images=replace(self.images, samples=samples),
            folds=folds,
            groups=self.groups.subset(indices),
            block_size=min(self.block_size, len(samples)),
        )

    @contextmanager
    def example(self, colour: bool) -> Iterator[tuple[np.ndarray, str]]:
        """The smallest picture and its name, to try descriptors on; uncompiled, if it is small."""
        sample = min(self.images.samples, key=lambda sample: min(sample.size))
        (picture,) = load(self.images.reader, self.images.decoding, [sample], colour)
        with compiling.avoided(sample.pixel_count <= _SMALL_PIXELS):
            yield picture, sample.entry.name

    def blueprint(
        self,
        kind: str,
        settings: dict[str, Any],
        coordinates: dict[str, Any],
        sizes: dict[str, int],
        absent: Iterable[str] = (),
        options: Options = (),
    ) -> Blueprint:
        """A store for these images. `sizes` has the dimensions that have no coordinate."""
        arrays = self.coordinates()
        arrays.update((name, np.array(values, object)) for name, values in coordinates.items())
        lengths = {**PICTURE_SIZES, **sizes}
        if self.format_version < 3:
            absent = [*absent, "group_index", "related_index", "within_specimens"]
        if not self.are_uneven(settings["metric"]):
            absent = [*absent, *(v.name for v in declared(kind, options) if v.is_pooled)]
        layout = Layout(kind, lengths, self.block_size, frozenset(absent), options)
        for variable in layout.variables("coordinate"):
            lengths.update(zip(variable.dims, arrays[variable.name].shape, strict=True))
        attributes = {
            "kind": kind,
            "format_version": max(self.format_version, 2),
            **self.settings,
            **settings,
            "block_size": self.block_size,
            "labelling": self.images.rule,
            "skipped": self.images.skipped,
            "fingerprint": self.images.fingerprint,
            "fold_fingerprint": hashlib.sha256(self.folds.part.astype("<i4").tobytes()).hexdigest(),
            "versions": {"cita-sweep": __version__, **{name: version(name) for name in _LIBRARIES}},
        }
        return Blueprint(layout, attributes, arrays)


def read_inputs(
    source: Any,
    out: str | None,
    options: RunOptions,
    cluster: Cluster | None = None,
    will_compute: bool = False,
    other_stores: Sequence[str] = (),
) -> Inputs:
    """For the store `out`, or for a model alone. `other_stores` may have searched these images."""
    found = opening.find_images(source, options)
    opening.require_classes(
        (a.label for a in found.labelling.by_name.values()), found.labelling.rule
    )

    root = existing_root(out) if out else None
    if cluster and will_compute and root is None:
        placement.start_early(cluster, len(found.entries))
    images = opening.survey(found, placement.for_survey(cluster, found.reader, len(found.entries)))
    opening.require_readable(images, options.skip_unreadable)
    opening.require_classes(images.labels, images.rule)
    logger.info("Found %s.", images.summary())
    settings = _settings(source, out or "", found.options, root)
    if (format_version := format_at(out) if out else FORMAT_VERSION) < 3:
        relatives = known_relatives(images.samples)
        if not (images.grouped or options.groups_by("none")):
            logger.info("This store keeps its own folds, which take no notice of related images.")
            options = replace(options, groups="none")
    else:
        relatives = relatives_of(images, options, cluster, [out, *other_stores] if out else ())
    # Without a store the folds only calibrate, and having few deserves no warning.
    folds, groups = choose_folds(images, options, relatives, quiet=not out)
    if out and root is not None and images.grouped:
        folds = folds_of_an_old_store(out, root, images, folds) or folds
    warn_of_dependence(images, options, folds, groups)
    settings["split"] = options.split
    settings["folds"] = folds.count if options.split == "folds" else None
    block_size = _block_size(images, options.block_size)
    return Inputs(images, folds, groups, settings, block_size, format_version)


def _settings(
    source: Any, out: str, options: ImageOptions, root: dict[str, Any] | None
) -> dict[str, Any]:
    settings = {field.name: getattr(options, field.name) for field in fields(ImageOptions)}
    for name, value in (("images", source), ("labels", options.labels)):
        is_location = isinstance(value, str | os.PathLike)
        settings[name] = (
            locations.relative_to_store(locations.absolute(value), out) if is_location else None
        )
    if not isinstance(options.groups, str | None):
        settings["groups"] = "given"
    settings["groups"] = settings["groups"] or "auto"
    if root is not None:  # the store's own word, where it means the same
        stored = root["attributes"].get("groups")
        if {stored, settings["groups"]} in ({"file", "plate"}, {None, "none"}):
            settings["groups"] = stored
    return settings


def heaviest_block(images: ImageSet, block_size: int) -> int:
    pixels = [sample.pixel_count for sample in images.samples]
    return int(np.add.reduceat(pixels, range(0, len(pixels), block_size)).max())


def _block_size(images: ImageSet, requested: int | None) -> int:
    """Even blocks that make chunks of about a megabyte and tasks of about a second."""
    count = len(images.samples)
    if requested is None:
        pixels = np.array([sample.pixel_count for sample in images.samples])
        fitting = int(BLOCK_PIXELS // pixels.mean())
        if isinstance(images.reader, ArrayReader):
            facts = images.samples[0].facts
            depth = np.dtype(facts.dtype).itemsize * facts.shape[3]
            fitting = min(fitting, int(_BYTES_IN_A_GRAPH // (pixels.mean() * depth)))
        # Large images that lie together must not make one block far heavier than the rest.
        while fitting > 1 and heaviest_block(images, fitting) > 2 * BLOCK_PIXELS + pixels.max():
            fitting //= 2
        blocks = -(-count // min(max(fitting, 1), BLOCK_IMAGES))
        requested = -(-count // blocks)
    if requested > PREVIEWS_PER_CHUNK:  # two blocks must never share a chunk of previews
        requested = -(-requested // PREVIEWS_PER_CHUNK) * PREVIEWS_PER_CHUNK
    return min(requested, count)
