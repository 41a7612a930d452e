"""This module makes the gray planes of an image on which the automaton runs."""

import numpy as np

from cita_sweep.images.pixels.levels import to_gray

POLARITIES = {"normal": ("normal",), "inverted": ("inverted",), "both": ("normal", "inverted")}
COLOURS = {
    "gray": ("gray",),
    "rgb": ("red", "green", "blue"),
    "opponent": ("red-green", "blue-yellow"),
}


def colour_planes(image: np.ndarray, colour: str) -> list[np.ndarray]:
    """Return a plane for each name in `COLOURS[colour]`. The image's last axis is its channels."""
    if colour == "gray":
        return [to_gray(image)]
    red, green, blue = np.moveaxis(np.broadcast_to(image, (*image.shape[:-1], 3)), -1, 0)
    if colour == "rgb":
        return [red, green, blue]
    wide = red.astype(np.int16)
    differences = (wide - green, blue - (wide + green) // 2)
    return [np.clip(128 + difference, 0, 255).astype(np.uint8) for difference in differences]


def polarised(plane: np.ndarray, polarity: str) -> list[np.ndarray]:
    return [plane if name == "normal" else 255 - plane for name in POLARITIES[polarity]]


def shrink(plane: np.ndarray, factor: int) -> np.ndarray:
    """Return rounded means of square blocks. Rows and columns that are left over are dropped."""
    factor = min(factor, *plane.shape[-2:])
    if factor == 1:
        return plane
    height, width = (side // factor * factor for side in plane.shape[-2:])
    total = np.zeros((*plane.shape[:-2], height // factor, width // factor), np.int64)
    for row, column in np.ndindex(factor, factor):
        total += plane[..., row:height:factor, column:width:factor]
    return ((total + factor**2 // 2) // factor**2).astype(np.uint8)
