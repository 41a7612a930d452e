"""What a descriptor is, and how a picture reaches one."""

from typing import Protocol

import numpy as np

from cita_sweep.images.pixels.levels import to_gray


class Descriptor(Protocol):
    """Any callable from a `(h, w)` uint8 image to a vector whose length never changes.

    Optional attributes: `colour = "rgb"` asks for a last axis of three channels;
    `dynamic = True` asks for a first axis of frames; `feature_names` names the vector;
    `shrinkage` regularises its LDA.
    """

    def __call__(self, image: np.ndarray, /) -> np.ndarray: ...


def wants_colour(descriptor: object) -> bool:
    return getattr(descriptor, "colour", "gray") != "gray"


def in_colours_of(descriptor: object, picture: np.ndarray) -> np.ndarray:
    """`picture` with three channels or one, as the descriptor asks."""
    if wants_colour(descriptor):
        return np.broadcast_to(picture, (*picture.shape[:3], 3))
    return to_gray(picture)[..., None]


def extract(descriptor: Descriptor, picture: np.ndarray) -> np.ndarray:
    """The features of a picture. A descriptor of still images is averaged over the frames."""
    picture = in_colours_of(descriptor, picture)
    frames = picture if wants_colour(descriptor) else picture[..., 0]
    inputs = [frames] if getattr(descriptor, "dynamic", False) else frames
    # A copy, so that a descriptor that writes to its image cannot spoil the next one's.
    return np.array([descriptor(np.array(image)) for image in inputs], np.float64).mean(axis=0)
