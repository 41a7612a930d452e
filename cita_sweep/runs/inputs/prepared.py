"""A run's inputs are labelled images in groups and folds. They fill a part of its store."""

import hashlib
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from importlib.metadata import version
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from cita_sweep import compiling
from cita_sweep._version import __version__
from cita_sweep.descriptors.registry import Method
from cita_sweep.features.describe import describe_settings
from cita_sweep.images.collection import ImageSet, Sample, load
from cita_sweep.images.masks.legend import Legend
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.relatives.sets import numbered
from cita_sweep.io import locations
from cita_sweep.runs.inputs.from_store import USUAL_SIDE, NoPixels
from cita_sweep.scoring.classifiers.lda.shrinkage import degrees_of_freedom
from cita_sweep.scoring.options import Scoring
from cita_sweep.scoring.rates import are_uneven
from cita_sweep.scoring.splits.folds import Folds
from cita_sweep.scoring.splits.groups import Groups
from cita_sweep.scoring.statistics.basis import Basis
from cita_sweep.store.integrity.creation import Blueprint
from cita_sweep.store.layouts.pictures import PICTURE_SIZES
from cita_sweep.store.schema.layout import Layout, Options, declared
from cita_sweep.store.schema.variables import OF_MASKS
from cita_sweep.store.schema.versions import Format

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
CORNER_SIDE = 256
_SMALL_PIXELS = 256 * 256


class Corner(NamedTuple):
    """A corner is a part of an image that is quick to describe."""

    picture: Any
    name: str
    pixels: int


@dataclass(frozen=True)
class Inputs:
    """A run's inputs are its labelled images, in groups and folds. Each is a row of features."""

    images: ImageSet
    folds: Folds
    groups: Groups
    settings: dict[str, Any]
    block_size: int
    format: Format  # an older store is finished by its own rules
    _: KW_ONLY
    known_count: Callable[[Method], int | None] | None = None  # of features, from other stores
    has_group_names: bool = False

    bytes_to_describe: ClassVar[int] = 0  # beyond the pictures themselves

    @property
    def has_pixels(self) -> bool:
        """Return False where a store's features stand in for its images."""
        return not isinstance(self.images.reader, NoPixels)

    @property
    def has_masks(self) -> bool:
        return self.legend is not None

    def feature_count(self, method: Method) -> int:
        return self.feature_counts([method])[0]

    def feature_counts(self, methods: Sequence[Method]) -> list[int]:
        """Return each method's number of features: from other stores, or by trying one image."""
        known = [self.known_count(method) if self.known_count else None for method in methods]
        if all(known):
            return cast(list[int], known)
        picture, name, pixels = self._example
        with compiling.avoided(pixels <= _SMALL_PIXELS):
            return [rows.size for rows in describe_settings(methods, [picture], [name])]

    @cached_property
    def _example(self) -> Corner:
        """Return the smallest image, to try methods on."""
        sample = min(self.images.samples, key=lambda sample: min(sample.size))
        if self.has_pixels:
            picture = self._load(sample, colour=True)
        else:  # a vector's length never depends on the picture
            shape = (1, *np.minimum(sample.size, 2 * USUAL_SIDE), 3)
            picture = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
        return Corner(picture, sample.entry.name, sample.pixel_count)

    def _load(self, sample: Sample, colour: bool) -> Any:
        return load(self.images.reader, self.images.decoding, [sample], colour)[0]

    def trial_samples(self, count: int) -> list[Sample]:
        """Return a few rows that cost what the others do."""
        return self.images.samples[:: -(-len(self.images.samples) // count)]

    def timed_samples(self, count: int) -> list[Sample]:
        """Return a few rows that each take as long as they would in the whole run."""
        return self.trial_samples(count)

    def corner(self, sample: Sample, colour: bool) -> Corner:
        picture = self._load(sample, colour)[:, :CORNER_SIDE, :CORNER_SIDE].copy()
        return Corner(picture, sample.entry.name, math.prod(picture.shape[:3]))

    def later_passes(self, layout: Layout) -> int:
        """Return how often the images are described again, after the cells are scored."""
        return 0

    def absent_variables(self, kind: str) -> list[str]:
        """Return the variables that a store has no use for with such rows."""
        return list(OF_MASKS)

    def own_sizes(self, classes: int) -> dict[str, int]:
        """Return the dimensions that only a store of such rows has."""
        return {}

    def basis(self, classes: np.ndarray, names: Sequence[str], metric: str) -> Basis:
        test_fold = self.folds.test_fold
        return Basis.of(classes, names, test_fold, self.groups, metric, self.images.rule)

    @property
    def image_count(self) -> int:
        return len(self.images.samples)

    @property
    def tile(self) -> int | None:
        """Return the side of the square that a row describes, or None if that is a whole image."""
        first = self.images.samples[0].tile
        return first[2] if first else None

    @property
    def legend(self) -> Legend | None:
        """Return what the masks' values mean, if the labels come from masks."""
        return None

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
        }

    @property
    def freedom(self) -> tuple[int, int]:
        return degrees_of_freedom(numbered(self.images.labels), self.folds.test_fold)

    def are_uneven(self, metric: str) -> bool:
        """Return whether rates are pooled over the folds, which older stores have no place for."""
        classes = numbered(self.images.labels)
        return self.format.pools_rates and are_uneven(classes, self.folds.test_fold, metric)

    def suited(self, scoring: Scoring) -> Scoring:
        """Return what the user asks for, completed by what follows from the folds and the store."""
        default = self.format.default_shrinkage
        return replace(scoring, pooled=self.are_uneven(scoring.metric), default_shrinkage=default)

    def subset(self, indices: np.ndarray) -> "Inputs":
        """Return these rows alone, each in the fold that it had."""
        samples = [self.images.samples[index] for index in indices]
        present, part = np.unique(self.folds.part[indices], return_inverse=True)
        return Inputs(
            replace(self.images, samples=samples),
            Folds(part, int((present < self.folds.count).sum())),
            self.groups.subset(indices),
            self.settings,
            min(self.block_size, len(samples)),
            self.format,
        )

    def blueprint(
        self,
        kind: str,
        settings: dict[str, Any],
        coordinates: dict[str, Any],
        sizes: dict[str, int],
        absent: Iterable[str] = (),
        options: Options = (),
    ) -> Blueprint:
        """Return a store for these images. `sizes` has the dimensions that have no coordinate."""
        arrays = self.coordinates()
        arrays.update((name, np.array(values, object)) for name, values in coordinates.items())
        lengths = {**PICTURE_SIZES, **sizes, **self.own_sizes(len(arrays["class_name"]))}
        absent = {*absent, *self.absent_variables(kind), *self.format.absent}
        if not self.has_group_names:
            absent.add("group_name")
        if not self.are_uneven(settings["metric"]):
            absent |= {v.name for v in declared(kind, options) if v.is_pooled}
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
            "skipped": self.images.skipped_as_stored,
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
