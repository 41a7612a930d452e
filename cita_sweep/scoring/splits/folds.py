"""Folds say which images are held out together."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from cita_sweep.errors import InputError, option, some, warn

MOST_FOLDS = 10


@dataclass(frozen=True)
class Folds:
    """Folds put images in numbered parts, of which the first `count` are each tested once.

    Cross-validation tests every part. A given split tests part 0; its other parts divide the
    training set for the nested estimate.
    """

    part: np.ndarray
    count: int

    @property
    def test_fold(self) -> np.ndarray:
        return np.where(self.part < self.count, self.part, -1)


def stratified_folds(
    labels: Sequence[str],
    count: int | None,
    seed: int,
    groups: Sequence[str] | None = None,
    quiet: bool = False,
) -> Folds:
    """Return shuffled folds that keep each given group whole, and all have every class."""
    sizes = _class_sizes(labels, groups)
    count, shortage = _fold_count(sizes, count, "image" if groups is None else "group")
    if shortage and not quiet:
        warn(shortage)
    if groups is None:
        return Folds(_deal(labels, count, seed), count)
    return Folds(_deal_groups(labels, count, seed, groups), count)


def folds_of_found_groups(
    labels: Sequence[str], count: int | None, seed: int, groups: np.ndarray, quiet: bool = False
) -> Folds:
    """Return folds as near to those without groups as keeping each group whole allows.

    A class with few groups is missing from some folds. Otherwise one false link between images
    could change the number of folds, and so every class's rate.
    """
    wanted = count or MOST_FOLDS
    count, shortage = _fold_count(_class_sizes(labels, None), count, "image")
    if (most := max(_class_sizes(labels, groups.tolist()).values())) < count:
        count = most
        shortage = (
            f"Using {count} folds, not {wanted}, because no class has more than {count} "
            "independent groups of images."
        )
    if shortage and not quiet:
        warn(shortage)
    part = _deal_again(labels, groups, _deal(labels, count, seed), seed)
    if confined := in_one_fold(labels, part):
        warn(
            f"Related images with different labels put all of class {some(confined)} in one fold, "
            "where it can only fail. `cita-sweep inspect` lists them."
        )
    return Folds(part, int(part.max()) + 1)


def deal_mixed_groups(
    labels: Sequence[str], groups: np.ndarray, count: int, seed: int
) -> np.ndarray:
    """Return the folds of groups that each hold many classes, as the pixels of an image do."""
    return _deal_again(labels, groups, np.arange(len(labels), dtype=np.int32) % count, seed)


def _fold_count(sizes: dict[str, int], count: int | None, unit: str) -> tuple[int, str]:
    """Return the number of folds, and why it is less than usual, if it is."""
    smallest = min(sizes, key=sizes.__getitem__)
    if sizes[smallest] == 1:
        raise InputError(
            f"Only one image in class {some(repr(n) for n, size in sizes.items() if size == 1)}: "
            f"it cannot be both trained on and tested. Add images, cut them with {option('tile')}, "
            "or leave the class out."
        )
    shortage = f"class {smallest!r} has only {sizes[smallest]} {unit}s"
    if count is None:
        count = min(MOST_FOLDS, sizes[smallest])
        why = f"Using {count} folds, not {MOST_FOLDS}, because {shortage}."
        return count, why if count < MOST_FOLDS else ""
    if count < 2:
        raise InputError(f"{option('folds')} must be at least 2, not {count}.")
    if count > sizes[smallest]:
        raise InputError(
            f"{option('folds', count)} cannot work: {shortage}. "
            f"Use {option('folds', sizes[smallest])} or fewer."
        )
    return count, ""


def given_split(
    labels: Sequence[str], is_test: np.ndarray, seed: int, groups: np.ndarray | None = None
) -> Folds:
    """Return the data set's own test images as the only fold. Inner folds keep `groups` whole."""
    names = np.array(labels, object)
    given, folds = option("split", "given"), option("split", "folds")
    if is_test.all() or not is_test.any():
        raise InputError(f"{given} needs both training and test images; use {folds}.")
    if unseen := sorted(set(names[is_test]) - set(names[~is_test])):
        raise InputError(
            f"{given}: class {some(map(repr, unseen))} has no training image. "
            f"Add one, or use {folds}."
        )
    training = names[~is_test].tolist()
    part = (~is_test).astype(np.int32)
    if min(_class_sizes(training, None).values()) > 1:
        inner = (np.arange(len(names)) if groups is None else groups)[~is_test]
        part[~is_test] += folds_of_found_groups(training, None, seed, inner, quiet=True).part
    return Folds(part, 1)


