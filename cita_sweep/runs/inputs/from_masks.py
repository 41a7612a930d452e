"""Images and masks give a run its labelled pixels, with their groups and folds."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cita_sweep.descriptors.dense import WINDOW
from cita_sweep.engine.cluster import Cluster
from cita_sweep.errors import InputError, option, some
from cita_sweep.images import opening
from cita_sweep.images.collection import Sample
from cita_sweep.images.masks.legend import Legend, values_text
from cita_sweep.images.masks.options import MaskOptions
from cita_sweep.images.masks.painted import PaintedSet, read_painted
from cita_sweep.io import locations
from cita_sweep.options import SAMPLE_SIZE, MaskFields, names_in
from cita_sweep.runs.inputs.blocks import pixels_per_block
from cita_sweep.runs.inputs.grouping import groups_of, relatives_of
from cita_sweep.runs.inputs.prepared import CORNER_SIDE, Corner, Inputs, settings_of
from cita_sweep.runs.inputs.regions import Painting, choose_regions
from cita_sweep.runs.inputs.run_options import RunOptions
from cita_sweep.runs.inputs.sampling import sample_pixels
from cita_sweep.scoring.statistics.basis import Basis, PixelBasis
from cita_sweep.store.integrity.creation import existing_root, format_at
from cita_sweep.store.results.regions import sizes_of
from cita_sweep.store.schema.layout import Layout, declared
from cita_sweep.store.schema.versions import CURRENT

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class MaskInputs(Inputs):
    """With masks, each row is a labelled pixel. This class holds all that follows from that."""

    painting: Painting

    bytes_to_describe: ClassVar[int] = 400 * 2**20  # the dense features of one piece of an image

    @cached_property
    def _example(self) -> Corner:
        sample = min(self.images.samples, key=lambda sample: min(sample.size))
        pixel = self._load(sample, colour=True).in_corner(self.tile)
        return Corner(pixel, sample.entry.name, pixels=1)

    def trial_samples(self, count: int) -> list[Sample]:
        return list({sample.entry: sample for sample in super().trial_samples(count)}.values())

    def timed_samples(self, count: int) -> list[Sample]:
        samples = self.images.samples  # the pixels of an image share its time
        return [sample for sample in samples if sample.entry == samples[0].entry]

    def corner(self, sample: Sample, colour: bool) -> Corner:
        pixel = self._load(sample, colour).in_corner(CORNER_SIDE)
        return Corner(pixel, sample.entry.name, math.prod(pixel.picture.shape[:3]))

    def later_passes(self, layout: Layout) -> int:
        return layout.sizes.get("method", 1) * layout.sizes.get("condition", 1)

    def absent_variables(self, kind: str) -> list[str]:
        return [variable.name for variable in declared(kind) if variable.stage == "preview"]

    def own_sizes(self, classes: int) -> dict[str, int]:
        return sizes_of(len(self.painting.regions), classes)

    def coordinates(self) -> dict[str, np.ndarray]:
        return super().coordinates() | self.painting.coordinates()

    def basis(self, classes: np.ndarray, names: Sequence[str], metric: str) -> Basis:
        tested = (region.image for region in self.painting.regions)
        of_pixels = super().basis(classes, names, metric)
        return PixelBasis.of_pixels(of_pixels, tested, self.settings["one_specimen"])

    @property
    def image_count(self) -> int:
        return len(self.painting.painted.masks)

    @property
    def tile(self) -> int:
        return self.painting.window

    @property
    def legend(self) -> Legend:
        return self.painting.painted.legend


def read_masked_inputs(
    source: Any, out: str, options: RunOptions, cluster: Cluster | None
) -> Inputs:
    store_format = format_at(out) if out else CURRENT
    if not store_format.has_masks:
        raise InputError(
            f"{locations.shown(out)} was made without {option('masks')}. Choose another "
            f"{option('out')}."
        )
    painted = read_painted(source, options, options)
    require_usable(painted, options.skip_unreadable)
    _require_two_classes(painted)
    if options.tile and not (out and existing_root(out)):  # a store that was begun still resumes
        _require_window_fits(painted, options.tile)
    logger.info("Found %s.", painted.summary())
    files, window = painted.images, options.tile or WINDOW
    samples = sample_pixels(painted, options.sample_size or SAMPLE_SIZE, options.seed, window)
    pixels = replace(files, samples=samples)
    relatives = relatives_of(files, options, cluster)
    folds, groups, regions = choose_regions(files, pixels, relatives, options)
    settings = settings_of(source, out, painted.options, None) | {
        "tile": options.tile,
        "split": options.split,
        "folds": folds.count if options.split == "folds" else None,
        "one_specimen": len(set(groups_of(files, options, relatives))) == 1,
        **mask_settings(painted, options, out),
    }
    block_size = pixels_per_block(pixels, options.block_size)
    painting = Painting(painted, regions, window)
    return MaskInputs(pixels, folds, groups, settings, block_size, store_format, painting)


def require_usable(painted: PaintedSet, skip_unreadable: bool) -> None:
    opening.require_readable(painted.images, skip_unreadable)
    if not painted.masks:
        raise InputError(f"No mask has a labelled pixel. Check {option('ignore')}.")


def mask_settings(painted: PaintedSet, options: MaskOptions, out: str) -> dict[str, Any]:
    """Return what a store records of its masks."""
    return {
        **{name: getattr(options, name) for name in names_in(MaskFields)},
        "masks": locations.recorded(options.masks, out),
        "legend": painted.legend.as_data(),
        "mask_fingerprint": painted.fingerprint,
    }


def _require_window_fits(painted: PaintedSet, window: int) -> None:
    height, width = max((file.size for file in painted.images.samples), key=max)
    if window > max(height, width):
        raise InputError(
            f"{option('tile', window)} is larger than the images, of which the largest has "
            f"{width}×{height} pixels. With {option('masks')}, it is the window around each pixel. "
            "Lower it, or drop it."
        )


def _require_two_classes(painted: PaintedSet) -> None:
    legend = painted.legend
    if len(legend.classes) < 2:
        raise InputError(
            f"The masks have only one class, {some(legend.classes)}, and classifying needs two. "
            f"Their values are {values_text(legend.names)}. Paint the background too, as a class."
        )
