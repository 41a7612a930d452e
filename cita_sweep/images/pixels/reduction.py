"""Make small pictures of images, for people to look at."""

from collections.abc import Sequence

import numpy as np
from PIL import Image


def reduced(frame: np.ndarray, side: int) -> np.ndarray:
    """Return a whole `(h, w, channels)` frame in RGB, no larger than `side` either way."""
    image = Image.fromarray(frame[..., 0] if frame.shape[-1] == 1 else frame)
    image.thumbnail((side, side), Image.Resampling.BOX, reducing_gap=None)
    return np.asarray(image.convert("RGB"))


def nearest(classes: np.ndarray, size: Sequence[int]) -> np.ndarray:
    """Resize classes, which cannot be averaged, by the nearest neighbour."""
    return classes[np.ix_(*map(nearest_places, classes.shape, size))]


def nearest_places(length: int, count: int) -> np.ndarray:
    """Return the pixels at the middles of `count` equal stretches of a side."""
    return (2 * np.arange(count) + 1) * length // (2 * count)
