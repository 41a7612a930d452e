"""Labelled pixels are held out by whole images. Only a lone image is cut into strips."""

import logging
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cita_sweep.errors import InputError, counted, option, some, warn
from cita_sweep.images.collection import ImageSet
from cita_sweep.images.leaks import warn_of_crossings
from cita_sweep.images.masks.painted import PaintedSet
from cita_sweep.images.relatives.sets import numbered
from cita_sweep.runs.inputs.grouping import groups_of
from cita_sweep.runs.inputs.run_options import RunOptions
from cita_sweep.scoring.splits.folds import MOST_FOLDS, Folds, deal_mixed_groups, in_one_fold
from cita_sweep.scoring.splits.groups import Groups
from cita_sweep.scoring.statistics.basis import ONE_GROUP_NOTE, ONE_IMAGE_NOTE

STRIPS = 4

logger = logging.getLogger(__name__)


class Region(NamedTuple):
    """A region is an image, or a strip of one, on all of whose pixels a fold's model is scored."""

    image: int
    box: tuple[int, ...]  # top, left, bottom, right
    fold: int


@dataclass(frozen=True)
class Painting:
    """A painting is what a run on masks knows beyond its sample of pixels."""

    painted: PaintedSet
    regions: list[Region]
    window: int

    def coordinates(self) -> dict[str, np.ndarray]:
        images, boxes, folds = zip(*self.regions, strict=True)
        names = [self.painted.images.samples[at].entry.name for at in images]
        return {
            "region_source": np.array(names, object),
            "region_box": np.array(boxes),
            "region_fold": np.array(folds),
        }


def choose_regions(
    files: ImageSet, pixels: ImageSet, relatives: np.ndarray, options: RunOptions
) -> tuple[Folds, Groups, list[Region]]:
    """Return the pixels' folds and groups, and the regions. `relatives` numbers each file."""
    image = numbered(sample.entry for sample in pixels.samples)
    groups, is_test = groups_of(files, options, relatives), _given_test_images(files, options)
    by_split = options.split == "given"
    if files.grouped or by_split:
        warn_of_crossings(files.samples, relatives, is_test if by_split else groups, by_split)
    is_one_group = len(set(groups)) == 1
    if len(files.samples) == 1:
        units, boxes = _strips(pixels, options.folds or STRIPS)
        folds = Folds(units, len(boxes))
        regions = [Region(0, box, fold) for fold, box in enumerate(boxes)]
    else:
        units = image if is_one_group else groups[image]
        folds = _of_images(pixels.labels, units, is_test[image], options)
        of_file = folds.test_fold[np.unique(image, return_index=True)[1]].tolist()
        regions = [
            Region(at, (0, 0, *files.samples[at].size), fold)
            for at, fold in enumerate(of_file)
            if fold >= 0
        ]
    if is_one_group:
        warn(ONE_IMAGE_NOTE if len(files.samples) == 1 else ONE_GROUP_NOTE)
    _warn_of_confined_classes(pixels.labels, folds, "strip" if len(files.samples) == 1 else "image")
    logger.info("Scoring on %s, seed %d.", counted(folds.count, "fold"), options.seed)
    return folds, Groups(units, relatives[image], np.zeros(len(units), bool)), regions


def _given_test_images(files: ImageSet, options: RunOptions) -> np.ndarray:
    splits = np.array([sample.annotation.split for sample in files.samples])
    if options.split != "given":
        return np.zeros(len(splits), bool)
    is_test = splits == ("test" if "test" in splits else "validation")
    if not all(splits) or is_test.all() or not is_test.any():
        raise InputError(
            f"{option('split', 'given')} needs every image in train or test, and some in each. Use "
            f"train/ and test/ folders, or a 'split' column in {option('labels', shell='FILE')}."
        )
    return is_test


def _of_images(
    labels: list[str], units: np.ndarray, is_test: np.ndarray, options: RunOptions
) -> Folds:
    trains = np.flatnonzero(~is_test)
    available = len(np.unique(units[trains]))
    if options.folds and options.folds > available:
        raise InputError(
            f"{option('folds', options.folds)} cannot work: the images form only "
            f"{counted(available, 'group')}, and none is split. Use {option('folds', available)} "
            "or fewer."
        )
    count, part = options.folds or min(MOST_FOLDS, available), np.zeros(len(units), np.int32)
    dealt = deal_mixed_groups([labels[at] for at in trains], units[trains], count, options.seed)
    part[trains] = dealt + is_test.any()
    return Folds(part, 1 if is_test.any() else count)


def _strips(pixels: ImageSet, count: int) -> tuple[np.ndarray, list[tuple[int, ...]]]:
    """Return strips of equally many labelled pixels, in the direction that mixes classes best."""
    places = np.array([sample.tile for sample in pixels.samples])
    classes, size, cuts = numbered(pixels.labels), pixels.samples[0].size, []
    for axis in (0, 1):
        along = np.sort(places[:, axis])
        starts = np.unique(along[np.arange(count) * len(along) // count])
        strip = np.searchsorted(starts, places[:, axis], "right") - 1
        members = np.zeros((classes.max() + 1, len(starts)))
        np.add.at(members, (classes, strip), 1)
        crowding = (members.max(axis=1) / members.sum(axis=1)).max()
        cuts.append(((len(starts) < 2, round(crowding, 1), -size[axis]), axis, starts, strip))
    _, axis, starts, strip = min(cuts, key=lambda cut: cut[0])
    edges = [0, *starts[1:].tolist(), size[axis]]
    boxes: list[tuple[int, ...]] = [
        (0, start, size[0], stop) if axis else (start, 0, stop, size[1])
        for start, stop in pairwise(edges)
    ]
    return strip.astype(np.int32), boxes


def _warn_of_confined_classes(labels: list[str], folds: Folds, unit: str) -> None:
    tested = {label for label, fold in zip(labels, folds.test_fold, strict=True) if fold >= 0}
    if confined := [name for name in in_one_fold(labels, folds.part) if name in map(repr, tested)]:
        warn(
            f"The class {some(confined)} is painted in only one fold's {unit}s, so it can only "
            f"fail there. Paint it in another {unit} too, or its score says nothing."
        )
