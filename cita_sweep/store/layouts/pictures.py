"""A store keeps small pictures of its images, so that it can be shared without them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cita_sweep.images.pixels.levels import to_gray
from cita_sweep.images.pixels.reduction import reduced
from cita_sweep.store.access import Store
from cita_sweep.store.schema.layout import PREVIEW_SIDE

PICTURE_SIZES = {
    **dict.fromkeys(("y", "x", "thumbnail_y", "thumbnail_x"), PREVIEW_SIDE),
    "rgb": 3,
    "side": 2,
}


def picture_variables(pictures: Sequence[np.ndarray]) -> dict[str, Any]:
    """Return thumbnails for people, and crops for the automaton, as scaling changes a texture."""
    count = len(pictures)
    previews = np.full((count, PREVIEW_SIDE, PREVIEW_SIDE), -1, np.int16)
    thumbnails = np.zeros((count, PREVIEW_SIDE, PREVIEW_SIDE, 3), np.uint8)
    shapes = np.empty((count, 2), np.int16)
    for index, picture in enumerate(pictures):
        top, left = (max(side - PREVIEW_SIDE, 0) // 2 for side in picture.shape[1:3])
        centre = to_gray(picture[0, top : top + PREVIEW_SIDE, left : left + PREVIEW_SIDE])
        previews[index, : centre.shape[0], : centre.shape[1]] = centre
        whole = reduced(picture[0], PREVIEW_SIDE)
        shapes[index] = whole.shape[:2]
        thumbnails[index, : whole.shape[0], : whole.shape[1]] = whole
    return {"thumbnail": thumbnails, "thumbnail_shape": shapes, "preview": previews}


def read_thumbnails(store: Store, images: Sequence[int] | np.ndarray) -> list[np.ndarray]:
    """Return `(h, w, 3)` arrays, which are empty where the store has no thumbnail, or none yet."""
    if "thumbnail" in store.layout.absent or not len(images):
        return [np.empty((0, 0, 3), np.uint8)] * len(images)
    shapes = np.maximum(store.select("thumbnail_shape", np.array(images)), 0)
    padded = store.select("thumbnail", np.array(images))
    return [whole[:height, :width] for whole, (height, width) in zip(padded, shapes, strict=True)]
