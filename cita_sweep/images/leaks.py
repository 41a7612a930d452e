"""Warn of images that are not independent, and are scored as if they were."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cita_sweep.errors import counted, option, some, warn
from cita_sweep.images.collection import Sample
from cita_sweep.images.relatives.sets import members_of


def identical(samples: Sequence[Sample]) -> list[list[int]]:
    """Return the sets of samples that have the same pixels, whatever their file format."""
    by_content = defaultdict(list)
    for index, sample in enumerate(samples):
        by_content[sample.facts.digest, sample.tile].append(index)
    return [indices for indices in by_content.values() if len(indices) > 1]


def _names_of(samples: Sequence[Sample], indices: list[int]) -> str:
    """Return only a few names, since blank images may be alike by the hundred."""
    names = [samples[index].entry.name for index in indices[:3]]
    return " = ".join([*names, "..."] if len(indices) > 3 else names)


def warn_of_leaks(samples: Sequence[Sample], fold: np.ndarray) -> None:
    """Warn where a test image, or a part of it, is also in the training set."""
    if split := [same for same in identical(samples) if len(set(fold[same])) > 1]:
        examples = some(dict.fromkeys(_names_of(samples, same) for same in split))
        warn(
            f"Identical images fall in different folds, which flatters the scores: {examples}. "
            f"Remove the copies, or keep them together with {option('groups', 'auto')}."
        )
    if overlapping := _overlaps_across_folds(samples, fold):
        warn(
            f"Overlapping tiles fall in different folds ({counted(overlapping, 'tile')}), which "
            f"flatters the scores. Drop {option('tiles_per_image')}, or use "
            f"{option('groups', 'auto')}."
        )


def crossings(samples: Sequence[Sample], relatives: np.ndarray, sides: np.ndarray) -> list[str]:
    """Return, for each set of relatives that lies on several sides, a file from each side."""
    found = []
    for members in members_of(relatives, sides):
        by_side = {sides[at]: samples[at].entry.name for at in members[::-1]}
        found.append(" ~ ".join(sorted(by_side.values())))
    return found


def warn_of_crossings(
    samples: Sequence[Sample], relatives: np.ndarray, sides: np.ndarray, by_split: bool
) -> None:
    """Warn of relatives on several `sides`: the user's groups, or the two parts of a split."""
    if found := crossings(samples, relatives, sides):
        where = "on both sides of the given split" if by_split else "in different groups"
        remedy = (
            f"A sweep with {option('split', 'folds')} keeps them together"
            if by_split
            else "Give each set one group"
        )
        warn(
            f"Related images lie {where}, which may flatter the scores "
            f"({counted(len(found), 'set')}: {some(found, 3)}). {remedy}."
        )


def _overlaps_across_folds(samples: Sequence[Sample], fold: np.ndarray) -> int:
    tiles_by_file = defaultdict(list)
    for index, sample in enumerate(samples):
        if sample.tile:
            tiles_by_file[sample.entry].append((*sample.tile, fold[index]))
    count = 0
    for tiles in tiles_by_file.values():
        top, left, side, folds = np.array(tiles).T
        for y, x, length, own in tiles:
            count += bool(np.any((abs(top - y) < length) & (abs(left - x) < side) & (folds != own)))
    return count
