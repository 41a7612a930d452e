"""Labelled images in groups and folds, and the part of a store that describes them."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from cita_sweep import compiling
from cita_sweep._version import __version__
from cita_sweep.descriptors.registry import Method
from cita_sweep.images.collection import ImageSet, load
from cita_sweep.images.labelled_pixels import Pixel
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.relatives.sets import numbered
from cita_sweep.io import locations
from cita_sweep.runs.inputs.from_store import USUAL_SIDE, NoPixels
from cita_sweep.scoring.classifier import Scoring
from cita_sweep.scoring.folds import Folds
from cita_sweep.scoring.groups import Groups
from cita_sweep.scoring.rates import are_uneven
from cita_sweep.scoring.singularity import degrees_of_freedom
from cita_sweep.store import regions
from cita_sweep.store.creation import Blueprint
from cita_sweep.store.pictures import PICTURE_SIZES
from cita_sweep.store.schema import Layout, Options, declared
from cita_sweep.store.variables import OF_MASKS
from cita_sweep.store.versions import Format

if TYPE_CHECKING:
    from cita_sweep.runs.inputs.regions import Painting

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


@dataclass(frozen=True)
class Inputs:
    images: ImageSet
    folds: Folds
    groups: Groups
    settings: dict[str, Any]
    block_size: int
    format: Format  # an older store is finished by its own rules
    painting: "Painting | None" = None  # with masks, whose `images` are single pixels
    known_count: Callable[[Method], int | None] | None = None  # of features, from other stores
    has_group_names: bool = False

    @property
    def has_pixels(self) -> bool:
        """False where a store's features stand in for its images."""
        return not isinstance(self.images.reader, NoPixels)

    def feature_count(self, method: Method) -> int:
        if self.known_count and (count := self.known_count(method)):
            return count
        with self.example(colour=True) as (picture, name):
            return len(method.features(picture, name))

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
            "group_name": np.array([sample.annotation.group for sample in samples], object),
            "related_index": self.groups.relatives,
            "within_specimens": np.bincount(classes, is_split) > 0,
            **(self.painting.coordinates() if self.painting else {}),
        }

    @property
    def freedom(self) -> tuple[int, int]:
        return degrees_of_freedom(numbered(self.images.labels), self.folds.test_fold)

    def are_uneven(self, metric: str) -> bool:
        """Whether rates are pooled over the folds, which older stores have no place for."""
        classes = numbered(self.images.labels)
        return self.format.pools_rates and are_uneven(classes, self.folds.test_fold, metric)

    def suited(self, scoring: Scoring) -> Scoring:
        """What the user asks for, completed by what follows from these folds and this store."""
        default = self.format.default_shrinkage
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
    def example(self, colour: bool) -> Iterator[tuple[Any, str]]:
        """The smallest picture and its name, to try descriptors on; uncompiled, if it is small."""
        sample = min(self.images.samples, key=lambda sample: min(sample.size))
        if self.has_pixels:
            picture: Any = load(self.images.reader, self.images.decoding, [sample], colour)[0]
        else:  # a vector's length never depends on the picture
            shape = (1, *np.minimum(sample.size, 2 * USUAL_SIDE), 3 if colour else 1)
            picture = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
        if isinstance(picture, Pixel):
            picture = picture.in_corner(picture.window)
        with compiling.avoided(sample.pixel_count <= _SMALL_PIXELS or isinstance(picture, Pixel)):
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
        if self.painting:
            absent = [*absent, *(v.name for v in declared(kind, options) if v.stage == "preview")]
            lengths |= regions.sizes_of(len(self.painting.regions), len(arrays["class_name"]))
        else:
            absent = [*absent, *OF_MASKS]
        absent = [*absent, *self.format.absent]
        if not self.has_group_names:
            absent = [*absent, "group_name"]
        if not self.are_uneven(settings["metric"]):
            absent = [*absent, *(v.name for v in declared(kind, options) if v.is_pooled)]
        layout = Layout(kind, lengths, self.block_size, frozenset(absent), options)
        for variable in layout.variables("coordinate"):
            lengths.update(zip(variable.dims, arrays[variable.name].shape, strict=True))
        attributes = {
            "kind": kind,
            "format_version": self.format.version,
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


def settings_of(
    source: Any, out: str, options: ImageOptions, root: dict[str, Any] | None
) -> dict[str, Any]:
    settings = {field.name: getattr(options, field.name) for field in fields(ImageOptions)}
    for name, value in (("images", source), ("labels", options.labels)):
        settings[name] = locations.recorded(value, out)
    if not isinstance(options.groups, str | None):
        settings["groups"] = "given"
    settings["groups"] = settings["groups"] or "auto"
    if root is not None:  # the store's own word, where it means the same
        stored = root["attributes"].get("groups")
        if {stored, settings["groups"]} in ({"file", "plate"}, {None, "none"}):
            settings["groups"] = stored
    return settings
