"""Which images are held out together."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from cita_sweep.errors import InputError, some, warn

MOST_FOLDS = 10


@dataclass(frozen=True)
class Folds:
    """Images in numbered parts, of which the first `count` take a turn as the test set.

    Cross-validation tests every part. A given split tests part 0; its other parts divide the
    training set for the nested estimate.
    """

    part: np.ndarray
    count: int

    @property
    def test_fold(self) -> np.ndarray:
        return np.where(self.part < self.count, self.part, -1)


def stratified_folds(
    labels: Sequence[str], count: int | None, seed: int, groups: Sequence[str] | None = None
) -> Folds:
    """Shuffled stratified folds, which keep each group whole."""
    sizes = _class_sizes(labels, groups)
    unit = "image" if groups is None else "group"
    smallest = min(sizes, key=sizes.__getitem__)
    if sizes[smallest] == 1:
        remedy = "Add images, cut them with --tile" if groups is None else "Use finer --groups"
        raise InputError(
            f"Only one {unit} in class {some(repr(n) for n, size in sizes.items() if size == 1)}: "
            f"it cannot be both trained on and tested. {remedy}, or leave the class out."
        )
    shortage = f"class {smallest!r} has only {sizes[smallest]} {unit}s"
    if count is None:
        count = min(MOST_FOLDS, sizes[smallest])
        if count < MOST_FOLDS:
            warn(f"Using {count} folds, not {MOST_FOLDS}, because {shortage}.")
    elif count < 2:
        raise InputError(f"--folds must be at least 2, not {count}.")
    elif count > sizes[smallest]:
        raise InputError(
            f"--folds {count} cannot work: {shortage}. Use --folds {sizes[smallest]} or fewer."
        )
    if groups is None:
        return Folds(_deal(labels, count, seed), count)
    return Folds(_deal_groups(labels, count, seed, groups), count)


def given_split(labels: Sequence[str], is_test: np.ndarray, seed: int) -> Folds:
    """The data set's own test images as the only fold."""
    names = np.array(labels, object)
    if is_test.all() or not is_test.any():
        raise InputError("--split given needs both training and test images; use --split folds.")
    if unseen := sorted(set(names[is_test]) - set(names[~is_test])):
        raise InputError(
            f"--split given: class {some(map(repr, unseen))} has no training image. "
            "Add one, or use --split folds."
        )
    training = names[~is_test].tolist()
    inner = min(MOST_FOLDS, *_class_sizes(training, None).values())
    part = np.zeros(len(names), np.int32)
    part[~is_test] = 1 + (_deal(training, inner, seed) if inner > 1 else 0)
    return Folds(part, 1)


def _class_sizes(labels: Sequence[str], groups: Sequence[Hashable] | None) -> dict[str, int]:
    members: dict[str, set[object]] = {}
    for index, label in enumerate(labels):
        members.setdefault(label, set()).add(index if groups is None else groups[index])
    return {label: len(found) for label, found in members.items()}


def _deal(labels: Sequence[str], count: int, seed: int) -> np.ndarray:
    """The folds of scikit-learn's shuffled `StratifiedKFold`, which takes longer to import than a
    small run takes. Stores depend on them, and NumPy has frozen `RandomState`."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    classes = np.array([numbers[label] for label in labels])
    random, part, dealt = np.random.RandomState(seed), np.zeros(len(labels), np.int32), 0
    for members in np.split(classes.argsort(kind="stable"), np.bincount(classes).cumsum()[:-1]):
        part[members] = random.permutation(np.sort((dealt + np.arange(len(members))) % count))
        dealt += len(members)
    return part


def _deal_groups(labels: Sequence[str], count: int, seed: int, groups: Sequence[str]) -> np.ndarray:
    from sklearn.model_selection import StratifiedGroupKFold

    splitter = StratifiedGroupKFold(count, shuffle=True, random_state=seed)
    part = np.zeros(len(labels), np.int32)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The number of unique classes")  # taken for regression
        for fold, (_, test) in enumerate(splitter.split(part, labels, groups)):
            if not len(test):
                raise InputError(f"--groups leaves a fold of {count} empty. Use fewer --folds.")
            part[test] = fold
    _check_stratified(labels, groups, part)
    return part


def _check_stratified(labels: Sequence[str], groups: Sequence[str], part: np.ndarray) -> None:
    """A class that lies in one fold is never trained on when it is tested."""
    confined = [repr(name) for name, n in _class_sizes(labels, part.tolist()).items() if n == 1]
    if not confined:
        return
    problem = f"--groups puts all of class {some(confined)} in one fold, where it can only fail"
    if max(_class_sizes(groups, labels).values()) == 1:  # groups of one class can always be spread
        raise InputError(
            f"{problem}. scikit-learn before 1.8 does that: upgrade it, or try another --seed."
        )
    warn(f"{problem}. Try another --seed, or finer groups.")
