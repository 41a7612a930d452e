"""Novelty measures how unlike the training images a feature vector is.

Two distances catch two kinds of stranger. A new class of the same material lies between the known
ones, which shows in LDA's own space. A foreign image may project onto a class there, but lies far
from it in the directions that LDA ignores.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cita_sweep.errors import InputError, option
from cita_sweep.scoring.splits.groups import weights_of

if TYPE_CHECKING:
    from cita_sweep.scoring.classifiers.lda.model import LdaModel

FALSE_ALARM_RATE = 0.01
# The within-class covariance keeps this many directions, and one variance for all the others.
DIRECTIONS = 64
KNOTS = 256
# Of the false alarms, the share that the full distance may raise: foreign images need few.
FOREIGN_SHARE = 0.2
_USUAL_IMAGES = 3  # imagined in every class, to steady the spread of a small one
_TINY = 1e-12


@dataclass(frozen=True)
class Geometry:
    """A geometry places the classes. Features are taken from the training centre, over `scale`."""

    scale: np.ndarray  # feature
    means: np.ndarray  # class, feature
    axes: np.ndarray  # feature, axis: into LDA's space
    directions: np.ndarray  # feature, direction
    variances: np.ndarray  # along each direction, then along any other

    @classmethod
    def of(cls, lda: "LdaModel", rows: int) -> "Geometry":
        """Return the geometry of a model that was trained on `rows` rows."""
        means = lda.means[:, np.isfinite(lda.penalty)]
        width, classes = means.shape
        span = np.linalg.svd(means, full_matrices=False)[0][:, : max(classes - 1, 1)]
        values, vectors = np.linalg.eigh(lda.factor @ lda.factor.T)
        rest = width - min(DIRECTIONS, width - 1, max(rows - classes, 0) // 2)
        variances = np.maximum(np.append(values[rest:], values[:rest].mean()), _TINY)
        matrices = (lda.factor @ means).T, np.linalg.solve(lda.factor.T, span), vectors[:, rest:]
        # Single precision is ample for a distance, and halves their share of a model file.
        means, axes, directions = (np.ascontiguousarray(m, np.float32) for m in matrices)
        return cls(lda.scale, means, axes, directions, variances)

    def distances(self, centred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the logarithms of two squared distances from each row to its nearest class.

        The first is in LDA's space, times its ratio to the second nearest's, because classes
        differ in spread. The second is over all the features.
        """
        standardised = centred / self.scale
        points, places = standardised @ self.axes, self._places
        squares = (points**2).sum(axis=1)[:, None] - 2 * points @ places.T + (places**2).sum(axis=1)
        ranked = np.log(np.maximum(np.sort(squares, axis=1)[:, :2], _TINY))
        offsets = standardised - self.means[squares.argmin(axis=1)]
        along = offsets @ self.directions
        across = ((offsets - along @ self.directions.T) ** 2).sum(axis=1)
        full = along**2 @ (1 / self.variances[:-1]) + across / self.variances[-1]
        return 2 * ranked[:, 0] - ranked[:, -1], np.log(np.maximum(full, _TINY))

    @cached_property
    def _places(self) -> np.ndarray:
        return self.means.astype(float) @ self.axes


@dataclass(frozen=True)
class Tail:
    """A tail tells a score's rarity among held-out images: 2 means that one in 10² is as high."""

    scores: np.ndarray  # ascending
    rarities: np.ndarray
    slope: float  # of the rarity beyond the highest score

    @classmethod
    def of(cls, held_out: np.ndarray, units: np.ndarray) -> "Tail":
        """Fit the tail. The images of one of the `units` together count as one."""
        order = np.argsort(-held_out, kind="stable")
        descending, ranks = held_out[order], weights_of(units)[order].cumsum()
        heads = np.sort(np.unique(units[order], return_index=True)[1])  # each unit's highest
        # Where one unit tops all others with many images, a new one may well do the same.
        ranks = np.maximum(ranks, ranks[heads[1] - 1] if len(heads) > 1 else 1)
        knots = np.unique(np.geomspace(1, len(order), KNOTS).round().astype(int))[::-1] - 1
        # Ties take their most common rank, so that they raise no alarm together.
        scores, first = np.unique(descending[knots], return_index=True)
        # An exponential tail, fitted to the highest scores.
        top = descending[heads[: max(10, int(len(heads) ** 0.5)) + 1]]
        excess = (top - top[-1]).sum() / max(len(top) - 1, 1)
        slope = np.log10(np.e) / max(excess, 1e-3)
        return cls(scores, np.log10((len(heads) + 1) / ranks[knots[first]]), float(slope))

    def rarity(self, scores: np.ndarray) -> np.ndarray:
        beyond = np.maximum(scores - self.scores[-1], 0)
        return np.interp(scores, self.scores, self.rarities) + self.slope * beyond


@dataclass(frozen=True)
class Novelty:
    """A novelty is the rarer of the two distances, expressed as a rarity again."""

    spreads: np.ndarray  # class: by how much its full distances exceed the usual one
    near: Tail
    far: Tail
    either: Tail

    @classmethod
    def of(
        cls, near: np.ndarray, far: np.ndarray, best: np.ndarray, classes: int, units: np.ndarray
    ) -> "Novelty":
        """Fit the novelty to the distances and likeliest classes of held-out images.

        The full distance counts against its class's own, or a smooth class could hide a blemish
        in the spread of a rough one.
        """
        weights = weights_of(units)
        excess = weights * (far - np.average(far, weights=weights))
        sums = np.bincount(best, excess, classes)
        counts = np.bincount(best, weights, classes) + _USUAL_IMAGES
        # Each image counts against the other units of its class.
        own = np.unique(units * classes + best, return_inverse=True)[1]
        own_sums, own_counts = (np.bincount(own, values)[own] for values in (excess, weights))
        far = far - (sums[best] - own_sums) / (counts[best] - own_counts)
        tails = Tail.of(near, units), Tail.of(far, units)
        either = Tail.of(_rarer(tails[0].rarity(near), tails[1].rarity(far)), units)
        return cls(sums / counts, *tails, either)

    def score(self, near: np.ndarray, far: np.ndarray, best: np.ndarray) -> np.ndarray:
        far = self.far.rarity(far - self.spreads[best])
        return self.either.rarity(_rarer(self.near.rarity(near), far))


def _rarer(near: np.ndarray, far: np.ndarray) -> np.ndarray:
    return np.maximum(near, far + np.log10(FOREIGN_SHARE / (1 - FOREIGN_SHARE)))


def pooled(novelties: np.ndarray) -> float:
    """Return a file's novelty from its tiles', by Simes' rule.

    One strange tile is enough, and so are many slightly strange ones, yet a file of many ordinary
    tiles raises no more false alarms than a single tile.
    """
    shares = np.arange(1, len(novelties) + 1) / len(novelties)
    return float((np.sort(novelties)[::-1] + np.log10(shares)).max())


def parse_false_alarm_rate(value: object) -> float:
    text = str(value).strip()
    try:
        rate = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        rate = 0
    if not 0 < rate < 0.5:
        raise InputError(
            f"{option('false_alarm_rate')} must lie above 0 and below a half, not {value}. "
            "Write one in a hundred as 0.01 or 1%."
        )
    return rate
