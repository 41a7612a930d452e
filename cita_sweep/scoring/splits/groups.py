"""A group is images that may show one specimen. It is the independent unit of every score."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Groups:
    """These are a run's groups. Each array has a value for each image."""

    index: np.ndarray  # its group, as given or found
    relatives: np.ndarray  # its set of related images, which given groups may cut across
    is_split: np.ndarray  # its class has too few groups, and is dealt image by image

    @property
    def units(self) -> np.ndarray:
        """Return each image's unit, from 0. Folds keep a unit whole, and it is one observation."""
        alone = self.index.max() + 1 + np.arange(len(self.index))
        return np.unique(np.where(self.is_split, alone, self.index), return_inverse=True)[1]

    def subset(self, images: np.ndarray) -> "Groups":
        return Groups(self.index[images], self.relatives[images], self.is_split[images])


def in_scarce_class(classes: np.ndarray, groups: np.ndarray, needed: int) -> np.ndarray:
    """Return whether each image's class has under `needed` images outside its largest group."""
    (owners, _), sizes = np.unique([classes, groups], axis=1, return_counts=True)
    largest = np.zeros(classes.max() + 1, int)
    np.maximum.at(largest, owners, sizes)
    return ((largest > 1) & (np.bincount(classes) - largest < needed))[classes]


def weights_of(units: np.ndarray) -> np.ndarray:
    """Return a weight for each image, such that every unit counts once."""
    _, own_unit, sizes = np.unique(units, return_inverse=True, return_counts=True)
    return 1 / sizes[own_unit]