def _class_sizes(labels: Sequence[str], groups: Sequence[Hashable] | None) -> dict[str, int]:
    members: dict[str, set[object]] = {}
    for index, label in enumerate(labels):
        members.setdefault(label, set()).add(index if groups is None else groups[index])
    return {label: len(found) for label, found in members.items()}


def _deal(labels: Sequence[str], count: int, seed: int) -> np.ndarray:
    """Return the folds of scikit-learn's `StratifiedKFold`, which takes longer to import than a
    small run takes. Stores depend on them, and NumPy has frozen `RandomState`."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    classes = np.array([numbers[label] for label in labels])
    random, part, dealt = np.random.RandomState(seed), np.zeros(len(labels), np.int32), 0
    for members in np.split(classes.argsort(kind="stable"), np.bincount(classes).cumsum()[:-1]):
        part[members] = random.permutation(np.sort((dealt + np.arange(len(members))) % count))
        dealt += len(members)
    return part


def _deal_again(
    labels: Sequence[str], groups: np.ndarray, part: np.ndarray, seed: int
) -> np.ndarray:
    """Deal the classes that have groups anew: each group, largest first, to the fold that has
    least of its classes. The other classes keep their folds."""
    classes = np.unique(np.array(labels), return_inverse=True)[1]
    _, groups, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    is_dealt = np.isin(classes, classes[sizes[groups] > 1])
    totals = np.bincount(part[~is_dealt], minlength=part.max() + 1)
    shares = 1 / np.bincount(classes)
    held = np.zeros((len(shares), len(totals)), int)
    members = np.split(groups.argsort(kind="stable"), sizes.cumsum()[:-1])
    order = np.random.RandomState(seed).permutation(np.unique(groups[is_dealt]))
    for group in order[np.argsort(-sizes[order], kind="stable")]:
        own = classes[members[group]]
        fold = np.lexsort((totals, (shares[own, None] ** 2 * held[own]).sum(axis=0)))[0]
        part[members[group]] = fold
        np.add.at(held[:, fold], own, 1)
        totals[fold] += len(own)
    return np.unique(part, return_inverse=True)[1].astype(np.int32)


def _deal_groups(labels: Sequence[str], count: int, seed: int, groups: Sequence[str]) -> np.ndarray:
    from sklearn.model_selection import StratifiedGroupKFold

    splitter = StratifiedGroupKFold(count, shuffle=True, random_state=seed)
    part = np.zeros(len(labels), np.int32)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The number of unique classes")  # taken for regression
        for fold, (_, test) in enumerate(splitter.split(part, labels, groups)):
            if not len(test):
                raise InputError(
                    f"{option('groups')} leaves a fold of {count} empty. "
                    f"Use fewer {option('folds')}."
                )
            part[test] = fold
    _check_stratified(labels, groups, part)
    return part


def in_one_fold(labels: Sequence[str], part: np.ndarray) -> list[str]:
    """Return the classes that lie in one fold, and so are never trained on when they are tested."""
    return [repr(name) for name, n in _class_sizes(labels, part.tolist()).items() if n == 1]


def _check_stratified(labels: Sequence[str], groups: Sequence[str], part: np.ndarray) -> None:
    if not (confined := in_one_fold(labels, part)):
        return
    problem = (
        f"{option('groups')} puts all of class {some(confined)} in one fold, where it can only fail"
    )
    if max(_class_sizes(groups, labels).values()) == 1:  # groups of one class can always be spread
        raise InputError(
            f"{problem}. scikit-learn before 1.8 does that: upgrade it, "
            f"or try another {option('seed')}."
        )
    warn(f"{problem}. Try another {option('seed')}, or finer groups.")
