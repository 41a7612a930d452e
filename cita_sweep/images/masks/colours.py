"""Choose the classes' colours, and draw them over an image."""

from collections.abc import Sequence
from colorsys import hls_to_rgb

import numpy as np

from cita_sweep.images.masks.legend import rgb_of
from cita_sweep.images.pixels.levels import to_gray

OPACITY = 0.45
# Hues that stay apart when they are half transparent. Red is kept for what is unknown or wrong.
_CLEAR = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#F0E442", "#7B2FBE", "#17D0E0", "#8C564B")
ALARM = "#FF1030"


def colours_of(classes: int) -> list[str]:
    hues = (hls_to_rgb(0.1 + 0.8 * (0.618 * at % 1), 0.7, 0.7) for at in range(classes))
    others = ("#" + bytes(round(255 * part) for part in hue).hex() for hue in hues)
    return [*_CLEAR, *others][:classes]


def tinted(
    picture: np.ndarray, classes: np.ndarray, colours: Sequence[str], opacity: float = OPACITY
) -> np.ndarray:
    """Return the picture in gray under its classes' colours. A pixel of class -1 stays gray."""
    gray = to_gray(picture)[..., None]
    mixed = (1 - opacity) * gray + opacity * np.array(list(map(rgb_of, colours)))[classes]
    return np.where(classes[..., None] < 0, gray, mixed).round().astype(np.uint8)
