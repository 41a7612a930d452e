"""Compare roughly the textures under the masks' classes, to tell what a value stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cita_sweep.images.collection import ImageSet, Sample, load
from cita_sweep.images.masks.legend import Legend
from cita_sweep.images.masks.mask import Mask
from cita_sweep.images.masks.values import Paint

_MOST_IMAGES, _MOST_CLASSES = 6, 12
_PATCHES, _SIDE = 240, 11  # for each class
_NEIGHBOURS = 9
# On a scale from 0, for guessing, to 1, for telling all patches apart.
_ALIKE, _DISTINCT = 0.2, 0.4
_LEAST_PART = 0.1


class _Patches(NamedTuple):
    features: np.ndarray
    classes: np.ndarray
    places: np.ndarray  # (image, y, x)


@dataclass(frozen=True)
class Textures:
    """This compares patches of a few images, which it opens only when it is asked something."""

    images: ImageSet
    pairs: Sequence[tuple[Sample, Mask]]
    legend: Legend

    def differ(self, paints: Sequence[Paint]) -> bool:
        """Return whether the textures under these values can be told apart across images."""
        chosen = np.flatnonzero(
            np.isin(self._patches.classes, list(map(self.legend.class_of, paints)))
        )
        return self._skill(chosen, self._patches.classes[chosen], across_images=True) > _ALIKE

    def is_mixture(self, paint: Paint) -> bool:
        """Return whether a value has no texture of its own, but those of several classes."""
        classes = self._patches.classes
        is_own = classes == self.legend.class_of(paint)
        own, others = np.flatnonzero(is_own), np.flatnonzero(~is_own)
        if not len(own) or self._skill(others, classes[others]) < _DISTINCT:
            return False
        parts = np.bincount(self._votes(own, others, classes[others])) / len(own)
        if (parts >= _LEAST_PART).sum() < 2:
            return False
        # The other classes, mixed in the proportions in which its patches resemble them.
        mixed = np.concatenate(
            [
                np.flatnonzero(classes == at)[: round(len(own) * part)]
                for at, part in enumerate(parts)
            ]
        )
        both = np.concatenate([own, mixed])
        return self._skill(both, is_own[both].astype(int)) < _ALIKE

    def _skill(self, chosen: np.ndarray, labels: np.ndarray, across_images: bool = False) -> float:
        """Return how far above guessing the patches' neighbours tell their labels."""
        kinds = np.unique(labels)
        if len(kinds) < 2:
            return 0
        is_right = self._votes(chosen, chosen, labels, across_images) == labels
        recall = np.mean([is_right[labels == kind].mean() for kind in kinds])
        return float((recall * len(kinds) - 1) / (len(kinds) - 1))

    def _votes(
        self, asked: np.ndarray, known: np.ndarray, labels: np.ndarray, across_images: bool = False
    ) -> np.ndarray:
        """Return the commonest label among the known patches most like each asked one."""
        features, _, places = self._patches
        distances = cdist(features[asked], features[known])
        is_barred = places[asked, :1] == places[known, 0]
        if not across_images or is_barred.all():  # patches that overlap are always alike
            is_barred &= cdist(places[asked, 1:], places[known, 1:], "chebyshev") < _SIDE
        distances[is_barred] = np.inf
        nearest = labels[np.argsort(distances, axis=1)[:, :_NEIGHBOURS]]
        return np.array([np.bincount(row).argmax() for row in nearest])

    @cached_property
    def _patches(self) -> _Patches:
        """Return equally many patches of each class, in a random order."""
        richest = sorted(self.pairs, key=lambda pair: -np.count_nonzero(pair[1].counts))
        chosen, random = richest[:_MOST_IMAGES], np.random.default_rng(0)
        totals = np.sum([mask.counts for _, mask in chosen], axis=0)
        commonest = np.argsort(-totals, kind="stable")[:_MOST_CLASSES]
        features, classes, places = [], [], []
        for number, (sample, mask) in enumerate(chosen):
            (picture,) = load(self.images.reader, self.images.decoding, [sample], colour=False)
            padded, painted = np.pad(picture[0, ..., 0], _SIDE // 2, "symmetric"), mask.classes()
            for at in commonest[totals[commonest] > 0]:
                count = round(_PATCHES * mask.counts[at] / totals[at])
                pixels = random.choice(np.flatnonzero(painted == at), count)
                for y, x in zip(*np.divmod(pixels, painted.shape[1]), strict=True):
                    features.append(_describe(padded[y : y + _SIDE, x : x + _SIDE]))
                    classes.append(at)
                    places.append((number, y, x))
        scaled = np.array(features) / np.maximum(np.std(features, axis=0), 1e-6)
        order = random.permutation(len(classes))
        return _Patches(scaled[order], np.array(classes)[order], np.array(places)[order])


def _describe(patch: np.ndarray) -> list[float]:
    """Return its brightness, its contrast, and its roughness in two directions at two scales."""
    gray = patch.astype(float)
    steps = [abs(side[lag:] - side[:-lag]).mean() for side in (gray, gray.T) for lag in (1, 3)]
    return [gray.mean(), *np.log1p([gray.std(), *steps])]
