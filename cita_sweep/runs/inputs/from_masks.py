"""From IMAGES and MASKS to the labelled pixels, groups and folds of a run."""

import logging
from dataclasses import replace
from typing import Any

from cita_sweep.descriptors.dense import WINDOW
from cita_sweep.engine.cluster import Cluster
from cita_sweep.errors import InputError, some
from cita_sweep.images import opening
from cita_sweep.images.masks.legend import values_text
from cita_sweep.images.masks.options import SAMPLE_SIZE, MaskOptions
from cita_sweep.images.masks.painted import PaintedSet, read_painted
from cita_sweep.io import locations
from cita_sweep.runs.inputs.blocks import pixels_per_block
from cita_sweep.runs.inputs.grouping import groups_of, relatives_of
from cita_sweep.runs.inputs.prepared import Inputs, settings_of
from cita_sweep.runs.inputs.regions import Painting, choose_regions
from cita_sweep.runs.inputs.run_options import RunOptions
from cita_sweep.runs.inputs.sampling import sample_pixels
from cita_sweep.store.creation import existing_root, format_at
from cita_sweep.store.versions import CURRENT

logger = logging.getLogger(__name__)


def read_masked_inputs(
    source: Any, out: str, options: RunOptions, cluster: Cluster | None
) -> Inputs:
    store_format = format_at(out) if out else CURRENT
    if not store_format.has_masks:
        raise InputError(f"{locations.shown(out)} was made without --masks. Choose another --out.")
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
    return Inputs(pixels, folds, groups, settings, block_size, store_format, painting)


def require_usable(painted: PaintedSet, skip_unreadable: bool) -> None:
    opening.require_readable(painted.images, skip_unreadable)
    if not painted.masks:
        raise InputError("No mask has a labelled pixel. Check --ignore.")


def mask_settings(painted: PaintedSet, options: MaskOptions, out: str) -> dict[str, Any]:
    """What a store records of its masks."""
    return {
        "masks": locations.recorded(options.masks, out),
        **{name: getattr(options, name) for name in ("ignore", "class_names", "sample_size")},
        "legend": painted.legend.as_data(),
        "mask_fingerprint": painted.fingerprint,
    }


def _require_window_fits(painted: PaintedSet, window: int) -> None:
    height, width = max((file.size for file in painted.images.samples), key=max)
    if window > max(height, width):
        raise InputError(
            f"--tile {window} is larger than the images, of which the largest has {width}×{height} "
            "pixels. With --masks, it is the window around each pixel. Lower it, or drop it."
        )


def _require_two_classes(painted: PaintedSet) -> None:
    legend = painted.legend
    if len(legend.classes) < 2:
        raise InputError(
            f"The masks have only one class, {some(legend.classes)}, and classifying needs two. "
            f"Their values are {values_text(legend.names)}. Paint the background too, as a class."
        )
