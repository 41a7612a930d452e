"""A run's folds come from its options, the data set's split, or the store that it resumes."""

import logging
import re
from typing import Any

import numpy as np

from cita_sweep.errors import InputError, counted, option, some, spelt, warn
from cita_sweep.images.collection import ImageSet
from cita_sweep.images.leaks import warn_of_crossings, warn_of_leaks
from cita_sweep.images.relatives.sets import numbered
from cita_sweep.io import locations
from cita_sweep.runs.inputs.grouping import find_groups, groups_of
from cita_sweep.runs.inputs.run_options import RunOptions
from cita_sweep.scoring.splits.folds import (
    Folds,
    folds_of_found_groups,
    given_split,
    stratified_folds,
)
from cita_sweep.scoring.splits.groups import Groups, in_scarce_class
from cita_sweep.scoring.statistics.basis import within_specimens_note
from cita_sweep.store.access import array_metadata, store_from

logger = logging.getLogger(__name__)


def choose_folds(
    images: ImageSet, options: RunOptions, relatives: np.ndarray, quiet: bool = False
) -> tuple[Folds, Groups]:
    """Return the folds and groups. `quiet` gives no warning of fewer folds than usual."""
    if options.split == "given":
        return _of_given_split(images, options, groups_of(images, options, relatives), relatives)
    if all(sample.annotation.split for sample in images.samples):
        remedy = spelt(option("split", "given"))
        logger.info(
            "The images have a train/test split, which is ignored. To use it, add %s.", remedy
        )
    groups, labels = find_groups(images, options, relatives), images.labels
    is_split = groups.is_split
    if images.grouped and not is_split.all():
        names = [
            f"{sample.annotation.group}, image {at}" if is_split[at] else sample.annotation.group
            for at, sample in enumerate(images.samples)
        ]
        folds = stratified_folds(labels, options.folds, options.seed, names, quiet)
    else:
        if (sizes := np.bincount(groups.index)).max() > 1:
            logger.info(
                "Related images are kept together in testing. There are %s, of up to %s.",
                counted(len(sizes), "group"),
                counted(sizes.max(), "image"),
            )
        folds = folds_of_found_groups(labels, options.folds, options.seed, groups.units, quiet)
    logger.info("Scoring on %s, seed %d.", counted(folds.count, "fold"), options.seed)
    return folds, groups


def warn_of_dependence(images: ImageSet, options: RunOptions, folds: Folds, groups: Groups) -> None:
    """Warn wherever a tested image has a relative in its training set."""
    if options.groups_by("none"):
        warn_of_leaks(images.samples, folds.test_fold)
    elif images.grouped or options.split == "given":
        sides = folds.test_fold if options.split == "given" else groups.index
        warn_of_crossings(images.samples, groups.relatives, sides, options.split == "given")
    if split := np.array(images.labels)[groups.is_split & (folds.test_fold >= 0)].tolist():
        warn(within_specimens_note(sorted(set(split))))


def _of_given_split(
    images: ImageSet, options: RunOptions, index: np.ndarray, relatives: np.ndarray
) -> tuple[Folds, Groups]:
    if unplaced := [s.entry.name for s in images.samples if not s.annotation.split]:
        raise InputError(
            f"{option('split', 'given')}: {some(unplaced, 3)} is in neither train nor test. Use "
            "train/ and test/ folders, or a 'split' column in the labels file."
        )
    splits = np.array([sample.annotation.split for sample in images.samples])
    is_test = splits == ("test" if "test" in splits else "validation")
    logger.info(
        "Scoring the given split: %d to train on, %d to test.", (~is_test).sum(), is_test.sum()
    )
    is_split = np.zeros(len(index), bool)
    if not is_test.all():
        classes = numbered(images.labels)[~is_test]
        is_split[~is_test] = in_scarce_class(classes, index[~is_test], needed=2)
    groups = Groups(index, relatives, is_split)
    # Given groups have never shaped the inner folds, and stores depend on those.
    inner = None if images.grouped else groups.units
    return given_split(images.labels, is_test, options.seed, inner), groups


def folds_of_an_old_store(
    out: str, root: dict[str, Any], images: ImageSet, new: Folds
) -> Folds | None:
    """Return a store's own folds, if it was begun before scikit-learn mended its group folds."""
    stored = root["attributes"]
    release = re.findall(r"\d+", stored.get("versions", {}).get("scikit-learn", "1.8"))
    is_old = tuple(map(int, release[:2])) < (1, 8)
    if not (is_old and array_metadata(root) and stored.get("fingerprint") == images.fingerprint):
        return None
    part = store_from(out, root).read("fold_part")
    groups = [sample.annotation.group for sample in images.samples]
    splits_a_group = len(set(zip(groups, part, strict=True))) > len(set(groups))
    if splits_a_group or stored.get("folds") != new.count:  # this run differs, and is refused
        return None
    warn(
        f"{locations.shown(out)} keeps its old folds. scikit-learn before 1.8 spread the classes "
        f"unevenly over them, so its rates may be far too low. Another {option('out')} gets sound "
        "folds."
    )
    return Folds(part, new.count)
