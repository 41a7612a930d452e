"""This module says what a descriptor is, and adapts a plain callable to batches of pictures.

A picture is a `uint8` array of `(frame, height, width, channel)`.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple, Protocol

import numpy as np

from cita_sweep.errors import InputError
from cita_sweep.images.pixels.levels import to_gray

ITERATIONS = "iterations"  # all values of this option can come from one run
PICTURES_PER_BATCH = 32


class Descriptor(Protocol):
    """A descriptor is any callable from a `(h, w)` uint8 image to a vector of a fixed length.

    Optional attributes: `colour = "rgb"` asks for a last axis of three channels;
    `dynamic = True` asks for a first axis of frames; `feature_names` names the vector;
    `shrinkage`, a number or "auto", regularises its LDA; `grid` maps options to the values that
    a sweep tries; `along_iterations(image, counts)` gives the vectors of several ascending values
    of the option `iterations` from one run; `describe_batch(images)` gives the vectors of a list of
    images at once.

    For masks, `dense(image)` yields `Layer`s of features at every few pixels; without it, a window
    slides. `reach` is how many pixels around a pixel they depend on, `piece_side` how many are
    described at once, and `normalise = True` gives each whole image one mean and deviation first.
    """

    def __call__(self, image: np.ndarray, /) -> np.ndarray: ...


class Curve(NamedTuple):
    """A descriptor may carry a curve as its `curve`. It is then swept like any other descriptor."""

    variable: str  # of the store
    channels: tuple[str, ...]


def wants_colour(descriptor: object) -> bool:
    return getattr(descriptor, "colour", "gray") != "gray"


def in_colours_of(descriptor: object, picture: np.ndarray) -> np.ndarray:
    """Return the picture with three channels or one, as the descriptor asks."""
    if wants_colour(descriptor):
        is_gray = picture.shape[3] == 1
        return np.broadcast_to(picture, (*picture.shape[:3], 3)) if is_gray else picture
    return to_gray(picture)[..., None]


def takes_batches(descriptor: object) -> bool:
    return hasattr(descriptor, "describe_batch")


def extract_each(descriptor: Any, pictures: Iterable[Any]) -> Iterator[np.ndarray]:
    """Yield each picture's features. A descriptor of still images is averaged over the frames."""
    if not takes_batches(descriptor):
        for picture in pictures:
            yield _mean([descriptor(image) for image in images_for(descriptor, picture)])
        return
    remaining = iter(pictures)
    while batch := [list(images_for(descriptor, p)) for p in islice(remaining, PICTURES_PER_BATCH)]:
        images = [image for frames in batch for image in frames]
        vectors = list(descriptor.describe_batch(images))
        if len(vectors) != len(images):
            raise InputError(f"it gave {len(vectors)} vectors for a batch of {len(images)}")
        in_order = iter(vectors)
        for frames in batch:
            yield _mean(list(islice(in_order, len(frames))))


def extract(descriptor: Descriptor, picture: np.ndarray) -> np.ndarray:
    return next(extract_each(descriptor, [picture]))


def extract_along(descriptor: Any, picture: np.ndarray, counts: Sequence[int]) -> list[np.ndarray]:
    """Return a picture's features after each of these ascending numbers of iterations."""
    frames = [
        descriptor.along_iterations(image, counts) for image in images_for(descriptor, picture)
    ]
    return [_mean(vectors) for vectors in zip(*frames, strict=True)]


def images_for(descriptor: object, picture: np.ndarray) -> Iterator[np.ndarray]:
    picture = in_colours_of(descriptor, picture)
    frames = picture if wants_colour(descriptor) else picture[..., 0]
    # Copies, so that a descriptor that writes to its image cannot spoil the next one's.
    return map(np.array, [frames] if getattr(descriptor, "dynamic", False) else frames)


def _mean(vectors: Sequence[np.ndarray]) -> np.ndarray:
    if len(vectors) == 1:
        return np.array(vectors[0], np.float64)
    return np.array(vectors, np.float64).mean(axis=0)
