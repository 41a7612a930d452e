"""Pooling turns a tiled model's answers for the tiles of a file into its answer for the file."""

from dataclasses import dataclass

import numpy as np

_POWERS = np.geomspace(1 / 4, 64, 81)
_PRIOR_WEIGHT = 0.1  # pulls the power towards 1
_TINY = 1e-300
# A file is mixed if this share of its tiles is this surely of another class than the whole.
MIXED_SHARE, SURE = 0.05, 0.9


def surely_in(probabilities: np.ndarray, groups: float) -> np.ndarray:
    """Return which probabilities count as sure. A model of few groups is never very sure."""
    return probabilities > SURE * (1 - 1 / (groups + 2))


def dissenting(means: np.ndarray, sure_tiles: np.ndarray) -> np.ndarray:
    """Return each file's count of tiles that are surely of another class, from `(file, class)`."""
    return sure_tiles.sum(axis=1) - sure_tiles[range(len(means)), means.argmax(axis=1)]


def is_mixed(dissenters: int, tiles: int, usual_dissent: float) -> bool:
    """Return whether a file shows several classes, by more dissent than chance would give."""
    expected = usual_dissent * tiles
    return bool(dissenters >= MIXED_SHARE * tiles and dissenters > expected + 3 * expected**0.5)


@dataclass(frozen=True)
class Pooling:
    """A pooling raises the tiles' mean to a power, since many that agree are surer than it says.

    The power is fitted to held-out files of `tiles` tiles. It falls to 1 for a single tile.
    """

    power: float
    tiles: float
    dissent: float = 0  # the share of those files' tiles that were surely of another class

    @classmethod
    def fit(
        cls, means: np.ndarray, tiles: np.ndarray, classes: np.ndarray, weights: np.ndarray
    ) -> "Pooling":
        """Fit the power to each file's mean probabilities, number of tiles, class and weight."""
        usual, files = float(np.median(tiles)), np.arange(len(means))
        smoothing = 1 / (weights.sum() + 2)  # as in the tiles' own calibration

        def loss(power: float) -> float:
            right = cls(power, usual).probabilities(means, tiles)[files, classes]
            logs = np.log(np.maximum([right, 1 - right], 1e-12))
            return (
                _PRIOR_WEIGHT * np.log(power) ** 2
                - np.array([1 - smoothing, smoothing]) @ logs @ weights
            )

        return cls(float(min(_POWERS, key=loss)), usual)

    def probabilities(self, means: np.ndarray, tiles: np.ndarray) -> np.ndarray:
        """Return `(file, class)` probabilities. The order of the classes stays."""
        reach = np.minimum(np.log(tiles) / np.log(max(self.tiles, 2)), 1)
        ratios = np.maximum(means / means.max(axis=1, keepdims=True), _TINY)
        raised = ratios ** (self.power**reach)[:, None]
        return raised / raised.sum(axis=1, keepdims=True)
