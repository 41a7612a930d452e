"""An image's fine detail: what two views of one piece of surface share, whatever their exposure."""

import numpy as np
from PIL import Image

from cita_sweep.images.relatives.filters import blurred, taper

LARGEST_SIDE = 96
_BLUR = 3  # in pixels of the detail
_DARK = 4  # gray levels; keeps the logarithm from blowing up the noise of black areas
_FLAT = 1e-3  # a relative contrast that counts as none
_STEPS_PER_DEVIATION = 32


def side_for(sizes: np.ndarray) -> int:
    """The side of the details of images with these `(height, width)` sizes."""
    usual = np.median(np.sqrt(sizes.prod(axis=1)))
    return int(min(usual // 8 * 8, LARGEST_SIDE))


def miniature(gray: np.ndarray, side: int) -> np.ndarray:
    image = Image.fromarray(gray).convert("F")
    return np.asarray(image.resize((side, side), Image.Resampling.BILINEAR))


def details_of(miniatures: np.ndarray) -> np.ndarray:
    """As int8, with an even contrast, so that outlines do not outweigh the texture."""
    logs = np.log(miniatures + _DARK)
    logs -= blurred(logs, _BLUR)
    logs /= np.sqrt(blurred(logs**2, _BLUR)) + _FLAT
    logs *= _STEPS_PER_DEVIATION * taper(logs.shape[-1])
    return np.rint(logs).clip(-127, 127).astype(np.int8)
