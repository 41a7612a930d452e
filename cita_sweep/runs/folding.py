"""The folds of a run: from its options, the data set's split, or the store that it resumes."""

import logging
import re
from typing import Any

import numpy as np

from cita_sweep import locations
from cita_sweep.errors import InputError, counted, some, warn
from cita_sweep.images.collection import ImageSet
from cita_sweep.runs.options import RunOptions
from cita_sweep.scoring.folds import Folds, given_split, stratified_folds
from cita_sweep.store.access import array_metadata, store_from

logger = logging.getLogger(__name__)


def choose_folds(images: ImageSet, options: RunOptions) -> Folds:
    annotations = [sample.annotation for sample in images.samples]
    splits = np.array([annotation.split for annotation in annotations])
    if options.split == "given":
        if unplaced := [s.entry.name for s in images.samples if not s.annotation.split]:
            raise InputError(
                f"--split given: {some(unplaced, 3)} is in neither train nor test. Use train/ and "
                "test/ folders, or a 'split' column in the labels file."
            )
        is_test = splits == ("test" if "test" in splits else "validation")
        logger.info(
            "Scoring the given split: %d to train on, %d to test.", (~is_test).sum(), is_test.sum()
        )
        return given_split(images.labels, is_test, options.seed)
    if (splits != "").all():
        logger.info("Pooling the given split into folds; --split given scores it as it is.")
    groups = [annotation.group for annotation in annotations] if images.grouped else None
    if groups is not None and not all(groups):
        raise InputError(
            f"--groups {options.groups}: give 'plate', 'folder' or a column of --labels FILE."
        )
    folds = stratified_folds(images.labels, options.folds, options.seed, groups)
    logger.info("Scoring on %s, seed %d.", counted(folds.count, "fold"), options.seed)
    return folds


def folds_of_an_old_store(
    out: str, root: dict[str, Any], images: ImageSet, new: Folds
) -> Folds | None:
    """scikit-learn has mended its group folds since; a store keeps those that it began with."""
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
        f"{locations.shown(out)} keeps its folds, which scikit-learn before 1.8 did not stratify: "
        "its rates may be far too low. Another --out gets sound ones."
    )
    return Folds(part, new.count)
